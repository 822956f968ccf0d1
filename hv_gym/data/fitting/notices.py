"""Notices about columns that were fitted as they stand, but may mean something else.

Each notice names the option that settles the doubt. None is stored with the problem.
"""

import re
from collections.abc import Sequence
from itertools import compress

import numpy as np

from hv_gym.base.arrays import Floats, Ints
from hv_gym.base.cells import MISSING, cell_text, folded
from hv_gym.base.errors import notify
from hv_gym.base.text import listing, quote
from hv_gym.data.fitting.cuts import log_likelihood
from hv_gym.data.fitting.outcomes import MOST_LEVELS, Categories, doubt_about
from hv_gym.data.labelled_rows import Data
from hv_gym.data.readers.sheet import Column
from hv_gym.data.tables.matrix_cells import YES_OR_NO

_MISSING_WORDS = frozenset({"~", ".", "..", "--", "\\n", "na", "n/a", "n.a.", "null", "missing"})
# The codes that surveys and instruments use, such as -1, -9, 99, 998, -999.25 and 888.
_MISSING_NUMBER = re.compile(r"-[178]|-?(9+[6-9]?|77+|88+)(\.9+)?|-999\.25")


def notify_of_blanks(queries: Sequence[tuple[Column, Categories]]) -> None:
    """Name the columns in which a blank is likely to be an answer, as in a column of ticks."""
    doubtful = []
    for column, outcomes in queries:
        if column.blank < 0 or outcomes.measured:
            continue
        if len(outcomes.names) == 1 or np.mean(column.codes == column.blank) > 2 / 3:
            doubtful.append(column.name)
    if doubtful:
        notify(
            f"The columns {listing(doubtful)} hold a single value beside their blanks, or are "
            "mostly blank, and a blank was skipped as missing. If a blank is an answer, name it, "
            "as in --blank no (blank='no'); --blank '?' confirms that it is missing."
        )


def notify_of_missing_codes(columns: Sequence[Column]) -> None:
    """Name the values that are likely to be codes for a missing value."""
    columns_by_code: dict[str, list[str]] = {}
    for column in columns:
        for code in _likely_codes(column):
            columns_by_code.setdefault(code, []).append(column.name)
    for code, names in columns_by_code.items():
        notify(
            f"{quote(code)} in {listing(names)} was read as a value, but looks like a code for a "
            f"missing one. If it is, pass --missing={code} (missing=[{code!r}]); if not, name the "
            "column under keep."
        )


def notify_of_binned_codes(data: Data, column: Column, bins: Categories, truth: Ints) -> None:
    """Tell if the bins hide most of what a column's whole numbers say, as they do with codes.

    The numbers must predict the class better than the bins by more than chance would (BIC).
    """
    rows = column.present[column.codes]
    levels, level_of_text = np.unique(column.numbers, return_inverse=True)
    levels = levels[np.isfinite(levels)]
    level_count = len(levels)
    if (levels % 1).any():
        return
    if level_count <= len(bins.names) or level_count > np.count_nonzero(rows) / 2:
        return
    codes = column.codes[rows]
    classes = truth[rows]
    weights = data.weights[rows]
    without_column = _fit_of_classes(np.zeros(len(codes), np.int64), classes, weights)
    with_bins = _fit_of_classes(bins.outcomes[codes], classes, weights)
    with_levels = _fit_of_classes(level_of_text[codes], classes, weights)
    extra_parameters = (level_count - len(bins.names)) * int(classes.max())
    by_chance = extra_parameters / 2 * np.log1p(weights.sum())
    if with_levels - with_bins > max(by_chance, with_bins - without_column):
        notify(
            f"Column {quote(column.name)} was cut into {len(bins.names)} bins, which hide most of "
            f"what its {level_count:,} numbers say about the class. If they are codes, pass "
            f"--bins {level_count} (bins={level_count}), or make it a pandas category column."
        )


def notify_of_identification_key(data: Data, columns: Sequence[Column], smoothing: float) -> None:
    """Tell if each class is one row of yes and no, which smoothing as counts would swamp."""
    labels = data.labels
    if smoothing < 0.1 or data.weight is not None or len(labels.values) < len(labels.codes):
        return
    words = {folded(text) for column in columns for text in compress(column.values, column.present)}
    if len(columns) > 1 and words <= YES_OR_NO:
        notify(
            "Each class is a single row of yes and no, as in an identification key, and adding "
            f"{smoothing:g} to every count leaves a verdict in doubt. A key needs no fitting: run "
            "hv-gym convert --smoothing 1e-6 FILE --out FILE.json (Problem.load)."
        )


def _likely_codes(column: Column) -> list[str]:
    if not column.is_numeric:
        texts = list(compress(column.values, column.present))
        # One of the usual marks is present only where an ARFF file declares it as a value.
        words = [
            text for text in texts if text.casefold() in _MISSING_WORDS and text not in MISSING
        ]
        if words and doubt_about(column, texts):
            return []  # The column has had a notice already.
        return words
    levels = np.unique(column.numbers[column.present])
    # Codes lie at the ends of the range, and a column has only a few.
    ends = np.unique(np.concatenate([levels[:4], levels[-4:]])).tolist()
    candidates = [level for level in ends if _MISSING_NUMBER.fullmatch(cell_text(level))]
    ordinary = levels[~np.isin(levels, candidates)]
    if len(ordinary) < 2:
        return []
    return [cell_text(level) for level in candidates if _stands_apart(level, ordinary, column)]


def _stands_apart(level: float, ordinary: Floats, column: Column) -> bool:
    """Tell whether a number lies too far from the column's `ordinary` ones to be one of them."""
    spread = ordinary[-1] - ordinary[0]
    distance = max(ordinary[0] - level, level - ordinary[-1])
    if distance >= spread and distance > 2:
        return True
    if len(ordinary) <= MOST_LEVELS:
        return bool(level < -1 and ordinary[0] >= 0)
    rows = np.count_nonzero(column.numbers[column.codes] == level)
    if level < 0 <= ordinary[0]:
        return bool(level < -1 or rows >= 3)
    usual_step = np.median(np.diff(ordinary))
    return bool(rows >= 3 and distance > max(spread / 10, 5 * usual_step))


def _fit_of_classes(groups: Ints, classes: Ints, weights: Floats) -> float:
    """Return the log likelihood of the rows' classes, if each group has shares of its own."""
    _, cell_of_row = np.unique(groups * (classes.max() + 1) + classes, return_inverse=True)
    cell_counts = np.bincount(cell_of_row, weights).astype(np.float64)
    group_counts = np.bincount(groups, weights).astype(np.float64)
    return float(log_likelihood(cell_counts[None])[0] - log_likelihood(group_counts[None])[0])
