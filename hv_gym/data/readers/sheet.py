"""A table, held as each column's distinct texts and a code for each row."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress, count
from typing import Literal, TypeAlias

import numpy as np

from hv_gym.base.arrays import Bools, Floats, Ints, Shorts
from hv_gym.base.cells import MISSING, folded, trimmed
from hv_gym.base.errors import InputError
from hv_gym.base.numerals import both_readings
from hv_gym.base.text import listing, quote

Role: TypeAlias = Literal["", "category", "ignored", "weight"]

MAX_ROWS = 26_000_000
MAX_COLUMNS = 100_000
MAX_SHEET_CELLS = 200_000_000


@dataclass(frozen=True, eq=False)
class Column:
    """A column's distinct trimmed texts, and the index of each row's text."""

    name: str  # The heading, with a number if other columns have it too.
    heading: str
    values: list[str]
    codes: Shorts
    role: Role = ""  # What the file itself declares.
    missing: frozenset[str] = MISSING
    settled: Floats | None = None  # The texts' numbers, where their decimal mark is known.

    @cached_property
    def present(self) -> Bools:
        """Whether each text is a value, and no mark for a missing one."""
        if self.settled is not None:
            return ~np.isnan(self.settled)
        return ~np.fromiter(map(self.missing.__contains__, self.values), bool)

    @cached_property
    def readings(self) -> tuple[Floats, Floats]:
        """Each text's number with a decimal point and with a decimal comma, or NaN."""
        return both_readings(self.values) if self.settled is None else (self.settled, self.settled)

    @cached_property
    def numbers(self) -> Floats:
        """Each text's number under either mark, or NaN. It serves a guess, never a result."""
        return np.fmin(*self.readings)

    @cached_property
    def blank(self) -> int:
        """The code of the empty text, or -1."""
        return self.values.index("") if "" in self.values else -1

    @property
    def is_numeric(self) -> bool:
        """Whether one decimal mark makes a number of every value."""
        return any(np.isfinite(reading[self.present]).all() for reading in self.readings)

    @property
    def is_prose(self) -> bool:
        """Whether it holds text but no number."""
        return any(self.values) and bool(np.isnan(self.numbers).all())

    def rewritten(self, new_texts: Mapping[str, str]) -> "Column":
        """Return the column with each text that is a key of `new_texts` replaced by its value."""
        merged = column_of(
            self.name, (new_texts.get(text, text) for text in self.values), self.codes
        )
        return replace(self, values=merged.values, codes=merged.codes, settled=None)

    def take(self, rows: Bools) -> "Column":
        """Only `rows`, and only the texts that they hold."""
        codes = self.codes[rows]
        used = np.bincount(codes, minlength=len(self.values)) > 0
        return replace(
            self,
            values=list(compress(self.values, used.tolist())),
            codes=(np.cumsum(used, dtype=np.int32) - 1)[codes],
            settled=None if self.settled is None else self.settled[used],
        )


@dataclass(frozen=True)
class Sheet:
    """The columns, and each row's line number for messages."""

    columns: list[Column]
    lines: Ints
    dot_is_decimal: bool  # Whether the file's form settles what 1.234 means.
    has_percent_format: bool = False  # Whether a workbook shows numbers such as 0.8 as 80%.

    def line(self, column: Column, code: int) -> int:
        """Where a text first appears."""
        return int(self.lines[np.argmax(column.codes == code)])

    def cell(self, column: Column, code: int) -> str:
        """A text and its place, for a message."""
        place = f"in column {quote(column.name)} on line {self.line(column, code)}"
        return f"{quote(column.values[code]) if column.values[code] else 'the blank cell'} {place}"

    def take(self, rows: Bools) -> "Sheet":
        """Only `rows`."""
        if rows.all():
            return self
        columns = [column.take(rows) for column in self.columns]
        return replace(self, columns=columns, lines=self.lines[rows])

    def called(self, name: str) -> list[Column]:
        """The columns called `name`, in any letter case if none has it exactly."""
        return self._by_name.get((True, name)) or self._by_name.get((False, folded(name)), [])

    def find(self, name: str, role: str, *, several: bool = False) -> list[Column]:
        """The one column called `name`, or if `several` will do, all that share the heading."""
        found = self.called(name)
        if len({each.heading if several else each.name for each in found}) != 1:
            raise InputError(
                f"{role} {quote(name)} matches {'several' if found else 'none'} of the columns "
                f"{listing([each.name for each in found or self.columns])}"
            )
        return found

    def check_distinct_names(self) -> None:
        """Refuse two columns under one heading."""
        for column in (each for each in self.columns if each.name != each.heading):
            raise InputError(f"two columns are named {quote(column.heading)}")

    @cached_property
    def _by_name(self) -> dict[tuple[bool, str], list[Column]]:
        found = defaultdict(list)
        for column in self.columns:
            names = (column.name, column.heading)
            for key in {*((True, name) for name in names), *((False, folded(n)) for n in names)}:
                found[key].append(column)
        return found


def check_sheet_size(rows: int, columns: int) -> None:
    """Refuse a sheet that is past the limits."""
    if rows > MAX_ROWS or rows * columns > MAX_SHEET_CELLS:
        raise InputError(
            f"the table is over the limit of {MAX_ROWS:,} rows or of {MAX_SHEET_CELLS:,} cells"
        )


def column_of(name: str, texts: Iterable[str], codes: Shorts, role: Role = "") -> Column:
    """A column in which `texts` that differ only by stray spaces are one value."""
    values: dict[str, int] = defaultdict(count().__next__)
    merged = np.fromiter(map(values.__getitem__, map(trimmed, texts)), np.int32)
    return Column(name, name, list(values), merged[codes], role)


def tidy_sheet(sheet: Sheet, has_names: bool) -> Sheet:
    """Drop blank rows and blank columns, and number the columns whose names repeat or lack."""
    blank = np.ones(len(sheet.lines), bool)
    for column in sheet.columns:
        blank &= column.codes == column.blank
    if blank.all():
        raise InputError("there are no rows under the header")
    sheet, columns = sheet.take(~blank), []
    uses = Counter(column.heading for column in sheet.columns)
    numbers: dict[str, count[int]] = defaultdict(lambda: count(1))
    for place, column in enumerate(sheet.columns, 1):
        name = heading = column.heading if has_names else str(place) * any(column.values)
        if has_names and heading and uses[heading] > 1:
            while name in uses:
                name = f"{heading} ({next(numbers[heading])})"
        if name or any(column.values):
            columns.append(replace(column, name=name, heading=heading))
    return replace(sheet, columns=columns)
