"""The tasks by name, and pools: one task on several problems, of which each episode plays one."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self, TypeAlias

import numpy as np

from hv_gym.base.arguments import one_of, whole_number
from hv_gym.base.arrays import Bools
from hv_gym.base.errors import InputError
from hv_gym.base.storage import check_cells
from hv_gym.problems.names import Names
from hv_gym.problems.problem import Problem, ProblemLike
from hv_gym.tasks.decision import Decision
from hv_gym.tasks.task import DEFAULT_HORIZON, NO_LIMIT, Task
from hv_gym.tasks.testing import Testing
from hv_gym.tasks.verification import Verification

TASKS: dict[str, type[Task]] = {each.name: each for each in (Verification, Testing, Decision)}

PoolLike: TypeAlias = ProblemLike | Sequence[ProblemLike | tuple[ProblemLike, int | str]]


def make_task(
    problem: ProblemLike,
    target: int | str = 0,
    task: str = "verification",
    *,
    horizon: int | None = None,
    stop_at: float | None = None,
    loss: Any = None,
) -> Task:
    """The task that a public function's arguments describe."""
    steps = DEFAULT_HORIZON if horizon is None else whole_number("horizon", horizon, 1, NO_LIMIT)
    return TASKS[one_of("task", task, TASKS)].of(
        Problem.load(problem), target, steps, stop_at, loss
    )


@dataclass(frozen=True, eq=False)
class Pool:
    """Its entries, padded to one size. A single problem is a pool that is not `listed`."""

    tasks: tuple[Task, ...]
    listed: bool = False

    @classmethod
    def of(cls, problem: PoolLike, target: int | str, task: str, **terms: Any) -> Self:
        """`make_task` for a problem or a list, in which a pair gives a problem its own target."""
        if not isinstance(problem, list | tuple):
            return cls((make_task(problem, target, task, **terms),))  # type: ignore[arg-type]
        if not problem:
            raise InputError("a pool needs at least one problem")
        tasks = []
        for index, entry in enumerate(problem):
            try:
                tasks.append(make_task(*with_target(entry, target), task, **terms))
            except InputError as error:
                raise InputError(f"problem[{index}]: {error}") from None
        pool = cls(tuple(tasks), listed=True)
        check_cells(len(tasks) * int(np.prod(pool.shape)), "the pool, padded to one size,")
        return pool

    @property
    def task(self) -> Task:
        """The first entry, which speaks for all where the problem does not matter."""
        return self.tasks[0]

    @cached_property
    def shape(self) -> tuple[int, int, int]:
        """The most hypotheses, queries and outcomes."""
        return tuple(np.max([each.problem.likelihoods.shape for each in self.tasks], 0).tolist())

    @cached_property
    def actions(self) -> Bools:
        """Which actions each entry has, ``[entries, U + verdicts]``."""
        sizes = np.array([[len(each.problem.queries), len(each.verdicts)] for each in self.tasks])
        return np.hstack([np.arange(own.max()) < own[:, None] for own in sizes.T])

    @cached_property
    def action_keys(self) -> Names | int:
        """The actions' names. Several problems have names of their own, so then their count."""
        return self.task.actions if len(self.tasks) == 1 else self.actions.shape[1]

    @cached_property
    def scarce(self) -> bool:
        """Whether some action can be unavailable."""
        return not self.actions.all() or any(each.problem.once.any() for each in self.tasks)


def with_target(entry: Any, target: int | str) -> tuple[Any, int | str]:
    """The problem and the target of an entry that is a problem, or a pair of the two."""
    paired = isinstance(entry, list | tuple) and len(entry) == 2
    if paired and isinstance(entry[0], Problem | str | os.PathLike | Mapping):
        return entry[0], entry[1]
    return entry, target
