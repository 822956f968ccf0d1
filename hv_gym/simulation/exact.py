"""Rates, stopping times and risks without sampling, by carrying the distribution of beliefs on."""

from dataclasses import dataclass, replace

import numpy as np

from hv_gym.base.arrays import BoolArray, Float64Array, Int64Array
from hv_gym.base.errors import InputError
from hv_gym.base.progress import with_progress
from hv_gym.kernels.beliefs import Beliefs
from hv_gym.kernels.scores import ejs_scores, expected_rewards
from hv_gym.kernels.tables import table_of
from hv_gym.problems.problem import Problem
from hv_gym.simulation.actors import BeliefPolicy
from hv_gym.simulation.estimates import EPISODE_STATISTICS, EpisodeEstimate, RateEstimate
from hv_gym.tasks.confidence import ConfidenceTask
from hv_gym.tasks.scenario import Scenario
from hv_gym.tasks.task import Task

MAX_STATES = 200_000
_MAX_NUMBERS = 20_000_000  # Successors × hypotheses, or states × actions, in one step.
_RESOLUTION = 1e-10  # Log weights this close are one state, reached along different paths.
_NEGLIGIBLE = 1e-15  # Episodes are complete once they are still running with this probability.


class TooManyStatesError(InputError):
    """The distribution of beliefs has outgrown the limits."""


@dataclass(frozen=True)
class Distribution:
    """The states that an episode can be in after some steps, each with its probability.

    Attributes:
        task: What is played.
        world_problem: The problem whose table gives the outcomes.
        beliefs: The agent's belief in each state.
        world_beliefs: The belief under the world's table. It is the same object as `beliefs` unless
            the world has another table.
        probabilities: The probability that an episode is running and in each state.
    """

    task: Task
    world_problem: Problem
    beliefs: Beliefs
    world_beliefs: Beliefs
    probabilities: Float64Array

    @classmethod
    def at_start(cls, scenario: Scenario) -> "Distribution":
        task = scenario.task
        other = scenario.world.other_problem
        beliefs = Beliefs.at_prior(task.problem, task.target)
        world_beliefs = beliefs if other is None else Beliefs.at_prior(other, task.target)
        return cls(task, other or task.problem, beliefs, world_beliefs, np.ones(1))

    def truth_probabilities(self) -> Float64Array:
        """Return the probability of each true hypothesis in each state, ``[H, states]``."""
        return self.task.truth_probabilities(self.world_beliefs)

    def action_probabilities(self, policy: BeliefPolicy, step: int) -> Float64Array:
        """Return the probability of being in each state and acting so, ``[actions, states]``."""
        _check_size(len(self.probabilities) * len(self.task.actions), _MAX_NUMBERS, step)
        weights = policy.action_weights(self.beliefs, step)
        return weights * (self.probabilities / weights.sum(axis=0))

    def take(self, states: Int64Array | BoolArray, probabilities: Float64Array) -> "Distribution":
        """Return a copy of some of the states, with new `probabilities`."""
        beliefs = self.beliefs.take(states, self.task.target)
        world_beliefs = beliefs
        if self.world_beliefs is not self.beliefs:
            world_beliefs = self.world_beliefs.take(states, self.task.target)
        return replace(
            self, beliefs=beliefs, world_beliefs=world_beliefs, probabilities=probabilities
        )

    def after_queries(self, query_probabilities: Float64Array, step: int) -> "Distribution":
        """Return a state for every present state, query and outcome that can occur."""
        table = self.world_problem.likelihoods
        queries, states = np.nonzero(query_probabilities)
        _check_size(len(states) * table.shape[0] * table.shape[2], _MAX_NUMBERS, step)
        truths = self.truth_probabilities()[:, states]
        outcome_probabilities = np.einsum("hk,hky->ky", truths, table[:, queries])
        joint = query_probabilities[queries, states][:, None] * outcome_probabilities
        pairs, outcomes = np.ascontiguousarray(np.nonzero(joint))
        successors = self.take(states[pairs], joint[pairs, outcomes])
        successors.beliefs.update(self.task.problem, queries[pairs], outcomes)
        if successors.world_beliefs is not successors.beliefs:
            successors.world_beliefs.update(self.world_problem, queries[pairs], outcomes)
        return successors

    def merged(self, step: int, keep_confidence: bool) -> "Distribution":
        """Join equal states. Without `keep_confidence`, states with the same ρ̃ count as equal."""
        log_weights = [self.beliefs.log_weights]
        if self.world_beliefs is not self.beliefs:
            log_weights.append(self.world_beliefs.log_weights)
        if not keep_confidence and not self.beliefs.follows_leader:
            target = self.beliefs.targets[0]
            log_weights = [np.delete(each, target, axis=0) for each in log_weights]
        keys = np.vstack([np.rint(np.vstack(log_weights) / _RESOLUTION), self.beliefs.answers])
        order = np.lexsort(keys)
        keys = keys[:, order]
        differs_from_previous = (keys[:, 1:] != keys[:, :-1]).any(axis=0)
        firsts = np.flatnonzero(np.append(True, differs_from_previous))
        _check_size(len(firsts), MAX_STATES, step)
        return self.take(order[firsts], np.add.reduceat(self.probabilities[order], firsts))


def exact_rate(scenario: Scenario, policy: BeliefPolicy, horizon: int) -> RateEstimate:
    """Compute J_n by summing the expected rewards."""
    distribution = Distribution.at_start(scenario)
    gains = np.empty(horizon)
    hypothesis_count, query_count, _ = scenario.shape
    query_shares = np.zeros((hypothesis_count, query_count + 1))
    for step in with_progress(range(horizon), horizon, "Exact steps"):
        asked = distribution.action_probabilities(policy, step)
        available = distribution.beliefs.available
        with_news = asked if available is None else asked * available
        gains[step] = _expected_gain(distribution, with_news)

        columns = np.vstack([with_news, (asked - with_news).sum(axis=0)])
        query_shares += distribution.truth_probabilities() @ columns.T / horizon
        if step + 1 < horizon:
            distribution = distribution.after_queries(asked, step)
            distribution = distribution.merged(step, policy.reads_confidence)

    return RateEstimate(
        rates=np.cumsum(gains) / np.arange(1, horizon + 1),
        stderrs=np.zeros(horizon),
        query_loss=lambda: scenario.regret_decomposition().mean_gap(query_shares),
    )


def _expected_gain(distribution: Distribution, query_probabilities: Float64Array) -> float:
    """Return the expected reward of queries with these probabilities, ``[U, states]``."""
    task = distribution.task
    problem = distribution.world_problem
    beliefs = distribution.world_beliefs
    if not task.has_classes:
        rewards = ejs_scores if task.hides_truth else expected_rewards
        return float(np.sum(query_probabilities * rewards(problem, beliefs)))

    assert isinstance(task, ConfidenceTask)
    gain = 0.0
    for query, probabilities in enumerate(query_probabilities):
        states = np.flatnonzero(probabilities)
        gain += probabilities[states] @ task.expected_class_gains(
            beliefs.copy_rows(states),
            entries=np.zeros(len(states), np.int64),
            likelihoods=table_of(problem).likelihoods,
            columns=np.full(len(states), 1 + query),
        )
    return float(gain)


def exact_episodes(scenario: Scenario, policy: BeliefPolicy, max_steps: int) -> EpisodeEstimate:
    """Compute the statistics of whole episodes, by carrying on those that have not ended."""
    task = scenario.task
    query_count = len(task.problem.queries)
    distribution = Distribution.at_start(scenario)
    totals = dict.fromkeys(EPISODE_STATISTICS, 0.0)
    wins = np.zeros(len(task.verdicts) or task.class_count)
    for step in with_progress(range(max_steps), max_steps, "Exact steps"):
        actions = distribution.action_probabilities(policy, step)
        asked = actions[:query_count]
        _add_verdicts(totals, distribution, actions[query_count:])
        totals["steps"] += asked.sum()
        totals["cost"] += task.query_costs @ asked.sum(axis=1)
        if not asked.any():
            break

        distribution = distribution.after_queries(asked, step)
        probabilities = distribution.probabilities
        forced = task.checked_forced_verdicts(
            distribution.beliefs, np.full(len(probabilities), step + 1)
        )
        tie_counts = forced.sum(axis=0)
        forced_probabilities = forced * (probabilities / np.maximum(tie_counts, 1))
        _add_verdicts(totals, distribution, forced_probabilities)
        wins += forced_probabilities.sum(axis=1)
        running = tie_counts == 0
        available = distribution.beliefs.available
        if available is not None and not task.verdicts:
            has_a_query = available.any(axis=0)
            totals["undecided"] += probabilities[running & ~has_a_query].sum()
            running &= has_a_query
        if probabilities[running].sum() < _NEGLIGIBLE:
            break
        distribution = distribution.take(running, probabilities[running])
        distribution = distribution.merged(step, keep_confidence=True)
    else:
        totals["capped"] = distribution.probabilities.sum()
    totals["risk"] = totals["cost"] + totals["loss"]
    verdict_rates = {}
    if task.stop_at is not None:
        verdict_rates = dict(zip(task.problem.partition.names, wins.tolist(), strict=True))
    means = np.array(list(totals.values()))
    return EpisodeEstimate(means, np.zeros(len(means)), verdict_rates=verdict_rates)


def _add_verdicts(
    totals: dict[str, float], distribution: Distribution, probabilities: Float64Array
) -> None:
    """Add the loss and the error of verdicts with these `probabilities`, ``[verdicts, states]``."""
    verdicts, states = np.nonzero(probabilities)
    joint = distribution.truth_probabilities()[:, states] * probabilities[verdicts, states]
    losses, errors = distribution.task.judge_verdicts(verdicts)
    totals["loss"] += np.sum(joint * losses)
    totals["error"] += np.sum(joint * errors)


def _check_size(size: int, limit: int, step: int) -> None:
    if size > limit:
        raise TooManyStatesError(
            f"an exact answer outgrows the limit of {MAX_STATES:,} states, or of {_MAX_NUMBERS:,} "
            f"numbers in a step, at step {step + 1}; use simulation (leave out --exact) or a "
            "shorter horizon"
        )
