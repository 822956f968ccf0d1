"""A problem together with what is asked of it."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from hv_gym.base.arguments import one_of, real_number
from hv_gym.base.arrays import Floats
from hv_gym.base.errors import InputError
from hv_gym.base.text import quote
from hv_gym.problems.names import index_of
from hv_gym.problems.problem import Problem, ProblemLike

TASKS = ("verification", "testing")


@dataclass(frozen=True)
class Task:
    """Verify `target`, which is true; or, if it is None, find a truth drawn from the prior."""

    problem: Problem
    target: int | None

    @classmethod
    def of(cls, problem: ProblemLike, target: int | str = 0, task: str = "verification") -> Self:
        """The task that a public function's arguments describe."""
        problem = Problem.load(problem)
        index = index_of("target", target, problem.hypotheses)
        if one_of("task", task, TASKS) == "verification":
            return cls(problem, index)
        if index != 0:
            raise InputError("the testing task draws the true hypothesis, so it takes no target")
        return cls(problem, None)

    @property
    def name(self) -> str:
        return "testing" if self.target is None else "verification"

    @property
    def known_target(self) -> int:
        """The target, for code that serves verification alone."""
        assert self.target is not None
        return self.target

    @property
    def truth_distribution(self) -> Floats:
        """The probability that each hypothesis is the true one, ``[H]``."""
        if self.target is None:
            return self.problem.prior
        return (np.arange(len(self.problem.hypotheses)) == self.target).astype(np.float64)

    def threshold(self, stop_at: float | None) -> float:
        """The confidence past which an episode ends, which the prior must not be past already."""
        threshold = stopping_threshold(stop_at)
        leader = int(np.argmax(self.problem.prior))
        others = np.delete(self.problem.prior, leader).sum()
        if math.log(self.problem.prior[leader] / others) > threshold:
            raise InputError(
                f"the prior odds of {quote(self.problem.hypotheses[leader])} are already past "
                f"stop_at={stop_at:g}, so no query would be made"
            )
        return threshold

    def __str__(self) -> str:
        if self.target is None:
            return "the testing task"
        return f"target {quote(self.problem.hypotheses[self.target])}"


def stopping_threshold(stop_at: float | None) -> float:
    """log L, raised a hair so that rounding never takes odds of exactly L for more than L."""
    if stop_at is None:
        return math.inf
    return math.log(real_number("stop_at", stop_at, 1)) + 1e-11
