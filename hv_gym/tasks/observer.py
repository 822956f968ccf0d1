"""The base class of what an agent sees."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import NDArray

from hv_gym.base.arrays import BoolArray, Float32Array, Float64Array, Int64Array
from hv_gym.kernels.choice import draw_actions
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
        action_count: How many actions the agent has.
        action_names: Their names, or None if each entry of a pool has names of its own.
        declares_best: Whether one action, after the queries, stands for the best verdict. Otherwise
            the agent's actions are the task's.
    """

    name: ClassVar[str]
    content: ClassVar[str] = "numbers within the bounds of its space"
    is_tied_to_problem: ClassVar[bool] = True
    shows_belief: ClassVar[bool] = True
    shows_steps = False
    declares_best = False
    space: Box

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.action_count = scenario.action_count
        self.action_names = scenario.action_names

    @abstractmethod
    def observe(self, seen: AgentState) -> NDArray[Any]:
        """Return a new array with one episode's observation in each row."""

    def observe_again(
        self, seen: AgentState, earlier: NDArray[Any], changed_rows: Int64Array
    ) -> NDArray[Any]:
        """Return what `observe` would, if only some rows have changed since it gave `earlier`."""
        return self.observe(seen)

    def action_masks(self, seen: AgentState) -> BoolArray:
        """Return the actions that each episode's agent can take, ``[n, actions]``."""
        return self.scenario.action_masks(seen)

    def name_best_verdicts(
        self, actions: Int64Array, seen: AgentState, draws: Float64Array
    ) -> None:
        """Turn the agent's `actions` into the task's, in place. Call it only if `declares_best`."""
        rows = np.flatnonzero(actions == self.scenario.shape[1])
        if len(rows) > 0:
            task = self.scenario.task_with_pool
            best = task.best_verdicts(seen.beliefs.copy_rows(rows), seen.entries[rows])
            actions[rows] += draw_actions(best, draws[rows])

    def rule_features(self, seen: AgentState) -> Float32Array:
        """Return what the user's rules add to each episode's observation, ``[n, k]``."""
        if seen.rule_features is None:
            self.scenario.task.rules.refuse(
                ["features"],
                "a network that is given the belief alone",
                f"simulate it without exact, and show it observation={self.name!r}",
            )
        assert seen.rule_features is not None
        return seen.rule_features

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
