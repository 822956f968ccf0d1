"""Where the truth and the outcomes come from: a table, or recorded cases."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from hv_gym.base.arrays import Floats, Ints, Shorts
from hv_gym.base.errors import InputError, notify
from hv_gym.base.text import listing, quote
from hv_gym.belief.compiled import jit
from hv_gym.belief.step import CASE, ENTRY, TRUTH
from hv_gym.data.cases import Cases
from hv_gym.problems.names import Names
from hv_gym.problems.problem import Problem
from hv_gym.tasks.pool import Pool
from hv_gym.theory.game import has_costs


class World(ABC):
    """What answers the agent's queries.

    Attributes:
        other: The table that is true, if it is not the one that the agent believes.
        recorded: Each case's answers, ``[cases, U]``, with -1 where there is none.
        labels: Each case's true hypothesis.
    """

    other: Problem | None = None
    recorded: Shorts = np.empty((0, 0), np.int32)
    labels: Ints = np.empty(0, np.int64)

    @abstractmethod
    def draw(self, rows: Ints, integers: Ints, random: np.random.Generator) -> None:
        """Give the new episodes in `rows` of the kernel's block their truth and their case."""

    @property
    def tabled(self) -> bool:
        """Whether outcomes come from a table."""
        return not len(self.recorded)

    @property
    def believed(self) -> bool:
        """Whether they come from the agent's own."""
        return self.tabled and self.other is None


class Table(World):
    """Each entry's own table, or one `other`. A hidden truth is drawn from its prior."""

    def __init__(self, pool: Pool, other: Problem | None = None) -> None:
        self.other, self._hidden = other, pool.task.target is None
        self._targets = np.array([task.target or 0 for task in pool.tasks])
        self._cumulative = np.full((pool.shape[0] - 1, len(pool.tasks)), np.inf)
        for entry, task in enumerate(pool.tasks):
            prior = (other or task.problem).prior
            self._cumulative[: len(prior) - 1, entry] = np.cumsum(prior[:-1])

    def draw(self, rows: Ints, integers: Ints, random: np.random.Generator) -> None:
        if self._hidden:
            _draw_truth(self._cumulative, random.random(len(rows)), rows, integers)
        else:
            integers[TRUTH][rows] = self._targets[integers[ENTRY][rows]]


class Recorded(World):
    """Individuals, each as likely as any other. One always gives the same answer to a query."""

    def __init__(self, truth: Ints, answers: Ints) -> None:
        self.labels, self.recorded = np.array(truth), np.array(answers, np.int32, order="C")

    def draw(self, rows: Ints, integers: Ints, random: np.random.Generator) -> None:
        cases = random.integers(len(self.labels), size=len(rows))
        integers[CASE][rows], integers[TRUTH][rows] = cases, self.labels[cases]


def make_world(world: Any, pool: Pool) -> World:
    """The world that a public function's argument describes."""
    if world is None:
        return Table(pool)
    if len(pool.tasks) > 1:
        raise InputError("a world belongs to one problem, so a pool takes none")
    problem, target = pool.task.problem, pool.task.target
    if not isinstance(world, Cases):
        other = _aligned(Problem.load(world), problem)
        return Table(pool, None if other == problem else other)
    for axis in ("hypotheses", "queries", "outcomes"):
        if getattr(world.problem, axis) != getattr(problem, axis):
            raise InputError(
                f"the cases were read for a problem with other {axis}; make them anew with "
                "Cases(problem, data, label)"
            )
    if ((problem.likelihoods[0] > 0) < (world.problem.likelihoods[0] > 0)).any():
        raise InputError("the cases can give outcomes that the problem holds to be impossible")
    if not problem.once.all():
        notify(
            "a case gives the same answer to a repeated query, which this problem counts as news; "
            "for individuals, use problem.replace(once=True)"
        )
    rows = np.full(len(world), True) if target is None else world.truth == target
    if not rows.any():
        raise InputError(f"none of the cases has the {pool.task}")
    return Recorded(world.truth[rows], world.answers[rows])


def _aligned(world: Problem, problem: Problem) -> Problem:
    """`world`'s table and prior, in the order of `problem` and with its names and costs."""
    if world.likelihoods.shape[:2] != problem.likelihoods.shape[:2]:
        raise InputError(f"the world, {world}, must have the size of the problem, {problem}")
    hypotheses = _order("hypotheses", world.hypotheses, problem.hypotheses, "h", 0)
    queries = _order("queries", world.queries, problem.queries, "u", 1)
    table = np.zeros(problem.likelihoods.shape)
    for u, source in enumerate(queries):
        what = f"outcomes of query {quote(problem.queries[u])}"
        outcomes = _order(what, world.outcomes[source], problem.outcomes[u], "", 0)
        table[:, u, : len(outcomes)] = world.likelihoods[hypotheses, source][:, outcomes]
    for u, y in np.argwhere((table[0] > 0) & (problem.likelihoods[0] == 0))[:1]:
        raise InputError(
            f"the world gives the outcome {quote(problem.outcomes[u][y])} of query "
            f"{quote(problem.queries[u])}, which the problem holds to be impossible"
        )
    if (has_costs(world) and (world.costs[queries] != problem.costs).any()) or (
        world.once[queries] > problem.once
    ).any():
        raise InputError("costs and once-only queries belong to the problem, not to the world")
    names = {key: getattr(problem, key) for key in ("hypotheses", "queries", "outcomes")}
    return Problem(table, world.prior[hypotheses], **names, costs=problem.costs, once=problem.once)


def _order(what: str, theirs: Names, ours: Names, prefix: str, first: int) -> Sequence[int]:
    """Where each of our names stands among theirs. Default names go by position."""
    if set(theirs) == set(ours):
        return [theirs.index(name) for name in ours]
    defaults = tuple(f"{prefix}{first + index}" for index in range(len(ours)))
    if len(theirs) == len(ours) and defaults in (theirs, ours):
        return list(range(len(ours)))
    raise InputError(f"the world's {what} are {listing(theirs)}, not {listing(ours)}")


@jit
def _draw_truth(cumulative: Floats, draws: Floats, rows: Ints, integers: Ints) -> None:
    for k, i in enumerate(rows):
        entry, passed = integers[ENTRY, i], 0
        for h in range(len(cumulative)):
            passed += draws[k] >= cumulative[h, entry]
        integers[TRUTH, i] = passed
