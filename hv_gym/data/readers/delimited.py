"""CSV and TSV files as people save them, with any separator and any line end."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from hv_gym.base.cells import count_filled
from hv_gym.base.errors import InputError, notify
from hv_gym.data.readers.headers import HEAD_ROWS, HeaderRule, Row
from hv_gym.data.readers.rows import build_sheet
from hv_gym.data.readers.sheet import MAX_COLUMNS, MAX_ROWS, Sheet, check_sheet_size

_SEPARATORS = ",;\t|"
# Excel's first line "sep=;" declares the separator. It may be quoted, or have empty cells after it.
_SEPARATOR_LINE = re.compile(r'"?sep=(?P<separator>[^"\r\n])"?[,;\t ]*[\r\n]*', re.IGNORECASE)
_MAX_LINE_LENGTH = 2**24


def read_delimited(content: bytes, header: HeaderRule, allow_short_rows: bool) -> Sheet:
    """Return the table in UTF-8 `content`, split by the separator that reveals the header."""
    line_count = max(content.count(b"\n"), content.count(b"\r"))
    check_sheet_size(min(line_count, MAX_ROWS + 1), 1)
    declaration = _SEPARATOR_LINE.fullmatch(next(iterate_lines(content), ""))
    if declaration:
        separators = declaration["separator"]
        # A blank line takes the declaration's place, so that the line numbers stay right.
        content = b"\n" + content.removeprefix(declaration[0].encode())
    else:
        separators = _candidate_separators(header)

    heads, first_error = _read_heads(content, separators)
    header_positions = header.find_in_each(heads)
    if header_positions:
        separator = _choose_separator(heads, header_positions, header)
        return build_sheet(
            _split_rows(content, separator, warn=True),
            header,
            header_positions[separator],
            point_is_decimal=separator == ",",
            allow_short_rows=allow_short_rows,
        )

    if header.has_names and not declaration:
        position = _find_header_between_spaces(content, header)
        if position is not None:
            # No cell can be blank here, so a short row does not show which cell it lacks.
            rows = _split_rows_at_spaces(content, warn=True)
            return build_sheet(
                rows, header, position, point_is_decimal=False, allow_short_rows=False
            )

    first_rows = [head[0][1] for head in heads.values() if head]
    if first_error is not None and not first_rows:
        raise first_error
    raise header.not_found_error(max(first_rows, key=len, default=[]))


def iterate_lines(content: bytes) -> Iterator[str]:
    """Yield the lines of UTF-8 `content`, and refuse one that is too long or has too many cells."""
    stream = io.TextIOWrapper(io.BytesIO(content), "utf-8", newline="")
    while line := stream.readline(_MAX_LINE_LENGTH):
        if len(line) > MAX_COLUMNS:
            _check_long_line(line)
        yield line


def _check_long_line(line: str) -> None:
    separator_count = max(line.count(separator) for separator in _SEPARATORS)
    # Separators may also stand within quotes, so the exact limit is checked after splitting.
    if len(line) == _MAX_LINE_LENGTH or separator_count > 2 * MAX_COLUMNS:
        raise InputError(
            f"a line is over the limit of {_MAX_LINE_LENGTH:,} characters or of "
            f"{MAX_COLUMNS:,} columns"
        )


def _candidate_separators(header: HeaderRule) -> str:
    """Return the separators to try, in order of preference."""
    if header.matches is not None:
        return _SEPARATORS
    # With no known heading to go by, those that are least likely to stand in a cell come first.
    if header.has_names:
        return "\t;,|"
    return "\t;,| "


def _read_heads(content: bytes, separators: str) -> tuple[dict[str, list[Row]], InputError | None]:
    """Return the first rows under each separator, and the first error that cut any of them short.

    The error is not raised, since another separator may fare better.
    """
    heads: dict[str, list[Row]] = {}
    first_error = None
    for separator in separators:
        heads[separator] = []
        try:
            for row in islice(_split_rows(content, separator, warn=False), HEAD_ROWS):
                heads[separator].append(row)
        except InputError as error:
            if first_error is None:
                first_error = error
    return heads, first_error


def _choose_separator(
    heads: dict[str, list[Row]], header_positions: dict[str, int], header: HeaderRule
) -> str:
    """Return the best of the separators under which a header was found."""
    if header.matches is not None:
        header_sizes = {}
        for separator, position in header_positions.items():
            _, cells = heads[separator][position]
            header_sizes[separator] = count_filled(cells)
        return max(header_sizes, key=lambda separator: header_sizes[separator])

    # Commas and spaces may be part of the cells. So a preferred separator wins even if it gives
    # one regular row fewer than the best does, provided that it gives at least two.
    regular_rows = {
        separator: _count_regular_rows(heads[separator]) for separator in header_positions
    }
    most = max(regular_rows.values())
    required = most - 1 if most > 2 else most
    return next(separator for separator, rows in regular_rows.items() if rows >= required)


def _count_regular_rows(head: list[Row]) -> int:
    """Return how many rows have the most common width, among those with several cells."""
    rows_of_width = Counter(len(cells) for _, cells in head if len(cells) > 1)
    return max(rows_of_width.values())


def _find_header_between_spaces(content: bytes, header: HeaderRule) -> int | None:
    """Return the header's position if spaces split the file into a table, and otherwise None."""
    try:
        head = list(islice(_split_rows_at_spaces(content, warn=False), HEAD_ROWS))
    except InputError:
        return None
    position = header.find(head)
    if position is None:
        return None
    _, names = head[position]
    body = [cells for _, cells in head[position + 1 :]]
    # A row has one cell more than the header if it begins with its number.
    full_rows = sum(len(cells) in (len(names), len(names) + 1) for cells in body)
    return position if full_rows > len(body) / 2 else None


def _split_rows_at_spaces(content: bytes, warn: bool) -> Iterator[Row]:
    for line, cells in _split_rows(content, " ", warn):
        if not cells[-1]:  # Spaces at the end of a line are no cell.
            cells = cells[:-1]
        yield line, cells


def _split_rows(content: bytes, separator: str, warn: bool) -> Iterator[Row]:
    """Yield each row that is not empty, with the line on which it begins.

    A stray quote makes one cell of everything up to the next quote. So a row that spans lines and
    has separators within such a cell is checked, and if `warn` is true it may give a notice.
    """
    reader = csv.reader(iterate_lines(content), delimiter=separator, skipinitialspace=True)
    # The csv module does not keep a row's raw lines, so a second iterator fetches them on demand.
    raw_lines = iterate_lines(content)
    raw_lines_read = 0
    line = 1
    try:
        for cells in reader:
            last_line = reader.line_num
            if last_line > line and any(separator in cell for cell in _multiline_cells(cells)):
                source = list(
                    islice(raw_lines, line - 1 - raw_lines_read, last_line - raw_lines_read)
                )
                raw_lines_read = last_line
                _check_quotes_are_closed(source, cells, separator, line)
                if warn and _lines_look_like_rows(source, len(cells), separator):
                    notify(
                        f"lines {line} to {last_line} look like rows, but a quoted cell makes them "
                        f"one; if that is wrong, remove the quote on line {line}"
                    )
            if any(cells):
                yield line, cells
            line = last_line + 1
    except csv.Error as error:
        raise InputError(f"line {line} cannot be read; look for a stray quote ({error})") from None


def _multiline_cells(cells: list[str]) -> list[str]:
    return [cell for cell in cells if "\n" in cell or "\r" in cell]


def _check_quotes_are_closed(
    source: list[str], cells: list[str], separator: str, line: int
) -> None:
    """Refuse a row that is not valid CSV, if one of its cells holds a whole row's separators."""
    try:
        next(csv.reader(source, delimiter=separator, skipinitialspace=True, strict=True))
    except csv.Error:
        separators_in_cell = max(cell.count(separator) for cell in _multiline_cells(cells))
        separators_in_row = max(len(cells) - 1, 1)
        if separators_in_cell >= separators_in_row:
            raise InputError(
                f"the quote that opens on line {line} is not closed in its row"
            ) from None


def _lines_look_like_rows(source: list[str], width: int, separator: str) -> bool:
    """Return whether each line has as many separators as a row of `width` cells would."""
    return all(text.count(separator) == width - 1 for text in source if text.strip())
