"""A sheet from whatever the user has: a text file, a workbook or a DataFrame."""

from pathlib import Path
from typing import Any

import numpy as np

from hv_gym.base.cells import cell_text, trimmed
from hv_gym.base.errors import InputError, notify
from hv_gym.base.storage import read_bytes
from hv_gym.base.text import quote
from hv_gym.data.readers.arff import ARFF_START, read_arff
from hv_gym.data.readers.decoding import ZIP_START, as_utf8, unpack
from hv_gym.data.readers.delimited import iterate_lines, read_delimited
from hv_gym.data.readers.headers import HeaderRule
from hv_gym.data.readers.sheet import (
    Column,
    ColumnKind,
    Sheet,
    check_sheet_size,
    make_column,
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


def read_data_frame(frame: Any, has_names: bool) -> Sheet:
    """Return the columns of a pandas DataFrame as a sheet. Its index is not read."""
    check_sheet_size(*frame.shape)
    columns = [_read_series(name, series) for name, series in frame.items()]
    lines = np.arange(1, len(frame) + 1)
    return tidy_sheet(Sheet(columns, lines, point_is_decimal=True), has_names)


def notify_of_unused_options(source: str, **options: object) -> None:
    """Give a notice for each option that is not None, since it means nothing for `source`."""
    for name, value in options.items():
        if value is not None:
            notify(f"{name}={quote(value)} has no effect on {source}")


def _read_series(name: Any, series: Any) -> Column:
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
    texts = [cell_text(value) for value in values]
    if (codes < 0).any():
        texts.append("")  # pandas gives a missing value the code -1, which picks the last text.
    kind: ColumnKind = "category" if _holds_categories(series, distinct_values) else "undeclared"
    return make_column(trimmed(cell_text(name)), texts, codes, kind)


def _holds_categories(series: Any, distinct_values: Any) -> bool:
    """Return whether a column is a pandas category, and no measurement that is stored as one."""
    if series.dtype.name != "category":
        return False
    values = np.asarray(distinct_values)
    has_fractions = values.dtype.kind == "f" and (values.round() != values).any()
    are_mostly_distinct = len(values) > len(series) / 2
    return not (has_fractions and are_mostly_distinct)
