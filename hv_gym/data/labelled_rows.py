"""Labelled rows: a sheet with a row for each individual and a column that holds its class."""

import math
from dataclasses import dataclass, replace

import numpy as np

from hv_gym.base.arrays import BoolArray, Float64Array, Int64Array
from hv_gym.base.cells import MISSING, folded
from hv_gym.base.errors import InputError, notify
from hv_gym.base.numerals import read_preferring_point
from hv_gym.base.storage import check_cells
from hv_gym.base.text import listing
from hv_gym.data.readers.sheet import Column, Sheet

MAX_NAMES_IN_NOTE = 100  # A note is a record, so it lists more names than a message does.


class Notes(list[str]):
    """The sentences that say what was done to the rows. They are stored with the result.

    Args:
        quiet: Whether to give no notices. The fit of each fold is quiet, since the fit to all
            rows has given them already.
    """

    def __init__(self, quiet: bool = False) -> None:
        super().__init__()
        self.quiet = quiet

    def warn(self, note: str) -> None:
        """Add a note that needs the user's attention, and give it as a notice too."""
        self.append(note)
        if not self.quiet:
            notify(note)


@dataclass(frozen=True)
class LabelledRows:
    """Rows that each have a label and a positive weight.

    Attributes:
        sheet: All the columns, including those of the label and the weight.
        label: The name of the column that holds the classes.
        weight: The name of the column that holds the weights, or None.
        weights: How many individuals each row stands for.
        unused_missing_codes: The codes in the argument `missing` that no cell held.
        group: The name of the column that says which rows belong together, or None.
        recurring_index_names: The named levels of a DataFrame's index that hold some value twice.
        labels_like_header: The labels of first rows that a notice has taken for part of the header.
    """

    sheet: Sheet
    label: str
    weight: str | None
    weights: Float64Array
    unused_missing_codes: tuple[str, ...] = ()
    group: str | None = None
    recurring_index_names: tuple[str, ...] = ()
    labels_like_header: tuple[str, ...] = ()

    @property
    def label_column(self) -> Column:
        """Return the column that holds the classes."""
        return next(column for column in self.sheet.columns if column.name == self.label)

    @property
    def groups(self) -> Int64Array | None:
        """Return the index of each row's group, or None if no column names groups."""
        if self.group is None:
            return None
        return self.sheet.find_column(self.group, "the group").codes.astype(np.int64)

    def select_rows(self, mask: BoolArray) -> "LabelledRows":
        """Return the rows in which `mask` is true."""
        return replace(self, sheet=self.sheet.select_rows(mask), weights=self.weights[mask])

    def notify_of_unused_missing_codes(self) -> None:
        """Give a notice if some codes in the argument `missing` had no effect."""
        if self.unused_missing_codes:
            codes = listing(self.unused_missing_codes)
            notify(f"missing has no effect for {codes}, which no cell holds")

    def rows_of_individuals(self, query_count: int) -> Int64Array:
        """Return the row of each individual. A row appears as many times as its weight says.

        Raises:
            InputError: If a weight is not whole, or if a table of these individuals' answers to
                `query_count` queries would be too large.
        """
        fractional_rows = np.flatnonzero(self.weights % 1)
        if fractional_rows.size:
            row = fractional_rows[0]
            raise InputError(
                f"the weight {self.weights[row]:.15g} on line {self.sheet.lines[row]} is not "
                "whole, but here a weight is the number of individuals that a row stands for"
            )
        if self.weight is not None:
            check_cells(
                int(self.weights.sum()) * query_count,
                "the data, repeated by its weights,",
                "a weight counts individuals, so scale the weights down to smaller whole numbers, "
                "or use fewer rows or columns",
            )
        return np.repeat(np.arange(len(self.weights)), self.weights.astype(np.int64))


def mark_as_missing(sheet: Sheet, column: Column, code: str) -> Column | None:
    """Return the column with a code such as "-9" as a missing value, or None if it lacks the code.

    A number is found in any spelling, such as "-9.0" and "-9,0", and a word in any letter case.
    """
    number = _read_number(code)
    if math.isnan(number):
        folded_code = folded(code)
        spellings = [text for text in column.texts if folded(text) == folded_code]
    else:
        with_point, with_comma = column.readings
        matches_with_comma = with_comma == number
        if sheet.point_is_decimal:
            matches_with_comma &= np.isnan(with_point)
        matches = (with_point == number) | matches_with_comma
        spellings = [column.texts[index] for index in np.flatnonzero(matches)]
    if not spellings:
        return None
    return column.replace_texts(dict.fromkeys(spellings, MISSING))


def fill_blanks(column: Column, answer: str, is_measurement: bool) -> Column:
    """Return the column with `answer` in its blank cells, or the same object if nothing changes.

    A word such as "no" cannot be a measurement, so a measurement's blanks then stay missing.
    """
    if not column.has_blanks:
        return column
    if is_measurement and math.isnan(_read_number(answer)):
        return column
    if answer in ("", "?"):  # They confirm that a blank is missing.
        return column.replace_texts({"": MISSING})
    # The answer False must join the column's own FALSE, and not become a third outcome.
    same_words = [text for text in column.texts if text and folded(text) == folded(answer)]
    if same_words and answer not in same_words:
        answer = same_words[0]
    return column.replace_texts({"": answer})


def _read_number(text: str) -> float:
    return float(read_preferring_point([text])[0])
