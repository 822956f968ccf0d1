"""Letting a user's policy play: a function of observations, or anything with a `predict` method.

`UserPolicyAdapter.act` is all that happens at a step. The rest of this file prepares for it.
"""

import inspect
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from hv_gym.base.arguments import lacks_value, signature_of
from hv_gym.base.arrays import Int64Array
from hv_gym.base.errors import InputError, notify
from hv_gym.kernels.state import AgentState
from hv_gym.policies.user.model_checks import check_model
from hv_gym.policies.user.model_info import declared_observation, normaliser_of
from hv_gym.policies.user.sampling import (
    drew_only_a_few_numbers,
    explores_by_batch,
    predict_by_row,
    seeded_global_generators,
    upcoming_words,
)
from hv_gym.simulation.actions import write_checked_actions
from hv_gym.simulation.actors import Actor, UniformDraws
from hv_gym.tasks.observations import make_observer
from hv_gym.tasks.scenario import Scenario

_SB3_KEYWORDS = {"state", "episode_start", "deterministic"}
_SEED_COUNT = 2**31
_MANY_ROWS = 50  # A batch of this size cannot get independent actions from a few numbers.


class HasPredict(Protocol):
    """An object with a `predict` method, as the models of Stable-Baselines3 are."""

    @property
    def predict(self) -> Callable[..., Any]: ...


class UserPolicyAdapter(Actor):
    """Shows a user's policy batches of observations, and carries its state from step to step.

    Args:
        policy: A function, a model, a model's `predict` method, or a ``partial`` of one of those.
        scenario: What it plays.
        observation: What the user asked for it to be shown, if anything.
        deterministic: False if it is to sample its actions.

    Attributes:
        model: The object whose `predict` is called, or else the function.
    """

    def __init__(
        self, policy: Any, scenario: Scenario, observation: str | None, deterministic: bool
    ) -> None:
        _check_is_policy(policy, deterministic)
        self.model = _model_of(policy)
        self.name = name_of(policy)
        self.deterministic = deterministic

        self.observation = _observation_to_show(self.model, observation)
        self._observer = make_observer(self.observation, scenario)
        self._normaliser = normaliser_of(self.model)

        self._call_name = f"{self.name}.predict" if hasattr(self.model, "predict") else self.name
        self._predict = _predict_function(policy, deterministic)
        self._keyword_names = _keyword_names(self._predict, self._call_name)
        self._recurrent_state: Any = None
        self._warned_of_underflow = False
        self._warned_of_shared_draws = False

        for doubt in check_model(self.model, self.name, self._observer):
            notify(doubt)
        if observation is None and declared_observation(self.model) is None:
            notify(
                f"{self.name} does not say what it sees, so it is shown 'belief'; pass "
                "observation=, or give it an attribute of that name"
            )

    def act(self, seen: AgentState, step: int, draw: UniformDraws) -> Int64Array:
        """Show the policy the observations, call it, and return its checked actions."""
        if step == 0:
            self._recurrent_state = None
        batch_size = len(seen.steps)

        observations = self._observer.observe(seen)
        self._notify_of_underflow(observations)
        if self._normaliser is not None:
            observations = self._normaliser.normalize_obs(observations)

        keywords = self._keywords(seen, step, draw)
        # Later on, a policy may rightly draw for a few rows alone, such as those with ties.
        watches_draws = step == 0 and batch_size >= _MANY_ROWS
        with self._random_context(draw):
            words_before = upcoming_words() if watches_draws else None
            answer = self._predict(observations, **keywords)
            if words_before is not None and drew_only_a_few_numbers(words_before):
                self._notify_of_shared_draws(batch_size)

        if _is_actions_and_state(answer, batch_size):
            answer, self._recurrent_state = answer
        actions = np.empty(batch_size, np.int64)
        source = f"the actions from {self._call_name}"
        write_checked_actions(source, answer, self._observer.scenario, actions)
        return actions

    def _keywords(self, seen: AgentState, step: int, draw: UniformDraws) -> dict[str, Any]:
        """Return the keyword arguments that the policy has parameters for."""
        keywords = {
            "state": self._recurrent_state,
            "episode_start": np.full(len(seen.steps), step == 0),
            "deterministic": self.deterministic,
        }
        if "action_masks" in self._keyword_names:
            masks = self._observer.scenario.action_masks(seen)
            # A masked model needs some action in every row, even in one that has no query left.
            has_no_action = ~masks.any(axis=1, keepdims=True)
            keywords["action_masks"] = masks | has_no_action
        if "rng" in self._keyword_names:
            keywords["rng"] = np.random.default_rng(_new_seed(draw))
        return {name: keywords[name] for name in self._keyword_names}

    def _random_context(self, draw: UniformDraws) -> AbstractContextManager[None]:
        """Return the context in which the policy's random draws follow the evaluation's seed."""
        if self.deterministic or "rng" in self._keyword_names:
            return nullcontext()
        return seeded_global_generators(_new_seed(draw))

    def _notify_of_shared_draws(self, batch_size: int) -> None:
        if not self._warned_of_shared_draws:
            self._warned_of_shared_draws = True
            notify(
                f"{self.name} drew only a few random numbers for a batch of {batch_size:,} "
                "episodes; if the episodes share a draw, the intervals are too narrow, so draw "
                "for each row separately, or pass a DQN as it is and not inside a function"
            )

    def _notify_of_underflow(self, observations: NDArray[Any]) -> None:
        if self.observation != "belief" or self._warned_of_underflow:
            return
        if (np.count_nonzero(observations, axis=1) == 1).any():
            self._warned_of_underflow = True
            notify(
                f"the belief that {self.name} sees has underflowed to a single hypothesis; "
                'observation="log_belief" loses nothing'
            )


def name_of(policy: object) -> str:
    """Return what results call a user's policy: its `name`, or that of its function or class."""
    model = _model_of(policy)
    default_name = getattr(model, "__name__", type(model).__name__)
    return str(getattr(model, "name", default_name))


def _model_of(policy: Any) -> Any:
    """Return the model if `policy` is its `predict` method, and otherwise `policy` itself."""
    function = policy.func if isinstance(policy, partial) else policy
    if inspect.ismethod(function) and function == getattr(function.__self__, "predict", None):
        return function.__self__
    return policy


def _predict_function(policy: Any, deterministic: bool) -> Callable[..., Any]:
    """Return what to call at each step."""
    model = _model_of(policy)
    if not deterministic and explores_by_batch(model):
        return partial(predict_by_row, model)
    return getattr(policy, "predict", policy)


def _new_seed(draw: UniformDraws) -> int:
    return int(draw()[0] * _SEED_COUNT)


def _observation_to_show(model: object, requested: str | None) -> str:
    # One request serves all the policies of a comparison, so a policy's own attribute outranks it.
    attribute = getattr(model, "observation", None)
    if isinstance(attribute, str):
        return attribute
    if requested:
        return requested
    declared = declared_observation(model)
    return "belief" if declared is None else declared


def _is_actions_and_state(answer: object, batch_size: int) -> bool:
    if not isinstance(answer, tuple) or len(answer) != 2:
        return False
    are_two_actions = batch_size == 2 and np.ndim(answer[0]) == 0
    return not are_two_actions


def _check_is_policy(policy: Any, deterministic: bool) -> None:
    is_class = isinstance(policy, type)
    if is_class or not callable(getattr(policy, "predict", policy)):
        article = "the class" if is_class else "a"
        kind = getattr(policy, "__name__", type(policy).__name__)
        raise InputError(
            "policy must be a name, a saved agent's folder, a function or an object with a "
            f"predict method, not {article} {kind}"
        )
    bound_keywords = policy.keywords if isinstance(policy, partial) else {}
    if bound_keywords.get("deterministic", deterministic) != deterministic:
        raise InputError("give deterministic= to hv-gym, which records it, and not to partial")


def _keyword_names(predict: Callable[..., Any], call_name: str) -> set[str]:
    """Return the keywords to pass to `predict`, and refuse one that needs any other argument."""
    try:
        # A torch module takes any arguments, and passes them on to its `forward`.
        signature = signature_of(getattr(predict, "forward", predict))
    except ValueError:  # It is not written in Python.
        return set()
    parameters = signature.parameters
    names = parameters.keys() & {*_SB3_KEYWORDS, "action_masks"}
    names |= {name for name in parameters.keys() & {"rng"} if lacks_value(parameters[name])}
    if any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values()):
        names |= _SB3_KEYWORDS
    try:
        signature.bind("observations", **dict.fromkeys(names))
    except TypeError:
        message = (
            f"{call_name} must take a batch of observations, and may take state, "
            "episode_start, deterministic, action_masks and rng"
        )
        if "problem" in parameters:
            message += "; if it makes a policy for a problem, call it and pass what it returns"
        raise InputError(message) from None
    return names
