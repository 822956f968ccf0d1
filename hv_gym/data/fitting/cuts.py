"""Choosing where to cut a column of measurements into bins.

The column's distinct numbers are its levels, numbered 0, 1, 2, ... from the smallest. A cut is the
last level of a bin, so the cut c separates level c from level c + 1.
"""

import numpy as np

from hv_gym.base.arrays import Float64Array, Int64Array

_CANDIDATE_QUANTILES = 64  # An extra cut is sought among so many quantiles.
_TINY = 1e-300  # It stands in for 0 in a divisor or a logarithm.


def choose_cuts(
    levels: Int64Array, truth: Int64Array, weights: Float64Array, bins: int
) -> Int64Array:
    """Return the cuts, in ascending order.

    The cuts are quantiles, so the bins hold about equal weight. A heavy level is one that holds a
    whole bin's weight by itself, as 0 often does. Several quantiles may fall on it, and it then
    gets a bin of its own. Only a column with a heavy level gets further cuts that depend on the
    classes, so that the quantiles which were lost on that level hide no difference between them.

    Args:
        levels: The level of each row.
        truth: The class of each row.
        weights: The weight of each row.
        bins: The number of bins to aim for.
    """
    level_weights = np.bincount(levels, weights).astype(np.float64)
    level_count = len(level_weights)
    quantiles = _quantile_levels(level_weights, bins)
    repeated_quantiles = quantiles[1:][np.diff(quantiles) == 0]
    cuts = _valid_cuts(np.append(quantiles, repeated_quantiles - 1), level_count)

    is_heavy = level_weights >= level_weights.sum() / bins
    heavy_levels = np.flatnonzero(is_heavy)
    if not heavy_levels.size:
        return cuts
    beside_heavy = _valid_cuts(np.append(heavy_levels - 1, heavy_levels), level_count)
    light_quantiles = _quantile_levels(np.where(is_heavy, 0, level_weights), _CANDIDATE_QUANTILES)
    grid = _valid_cuts(np.concatenate([cuts, beside_heavy, light_quantiles]), level_count)
    cumulative = _cumulative_class_weights(grid, levels, truth, weights)

    # From here on, a cut is given by its position in the grid.
    chosen = np.searchsorted(grid, cuts)
    # Each heavy level may get one cut beside it, and then cuts anywhere may fill up the bins.
    max_cuts = len(cuts) + len(heavy_levels)
    chosen = _add_cuts(chosen, np.searchsorted(grid, beside_heavy), cumulative, max_cuts)
    chosen = _add_cuts(chosen, np.arange(len(grid)), cumulative, max_cuts=bins - 1)
    return grid[chosen]


def log_likelihood(counts: Float64Array) -> Float64Array:
    """Return the log likelihood of each row of counts under that row's own frequencies."""
    frequencies = counts / np.maximum(counts.sum(axis=-1, keepdims=True), _TINY)
    return (counts * np.log(np.maximum(frequencies, _TINY))).sum(axis=-1)


def _quantile_levels(level_weights: Float64Array, bins: int) -> Int64Array:
    """Return the level at which the running weight reaches each of the shares 1/bins, 2/bins..."""
    running_weight = np.cumsum(level_weights)
    shares = np.arange(1, bins) / bins
    return np.searchsorted(running_weight, running_weight[-1] * shares)


def _valid_cuts(cuts: Int64Array, level_count: int) -> Int64Array:
    """Return the cuts sorted, distinct, and such that no bin is empty."""
    # Bins include their upper edge, so a cut at the last level moves down by one.
    return np.unique(np.clip(cuts[cuts >= 0], 0, level_count - 2))


def _cumulative_class_weights(
    grid: Int64Array, levels: Int64Array, truth: Int64Array, weights: Float64Array
) -> Float64Array:
    """Return each class's weight up to each cut of the grid, as ``[cuts + 2, classes]``.

    Row i + 1 belongs to ``grid[i]``. The first row is zero, and the last holds the totals.
    """
    class_count = int(truth.max()) + 1
    interval_count = len(grid) + 1
    cells = np.searchsorted(grid, levels) * class_count + truth
    cell_weights = np.bincount(cells, weights, minlength=interval_count * class_count)
    by_interval = cell_weights.reshape(interval_count, class_count)
    return np.cumsum(np.vstack([np.zeros(class_count), by_interval]), axis=0)


def _add_cuts(
    chosen: Int64Array, candidates: Int64Array, cumulative: Float64Array, max_cuts: int
) -> Int64Array:
    """Return `chosen` with the best candidates added one by one, while they are worth a cut."""
    while len(chosen) < max_cuts:
        best = _best_cut(chosen, np.setdiff1d(candidates, chosen), cumulative)
        if best is None:
            break
        chosen = np.union1d(chosen, [best])
    return chosen


def _best_cut(chosen: Int64Array, candidates: Int64Array, cumulative: Float64Array) -> int | None:
    """Return the candidate that best separates the classes within its bin, or None.

    A cut's gain is the rise in the log likelihood of the classes. It must exceed what noise would
    give, by the Bayesian information criterion, and a third of what any one cut could give.
    """
    if not candidates.size:
        return None
    # A candidate splits its bin into a left and a right part, each [candidates, classes].
    bin_limits = np.array([0, *(chosen + 1), len(cumulative) - 1])  # As rows of `cumulative`.
    bin_of_candidate = np.searchsorted(chosen, candidates)
    left = cumulative[candidates + 1] - cumulative[bin_limits[bin_of_candidate]]
    right = cumulative[bin_limits[bin_of_candidate + 1]] - cumulative[candidates + 1]
    whole_bin = left + right
    bin_weight = whole_bin.sum(axis=1)
    gain = log_likelihood(left) + log_likelihood(right) - log_likelihood(whole_bin)

    extra_parameters = np.maximum(np.count_nonzero(whole_bin, axis=1) - 1, 1)
    # The second term pays for picking the best of many candidates, and the third is a margin.
    gain_from_noise = extra_parameters / 2 * np.log1p(bin_weight) + np.log(len(candidates)) + 1
    # A cut can remove no more than the bin's entropy, and no more than one bit for each row.
    largest_possible_gain = np.minimum(-log_likelihood(whole_bin), np.log(2) * bin_weight)
    is_worthwhile = (gain > gain_from_noise) & (gain >= largest_possible_gain / 3)
    if not is_worthwhile.any():
        return None
    return int(candidates[np.argmax(np.where(is_worthwhile, gain, 0))])
