"""The headers of the data-mining program Orange, which declare each column's type and role.

Orange reads either prefixes in the names, as in ``cD#species``, or a row of types and a row of
flags under the names. Its rules are in ``Orange/data/io_base.py``. Orange may assume that a file is
its own, and we may not, so rows that could as well be data need some evidence.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from hv_gym.base.cells import MISSING_MARKS, count_filled, folded, trimmed
from hv_gym.base.errors import notify
from hv_gym.data.readers.headers import Row
from hv_gym.data.readers.sheet import Column, ColumnKind

_MISSING_MARKS = MISSING_MARKS | {"~", "."}

_DISCRETE_TYPES = {"d", "discrete", "categorical"}
_STRING_TYPES = {"s", "string", "text"}
_TYPES = {*_DISCRETE_TYPES, *_STRING_TYPES, "c", "continuous", "n", "numeric", "t", "time", ""}
_FLAG_WORDS = {"class", "meta", "ignore", "weight"}
_FLAG_LETTERS = {"c", "m", "i", "w"}
# A prefix has a type in upper case with any flags in lower case, or else a single flag.
_PREFIX = re.compile(r"(?P<letters>[cmiw]*[CDNST][cmiw]*|[cmiw])#(?P<name>.*)", re.DOTALL)
_UNESCAPED_SPACE = re.compile(r"(?<!\\) ")


@dataclass(frozen=True)
class OrangeHeader:
    """What a header of Orange's declares.

    Attributes:
        row_count: How many rows that are not empty it has, counting that of the names.
        types: Each column's type, which may be blank or a list of its values.
        flags: Each column's flags, such as "meta" or "m".
    """

    row_count: int
    types: list[str]
    flags: list[set[str]]

    def declare(self, columns: Sequence[Column]) -> list[Column]:
        """Return the columns with their kinds, their listed values and Orange's missing marks."""
        return [
            replace(
                column,
                kind=_column_kind(type_name, flags),
                missing_marks=_MISSING_MARKS,
                declared_values=frozenset(_listed_values(type_name)),
            )
            for column, type_name, flags in zip(columns, self.types, self.flags, strict=True)
        ]


def read_orange_header(names: list[str], head: Sequence[Row]) -> OrangeHeader | None:
    """Return what a header of Orange's declares, or None if the header is not one of Orange's.

    Args:
        names: The cells of the header's first row.
        head: That row and the first rows under it, without the empty ones.
    """
    header = _read_prefixes(names)
    if header is None:
        header = _read_types_and_flags(head, len(names))
    return header


def _read_prefixes(names: list[str]) -> OrangeHeader | None:
    """Return the header if some name has a prefix that can only be Orange's."""
    prefixes = [_PREFIX.fullmatch(name) for name in names]
    # A single letter is no evidence in names such as "C#", "C# skills" and "m#2".
    is_certain = any(
        len(prefix["letters"]) > 1 or re.match(r"[^\W\d]", prefix["name"])
        for prefix in prefixes
        if prefix
    )
    if not is_certain:
        return None
    types = []
    flags = []
    for prefix in prefixes:
        letters = prefix["letters"] if prefix else ""
        types.append("".join(filter(str.isupper, letters)))
        flags.append(set(filter(str.islower, letters)))
    return OrangeHeader(1, types, flags)


def _read_types_and_flags(head: Sequence[Row], width: int) -> OrangeHeader | None:
    """Return the header if rows of types and of flags follow the names. One may be empty."""
    if len(head) < 3:
        return None
    name_line, first_line, second_line = (line for line, _ in head[:3])
    first, second, *later = (_trimmed_cells(row, width) for row in head[1:])
    blanks = [""] * width
    # An empty row is not in `head`, and shows only in the numbers of the lines.
    gap_above_first = first_line - name_line
    gap_above_second = second_line - first_line

    if _are_types(first) and _are_flags(second) and _has_flag_word(second):
        return OrangeHeader(3, first, [_flags_in(cell) for cell in second])
    if gap_above_first > gap_above_second and _are_flags(first):
        types, flags, data, row_count = blanks, first, [second, *later], 2
        is_header = not _recurs(flags, data)
    elif not _are_types(first):
        return None
    elif _are_flags(second) and (
        not _recurs(second, later) or ("" in second and gap_above_second <= gap_above_first)
    ):
        types, flags, data, row_count = first, second, later, 3
        is_header = _types_fit_data(types, flags, data)
    else:
        # The row of flags is empty, or a program that drops empty rows has removed it.
        types, flags, data, row_count = first, blanks, [second, *later], 2
        is_header = len(data) > 1 and _types_fit_data(types, flags, data)
    if not is_header:
        return None
    if not _has_flag_word(flags):
        meaning = "types" if any(types) else "flags"
        notify(f"line {first_line} was taken for the columns' {meaning}, as Orange writes them")
    return OrangeHeader(row_count, types, [_flags_in(cell) for cell in flags])


def _types_fit_data(types: list[str], flags: list[str], data: list[list[str]]) -> bool:
    """Return whether a row that looks like types describes the `data`, and is not part of it."""
    if not data or _recurs(types, data):
        return False
    # Any text of several words could be a list, so a list must hold most of its column's values.
    fitting_lists = 0
    other_lists = 0
    for index, type_name in enumerate(types):
        listed_values = set(map(folded, _listed_values(type_name)))
        if not listed_values:
            continue
        values = [folded(row[index]) for row in data if row[index] not in _MISSING_MARKS]
        if sum(1 for value in values if value in listed_values) > len(values) / 2:
            fitting_lists += 1
        else:
            other_lists += 1
    fitting_cells = count_filled(types) - other_lists + count_filled(flags)
    return fitting_cells > other_lists and (fitting_cells > 1 or fitting_lists > 0)


def _recurs(cells: list[str], data: list[list[str]]) -> bool:
    """Return whether one of a row's cells stands in its column again."""
    for row in data:
        for cell, value in zip(cells, row, strict=True):
            if cell and folded(cell) == folded(value):
                return True
    return False


def _trimmed_cells(row: Row, width: int) -> list[str]:
    """Return a row's trimmed cells, cut or padded to `width`."""
    _, cells = row
    padding = [""] * (width - len(cells))
    return [trimmed(cell) for cell in cells[:width]] + padding


def _are_types(cells: list[str]) -> bool:
    return all(folded(cell) in _TYPES or _listed_values(cell) for cell in cells)


def _are_flags(cells: list[str]) -> bool:
    """Return whether each cell holds flags, or an attribute such as "unit=cm" beside anything."""
    return all("=" in cell or _flags_in(cell) <= _FLAG_WORDS | _FLAG_LETTERS for cell in cells)


def _has_flag_word(cells: list[str]) -> bool:
    return any(_flags_in(cell) & _FLAG_WORDS for cell in cells)


def _flags_in(cell: str) -> set[str]:
    return {folded(word) for word in _words(cell)}


def _listed_values(type_name: str) -> list[str]:
    """Return the values in a type such as "low high", or nothing if the type is no list."""
    return _words(type_name) if " " in type_name else []


def _words(cell: str) -> list[str]:
    """Return the words of a cell. A space after a backslash is part of its word."""
    return [word.replace("\\ ", " ") for word in _UNESCAPED_SPACE.split(cell) if word]


def _column_kind(type_name: str, flags: set[str]) -> ColumnKind:
    """Return a column's kind. To Orange, a string is a meta attribute whatever its flags are."""
    if flags & {"meta", "m", "ignore", "i"} or folded(type_name) in _STRING_TYPES:
        return "ignored"
    if flags & {"weight", "w"}:
        return "weight"
    if folded(type_name) in _DISCRETE_TYPES or _listed_values(type_name):
        return "category"
    return "undeclared"
