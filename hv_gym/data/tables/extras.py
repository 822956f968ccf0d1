"""What may stand beside the likelihoods in any table: costs, a prior, remarks and row numbers.

A prior may have been rounded, as the likelihoods may, so the test for rounding is here too.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from hv_gym.base.arrays import Float64Array, Int64Array
from hv_gym.base.cells import AXIS_ROLES, folded, role_of
from hv_gym.base.errors import InputError, notify
from hv_gym.base.numerals import decimal_places
from hv_gym.base.text import listing, quote
from hv_gym.data.readers.decimals import as_grid, read_exact_numbers
from hv_gym.data.readers.sheet import Column, Sheet
from hv_gym.problems.validation import SUM_TOLERANCE, is_probability

# Spreadsheets drop trailing zeros, so a number counts as having at least this many decimals.
# Then 0.7 and 0.2 is a slip, and not a rounding of 0.75 and 0.25.
_MIN_DECIMALS = 2
_LARGEST_ROUNDING = 0.05
_FLOAT_ERROR = 1e-6  # A sum that is this close to the limit, as a share of it, is on the limit.

# What R, pandas and people write above a column of row numbers.
_ROW_NUMBER_HEADINGS = {"", "unnamed: 0", "...1", "x", "#", "id", "index", "row", "no", "no."}


def read_costs(
    sheet: Sheet, columns: Sequence[Column], query_of_cell: Int64Array, queries: Sequence[str]
) -> Float64Array:
    """Return the cost of each query.

    Args:
        sheet: The sheet that holds the columns.
        columns: The columns whose cells are all costs or blank.
        query_of_cell: The index of the query that each cell belongs to, row by row.
        queries: The names of the queries.
    """
    numbers = read_exact_numbers(
        sheet, columns, "a positive cost", lambda costs: costs > 0, allow_blanks=True
    )
    cells = as_grid(columns, numbers).ravel()
    return cells[_pick_one_cell_per_name("cost", cells, query_of_cell, queries)]


def read_prior(
    sheet: Sheet,
    columns: Sequence[Column],
    hypothesis_of_cell: Int64Array,
    hypotheses: Sequence[str],
) -> Float64Array:
    """Return the prior, normalised if only rounding keeps it from summing to 1.

    The arguments are like those of `read_costs`.
    """
    numbers = read_exact_numbers(
        sheet, columns, "a prior probability", is_probability, allow_blanks=True
    )
    cells = as_grid(columns, numbers).ravel()
    picked = _pick_one_cell_per_name("prior", cells, hypothesis_of_cell, hypotheses)
    prior = cells[picked]
    texts = []
    for cell in picked.tolist():
        row, position = divmod(cell, len(columns))
        texts.append(columns[position].text_in_row(row))
    total = prior.sum()
    if abs(total - 1) > SUM_TOLERANCE and rounding_explains(total, texts):
        notify(f"the prior summed to {total:.9g}, as rounding explains, and was normalised")
        prior /= total
    return prior


def _pick_one_cell_per_name(
    quantity: str, cells: Float64Array, name_of_cell: Int64Array, names: Sequence[str]
) -> Int64Array:
    """Return the index of a filled cell for each name. A blank cell is NaN.

    Where a name has several cells, one of them is enough, and all that are filled must agree.
    """
    filled = np.flatnonzero(~np.isnan(cells))
    picked = np.full(len(names), -1)
    picked[name_of_cell[filled]] = filled
    if (picked < 0).any():
        name = names[int(np.argmax(picked < 0))]
        raise InputError(f"the {quantity} of {quote(name)} is blank")
    values = cells[picked]
    conflicts = filled[cells[filled] != values[name_of_cell[filled]]]
    if conflicts.size:
        cell = conflicts[0]
        index = name_of_cell[cell]
        raise InputError(
            f"the {quantity} of {quote(names[index])} is given as {cells[cell]:g} and as "
            f"{values[index]:g}"
        )
    return picked


def rounding_explains(total: float, texts: Iterable[str]) -> bool:
    """Return whether probabilities written as `texts` may sum to `total` by rounding alone."""
    limit = sum(0.5 * 10.0 ** -max(decimal_places(text), _MIN_DECIMALS) for text in texts)
    limit = min(limit, _LARGEST_ROUNDING)
    # Halves round up, so a sum can be too large by the whole limit, but not too small by it.
    return -limit * (1 - _FLOAT_ERROR) < total - 1 < limit * (1 + _FLOAT_ERROR)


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
