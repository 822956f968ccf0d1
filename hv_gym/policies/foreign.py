"""Users' own policies: anything with the `predict` of Stable-Baselines3."""

import inspect
from typing import Any, Protocol

import numpy as np

from hv_gym.base.arguments import one_of
from hv_gym.base.arrays import Ints
from hv_gym.base.errors import InputError, notify
from hv_gym.belief.batch import Beliefs
from hv_gym.envs.observations import OBSERVATIONS, observation_space, observe
from hv_gym.envs.vector import checked_queries
from hv_gym.simulation.sampled import Chooser
from hv_gym.tasks.task import Task


class Predictor(Protocol):
    """A policy as Stable-Baselines3 sees one."""

    def predict(
        self, observation: Any, /, *, state: Any, episode_start: Any, deterministic: bool
    ) -> tuple[Any, Any]: ...


class ForeignPlayer:
    """Shows `model` batches of observations, and carries its recurrent state between steps."""

    def __init__(self, model: Predictor, task: Task, observation: str | None) -> None:
        if not callable(getattr(model, "predict", None)) or isinstance(model, type):
            raise InputError(
                "policy must be a name, a saved agent's folder or an object with a predict "
                f"method, not {'the class' if isinstance(model, type) else 'a'} "
                f"{getattr(model, '__name__', type(model).__name__)}"
            )
        # A policy that says what it sees is never shown anything else, whatever its company needs.
        declared = getattr(model, "observation", None)
        observation = declared if isinstance(declared, str) else observation or "belief"
        self._model, self._task, self._warned = model, task, False
        self._observation = one_of("observation", observation, OBSERVATIONS)
        self.name = str(getattr(model, "name", type(model).__name__))
        check_spaces(model, self.name, task, self._observation)
        try:
            inspect.signature(model.predict).bind(0, state=0, episode_start=0, deterministic=0)
        except TypeError:
            raise InputError(
                f"{self.name}.predict must take (observation, state=None, episode_start=None, "
                "deterministic=False)"
            ) from None
        # An SB3 model that learnt under VecNormalize has only ever seen normalised observations.
        self._normaliser = getattr(model, "get_vec_normalize_env", lambda: None)()

    def __call__(self, random: np.random.Generator) -> Chooser:
        state = None

        def choose(beliefs: Beliefs, step: int) -> Ints:
            nonlocal state
            observations = observe(beliefs, self._observation)
            if self._observation == "belief" and not self._warned:
                self._check_underflow(observations)
            if self._normaliser is not None:
                observations = self._normaliser.normalize_obs(observations)
            answer = self._model.predict(
                observations,
                state=state,
                episode_start=np.full(len(beliefs), step == 0),
                deterministic=True,
            )
            if not isinstance(answer, tuple) or len(answer) != 2:
                raise InputError(f"{self.name}.predict must return a pair, (queries, state)")
            actions, state = answer
            name = f"the queries from {self.name}.predict"
            return checked_queries(name, actions, len(beliefs), self._task.problem.queries)

        return choose

    def _check_underflow(self, beliefs: Any) -> None:
        if (np.count_nonzero(beliefs, axis=1) == 1).any():
            self._warned = True
            notify(
                f"the belief that {self.name} sees has underflowed to a single hypothesis; "
                'observation="log_belief" loses nothing'
            )


def check_spaces(model: object, name: str, task: Task, observation: str) -> None:
    """Refuse a `model` that declares other queries, or observations of another shape or sign."""
    queries = len(task.problem.queries)
    if (own := getattr(getattr(model, "action_space", None), "n", queries)) != queries:
        raise InputError(f"{name} chooses among {own} queries, but this problem has {queries}")
    declared, ours = getattr(model, "observation_space", None), observation_space(task, observation)
    if declared is None:
        return
    low, high = np.min(getattr(declared, "low", -1)), np.max(getattr(declared, "high", 1))
    if declared.shape != ours.shape or low >= ours.high.max() or high <= ours.low.min():
        raise InputError(
            f"{name} takes observations in {declared}, but observation={observation!r} gives "
            f"{ours}; pass the observation= that it was trained on"
        )
