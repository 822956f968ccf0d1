"""Turning a stream of rows into a sheet of columns."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice

import numpy as np

from hv_gym.base.arrays import Int32Array
from hv_gym.base.cells import count_filled, trimmed
from hv_gym.base.errors import InputError, notify
from hv_gym.base.text import counted, listing
from hv_gym.data.readers.headers import HEAD_ROWS, HeaderRule, Row, lacks_corner_cell
from hv_gym.data.readers.orange import read_orange_header
from hv_gym.data.readers.sheet import (
    MAX_COLUMNS,
    Sheet,
    check_sheet_size,
    encode,
    make_column,
    new_code_table,
    tidy_sheet,
)

# Rows are encoded in batches, so that a large file is never held as one string for each cell.
_CELLS_PER_BATCH = 20_000
_MIN_ROWS_PER_BATCH = 64


def build_sheet(
    rows: Iterator[Row],
    header: HeaderRule,
    header_position: int,
    *,
    point_is_decimal: bool,
    allow_short_rows: bool,
) -> Sheet:
    """Return the table in a stream of rows.

    Args:
        rows: All the file's rows that are not empty.
        header: The rule by which the table's first row was found.
        header_position: The position of that row in `rows`.
        point_is_decimal: As for `Sheet`.
        allow_short_rows: Whether a row may lack cells at its end.
    """
    _notify_of_rows_above(list(islice(rows, header_position)), header)
    head = list(islice(rows, HEAD_ROWS))
    _, first_cells = head[0]
    names = [trimmed(cell) for cell in first_cells]
    if header.has_names and lacks_corner_cell(head):
        names.insert(0, "")
    if allow_short_rows:
        required_cells = 0
    else:
        required_cells = max(number for number, name in enumerate(names, start=1) if name)

    if not header.has_names:
        width = max(len(cells) for _, cells in head) if allow_short_rows else len(names)
        sheet = collect_columns([""] * width, chain(head, rows), point_is_decimal, required_cells)
        return tidy_sheet(sheet, has_names=False)

    orange_header = read_orange_header(names, head)
    header_row_count = header.row_count
    if orange_header is not None:
        header_row_count = max(header_row_count, orange_header.row_count)
    body = islice(chain(head, rows), header_row_count, None)
    sheet = collect_columns(names, body, point_is_decimal, required_cells)
    if orange_header is not None:
        sheet = replace(sheet, columns=orange_header.declare(sheet.columns))
    return tidy_sheet(_drop_repeated_headers(sheet), has_names=True)


def collect_columns(
    names: list[str],
    rows: Iterator[Row],
    point_is_decimal: bool,
    required_cells: int,
) -> Sheet:
    """Return the rows under a header as a sheet.

    Args:
        names: The heading of each column.
        rows: The rows of data.
        point_is_decimal: As for `Sheet`.
        required_cells: How many cells a row must have. The rest are taken to be blank.
    """
    width = len(names)
    if width > MAX_COLUMNS:
        raise InputError(f"the table has {width:,} columns, over the limit of {MAX_COLUMNS:,}")
    code_tables = [new_code_table() for _ in names]
    code_batches: list[list[Int32Array]] = [[] for _ in names]
    line_batches = []
    row_count = 0
    batch_size = max(_CELLS_PER_BATCH // width, _MIN_ROWS_PER_BATCH)
    while batch := list(islice(rows, batch_size)):
        row_count += len(batch)
        check_sheet_size(row_count, width)
        line_batches.append(np.array([line for line, _ in batch]))
        full_rows = [
            cells if len(cells) == width else _fit_to_width(line, cells, width, required_cells)
            for line, cells in batch
        ]
        for index, texts in enumerate(zip(*full_rows, strict=True)):
            code_batches[index].append(encode(texts, code_tables[index]))
    if row_count == 0:
        raise InputError("there are no rows under the header")

    columns = []
    for index, name in enumerate(names):
        codes = np.concatenate(code_batches[index])
        code_batches[index].clear()  # Otherwise all codes would be in memory twice.
        columns.append(make_column(name, code_tables[index], codes))
    return Sheet(columns, np.concatenate(line_batches), point_is_decimal)


def _notify_of_rows_above(rows: list[Row], header: HeaderRule) -> None:
    """Give a notice if the rows above the table hold more than a title would."""
    most_cells_in_title = 1 if header.has_names else 0
    lines = [line for line, cells in rows if count_filled(cells) > most_cells_in_title]
    if header.matches is None:
        is_doubtful = len(lines) > 0
    else:
        # Above a header that was known by its names, one row of two cells is still a title.
        extra_cells = sum(max(count_filled(cells) - 1, 0) for _, cells in rows)
        is_doubtful = extra_cells > 1
    if is_doubtful:
        notify(f"lines {listing(lines)} stand above the table and were left out")


def _drop_repeated_headers(sheet: Sheet) -> Sheet:
    """Return the sheet without the copies of its header that joining files leaves behind."""
    is_header = np.ones(sheet.row_count, bool)
    for column in sheet.columns:
        name = column.name.casefold()
        equals_name = np.array([text.casefold() == name for text in column.texts])
        is_header &= equals_name[column.codes]
        if not is_header.any():
            return sheet
    notify(f"lines {listing(sheet.lines[is_header].tolist())} repeat the header and were left out")
    return sheet.select_rows(~is_header)


def _fit_to_width(line: int, cells: Sequence[str], width: int, required_cells: int) -> list[str]:
    """Return a row cut or padded to `width`, unless it is too short or would lose a value."""
    is_too_long = count_filled(cells[width:]) > 0
    is_too_short = len(cells) < required_cells and count_filled(cells) > 0
    if is_too_long or is_too_short:
        hint = "; quote a cell that holds the separator" if is_too_long else ""
        raise InputError(
            f"line {line} has {counted(len(cells), 'cell')}, but the table has {width} "
            f"columns{hint}: {listing(cells, most=6)}"
        )
    padding = [""] * (width - len(cells))
    return [*cells[:width], *padding]
