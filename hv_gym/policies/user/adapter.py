"""Users' own policies: a function of observations, or anything with a `predict`."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any, Protocol

import numpy as np

from hv_gym.base.arrays import Int64Array
from hv_gym.base.errors import InputError, notify
from hv_gym.kernels.state import AgentState
from hv_gym.policies.user.model_checks import check_model, declared_observation, normaliser_of
from hv_gym.policies.user.sampling import drew_few_numbers, seeded_sampling
from hv_gym.simulation.actions import write_checked_actions
from hv_gym.simulation.actors import Actor, UniformDraws
from hv_gym.tasks.observations import make_observer
from hv_gym.tasks.scenario import Scenario

_KEYWORDS = ("state", "episode_start", "deterministic")
_MANY_ROWS = 50  # A batch of this size cannot get independent actions from a few numbers.


class Predictor(Protocol):
    """A policy as Stable-Baselines3 sees one."""

    @property
    def predict(self) -> Callable[..., Any]: ...


class UserPolicyAdapter(Actor):
    """Shows `model` batches of observations, and carries its recurrent state between steps."""

    def __init__(
        self, model: Any, scenario: Scenario, observation: str | None, deterministic: bool
    ) -> None:
        self._policy = model
        self._recurrent_state: Any = None
        self._warned_of_shared_draws = False
        self._predict = getattr(model, "predict", model)
        if not callable(self._predict) or isinstance(model, type):
            raise InputError(
                "policy must be a name, a saved agent's folder, a function or an object with a "
                f"predict method, not {'the class' if isinstance(model, type) else 'a'} "
                f"{getattr(model, '__name__', type(model).__name__)}"
            )
        bound = model.keywords if isinstance(model, partial) else {}
        if bound.get("deterministic", deterministic) != deterministic:
            raise InputError("give deterministic= to hv-gym, which records it, and not to partial")
        model = self.model = _owner(model)
        self.name = name_of(model)
        self._call = self.name + ".predict" * hasattr(model, "predict")
        # A policy that says what it sees is never shown anything else, whatever its company needs.
        own, declared = getattr(model, "observation", None), declared_observation(model)
        self.observation = own if isinstance(own, str) else observation or declared or "belief"
        self._observer, self.deterministic = (
            make_observer(self.observation, scenario),
            deterministic,
        )
        self._keywords, self._normaliser, self._warned = self._taken(), normaliser_of(model), False
        for doubt in check_model(model, self.name, self._observer):
            notify(doubt)
        if declared is None and observation is None:
            notify(
                f"{self.name} does not say what it sees, so it is shown 'belief'; pass "
                "observation=, or give it an attribute of that name"
            )

    def _taken(self) -> set[str]:
        """The keywords that the call takes."""
        try:
            signature = inspect.signature(getattr(self._predict, "forward", self._predict))
        except ValueError:  # It is not written in Python.
            return set()
        names = set(signature.parameters)
        if any(each.kind is each.VAR_KEYWORD for each in signature.parameters.values()):
            names.update(_KEYWORDS)
        taken = names & {*_KEYWORDS, "action_masks"}
        try:
            signature.bind(0, **dict.fromkeys(taken))
        except TypeError:
            raise InputError(
                f"{self._call} must take a batch of observations, and may take state, "
                "episode_start, deterministic and action_masks"
            ) from None
        return taken

    def act(self, seen: AgentState, step: int, draw: UniformDraws) -> Int64Array:
        scenario = self._observer.scenario
        if step == 0:
            self._recurrent_state = None
        observations, count = self._observer.observe(seen), len(seen.steps)
        if self.observation == "belief" and not self._warned:
            self._check_underflow(observations)
        if self._normaliser is not None:
            observations = self._normaliser.normalize_obs(observations)
        values = self._recurrent_state, np.full(count, step == 0), self.deterministic
        offered: dict[str, Any] = dict(zip(_KEYWORDS, values, strict=True))
        if "action_masks" in self._keywords:
            masks = scenario.action_masks(seen)
            offered["action_masks"] = masks | ~masks.any(axis=1, keepdims=True)
        keywords = {key: offered[key] for key in self._keywords}
        if self.deterministic:
            answer = self._predict(observations, **keywords)
        else:
            answer = self._sample(observations, keywords, step, int(draw()[0] * 2**31))
        if isinstance(answer, tuple) and len(answer) == 2 and (count != 2 or np.ndim(answer[0])):
            answer, self._recurrent_state = answer
        actions = np.empty(count, np.int64)
        write_checked_actions(f"the actions from {self._call}", answer, scenario, actions)
        return actions

    def _sample(self, observations: Any, keywords: dict[str, Any], step: int, seed: int) -> Any:
        """Call the policy with its generators seeded, and return its answer."""
        with seeded_sampling(seed):
            answer = _current_predict(self._policy, self.model)(observations, **keywords)
            # Later on, a policy may rightly draw for a few rows alone, such as those with ties.
            is_first_of_many = step == 0 and len(observations) >= _MANY_ROWS
            shares_draws = is_first_of_many and drew_few_numbers(seed)
        if shares_draws and not self._warned_of_shared_draws:
            self._warned_of_shared_draws = True
            notify(
                f"{self.name} drew only a few random numbers for a batch of {len(observations):,} "
                "episodes; if the episodes share a draw, the intervals are too narrow, so draw "
                "for each row separately"
            )
        return answer

    def _check_underflow(self, beliefs: Any) -> None:
        if (np.count_nonzero(beliefs, axis=1) == 1).any():
            self._warned = True
            notify(
                f"the belief that {self.name} sees has underflowed to a single hypothesis; "
                'observation="log_belief" loses nothing'
            )


def name_of(model: object) -> str:
    """What a user's policy is called in results."""
    model = _owner(model)
    return str(getattr(model, "name", getattr(model, "__name__", type(model).__name__)))


def _owner(policy: Any) -> Any:
    """The model behind ``model.predict``, which is checked and normalised as the model is."""
    call = policy.func if isinstance(policy, partial) else policy
    owner = getattr(call, "__self__", None)
    return owner if inspect.ismethod(call) and call == getattr(owner, "predict", None) else policy


def _current_predict(policy: Any, model: Any) -> Any:
    """Look the policy's `predict` up again, since `seeded_sampling` replaces that of DQN."""
    if model is policy:
        return getattr(policy, "predict", policy)
    if isinstance(policy, partial):
        return partial(model.predict, *policy.args, **policy.keywords)
    return model.predict
