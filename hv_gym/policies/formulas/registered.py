"""A user's formula for the gain of each query, which `register_policy` has given a name."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from hv_gym.base.arrays import Float64Array
from hv_gym.base.errors import InputError
from hv_gym.base.seeds import preserve_global_random_state
from hv_gym.kernels.beliefs import Beliefs
from hv_gym.policies.formulas.baselines import BestGain
from hv_gym.tasks.objective import Objective
from hv_gym.tasks.observations.belief import log_beliefs

# A function from log beliefs, ``[n, H]``, to the gain of each query, ``[n, U]``.
Formula: TypeAlias = Callable[[Float64Array], Any]

_ROWS_TO_CHECK = 4
_ROUNDING = 1e-5  # This share of the largest gain allows for a formula that works in float32.
# A random formula repeats two different answers this often with a probability below 4^−12.
_REPEATS = 12


class RegisteredFormula(BestGain):
    """Chooses the query to which a user's formula gives the largest gain."""

    relevant_depth = np.inf

    def __init__(self, objective: Objective, formula: Formula) -> None:
        super().__init__(objective)
        self._formula = formula
        self._has_checked_rows = False

    def gains(self, beliefs: Beliefs) -> Float64Array:
        gains = np.array(self._formula(log_beliefs(beliefs)))
        self._check_gains(gains, len(beliefs))
        if not self._has_checked_rows:
            batch = log_beliefs(beliefs)
            has_distinct_rows = (batch != batch[:1]).any()
            if has_distinct_rows:
                _check_rows_are_independent(self._formula, batch, gains.astype(np.float64))
                self._has_checked_rows = True
        return gains.T.astype(np.float64, order="C")

    def _check_gains(self, gains: NDArray[Any], batch_size: int) -> None:
        shape = (batch_size, len(self.objective.costs))
        are_numbers = gains.dtype.kind in "fiub"
        if gains.shape != shape or not are_numbers or not np.isfinite(gains).all():
            raise InputError(f"a registered policy must give finite gains of the shape {shape}")
        if self._costs_differ and gains.min() < 0:
            raise InputError(
                "a registered policy's gains are divided by costs, so none may be negative"
            )


def _check_rows_are_independent(formula: Formula, batch: Float64Array, gains: Float64Array) -> None:
    """Refuse a formula whose `gains` for one row of `batch` depend on the other rows.

    On recorded cases a batch can hold copies of one individual, whose answers such a formula could
    pool. Each checked row is shown again among copies of itself. It keeps its place in a batch of
    the same size, so that the arithmetic rounds alike.
    """
    tolerance = _ROUNDING * np.abs(gains).max()

    def gives_gains(shown: Float64Array, row: int, expected: Float64Array) -> bool:
        answer = _gains_of_row(formula, shown, row)
        return np.allclose(answer, expected, rtol=0, atol=tolerance, equal_nan=True)

    _, distinct_rows = np.unique(batch, axis=0, return_index=True)
    groups = np.array_split(distinct_rows, min(_ROWS_TO_CHECK, len(distinct_rows)))
    with preserve_global_random_state(), np.errstate(all="ignore"):
        for group in groups:
            row = group[0]
            copies = np.tile(batch[row], (len(batch), 1))
            gains_alone = _gains_of_row(formula, copies, row)
            if np.allclose(gains_alone, gains[row], rtol=0, atol=tolerance):
                continue
            # The two answers of a formula that draws random numbers differ too, but do not repeat.
            batch_repeats = all(gives_gains(batch, row, gains[row]) for _ in range(_REPEATS))
            copies_repeat = all(gives_gains(copies, row, gains_alone) for _ in range(_REPEATS))
            if batch_repeats and copies_repeat:
                raise InputError(
                    "a registered policy's gains for one belief depend on the other beliefs in the "
                    "batch; compute each row from that row alone, for example with axis=1 in every "
                    "sum or maximum"
                )


def _gains_of_row(formula: Formula, batch: Float64Array, row: int) -> Float64Array:
    """Return the formula's gains for one row. It gets a copy of `batch`, which it may overwrite."""
    return np.array(formula(batch.copy()), np.float64)[row]
