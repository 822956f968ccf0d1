"""What to tell a user who fits a table of likelihoods, or loads labelled rows as a problem."""

from collections.abc import Sequence

import numpy as np

from hv_gym.base.arrays import Float64Array
from hv_gym.base.errors import InputError
from hv_gym.base.text import quote
from hv_gym.data.headings import AXIS_ROLES, role_of
from hv_gym.data.labelled_rows import LabelledRows, Notes
from hv_gym.data.layout_guesses import (
    describe_unsupported_layout,
    find_count_column,
    header_looks_like_data,
    holds_probabilities,
    is_item_bank,
)
from hv_gym.data.readers.sheet import Column, Sheet

_SUPPORTED_LAYOUTS = (
    "hv-gym reads a matrix of probabilities with named rows and columns, for hypotheses and yes/no "
    "queries; likelihoods under a header with the columns 'hypothesis' and 'query'; and, to fit a "
    "problem, labelled rows with one row for each individual and one column for each query"
)
_MOST_CLASSES_PER_ROW = 0.7  # A column with more distinct values than this share holds no labels.


def unknown_layout_error(sheet: Sheet | None, reason: str) -> InputError:
    """Return the error for a file that holds no problem. It lists the layouts that are read.

    Args:
        sheet: The file's table, or None if it has none.
        reason: Why it was refused. This is replaced by what the table looks like, if that is known.
    """
    if sheet is None:
        return InputError(f"{reason}. {_SUPPORTED_LAYOUTS}")
    description = describe_unsupported_layout(sheet, sheet.columns)
    if description:
        return InputError(f"{description}. {_SUPPORTED_LAYOUTS}")
    if not _could_be_labelled_rows(sheet):
        return InputError(f"{reason}. {_SUPPORTED_LAYOUTS}")
    return InputError(
        f"{reason}. {_SUPPORTED_LAYOUTS}. If these are such rows, run {_fit_command(sheet)}"
    )


def check_rows_are_individuals(rows: LabelledRows, columns: Sequence[Column], notes: Notes) -> None:
    """Refuse to fit a table of likelihoods, and warn if the rows seem to be no individuals.

    Args:
        rows: The rows that are about to be fitted.
        columns: The columns that would become queries, except those that the user named in `keep`.
        notes: The notes that receive the warning.
    """
    label_column = rows.label_column
    name_column = label_column
    if holds_probabilities(label_column) and rows.sheet.columns[0].is_text:
        name_column = rows.sheet.columns[0]  # The label is one of a matrix's queries.
    # A table in which every class has a single row may be a matrix.
    matrix_columns = []
    if rows.weight is None and not name_column.has_repeats:
        if is_item_bank([name_column, *columns]):
            raise unknown_layout_error(rows.sheet, "this looks like an item bank")
        matrix_columns = [column.rough_numbers[column.codes] for column in columns]

    roles = {role_of(column.name) for column in rows.sheet.columns}
    has_axis_headings = roles.issuperset(AXIS_ROLES) and role_of(label_column.name) in AXIS_ROLES
    is_likelihood_table = has_axis_headings and (
        "count" in roles or any(holds_probabilities(column) for column in columns)
    )
    if is_likelihood_table or _are_mostly_probabilities(matrix_columns):
        raise InputError(
            "this is a table of likelihoods, not labelled rows, so it needs no fitting: pass the "
            "file to hv-gym solve or convert (Problem.load) as it is"
        )

    if has_axis_headings and "outcome" in roles:
        description: str | None = "each row seems to hold one query and its outcome"
    else:
        description = describe_unsupported_layout(rows.sheet, columns)
    if description is None and _are_mostly_large_numbers(matrix_columns):
        description = "each class has a single row, whose numbers count as categories"
    if description is not None:
        notes.warn(f"This may not be labelled data: {description}. {_SUPPORTED_LAYOUTS}.")
    elif rows.weight is None:
        _warn_of_count_column(label_column, columns, notes)


def _could_be_labelled_rows(sheet: Sheet) -> bool:
    """Return whether some column could hold labels, and none holds probabilities."""
    first = sheet.columns[0]
    candidates = sheet.columns
    if first.is_text and not first.has_repeats:
        # Beside the names of a matrix's rows, numbers that recur are no labels.
        candidates = [column for column in sheet.columns if column.is_text]
    most_classes = _MOST_CLASSES_PER_ROW * sheet.row_count
    has_classes = any(2 <= column.is_present.sum() <= most_classes for column in candidates)
    return has_classes and not any(holds_probabilities(column) for column in sheet.columns)


def _fit_command(sheet: Sheet) -> str:
    """Return the command that would fit the sheet, with the flags that it seems to need."""
    command = "hv-gym fit FILE --label COLUMN"
    count_column = find_count_column(sheet.columns, sheet.columns)
    if count_column is not None:
        command += f" --weight {quote(count_column.name)}"
    if header_looks_like_data(sheet):
        command += " --no-header"
    return command


def _are_mostly_probabilities(columns: list[Float64Array]) -> bool:
    """Return whether more numbers lie strictly between 0 and 1 than outside that range."""
    if not columns:
        return False
    numbers = np.concatenate(columns)
    is_inside = (numbers > 0) & (numbers < 1)
    is_outside = (numbers < 0) | (numbers > 1)
    return bool(is_inside.sum() > is_outside.sum())


def _are_mostly_large_numbers(columns: list[Float64Array]) -> bool:
    """Return whether most columns, and at least two, hold a number beyond 1 in size."""
    large_count = sum(1 for numbers in columns if (np.abs(numbers) > 1).any())
    return large_count > max(len(columns) / 2, 1)


def _warn_of_count_column(label_column: Column, columns: Sequence[Column], notes: Notes) -> None:
    count_column = find_count_column(columns, [label_column, *columns])
    if count_column is not None:
        notes.warn(
            f"Column {quote(count_column.name)} became a query, but looks like a count of "
            "individuals. If it is, name it under weight (--weight); if not, under keep."
        )
