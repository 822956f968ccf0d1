"""Notices about columns that were fitted as they stand, but may mean something else.

Each notice names the option that settles the doubt. None is stored with the problem.
"""

import re
from collections.abc import Sequence

import numpy as np

from hv_gym.base.arrays import Float64Array, Int64Array
from hv_gym.base.cells import MISSING_MARKS, cell_text, folded
from hv_gym.base.errors import notify
from hv_gym.base.text import listing, quote
from hv_gym.data.fitting.column_checks import describe_doubtful_texts
from hv_gym.data.fitting.cuts import log_likelihood
from hv_gym.data.fitting.outcomes import MAX_SCALE_LEVELS, ColumnOutcomes
from hv_gym.data.labelled_rows import LabelledRows
from hv_gym.data.readers.sheet import Column
from hv_gym.data.tables.matrix_cells import YES_OR_NO

# What people and programs write for a missing value, but what could also be a real answer.
_MISSING_WORDS = frozenset({"~", ".", "..", "--", "\\n", "na", "n/a", "n.a.", "null", "missing"})
_MISSING_NUMBER = re.compile(
    r"-[178]"  # Surveys use -1, -7 and -8.
    r"|-?(9+[6-9]?|77+|88+)(\.9+)?"  # As in -9, 99, 998, 77, 888 and 99.9.
    r"|-999\.25"  # Well logs use this one.
)
_LEVELS_AT_EACH_END = 4  # Codes lie at the ends of a column's range, and it has only a few.
_MIN_ROWS_OF_CODE = 3  # A number that is only a little apart must recur to look like a code.
_MOSTLY_BLANK = 2 / 3
_HEAVY_SMOOTHING = 0.1  # An added count of this size swamps a class of a single row.


def notify_of_doubtful_columns(
    rows: LabelledRows, truth: Int64Array, queries: Sequence[ColumnOutcomes], smoothing: float
) -> None:
    """Give all the notices of this module that apply to the `queries`."""
    columns = [query.column for query in queries]
    _notify_of_identification_key(rows, columns, smoothing)
    _notify_of_blanks(queries)
    _notify_of_missing_codes(columns)
    for query in queries:
        if query.is_measurement:
            _notify_of_binned_categories(rows, query, truth)


def _notify_of_identification_key(
    rows: LabelledRows, columns: Sequence[Column], smoothing: float
) -> None:
    """Give a notice if each class is one row of yes and no, which smoothing would swamp."""
    has_one_row_per_class = rows.weight is None and not rows.label_column.has_repeats
    if not has_one_row_per_class or smoothing < _HEAVY_SMOOTHING:
        return
    words = {folded(text) for column in columns for text in column.present_texts}
    if len(columns) > 1 and words <= YES_OR_NO:
        notify(
            "Each class is a single row of yes and no, as in an identification key, and adding "
            f"{smoothing:g} to every count leaves a verdict in doubt. A key needs no fitting: run "
            "hv-gym convert --smoothing 1e-6 FILE --out FILE.json (Problem.load)."
        )


def _notify_of_blanks(queries: Sequence[ColumnOutcomes]) -> None:
    """Name the columns in which a blank is likely to be an answer, as in a column of ticks."""
    names = []
    for query in queries:
        column = query.column
        if not column.has_blanks or query.is_measurement:
            continue
        blank_share = np.mean(column.codes == column.blank_code)
        if len(query.names) == 1 or blank_share > _MOSTLY_BLANK:
            names.append(column.name)
    if names:
        notify(
            f"The columns {listing(names)} hold a single value beside their blanks, or are "
            "mostly blank, and a blank was skipped as missing. If a blank is an answer, name it, "
            "as in --blank no (blank='no'); --blank '?' confirms that it is missing."
        )


def _notify_of_missing_codes(columns: Sequence[Column]) -> None:
    """Name the values that are likely to be codes for a missing value."""
    names_by_code: dict[str, list[str]] = {}
    for column in columns:
        codes = _likely_numeric_codes(column) if column.is_numeric else _likely_word_codes(column)
        for code in codes:
            names_by_code.setdefault(code, []).append(column.name)
    for code, names in names_by_code.items():
        notify(
            f"{quote(code)} in {listing(names)} was read as a value, but looks like a code for a "
            f"missing one. If it is, pass --missing={code} (missing=[{code!r}]); if not, name the "
            "column under keep."
        )


def _likely_word_codes(column: Column) -> list[str]:
    """Return the texts of a column that are likely to stand for a missing value."""
    texts = column.present_texts
    # One of the usual marks is present only where an ARFF file declares it as a value.
    words = [
        text for text in texts if text.casefold() in _MISSING_WORDS and text not in MISSING_MARKS
    ]
    if words and describe_doubtful_texts(column, texts):
        return []  # The column has had a notice already.
    return words


def _likely_numeric_codes(column: Column) -> list[str]:
    """Return the numbers of a column that are likely to stand for a missing value, as texts."""
    levels = np.unique(column.rough_numbers[column.is_present])
    ends = np.union1d(levels[:_LEVELS_AT_EACH_END], levels[-_LEVELS_AT_EACH_END:]).tolist()
    candidates = [level for level in ends if _MISSING_NUMBER.fullmatch(cell_text(level))]
    ordinary = levels[~np.isin(levels, candidates)]
    if len(ordinary) < 2:
        return []
    return [cell_text(level) for level in candidates if _stands_apart(level, ordinary, column)]


def _stands_apart(level: float, ordinary: Float64Array, column: Column) -> bool:
    """Return whether a number lies too far from the column's `ordinary` ones to be one of them."""
    lowest = ordinary[0]
    highest = ordinary[-1]
    spread = highest - lowest
    distance = max(lowest - level, level - highest)
    if distance >= spread and distance > 2:  # A scale may skip a step or two, as in 6, 7, 9.
        return True
    is_only_negative = bool(level < 0 <= lowest)
    if is_only_negative and level < -1:
        return True
    if len(ordinary) <= MAX_SCALE_LEVELS:  # A scale may well include -1.
        return False
    row_count = np.count_nonzero(column.rough_numbers[column.codes] == level)
    if row_count < _MIN_ROWS_OF_CODE:
        return False
    # In a measurement, a gap is wide if it exceeds a tenth of the range and five usual steps.
    usual_step = np.median(np.diff(ordinary))
    return is_only_negative or bool(distance > max(spread / 10, 5 * usual_step))


def _notify_of_binned_categories(
    rows: LabelledRows, query: ColumnOutcomes, truth: Int64Array
) -> None:
    """Give a notice if bins hide most of what whole numbers say, as when they name categories.

    The numbers must predict the class better than the bins do, by more than the bins' own gain
    and by more than noise would give under the Bayesian information criterion.
    """
    column = query.column
    has_value = column.present_rows
    levels, level_of_text = np.unique(column.rough_numbers, return_inverse=True)
    levels = levels[np.isfinite(levels)]
    level_count = len(levels)
    bin_count = len(query.names)
    are_whole = not (levels % 1).any()
    levels_recur = level_count <= np.count_nonzero(has_value) / 2
    if not (are_whole and levels_recur and level_count > bin_count):
        return

    codes = column.codes[has_value]
    classes = truth[has_value]
    weights = rows.weights[has_value]
    without_column = _class_log_likelihood(np.zeros(len(codes), np.int64), classes, weights)
    with_bins = _class_log_likelihood(query.outcome_of_text[codes], classes, weights)
    with_levels = _class_log_likelihood(level_of_text[codes], classes, weights)
    class_count = int(classes.max()) + 1
    extra_parameters = (level_count - bin_count) * (class_count - 1)
    gain_from_noise = extra_parameters / 2 * np.log1p(weights.sum())
    if with_levels - with_bins > max(gain_from_noise, with_bins - without_column):
        notify(
            f"Column {quote(column.name)} was cut into {bin_count} bins, which hide most of "
            f"what its {level_count:,} numbers say about the class. If they are codes, pass "
            f"--bins {level_count} (bins={level_count}), or make it a pandas category column."
        )


def _class_log_likelihood(groups: Int64Array, classes: Int64Array, weights: Float64Array) -> float:
    """Return the log likelihood of the rows' classes under each group's own class frequencies."""
    class_count = classes.max() + 1
    _, pair_of_row = np.unique(groups * class_count + classes, return_inverse=True)
    pair_weights = np.bincount(pair_of_row, weights).astype(np.float64)
    group_weights = np.bincount(groups, weights).astype(np.float64)
    # This is log p(class | group) = log p(group, class) − log p(group), summed over the rows.
    return float(log_likelihood(pair_weights) - log_likelihood(group_weights))
