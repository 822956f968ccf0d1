"""A batch of beliefs, as the rest of the package sees the kernel."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np

from hv_gym.base.arrays import Bools, Floats, Ints
from hv_gym.belief import kernel, rewards
from hv_gym.problems.names import outcome_counts
from hv_gym.problems.problem import Problem
from hv_gym.tasks.task import Task


@dataclass(frozen=True)
class Tables:
    """A problem's table in the forms that the kernel reads, stacked as ``[3, Y, H, U]``."""

    stacked: Floats
    outcome_counts: tuple[int, ...]

    @property
    def likelihoods(self) -> Floats:
        return self.stacked[0]

    @property
    def log_likelihoods(self) -> Floats:
        """0 where an outcome is impossible."""
        return self.stacked[1]


@lru_cache(maxsize=4)
def tables_of(problem: Problem) -> Tables:
    """The tables of `problem`, shared by everything that runs it."""
    likelihoods = problem.likelihoods.transpose(2, 0, 1)
    cumulative = np.cumsum(likelihoods, axis=0)
    cumulative /= cumulative[-1]  # Exactly 1 at the end, so padding is never drawn.
    logs = np.log(np.where(likelihoods > 0, likelihoods, 1.0))
    stacked = np.array([likelihoods, logs, cumulative], order="C")
    return Tables(stacked, tuple(outcome_counts(problem.likelihoods).tolist()))


def draw_truth(task: Task, count: int, random: np.random.Generator) -> Ints:
    """The true hypothesis of each of `count` new episodes."""
    if task.target is not None:
        return np.full(count, task.target, np.int64)
    cumulative = np.cumsum(task.problem.prior[:-1])
    return np.searchsorted(cumulative, random.random(count), side="right").astype(np.int64)


class Beliefs:
    """n beliefs about one problem; `kernel` describes the arrays.

    `focus` is a hypothesis, one for each belief, or None to follow the leader.
    """

    def __init__(self, tables: Tables, log_weights: Floats, focus: Ints | int | None) -> None:
        self.tables = tables
        self.log_weights = np.array(log_weights, np.float64, order="C")
        count = self.log_weights.shape[1]
        self.follows_leader = focus is None
        self.focus = np.full(count, 0 if focus is None else focus, np.int64)
        self.rivals = np.empty_like(self.log_weights)
        self.log_total, self.confidence = np.empty(count), np.empty(count)
        self.summarise()

    @classmethod
    def at_prior(cls, task: Task, count: int) -> Self:
        """`count` copies of ρ(1)."""
        log_prior = np.log(task.problem.prior)[:, None]
        return cls(tables_of(task.problem), np.repeat(log_prior, count, axis=1), task.target)

    def __len__(self) -> int:
        return len(self.focus)

    @property
    def arrays(self) -> tuple[Floats, Ints, Floats, Floats, Floats]:
        """The arrays, in the order that compiled functions take them."""
        return self.log_weights, self.focus, self.rivals, self.log_total, self.confidence

    def summarise(self) -> None:
        """Bring the other arrays up to date after a change to `log_weights`."""
        kernel.summarise(*self.arrays, self.follows_leader)

    def update(self, queries: Ints, outcomes: Ints) -> None:
        """Apply Bayes' rule to each belief."""
        kernel.update(self.tables.log_likelihoods, self.log_weights, queries, outcomes)
        self.summarise()

    def simulate(self, truth: Ints, queries: Ints, random: np.random.Generator) -> None:
        """Make the queries under the hypotheses `truth`, and learn from their outcomes."""
        step = truth, queries, random.random(len(self)), np.empty(len(self), np.int64)
        kernel.advance(self.tables.stacked, *self.arrays, self.follows_leader, *step)

    def focused_on(self, focus: Ints | int | None) -> "Beliefs":
        """The same beliefs, seen from another focus."""
        if focus is None and self.follows_leader:
            return self
        return Beliefs(self.tables, self.log_weights, focus)

    def take(self, rows: Ints | Bools, focus: int | None) -> "Beliefs":
        """A copy of some of the beliefs."""
        return Beliefs(self.tables, self.log_weights[:, rows], focus)

    def belief(self) -> Floats:
        """ρ, ``[H, n]``."""
        return rewards.belief_columns(self.focus, self.rivals, self.confidence)

    def log_rivals(self) -> Floats:
        """log ρ̃, ``[H, n]``. The focus's own entry is its confidence."""
        return self.log_weights - self.log_total

    def verdicts(self, threshold: float) -> Ints:
        """The hypothesis whose confidence is past `threshold`, or -1, ``[n]``."""
        verdicts = np.empty(len(self), np.int64)
        kernel.find_verdicts(self.log_weights, self.focus, self.confidence, threshold, verdicts)
        return verdicts

    def rewards(self) -> Floats:
        """r(ρ, u) of every query, with the focus as the target, ``[U, n]``."""
        scores = np.empty((len(self.tables.outcome_counts), len(self)))
        for query, outcomes in enumerate(self.tables.outcome_counts):
            rewards.expected_reward(
                self.tables.likelihoods, outcomes, self.focus, self.rivals, query, scores[query]
            )
        return scores

    def extrinsic_divergences(self) -> Floats:
        """EJS(ρ, u) of every query, ``[U, n]``."""
        led = self.focused_on(None)
        belief = led.belief()
        scores = np.empty((len(self.tables.outcome_counts), len(self)))
        for query, outcomes in enumerate(self.tables.outcome_counts):
            rewards.extrinsic_divergence(
                self.tables.likelihoods,
                outcomes,
                led.focus,
                led.rivals,
                belief,
                query,
                scores[query],
            )
        return scores
