"""A workbook's merged cells. The file holds their value only in the top left cell of the range."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import NamedTuple

from hv_gym.base.cells import count_filled
from hv_gym.base.errors import notify
from hv_gym.base.text import listing
from hv_gym.data.readers.headers import Row

MAX_EXCEL_ROWS = 2**20


class _MergedCell(NamedTuple):
    first_line: int
    last_line: int
    text: str


def fill_merged_cells(rows: Iterator[Row], ranges: set[bytes], first_line: int) -> Iterator[Row]:
    """Yield the rows with the value of a merged range in every one of its cells.

    Args:
        rows: The sheet's rows that are not empty.
        ranges: The merged ranges, such as ``b"A2:A9"``.
        first_line: The first line of data. Ranges that start above it are left alone.
    """
    ranges_by_line = _ranges_by_first_line(ranges, first_line)
    merged: dict[int, _MergedCell] = {}  # The merged cell that covers a column on this line.
    added_lines = []
    previous_line = 0
    end_of_sheet: Row = (MAX_EXCEL_ROWS + 1, [])  # It brings out the lines after the last row.
    for line, cells in chain(rows, [end_of_sheet]):
        # A line that holds only merged cells is empty in the file, so `rows` skips it.
        for skipped_line in range(previous_line + 1, line):
            merged = _cells_reaching(merged, skipped_line)
            # Ranges that all have the same lines are one tall row, and otherwise several rows.
            spans = {(cell.first_line, cell.last_line) for cell in merged.values()}
            if len(spans) < 2:
                break
            added_lines.append(skipped_line)
            yield skipped_line, _fill_row([], merged)

        merged = _cells_reaching(merged, line)
        for columns, last_line in ranges_by_line.get(line, []):
            # One cell across a row of its own is a remark, and is not repeated.
            is_remark = last_line <= line and count_filled(cells) <= 1
            if columns.start < len(cells) and not is_remark:
                for column in columns:
                    merged[column] = _MergedCell(line, last_line, cells[columns.start])
        if cells:
            yield line, _fill_row(cells, merged)
        previous_line = line
    if added_lines:
        notify(f"lines {listing(added_lines)} hold merged cells alone, and each counts as a row")


def _ranges_by_first_line(
    ranges: set[bytes], first_line: int
) -> dict[int, list[tuple[range, int]]]:
    """Return for each line the columns and the last line of the ranges that start on it."""
    from openpyxl.utils import range_boundaries

    ranges_by_line = defaultdict(list)
    for reference in sorted(ranges):
        left, top, right, bottom = range_boundaries(reference.decode())
        if top >= first_line:
            columns = range(left - 1, right)  # Excel counts columns from 1.
            ranges_by_line[top].append((columns, bottom))
    return ranges_by_line


def _cells_reaching(merged: dict[int, _MergedCell], line: int) -> dict[int, _MergedCell]:
    return {column: cell for column, cell in merged.items() if cell.last_line >= line}


def _fill_row(cells: Sequence[str], merged: dict[int, _MergedCell]) -> list[str]:
    """Return the row with the text of each merged cell in its column."""
    width = max(merged, default=0) + 1
    padding = [""] * (width - len(cells))
    filled = [*cells, *padding]
    for column, cell in merged.items():
        filled[column] = cell.text
    return filled
