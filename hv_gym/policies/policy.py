"""What all our policies share: the way from observations to queries."""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hv_gym.base.arrays import Floats, Ints
from hv_gym.base.errors import InputError
from hv_gym.base.seeds import Stream, generator
from hv_gym.belief.batch import Beliefs
from hv_gym.belief.choice import draw_queries
from hv_gym.envs.observations import decode, observation_size
from hv_gym.tasks.task import Task


class Policy(ABC):
    """A rule for choosing queries, made by `make_policy`.

    Attributes:
        name: What it was made from, such as ``"klz"``.
        observation: The kind of observation that `predict` takes.
    """

    # How many nats behind the best rival a hypothesis can still change the choice.
    _depth: float = math.inf
    # False if the choice depends on ρ̃ alone, which lets exact evaluation merge more states.
    _reads_confidence: bool = True
    # True if the choice depends on the step's number.
    _timed: bool = False

    def __init__(self, task: Task) -> None:
        self.name, self.observation = type(self).__name__, "belief"
        self._task = task
        self._random = generator(None, Stream.POLICY)

    @abstractmethod
    def _weights(self, beliefs: Beliefs, step: int) -> Floats:
        """Numbers in proportion to the chance of each query after `step` steps, ``[U, n]``.

        `beliefs` are focused on the task's target, or follow the leader if it has none.
        """

    def _for_horizon(self, horizon: int) -> "Policy":
        """The same rule, planned for episodes of `horizon` steps."""
        return self

    def predict(
        self,
        observation: ArrayLike,
        state: tuple[Ints, ...] | None = None,
        episode_start: ArrayLike | None = None,
        deterministic: bool = False,
    ) -> tuple[Ints, tuple[Ints, ...] | None]:
        """The query for one observation, or the queries for a batch, as in Stable-Baselines3.

        A policy that plans for a horizon counts its steps in `state`: pass it back, with
        `episode_start` where episodes restart. `deterministic` changes nothing, because ties and
        a rule such as OPE are random by definition.
        """
        values, single = self._batch(observation)
        beliefs, trusted = decode(values, self.observation, self._task)
        # Features lose only what is over 1,300 nats behind, and are all that a network ever sees.
        if self.observation == "belief" and self._depth and (trusted < self._depth).any():
            raise InputError(
                f"the belief has underflowed to zero where {self.name} needs it; use "
                'observation="log_belief" in both the environment and make_policy'
            )
        if self._timed:
            steps = self._steps(len(beliefs), state, episode_start)
            weights = np.empty((len(self._task.problem.queries), len(beliefs)))
            for step in np.unique(steps).tolist():
                rows = steps == step
                weights[:, rows] = self._weights(beliefs.take(rows, self._task.target), step)
            state = (steps + 1,)
        else:
            weights, state = self._weights(beliefs, 0), None
        queries = draw_queries(weights, self._random.random(len(beliefs)))
        return (queries.reshape(()) if single else queries), state

    def __repr__(self) -> str:
        return f"<Policy {self.name!r} for {self._task}>"

    def _batch(self, observation: ArrayLike) -> tuple[NDArray[Any], bool]:
        values = np.asarray(observation)
        count, testing = len(self._task.problem.hypotheses), self._task.target is None
        shape = (observation_size(count, testing, self.observation),)
        if values.dtype.kind not in "fiu" or values.ndim > 2 or values.shape[-1:] != shape:
            raise InputError(
                f"{self.name} expects a {self.observation!r} observation of shape {shape}, or a "
                f"batch of them, not {values.dtype} of shape {values.shape}; give make_policy "
                "the same problem and observation= as the environment"
            )
        return np.atleast_2d(values), values.ndim == 1

    @staticmethod
    def _steps(count: int, state: tuple[Ints, ...] | None, episode_start: ArrayLike | None) -> Ints:
        steps = np.zeros(count, np.int64) if state is None else np.asarray(state[0], np.int64)
        starts = np.ravel(False if episode_start is None else episode_start)
        if steps.shape != (count,) or len(starts) not in (1, count):
            raise InputError(
                f"state and episode_start must have one entry for each of {count} rows"
            )
        return np.where(starts, 0, steps)


class PlanningPolicy(Policy):
    """A verification policy that plans for a horizon, and starts its plan again after it."""

    _reads_confidence, _timed = False, True

    def __init__(self, task: Task, horizon: int) -> None:
        super().__init__(task)
        self._horizon = horizon

    def _for_horizon(self, horizon: int) -> Policy:
        return self if horizon == self._horizon else type(self)(self._task, horizon)

    def _steps_left(self, step: int) -> int:
        """The steps still to make, this one included."""
        return self._horizon - step % self._horizon
