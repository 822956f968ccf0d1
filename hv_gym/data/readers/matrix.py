"""A plain matrix of numbers, with or without names."""

import json
import re
from collections import Counter
from typing import Any, TypeAlias

import numpy as np

from hv_gym.base import storage
from hv_gym.base.arrays import Floats
from hv_gym.base.cells import MISSING, folded
from hv_gym.base.errors import InputError
from hv_gym.base.numerals import both_readings
from hv_gym.base.text import quote
from hv_gym.data.readers.decimals import amounts, grid
from hv_gym.data.readers.headers import Header
from hv_gym.data.readers.sheet import Sheet
from hv_gym.data.readers.sources import read_sheet

Labels: TypeAlias = tuple[str, ...] | None

_CORNER = re.compile(r"|hypothes[ie]s|truth|true|actual|class|label|loss|.*[/\\].*")


def read_matrix(path: storage.PathLike) -> tuple[Labels, Labels, Floats]:
    """The row names, column names and finite values in a CSV, TSV, xlsx, .npy or JSON file."""
    with storage.about(path := storage.as_path("the matrix", path)):
        if path.suffix.lower() == ".npy":
            return None, None, _checked(storage.parse_array(storage.read_bytes(path)))
        if path.suffix.lower() != ".json":
            return _from_sheet(read_sheet(path, Header(has_names=False), None, None, ragged=True))
        content = storage.read_bytes(path)
        storage.check_cells(max(map(content.count, (b",", b"[", b"{"))), "the matrix")
        try:
            return None, None, _checked(np.array(json.loads(content), object))
        except InputError:
            raise
        except (ValueError, RecursionError) as error:
            raise InputError(f"this is not a JSON list of rows: {error}") from None


def _checked(values: Any) -> Floats:
    if values.ndim != 2 or not values.size:
        raise InputError(f"a matrix needs rows of one length, not the shape {values.shape}")
    doubtful = np.ones(values.shape, bool) if values.dtype == object else ~np.isfinite(values)
    for row, column in np.argwhere(doubtful).tolist():
        cell = values.item(row, column)
        if type(cell) not in (int, float) or not abs(cell) <= 1e308:
            raise InputError(f"the cell [{row}, {column}] is {quote(cell)}, not a finite number")
    return values.astype(np.float64)


def _from_sheet(sheet: Sheet) -> tuple[Labels, Labels, Floats]:
    storage.check_cells(len(sheet.lines) * len(sheet.columns), "the matrix")
    first = sheet.columns[0]
    corner, *top = (column.values[column.codes[0]] for column in sheet.columns)
    left = [first.values[code] for code in first.codes[1:]]
    # Names may be numbers, as classes often are, so the corner has a say.
    if _CORNER.fullmatch(folded(corner)):
        header = named = True
    elif not _has_words([corner]):
        header = named = False
    else:
        named = _has_words(left) or set(left) <= set(top)
        header = _has_words(top) or set(left) <= set(top)
    body = sheet.take(np.arange(len(sheet.lines)) >= header)
    columns = body.columns[named:]
    if not (columns and len(body.lines)):
        raise InputError("the matrix has names but no numbers")
    values = grid(columns, amounts(body, columns, "a number"))
    rows = _names("row", [corner, *left][header:]) if named else None
    return rows, _names("column", [corner, *top][named:]) if header else None, values


def _has_words(texts: list[str]) -> bool:
    return bool(np.isnan(both_readings(list(set(texts) - MISSING))).all(axis=0).any())


def _names(axis: str, names: list[str]) -> Labels:
    if "" in names:
        raise InputError(f"{axis} {names.index('') + 1} has no name")
    name, uses = Counter(names).most_common(1)[0]
    if uses > 1:
        raise InputError(f"two {axis}s are named {quote(name)}")
    return tuple(names)
