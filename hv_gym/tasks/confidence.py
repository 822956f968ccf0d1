"""What verification and testing share: confidence is raised, over a horizon or until `stop_at`."""

import math
from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from hv_gym.base.arguments import real_number
from hv_gym.base.arrays import Floats, Ints
from hv_gym.base.errors import InputError
from hv_gym.base.text import quote
from hv_gym.belief.batch import Beliefs
from hv_gym.belief.compiled import bound
from hv_gym.belief.step import REWARD, Blocks
from hv_gym.problems.problem import Problem
from hv_gym.tasks.lemma import Lemma
from hv_gym.tasks.task import Payment, Stepper, Task, refuse


@dataclass(frozen=True, eq=False)
class ConfidenceTask(Task):
    """Rewards follow the belief that the world's own table gives, where it has one."""

    cheapest_reward = "time"

    @classmethod
    def checked(
        cls, problem: Problem, target: int | None, horizon: int, stop_at: Any, loss: Any
    ) -> Self:
        """The task, whose prior must not be past `stop_at` already."""
        refuse(cls.name, "loss", loss, 'charges for no verdict, unlike task="decision"')
        odds = None if stop_at is None else real_number("stop_at", stop_at, 1)
        leader = int(np.argmax(problem.prior))
        others = np.delete(problem.prior, leader).sum()
        if math.log(problem.prior[leader] / others) > stopping_threshold(odds):
            raise InputError(
                f"the prior odds of {quote(problem.hypotheses[leader])} are already past "
                f"stop_at={odds:g}, so no query would be made"
            )
        return cls(problem, target, horizon, odds)

    @property
    def score(self) -> str:
        return "rate" if self.stop_at is None else "stopping"

    @property
    def arguments(self) -> dict[str, Any]:
        return {"target": self.target or 0, "stop_at": self.stop_at}

    def judged(self, verdicts: Ints) -> tuple[Floats, Floats]:
        wrong = 1.0 * (np.arange(len(self.problem.hypotheses))[:, None] != verdicts)
        return np.zeros_like(wrong), wrong

    def rewards(self, tabled: bool, believed: bool) -> tuple[str, ...]:
        gains = ("expected", "realized", "shaped")
        return (*gains, "time") if self.stop_at is None else ("time", *gains)

    def verdicts_due(self, beliefs: Beliefs, steps: int) -> tuple[Ints, Ints, Floats]:
        verdicts = beliefs.verdicts(stopping_threshold(self.stop_at))
        rows = np.flatnonzero(verdicts >= 0)
        return rows, verdicts[rows], np.ones(len(rows))

    def stepper(self, tasks: Sequence[Self], blocks: Blocks, payment: Payment) -> Stepper:
        width = max(len(task.problem.queries) for task in tasks)
        expected = payment.reward not in ("time", "realized")
        arguments = (*blocks, width, expected, stopping_threshold(self.stop_at), payment.limit)
        plain, paid = bound(self.compiled_step(), *arguments), blocks.reals[REWARD]
        judge = Beliefs.within(blocks, -1, self.target is None)

        def realized() -> int:
            before = self.mean_confidence(judge)
            ended = plain()
            paid[:] = self.mean_confidence(judge) - before
            return ended

        if payment.reward != "shaped":
            return realized if payment.reward == "realized" else plain
        lemma, discount = Lemma(tasks, blocks), payment.discount

        def shaped() -> int:
            chances, log_rests = self.targets(judge)
            potential = lemma.potential(judge, chances, log_rests)
            ended = plain()
            paid[:] = discount * lemma.gain(chances) + (1 - discount) * (paid - potential)
            return ended

        return shaped

    @staticmethod
    @abstractmethod
    def compiled_step() -> Callable[..., int]:
        """A whole step, which pays the expected reward or else the query's cost."""

    @staticmethod
    @abstractmethod
    def mean_confidence(beliefs: Beliefs) -> Floats:
        """What the realized reward is the gain in, ``[n]``."""

    @staticmethod
    @abstractmethod
    def targets(beliefs: Beliefs) -> tuple[Floats, Floats]:
        """The chance of each possible truth, and the log weight of its rivals, each ``[K, n]``."""


def stopping_threshold(stop_at: float | None) -> float:
    """log L, raised a hair so that rounding never takes odds of exactly L for more than L."""
    return math.inf if stop_at is None else math.log(stop_at) + 1e-11
