"""The ``belief`` and ``log_belief`` observations."""

from typing import Any

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import NDArray

from hv_gym.base.arrays import Float64Array
from hv_gym.kernels.beliefs import Beliefs, write_belief_rows, write_log_belief_rows
from hv_gym.kernels.state import AgentState
from hv_gym.tasks.observations.observer import Observer
from hv_gym.tasks.scenario import Scenario


class BeliefObserver(Observer):
    """Shows the belief ρ, which is the paper's state."""

    name = "belief"
    content = "probabilities that sum to 1"

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self.space = Box(0.0, 1.0, (scenario.shape[0],), np.float64)

    def observe(self, seen: AgentState) -> Float64Array:
        hypothesis_count, batch_size = seen.beliefs.log_weights.shape
        observations = np.empty((batch_size, hypothesis_count))
        write_belief_rows(seen.beliefs, observations)
        return observations

    def is_plausible(self, observations: NDArray[Any]) -> bool:
        sum_to_one = np.abs(observations.sum(axis=1) - 1) <= 1e-4
        return bool((observations >= 0).all() and sum_to_one.all())

    def log_weights(self, observations: NDArray[Any]) -> tuple[Float64Array, float]:
        float_type = observations.dtype if observations.dtype.kind == "f" else float
        floor = float(np.log(np.finfo(float_type).tiny))
        with np.errstate(divide="ignore"):
            log_beliefs = np.log(observations.T, dtype=np.float64)
        return np.maximum(log_beliefs, floor - 1), floor


class LogBeliefObserver(Observer):
    """Shows log ρ, which never underflows."""

    name = "log_belief"
    content = "finite logs of ρ"

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        # Gymnasium warns of an infinite bound, and this one stays finite as a float32 too.
        lowest = float(np.finfo(np.float32).min)
        self.space = Box(lowest, 0.0, (scenario.shape[0],), np.float64)

    def observe(self, seen: AgentState) -> Float64Array:
        return log_beliefs(seen.beliefs)

    def is_plausible(self, observations: NDArray[Any]) -> bool:
        are_logs = np.isfinite(observations).all() and (observations <= 1e-6).all()
        return bool(are_logs and (observations < 0).any(axis=1).all())

    def log_weights(self, observations: NDArray[Any]) -> tuple[Float64Array, float]:
        return observations.T, -np.inf


def log_beliefs(beliefs: Beliefs) -> Float64Array:
    """Return the normalised log ρ, ``[n, H]``, which is the form that `hv_gym.model` takes."""
    hypothesis_count, batch_size = beliefs.log_weights.shape
    rows = np.empty((batch_size, hypothesis_count))
    write_log_belief_rows(beliefs, rows)
    return rows
