"""A problem written as a matrix: the probability of a yes, for each hypothesis and query.

One column names the rows. Its heading, the corner cell, may declare the rows' role: "hypothesis"
or "query". The prior and the costs may stand in an extra column and an extra row.
"""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from hv_gym.base.arrays import BoolArray, Float64Array
from hv_gym.base.cells import AXIS_ROLES, YES_NO_NOTATIONS, YES_OR_NO, folded, role_of
from hv_gym.base.errors import InputError, notify
from hv_gym.base.numerals import smaller_reading
from hv_gym.base.storage import check_cells
from hv_gym.base.text import listing, quote
from hv_gym.data.guesses.layouts import has_item_parameters, unknown_layout_error
from hv_gym.data.guesses.matrices import (
    check_looks_like_matrix,
    check_no_accuracy_measures,
    notify_of_doubtful_names,
    notify_of_likely_outcomes,
    notify_of_names_like_extras,
)
from hv_gym.data.readers.decimals import as_grid, read_exact_numbers
from hv_gym.data.readers.sheet import Column, Sheet, column_names
from hv_gym.data.tables.extras import drop_remarks, drop_row_numbers, read_costs, read_prior
from hv_gym.problems.missing import as_cell_text
from hv_gym.problems.validation import is_probability

_PERCENT = r"(%|per ?cent(age)?s?|pct)"
# It finds percent as the unit of a name. A % after a digit, as in "oxygen < 90%", is no unit.
_PERCENT_UNIT = re.compile(
    rf"[(\[](in )?{_PERCENT}[)\]]"  # As in "cough (%)" and "cough [in percent]".
    rf"|[^\d\s][ _]{_PERCENT}$"  # As in "cough_pct".
    r"|[^\d\s]%$"  # As in "cough%".
    r"|^% ?"  # As in "% cough".
)
_A_PROBABILITY = "a probability from 0 to 1, or 0% to 100%"


def read_matrix_problem(sheet: Sheet, blank: float | None) -> dict[str, Any]:
    """Return the arguments of the `Problem` in a matrix.

    Unless the corner cell declares what the rows are, they are hypotheses, with a notice.

    Args:
        sheet: The matrix, with its names.
        blank: The probability of a yes that a blank cell stands for, or None to refuse blanks.
    """
    sheet = drop_row_numbers(sheet)
    name_column = _find_name_column(sheet)
    row_role = _declared_role(name_column)
    columns = [column for column in sheet.columns if column is not name_column]
    columns = _convert_identification_key(columns, is_declared=row_role is not None)
    try:
        _check_names(sheet, name_column, columns, row_role)
        if row_role is None:
            check_looks_like_matrix(sheet, name_column, columns)
        arguments = _read_matrix(sheet, name_column, columns, blank, row_role == "query")
    except InputError as error:
        is_surely_matrix = row_role is not None and not name_column.has_repeats
        if is_surely_matrix:
            raise
        raise unknown_layout_error(sheet, str(error)) from None
    if row_role is None:
        _notify_of_assumed_rows(arguments["hypotheses"], name_column.name)
    notify_of_likely_outcomes(arguments["queries"], arguments["likelihoods"][:, :, 1])
    return arguments


def _declared_role(column: Column) -> str | None:
    """Return the role that a heading such as "query" or "hypothesis / query" gives the rows."""
    first_part = re.split(r"[/\\]", column.name)[0]
    role = role_of(first_part)
    return role if role in AXIS_ROLES else None


def _find_name_column(sheet: Sheet) -> Column:
    """Return the column that names the rows. It is the first one, unless that holds no names."""
    first = sheet.columns[0]
    if _could_name_rows(first):
        return first
    for column in sheet.columns:
        if _declared_role(column) is not None:
            return column
    for column in sheet.columns:
        if _could_name_rows(column):
            return column
    return first


def _could_name_rows(column: Column) -> bool:
    """Return whether a column holds words, other than a recurring yes and no."""
    if not column.is_text:
        return False
    holds_yes_and_no = all(text.casefold() in YES_OR_NO for text in column.texts if text)
    return not (holds_yes_and_no and column.has_repeats)


def _convert_identification_key(columns: list[Column], is_declared: bool) -> list[Column]:
    """Return the columns with 1 for yes and 0 for no, if they are an identification key.

    Such a key has a row of yes and no for each hypothesis. Other columns are returned as they are.
    """
    converted = _yes_and_no_as_numbers(columns)
    if converted is None:
        return columns
    if is_declared:
        return converted
    # Individuals often give the same answers, but the rows of a key must differ.
    answers = np.stack([column.codes for column in converted], axis=1)
    rows_differ = len(np.unique(answers, axis=0)) == len(answers)
    return converted if rows_differ else columns


def _check_names(
    sheet: Sheet, name_column: Column, columns: list[Column], row_role: str | None
) -> None:
    """Refuse rows or columns that lack distinct names, or are named as measures of accuracy."""
    sheet.check_distinct_headings()
    if name_column.has_blanks:
        line = sheet.first_line(name_column, name_column.blank_code)
        raise InputError(f"line {line} has no name")
    if name_column.has_repeats:
        most_common = int(np.argmax(np.bincount(name_column.codes)))
        cell = sheet.describe_cell(name_column, most_common)
        raise InputError(f"the rows of a matrix need names of their own, but {cell} recurs")
    if not columns or "" in column_names(columns):
        raise InputError("every column of a matrix needs a name")
    headings = [name for name in column_names(columns) if role_of(name) != "cost"]
    check_no_accuracy_measures(headings, are_hypotheses=row_role == "query")
    if row_role == "query" and has_item_parameters(headings):
        raise InputError("this looks like an item bank, whose parameters are no hypotheses")
    row_names = [name for name in name_column.texts if role_of(name) != "cost"]
    check_no_accuracy_measures(row_names, are_hypotheses=row_role != "query")


def _read_matrix(
    sheet: Sheet,
    name_column: Column,
    columns: list[Column],
    blank: float | None,
    rows_are_queries: bool,
) -> dict[str, Any]:
    """Return the arguments of `Problem` from a matrix whose names have been checked."""
    columns = drop_remarks(columns)
    all_row_names = [name_column.text_in_row(row) for row in range(sheet.row_count)]
    extra_column_role = "cost" if rows_are_queries else "prior"
    extra_row_role = "prior" if rows_are_queries else "cost"
    _check_extras(all_row_names, column_names(columns), extra_row_role, extra_column_role)

    is_extra_row = np.array([role_of(name) == extra_row_role for name in all_row_names])
    row_names = [name for name in all_row_names if role_of(name) != extra_row_role]
    extra_columns = [column for column in columns if role_of(column.name) == extra_column_role]
    columns = [column for column in columns if column not in extra_columns]
    headings = column_names(columns)
    if not headings or not row_names:
        raise InputError("there are no probabilities")
    check_cells(
        2 * len(all_row_names) * len(headings),
        "the table",
        "each entry of a matrix makes two cells, for yes and no, so leave out some rows or columns",
    )
    notify_of_doubtful_names("the first column", row_names)
    notify_of_doubtful_names("the header", headings)
    notify_of_names_like_extras([*headings, *row_names])

    main_columns = replace(sheet, columns=columns)
    body = main_columns.select_rows(~is_extra_row)
    probabilities = _read_probabilities(body, name_column.name, row_names, blank)
    if rows_are_queries:
        probabilities = probabilities.T
    arguments = {
        "likelihoods": np.stack([1 - probabilities, probabilities], axis=2),
        "hypotheses": headings if rows_are_queries else row_names,
        "queries": row_names if rows_are_queries else headings,
        "outcomes": ["no", "yes"],
    }
    if extra_columns:
        extra_column = replace(sheet, columns=extra_columns).select_rows(~is_extra_row)
        arguments |= _read_extra(extra_column_role, extra_column, row_names)
    if is_extra_row.any():
        arguments |= _read_extra(extra_row_role, main_columns.select_rows(is_extra_row), headings)
    return arguments


def _check_extras(
    row_names: list[str], headings: list[str], extra_row_role: str, extra_column_role: str
) -> None:
    """Refuse a prior or costs that run along the wrong axis, or that are given twice."""
    row_roles = [role_of(name) for name in row_names]
    column_roles = [role_of(heading) for heading in headings]
    if extra_column_role in row_roles or extra_row_role in column_roles:
        rows_are_queries = extra_column_role == "cost"
        rows = "queries" if rows_are_queries else "hypotheses"
        other_corner = "hypothesis" if rows_are_queries else "query"
        raise InputError(
            f"the rows are {rows}, so {extra_row_role!r} must be a row and {extra_column_role!r} "
            f"a column; a corner cell of {other_corner!r} turns the matrix"
        )
    if row_roles.count(extra_row_role) > 1:
        raise InputError(f"the matrix gives the {extra_row_role} twice")
    if column_roles.count(extra_column_role) > 1:
        raise InputError(f"the matrix gives the {extra_column_role} twice")


def _read_extra(role: str, cells: Sheet, names: list[str]) -> dict[str, Any]:
    """Return the argument `costs` or `prior` from a row or column with a cell for each name."""
    name_of_cell = np.arange(len(names))
    if role == "cost":
        return {"costs": read_costs(cells, cells.columns, name_of_cell, names)}
    return {"prior": read_prior(cells, cells.columns, name_of_cell, names)}


def _notify_of_assumed_rows(hypotheses: list[str], corner: str) -> None:
    place = f"in place of {quote(corner)}" if corner else "in the blank corner cell"
    notify(
        f"the rows {listing(hypotheses, most=3)} were read as hypotheses, and the columns as "
        f"yes/no queries. To turn the matrix, write 'query' {place}; 'hypothesis' there confirms "
        "this reading"
    )


def blank_probability(blank: Any) -> float:
    """Return the probability of a yes that the argument `blank` stands for."""
    text = folded(as_cell_text("blank", blank))
    for notation in YES_NO_NOTATIONS:
        if text in notation:
            text = notation[text]
            break
    numbers = smaller_reading([text])
    if not is_probability(numbers).all():
        raise InputError(
            f"blank must be 'no', 'yes' or {_A_PROBABILITY} for a matrix, not {quote(blank)}"
        )
    return float(numbers[0])


def _yes_and_no_as_numbers(columns: Sequence[Column]) -> list[Column] | None:
    """Return the columns with 1 for a yes and 0 for a no, or None unless most cells are such."""
    has_words = any(np.isnan(column.rough_numbers[column.is_present]).any() for column in columns)
    if not has_words:
        return None
    cells_with_text: Counter[str] = Counter()
    for column in columns:
        for text, count in zip(column.texts, np.bincount(column.codes).tolist(), strict=True):
            if text:
                cells_with_text[text.casefold()] += count

    def count_cells_in(notation: dict[str, str]) -> int:
        return sum(cells_with_text[word] for word in notation)

    notation = max(YES_NO_NOTATIONS, key=count_cells_in)
    if count_cells_in(notation) <= cells_with_text.total() / 2:
        return None
    converted = []
    for column in columns:
        new_texts = {text: notation.get(text.casefold(), text) for text in column.texts}
        converted.append(column.replace_texts(new_texts))
    return converted


def _read_probabilities(
    body: Sheet, corner: str, row_names: list[str], blank: float | None
) -> Float64Array:
    """Return the probability of a yes in each cell of a matrix, as ``[rows, columns]``.

    Args:
        body: The cells, without the names of the rows, the prior and the costs.
        corner: The heading above the names of the rows.
        row_names: The names of the rows.
        blank: The probability that a blank cell stands for, or None to refuse blanks.
    """
    # A cell is in percent if the name of its row, of its column or of the corner says so.
    row_in_percent = _has_percent_unit(row_names)
    column_in_percent = _has_percent_unit(column_names(body.columns))
    in_percent = row_in_percent[:, None] | column_in_percent | _has_percent_unit([corner])
    # A workbook that shows 80% stores 0.8, whatever the names say.
    if in_percent.any() and not body.has_percent_format:
        probabilities = _read_percentages(body, row_names, in_percent)
    else:
        numbers = read_exact_numbers(
            body, body.columns, _A_PROBABILITY, is_probability, allow_blanks=True
        )
        probabilities = as_grid(body.columns, numbers)

    is_blank = np.isnan(probabilities)
    if blank is not None:
        _notify_of_doubtful_blanks(row_names, is_blank)
        probabilities[is_blank] = blank
    elif is_blank.any():
        raise InputError(
            f"{_describe_first_cell(body, row_names, is_blank)} is blank; write its probability, "
            "or say what every blank means, as in --blank 0 (blank=0) if a yes is impossible"
        )
    return np.minimum(probabilities, 1)


def _notify_of_doubtful_blanks(row_names: list[str], is_blank: BoolArray) -> None:
    """Give a notice if the argument `blank` fills no cell, or fills a whole row."""
    if not is_blank.any():
        notify("blank has no effect, since the matrix has no blank cell")
    empty_rows = [row_names[row] for row in np.flatnonzero(is_blank.all(axis=1))]
    if empty_rows:
        notify(
            f"the rows {listing(empty_rows)} have only blank cells, and were read as rows of the "
            "matrix; remove them if they are remarks"
        )


def _has_percent_unit(names: Sequence[str]) -> BoolArray:
    """Return for each name whether it gives percent as its unit."""
    return np.array([bool(_PERCENT_UNIT.search(folded(name))) for name in names])


def _read_percentages(body: Sheet, row_names: list[str], in_percent: BoolArray) -> Float64Array:
    """Return the probabilities of a matrix whose names mark some cells as `in_percent`."""
    columns = body.columns
    numbers = read_exact_numbers(
        body,
        columns,
        _A_PROBABILITY,
        lambda values: is_probability(values / 100),
        allow_blanks=True,
    )
    values = as_grid(columns, numbers)
    # A number with a % sign of its own has been divided by 100 already.
    has_sign = np.empty(values.shape, bool)
    for index, column in enumerate(columns):
        has_sign[:, index] = np.array([text.endswith("%") for text in column.texts])[column.codes]
    needs_scaling = in_percent & ~has_sign & (values > 0)
    if needs_scaling.any() and values[needs_scaling].max() <= 1:
        value = values[needs_scaling][0]
        raise InputError(
            f"{_describe_first_cell(body, row_names, needs_scaling)} stands under a name that says "
            f"percent, and could be {value:g}% or {100 * value:g}%; write % after each number, or "
            "take the unit out of the names if the numbers are probabilities"
        )
    values[needs_scaling] /= 100
    is_too_large = ~is_probability(values) & ~np.isnan(values)
    if is_too_large.any():
        cell = _describe_first_cell(body, row_names, is_too_large)
        raise InputError(f"{cell} is not {_A_PROBABILITY}")
    return values


def _describe_first_cell(body: Sheet, row_names: list[str], mask: BoolArray) -> str:
    """Return the place of the first cell in which `mask` is true, for a message."""
    row, column = np.argwhere(mask)[0]
    return (
        f"the cell in row {quote(row_names[row])} and column {quote(body.columns[column].name)}, "
        f"on line {body.lines[row]},"
    )
