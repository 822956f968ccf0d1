"""The two base classes of whatever chooses actions in a simulation."""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Self, TypeAlias

from hv_gym.base.arrays import Float64Array, Int64Array
from hv_gym.kernels.beliefs import Beliefs
from hv_gym.kernels.choice import draw_actions
from hv_gym.kernels.state import AgentState
from hv_gym.tasks.objective import Objective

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
