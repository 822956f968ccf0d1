"""Noticing that several rows may come from one individual, although no `group` holds them together.

Cross-validation would then score a fit on individuals that it has seen.
"""

import re

import numpy as np
from numpy.typing import NDArray

from hv_gym.base.errors import notify
from hv_gym.base.text import quote
from hv_gym.data.fit_options import FitOptions
from hv_gym.data.guesses.columns import IDENTIFIER_NAME, why_identifier
from hv_gym.data.labelled_rows import LabelledRows
from hv_gym.data.outcomes import MAX_SCALE_LEVELS
from hv_gym.data.readers.sheet import Column

_NAME_OF_INDIVIDUAL = re.compile(
    r"(?i)(patient|subject|participant|respondent|person|individual|animal|customer|user|mrn)"
    r"[ _.-]?(id|no\.?|nr\.?|num|number|code|name|#)?"
    r"|(p|s|e|u|pt|pat|u?subj|case|record|donor|unit)[ _.-]?id"
    r"|(pt|pat|subj|case|record|donor|unit|serial)[ _.-]?(no\.?|nr\.?|num|number|#)"
    r"|subj"
)
_CONSEQUENCE = (
    "If those are several rows of one individual, cross-validation splits them and finds too few "
    "errors."
)
_SERIAL_NUMBER = re.compile(r"(?P<prefix>[^\d.,+-][^\d]*)\d{2,}")  # As in "P07" and "unit-12".
_FEWEST_INDIVIDUALS = 4  # With fewer values, a column called "patient" may hold yes and no.
_VALUES_PER_CLASS = 3  # With fewer, a column that tells the class may simply be a good query.
_PAIRS_PER_VALUE = 1.1  # So one individual in ten may have changed its class.
_CHANGES_PER_CLASS = 3  # Along a measurement, the class changes less often.


def notify_of_split_individuals(rows: LabelledRows, options: FitOptions) -> None:
    """Give a notice for each sign that cross-validation would put one individual in two folds."""
    _notify_of_recurring_identifiers(rows, options)
    if rows.group is not None:
        return
    for name in rows.recurring_index_names:
        notify(
            f"The values of the index {quote(name)} recur. {_CONSEQUENCE} Pass "
            "data.reset_index(), and name the column under group to keep them together."
        )
    if rows.weights.max() > 1:
        notify(
            f"Cross-validation takes each unit of {quote(rows.weight)} for an individual that was "
            "observed separately, as in a table of counts. With the weights of a survey it finds "
            "too few errors, so then name a column that numbers the rows under group (--group)."
        )


def _notify_of_recurring_identifiers(rows: LabelledRows, options: FitOptions) -> None:
    """Give a notice for each column that seems to name individuals, and names some of them twice.

    Dropping such a column does not help, so dropped columns are included. `keep` vouches for a
    column's values. Unless a group is named, the column's name can still give it away.
    """
    kept = [column for name in options.keep for column in rows.sheet.columns_named(name)]
    groups = rows.groups
    for column in rows.sheet.columns:
        value_count = np.count_nonzero(column.is_present)
        filled_rows = np.count_nonzero(column.present_rows)
        recurs = _FEWEST_INDIVIDUALS <= value_count < filled_rows
        if not recurs or column.name in (rows.label, rows.weight):
            continue
        if groups is not None and (column in kept or _count_pairs(column, groups) == value_count):
            continue
        if _has_identifier_name(column) or (
            column not in kept and _has_identifier_values(column, rows.label_column)
        ):
            where = f"{filled_rows:,} rows" if groups is None else "several groups"
            notify(
                f"Column {quote(column.name)} looks like an identifier, and its {value_count:,} "
                f"values recur in {where}. {_CONSEQUENCE} Name the column under group (--group) "
                "to keep them together."
            )


def _count_pairs(column: Column, other_codes: NDArray[np.integer]) -> int:
    """Return how many different pairs of a value and one of `other_codes` the rows hold."""
    has_value = column.present_rows
    pairs = column.codes.astype(np.int64) * (int(other_codes.max()) + 1) + other_codes
    return len(np.unique(pairs[has_value]))


def _has_identifier_name(column: Column) -> bool:
    patterns = (IDENTIFIER_NAME, _NAME_OF_INDIVIDUAL)
    return any(pattern.fullmatch(column.heading) for pattern in patterns)


def _has_identifier_values(column: Column, labels: Column) -> bool:
    """Return whether a column has many values, which look like the names of individuals."""
    texts = column.present_texts
    if len(texts) <= MAX_SCALE_LEVELS:
        return False
    if column.is_numeric:
        # Any measurement has ties, and a good one tells the class, so numbers need more evidence.
        is_whole = not (column.rough_numbers[column.is_present] % 1).any()
        if not is_whole:
            return False
        return _stands_in_runs(column) or (
            _tells_the_class(column, labels) and _has_no_order(column, labels)
        )
    return (
        why_identifier(column) is not None
        or _are_serial_numbers(texts)
        or _stands_in_runs(column)
        or _tells_the_class(column, labels)
    )


def _are_serial_numbers(texts: list[str]) -> bool:
    """Return whether all `texts` are numbers behind one prefix."""
    matches = [_SERIAL_NUMBER.fullmatch(text) for text in texts]
    return all(matches) and len({match["prefix"] for match in matches if match}) == 1


def _stands_in_runs(column: Column) -> bool:
    """Return whether the rows of each value follow each other, two or more on average."""
    run_count = np.count_nonzero(np.diff(column.codes)) + 1
    return bool(run_count == len(column.texts) <= len(column.codes) / 2)


def _has_no_order(column: Column, labels: Column) -> bool:
    """Return whether numbers that tell the class recur often, and their neighbours tell nothing."""
    has_value = column.present_rows
    numbers = column.rough_numbers[column.codes[has_value]]
    _, first_rows = np.unique(numbers, return_index=True)
    class_changes = np.count_nonzero(np.diff(labels.codes[has_value][first_rows]))
    recurs_often = len(numbers) >= 2 * len(first_rows)
    return bool(recurs_often and class_changes >= _CHANGES_PER_CLASS * len(labels.texts))


def _tells_the_class(column: Column, labels: Column) -> bool:
    """Return whether nearly each value has a single class, and each class many values."""
    value_count = np.count_nonzero(column.is_present)
    if value_count < _VALUES_PER_CLASS * len(labels.texts):
        return False
    return bool(_count_pairs(column, labels.codes) <= _PAIRS_PER_VALUE * value_count)
