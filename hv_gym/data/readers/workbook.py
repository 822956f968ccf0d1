"""Excel workbooks."""

import io
import re
import warnings
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import Any
from zipfile import ZipFile

from hv_gym.base.cells import cell_text
from hv_gym.base.errors import InputError, notify, require_extra
from hv_gym.base.storage import MAX_FILE_BYTES
from hv_gym.base.text import listing, quote
from hv_gym.data.readers.headers import HEAD_ROWS, Header, Row
from hv_gym.data.readers.merged import EXCEL_ROWS, unmerged
from hv_gym.data.readers.rows import build_sheet
from hv_gym.data.readers.sheet import Sheet, check_sheet_size

_MAX_UNPACKED_BYTES = 2 * MAX_FILE_BYTES
# Reading row by row, openpyxl tells of none of these.
_FORMULA = re.compile(rb"[<:](f)[ >]")
_MERGED = re.compile(rb"""mergeCell\s+ref=["']([A-Z]{1,3}\d{1,7}:[A-Z]{1,3}\d{1,7})["']""")
_UNCALCULATED = re.compile(rb"""fullCalcOnLoad=["'](1|true)""")
_ESCAPED_CONTROL = re.compile(r"_x(00[01][0-9A-Fa-f])_")


def read_workbook(content: bytes, header: Header, sheet: str | None) -> Sheet:
    """The sheet called `sheet`, or else the only visible one that has the `header`."""
    require_extra("data", "openpyxl", "reading an xlsx file")
    from openpyxl import load_workbook

    try:
        with ZipFile(io.BytesIO(content)) as archive, warnings.catch_warnings():
            _check_archive(archive)
            warnings.filterwarnings("ignore", module="openpyxl")  # Of styles and extensions.
            book = load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            page, start, first_line = _choose_sheet(book, header, sheet)
            rows = _rows(page)
            if _scan(archive, page._worksheet_path, _FORMULA):
                formulas = load_workbook(io.BytesIO(content), read_only=True)[page.title]
                parts = (name for name in archive.namelist() if name.endswith("workbook.xml"))
                _check_formulas(
                    page, formulas, any(_scan(archive, n, _UNCALCULATED) for n in parts)
                )
            if ranges := _scan(archive, page._worksheet_path, _MERGED):
                rows = unmerged(rows, ranges, first_line + header.has_names)
            table = build_sheet(rows, header, start, dot_is_decimal=True, ragged=True)
            return replace(table, has_percent_format=_has_percent_format(page))
    except (InputError, Warning, MemoryError):
        raise
    except Exception as error:  # openpyxl lets through whatever its parsers raise.
        raise InputError(f"this is not a readable xlsx workbook ({quote(error)})") from None


def _check_archive(archive: ZipFile) -> None:
    """Refuse what would unpack or expand without bound."""
    if sum(member.file_size for member in archive.infolist()) > _MAX_UNPACKED_BYTES:
        raise InputError(f"the workbook unpacks to over the limit of {_MAX_UNPACKED_BYTES:,} bytes")
    for name in (name for name in archive.namelist() if name.endswith(".xml")):
        with archive.open(name) as stream:
            if b"<!DOCTYPE" in stream.read(2**20).replace(b"\0", b""):
                raise InputError("the workbook declares XML entities, which Excel never does")


def _scan(archive: ZipFile, name: str, pattern: re.Pattern[bytes]) -> set[bytes]:
    found, block = set(), b""
    with archive.open(name) as stream:
        while more := stream.read(2**20):
            block = block[-100:] + more
            found.update(pattern.findall(block))
    return found


def _choose_sheet(book: Any, header: Header, wanted: str | None) -> tuple[Any, int, int]:
    """The sheet, and the header's position among its rows and its line."""
    titles = [page.title for page in book.worksheets]
    if wanted is not None and wanted not in titles:
        raise InputError(f"there is no sheet {quote(wanted)}; the sheets are {listing(titles)}")
    hidden = [title for title in titles if book[title].sheet_state != "visible" and not wanted]
    shown = [wanted] if wanted else [title for title in titles if title not in hidden]
    heads = {title: list(islice(_rows(book[title]), HEAD_ROWS)) for title in shown}
    starts = {title: at for title, head in heads.items() if (at := header.find(head)) is not None}
    how = "(--sheet of hv-gym fit or convert)"
    if not starts:
        advice = f". The hidden sheets {listing(hidden)} are read only by name {how}"
        first_row = next((head[0][1] for head in heads.values() if head), [])
        raise header.missing(first_row, advice if hidden else "")
    if len(starts) > 1:
        raise InputError(f"the sheets {listing([*starts])} all hold a table; name one {how}")
    ((title, start),) = starts.items()
    return book[title], start, heads[title][start][0]


def _cells(page: Any) -> Iterator[tuple[int, Any]]:
    page.reset_dimensions()  # The stated size can be wrong, and would cut rows off.
    cells = 0
    for line, row in enumerate(page.iter_rows(), 1):
        cells += len(row)
        check_sheet_size(1, cells)
        if line > EXCEL_ROWS:
            raise InputError(f"the sheet has more than Excel's {EXCEL_ROWS:,} rows")
        yield line, row


def _has_percent_format(page: Any) -> bool:
    """Tell whether some number in the first rows is shown as a percentage."""
    cells = (cell for _, row in islice(_cells(page), HEAD_ROWS) for cell in row)
    numbers = (cell for cell in cells if isinstance(cell.value, int | float))
    # A % in quotes or after a backslash is only a unit, and does not scale the number.
    return any("%" in re.sub(r'".*?"|\\.', "", cell.number_format) for cell in numbers)


def _rows(page: Any) -> Iterator[Row]:
    for line, row in _cells(page):
        texts = [cell_text(cell.value) for cell in row]
        if any(texts):
            yield line, [_unescaped(text) if "_x00" in text else text for text in texts]


def _unescaped(text: str) -> str:
    return _ESCAPED_CONTROL.sub(lambda code: chr(int(code[1], 16)), text)


def _check_formulas(values: Any, formulas: Any, uncalculated: bool) -> None:
    """A library that writes formulas cannot calculate them, and stores nothing or 0 instead."""
    advice = "recalculate the workbook in a spreadsheet and save it"
    zeros: dict[int, str] = {}
    calculated = set()
    for (_, row), (_, sources) in zip(_cells(values), _cells(formulas), strict=True):
        for cell, source in zip(row, sources, strict=True):
            if source.data_type != "f":
                continue
            if cell.value is None and cell.data_type == "n":
                raise InputError(f"the formula in {source.coordinate} has no saved value; {advice}")
            if cell.value:
                calculated.add(source.column)
            zeros.setdefault(source.column, source.coordinate)
    for cell in [cell for column, cell in zeros.items() if column not in calculated][:1]:
        doubt = f"the formula in {cell} and all others in its column hold 0 or nothing"
        if uncalculated:
            raise InputError(f"{doubt}, since they were never calculated; {advice}")
        if not calculated:
            notify(f"{doubt}; if they were never calculated, {advice}")
