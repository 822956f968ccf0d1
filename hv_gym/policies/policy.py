"""The way from observations to actions, for a policy that a user calls."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hv_gym.base.arrays import BoolArray, Float64Array, Int64Array
from hv_gym.base.errors import InputError, notify
from hv_gym.base.read_only import ReadOnly
from hv_gym.kernels.beliefs import NO_OUTCOME, UNASKED, Beliefs
from hv_gym.kernels.choice import draw_actions
from hv_gym.policies.rounding import nearby_log_weights, with_safe_thresholds
from hv_gym.policies.saved_agents.network import Network
from hv_gym.simulation.actors import BeliefPolicy
from hv_gym.tasks.observations import make_observer
from hv_gym.tasks.observations.observer import Observer
from hv_gym.tasks.scenario import Scenario
from hv_gym.tasks.task import Task

State: TypeAlias = tuple[NDArray[Any], ...] | None


class Policy(ABC):
    """A rule for choosing actions, made by `make_policy`.

    Attributes:
        name: What it was made from, such as ``"klz"``.
        observation: The kind of observation that `predict` takes.
    """

    name: str
    observation: str

    @abstractmethod
    def predict(
        self,
        observation: ArrayLike,
        state: State = None,
        episode_start: ArrayLike | None = None,
        deterministic: bool = False,
        action_masks: ArrayLike | None = None,
    ) -> tuple[Int64Array, State]:
        """The action for one observation, or the actions for a batch, as in Stable-Baselines3.

        A policy counts its steps in `state` if it plans for a horizon, and notes there the
        once-only queries that it has made: pass it back, with `episode_start` where episodes
        restart. `action_masks` says what is left instead. `deterministic` changes nothing, because
        ties and a rule such as OPE are random by definition.
        """


class BuiltPolicy(Policy):
    """One of our rules for one task, with the `recipe` that makes it for other terms."""

    problem = ReadOnly("call make_policy again")
    target = ReadOnly("call make_policy again")
    horizon = ReadOnly("call make_policy again")

    def __init__(
        self,
        name: str,
        recipe: Callable[[Task], BeliefPolicy],
        task: Task,
        random: np.random.Generator,
    ) -> None:
        self.name, self.spec, self.task, self.belief_policy = name, recipe, task, recipe(task)
        self.problem = task.problem
        self.target = task.target
        self.horizon = task.horizon
        self._random, self._warned = random, False
        self.observation = self.belief_policy.observation or "belief"

    @property
    def observation(self) -> str:
        return self._observer.name

    @observation.setter
    def observation(self, name: str) -> None:
        observer, own = make_observer(name, Scenario((self.task,))), self.belief_policy.observation
        if name != own and own == "features" and observer.scenario.observations_show_mask:
            raise InputError(f"{self.name} needs the answers so far, which only 'features' shows")
        if name != own and not observer.shows_belief:
            raise InputError(
                f"{self.name} needs the belief, which {name!r} does not show; use 'log_belief'"
            )
        self._observer: Observer = observer

    def predict(
        self,
        observation: ArrayLike,
        state: State = None,
        episode_start: ArrayLike | None = None,
        deterministic: bool = False,
        action_masks: ArrayLike | None = None,
    ) -> tuple[Int64Array, State]:
        observer, values = self._observer, np.asarray(observation)
        if isinstance(self.belief_policy, Network) and self.belief_policy.observer.has_right_shape(
            values
        ) > observer.has_right_shape(values):
            observer = self.belief_policy.observer
        single = values.ndim == len(observer.space.shape)
        values = self._checked(observer, values[None] if single else values)
        count, once = len(values), self.task.problem.once
        steps, remembered = _recalled(count, len(once), state, episode_start)
        left = observer.available_queries(values)
        if action_masks is not None:
            given = self._masks(action_masks, count, len(once if left is None else left))
            left = given if left is None else left & given
        remembers = left is None and once.any()
        if remembers:
            left = remembered.T
        if (
            isinstance(self.belief_policy, Network)
            and observer.name == self.belief_policy.observation
        ):
            weights = self.belief_policy.weights_from(values, left)
        elif values.dtype == np.float32 or observer.space.dtype == np.float32:
            weights = self._weights_despite_rounding(self._decoded(observer, values, left), steps)
        else:
            weights = self._weights(
                self.belief_policy, self._decoded(observer, values, left), steps
            )
        actions = draw_actions(weights, self._random.random(count))
        if remembers:
            self._check_memory(state, observer, values)
            state = steps + 1, remembered & ~(once & (actions[:, None] == np.arange(len(once))))
        else:
            state = (steps + 1,) if self.belief_policy.depends_on_step else None
        return (actions.reshape(()) if single else actions), state

    def __repr__(self) -> str:
        return f"<Policy {self.name!r} for {self.task}>"

    def _checked(self, observer: Observer, values: NDArray[Any]) -> NDArray[Any]:
        advice = "give make_policy the same problem and observation= as the environment"
        if not observer.has_right_shape(values) or values.ndim == len(observer.space.shape):
            raise InputError(
                f"{self.name} expects a {observer.name!r} observation of shape "
                f"{observer.space.shape}, or a batch of them, not {values.dtype} with the shape "
                f"{values.shape[1:]}; {advice}"
            )
        if not observer.is_plausible(values):
            raise InputError(
                f"{self.name} expects a {observer.name!r} observation, which holds "
                f"{observer.content}; {advice}"
            )
        return values

    def _masks(self, given: ArrayLike, count: int, width: int) -> BoolArray:
        masks, size = np.atleast_2d(given), width + len(self.task.verdicts)
        if masks.shape != (count, size) or not masks[:, width:].all():
            raise InputError(
                f"action_masks must be ({count}, {size}) flags that leave every verdict"
            )
        return masks[:, :width].T != 0

    def _decoded(self, observer: Observer, values: NDArray[Any], left: BoolArray | None) -> Beliefs:
        log_weights, floor = observer.log_weights(values)
        answers = None if left is None else np.where(left, UNASKED, NO_OUTCOME).astype(np.int32)
        beliefs = Beliefs.from_log_weights(log_weights, self.task.target, answers)
        if self.belief_policy.relevant_depth and log_weights.min(initial=0) < floor:
            rivals = np.array(log_weights, np.float64)
            rivals[beliefs.targets, np.arange(len(beliefs))] = np.nan
            lost = np.nanmin(rivals, axis=0) < floor
            if (
                lost & (np.nanmax(rivals, axis=0) - floor < self.belief_policy.relevant_depth)
            ).any():
                raise InputError(
                    f"the belief has underflowed to zero where {self.name} needs it; use "
                    'observation="log_belief" in both the environment and make_policy'
                )
        return beliefs

    def _weights_despite_rounding(self, beliefs: Beliefs, steps: Int64Array) -> Float64Array:
        """Return the actions' weights for beliefs that were rounded to float32."""
        rule = with_safe_thresholds(self.belief_policy)
        weights = np.zeros((len(self.task.actions), len(beliefs)))
        for log_weights in nearby_log_weights(beliefs.log_weights):
            nearby = Beliefs.from_log_weights(log_weights, self.task.target, beliefs.answers)
            weights = np.maximum(weights, self._weights(rule, nearby, steps))
        return weights

    def _weights(self, rule: BeliefPolicy, beliefs: Beliefs, steps: Int64Array) -> Float64Array:
        if not rule.depends_on_step:
            return rule.action_weights(beliefs, 0)
        weights = np.empty((len(self.task.actions), len(beliefs)))
        for step in np.unique(steps).tolist():
            rows = steps == step
            weights[:, rows] = rule.action_weights(beliefs.take(rows, self.task.target), step)
        return weights

    def _check_memory(self, state: State, observer: Observer, values: NDArray[Any]) -> None:
        if state is None and not self._warned:
            moved = observer.log_weights(values)[0] - np.log(self.task.problem.prior)[:, None]
            self._warned = bool(np.ptp(moved, axis=0).max() > 1e-4)
            if self._warned:
                notify(
                    f"{self.name} cannot tell from this observation which once-only queries were "
                    "made, and may repeat one; pass its state back, or pass action_masks="
                )


def _recalled(
    count: int, width: int, state: State, episode_start: ArrayLike | None
) -> tuple[Int64Array, BoolArray]:
    """Each row's steps so far, and the queries that it has left."""
    steps = np.zeros(count, np.int64) if state is None else np.asarray(state[0], np.int64)
    left = np.ones((count, width), bool) if state is None or len(state) < 2 else state[1]
    starts = np.ravel(False if episode_start is None else episode_start).astype(bool)
    if steps.shape != (count,) or len(starts) not in (1, count):
        raise InputError(f"state and episode_start must have one entry for each of {count} rows")
    return np.where(starts, 0, steps), left | starts[:, None]
