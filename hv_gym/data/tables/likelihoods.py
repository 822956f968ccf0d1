"""Reading a problem from a CSV, TSV or xlsx file of probabilities or counts.

In the long and wide forms, a `Layout` says which hypothesis, query and outcome each cell is for.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hv_gym.base.arrays import Float64Array, Int64Array
from hv_gym.base.cells import AXIS_ROLES, HEADINGS_OF_ROLE, role_of
from hv_gym.base.errors import InputError, notify
from hv_gym.base.storage import check_cells
from hv_gym.base.text import listing, quote
from hv_gym.data.guesses.layouts import unknown_layout_error
from hv_gym.data.guesses.matrices import notify_of_doubtful_names
from hv_gym.data.readers.decimals import is_count, read_exact_numbers
from hv_gym.data.readers.headers import HeaderRule, NoHeaderError
from hv_gym.data.readers.sheet import Column, Sheet, column_names
from hv_gym.data.readers.sources import read_sheet
from hv_gym.data.tables.extras import (
    drop_remarks,
    drop_row_numbers,
    read_costs,
    read_prior,
    rounding_explains,
)
from hv_gym.data.tables.matrices import blank_probability, read_matrix_problem
from hv_gym.problems.validation import SUM_TOLERANCE, check_smoothing, is_probability

_A_PROBABILITY = (
    "a probability from 0 to 1, or 0% to 100%; counts go in a 'count' column of the long form, "
    "and an outcome that a query lacks is left empty"
)


@dataclass(frozen=True)
class Layout:
    """A table's names, and the place of each of its numbers.

    Attributes:
        hypotheses: The names of the hypotheses.
        queries: The names of the queries.
        outcomes: The names of each query's outcomes.
        number_columns: The columns that hold the probabilities or the counts.
        text_indices: For each ``[h, u, y]``, the index of its text among the texts of all the
            `number_columns`, joined in order. It is -1 where the table has no number.
        holds_counts: Whether the numbers are counts.
        prior: The prior, if a column gives it.
        costs: The costs, if a column gives them.
    """

    hypotheses: list[str]
    queries: list[str]
    outcomes: list[list[str]]
    number_columns: list[Column]
    text_indices: Int64Array
    holds_counts: bool
    prior: Float64Array | None
    costs: Float64Array | None

    def describe_row(self, h: int, u: int) -> str:
        """Return the names of a hypothesis and a query, for a message."""
        return f"hypothesis {quote(self.hypotheses[h])}, query {quote(self.queries[u])}"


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
    layout = _find_layout(sheet)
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


def _find_layout(sheet: Sheet) -> Layout:
    """Return the layout of a sheet. It is in long form if it has a column of outcomes."""
    sheet.check_distinct_headings()
    if _column_with_role(sheet, "outcome") is None:
        return _wide_layout(sheet)
    return _long_layout(sheet)


def _long_layout(sheet: Sheet) -> Layout:
    """Return the layout of a sheet with a row for each hypothesis, query and outcome."""
    number_column = _find_number_column(sheet)
    unused = [column.name for column in sheet.columns if role_of(column.name) is None]
    if unused:
        notify(f"the columns {listing(unused)} were not used")
    hypotheses, hypothesis_of_row = _read_names(sheet, "hypothesis")
    queries, query_of_row = _read_names(sheet, "query")
    outcome_names, name_of_row = _read_names(sheet, "outcome")
    if number_column.has_blanks:
        line = sheet.first_line(number_column, number_column.blank_code)
        raise InputError(f"line {line} has no value in column {quote(number_column.name)}")
    outcomes, outcome_of_row = _number_outcomes(query_of_row, name_of_row, outcome_names)

    shape = (len(hypotheses), len(queries), int(outcome_of_row.max()) + 1)
    check_cells(
        math.prod(shape),
        f"the table, with {shape[0]:,} hypotheses, {shape[1]:,} queries and up to {shape[2]:,} "
        "outcomes,",
        "check that those columns hold names, and leave out some hypotheses or queries, or merge "
        "outcomes",
    )
    positions = (hypothesis_of_row, query_of_row, outcome_of_row)
    rows = _row_at_each_position(sheet, positions, shape, "hypothesis, query and outcome")
    _check_complete(rows.max(axis=2), hypotheses, queries)
    return Layout(
        hypotheses=hypotheses,
        queries=queries,
        outcomes=outcomes,
        number_columns=[number_column],
        text_indices=np.where(rows >= 0, number_column.codes[rows], -1),
        holds_counts=role_of(number_column.name) == "count",
        prior=_read_prior_column(sheet, sheet.columns, hypothesis_of_row, hypotheses),
        costs=_read_cost_column(sheet, sheet.columns, query_of_row, queries),
    )


def _find_number_column(sheet: Sheet) -> Column:
    """Return the long form's one column of probabilities or of counts."""
    candidates = [_column_with_role(sheet, "probability"), _column_with_role(sheet, "count")]
    found = [column for column in candidates if column is not None]
    if len(found) != 1:
        raise InputError(
            "a table with an 'outcome' column needs either a 'probability' or a 'count' column, "
            f"and has {listing(column_names(sheet.columns))}"
        )
    return found[0]


def _number_outcomes(
    query_of_row: Int64Array, name_of_row: Int64Array, names: list[str]
) -> tuple[list[list[str]], Int64Array]:
    """Return the names of each query's outcomes, and each row's outcome among its query's.

    A query's outcomes are numbered in the order in which they first appear with it.
    """
    # Each pair of a query and a name is coded as one number.
    pairs, first_row_of_pair, pair_of_row = np.unique(
        query_of_row * len(names) + name_of_row, return_index=True, return_inverse=True
    )
    outcomes: list[list[str]] = [[] for _ in range(query_of_row.max() + 1)]
    outcome_of_pair = np.empty(len(pairs), np.int64)
    for pair in np.argsort(first_row_of_pair).tolist():
        u, name_index = divmod(int(pairs[pair]), len(names))
        outcome_of_pair[pair] = len(outcomes[u])
        outcomes[u].append(names[name_index])
    return outcomes, outcome_of_pair[pair_of_row]


def _wide_layout(sheet: Sheet) -> Layout:
    """Return the layout of a sheet with a row for each hypothesis and query."""
    columns, side_columns = _split_wide_columns(sheet)
    hypotheses, hypothesis_of_row = _read_names(sheet, "hypothesis")
    queries, query_of_row = _read_names(sheet, "query")
    shape = (len(hypotheses), len(queries))
    check_cells(
        math.prod(shape) * len(columns),
        f"the table, with {shape[0]:,} hypotheses, {shape[1]:,} queries and {len(columns):,} "
        "columns of outcomes,",
        "leave out some hypotheses or queries, or let the queries share fewer columns of outcomes",
    )
    positions = (hypothesis_of_row, query_of_row)
    rows = _row_at_each_position(sheet, positions, shape, "hypothesis and query")
    _check_complete(rows, hypotheses, queries)

    text_indices = np.empty((*shape, len(columns)), np.int64)
    first_index = 0
    for y, column in enumerate(columns):
        codes = column.codes[rows].astype(np.int64)
        text_indices[:, :, y] = np.where(codes == column.blank_code, -1, first_index + codes)
        first_index += len(column.texts)

    # A query's outcomes are the columns that it fills. They move to the front, in their order.
    is_filled = text_indices.max(axis=0) >= 0
    outcomes = [[columns[y].name for y in np.flatnonzero(filled)] for filled in is_filled]
    width = max(is_filled.sum(axis=1).max(), 1)
    filled_first = np.argsort(~is_filled, axis=1, kind="stable")[:, :width]
    return Layout(
        hypotheses=hypotheses,
        queries=queries,
        outcomes=outcomes,
        number_columns=columns,
        text_indices=np.take_along_axis(text_indices, filled_first[None], axis=2),
        holds_counts=False,
        prior=_read_prior_column(sheet, side_columns, hypothesis_of_row, hypotheses),
        costs=_read_cost_column(sheet, side_columns, query_of_row, queries),
    )


def _split_wide_columns(sheet: Sheet) -> tuple[list[Column], list[Column]]:
    """Return the wide form's columns of outcomes, and its side columns of costs and priors."""
    columns = [column for column in sheet.columns if role_of(column.name) not in AXIS_ROLES]
    columns = drop_remarks(columns)
    side_columns = [column for column in columns if role_of(column.name) in ("cost", "prior")]
    outcome_columns = [column for column in columns if column not in side_columns]
    if side_columns and _error_of_row_sums(columns) < _error_of_row_sums(outcome_columns):
        # The rows sum to 1 with these columns, so they are outcomes that have such names.
        outcome_columns = columns
        side_columns = []
    names = column_names(outcome_columns)
    if not names or "" in names:
        raise InputError("every column beside 'hypothesis' and 'query' needs an outcome's name")
    if len(names) == 1 and role_of(names[0]) == "probability":
        raise InputError(f"column {quote(names[0])} needs an 'outcome' column beside it")
    return outcome_columns, side_columns


def _error_of_row_sums(columns: list[Column]) -> float:
    """Return the mean distance of the rows' sums from 1, with each distance capped at 1."""
    sums = sum(np.nan_to_num(column.rough_numbers)[column.codes] for column in columns)
    return float(np.minimum(np.abs(sums - 1), 1).mean())


def _column_with_role(sheet: Sheet, role: str) -> Column | None:
    """Return the column whose heading has this role, or None. Several such columns are refused."""
    columns = [column for column in sheet.columns if role_of(column.name) == role]
    if len(columns) > 1:
        raise InputError(f"the columns {listing(column_names(columns))} all mean {role}")
    return columns[0] if columns else None


def _read_names(sheet: Sheet, role: str) -> tuple[list[str], Int64Array]:
    """Return the distinct names in the column with this role, and the index of each row's name.

    A blank hypothesis or query repeats the cell above, as merged cells do when saved as CSV.
    """
    column = _column_with_role(sheet, role)
    assert column is not None
    notify_of_doubtful_names(f"column {quote(column.name)}", column.texts)
    codes = column.codes.astype(np.int64)
    if not column.has_blanks:
        return column.texts, codes
    is_blank = codes == column.blank_code
    if role == "outcome" or is_blank[0]:
        raise InputError(f"line {sheet.first_line(column, column.blank_code)} has no {role}")
    notify(f"blank cells in column {quote(column.name)} were taken to repeat the cell above")
    last_filled_row = np.maximum.accumulate(np.where(is_blank, 0, np.arange(len(codes))))
    codes = codes[last_filled_row]
    # The blank leaves the list of names, so the names after it move up by one.
    codes[codes > column.blank_code] -= 1
    return [name for name in column.texts if name], codes


def _read_prior_column(
    sheet: Sheet, candidates: list[Column], hypothesis_of_row: Int64Array, hypotheses: list[str]
) -> Float64Array | None:
    """Return the prior if one of the `candidates` gives it, and otherwise None."""
    column = _filled_candidate(sheet, candidates, "prior")
    if column is None:
        return None
    return read_prior(sheet, [column], hypothesis_of_row, hypotheses)


def _read_cost_column(
    sheet: Sheet, candidates: list[Column], query_of_row: Int64Array, queries: list[str]
) -> Float64Array | None:
    """Return the costs if one of the `candidates` gives them, and otherwise None."""
    column = _filled_candidate(sheet, candidates, "cost")
    if column is None:
        return None
    return read_costs(sheet, [column], query_of_row, queries)


def _filled_candidate(sheet: Sheet, candidates: list[Column], role: str) -> Column | None:
    """Return the column with this `role` if it is one of the `candidates` and is not blank."""
    column = _column_with_role(sheet, role)
    if column is None or column not in candidates or not any(column.texts):
        return None
    return column


def _row_at_each_position(
    sheet: Sheet, positions: tuple[Int64Array, ...], shape: tuple[int, ...], axes: str
) -> Int64Array:
    """Return an array of `shape` that holds the sheet's row for each position, or -1.

    Args:
        sheet: The sheet.
        positions: For each axis, the index of each row along it.
        shape: The length of each axis.
        axes: The names of the axes, for the error if two rows have the same position.
    """
    row_indices = np.arange(sheet.row_count)
    rows = np.full(shape, -1)
    rows[positions] = row_indices
    stored_rows = rows[positions]
    overwritten = np.flatnonzero(stored_rows != row_indices)
    if overwritten.size:
        row = overwritten[0]
        first, second = sorted([sheet.lines[row], sheet.lines[stored_rows[row]]])
        raise InputError(f"lines {first} and {second} have the same {axes}")
    return rows


def _check_complete(rows: Int64Array, hypotheses: list[str], queries: list[str]) -> None:
    """Refuse a table in which some pair ``[h, u]`` has no row, which `rows` marks with -1."""
    if (rows < 0).any():
        h, u = np.argwhere(rows < 0)[0]
        raise InputError(
            f"there is no row for hypothesis {quote(hypotheses[h])}, query {quote(queries[u])}; "
            f"the hypotheses are {listing(hypotheses)} and the queries {listing(queries)}"
        )
