"""The headers of the data-mining program Orange, which declare each column's type and role.

Orange writes either prefixes in the names, as in ``cD#species``, or a row of types and a row of
flags under the names.
"""

import re
from collections.abc import Sequence

from hv_gym.base.cells import MISSING_MARKS, count_filled, folded
from hv_gym.base.errors import notify
from hv_gym.data.readers.headers import Row
from hv_gym.data.readers.sheet import ColumnKind

ORANGE_MISSING_MARKS = MISSING_MARKS | {"~", "."}

_DISCRETE_TYPES = {"d", "discrete", "categorical"}
_TYPES = {*_DISCRETE_TYPES, "c", "continuous", "numeric", "s", "string", "text", "t", "time", ""}
_FLAG_WORDS = {"class", "meta", "ignore", "weight"}
_FLAG_LETTERS = {"c", "m", "i", "w"}
_PREFIX = re.compile(r"(?P<flag>[cmiw]?)(?P<type>[CDST]?)#")


def read_orange_header(
    names: list[str], body: Sequence[Row]
) -> tuple[int, list[ColumnKind]] | None:
    """Return what a header of Orange's declares, or None if the header is not one of Orange's.

    Args:
        names: The cells of the header.
        body: The first rows under it.

    Returns:
        How many rows of `body` belong to the header, and the kind of each column.
    """
    kinds = _kinds_from_prefixes(names)
    if kinds is not None:
        return 0, kinds
    if len(body) < 3:  # There must be room for the types, the flags and a row of data.
        return None
    types = _folded_cells(body[0], len(names))
    if not all(type_name in _TYPES or _lists_values(type_name) for type_name in types):
        return None

    flag_cells = _folded_cells(body[1], len(names))
    # A word such as "unit=cm" is an attribute of the column, and no flag.
    flags = [{word for word in cell.split() if "=" not in word} for cell in flag_cells]
    all_flags = set().union(*flags)
    has_flag_row = all_flags <= _FLAG_WORDS | _FLAG_LETTERS
    is_certain = has_flag_row and bool(all_flags & _FLAG_WORDS)
    if not is_certain:
        # Single letters could be data. A row of flags leaves some columns blank.
        has_flag_row = has_flag_row and "" in flag_cells
        data_rows = body[2:] if has_flag_row else body[1:]
        if _types_could_be_data(types, data_rows):
            return None
        line, _ = body[0]
        notify(f"line {line} was taken for the columns' types, as Orange writes them")
    if not has_flag_row:
        return 1, [_column_kind(type_name, set()) for type_name in types]
    return 2, [
        _column_kind(type_name, column_flags)
        for type_name, column_flags in zip(types, flags, strict=True)
    ]


def _kinds_from_prefixes(names: list[str]) -> list[ColumnKind] | None:
    """Return the columns' kinds if some name has both a flag and a type as its prefix."""
    prefixes = [_PREFIX.match(name) for name in names]
    if not any(prefix and prefix["flag"] and prefix["type"] for prefix in prefixes):
        return None
    kinds: list[ColumnKind] = []
    for prefix in prefixes:
        if prefix is None:
            kinds.append("undeclared")
        else:
            kinds.append(_column_kind(prefix["type"].lower(), {prefix["flag"]}))
    return kinds


def _folded_cells(row: Row, width: int) -> list[str]:
    """Return a row's folded cells, cut or padded to `width`."""
    _, cells = row
    padding = [""] * (width - len(cells))
    return [folded(cell) for cell in cells[:width]] + padding


def _types_could_be_data(types: list[str], data_rows: Sequence[Row]) -> bool:
    """Return whether a row that looks like types is too sparse, or recurs in its columns."""
    if count_filled(types) < 2 or not _TYPES.issuperset(types):
        return True
    for _, cells in data_rows:
        for type_name, cell in zip(types, cells, strict=False):
            if type_name and type_name == folded(cell):
                return True
    return False


def _lists_values(type_name: str) -> bool:
    """Return whether a type is a list of a discrete column's values, such as "low high"."""
    return " " in type_name


def _column_kind(type_name: str, flags: set[str]) -> ColumnKind:
    if flags & {"weight", "w"}:
        return "weight"
    if flags & {"meta", "m", "ignore", "i"}:
        return "ignored"
    if type_name in _DISCRETE_TYPES or _lists_values(type_name):
        return "category"
    return "undeclared"
