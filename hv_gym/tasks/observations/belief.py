"""The belief itself, and its logarithm."""

from typing import Any

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import NDArray

from hv_gym.base.arrays import Floats
from hv_gym.belief.batch import Beliefs
from hv_gym.belief.kernel import write_belief, write_log_belief
from hv_gym.tasks.observations.observer import Observer, Situation
from hv_gym.tasks.pool import Pool


class Belief(Observer):
    name, content = "belief", "probabilities that sum to 1"

    def __init__(self, pool: Pool) -> None:
        super().__init__(pool)
        self.space = Box(0.0, 1.0, pool.shape[:1], np.float64)

    def observe(self, seen: Situation) -> Floats:
        beliefs = seen.beliefs
        values = np.empty(beliefs.rivals.shape[::-1])
        write_belief(beliefs.focus, beliefs.rivals, beliefs.confidence, values)
        return values

    def plausible(self, values: NDArray[Any]) -> bool:
        return bool((values >= 0).all() and (np.abs(values.sum(axis=1) - 1) <= 1e-4).all())

    def log_weights(self, values: NDArray[Any]) -> tuple[Floats, float]:
        floor = float(np.log(np.finfo(values.dtype if values.dtype.kind == "f" else float).tiny))
        with np.errstate(divide="ignore"):
            return np.maximum(np.log(values.T, dtype=np.float64), floor - 1), floor


class LogBelief(Observer):
    name, content = "log_belief", "finite logs of ρ"

    def __init__(self, pool: Pool) -> None:
        super().__init__(pool)
        # Finite, since infinite bounds draw a warning, and still finite when cast to float32.
        self.space = Box(float(np.finfo(np.float32).min), 0.0, pool.shape[:1], np.float64)

    def observe(self, seen: Situation) -> Floats:
        return log_beliefs(seen.beliefs)

    def plausible(self, values: NDArray[Any]) -> bool:
        valid = np.isfinite(values).all() and (values <= 1e-6).all()
        return bool(valid and (values < 0).any(axis=1).all())

    def log_weights(self, values: NDArray[Any]) -> tuple[Floats, float]:
        return values.T, -np.inf


def log_beliefs(beliefs: Beliefs) -> Floats:
    """log ρ, ``[n, H]``."""
    log_weights, focus, _, log_total, confidence = beliefs.arrays
    values = np.empty(log_weights.shape[::-1])
    write_log_belief(log_weights, focus, log_total, confidence, values)
    return values
