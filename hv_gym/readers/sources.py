"""A sheet from whatever the user has: a text file, a workbook or a DataFrame."""

from pathlib import Path
from typing import Any

import numpy as np

from hv_gym.base.errors import InputError, notify
from hv_gym.base.storage import read_bytes
from hv_gym.base.text import quote
from hv_gym.readers.delimited import read_delimited
from hv_gym.readers.sheet import (
    Header,
    Sheet,
    check_sheet_size,
    column_of,
    tidy_sheet,
    trimmed,
)
from hv_gym.readers.workbook import cell_text, read_workbook


def read_sheet(
    path: Path, header: Header, encoding: str | None, sheet: str | None, ragged: bool
) -> Sheet:
    """The table in a file, whose content and not its name tells what kind it is."""
    content = read_bytes(path)
    if content.startswith(b"PK\x03\x04"):
        note_unused("an xlsx workbook", encoding=encoding)
        return read_workbook(content, header, sheet)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("this is an old or encrypted Excel file; save it as xlsx or CSV")
    if sheet is not None:
        raise InputError("only an xlsx workbook has sheets")
    return read_delimited(content, header, encoding, ragged)


def note_unused(source: str, **options: object) -> None:
    """Tell of the `options` that were given, although they mean nothing for `source`."""
    for name, value in options.items():
        if value is not None:
            notify(f"{name}={quote(value)} has no effect on {source}")


def frame_sheet(frame: Any) -> Sheet:
    """The columns of a pandas DataFrame. Its index is not read."""
    check_sheet_size(*frame.shape)
    columns = []
    for name, series in frame.items():
        try:
            codes, values = series.factorize()
        except TypeError as error:
            raise InputError(f"column {name!r} does not hold plain values: {error}") from None
        texts = [cell_text(value) for value in values.tolist()]
        if (codes < 0).any():  # pandas' code for a missing value picks the last text.
            texts.append("")
        columns.append(column_of(trimmed(cell_text(name)), texts, codes))
    return tidy_sheet(Sheet(columns, np.arange(1, len(frame) + 1), dot_is_decimal=True))
