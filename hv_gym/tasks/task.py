"""What every task says about itself, so that no other layer needs to ask which one it is."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self, TypeAlias

import numpy as np

from hv_gym.base.arrays import Floats, Ints, Singles
from hv_gym.base.errors import InputError, notify
from hv_gym.base.text import quote
from hv_gym.belief.batch import Beliefs
from hv_gym.belief.step import Blocks
from hv_gym.problems.names import Names, index_of
from hv_gym.problems.problem import Problem
from hv_gym.theory.game import Game, game_of

DEFAULT_HORIZON = 100
NO_LIMIT = np.iinfo(np.int64).max

# Steps the episodes in some blocks, and tells how many have ended.
Stepper: TypeAlias = Callable[[], int]


@dataclass(frozen=True)
class Aim:
    """All that a rule for choosing queries needs to know of a task."""

    problem: Problem
    target: int | None
    priced: bool  # Whether gains count per unit of cost, or per step.
    horizon: int

    @property
    def known_target(self) -> int:
        """The target, for a rule that needs one."""
        assert self.target is not None
        return self.target

    @property
    def prices(self) -> Floats:
        """What each query's gain is divided by, ``[U]``."""
        return self.problem.costs if self.priced else np.ones(len(self.problem.queries))

    @property
    def game(self) -> Game:
        return game_of(self.problem, self.known_target, self.priced)


@dataclass(frozen=True)
class Payment:
    """Which of a task's rewards an episode pays, and after how many steps it is cut off."""

    reward: str
    discount: float = 1.0
    limit: int = NO_LIMIT


@dataclass(frozen=True, eq=False)
class Task(ABC):
    """A problem together with what is scored and when an episode ends.

    Attributes:
        problem: What the agent believes.
        target: The hypothesis that is true, or None if the truth is drawn and hidden.
        horizon: The steps that a policy plans for.
        stop_at: The odds at which an episode stops, if it does.
        verdicts: The names of the actions that follow the queries.
        loss: The price of each of those under each hypothesis, ``[H, verdicts]``.
    """

    name: ClassVar[str]
    env_id: ClassVar[str]
    baselines: ClassVar[tuple[str, ...]]
    cheapest_reward: ClassVar[str]  # It needs no table, and the least work.
    symbols: ClassVar[tuple[str, str]] = ("K", "mean R*")  # Of the rate, and of its limit.

    problem: Problem
    target: int | None = None
    horizon: int = DEFAULT_HORIZON
    stop_at: float | None = None
    verdicts: Names = field(default=(), repr=False)
    loss: Floats = field(default_factory=lambda: np.empty((0, 0)), repr=False)

    @classmethod
    @abstractmethod
    def of(cls, problem: Problem, target: int | str, horizon: int, stop_at: Any, loss: Any) -> Self:
        """Check a user's arguments, and refuse those that the task has no use for."""

    @property
    @abstractmethod
    def score(self) -> str:
        """What is measured: ``"rate"``, ``"stopping"`` or ``"risk"``."""

    @property
    @abstractmethod
    def arguments(self) -> dict[str, Any]:
        """What makes this task of its problem, as an environment or `evaluate` takes it."""

    @abstractmethod
    def judged(self, verdicts: Ints) -> tuple[Floats, Floats]:
        """The loss of each of `verdicts` under each truth, and 1 for an error, each ``[H, n]``."""

    @abstractmethod
    def rewards(self, tabled: bool, believed: bool) -> tuple[str, ...]:
        """The rewards, default first, in a world that has a table, and whose is the agent's."""

    @abstractmethod
    def stepper(self, tasks: Sequence[Self], blocks: Blocks, payment: Payment) -> Stepper:
        """The dynamics of episodes that each play one of `tasks`."""

    @abstractmethod
    def verdicts_due(self, beliefs: Beliefs, steps: int) -> tuple[Ints, Ints, Floats]:
        """The rows, verdicts and chances of what is decided for the agent after `steps` queries."""

    @property
    def aim(self) -> Aim:
        return Aim(self.problem, self.target, self.score != "rate", self.horizon)

    @property
    def actions(self) -> Names:
        return self.problem.queries + self.verdicts

    @property
    def regrets(self) -> Floats:
        """`loss` above the least for the truth. A verdict with any is an error."""
        return self.loss - self.loss.min(axis=1, keepdims=True)

    def truth_given(self, beliefs: Beliefs) -> Floats:
        """The chance that each hypothesis is true, to one who holds `beliefs`, ``[H, n]``."""
        return beliefs.belief()

    def extra_features(self, tasks: Sequence[Self]) -> "Extras | None":
        """What a network needs to see beside the belief."""
        return None

    @property
    def identity(self) -> dict[str, Any]:
        """What an agent is tied to, as plain values."""
        return {"problem": self.problem.fingerprint, "task": self.name, "target": self.target}

    def mismatch(self, identity: Mapping[str, Any]) -> str | None:
        """What an agent with `identity` was made for, if that is not this task."""
        if identity.get("problem") != self.problem.fingerprint:
            return "another problem: the likelihoods, prior, costs or once-only queries differ"
        if (identity.get("task"), identity.get("target")) != (self.name, self.target):
            return f"{self._describe(identity.get('task'), identity.get('target'))}, not for {self}"
        others = [key for key, value in self.identity.items() if identity.get(key) != value]
        return f"another {others[0]}" if others else None

    def __str__(self) -> str:
        return self._describe(self.name, self.target)

    def _describe(self, name: object, target: Any) -> str:
        if target is None or name != "verification":
            return f"the {name} task"
        names = self.problem.hypotheses
        return f"target {quote(names[target] if target in range(len(names)) else target)}"


@dataclass(frozen=True)
class Extras:
    """`size` features, whose `columns` ``[size, n]`` follow from ρ, the steps and the entries."""

    size: int
    columns: Callable[[Singles, Ints, Ints], Singles]


def refuse(task: str, name: str, value: object, reason: str) -> None:
    """Refuse an argument that was given although `task` has no use for it."""
    if value is not None:
        raise InputError(f"the {task} task {reason}, so it takes no {name}")


def refuse_target(task: str, problem: Problem, target: int | str) -> None:
    """Refuse a target for a `task` with a hidden truth. The default, 0, stands for none."""
    reason = "draws the true hypothesis"
    refuse(task, "target", index_of("target", target, problem.hypotheses) or None, reason)
    if isinstance(target, str):
        notify(f"the {task} task {reason}, so the target {quote(target)} was not used")
