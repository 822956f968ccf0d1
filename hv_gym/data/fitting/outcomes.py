"""Turning the values of one column into the outcomes of one query.

A level is one of a numeric column's distinct numbers.
"""

import re
from dataclasses import dataclass

import numpy as np

from hv_gym.base.arrays import Int64Array
from hv_gym.base.cells import cell_text
from hv_gym.base.text import listing, quote
from hv_gym.data.fitting.cuts import choose_cuts
from hv_gym.data.labelled_rows import LabelledRows, Notes
from hv_gym.data.readers.decimals import read_measurements
from hv_gym.data.readers.sheet import Column
from hv_gym.problems.bins import bin_names
from hv_gym.problems.names import describe_near_duplicates

MAX_SCALE_LEVELS = 10  # A column with no more levels than this is a scale, and is not binned.

_PADDED_DIGITS = 20  # For sorting, the numbers within a text are padded with zeros to this length.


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
    cuts = choose_cuts(level_of_row, truth[has_value], rows.weights[has_value], bins)
    names = bin_names([cell_text(edge) for edge in levels[cuts].tolist()])
    notes.append(f"Column {quote(column.name)} is numeric and was binned: {listing(names)}.")
    bin_of_text = np.where(column.is_present, np.searchsorted(cuts, level_of_text), -1)
    return ColumnOutcomes(column, names, bin_of_text, is_measurement=True)


def _natural_sort_key(text: str) -> tuple[str, str]:
    """Return a key that sorts "stage 2" before "stage 10"."""
    padded = re.sub(r"[0-9]+", lambda digits: digits[0].zfill(_PADDED_DIGITS), text)
    return padded, text
