"""From a stream of rows to a sheet."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain, count, islice

import numpy as np

from hv_gym.base.arrays import Shorts
from hv_gym.base.cells import MISSING, filled, trimmed
from hv_gym.base.errors import InputError, notify
from hv_gym.base.text import counted, listing
from hv_gym.data.readers.headers import HEAD_ROWS, Header, Row, lacks_corner_cell, orange_rows
from hv_gym.data.readers.sheet import (
    MAX_COLUMNS,
    Role,
    Sheet,
    check_sheet_size,
    column_of,
    tidy_sheet,
)

_ORANGE_MISSING = MISSING | {"~", "."}


def build_sheet(
    rows: Iterator[Row], header: Header, start: int, dot_is_decimal: bool, ragged: bool
) -> Sheet:
    """Read `rows`, of which the header is at `start`. Short ones are an error unless `ragged`."""
    # Above a header that was known by its names, one row of two cells is still a title.
    above = [(line, filled(cells)) for line, cells in islice(rows, start)]
    several = [line for line, size in above if size > header.has_names]
    if sum(size - 1 for _, size in above if size) > 1 or (several and not header.matches):
        notify(f"lines {listing(several)} stand above the table and were left out")
    head = list(islice(rows, HEAD_ROWS))
    names = [trimmed(cell) for cell in head[0][1]]
    if header.has_names and lacks_corner_cell(head):
        names.insert(0, "")
    needed = 0 if ragged else max(index for index, name in enumerate(names) if name) + 1
    if header.has_names:
        orange = orange_rows(names, head[1:])
        no_roles: list[Role] = [""] * len(names)
        extra, roles = orange or (0, no_roles)
        sheet = gather(names, roles, chain(head[1 + extra :], rows), dot_is_decimal, needed)
        if orange:
            columns = [replace(column, missing=_ORANGE_MISSING) for column in sheet.columns]
            sheet = replace(sheet, columns=columns)
        return tidy_sheet(_without_repeats(sheet), has_names=True)
    width = max(len(cells) for _, cells in head) if ragged else len(names)
    sheet = gather([""] * width, [""] * width, chain(head, rows), dot_is_decimal, needed)
    return tidy_sheet(sheet, has_names=False)


def gather(
    names: list[str], roles: list[Role], rows: Iterator[Row], dot_is_decimal: bool, needed: int
) -> Sheet:
    """The columns of `rows`, each of which must have `needed` cells."""
    if len(names) > MAX_COLUMNS:
        raise InputError(f"the table has {len(names):,} columns, over the limit of {MAX_COLUMNS:,}")
    seen: list[dict[str, int]] = [defaultdict(count().__next__) for _ in names]
    codes: list[list[Shorts]] = [[] for _ in names]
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
        column_of(name, texts, np.concatenate(codes.pop(0)), role)
        for name, texts, role in zip(names, seen, roles, strict=True)
    ]
    return Sheet(columns, np.concatenate(lines), dot_is_decimal)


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


def _evened(line: int, cells: Sequence[str], needed: int, width: int) -> Sequence[str]:
    if filled(cells[width:]) or (len(cells) < needed and filled(cells)):
        hint = "; quote a cell that holds the separator" if len(cells) > width else ""
        raise InputError(
            f"line {line} has {counted(len(cells), 'cell')}, but the table has {width} "
            f"columns{hint}: {listing(cells, 6)}"
        )
    return [*cells[:width], *[""] * (width - len(cells))]
