"""Reading a problem from a CSV, TSV or xlsx file of probabilities or counts."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hv_gym.base.arrays import Float64Array
from hv_gym.base.cells import AXIS_ROLES, HEADINGS_OF_ROLE
from hv_gym.base.errors import InputError, notify
from hv_gym.base.text import quote
from hv_gym.data.guesses.layouts import unknown_layout_error
from hv_gym.data.readers.decimals import is_count, read_exact_numbers
from hv_gym.data.readers.headers import HeaderRule, NoHeaderError
from hv_gym.data.readers.sheet import Sheet
from hv_gym.data.readers.sources import read_sheet
from hv_gym.data.tables.cleaning import drop_row_numbers
from hv_gym.data.tables.layouts import Layout, find_layout
from hv_gym.data.tables.matrices import read_matrix_problem
from hv_gym.data.tables.matrix_cells import blank_probability
from hv_gym.data.tables.rounding import rounding_explains
from hv_gym.problems.validation import SUM_TOLERANCE, check_smoothing, is_probability

_A_PROBABILITY = (
    "a probability from 0 to 1, or 0% to 100%; counts go in a 'count' column of the long form, "
    "and an outcome that a query lacks is left empty"
)


def read_table(
    path: Path, smoothing: float, encoding: str | None, sheet_name: str | None, blank: Any
) -> dict[str, Any]:
    """Return the arguments of the `Problem` in a file. `Problem.load` describes the options.

    A file with the columns "hypothesis" and "query" is in long or wide form. Any other file is
    read as a matrix.
    """
    smoothing = check_smoothing(smoothing)
    probability_of_blank = None if blank is None else blank_probability(blank)
    header = HeaderRule("a header with the columns 'hypothesis' and 'query'", _names_both_axes)
    try:
        sheet = read_sheet(path, header, encoding, sheet_name, allow_short_rows=True)
    except NoHeaderError:
        sheet = None
    if sheet is not None:
        if blank is not None:
            raise InputError(
                "blank is for a matrix. In a table with 'hypothesis' and 'query' columns, a blank "
                "is an outcome that does not occur"
            )
        return _read_long_or_wide_form(drop_row_numbers(sheet), smoothing)

    try:
        sheet = read_sheet(path, HeaderRule(), encoding, sheet_name, allow_short_rows=True)
    except InputError as error:
        raise unknown_layout_error(None, str(error)) from None
    arguments = read_matrix_problem(sheet, probability_of_blank)
    arguments["smoothing"] = smoothing
    return arguments


def _names_both_axes(cells: Sequence[str]) -> bool:
    """Return whether a row has a heading for the hypotheses and one for the queries."""
    return all(any(cell in HEADINGS_OF_ROLE[role] for cell in cells) for role in AXIS_ROLES)


def _read_long_or_wide_form(sheet: Sheet, smoothing: float) -> dict[str, Any]:
    layout = find_layout(sheet)
    if layout.holds_counts:
        likelihoods = _normalise_counts(_read_counts(sheet, layout), layout, smoothing)
        smoothing = 0.0  # It has been added to the counts.
    else:
        likelihoods = _read_probabilities(sheet, layout)
    return {
        "likelihoods": likelihoods,
        "prior": layout.prior,
        "costs": layout.costs,
        "hypotheses": layout.hypotheses,
        "queries": layout.queries,
        "outcomes": layout.outcomes,
        "smoothing": smoothing,
    }


def _arrange(numbers: Float64Array, layout: Layout) -> Float64Array:
    """Return the numbers of the layout's texts as ``[H, U, Y]``, with 0 where there is none."""
    return np.append(numbers, 0.0)[layout.text_indices]  # The index -1 picks the appended 0.


def _read_counts(sheet: Sheet, layout: Layout) -> Float64Array:
    """Return the counts of the long form as ``[H, U, Y]``."""
    column = layout.number_columns[0]
    numbers = read_exact_numbers(sheet, [column], "a count", is_count)[0]
    for code, text in enumerate(column.texts):
        if text.endswith("%"):
            raise InputError(f"{sheet.describe_cell(column, code)} is not a count")
    fractional = np.flatnonzero(numbers % 1)
    if fractional.size:
        code = fractional[0]
        notify(f"a count is not whole: {quote(column.texts[code])} was read as {numbers[code]:g}")
    return _arrange(numbers, layout)


def _normalise_counts(counts: Float64Array, layout: Layout, smoothing: float) -> Float64Array:
    """Return the likelihoods, with `smoothing` added to the count of each outcome of a query."""
    outcome_counts = np.array([len(names) for names in layout.outcomes])
    is_outcome = np.arange(counts.shape[2]) < outcome_counts[:, None]
    is_absent = is_outcome & (layout.text_indices < 0)
    if smoothing and is_absent.any():  # Without smoothing, `Problem` refuses their zeros.
        h, u, y = np.argwhere(is_absent)[0]
        notify(
            f"absent rows count as 0, such as {layout.describe_row(h, u)}, outcome "
            f"{quote(layout.outcomes[u][y])}"
        )
    counts = counts + smoothing * is_outcome
    totals = counts.sum(axis=2)
    if (totals == 0).any():
        h, u = np.argwhere(totals == 0)[0]
        raise InputError(f"the counts of {layout.describe_row(h, u)} are all zero; add smoothing")
    return counts / totals[:, :, None]


def _read_probabilities(sheet: Sheet, layout: Layout) -> Float64Array:
    """Return the probabilities as ``[H, U, Y]``.

    A row that misses 1 by no more than its rounding is normalised. Any other is refused.
    """
    columns = layout.number_columns
    numbers = read_exact_numbers(sheet, columns, _A_PROBABILITY, is_probability, allow_blanks=True)
    table = _arrange(np.concatenate(numbers), layout)
    texts = [text for column in columns for text in column.texts]
    sums = table.sum(axis=2)
    inexact_rows = np.argwhere(np.abs(sums - 1) > SUM_TOLERANCE).tolist()
    for h, u in inexact_rows:
        positive_indices = layout.text_indices[h, u][table[h, u] > 0].tolist()
        if not rounding_explains(sums[h, u], [texts[index] for index in positive_indices]):
            raise InputError(
                f"the probabilities of {layout.describe_row(h, u)} sum to {sums[h, u]:.9g}, which "
                "is further from 1 than rounding explains"
            )
        table[h, u] /= sums[h, u]
    if inexact_rows:
        h, u = inexact_rows[0]
        notify(
            f"{len(inexact_rows):,} of {sums.size:,} rows summed to 1 only up to their rounding "
            f"and were normalised, such as {layout.describe_row(h, u)} with {sums[h, u]:.9g}"
        )
    return table
