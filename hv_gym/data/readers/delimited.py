"""CSV and TSV files as people save them: any separator and line end."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from hv_gym.base.cells import filled
from hv_gym.base.errors import InputError, notify
from hv_gym.data.readers.headers import HEAD_ROWS, Header, Row
from hv_gym.data.readers.rows import build_sheet
from hv_gym.data.readers.sheet import MAX_COLUMNS, MAX_ROWS, Sheet, check_sheet_size

_SEPARATORS = ",;\t|"
_SEPARATOR_LINE = re.compile(r'"?sep=([^"\r\n])"?[,;\t ]*[\r\n]*', re.IGNORECASE)
_LONGEST_LINE = 2**24


def read_delimited(content: bytes, header: Header, ragged: bool) -> Sheet:
    """The table in UTF-8 `content`, split by the separator under which `header` is found."""
    check_sheet_size(min(max(content.count(b"\n"), content.count(b"\r")), MAX_ROWS + 1), 1)
    separators = _SEPARATORS if header.matches else "\t;,|" + " " * (not header.has_names)
    if declared := _SEPARATOR_LINE.fullmatch(next(lines_of(content), "")):
        separators, content = declared[1], b"\n" + content[len(declared[0].encode()) :]
    heads: dict[str, list[Row]] = {separator: [] for separator in separators}
    refusal = None
    for separator, head in heads.items():
        try:
            head.extend(islice(_rows(content, separator, warn=False), HEAD_ROWS))
        except InputError as error:  # Another separator may fare better.
            refusal = refusal or error
    starts = {key: at for key, head in heads.items() if (at := header.find(head)) is not None}
    if not starts and header.has_names and not declared:
        start = _start_between_spaces(content, header)
        if start is not None:
            # No cell can be blank here, so a short row does not show which cell it lacks.
            rows = _rows_between_spaces(content, warn=True)
            return build_sheet(rows, header, start, dot_is_decimal=False, ragged=False)
    if not starts:
        first_row = max((head[0][1] for head in heads.values() if head), key=len, default=[])
        raise refusal if refusal and not first_row else header.missing(first_row)
    if header.matches:
        separator = max(starts, key=lambda key: filled(heads[key][starts[key]][1]))
    else:  # Commas and spaces may be part of the cells, so a rival wins if it is about as regular.
        even = {key: _even_rows(heads[key]) for key in starts}
        enough = min(max(even.values()), max(max(even.values()) - 1, 2))
        separator = next(key for key in starts if even[key] >= enough)
    rows = _rows(content, separator, warn=True)
    return build_sheet(rows, header, starts[separator], separator == ",", ragged)


def lines_of(content: bytes) -> Iterator[str]:
    """The lines of UTF-8 `content`, each within the limits."""
    stream = io.TextIOWrapper(io.BytesIO(content), "utf-8", newline="")
    while line := stream.readline(_LONGEST_LINE):
        if len(line) > MAX_COLUMNS and (
            len(line) == _LONGEST_LINE or max(map(line.count, _SEPARATORS)) > 2 * MAX_COLUMNS
        ):
            raise InputError(
                f"a line is over the limit of {_LONGEST_LINE:,} characters or of "
                f"{MAX_COLUMNS:,} columns"
            )
        yield line


def _start_between_spaces(content: bytes, header: Header) -> int | None:
    """Return the header's position if spaces split the file into a table, and otherwise None."""
    try:
        head = list(islice(_rows_between_spaces(content, warn=False), HEAD_ROWS))
    except InputError:
        return None
    start = header.find(head)
    if start is None:
        return None
    names = head[start][1]
    body = [cells for _, cells in head[start + 1 :]]
    # A row has one cell more than the header if it begins with its number.
    full_rows = sum(len(cells) - len(names) in (0, 1) for cells in body)
    return start if 2 * full_rows > len(body) else None


def _rows_between_spaces(content: bytes, warn: bool) -> Iterator[Row]:
    for line, cells in _rows(content, " ", warn):
        yield line, cells if cells[-1] else cells[:-1]  # Spaces at the end of a line are no cell.


def _even_rows(head: list[Row]) -> int:
    return max(Counter(len(cells) for _, cells in head if len(cells) > 1).values())


def _rows(content: bytes, separator: str, warn: bool) -> Iterator[Row]:
    reader = csv.reader(lines_of(content), delimiter=separator, skipinitialspace=True)
    again, done, line = lines_of(content), 0, 1  # Only a row of several lines is read again.
    try:
        for cells in reader:
            if reader.line_num > line and any(separator in c for c in cells if set(c) & {*"\r\n"}):
                source = list(islice(again, line - 1 - done, reader.line_num - done))
                done = reader.line_num
                if _swallows_rows(source, cells, separator, line) and warn:
                    notify(
                        f"lines {line} to {done} look like rows, but a quoted cell makes them one; "
                        f"if that is wrong, remove the quote on line {line}"
                    )
            if any(cells):
                yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"line {line} cannot be read; look for a stray quote ({error})") from None


def _swallows_rows(source: list[str], cells: list[str], separator: str, line: int) -> bool:
    """A stray quote runs on to the next one. Only where that ends a cell is the file valid."""
    try:
        next(csv.reader(source, delimiter=separator, skipinitialspace=True, strict=True))
    except csv.Error:
        spanning = (cell for cell in cells if set(cell) & {*"\r\n"})
        if max(cell.count(separator) for cell in spanning) >= max(len(cells) - 1, 1):
            raise InputError(
                f"the quote that opens on line {line} is not closed in its row"
            ) from None
    return all(text.count(separator) == len(cells) - 1 for text in source if text.strip())
