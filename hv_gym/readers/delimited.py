"""CSV and TSV files as people save them: any encoding, separator and line end."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from itertools import islice

from hv_gym.base.errors import InputError, notify
from hv_gym.base.text import quote
from hv_gym.readers.sheet import (
    HEADER_SEARCH_ROWS,
    MAX_COLUMNS,
    MAX_ROWS,
    Header,
    Row,
    Sheet,
    build_sheet,
    check_sheet_size,
    filled,
    find_header,
    no_header,
)

_SEPARATORS = ",;\t|"
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # Before UTF-16's, which it begins with.
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?[,;\t ]*[\r\n]*', re.IGNORECASE)
_LONGEST_LINE = 2**24


def read_delimited(content: bytes, header: Header, encoding: str | None, ragged: bool) -> Sheet:
    """The separator is the one under which some early row is the `header`."""
    content = _as_utf8(content, encoding)
    check_sheet_size(min(max(content.count(b"\n"), content.count(b"\r")), MAX_ROWS + 1), 1)
    declared = _SEPARATOR_LINE.fullmatch(next(_lines(content), ""))
    best: tuple[int, str, int] | None = None
    first_row: list[str] = []
    refusal = None
    for separator in declared[1] if declared else _SEPARATORS:
        head: list[Row] = []
        try:
            head.extend(islice(_rows(content, separator), HEADER_SEARCH_ROWS))
        except InputError as error:  # Another separator may fare better.
            refusal = refusal or error
        if head and len(head[0][1]) > len(first_row):
            first_row = list(head[0][1])
        start = find_header(head, header)
        if start is not None and (best is None or filled(head[start][1]) > best[0]):
            best = filled(head[start][1]), separator, start
    if best is None:
        raise refusal if refusal and not first_row else no_header(header, first_row)
    _, separator, start = best
    return build_sheet(_rows(content, separator), start, separator == ",", ragged)


def _lines(content: bytes) -> Iterator[str]:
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


def _rows(content: bytes, separator: str) -> Iterator[Row]:
    if separator in '"\r\n ':
        raise InputError(f"{quote(separator)} cannot separate cells")
    reader = csv.reader(_lines(content), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            # A stray quote would swallow the rows up to the next one, or to the end of the file.
            if reader.line_num > line and _swallows_rows(cells, separator):
                raise InputError(f"the quote that opens on line {line} is not closed in its row")
            if any(cells):
                yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"line {line} cannot be read; look for a stray quote ({error})") from None


def _swallows_rows(cells: list[str], separator: str) -> bool:
    return any(
        ("\n" in cell or "\r" in cell) and cell.count(separator) >= max(len(cells) - 1, 1)
        for cell in cells
    )


def _as_utf8(content: bytes, encoding: str | None) -> bytes:
    marked = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    encoding = marked or encoding or _unmarked_utf16(content)
    try:
        text = content.decode(encoding or "utf-8")
    except (LookupError, TypeError):
        raise InputError(f"the encoding {quote(encoding)} is unknown") from None
    except ValueError as error:
        if encoding or not isinstance(error, UnicodeDecodeError):
            raise InputError(f"the file is not valid {encoding}: {error}") from None
        text = "\0" if b"\0" in content else _western(content, error.start)
    if "\0" in text:
        raise InputError("this is not a text file; a table must be CSV, TSV or xlsx")
    return text.rstrip("\x1a").encode(errors="replace")  # Ctrl-Z ends some Windows files.


def _unmarked_utf16(content: bytes) -> str | None:
    sample = content[:4096]
    even, odd = sample[::2].count(0), sample[1::2].count(0)
    if max(even, odd) < len(sample) / 8 or min(even, odd) > max(even, odd) / 8:
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def _western(content: bytes, position: int) -> str:
    advice = "save it as UTF-8, or name its encoding (--encoding of hv-gym fit or convert)"
    if not content.decode(errors="ignore").isascii():  # Some of it is UTF-8.
        line = content.count(b"\n", 0, position) + 1
        raise InputError(f"line {line} is not UTF-8, and the file is not Windows-1252; {advice}")
    try:
        text = content.decode("cp1252")
    except UnicodeDecodeError:
        raise InputError(f"the file is not UTF-8, UTF-16 or Windows-1252; {advice}") from None
    word = re.split(r"[,;\t|\r\n]", text[max(position - 20, 0) : position])[-1]
    word += re.split(r"[,;\t|\r\n]", text[position : position + 20])[0]
    notify(
        f"the file is not UTF-8 and was read as Windows-1252, giving {quote(word)}; "
        f"if that is wrong, {advice}"
    )
    return text
