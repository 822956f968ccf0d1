"""A sheet from whatever the user has: a text file, a workbook or a data frame."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hv_gym.base.arrays import Int32Array
from hv_gym.base.cells import cell_text, plain_spelling, trimmed
from hv_gym.base.errors import InputError, notify
from hv_gym.base.frames import STORED_INDEX, column_values, is_pandas_table, table_columns
from hv_gym.base.storage import read_bytes
from hv_gym.base.text import listing, quote
from hv_gym.data.readers.arff import ARFF_START, read_arff
from hv_gym.data.readers.decoding import ZIP_START, as_utf8, unpack
from hv_gym.data.readers.delimited import iterate_lines, read_delimited
from hv_gym.data.readers.headers import HeaderRule
from hv_gym.data.readers.sheet import (
    ARFF_MISSING_MARKS,
    Column,
    Sheet,
    check_sheet_size,
    encode,
    make_column,
    new_code_table,
    tidy_sheet,
)
from hv_gym.data.readers.workbook import read_workbook

_OLD_EXCEL_START = b"\xd0\xcf\x11\xe0"  # The first bytes of .xls and of encrypted .xlsx files.


def read_sheet(
    path: Path,
    header: HeaderRule,
    encoding: str | None = None,
    sheet_name: str | None = None,
    *,
    allow_short_rows: bool,
) -> Sheet:
    """Return the table in a file. The file's content, not its name, tells what kind it is.

    Args:
        path: A CSV, TSV, ARFF or xlsx file, which may be compressed.
        header: How to find the table's first row.
        encoding: A text file's encoding, or None to detect it.
        sheet_name: The sheet of a workbook, or None for the only one that has the header.
        allow_short_rows: Whether a row of a CSV or TSV file may lack cells at its end.

    Raises:
        NoHeaderError: If no row fits `header`.
        InputError: If the file cannot be read as a table for any other reason.
    """
    sheet = _read_any_file(path, header, encoding, sheet_name, allow_short_rows)
    _notify_of_undeclared_values(sheet)
    return sheet


def _read_any_file(
    path: Path,
    header: HeaderRule,
    encoding: str | None,
    sheet_name: str | None,
    allow_short_rows: bool,
) -> Sheet:
    content = unpack(read_bytes(path))
    if content.startswith(ZIP_START):
        notify_of_unused_options("an xlsx workbook", encoding=encoding)
        return read_workbook(content, header, sheet_name)
    if content.startswith(_OLD_EXCEL_START):
        raise InputError("this is an old or encrypted Excel file; save it as xlsx or CSV")
    if sheet_name is not None:
        raise InputError("only an xlsx workbook has sheets")
    content = as_utf8(content, encoding)
    if ARFF_START.match(content):
        return read_arff(iterate_lines(content), header)
    return read_delimited(content, header, allow_short_rows)


def _notify_of_undeclared_values(sheet: Sheet) -> None:
    """Give a notice for each column that holds other values than the file lists for it."""
    for column in sheet.columns:
        if not column.declared_values or column.kind == "ignored":
            continue
        declared = set(map(plain_spelling, column.declared_values))
        undeclared = [text for text in column.present_texts if plain_spelling(text) not in declared]
        if undeclared:
            line = sheet.first_line(column, column.texts.index(undeclared[0]))
            notify(
                f"column {quote(column.name)} holds {listing(undeclared)}, first on line {line}, "
                "which the header does not declare; each was read as a value of its own"
            )


def read_data_frame(frame: Any, header: HeaderRule) -> Sheet:
    """Return a table of pandas, polars or pyarrow as a sheet. A pandas index is not read.

    The names of its columns are the first row of the header.
    """
    named_series = table_columns(frame)
    row_count = len(named_series[0][1]) if named_series else 0
    check_sheet_size(row_count, len(named_series))
    columns = []
    for name, series in named_series:
        if is_pandas_table(frame):
            columns.append(_read_pandas_series(name, series))
        elif not STORED_INDEX.fullmatch(name):
            columns.append(_read_narwhals_series(name, series))
    lines = np.arange(1, row_count + 1)
    sheet = tidy_sheet(Sheet(columns, lines, point_is_decimal=True), header.has_names)
    if header.row_count == 1:
        return sheet
    is_data = np.arange(sheet.row_count) >= header.row_count - 1
    return tidy_sheet(sheet.select_rows(is_data), header.has_names)


def notify_of_unused_options(source: str, **options: object) -> None:
    """Give a notice for each option that is not None, since it means nothing for `source`."""
    for name, value in options.items():
        if value is not None:
            notify(f"{name}={quote(value)} has no effect on {source}")


def _read_pandas_series(name: Any, series: Any) -> Column:
    try:
        codes, distinct_values = series.factorize()
    except TypeError as error:
        raise InputError(f"column {name!r} does not hold plain values: {error}") from None
    # `factorize` widens a float16, so that type is taken from the series itself.
    dtype = series.dtype if series.dtype == np.float16 else np.asarray(distinct_values).dtype
    if dtype.kind == "f" and dtype.itemsize < np.dtype(np.float64).itemsize:
        values = list(np.asarray(distinct_values, dtype))  # `tolist` would add digits to these.
    else:
        values = distinct_values.tolist()
    if (codes < 0).any():
        values.append(None)  # pandas gives a missing value the code -1, which picks the last one.
    return _column_of_values(name, values, codes, is_categorical=series.dtype.name == "category")


def _read_narwhals_series(name: str, series: Any) -> Column:
    if series.dtype.is_nested():
        raise InputError(f"column {name!r} does not hold plain values, but {series.dtype}")
    # NaN is a null to pandas, and so it is here. It is the only value that differs from itself.
    values = [value if value == value else None for value in column_values(series)]
    code_table = new_code_table()
    try:
        codes = encode(values, code_table)
    except TypeError as error:
        raise InputError(f"column {name!r} does not hold plain values: {error}") from None
    is_categorical = type(series.dtype).__name__ in ("Categorical", "Enum")
    return _column_of_values(name, list(code_table), codes, is_categorical)


def _column_of_values(
    name: Any, values: list[Any], codes: Int32Array, is_categorical: bool
) -> Column:
    """Return a frame's column from its distinct `values`, among which None is a blank cell."""
    column = make_column(trimmed(cell_text(name)), map(cell_text, values), codes)
    present_values = [value for value in values if value is not None]
    if present_values and all(isinstance(value, bytes) for value in present_values):
        # SciPy reads the nominal attributes of an ARFF file as bytes.
        column = replace(column, missing_marks=ARFF_MISSING_MARKS)
        is_categorical = True
    if is_categorical and not _are_measurements(present_values, len(codes)):
        return replace(column, kind="category")
    return column


def _are_measurements(values: list[Any], row_count: int) -> bool:
    """Return whether a column's distinct values are fractions that seldom recur."""
    numbers = np.asarray(values)
    has_fractions = numbers.dtype.kind == "f" and (numbers.round() != numbers).any()
    return bool(has_fractions) and len(values) > row_count / 2
