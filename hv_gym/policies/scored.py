"""A user's formula for the gain of each query, as a rule like our own."""

from collections.abc import Callable
from typing import Any

import numpy as np

from hv_gym.base.arrays import Float64Array
from hv_gym.base.errors import InputError
from hv_gym.kernels.beliefs import Beliefs
from hv_gym.policies.baselines import BestGain
from hv_gym.tasks.objective import Objective
from hv_gym.tasks.observations.belief import log_beliefs


class Scored(BestGain):
    """See `register_policy`."""

    relevant_depth = np.inf

    def __init__(self, objective: Objective, formula: Callable[[Float64Array], Any]) -> None:
        super().__init__(objective)
        self._formula = formula

    def gains(self, beliefs: Beliefs) -> Float64Array:
        gains, shape = (
            np.asarray(self._formula(log_beliefs(beliefs))),
            (len(beliefs), len(self.objective.costs)),
        )
        if gains.shape != shape or gains.dtype.kind not in "fiub" or not np.isfinite(gains).all():
            raise InputError(f"a registered policy must give finite gains of the shape {shape}")
        if np.ptp(self.objective.costs) and gains.min() < 0:
            raise InputError(
                "a registered policy's gains are divided by costs, so none may be negative"
            )
        return gains.T.astype(np.float64, order="C")
