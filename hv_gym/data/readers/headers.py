"""Where a table starts among a file's first rows, and what its header declares."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from hv_gym.base.cells import filled, folded, trimmed
from hv_gym.base.errors import InputError, notify
from hv_gym.base.numerals import both_readings
from hv_gym.base.text import listing
from hv_gym.data.readers.sheet import Role

Row: TypeAlias = tuple[int, Sequence[str]]  # A line number and the cells on that line.

HEAD_ROWS = 100

_DISCRETE = {"d", "discrete", "categorical"}
_TYPES = {*_DISCRETE, "c", "continuous", "numeric", "s", "string", "text", "t", "time", ""}
_ROLE_WORDS = {"class", "meta", "ignore", "weight"}
_PREFIX = re.compile(r"(?:([cmiw]?)([CDST]?)#)?")


class NoHeaderError(InputError):
    """The file may be sound, but it lacks the header that was looked for."""


@dataclass(frozen=True)
class Header:
    """How to tell a table's first row from a title: by its cells, or else by its width."""

    description: str = "a row of two or more cells"
    matches: Callable[[Sequence[str]], bool] | None = None  # Is given folded cells.
    has_names: bool = True  # If not, that row is data, and the columns are named 1, 2, 3.

    def find(self, head: Sequence[Row]) -> int | None:
        """The position of that row in `head`."""
        if self.matches is None:
            return _first_full_row(head, self.has_names)
        fullness = {
            index: filled(cells)
            for index, (_, cells) in enumerate(head)
            if self.matches([folded(cell) for cell in cells]) and filled(cells) > 1
        }
        first = min(fullness, default=None)
        if first is None:
            return None
        # A title may mention a column's name too, so a much fuller row below it wins. A data row
        # can hold the label's name as a value, but is never so much fuller.
        return next((at for at, size in fullness.items() if size >= 1.5 * fullness[first]), first)

    def missing(self, first_row: Sequence[str], advice: str = "") -> NoHeaderError:
        """The refusal of a file in which `find` found nothing."""
        return NoHeaderError(
            f"none of the first {HEAD_ROWS} rows is {self.description}; the first row is "
            f"{listing([trimmed(cell) for cell in first_row])}{advice}"
        )


def orange_rows(names: list[str], head: Sequence[Row]) -> tuple[int, list[Role]] | None:
    """How many rows under the header hold Orange's types and roles, and each column's role.

    Returns None if the header is not one of Orange's.
    """
    prefixes = [_PREFIX.findall(name)[0] for name in names]
    if any(flag and kind for flag, kind in prefixes):  # Its one-line header, as in cD#species.
        return 0, [_role(kind.lower(), {flag}) for flag, kind in prefixes]
    width = len(names)
    cells = [[*map(folded, row[:width]), *[""] * (width - len(row))] for _, row in head[:2]]
    if len(head) < 3 or not all(kind in _TYPES or " " in kind for kind in cells[0]):
        return None
    types, flags = cells[0], [{word for word in c.split() if "=" not in word} for c in cells[1]]
    words = set().union(*flags)
    has_roles = words <= {*_ROLE_WORDS, *"cmiw"}
    if not (has_roles and words & _ROLE_WORDS):  # Then single letters could be data.
        has_roles = has_roles and not all(cells[1])
        pairs = (zip(types, row, strict=False) for _, row in head[1 + has_roles :])
        recur = any(kind and kind == folded(cell) for pair in pairs for kind, cell in pair)
        if recur or filled(types) < 2 or not _TYPES.issuperset(types):
            return None
        notify(f"line {head[0][0]} was taken for the columns' types, as Orange writes them")
    return 1 + has_roles, [
        _role(kind, own if has_roles else set()) for kind, own in zip(types, flags, strict=True)
    ]


def lacks_corner_cell(head: Sequence[Row]) -> bool:
    """Tell whether the rows are numbered in a column without a heading, as by R's write.table."""
    rows = [cells for _, cells in head[1:]]
    if len(rows) < 2 or any(len(cells) != len(head[0][1]) + 1 for cells in rows):
        return False
    is_numbered = all(cells[0] == str(number) for number, cells in enumerate(rows, 1))
    return is_numbered and any(trimmed(cells[-1]) for cells in rows)


def _role(kind: str, flags: set[str]) -> Role:
    if flags & {"weight", "w"}:
        return "weight"
    if flags & {"meta", "m", "ignore", "i"}:
        return "ignored"
    return "category" if kind in _DISCRETE or " " in kind else ""


def _first_full_row(head: Sequence[Row], has_names: bool) -> int | None:
    """A title is shorter than most rows, and has a cell or two of text."""
    if has_names and lacks_corner_cell(head):
        return 0
    reach = [max((at for at, c in enumerate(row) if trimmed(c)), default=-1) for _, row in head]
    usual = Counter(filter((0).__lt__, reversed(reach))).most_common(1)
    for index, (_, cells) in enumerate(head if usual else ()):
        numeric = np.isfinite(both_readings([trimmed(cell) for cell in cells])).any()
        most = 1 if numeric or (len(cells) > usual[0][0] and not has_names) else 2
        if reach[index] >= usual[0][0] or filled(cells) > most:
            return index
    return None
