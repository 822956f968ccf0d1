"""The `predict` method of our policies, which reads beliefs back from a user's observations.

An evaluation does not come this way: it hands the exact beliefs to `BuiltPolicy.belief_policy`.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hv_gym.base.arguments import ReadOnly
from hv_gym.base.arrays import BoolArray, Float64Array, Int64Array
from hv_gym.base.errors import InputError, notify
from hv_gym.kernels.beliefs import NO_OUTCOME, UNASKED, Beliefs
from hv_gym.kernels.choice import draw_actions
from hv_gym.policies.saved_agents.network import Network, RowNetwork
from hv_gym.policies.wrappers import Declaring, TwoPhase
from hv_gym.simulation.actors import BeliefPolicy
from hv_gym.tasks.observations import FeaturesObserver, make_observer
from hv_gym.tasks.observer import Observer
from hv_gym.tasks.scenario import Scenario
from hv_gym.tasks.task import Task

# What `predict` remembers: each row's steps so far, ``[n]``, and perhaps then its available
# queries, ``[n, U]``. It is None if there is nothing to remember.
State: TypeAlias = tuple[NDArray[Any], ...] | None

_PRIOR_TOLERANCE = 1e-4  # A belief within this many nats of the prior is taken for the prior.


class Policy(ABC):
    """A way of choosing actions, which `make_policy` or `train` returns.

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
        """Choose the action for one observation or for each of a batch, as in Stable-Baselines3.

        Args:
            observation: One observation, or a batch with one in each row.
            state: The state that the last call returned, or None at first. A policy that plans for
                a horizon counts its steps there. A policy also notes there the once-only queries
                that it has made, if neither the observation nor `action_masks` shows them.
            episode_start: Whether each row begins a new episode, so that its state starts afresh.
            deterministic: Stable-Baselines3 passes this, but it changes nothing here, because
                ties and a policy such as OPE are random by definition. To let a saved network
                sample its actions, pass ``deterministic=False`` to `evaluate`.
            action_masks: Whether each action is available in each row, as in
                ``info["action_mask"]``.

        Returns:
            The action or the actions, and the state to pass to the next call.

        Raises:
            InputError: If an argument has the wrong shape, if the observation is of another kind,
                or if a belief has underflowed where the choice depends on it.

        Example:
            >>> import gymnasium as gym
            >>> import hv_gym
            >>> env = gym.make("HypothesisVerification-v0", problem="setup2")
            >>> policy = hv_gym.make_policy("optimal", "setup2", horizon=3, seed=0)
            >>> observation, info = env.reset(seed=0)
            >>> state = None
            >>> for _ in range(3):
            ...     query, state = policy.predict(observation, state)
            ...     observation, reward, terminated, truncated, info = env.step(query)
            >>> state
            (array([3]),)
        """


class BuiltPolicy(Policy):
    """A named policy or a saved agent, built for one task.

    Attributes:
        spec: Makes the belief policy for a task, so it can be built again for another.
        task: The task that it was built for.
        belief_policy: What chooses the actions.
    """

    problem = ReadOnly("call make_policy again")
    target = ReadOnly("call make_policy again")
    horizon = ReadOnly("call make_policy again")

    def __init__(
        self,
        name: str,
        spec: Callable[[Task], BeliefPolicy],
        task: Task,
        random: np.random.Generator,
    ) -> None:
        self.name = name
        self.spec = spec
        self.task = task
        self.belief_policy = spec(task)
        self.problem = task.problem
        self.target = task.target_class
        self.horizon = task.horizon
        self._random = random
        self._warned_of_lost_state = False
        network_observation = self.belief_policy.observation
        self.observation = "belief" if network_observation is None else network_observation

    def __repr__(self) -> str:
        return f"<Policy {self.name!r} for {self.task}>"

    @property
    def observation(self) -> str:
        return self._observer.name

    @observation.setter
    def observation(self, name: str) -> None:
        observer = make_observer(name, Scenario((self.task,)))
        network_observation = self.belief_policy.observation
        if name != network_observation:
            if network_observation == "features" and observer.scenario.observations_show_mask:
                raise InputError(
                    f"{self.name} needs the answers so far, which only 'features' shows"
                )
            if not observer.shows_belief:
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
        batch = np.asarray(observation)
        observer = self._observer_for(batch)
        is_single = batch.ndim == len(observer.space.shape)
        if is_single:
            batch = batch[None]
        self._check_observations(observer, batch)

        once = self.task.problem.once
        steps, remembered_queries = _read_state(state, episode_start, len(batch), len(once))
        if isinstance(self.belief_policy, RowNetwork) and isinstance(observer, FeaturesObserver):
            shown_steps = observer.steps_taken(batch)
            if shown_steps is not None:
                steps = shown_steps
        available = self._available_queries(observer, batch, action_masks)
        relies_on_state = available is None and once.any()
        if relies_on_state:
            available = remembered_queries.T

        weights = self._action_weights(observer, batch, available, steps)
        actions = draw_actions(weights, self._random.random(len(batch)))

        next_state: State = None
        if relies_on_state:
            if state is None:
                self._notify_if_state_was_lost(observer, batch)
            is_spent = once & (actions[:, None] == np.arange(len(once)))
            next_state = (steps + 1, remembered_queries & ~is_spent)
        elif self.belief_policy.depends_on_step:
            next_state = (steps + 1,)
        if is_single:
            actions = actions.reshape(())
        return actions, next_state

    # From observations to the weights of the actions.

    def _observer_for(self, observations: NDArray[Any]) -> Observer:
        """Return the observer that reads them. A network also takes what it was trained on."""
        policy = self.belief_policy
        # `train` chooses what an agent learns on, so every agent of it takes ``features`` too.
        takes_features = isinstance(policy, RowNetwork) and self._observer.name == "queries"
        if takes_features and self._features_observer.made(observations):
            return self._features_observer
        if (
            isinstance(policy, Network)
            and policy.observer.has_right_shape(observations)
            and not self._observer.has_right_shape(observations)
        ):
            return policy.observer
        return self._observer

    @cached_property
    def _features_observer(self) -> FeaturesObserver:
        return FeaturesObserver(Scenario((self.task,)))

    def _available_queries(
        self, observer: Observer, batch: NDArray[Any], action_masks: ArrayLike | None
    ) -> BoolArray | None:
        """Return the queries that the observations and masks allow, or None if neither tells."""
        observed = observer.available_queries(batch)
        if action_masks is None:
            return observed
        query_count = len(self.task.problem.queries) if observed is None else len(observed)
        verdict_count = 1 if observer.declares_best else len(self.task.verdicts)
        shape = (len(batch), query_count + verdict_count)
        masks = np.atleast_2d(action_masks)
        if masks.shape != shape or not masks[:, query_count:].all():
            raise InputError(f"action_masks must be {shape} flags that leave every verdict")
        unmasked = masks[:, :query_count].T != 0
        return unmasked if observed is None else observed & unmasked

    def _action_weights(
        self,
        observer: Observer,
        batch: NDArray[Any],
        available: BoolArray | None,
        steps: Int64Array,
    ) -> Float64Array:
        policy = self.belief_policy
        if isinstance(policy, Network) and observer.name == policy.observation:
            return policy.weights_from_observations(batch, available)
        beliefs = self._read_beliefs(observer, batch, available)
        if batch.dtype == np.float32 or observer.space.dtype == np.float32:
            return self._weights_despite_rounding(beliefs, steps)
        return self._weights_at_steps(policy, beliefs, steps)

    def _read_beliefs(
        self, observer: Observer, batch: NDArray[Any], available: BoolArray | None
    ) -> Beliefs:
        log_weights, underflow_level = observer.log_weights(batch)
        answers = None
        if available is not None:
            answers = np.where(available, UNASKED, NO_OUTCOME).astype(np.int32)
        beliefs = Beliefs.from_log_weights(log_weights, self.task.target, answers)
        self._check_underflow(log_weights, beliefs.targets, underflow_level)
        return beliefs

    def _weights_despite_rounding(self, beliefs: Beliefs, steps: Int64Array) -> Float64Array:
        """Return the actions' weights for beliefs that were rounded to float32."""
        policy = with_safe_thresholds(self.belief_policy)
        weights = np.zeros((len(self.task.actions), len(beliefs)))
        for log_weights in nearby_log_weights(beliefs.log_weights):
            nearby = Beliefs.from_log_weights(log_weights, self.task.target, beliefs.answers)
            weights = np.maximum(weights, self._weights_at_steps(policy, nearby, steps))
        return weights

    def _weights_at_steps(
        self, policy: BeliefPolicy, beliefs: Beliefs, steps: Int64Array
    ) -> Float64Array:
        """Return the actions' weights for rows that may each be at another step."""
        if not policy.depends_on_step:
            return policy.action_weights(beliefs, 0)
        weights = np.empty((len(self.task.actions), len(beliefs)))
        for step in np.unique(steps).tolist():
            rows = steps == step
            weights[:, rows] = policy.action_weights(beliefs.take(rows, self.task.target), step)
        return weights

    # The checks.

    def _check_observations(self, observer: Observer, batch: NDArray[Any]) -> None:
        advice = "give make_policy the same problem and observation= as the environment"
        if not observer.has_right_shape(batch) or batch.ndim == len(observer.space.shape):
            raise InputError(
                f"{self.name} expects a {observer.name!r} observation of shape "
                f"{observer.space.shape}, or a batch of them, not {batch.dtype} with the shape "
                f"{batch.shape[1:]}; {advice}"
            )
        if not observer.is_plausible(batch):
            raise InputError(
                f"{self.name} expects a {observer.name!r} observation, which holds "
                f"{observer.content}; {advice}"
            )

    def _check_underflow(
        self, log_weights: Float64Array, targets: Int64Array, underflow_level: float
    ) -> None:
        """Refuse a belief that has lost an alternate which could still change the choice."""
        relevant_depth = self.belief_policy.relevant_depth
        if relevant_depth == 0 or log_weights.min(initial=0) >= underflow_level:
            return
        alternates = np.array(log_weights, np.float64)
        alternates[targets, np.arange(len(targets))] = np.nan
        has_lost_one = np.nanmin(alternates, axis=0) < underflow_level
        visible_depth = np.nanmax(alternates, axis=0) - underflow_level
        if (has_lost_one & (visible_depth < relevant_depth)).any():
            raise InputError(
                f"the belief has underflowed to zero where {self.name} needs it; use "
                'observation="log_belief" in both the environment and make_policy'
            )

    def _notify_if_state_was_lost(self, observer: Observer, batch: NDArray[Any]) -> None:
        """Give one notice if a call has no state, although some belief has left the prior."""
        if self._warned_of_lost_state:
            return
        log_weights, _ = observer.log_weights(batch)
        evidence = log_weights - np.log(self.task.problem.prior)[:, None]
        if np.ptp(evidence, axis=0).max() > _PRIOR_TOLERANCE:
            self._warned_of_lost_state = True
            notify(
                f"{self.name} cannot tell from this observation which once-only queries were "
                "made, and may repeat one; pass its state back, or pass action_masks="
            )


def _read_state(
    state: State, episode_start: ArrayLike | None, batch_size: int, query_count: int
) -> tuple[Int64Array, BoolArray]:
    """Return each row's steps so far, ``[n]``, and its available queries, ``[n, U]``."""
    steps = np.zeros(batch_size, np.int64)
    available = np.ones((batch_size, query_count), bool)
    if state is not None:
        steps = np.asarray(state[0], np.int64)
        if len(state) > 1:
            available = state[1]
    restarts = np.ravel(False if episode_start is None else episode_start).astype(bool)
    if steps.shape != (batch_size,) or len(restarts) not in (1, batch_size):
        raise InputError(
            f"state and episode_start must have one entry for each of {batch_size} rows"
        )
    return np.where(restarts, 0, steps), available | restarts[:, None]


# Choosing from a float32 observation what a policy would choose from the exact belief.
#
# Exact ties are common: two hypotheses have the same evidence, two queries the same gain, or the
# belief is at a threshold. Float32 moves each log weight by about 1e-6, which would settle every
# such tie by rounding, and always in the same way. Three steps undo that:
#
# 1. Log weights that are equal to within rounding are made equal.
# 2. An action counts as best if it is best at any of four beliefs just around the observed one.
# 3. A threshold is moved past all four, so that a belief that is at it stays on its exact side.

# All three are in nats.
_ROUNDING = 4e-6  # The most by which float32 features part two equal log weights.
_NUDGE = 1e-5  # How far the four beliefs are from the observed one.
_THRESHOLD_MARGIN = 2 * _NUDGE + _ROUNDING

_GOLDEN_ANGLE = 2.399963  # Its multiples never repeat, so each level has a direction of its own.


def nearby_log_weights(log_weights: Float64Array) -> list[Float64Array]:
    """Return four arrays ``[H, n]`` around `log_weights`, in which tied hypotheses stay tied."""
    log_weights = log_weights.astype(np.float64)
    order = np.argsort(log_weights, axis=0)
    ascending = np.take_along_axis(log_weights, order, axis=0)

    # A level is a run of log weights that differ by rounding alone. They all get its lowest value.
    starts_level = np.diff(ascending, axis=0, prepend=-np.inf) > _ROUNDING
    level_values = np.maximum.accumulate(np.where(starts_level, ascending, -np.inf), axis=0)
    merged = np.empty_like(log_weights)
    np.put_along_axis(merged, order, level_values, axis=0)

    level_numbers = starts_level.cumsum(axis=0)
    angles = np.empty_like(log_weights)
    np.put_along_axis(angles, order, _GOLDEN_ANGLE * level_numbers, axis=0)
    sine_nudge = _NUDGE * np.sin(angles)
    cosine_nudge = _NUDGE * np.cos(angles)
    return [merged + sine_nudge, merged - sine_nudge, merged + cosine_nudge, merged - cosine_nudge]


def with_safe_thresholds(policy: BeliefPolicy) -> BeliefPolicy:
    """Return `policy`, or a copy of it whose thresholds allow for rounding."""
    if isinstance(policy, Declaring):
        shifted = policy.with_margin(_THRESHOLD_MARGIN)
        shifted.parts = (with_safe_thresholds(policy.query_policy),)
        return shifted
    if isinstance(policy, TwoPhase):
        return policy.with_margin(_THRESHOLD_MARGIN)
    return policy
