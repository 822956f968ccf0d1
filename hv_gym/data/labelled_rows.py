"""Labelled rows: their sheet, their labels and their weights."""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hv_gym.base.arrays import Bools, Floats, Ints
from hv_gym.base.cells import TOTALS, cell_text, folded
from hv_gym.base.errors import InputError, notify
from hv_gym.base.storage import about, as_path, check_cells
from hv_gym.base.text import counted, listing, quote
from hv_gym.data import missing_values as gaps
from hv_gym.data.readers.decimals import amounts, is_count
from hv_gym.data.readers.headers import Header, NoHeaderError
from hv_gym.data.readers.sheet import Column, Sheet
from hv_gym.data.readers.sources import frame_sheet, note_unused, read_sheet
from hv_gym.problems.notes import Notes

NO_HEADER = "If the file has no header, pass --no-header (header=False) and the label's number"


@dataclass(frozen=True)
class Data:
    """Rows that have a label and a positive weight."""

    sheet: Sheet
    label: str
    weight: str | None
    weights: Floats
    unused_codes: tuple[str, ...] = ()  # The codes for a missing value that no cell held.

    @property
    def labels(self) -> Column:
        return next(column for column in self.sheet.columns if column.name == self.label)

    def take(self, rows: Bools) -> "Data":
        """Only `rows`."""
        return replace(self, sheet=self.sheet.take(rows), weights=self.weights[rows])

    def notify_of_unused_codes(self) -> None:
        """Tell of the codes under `missing` that had no effect."""
        if self.unused_codes:
            notify(f"missing has no effect for {listing(self.unused_codes)}, which no cell holds")

    def individuals(self, queries: int) -> Ints:
        """Each individual's row, where a row stands for as many as its weight."""
        for row in np.flatnonzero(self.weights % 1)[:1]:
            raise InputError(
                f"the weight {self.weights[row]:.15g} on line {self.sheet.lines[row]} is not "
                "whole, but here a weight is the number of individuals that a row stands for"
            )
        if self.weight is not None:
            check_cells(int(self.weights.sum()) * queries, "the data, repeated by its weights,")
        return np.repeat(np.arange(len(self.weights)), self.weights.astype(np.int64))


@contextmanager
def opened(
    source: Any,
    label: str,
    notes: Notes,
    weight: str | None = None,
    header: bool = True,
    encoding: str | None = None,
    sheet: str | None = None,
    missing: Sequence[str] = (),
) -> Iterator[Data]:
    """The labelled rows of a file or a DataFrame. A refusal raised inside names the file."""
    if not isinstance(header, bool | np.bool_):  # To pandas, header=0 means that there is one.
        raise InputError(f"header must be True or False, not {quote(header)}")
    label = cell_text(label)
    if hasattr(source, "iloc") and hasattr(source, "columns"):
        note_unused("a DataFrame", encoding=encoding, sheet=sheet)
        yield _labelled(frame_sheet(source, bool(header)), label, weight, missing, notes)
        return
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"data must be a path or a pandas DataFrame, not {type(source).__name__}")
    headings = {folded(label), folded(re.sub(r" \(\d+\)$", "", label))}
    named = Header(
        f"a header with the label column {quote(label)} and other columns",
        lambda cells: not headings.isdisjoint(cells),
    )
    with about(path := as_path("data", source)):
        try:
            wanted = named if header else Header(has_names=False)
            table = read_sheet(path, wanted, encoding, sheet, ragged=False)
        except NoHeaderError as error:
            raise InputError(f"{error}. {NO_HEADER}" if header else str(error)) from None
        recurs = any(column.heading in column.values for column in table.called(label))
        if header and recurs and header_is_data(table):
            notes.warn(f"The header looks like a row of data. {NO_HEADER}.")
        yield _labelled(table, label, weight, missing, notes)


def header_is_data(sheet: Sheet) -> bool:
    """Whether most headings are decimals or recur in their own columns."""
    headings = [column.heading for column in sheet.columns if column.heading]
    if any(headings == [str(first + at) for at in range(len(headings))] for first in (0, 1)):
        return False
    recurring = (
        column.heading in column.values or re.fullmatch(r"-?\d*[.,]\d+", column.heading)
        for column in sheet.columns
        if column.heading
    )
    return sum(map(bool, recurring)) > len(headings) / 2


def _labelled(
    sheet: Sheet, label: str, weight: str | None, missing: Sequence[str], notes: Notes
) -> Data:
    """Return the rows that have a label, with the `missing` codes as missing values."""
    if weight is None:
        weight = next((each.name for each in sheet.columns if each.role == "weight"), None)
    weights = [] if weight is None else sheet.called(cell_text(weight))
    columns = list(sheet.columns)
    unused_codes = []
    for code in missing:
        holders = []
        for index, column in enumerate(columns):
            if column not in weights and (texts := gaps.texts_of_code(sheet, column, code)):
                columns[index] = gaps.marked_missing(column, texts)
                holders.append(column.name)
        if holders:
            notes.append(f"{quote(code)} was read as missing in {listing(holders, 100)}.")
        else:
            unused_codes.append(code)
    data = _weighted(replace(sheet, columns=columns), label, weight, notes)
    return replace(data, unused_codes=tuple(unused_codes))


def _weighted(sheet: Sheet, label: str, weight: str | None, notes: Notes) -> Data:
    (labels,) = sheet.find(label, "the label")
    labelled = labels.present[labels.codes]
    if not labelled.any():
        raise InputError(f"the label {quote(label)} has no values")
    if unlabelled := sheet.lines[~labelled].tolist():
        notes.warn(f"Rows without a label were left out: lines {listing(unlabelled)}.")
    sheet = sheet.take(labelled)
    if weight is None:
        return Data(sheet, labels.name, None, np.ones(len(sheet.lines)))
    (column,) = sheet.find(cell_text(weight), "the weight")
    if column.name == labels.name:
        raise InputError(f"column {quote(column.name)} cannot be both the label and the weight")
    (numbers,) = amounts(sheet, [column], "a weight from 0 to 1e15", is_count)
    weights = numbers[column.codes]
    if not weights.any():
        raise InputError(f"every weight in column {quote(column.name)} is 0")
    for each in sheet.columns:
        for code in (at for at, text in enumerate(each.values) if text.casefold() in TOTALS):
            notes.warn(f"{sheet.cell(each, code)} is read as a value, and not as a sum of rows.")
    notes.append(f"Column {quote(column.name)} weighs the rows, {weights.sum():,.10g} in all.")
    if zeros := np.count_nonzero(weights == 0):
        notes.append(f"Left out for a weight of 0: {counted(int(zeros), 'row')}.")
    return Data(sheet, labels.name, column.name, weights).take(weights > 0)
