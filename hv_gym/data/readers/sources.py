"""A sheet from whatever the user has: a text file, a workbook or a DataFrame."""

from pathlib import Path
from typing import Any

import numpy as np

from hv_gym.base.cells import cell_text, trimmed
from hv_gym.base.errors import InputError, notify
from hv_gym.base.storage import read_bytes
from hv_gym.base.text import quote
from hv_gym.data.readers.archives import ZIP_START, unpacked
from hv_gym.data.readers.arff import ARFF_START, read_arff
from hv_gym.data.readers.delimited import lines_of, read_delimited
from hv_gym.data.readers.encodings import as_utf8
from hv_gym.data.readers.headers import Header
from hv_gym.data.readers.sheet import Role, Sheet, check_sheet_size, column_of, tidy_sheet
from hv_gym.data.readers.workbook import read_workbook


def read_sheet(
    path: Path, header: Header, encoding: str | None, sheet: str | None, ragged: bool
) -> Sheet:
    """The table in a file, whose content and not its name tells what kind it is."""
    content = unpacked(read_bytes(path))
    if content.startswith(ZIP_START):
        note_unused("an xlsx workbook", encoding=encoding)
        return read_workbook(content, header, sheet)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("this is an old or encrypted Excel file; save it as xlsx or CSV")
    if sheet is not None:
        raise InputError("only an xlsx workbook has sheets")
    content = as_utf8(content, encoding)
    if ARFF_START.match(content):
        return read_arff(lines_of(content), header)
    return read_delimited(content, header, ragged)


def frame_sheet(frame: Any, has_names: bool) -> Sheet:
    """The columns of a pandas DataFrame. Its index is not read."""
    check_sheet_size(*frame.shape)
    columns = []
    for name, series in frame.items():
        try:
            codes, values = series.factorize()
        except TypeError as error:
            raise InputError(f"column {name!r} does not hold plain values: {error}") from None
        stored = np.asarray(series.iloc[:1] if series.dtype == np.float16 else values).dtype
        narrow = stored.kind == "f" and stored.itemsize < 8  # tolist would add digits to these.
        texts = list(map(cell_text, np.asarray(values, stored) if narrow else values.tolist()))
        if (codes < 0).any():  # pandas' code for a missing value picks the last text.
            texts.append("")
        role: Role = "category" if _holds_categories(series, values) else ""
        columns.append(column_of(trimmed(cell_text(name)), texts, codes, role))
    return tidy_sheet(Sheet(columns, np.arange(1, len(frame) + 1), True), has_names)


def _holds_categories(series: Any, values: Any) -> bool:
    """Tell whether a column is a pandas category, and no measurement that is stored as one."""
    if series.dtype.name != "category":
        return False
    distinct_values = np.asarray(values)
    has_fractions = (
        distinct_values.dtype.kind == "f" and (distinct_values.round() != distinct_values).any()
    )
    return not (has_fractions and len(distinct_values) > len(series) / 2)


def note_unused(source: str, **options: object) -> None:
    """Tell of the `options` that were given, although they mean nothing for `source`."""
    for name, value in options.items():
        if value is not None:
            notify(f"{name}={quote(value)} has no effect on {source}")
