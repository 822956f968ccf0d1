"""Excel workbooks."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from datetime import datetime, time
from itertools import islice
from typing import Any

from hv_gym.base.errors import InputError, require_extra
from hv_gym.base.storage import MAX_FILE_BYTES
from hv_gym.base.text import listing, quote
from hv_gym.readers.sheet import (
    HEADER_SEARCH_ROWS,
    Header,
    Row,
    Sheet,
    build_sheet,
    check_sheet_size,
    find_header,
    no_header,
)

_MAX_UNPACKED_BYTES = 2 * MAX_FILE_BYTES
_EXCEL_ROWS = 2**20


def read_workbook(content: bytes, header: Header, sheet: str | None) -> Sheet:
    """The sheet called `sheet`, or else the only one that has the `header`."""
    require_extra("data", "openpyxl", "reading an xlsx file")
    from openpyxl import load_workbook

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            has_formulas = _inspect(archive)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # Of styles and extensions.
            book = load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            formulas = load_workbook(io.BytesIO(content), read_only=True) if has_formulas else None
            title, start = _choose_sheet(book, header, sheet)
            return build_sheet(_rows(book[title], formulas and formulas[title]), start, True, True)
    except (InputError, Warning, MemoryError):
        raise
    except Exception as error:  # openpyxl lets through whatever its parsers raise.
        raise InputError(f"this is not a readable xlsx workbook ({quote(error)})") from None


def cell_text(value: Any) -> str:
    """A typed cell as it would stand in a CSV file."""
    if isinstance(value, datetime) and value.time() == time():
        return value.date().isoformat()
    if isinstance(value, float):
        return repr(float(value)).removesuffix(".0")
    return "" if value is None else str(value)


def _inspect(archive: zipfile.ZipFile) -> bool:
    """Refuse what would unpack or expand without bound, and tell whether there are formulas."""
    if sum(member.file_size for member in archive.infolist()) > _MAX_UNPACKED_BYTES:
        raise InputError(f"the workbook unpacks to over the limit of {_MAX_UNPACKED_BYTES:,} bytes")
    has_formulas = False
    for member in archive.infolist():
        with archive.open(member) as stream:
            block = stream.read(2**20)
            if b"<!DOCTYPE" in block.replace(b"\0", b"") and member.filename.endswith(".xml"):
                raise InputError("the workbook declares XML entities, which Excel never does")
            while block and "worksheets/" in member.filename and not has_formulas:
                has_formulas = any(tag in block for tag in (b"<f>", b"<f ", b":f>"))
                more = stream.read(2**20)
                block = more and block[-2:] + more
    return has_formulas


def _choose_sheet(book: Any, header: Header, wanted: str | None) -> tuple[str, int]:
    titles = [each.title for each in book.worksheets]
    if wanted is not None and wanted not in titles:
        raise InputError(f"there is no sheet {quote(wanted)}; the sheets are {listing(titles)}")
    heads = {
        title: list(islice(_rows(book[title], None), HEADER_SEARCH_ROWS))
        for title in (titles if wanted is None else [wanted])
    }
    starts = {title: find_header(head, header) for title, head in heads.items()}
    found = [(title, start) for title, start in starts.items() if start is not None]
    if not found:
        raise no_header(header, next((head[0][1] for head in heads.values() if head), []))
    if len(found) > 1:
        raise InputError(
            f"the sheets {listing([title for title, _ in found])} all hold such a table; name one "
            "(--sheet of hv-gym fit or convert)"
        )
    return found[0]


def _rows(values: Any, formulas: Any) -> Iterator[Row]:
    values.reset_dimensions()  # The stated size can be wrong, and would cut rows off.
    if formulas is not None:
        formulas.reset_dimensions()
        formulas = formulas.iter_rows()
    cells = 0
    for line, row in enumerate(values.iter_rows(), 1):
        cells += len(row)
        check_sheet_size(1, cells)
        if line > _EXCEL_ROWS:
            raise InputError(f"the sheet has more than Excel's {_EXCEL_ROWS:,} rows")
        for cell, source in zip(row, () if formulas is None else next(formulas), strict=False):
            if source.data_type == "f" and cell.value is None and cell.data_type == "n":
                raise InputError(
                    f"the formula in {source.coordinate} has no saved value; open the workbook "
                    "in a spreadsheet and save it"
                )
        texts = [cell_text(cell.value) for cell in row]
        if any(texts):
            yield line, texts
