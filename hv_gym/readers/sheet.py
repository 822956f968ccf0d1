"""Rows under a header, held as a column's distinct texts and a code for each row."""

import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import count, islice
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from hv_gym.base.arrays import Bools
from hv_gym.base.errors import InputError, notify
from hv_gym.base.text import counted, listing, quote

Row: TypeAlias = tuple[int, Sequence[str]]  # A line number and the cells on that line.
Codes: TypeAlias = NDArray[np.int32]

MAX_ROWS = 26_000_000
MAX_COLUMNS = 100_000
MAX_SHEET_CELLS = 200_000_000
HEADER_SEARCH_ROWS = 100

_BLANK_EDGES = " \t\r\n\v\f\xa0\u2007\u2009\u200b\u202f\u3000\ufeff"


def trimmed(text: str) -> str:
    """`text` without stray spaces, visible or not, and with one form of line end and accent."""
    text = text.strip(_BLANK_EDGES).replace("\r\n", "\n").replace("\r", "\n")
    return unicodedata.normalize("NFC", text)


def folded(text: str) -> str:
    """A name as it is compared: letter case, letter width and spacing do not count."""
    return " ".join(unicodedata.normalize("NFKC", trimmed(text)).casefold().split())


@dataclass(frozen=True)
class Header:
    """How to tell the header row from a title."""

    matches: Callable[[Sequence[str]], bool]  # Is given folded cells.
    description: str


@dataclass(frozen=True)
class Column:
    """A column's header, its distinct trimmed texts, and the index of each row's text."""

    name: str
    values: list[str]
    codes: Codes

    def first_row(self, code: int) -> int:
        return int(np.argmax(self.codes == code))


@dataclass(frozen=True)
class Sheet:
    """The columns, and each row's line number for messages."""

    columns: list[Column]
    lines: NDArray[np.int64]
    dot_is_decimal: bool  # Whether the file's form settles what 1.234 means.

    def cell(self, column: Column, code: int) -> str:
        """Where a text first appears, for a message."""
        line = self.lines[column.first_row(code)]
        return f"{quote(column.values[code])} in column {quote(column.name)} on line {line}"

    def take(self, rows: Bools) -> "Sheet":
        """Only `rows`, and only the texts that they hold."""
        if rows.all():
            return self
        columns = [_taken(column, rows) for column in self.columns]
        return Sheet(columns, self.lines[rows], self.dot_is_decimal)

    def find(self, name: str, role: str) -> Column:
        """The column called `name`, in any letter case if none has it exactly."""
        exact = [each for each in self.columns if each.name == name]
        found = exact or [each for each in self.columns if folded(each.name) == folded(name)]
        if len(found) != 1:
            raise InputError(
                f"{role} {quote(name)} matches {'several' if found else 'none'} of the columns "
                f"{listing([each.name for each in self.columns])}"
            )
        return found[0]


def filled(cells: Sequence[str]) -> int:
    """How many cells are not blank."""
    return sum(1 for cell in cells if trimmed(cell))


def find_header(head: Sequence[Row], header: Header) -> int | None:
    """The header's position among a file's first rows.

    A title may mention a column's name too, so a much fuller matching row below it wins.
    """
    fullness = {
        index: filled(cells)
        for index, (_, cells) in enumerate(head)
        if header.matches([folded(cell) for cell in cells]) and filled(cells) > 1
    }
    if not fullness:
        return None
    first = min(fullness)
    # A data row can hold the label's name as a value, but is never so much fuller.
    return next((at for at, size in fullness.items() if size >= 1.5 * fullness[first]), first)


def no_header(header: Header, first_row: Sequence[str]) -> InputError:
    """The refusal of a file in which `find_header` found nothing."""
    return InputError(
        f"none of the first {HEADER_SEARCH_ROWS} rows is a header with {header.description}, and "
        f"other columns; the first row is {listing([trimmed(cell) for cell in first_row])}"
    )


def build_sheet(rows: Iterator[Row], start: int, dot_is_decimal: bool, ragged: bool) -> Sheet:
    """Read `rows`, of which the header is at `start`. Short ones are an error unless `ragged`."""
    above = list(islice(rows, start))
    several = [line for line, cells in above if filled(cells) > 1]
    if len(several) > 1 or any(filled(cells) > 2 for _, cells in above):  # More than a title.
        notify(f"lines {listing(several)} stand above the header and were left out")
    _, header = next(rows)
    names = [trimmed(cell) for cell in header]
    if len(names) > MAX_COLUMNS:
        raise InputError(f"the table has {len(names):,} columns, over the limit of {MAX_COLUMNS:,}")
    needed = 0 if ragged else max(index for index, name in enumerate(names) if name) + 1
    seen: list[dict[str, int]] = [defaultdict(count().__next__) for _ in names]
    codes: list[list[Codes]] = [[] for _ in names]
    lines, total = [], 0
    while batch := list(islice(rows, max(20_000 // len(names), 64))):
        total += len(batch)
        check_sheet_size(total, len(names))
        lines.append(np.array([line for line, _ in batch]))
        even = [
            cells if len(cells) == len(names) else _evened(line, cells, needed, len(names))
            for line, cells in batch
        ]
        for index, texts in enumerate(zip(*even, strict=True)):
            codes[index].append(np.fromiter(map(seen[index].__getitem__, texts), np.int32))
    if not lines:
        raise InputError("there are no rows under the header")
    columns = [
        column_of(name, texts, np.concatenate(codes.pop(0)))
        for name, texts in zip(names, seen, strict=True)
    ]
    return tidy_sheet(_without_repeats(Sheet(columns, np.concatenate(lines), dot_is_decimal)))


def check_sheet_size(rows: int, columns: int) -> None:
    """Refuse a sheet that is past the limits."""
    if rows > MAX_ROWS or rows * columns > MAX_SHEET_CELLS:
        raise InputError(
            f"the table is over the limit of {MAX_ROWS:,} rows or of {MAX_SHEET_CELLS:,} cells"
        )


def column_of(name: str, texts: Iterable[str], codes: Codes) -> Column:
    """A column in which `texts` that differ only by stray spaces are one value."""
    values: dict[str, int] = defaultdict(count().__next__)
    merged = np.fromiter((values[trimmed(text)] for text in texts), np.int32)
    return Column(name, list(values), merged[codes])


def tidy_sheet(sheet: Sheet) -> Sheet:
    """Drop blank rows, and columns with neither a name nor a value."""
    blank = np.ones(len(sheet.lines), bool)
    for column in sheet.columns:
        blank &= column.codes == column.values.index("") if "" in column.values else False
    if blank.all():
        raise InputError("there are no rows under the header")
    sheet = sheet.take(~blank)
    columns = [column for column in sheet.columns if column.name or any(column.values)]
    names = set()
    for column in columns:
        if column.name and column.name in names:
            raise InputError(f"two columns are named {quote(column.name)}")
        names.add(column.name)
    return Sheet(columns, sheet.lines, sheet.dot_is_decimal)


def _without_repeats(sheet: Sheet) -> Sheet:
    """Drop the repeats of the header that joining files leaves behind."""
    repeated = np.ones(len(sheet.lines), bool)
    for column in sheet.columns:
        name = column.name.casefold()
        repeated &= np.array([text.casefold() == name for text in column.values])[column.codes]
        if not repeated.any():
            return sheet
    notify(f"lines {listing(sheet.lines[repeated].tolist())} repeat the header and were left out")
    return sheet.take(~repeated)


def _taken(column: Column, rows: Bools) -> Column:
    codes = column.codes[rows]
    used = np.bincount(codes, minlength=len(column.values)) > 0
    values = [value for value, keep in zip(column.values, used.tolist(), strict=True) if keep]
    return Column(column.name, values, (np.cumsum(used, dtype=np.int32) - 1)[codes])


def _evened(line: int, cells: Sequence[str], needed: int, width: int) -> Sequence[str]:
    if filled(cells[width:]) or (len(cells) < needed and filled(cells)):
        hint = "; quote a cell that holds the separator" if len(cells) > width else ""
        raise InputError(
            f"line {line} has {counted(len(cells), 'cell')}, but the header has {width}{hint}: "
            f"{listing(cells, 6)}"
        )
    return [*cells[:width], *[""] * (width - len(cells))]
