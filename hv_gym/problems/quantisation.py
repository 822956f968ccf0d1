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


def quantise(
    distributions: Sequence[Sequence[Any]], bins: int, allow_zeros: bool
) -> tuple[Floats, list[list[str]], list[Floats]]:
    """Cut frozen SciPy ``distributions[h][u]`` into bins.

    Returns:
        ``p[h, u, y]``, the outcomes' names, and for each query the probabilities of far narrower
        bins, ``[H, fine bins]``, which stand for the distributions themselves.
    """
    bins = whole_number("bins", bins, 2)
    rows = _checked(distributions)
    check_cells(len(rows) * len(rows[0]) * bins, "the table")
    table = np.zeros((len(rows), len(rows[0]), bins))
    names = []
    fine_tables = []
    for u, column in enumerate(zip(*rows, strict=True)):
        quantiles = _pooled_quantiles(column, bins)
        edges = _shortened(column, _edges(column, quantiles, bins))
        table[:, u, : len(edges) + 1] = _shares(column, edges)
        if not allow_zeros and not _bounded(table[:, u]):
            raise InputError(
                f"the distributions[h][{u}] differ in their support, or lie so far apart that a "
                "measurement is impossible under some of them; likelihood ratios must be bounded, "
                "so pass a small smoothing, such as smoothing=1e-12"
            )
        names.append(bin_names([f"{edge:.15g}" for edge in edges]))
        fine_edges = np.union1d(edges, _thinned(quantiles, max(16 * bins, 512)))
        fine_tables.append(np.maximum(_shares(column, fine_edges), 0))
    return table, names, fine_tables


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


def _pooled_quantiles(column: Sequence[Any], bins: int) -> Floats:
    """Return 16 quantiles for each bin from every hypothesis's distribution, in one array."""
    from scipy.stats import norm

    fine = 16 * bins
    levels = norm.cdf(_TAIL_STRETCH * norm.ppf(np.arange(1, fine) / fine))
    pooled = np.concatenate([distribution.ppf(levels) for distribution in column])
    return pooled[np.isfinite(pooled)]


def _thinned(quantiles: Floats, most: int) -> Floats:
    """Return at most `most` of the distinct quantiles, evenly by rank and with both ends."""
    distinct = np.unique(quantiles)
    ranks = np.linspace(0, len(distinct) - 1, min(most, len(distinct)))
    return distinct[ranks.round().astype(np.int64)]


def _edges(column: Sequence[Any], quantiles: Floats, bins: int) -> Floats:
    """Cuts that give every hypothesis's distribution an equal share of the bins."""
    edges = np.quantile(quantiles, np.arange(1, bins) / bins, method="inverted_cdf")
    edges = np.unique(edges)
    # A cut at the top of a discrete support parts nothing, so one goes just below it.
    top = edges[-1]
    if all(hasattr(each, "pmf") and each.sf(top) == 0 for each in column):
        below = [(each, (1 - each.pmf(top)) * (1 - 1e-9)) for each in column]
        lower = [each.ppf(level) for each, level in below if level > 0]
        if lower and max(lower) not in edges:
            edges = np.append(edges[:-1], max(lower))
    return edges


def _shortened(column: Sequence[Any], edges: Floats) -> Floats:
    """`edges` as short numbers, so that a name tells exactly where the cut is.

    The shortest that keep the cuts apart will do if they cost little; any others must cost nothing.
    """
    exact, slack = _shares(column, edges), 0.01
    for digits in range(3, 16):
        rounded = np.unique([float(f"{edge:.{digits}g}") for edge in edges])
        if len(rounded) < len(edges):
            continue
        shares = _shares(column, rounded)
        moved = np.abs(np.cumsum(shares - exact, axis=1)).max()
        if _bounded(shares) and (moved <= slack / 2 or _keeps(shares, exact, 1 - slack)):
            break
        slack = 1e-5
    return rounded


def _shares(column: Sequence[Any], edges: Floats) -> Floats:
    """Each hypothesis's probability of each bin, ``[H, bins]``."""
    rows = []
    for distribution in column:
        below, above = distribution.cdf(edges), distribution.sf(edges)
        # Differences of the smaller tail keep their relative accuracy.
        from_left, from_right = np.diff([0, *below, 1]), -np.diff([1, *above, 0])
        rows.append(np.where([*below, 1] < np.float64(0.5), from_left, from_right))
    return np.array(rows)


def _bounded(shares: Floats) -> bool:
    return not (shares.max(axis=0) > 0)[shares.min(axis=0) < SMALLEST_PROBABILITY].any()


def _keeps(shares: Floats, exact: Floats, part: float) -> bool:
    """Whether `shares` keep that `part` of the divergence between any two hypotheses."""
    logs, exact_logs = (np.log(np.maximum(each, SMALLEST_PROBABILITY)) for each in (shares, exact))
    return all(
        ((logs[h] - logs) @ shares[h] >= part * (exact_logs[h] - exact_logs) @ exact[h]).all()
        for h in range(len(shares))
    )
