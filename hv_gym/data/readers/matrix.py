"""A file that holds a plain matrix of numbers, such as a loss, with or without names."""

import json
from collections import Counter
from typing import Any

import numpy as np

from hv_gym.base import storage
from hv_gym.base.arrays import Float64Array
from hv_gym.base.cells import CORNER_HEADING, MISSING_MARKS, folded, plain_spelling
from hv_gym.base.errors import InputError
from hv_gym.base.numerals import smaller_reading
from hv_gym.base.text import quote
from hv_gym.data.readers.decimals import as_grid, read_exact_numbers
from hv_gym.data.readers.headers import HeaderRule
from hv_gym.data.readers.sheet import Sheet
from hv_gym.data.readers.sources import read_sheet
from hv_gym.problems.names import Names

_LARGEST_FLOAT = 1e308
_SMALLER_LOSS_ADVICE = (
    "give the loss as one number, or group the hypotheses into classes and give a row for each"
)


def read_matrix(path: storage.PathLike) -> tuple[Names | None, Names | None, Float64Array]:
    """Read a matrix from a CSV, TSV, xlsx, ``.npy`` or JSON file.

    Returns:
        The names of the rows or None, the names of the columns or None, and the finite values.

    Raises:
        InputError: If the file holds anything else. The message names the file.
    """
    path = storage.as_path("the matrix", path)
    with storage.errors_naming(path):
        suffix = path.suffix.lower()
        if suffix == ".npy":
            array = storage.parse_array(storage.read_bytes(path), _SMALLER_LOSS_ADVICE)
            return None, None, _check_values(array)
        if suffix == ".json":
            return None, None, _check_values(_parse_json(storage.read_bytes(path)))
        return _from_sheet(read_sheet(path, HeaderRule(has_names=False), allow_short_rows=True))


def _parse_json(content: bytes) -> Any:
    """Return a JSON list of rows as an array of Python objects."""
    # Counting the punctuation bounds the size before anything is allocated.
    most_entries = max(content.count(b","), content.count(b"["), content.count(b"{"))
    storage.check_cells(most_entries, "the matrix", _SMALLER_LOSS_ADVICE)
    try:
        return np.array(json.loads(content), object)
    except (ValueError, RecursionError) as error:
        raise InputError(f"this is not a JSON list of rows: {error}") from None


def _check_values(values: Any) -> Float64Array:
    """Return an array of numbers or objects as float64, if it is a matrix of finite numbers."""
    if values.ndim != 2 or not values.size:
        raise InputError(f"a matrix needs rows of one length, not the shape {values.shape}")
    needs_check = np.ones(values.shape, bool) if values.dtype == object else ~np.isfinite(values)
    for row, column in np.argwhere(needs_check).tolist():
        cell = values.item(row, column)
        is_finite_number = type(cell) in (int, float) and abs(cell) <= _LARGEST_FLOAT
        if not is_finite_number:
            raise InputError(f"the cell [{row}, {column}] is {quote(cell)}, not a finite number")
    return values.astype(np.float64)


def _from_sheet(sheet: Sheet) -> tuple[Names | None, Names | None, Float64Array]:
    storage.check_cells(sheet.row_count * len(sheet.columns), "the matrix", _SMALLER_LOSS_ADVICE)
    first_row = [column.text_in_row(0) for column in sheet.columns]
    first_column = [sheet.columns[0].text_in_row(row) for row in range(sheet.row_count)]
    has_row_names, has_column_names = _detect_names(first_row, first_column)
    top = 1 if has_column_names else 0
    left = 1 if has_row_names else 0

    body = sheet.select_rows(np.arange(sheet.row_count) >= top)
    columns = body.columns[left:]
    if not columns or body.row_count == 0:
        raise InputError("the matrix has names but no numbers")
    values = as_grid(columns, read_exact_numbers(body, columns, "a number"))
    row_names = _check_names("row", first_column[top:]) if has_row_names else None
    column_names = _check_names("column", first_row[left:]) if has_column_names else None
    return row_names, column_names, values


def _detect_names(first_row: list[str], first_column: list[str]) -> tuple[bool, bool]:
    """Return whether the first column names the rows, and whether the first row names the columns.

    Names may be numbers, as classes often are, so the top left cell decides first.
    """
    corner = first_row[0]
    names_both_booleans = sorted(map(plain_spelling, first_row[:2])) == ["False", "True"]
    is_boolean_verdict = names_both_booleans and "True" not in map(plain_spelling, first_row[1:])
    if CORNER_HEADING.fullmatch(folded(corner)) and not is_boolean_verdict:
        return True, True
    if not _has_words([corner]):
        return False, False
    below_corner = first_column[1:]
    beside_corner = first_row[1:]
    if set(below_corner) <= set(beside_corner):  # The same classes name the rows and the columns.
        return True, True
    return _has_words(below_corner), _has_words(beside_corner)


def _has_words(texts: list[str]) -> bool:
    """Return whether some text is neither a number nor a mark for a missing value."""
    values = list(set(texts) - MISSING_MARKS)
    return bool(np.isnan(smaller_reading(values)).any())


def _check_names(axis: str, names: list[str]) -> Names:
    if "" in names:
        raise InputError(f"{axis} {names.index('') + 1} has no name")
    name, uses = Counter(names).most_common(1)[0]
    if uses > 1:
        raise InputError(f"two {axis}s are named {quote(name)}")
    return tuple(names)
