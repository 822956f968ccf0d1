"""Rates, stopping times and risks with no sampling, by carrying the distribution of beliefs on."""

from dataclasses import dataclass

import numpy as np

from hv_gym.base.arrays import Bools, Floats, Ints
from hv_gym.base.errors import InputError
from hv_gym.base.progress import tracked
from hv_gym.belief.batch import Beliefs
from hv_gym.belief.scores import expected_rewards, extrinsic_divergences
from hv_gym.problems.problem import Problem
from hv_gym.simulation.estimates import TALLIES, EndEstimate, RateEstimate, Trial
from hv_gym.simulation.players import Rule
from hv_gym.tasks.task import Task

MAX_STATES = 200_000
_MAX_CELLS = 20_000_000  # Successors × hypotheses, or states × queries, in one step.
_RESOLUTION = 1e-10  # Log weights this close are one state, reached along different paths.
_NEGLIGIBLE = 1e-15  # The chance of still running at which a stopping time is complete.


class TooManyStatesError(InputError):
    """The distribution of beliefs has outgrown the limits."""


@dataclass(frozen=True)
class _States:
    """The chance of each state. It has the agent's belief, and last that of the world's table."""

    task: Task
    problems: list[Problem]
    beliefs: list[Beliefs]
    mass: Floats

    @classmethod
    def first(cls, trial: Trial) -> "_States":
        problems = list(filter(None, (trial.task.problem, trial.stage.world.other)))
        beliefs = [Beliefs.at_prior(each, trial.task.target) for each in problems]
        return cls(trial.task, problems, beliefs, np.ones(1))

    @property
    def truth(self) -> Floats:
        return self.task.truth_given(self.beliefs[-1])

    def take(self, rows: Ints | Bools, mass: Floats) -> "_States":
        beliefs = [each.take(rows, self.task.target) for each in self.beliefs]
        return _States(self.task, self.problems, beliefs, mass)

    def flow(self, rule: Rule, step: int) -> Floats:
        """The chance of being in each state and taking each action, ``[actions, n]``."""
        _check_size(len(self.mass) * len(self.task.actions), _MAX_CELLS, step)
        weights = rule.weights(self.beliefs[0], step)
        return weights * (self.mass / weights.sum(axis=0))

    def successors(self, flow: Floats, step: int) -> "_States":
        table = self.problems[-1].likelihoods
        queries, states = np.nonzero(flow)
        _check_size(len(states) * table.shape[0] * table.shape[2], _MAX_CELLS, step)
        chances = np.einsum("hk,hky->ky", self.truth[:, states], table[:, queries])
        mass = flow[queries, states][:, None] * chances
        pairs, outcomes = np.nonzero(mass)
        following = self.take(states[pairs], mass[pairs, outcomes])
        for problem, beliefs in zip(self.problems, following.beliefs, strict=True):
            beliefs.update(problem, queries[pairs], np.ascontiguousarray(outcomes))
        return following

    def merged(self, step: int, keep_confidence: bool) -> "_States":
        logs = np.array([each.log_weights for each in self.beliefs])
        if self.task.target is not None and not keep_confidence:
            logs = np.delete(logs, self.task.target, axis=1)
        keys = np.rint(logs.reshape(-1, len(self.mass)) / _RESOLUTION)
        if (answers := self.beliefs[0].answers) is not None:
            keys = np.vstack([keys, answers])
        order = np.lexsort(keys)
        keys = keys[:, order]
        firsts = np.flatnonzero(np.append(True, (keys[:, 1:] != keys[:, :-1]).any(axis=0)))
        _check_size(len(firsts), MAX_STATES, step)
        return self.take(order[firsts], np.add.reduceat(self.mass[order], firsts))


def exact_rate(trial: Trial, rule: Rule, horizon: int) -> RateEstimate:
    """Sum the expected rewards. The regret identity then gives the loss from instability."""
    account, states = trial.account(), _States.first(trial)
    rates = np.array([game.optimal_rate for game in account.games])
    gains, spent = np.empty(horizon), 0.0
    for step in tracked(range(horizon), horizon, "Exact steps"):
        flow, judge = states.flow(rule, step), states.beliefs[-1]
        telling = flow if judge.left is None else flow * judge.left
        score = extrinsic_divergences if judge.follows_leader else expected_rewards
        gains[step] = np.sum(telling * score(states.problems[-1], judge))
        truth = states.truth[[game.target for game in account.games]]
        spent += np.sum(telling * (account.gaps.T @ truth) + (flow - telling) * (rates @ truth))
        if step + 1 < horizon:
            states = states.successors(flow, step).merged(step, rule.reads_confidence)
    means = np.cumsum(gains) / np.arange(1, horizon + 1)
    instability = account.optimal_rate + (account.head_start - spent) / horizon - means[-1]
    return RateEstimate(
        means, np.zeros(horizon), float(spent / horizon), max(float(instability), 0.0)
    )


def exact_ends(trial: Trial, rule: Rule, cap: int) -> EndEstimate:
    """Carry forward the episodes that have not ended, until next to none is left."""
    task, states, totals = trial.task, _States.first(trial), dict.fromkeys(TALLIES, 0.0)
    width = len(task.problem.queries)

    def settle(rows: Ints, verdicts: Ints, mass: Floats) -> None:
        joint = states.truth[:, rows] * mass
        for key, prices in zip(("loss", "error"), task.judged(verdicts), strict=True):
            totals[key] += np.sum(joint * prices)

    for step in tracked(range(cap), cap, "Exact steps"):
        flow = states.flow(rule, step)
        verdicts, rows = np.nonzero(flow[width:])
        settle(rows, verdicts, flow[width + verdicts, rows])
        totals["steps"] += flow[:width].sum()
        totals["cost"] += task.problem.costs @ flow[:width].sum(axis=1)
        if not flow[:width].any():
            break
        states = states.successors(flow[:width], step)
        rows, verdicts, chances = task.verdicts_due(states.beliefs[0], step + 1)
        settle(rows, verdicts, states.mass[rows] * chances)
        live = np.bincount(rows, minlength=len(states.mass)) == 0
        if (left := states.beliefs[0].left) is not None and not task.verdicts:
            totals["undecided"] += states.mass[live & ~left.any(axis=0)].sum()
            live &= left.any(axis=0)
        if states.mass[live].sum() < _NEGLIGIBLE:
            break
        states = states.take(live, states.mass[live]).merged(step, True)
    else:
        totals["capped"] = states.mass.sum()
    totals["risk"] = totals["cost"] + totals["loss"]
    return EndEstimate(np.array(list(totals.values())), np.zeros(len(TALLIES)))


def _check_size(size: int, limit: int, step: int) -> None:
    if size > limit:
        raise TooManyStatesError(
            f"an exact answer outgrows the limit of {MAX_STATES:,} states, or of {_MAX_CELLS:,} "
            f"numbers in a step, at step {step + 1}; use simulation (leave out --exact) or a "
            "shorter horizon"
        )
