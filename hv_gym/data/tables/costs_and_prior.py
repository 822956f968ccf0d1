"""The costs and the prior, where they stand beside a table of likelihoods."""

from collections.abc import Sequence

import numpy as np

from hv_gym.base.arrays import Float64Array, Int64Array
from hv_gym.base.errors import InputError, notify
from hv_gym.base.text import quote
from hv_gym.data.readers.decimals import as_grid, read_exact_numbers
from hv_gym.data.readers.sheet import Column, Sheet
from hv_gym.data.tables.rounding import rounding_explains
from hv_gym.problems.validation import SUM_TOLERANCE, is_probability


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
