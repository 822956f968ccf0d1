"""Turning the values of one column into the outcomes of one query, with bins for a measurement.

A level is one of a numeric column's distinct numbers. The levels are numbered 0, 1, 2, ... from the
smallest. A cut is the last level of a bin, so the cut c separates level c from level c + 1.
"""

import re
from dataclasses import dataclass

import numpy as np

from hv_gym.base.arrays import Float64Array, Int64Array
from hv_gym.base.cells import cell_text
from hv_gym.base.text import listing, quote
from hv_gym.data.labelled_rows import LabelledRows, Notes
from hv_gym.data.readers.decimals import read_measurements
from hv_gym.data.readers.sheet import Column
from hv_gym.problems.names import bin_names, describe_near_duplicates

MAX_SCALE_LEVELS = 10  # A column with no more levels than this is a scale, and is not binned.

_PADDED_DIGITS = 20  # For sorting, the numbers within a text are padded with zeros to this length.

_CANDIDATE_QUANTILES = 64  # An extra cut is sought among so many quantiles.
_ROUNDING = 1e-10  # Gains that differ by less than this share are equal.
_TINY = 1e-300  # It stands in for 0 in a divisor or a logarithm.


@dataclass(frozen=True)
class ColumnOutcomes:
    """A column, and the outcomes that its texts stand for.

    Attributes:
        column: The column.
        names: The names of the outcomes.
        outcome_of_text: The outcome of each of the column's texts, or -1 if it is missing.
        is_measurement: Whether the column has so many numbers that the option `bins` matters.
    """

    column: Column
    names: list[str]
    outcome_of_text: Int64Array
    is_measurement: bool = False

    @property
    def outcome_of_row(self) -> Int64Array:
        """Return the outcome in each row, or -1 where it is missing."""
        return self.outcome_of_text[self.column.codes]


def is_measurement(column: Column) -> bool:
    """Return whether a column has so many numbers that it is a measurement and not a scale."""
    if column.kind == "category" or not column.is_numeric:
        return False
    return len(np.unique(column.rough_numbers[column.is_present])) > MAX_SCALE_LEVELS


def text_outcomes(column: Column) -> ColumnOutcomes:
    """Return an outcome for each text, in an order that does not depend on the order of rows."""
    names = sorted(column.present_texts, key=_natural_sort_key)
    outcome_of_name = {name: outcome for outcome, name in enumerate(names)}
    outcome_of_text = np.array([outcome_of_name.get(text, -1) for text in column.texts])
    return ColumnOutcomes(column, names, outcome_of_text)


def numeric_outcomes(
    rows: LabelledRows, column: Column, truth: Int64Array, bins: int, notes: Notes
) -> ColumnOutcomes:
    """Return an outcome for each number or, if there are many, for each of about `bins` bins."""
    numbers = read_measurements(rows.sheet, column)
    levels = np.unique(numbers[column.is_present]) + 0.0  # Adding 0.0 turns -0.0 into 0.0.
    level_of_text = np.where(column.is_present, np.searchsorted(levels, numbers), -1)
    has_many_levels = len(levels) > MAX_SCALE_LEVELS and column.kind != "category"
    if not has_many_levels or len(levels) <= bins:
        spellings = describe_near_duplicates(column.texts)
        if spellings:
            notes.append(
                f"Column {quote(column.name)} is numeric, so spellings such as {spellings} count "
                "as one value."
            )
        names = [cell_text(level) for level in levels.tolist()]
        return ColumnOutcomes(column, names, level_of_text, is_measurement=has_many_levels)

    has_value = column.present_rows
    level_of_row = level_of_text[column.codes[has_value]]
    cuts = _choose_cuts(level_of_row, truth[has_value], rows.weights[has_value], bins)
    names = bin_names([cell_text(edge) for edge in levels[cuts].tolist()])
    notes.append(f"Column {quote(column.name)} is numeric and was binned: {listing(names)}.")
    bin_of_text = np.where(column.is_present, np.searchsorted(cuts, level_of_text), -1)
    return ColumnOutcomes(column, names, bin_of_text, is_measurement=True)


def _natural_sort_key(text: str) -> tuple[str, str]:
    """Return a key that sorts "stage 2" before "stage 10"."""
    padded = re.sub(r"[0-9]+", lambda digits: digits[0].zfill(_PADDED_DIGITS), text)
    return padded, text


def _choose_cuts(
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
    # The lowest of equally good cuts wins. Rounding, and so the classes' order, must not decide.
    is_best = is_worthwhile & (gain >= gain[is_worthwhile].max() * (1 - _ROUNDING))
    return int(candidates[np.argmax(is_best)])
