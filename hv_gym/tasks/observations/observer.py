"""What every kind of observation offers."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import NDArray

from hv_gym.base.arrays import Bools, Floats, Ints
from hv_gym.belief.batch import Beliefs
from hv_gym.belief.step import NO_OUTCOME
from hv_gym.tasks.pool import Pool


@dataclass(frozen=True)
class Situation:
    """All that the agent may know in n episodes. Each array is ``[n]``."""

    beliefs: Beliefs
    steps: Ints
    entries: Ints  # Which of a pool's problems is played.
    actions: Ints  # The last ones, which mean nothing before the first step.
    outcomes: Ints

    @classmethod
    def of(cls, beliefs: Beliefs, step: int, action: int = 0, outcome: int = NO_OUTCOME) -> Self:
        """`beliefs` about one problem, all at the same step."""
        values = (step, 0, action, outcome)
        return cls(beliefs, *(np.full(len(beliefs), value, np.int64) for value in values))


class Observer(ABC):
    """The way from situations to observations, and as far as possible back.

    Attributes:
        space: Of one observation.
        timed: Whether it shows the steps that are left.
        content: What a valid one holds, for messages.
    """

    name: ClassVar[str]
    content: ClassVar[str] = "numbers within the bounds of its space"
    tied: ClassVar[bool] = True  # Whether what is learnt from it holds for one problem alone.
    shows_belief: ClassVar[bool] = True
    space: Box
    timed = False

    def __init__(self, pool: Pool) -> None:
        self.pool = pool

    def __reduce__(self) -> tuple[type[Self], tuple[Pool]]:
        return type(self), (self.pool,)

    @abstractmethod
    def observe(self, seen: Situation) -> NDArray[Any]:
        """A new array with an observation in each row."""

    def watching(self, seen: Situation) -> Callable[[], NDArray[Any]]:
        """`observe`, for a situation that changes in place."""
        return partial(self.observe, seen)

    def fits(self, values: NDArray[Any]) -> bool:
        """Whether they have the type and the shape of one observation, or of a batch."""
        shape = self.space.shape
        sized = values.ndim - len(shape) in (0, 1) and values.shape[-1] == shape[-1]
        return values.dtype.kind in "fiu" and sized

    def plausible(self, values: NDArray[Any]) -> bool:
        """Whether a batch could have come from `observe`."""
        return bool(
            ((values >= np.atleast_2d(self.space.low)[0]) & (values <= self.space.high.max())).all()
        )

    def left(self, values: NDArray[Any]) -> Bools | None:
        """The queries that are left, ``[U, n]``, if the observations show them."""
        return None

    def log_weights(self, values: NDArray[Any]) -> tuple[Floats, float]:
        """If it `shows_belief`: log ρ up to a shift, ``[H, n]``, and the level of underflow."""
        raise NotImplementedError

    def best_verdicts(self, values: NDArray[Any]) -> tuple[Ints, Bools]:
        """If shown: the verdict with the least expected loss, and whether no query could pay."""
        raise NotImplementedError
