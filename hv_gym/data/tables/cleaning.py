"""Dropping the columns that are no part of a table, and pointing out doubtful names."""

from dataclasses import replace

from hv_gym.base.cells import AXIS_ROLES, folded, role_of
from hv_gym.base.errors import notify
from hv_gym.base.text import listing
from hv_gym.data.readers.sheet import Column, Sheet

# What R, pandas and people write above a column of row numbers.
_ROW_NUMBER_HEADINGS = {"", "unnamed: 0", "...1", "x", "#", "id", "index", "row", "no", "no."}


def drop_remarks(columns: list[Column]) -> list[Column]:
    """Return the columns that hold numbers or should, and give a notice for those of text."""
    remarks = [
        column.name
        for column in columns
        if column.is_text and role_of(column.name) not in ("cost", "prior")
    ]
    if remarks:
        notify(f"the columns {listing(remarks)} hold no numbers and were not used")
    dropped = set(remarks)
    return [column for column in columns if column.name not in dropped]


def drop_row_numbers(sheet: Sheet) -> Sheet:
    """Return the sheet without a first column that only numbers the rows before their names."""
    if len(sheet.columns) < 3:
        return sheet
    first, second = sheet.columns[:2]
    if folded(first.name) not in _ROW_NUMBER_HEADINGS:
        return sheet
    is_numbering = not first.has_repeats and (first.rough_numbers % 1 == 0).all()
    has_axis_column = any(role_of(column.name) in AXIS_ROLES for column in sheet.columns)
    if not is_numbering or not (second.is_text or has_axis_column):
        return sheet
    notify(f"the first column, {listing(first.texts, most=3)}, numbers the rows and was left out")
    return replace(sheet, columns=sheet.columns[1:])
