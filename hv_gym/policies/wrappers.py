"""Policies that are made of other policies, to fit those to a hidden truth or to a decision."""

import copy
import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Self

import numpy as np

from hv_gym.base.arrays import Float64Array, Int64Array
from hv_gym.base.progress import with_progress
from hv_gym.base.seeds import Stream
from hv_gym.kernels.beliefs import Beliefs
from hv_gym.kernels.choice import TIE_TOLERANCE, keep_best
from hv_gym.kernels.classes import log_weights_of_classes
from hv_gym.problems.problem import Problem
from hv_gym.simulation.actors import BeliefPolicy
from hv_gym.simulation.chunks import Chunk, Sampling
from hv_gym.simulation.rollouts import play_to_the_end, run_chunks, start_episodes
from hv_gym.tasks.scenario import Scenario
from hv_gym.tasks.task import Objective, Task
from hv_gym.theory.game import check_game_count

_THRESHOLD_COUNT = 256
_LOWEST_SHARE = 1e-6  # Where a query may be free, thresholds go down to this share of the first.
_ROUNDING = 1e-9  # Regrets or risks that differ by less than this share count as equal.

# Tuning plays as many episodes as its budget allows, within two limits.
_TUNING_BUDGET = 10**8  # This counts episodes times cells of the problem's table.
_FEWEST_EPISODES = 1_000
_MOST_EPISODES = 20_000


class FollowLeader(BeliefPolicy):
    """Runs a verification policy with the leader, the most probable hypothesis, as its target.

    Args:
        objective: What the queries are chosen for. Its own target is ignored.
        make_verifier: Makes the verification policy. It is called once for each hypothesis.
    """

    def __init__(
        self, objective: Objective, make_verifier: Callable[[Objective], BeliefPolicy]
    ) -> None:
        super().__init__(objective)
        class_of = objective.problem.partition.class_of.tolist()
        hypothesis_count = len(class_of)
        check_game_count(
            objective.problem,
            hypothesis_count,
            "a policy that verifies the leader",
            advice="use a policy that needs no target, such as ejs or mutual-information",
        )
        targets = with_progress(
            range(hypothesis_count), hypothesis_count, "Preparing for each leader"
        )
        self.parts = tuple(
            make_verifier(replace(objective, target=target, target_class=class_of[target]))
            for target in targets
        )
        self.depends_on_step = self.parts[0].depends_on_step
        self.relevant_depth = self.parts[0].relevant_depth

    def action_weights(self, beliefs: Beliefs, step: int) -> Float64Array:
        def weights_for(leader: int, rows: Int64Array) -> Float64Array:
            return self.parts[leader].action_weights(beliefs.take(rows, leader), step)

        return _mean_over_leaders(self.objective, beliefs.log_weights, weights_for)


class FollowLeadingClass(BeliefPolicy):
    """Runs a policy that verifies a class with the most probable class as its target.

    Args:
        objective: What the queries are chosen for. It has no target.
        make_verifier: Makes the verification policy. It is called once for each class.
    """

    def __init__(
        self, objective: Objective, make_verifier: Callable[[Objective], BeliefPolicy]
    ) -> None:
        super().__init__(objective)
        class_count = len(objective.problem.partition.names)
        classes = with_progress(range(class_count), class_count, "Preparing for each class")
        self.parts = tuple(make_verifier(replace(objective, target_class=c)) for c in classes)

    def action_weights(self, beliefs: Beliefs, step: int) -> Float64Array:
        def weights_for(leader: int, rows: Int64Array) -> Float64Array:
            return self.parts[leader].action_weights(beliefs.copy_rows(rows), step)

        log_weights = log_weights_of_classes(self.objective.problem.partition, beliefs.log_weights)
        return _mean_over_leaders(self.objective, log_weights, weights_for)


def _mean_over_leaders(
    objective: Objective,
    log_weights: Float64Array,
    weights_for: Callable[[int, Int64Array], Float64Array],
) -> Float64Array:
    """Return the queries' weights, given a function from a leader and its rows to their weights.

    Those that tie for the lead in `log_weights` share it equally, so their order does not matter.
    """
    is_leader = log_weights >= log_weights.max(axis=0) - TIE_TOLERANCE
    weights = np.zeros((len(objective.problem.queries), log_weights.shape[1]))
    for leader in np.flatnonzero(is_leader.any(axis=1)).tolist():
        rows = np.flatnonzero(is_leader[leader])
        leader_weights = weights_for(leader, rows)
        weights[:, rows] += leader_weights / leader_weights.sum(axis=0)
    return weights


class TwoPhase(BeliefPolicy):
    """Follows `verifier` while some ρ_h is above `threshold`, and otherwise `explorer`."""

    def __init__(
        self, objective: Objective, explorer: BeliefPolicy, verifier: BeliefPolicy, threshold: float
    ) -> None:
        super().__init__(objective)
        self.parts = (explorer, verifier)
        self.confidence_threshold = math.log(threshold / (1 - threshold))
        self.depends_on_step = explorer.depends_on_step or verifier.depends_on_step
        self.relevant_depth = max(explorer.relevant_depth, verifier.relevant_depth)

    def action_weights(self, beliefs: Beliefs, step: int) -> Float64Array:
        leader_confidence = beliefs.with_target(None).confidence
        verifies = leader_confidence > self.confidence_threshold + TIE_TOLERANCE
        weights = np.empty((len(self.objective.problem.queries), len(beliefs)))
        explorer, verifier = self.parts
        for policy, rows in ((explorer, ~verifies), (verifier, verifies)):
            if rows.any():
                weights[:, rows] = policy.action_weights(beliefs.take(rows, None), step)
        return weights

    def with_margin(self, margin: float) -> Self:
        """Return a copy that explores until the confidence is `margin` nats higher."""
        shifted = copy.copy(self)
        shifted.confidence_threshold += margin
        return shifted


# Running a policy that only chooses queries in a task whose actions include verdicts.


class Declaring(BeliefPolicy):
    """Declares the best verdict once its expected regret is low enough, and until then asks.

    Attributes:
        threshold: The expected regret at or below which it declares. It is tuned by simulation.
        tuned_risk: Its mean risk in that simulation, with regrets in place of the loss.
    """

    def __init__(self, task: Task, query_policy: BeliefPolicy) -> None:
        super().__init__(task.objective)
        self.parts = (query_policy,)
        self.threshold, self.tuned_risk = _tune_threshold(task, query_policy)
        self.depends_on_step = query_policy.depends_on_step
        self.relevant_depth = query_policy.relevant_depth
        self._regrets = task.regrets

    @property
    def query_policy(self) -> BeliefPolicy:
        """The policy that chooses the queries."""
        return self.parts[0]

    def action_weights(self, beliefs: Beliefs, step: int) -> Float64Array:
        expected_regrets = self._regrets.expected(beliefs.probabilities())
        asks = expected_regrets.min(axis=0) > self.threshold
        available = beliefs.available
        if available is not None:
            asks &= available.any(axis=0)

        query_weights = np.zeros((len(self.objective.problem.queries), len(beliefs)))
        if asks.any():
            open_beliefs = beliefs.take(asks, None)
            query_weights[:, asks] = self.query_policy.action_weights(open_beliefs, step)
        verdict_weights = keep_best(-expected_regrets) * ~asks
        return np.vstack([query_weights, verdict_weights])

    def with_margin(self, margin: float) -> Self:
        """Return a copy that declares `margin` nats sooner."""
        shifted = copy.copy(self)
        shifted.threshold *= 1 + margin
        return shifted


def tuning_sampling(problem: Problem) -> Sampling:
    """Return the episodes on which a policy is tuned, which no evaluation plays."""
    affordable_episodes = _TUNING_BUDGET // problem.likelihoods.size
    episodes = int(np.clip(affordable_episodes, _FEWEST_EPISODES, _MOST_EPISODES))
    return Sampling(episodes, 0, Stream.TUNING)


def _tune_threshold(task: Task, query_policy: BeliefPolicy) -> tuple[float, float]:
    """Return the best threshold and its risk. One set of episodes tries all the candidates."""
    problem = task.problem
    # No threshold is below the least cost of a query, where even the truth would not repay it.
    least_cost = task.least_query_cost
    prior_regret = _prior_regret(task)
    if prior_regret <= least_cost:
        return np.inf, prior_regret
    lowest = least_cost or _LOWEST_SHARE * prior_regret
    thresholds = np.geomspace(prior_regret, lowest, _THRESHOLD_COUNT) * (1 + _ROUNDING)

    sampling = tuning_sampling(problem)
    scenario = Scenario((task,))
    play_chunk = partial(_risk_differences, scenario, query_policy, thresholds)
    differences = np.sum(list(run_chunks(scenario, query_policy, sampling, play_chunk)), axis=0)
    risks = np.cumsum(differences)[:-1]

    # Neighbouring thresholds often act alike, and the one in their middle is the safest.
    best = np.flatnonzero(risks <= risks.min() * (1 + _ROUNDING))
    return float(thresholds[best[len(best) // 2]]), float(risks.min()) / sampling.episodes


def _risk_differences(
    scenario: Scenario, query_policy: BeliefPolicy, thresholds: Float64Array, chunk: Chunk
) -> Float64Array:
    """Play a chunk of episodes, and return their summed risk at each of the falling `thresholds`.

    The risks are the running sums of the result, whose last entry is spare. A step at which an
    episode passes a range of thresholds then changes two entries, and not the whole range.
    """
    task = scenario.task
    regrets = task.regrets
    simulator = start_episodes(scenario, chunk)
    episode_count = len(simulator.state)

    # Under the highest threshold, every episode declares before its first query.
    passed_counts = np.ones(episode_count, np.int64)
    differences = np.zeros(len(thresholds) + 1)
    differences[0] = _prior_regret(task) * episode_count
    differences[1] = -differences[0]

    steps = play_to_the_end(simulator, query_policy, chunk.random, task.horizon)
    for state, rows, running in steps:
        least_regret = regrets.expected(state.beliefs.probabilities()).min(axis=0)
        must_declare = state.terminated.copy()
        available = state.beliefs.available
        if available is not None:
            must_declare |= ~available.any(axis=0)

        passed_before = passed_counts[rows]
        passed_now = np.searchsorted(-thresholds, -least_regret, "right")
        passed_now = np.where(must_declare, len(thresholds), np.maximum(passed_now, passed_before))
        passed_counts[rows] = passed_now

        # Under each threshold that it has just passed, an episode declares here with this risk.
        risk = (state.total_costs + least_regret) * running
        differences += np.bincount(passed_before, risk, len(differences))
        differences -= np.bincount(passed_now, risk, len(differences))

        running &= passed_now < len(thresholds)
        if chunk.abandoned.is_set():
            break
    return differences


def _prior_regret(task: Task) -> float:
    """Return the expected regret of the best verdict before any query."""
    return float(task.regrets.expected(task.problem.prior[:, None].copy()).min())
