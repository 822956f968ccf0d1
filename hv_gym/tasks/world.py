"""Where the truth and the outcomes come from: a table of likelihoods, or recorded cases."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from hv_gym.base.arrays import Int32Array, Int64Array
from hv_gym.base.errors import InputError, notify
from hv_gym.base.text import listing, quote
from hv_gym.problems.names import Names
from hv_gym.problems.problem import Problem
from hv_gym.theory.game import has_costs

if TYPE_CHECKING:
    from hv_gym.data.cases import Cases


@dataclass(frozen=True, eq=False)
class World:
    """What answers the agent's queries. With no arguments, it is the agent's own table.

    Attributes:
        other_problem: The problem whose table and prior are true, if it is not the agent's.
        case_truths: The true hypothesis of each recorded case, if outcomes come from cases. Where
            the problem has classes, the first member of the case's class stands for that class.
        case_answers: Each case's outcome for each query, ``[cases, U]``, or -1 if it is missing.
        cases: The user's `Cases`, from which those two were taken.
    """

    other_problem: Problem | None = None
    case_truths: Int64Array = field(default_factory=lambda: np.empty(0, np.int64))
    case_answers: Int32Array = field(default_factory=lambda: np.empty((0, 0), np.int32))
    cases: "Cases | None" = None

    @classmethod
    def of_cases(cls, truths: Int64Array, answers: Int64Array) -> "World":
        """Make a world of individuals. Each always gives the same answer to a query."""
        return cls(None, np.array(truths), np.array(answers, np.int32, order="C"))

    @property
    def argument(self) -> "Problem | Cases | None":
        """What recreates this world as ``world=``. It names no file."""
        return self.other_problem if self.has_table else self.cases

    @property
    def case_count(self) -> int:
        """The number of recorded cases, which is 0 for a table."""
        return len(self.case_truths)

    @property
    def has_table(self) -> bool:
        """Whether outcomes are drawn from a table of likelihoods."""
        return self.case_count == 0

    @property
    def is_agent_model(self) -> bool:
        """Whether outcomes are drawn from the very table that the agent believes."""
        return self.has_table and self.other_problem is None


def make_world(given: Any, problem: Problem, possible_truths: Sequence[int]) -> World:
    """Return the world that a user gave as ``world=``, checked against the agent's `problem`.

    Of recorded cases, only those whose class is among `possible_truths` are kept.
    """
    if not isinstance(given, Problem | str | os.PathLike | Mapping):
        # Only a program that has cases pays for this import.
        from hv_gym.data.cases import Cases

        if isinstance(given, Cases):
            return _world_of_cases(given, problem, possible_truths)
        raise InputError(
            "world must be a Problem, a built-in name, a problem's file or Cases, not "
            f"{type(given).__name__}; wrap labelled rows as Cases(problem, rows, label)"
        )
    try:
        other = Problem.load(given)
    except InputError as error:
        raise type(error)(f"world: {error}") from None
    other = _aligned(other, problem)
    return World() if other == problem else World(other)


def _world_of_cases(cases: "Cases", problem: Problem, possible_truths: Sequence[int]) -> World:
    for names in ("hypotheses", "classes", "queries", "outcomes"):
        if getattr(cases.problem, names) != getattr(problem, names):
            raise InputError(
                f"the cases were read for a problem with other {names}; make them anew with "
                "Cases(problem, data, label)"
            )
    if ((cases.problem.likelihoods[0] > 0) & (problem.likelihoods[0] == 0)).any():
        raise InputError("the cases can give outcomes that the problem holds to be impossible")
    if not problem.once.all():
        notify(
            "a case gives the same answer to a repeated query, which this problem counts as news; "
            "for individuals, use problem.replace(once=True)"
        )
    partition = problem.partition
    possible_classes = np.unique(partition.class_of[list(possible_truths)])
    playable = np.isin(cases.truth, possible_classes)
    if not playable.any():
        names = listing([partition.names[c] for c in possible_classes])
        raise InputError(f"none of the cases has the target {names}")
    world = World.of_cases(partition.first_members[cases.truth[playable]], cases.answers[playable])
    return replace(world, cases=cases)


def _aligned(world: Problem, problem: Problem) -> Problem:
    """Return `problem` with the table and the prior of `world`, matched to it by their names."""
    if world.likelihoods.shape[:2] != problem.likelihoods.shape[:2]:
        raise InputError(f"the world, {world}, must have the size of the problem, {problem}")
    hypotheses = _positions("hypotheses", world.hypotheses, problem.hypotheses, "h", 0)
    queries = _positions("queries", world.queries, problem.queries, "u", 1)
    table = np.zeros(problem.likelihoods.shape)
    for query, world_query in enumerate(queries):
        what = f"outcomes of query {quote(problem.queries[query])}"
        outcomes = _positions(what, world.outcomes[world_query], problem.outcomes[query], "", 0)
        table[:, query, : len(outcomes)] = world.likelihoods[hypotheses, world_query][:, outcomes]

    impossible = np.argwhere((table[0] > 0) & (problem.likelihoods[0] == 0))
    if len(impossible):
        query, outcome = impossible[0]
        raise InputError(
            f"the world gives the outcome {quote(problem.outcomes[query][outcome])} of query "
            f"{quote(problem.queries[query])}, which the problem holds to be impossible"
        )
    has_other_costs = has_costs(world) and (world.costs[queries] != problem.costs).any()
    has_more_once_only = (world.once[queries] & ~problem.once).any()
    if has_other_costs or has_more_once_only:
        raise InputError("costs and once-only queries belong to the problem, not to the world")
    if world.classes is not None and problem.classes != tuple(world.classes[h] for h in hypotheses):
        raise InputError(
            "classes belong to the problem, so the world must have the same classes or none"
        )
    return Problem(
        table,
        world.prior[hypotheses],
        hypotheses=problem.hypotheses,
        queries=problem.queries,
        outcomes=problem.outcomes,
        costs=problem.costs,
        once=problem.once,
        classes=problem.classes,
    )


def _positions(
    what: str, world_names: Names, names: Names, default_prefix: str, first_number: int
) -> list[int]:
    """Return where each of `names` stands in `world_names`. Default names go by position."""
    if set(world_names) == set(names):
        return [world_names.index(name) for name in names]
    defaults = tuple(f"{default_prefix}{first_number + index}" for index in range(len(names)))
    if len(world_names) == len(names) and defaults in (world_names, names):
        return list(range(len(names)))
    raise InputError(f"the world's {what} are {listing(world_names)}, not {listing(names)}")
