"""Telling probabilities that were rounded from probabilities that are wrong."""

from collections.abc import Iterable

from hv_gym.base.numerals import decimal_places

# Spreadsheets drop trailing zeros, so a number counts as having at least this many decimals.
# Then 0.7 and 0.2 is a slip, and not a rounding of 0.75 and 0.25.
_MIN_DECIMALS = 2
_LARGEST_ROUNDING = 0.05
_FLOAT_ERROR = 1e-6  # A sum that is this close to the limit, as a share of it, is on the limit.


def rounding_explains(total: float, texts: Iterable[str]) -> bool:
    """Return whether probabilities written as `texts` may sum to `total` by rounding alone."""
    limit = sum(0.5 * 10.0 ** -max(decimal_places(text), _MIN_DECIMALS) for text in texts)
    limit = min(limit, _LARGEST_ROUNDING)
    # Halves round up, so a sum can be too large by the whole limit, but not too small by it.
    return -limit * (1 - _FLOAT_ERROR) < total - 1 < limit * (1 + _FLOAT_ERROR)
