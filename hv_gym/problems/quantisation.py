"""Continuous measurements, cut into bins."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hv_gym.base.arguments import whole_number
from hv_gym.base.arrays import Floats
from hv_gym.base.errors import InputError
from hv_gym.base.storage import check_cells
from hv_gym.problems.bins import bin_names
from hv_gym.problems.validation import SMALLEST_PROBABILITY

# Likelihood ratios are largest in the tails, so the cuts reach further out than equal-probability
# bins would: they are quantiles at the levels of a normal variable this many times too wide.
_TAIL_STRETCH = np.sqrt(3)


def quantise(distributions: Sequence[Sequence[Any]], bins: int) -> tuple[Floats, list[list[str]]]:
    """``p[h, u, y]`` and the outcomes' names, from frozen SciPy ``distributions[h][u]``."""
    bins = whole_number("bins", bins, 2)
    rows = _checked(distributions)
    check_cells(len(rows) * len(rows[0]) * bins, "the table")
    table, names = np.zeros((len(rows), len(rows[0]), bins)), []
    for u, column in enumerate(zip(*rows, strict=True)):
        edges = _edges(column, bins)
        for h, distribution in enumerate(column):
            below, above = distribution.cdf(edges), distribution.sf(edges)
            # Differences of the smaller tail keep their relative accuracy.
            from_left, from_right = np.diff([0, *below, 1]), -np.diff([1, *above, 0])
            table[h, u, : len(edges) + 1] = np.where(
                [*below, 1] < np.float64(0.5), from_left, from_right
            )
        if (table[:, u].max(axis=0) > 0)[table[:, u].min(axis=0) < SMALLEST_PROBABILITY].any():
            raise InputError(
                f"the distributions[h][{u}] differ in their support, or lie so far apart that a "
                "measurement is impossible under some of them; likelihood ratios must be bounded"
            )
        names.append(bin_names([f"{edge:.15g}" for edge in edges]))
    return table, names


def _checked(distributions: Any) -> list[list[Any]]:
    try:
        rows = [list(row) for row in distributions]
    except TypeError:
        rows = []
    if len(rows) < 2 or not rows[0] or any(len(row) != len(rows[0]) for row in rows):
        raise InputError(
            "distributions needs a list for each of two or more hypotheses, with one distribution "
            "for each query"
        )
    for h, row in enumerate(rows):
        for u, each in enumerate(row):
            frozen = all(hasattr(each, name) for name in ("dist", "cdf", "sf", "ppf"))
            if not frozen or np.shape(each.ppf(0.5)) != () or not np.isfinite(each.ppf(0.5)):
                raise InputError(
                    f"distributions[{h}][{u}] must be a frozen SciPy distribution with valid "
                    "scalar parameters, such as scipy.stats.norm(0, 1)"
                )
    return rows


def _edges(column: Sequence[Any], bins: int) -> Floats:
    """Cuts that give every hypothesis's distribution an equal share of the bins."""
    from scipy.stats import norm

    fine = 16 * bins
    levels = norm.cdf(_TAIL_STRETCH * norm.ppf(np.arange(1, fine) / fine))
    pooled = np.concatenate([distribution.ppf(levels) for distribution in column])
    edges = np.quantile(
        pooled[np.isfinite(pooled)], np.arange(1, bins) / bins, method="inverted_cdf"
    )
    for digits in range(3, 16):  # Short numbers, so that a name tells exactly where the cut is.
        rounded = np.unique([float(f"{edge:.{digits}g}") for edge in edges])
        if len(rounded) == len(np.unique(edges)):
            break
    return rounded
