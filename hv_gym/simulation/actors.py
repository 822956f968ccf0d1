"""The two base classes of whatever chooses actions in a simulation, and the checks of actions."""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from hv_gym.base.arrays import Float64Array, Int64Array
from hv_gym.base.errors import InputError
from hv_gym.base.text import quote
from hv_gym.kernels.beliefs import Beliefs
from hv_gym.kernels.choice import draw_actions
from hv_gym.kernels.episodes import copy_if_in_range
from hv_gym.kernels.state import AgentState
from hv_gym.problems.names import index_of
from hv_gym.tasks.observer import Observer
from hv_gym.tasks.task import Objective

# A function that returns a new uniform number for each episode of a batch.
UniformDraws: TypeAlias = Callable[[], Float64Array]


class Actor(ABC):
    """A policy that is ready to play one task, for one batch of episodes after another.

    Attributes:
        name: What results and messages call it.
        observation: What it is shown, or None if it reads the exact belief.
        deterministic: False if it was asked to sample its actions.
        can_sample: Whether that request makes a difference.
    """

    name = ""
    observation: str | None = None
    deterministic = True
    can_sample = True

    @property
    def runs_user_code(self) -> bool:
        """Whether a user's code sees the batch, and so could learn of one row from the others."""
        return True

    @abstractmethod
    def act(self, seen: AgentState, step: int, draw: UniformDraws) -> Int64Array:
        """Return the action of each episode after `step` steps. Step 0 begins a new batch."""


class BeliefPolicy(Actor):
    """A policy that states the probability of each action at each belief: the paper's g.

    It has no memory, so it is safe on threads and can be evaluated exactly.

    Attributes:
        objective: What it chooses queries for.
        parts: The policies that it is made of, if it wraps others.
        relevant_depth: How many nats behind the strongest alternate a hypothesis can be, and still
            change the choice.
        reads_confidence: False if the choice depends on ρ̃ alone. Exact evaluation can then merge
            more states.
        depends_on_step: Whether the choice depends on the number of the step.
    """

    can_sample = False
    relevant_depth = math.inf
    reads_confidence = True
    depends_on_step = False
    parts: tuple["BeliefPolicy", ...] = ()

    def __init__(self, objective: Objective) -> None:
        self.objective = objective

    @abstractmethod
    def action_weights(self, beliefs: Beliefs, step: int) -> Float64Array:
        """Return numbers in proportion to the probability of each action, ``[actions, n]``.

        `beliefs` have the objective's target, or follow the leader if it has none.
        """

    def act(self, seen: AgentState, step: int, draw: UniformDraws) -> Int64Array:
        return draw_actions(self.action_weights(seen.beliefs, step), draw())

    @property
    def runs_user_code(self) -> bool:
        return any(part.runs_user_code for part in self.parts)

    def sampling(self) -> Self:
        """Return a copy in which every network draws its actions, and does not take the best."""
        sampler = copy.copy(self)
        sampler.deterministic = False
        sampler.parts = tuple(part.sampling() for part in self.parts)
        sampler.can_sample = self.can_sample or any(part.can_sample for part in sampler.parts)
        return sampler

    def steps_left(self, step: int) -> int:
        """Return the steps to the horizon, this one included. After it, a plan starts again."""
        return self.objective.horizon - step % self.objective.horizon


# Checks of the actions that come from users. The kernels themselves check no bounds.


def checked_action(argument: str, action: Any, observer: Observer) -> int:
    """Return the index of an action that is given by index or by name."""
    names = observer.action_names
    if isinstance(action, str) and (names is None or names.count(action) > 1):
        raise InputError(
            f"{argument} must be an index here, since {quote(action)} is no unique name"
        )
    if names is None:
        names = tuple(str(index) for index in range(observer.action_count))
    return index_of(argument, action, names)


def write_checked_actions(
    argument: str,
    actions: Any,
    observer: Observer,
    destination: Int64Array,
    idle_rows: Int64Array | None = None,
) -> None:
    """Write the indices of a batch of `actions`. An error leaves `destination` as it was.

    The actions in `idle_rows` have no effect, so those may be any placeholder.
    """
    actions = np.asarray(actions)
    if actions.shape != destination.shape:
        raise InputError(f"{argument} must have the shape {destination.shape}, not {actions.shape}")
    if _copy_if_valid(actions, observer, destination):
        return
    if idle_rows is not None:
        actions = actions.copy() if actions.dtype.kind in "iu" else actions.astype(object)
        actions[idle_rows] = 0
        if _copy_if_valid(actions, observer, destination):
            return
    destination[:] = [
        checked_action(f"{argument}[{row}]", action, observer)
        for row, action in enumerate(actions.tolist())
    ]


def _copy_if_valid(actions: NDArray[Any], observer: Observer, destination: Int64Array) -> bool:
    """Copy `actions` if they are all valid indices, and return whether they are."""
    if actions.dtype.kind not in "iu":
        return False
    indices = np.ascontiguousarray(actions, np.int64)
    return copy_if_in_range(indices, observer.action_count, destination)
