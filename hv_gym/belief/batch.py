"""A batch of beliefs, as the rest of the package sees the kernel."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Self

import numpy as np

from hv_gym.base.arrays import Bools, Floats, Ints, Shorts
from hv_gym.belief import kernel, rewards
from hv_gym.belief.step import BELIEFS, FOCUS, UNASKED, Blocks
from hv_gym.problems.problem import Problem


def stacked_tables(problems: Sequence[Problem]) -> Floats:
    """The likelihoods, their logs and their running sums, as ``[3, Y, H, columns]``.

    Query u of problem k is column k·U + u, with every problem padded to the largest. One more
    column stands for any query that tells nothing. Logs are 0 where an outcome is impossible.
    """
    count, queries, outcomes = np.max([each.likelihoods.shape for each in problems], axis=0)
    tables = np.zeros((3, outcomes, count, len(problems) * queries + 1))
    likelihoods, logs, cumulative = tables
    for index, problem in enumerate(problems):
        (h, u, y), first = problem.likelihoods.shape, index * queries
        likelihoods[:y, :h, first : first + u] = problem.likelihoods.transpose(2, 0, 1)
    np.log(likelihoods, out=logs, where=likelihoods > 0)
    sums = np.cumsum(likelihoods, axis=0)
    cumulative[...] = 1.0  # Exactly 1 from the last outcome on, so padding is never drawn.
    np.divide(sums, sums[-1], out=cumulative, where=sums[-1] > 0)
    return tables


@lru_cache(maxsize=4)
def tables_of(problem: Problem) -> Floats:
    """The tables of one problem, shared by everything that runs it."""
    return stacked_tables([problem])


class Beliefs:
    """What is known in each of n episodes; `kernel` describes the arrays.

    `focus` is a hypothesis, one for each belief, or None to follow the leader. `answers` is
    ``[U, n]``: the outcome of each query that cannot be made again, and `UNASKED` for the others.
    It is None where every query can always be made.
    """

    def __init__(
        self, log_weights: Floats, focus: Ints | int | None, answers: Shorts | None = None
    ) -> None:
        count, n = log_weights.shape
        block = np.empty((2 * count + 2, n))
        block[:count] = log_weights
        self._view(block, np.full(n, 0 if focus is None else focus, np.int64), focus is None)
        self.answers = answers
        self.summarise()

    def _view(self, block: Floats, focus: Ints, follows_leader: bool) -> None:
        count = len(block) // 2 - 1
        self.log_weights, self.rivals = block[:count], block[count:-2]
        self.log_total, self.confidence = block[-2:]
        self.block, self.focus, self.follows_leader = block, focus, follows_leader

    @classmethod
    def within(cls, blocks: Blocks, which: int, follows_leader: bool) -> Self:
        """A view of the agent's beliefs (0) or the world's (-1) in running episodes."""
        beliefs, count = cls.__new__(cls), len(blocks.tables)
        block = np.split(blocks.reals[BELIEFS:], count)[which]
        cls._view(beliefs, block, blocks.integers[FOCUS:][which], follows_leader)
        beliefs.answers = blocks.answers if len(blocks.answers) else None
        return beliefs

    @classmethod
    def at_prior(cls, problem: Problem, target: int | None) -> Self:
        """ρ(1), as a batch of one."""
        answers = np.full((len(problem.queries), 1), UNASKED, np.int32)
        return cls(np.log(problem.prior)[:, None], target, answers if problem.once.any() else None)

    def __len__(self) -> int:
        return len(self.focus)

    @property
    def arrays(self) -> tuple[Floats, Ints, Floats, Floats, Floats]:
        """The arrays, in the order that compiled functions take them."""
        return self.log_weights, self.focus, self.rivals, self.log_total, self.confidence

    @property
    def left(self) -> Bools | None:
        """The queries that can still be made, ``[U, n]``, or None if all always can."""
        return None if self.answers is None else self.answers == UNASKED

    def summarise(self) -> None:
        """Bring the other arrays up to date after a change to `log_weights`."""
        kernel.summarise(*self.arrays, self.follows_leader)

    def update(self, problem: Problem, queries: Ints, outcomes: Ints) -> None:
        """Apply Bayes' rule to each belief. A query that is not left tells nothing."""
        columns = queries
        if self.answers is not None:
            rows = np.arange(len(self))
            fresh = self.answers[queries, rows] == UNASKED
            columns = np.where(fresh, queries, len(problem.queries))
            spent = fresh & problem.once[queries]
            self.answers[queries[spent], rows[spent]] = outcomes[spent]
        kernel.update(tables_of(problem)[1], self.log_weights, columns, outcomes)
        self.summarise()

    def focused_on(self, focus: Ints | int | None) -> "Beliefs":
        """The same beliefs, seen from another focus."""
        if focus is None and self.follows_leader:
            return self
        return Beliefs(self.log_weights, focus, self.answers)

    def take(self, rows: Ints | Bools, focus: int | None) -> "Beliefs":
        """A copy of some of the beliefs."""
        answers = None if self.answers is None else self.answers[:, rows]
        return Beliefs(self.log_weights[:, rows], focus, answers)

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
