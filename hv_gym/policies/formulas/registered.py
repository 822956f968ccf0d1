"""A user's formula for the gain of each query, which `register_policy` has given a name."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from hv_gym.base.arrays import Float64Array
from hv_gym.base.errors import InputError
from hv_gym.kernels.beliefs import Beliefs
from hv_gym.policies.formulas.baselines import BestGain
from hv_gym.tasks.objective import Objective
from hv_gym.tasks.observations.belief import log_beliefs

# A function from log beliefs, ``[n, H]``, to the gain of each query, ``[n, U]``.
Formula: TypeAlias = Callable[[Float64Array], Any]


class RegisteredFormula(BestGain):
    """Chooses the query to which a user's formula gives the largest gain."""

    relevant_depth = np.inf

    def __init__(self, objective: Objective, formula: Formula) -> None:
        super().__init__(objective)
        self._formula = formula

    @property
    def runs_user_code(self) -> bool:
        return True

    def gains(self, beliefs: Beliefs) -> Float64Array:
        gains = np.asarray(self._formula(log_beliefs(beliefs)))
        self._check_gains(gains, len(beliefs))
        if self._costs_differ:
            gains = _without_negative_rounding(gains)
        return gains.T.astype(np.float64, order="C")

    def _check_gains(self, gains: NDArray[Any], batch_size: int) -> None:
        shape = (batch_size, len(self.objective.costs))
        are_numbers = gains.dtype.kind in "fiub"
        if gains.shape != shape or not are_numbers or not np.isfinite(gains).all():
            raise InputError(f"a registered policy must give finite gains of the shape {shape}")


def _without_negative_rounding(gains: NDArray[Any]) -> NDArray[Any]:
    """Return `gains` with 0 for those that only rounding made negative, and refuse any others."""
    if gains.min() >= 0:
        return gains
    # A gain is often a difference of larger numbers, such as entropies, and so loses many digits.
    precision = np.finfo(gains.dtype).eps if gains.dtype.kind == "f" else 0.0
    scales = np.maximum(gains.max(axis=1, keepdims=True), 1)
    if (gains < -np.sqrt(precision) * scales).any():
        raise InputError(
            "a registered policy's gains are divided by costs, so none may be negative, but one "
            f"is {gains.min():.3g}"
        )
    return np.maximum(gains, 0)
