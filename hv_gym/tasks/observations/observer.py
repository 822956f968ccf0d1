"""The base class of observations."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import NDArray

from hv_gym.base.arrays import BoolArray, Float64Array
from hv_gym.kernels.state import AgentState
from hv_gym.tasks.scenario import Scenario


class Observer(ABC):
    """Makes one kind of observation, and reads it back for a built-in policy's `predict`.

    Attributes:
        name: What users pass as ``observation=``.
        content: What a valid observation holds, for error messages.
        is_tied_to_problem: Whether what an agent learns from it holds for one problem alone.
        shows_belief: Whether `log_weights` can recover the belief from it.
        shows_steps: Whether it shows how much of the horizon is left.
        scenario: What is observed.
        space: The space of one observation.
    """

    name: ClassVar[str]
    content: ClassVar[str] = "numbers within the bounds of its space"
    is_tied_to_problem: ClassVar[bool] = True
    shows_belief: ClassVar[bool] = True
    shows_steps = False
    space: Box

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario

    @abstractmethod
    def observe(self, seen: AgentState) -> NDArray[Any]:
        """Return a new array with one episode's observation in each row."""

    def has_right_shape(self, observations: NDArray[Any]) -> bool:
        """Return whether the array has the type and the shape of one observation or a batch."""
        shape = self.space.shape
        if observations.dtype.kind not in "fiu" or observations.ndim - len(shape) not in (0, 1):
            return False
        return observations.shape[-1] == shape[-1]

    def is_plausible(self, observations: NDArray[Any]) -> bool:
        """Return whether `observe` could have made this batch."""
        lowest = np.atleast_2d(self.space.low)[0]
        return bool(((observations >= lowest) & (observations <= self.space.high.max())).all())

    def available_queries(self, observations: NDArray[Any]) -> BoolArray | None:
        """Return the queries that can still be made, ``[U, n]``, if the observations show them."""
        return None

    def log_weights(self, observations: NDArray[Any]) -> tuple[Float64Array, float]:
        """Return log ρ up to a shift, ``[H, n]``, and the level below which it has underflowed."""
        raise NotImplementedError

    def verdict_regrets(self, observations: NDArray[Any]) -> tuple[NDArray[Any], BoolArray]:
        """Return numbers that rise with each verdict's regret, and whether no query could pay."""
        raise NotImplementedError
