"""Excel workbooks. A `worksheet` here is openpyxl's object, and a `Sheet` is our table of texts."""

import io
import re
import warnings
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice
from typing import Any, NamedTuple
from zipfile import ZipFile

from hv_gym.base.cells import cell_text, count_filled
from hv_gym.base.errors import InputError, notify, require_extra
from hv_gym.base.storage import MAX_FILE_BYTES
from hv_gym.base.text import listing, quote
from hv_gym.data.readers.headers import HEAD_ROWS, HeaderRule, Row
from hv_gym.data.readers.rows import build_sheet
from hv_gym.data.readers.sheet import Sheet, check_sheet_size

_MAX_UNPACKED_BYTES = 2 * MAX_FILE_BYTES
_BLOCK_BYTES = 2**20
_BLOCK_OVERLAP = 100  # It is longer than any match, so that none is lost between two blocks.

# When it reads row by row, openpyxl reports none of these three, so they are found in the XML.
_FORMULA_TAG = re.compile(rb"[<:](f)[ >]")  # As in <f> or <x:f t="shared">.
_MERGED_RANGE = re.compile(rb"""mergeCell\s+ref=["']([A-Z]{1,3}\d{1,7}:[A-Z]{1,3}\d{1,7})["']""")
_RECALCULATE_ON_LOAD = re.compile(rb"""fullCalcOnLoad=["'](1|true)""")

_ESCAPED_CONTROL = re.compile(r"_x(00[01][0-9A-Fa-f])_")  # Excel writes "\r" as _x000D_.
# In a number format, whatever stands in quotes or after a backslash is shown as it is.
_LITERAL_IN_FORMAT = re.compile(r'".*?"|\\.')

_MAX_EXCEL_ROWS = 2**20


def read_workbook(content: bytes, header: HeaderRule, sheet_name: str | None) -> Sheet:
    """Return the sheet called `sheet_name`, or else the only visible one that has the header."""
    require_extra("data", "openpyxl", "reading an xlsx file")
    from openpyxl import load_workbook

    try:
        with ZipFile(io.BytesIO(content)) as archive, warnings.catch_warnings():
            _check_archive(archive)
            # openpyxl warns of the styles and extensions that it skips.
            warnings.filterwarnings("ignore", module="openpyxl")
            book = load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            worksheet, header_position, header_line = _choose_worksheet(book, header, sheet_name)
            xml_path = worksheet._worksheet_path

            if _find_in_member(archive, xml_path, _FORMULA_TAG):
                formula_book = load_workbook(io.BytesIO(content), read_only=True)
                _check_formulas(worksheet, formula_book[worksheet.title], archive)
            rows = _text_rows(worksheet)
            merged_ranges = _find_in_member(archive, xml_path, _MERGED_RANGE)
            if merged_ranges:
                first_data_line = header_line + 1 if header.has_names else header_line
                rows = _fill_merged_cells(rows, merged_ranges, first_data_line)
            sheet = build_sheet(
                rows, header, header_position, point_is_decimal=True, allow_short_rows=True
            )
            return replace(sheet, has_percent_format=_has_percent_format(worksheet))
    except (InputError, Warning, MemoryError):
        raise
    except Exception as error:  # openpyxl lets through whatever its parsers raise.
        raise InputError(f"this is not a readable xlsx workbook ({quote(error)})") from None


def _check_archive(archive: ZipFile) -> None:
    """Refuse a workbook that would unpack or expand without bound."""
    if sum(member.file_size for member in archive.infolist()) > _MAX_UNPACKED_BYTES:
        raise InputError(f"the workbook unpacks to over the limit of {_MAX_UNPACKED_BYTES:,} bytes")
    for name in archive.namelist():
        if not name.endswith(".xml"):
            continue
        with archive.open(name) as stream:
            start = stream.read(_BLOCK_BYTES).replace(b"\0", b"")  # The XML may be in UTF-16.
        if b"<!DOCTYPE" in start:
            raise InputError("the workbook declares XML entities, which Excel never does")


def _find_in_member(archive: ZipFile, name: str, pattern: re.Pattern[bytes]) -> set[bytes]:
    """Return what the pattern's group matches in one file of the archive, read block by block."""
    matches = set()
    window = b""
    with archive.open(name) as stream:
        while block := stream.read(_BLOCK_BYTES):
            window = window[-_BLOCK_OVERLAP:] + block
            matches.update(pattern.findall(window))
    return matches


def _choose_worksheet(
    book: Any, header: HeaderRule, sheet_name: str | None
) -> tuple[Any, int, int]:
    """Return the worksheet to read, the header's position among its rows, and the header's line."""
    titles = [worksheet.title for worksheet in book.worksheets]
    if sheet_name is not None and sheet_name not in titles:
        raise InputError(f"there is no sheet {quote(sheet_name)}; the sheets are {listing(titles)}")
    if sheet_name:
        hidden = []
        candidates = [sheet_name]
    else:
        hidden = [title for title in titles if book[title].sheet_state != "visible"]
        candidates = [title for title in titles if title not in hidden]

    heads = {title: list(islice(_text_rows(book[title]), HEAD_ROWS)) for title in candidates}
    header_positions = header.find_in_each(heads)
    option = "(--sheet of hv-gym fit or convert)"
    if not header_positions:
        first_rows = [head[0][1] for head in heads.values() if head]
        advice = ""
        if hidden:
            advice = f". The hidden sheets {listing(hidden)} are read only by name {option}"
        raise header.not_found_error(first_rows[0] if first_rows else [], advice)
    if len(header_positions) > 1:
        raise InputError(
            f"the sheets {listing(list(header_positions))} all hold a table; name one {option}"
        )
    title, position = header_positions.popitem()
    line, _ = heads[title][position]
    return book[title], position, line


def _cell_rows(worksheet: Any) -> Iterator[tuple[int, Any]]:
    """Yield each line's number and its openpyxl cells, and refuse a sheet that is too large."""
    worksheet.reset_dimensions()  # The stated size can be wrong, and would cut rows off.
    cell_count = 0
    for line, cells in enumerate(worksheet.iter_rows(), start=1):
        cell_count += len(cells)
        check_sheet_size(1, cell_count)
        if line > _MAX_EXCEL_ROWS:
            raise InputError(f"the sheet has more than Excel's {_MAX_EXCEL_ROWS:,} rows")
        yield line, cells


def _text_rows(worksheet: Any) -> Iterator[Row]:
    """Yield the texts of each row that is not empty."""
    for line, cells in _cell_rows(worksheet):
        texts = [cell_text(cell.value) for cell in cells]
        if any(texts):
            yield line, [_unescape(text) if "_x00" in text else text for text in texts]


def _unescape(text: str) -> str:
    return _ESCAPED_CONTROL.sub(lambda escape: chr(int(escape[1], base=16)), text)


def _has_percent_format(worksheet: Any) -> bool:
    """Return whether some number in the first rows is shown as a percentage."""
    for _, cells in islice(_cell_rows(worksheet), HEAD_ROWS):
        for cell in cells:
            if not isinstance(cell.value, int | float):
                continue
            # A literal % is only a unit, and does not scale the number.
            if "%" in _LITERAL_IN_FORMAT.sub("", cell.number_format):
                return True
    return False


def _check_formulas(value_sheet: Any, formula_sheet: Any, archive: ZipFile) -> None:
    """Refuse formulas that were never calculated, and give a notice if that is only likely.

    A library that writes formulas cannot calculate them, and stores nothing or 0 as their value.

    Args:
        value_sheet: The worksheet, opened to give the stored values.
        formula_sheet: The same worksheet, opened to give the formulas.
        archive: The workbook's zip archive.
    """
    advice = "recalculate the workbook in a spreadsheet and save it"
    is_flagged = _asks_for_recalculation(archive)
    first_formulas: dict[int, str] = {}  # The address of each column's first formula.
    calculated_columns = set()
    for value_cell, formula_cell in _formula_cells(value_sheet, formula_sheet):
        if value_cell.value is None and value_cell.data_type == "n":  # The type "n" is a number.
            raise InputError(
                f"the formula in {formula_cell.coordinate} has no saved value; {advice}"
            )
        if value_cell.value:
            calculated_columns.add(formula_cell.column)
        first_formulas.setdefault(formula_cell.column, formula_cell.coordinate)

    doubtful = [
        address for column, address in first_formulas.items() if column not in calculated_columns
    ]
    if not doubtful:
        return
    finding = f"the formula in {doubtful[0]} and all others in its column hold 0 or nothing"
    if is_flagged:
        raise InputError(f"{finding}, since they were never calculated; {advice}")
    if not calculated_columns:
        notify(f"{finding}; if they were never calculated, {advice}")


def _formula_cells(value_sheet: Any, formula_sheet: Any) -> Iterator[tuple[Any, Any]]:
    """Yield each cell that holds a formula, as it appears in each of the two worksheets."""
    row_pairs = zip(_cell_rows(value_sheet), _cell_rows(formula_sheet), strict=True)
    for (_, value_cells), (_, formula_cells) in row_pairs:
        for value_cell, formula_cell in zip(value_cells, formula_cells, strict=True):
            if formula_cell.data_type == "f":
                yield value_cell, formula_cell


def _asks_for_recalculation(archive: ZipFile) -> bool:
    """Return whether the workbook has the flag by which a library asks Excel to calculate it."""
    names = [name for name in archive.namelist() if name.endswith("workbook.xml")]
    return any(_find_in_member(archive, name, _RECALCULATE_ON_LOAD) for name in names)


class _MergedCell(NamedTuple):
    first_line: int
    last_line: int
    text: str


def _fill_merged_cells(rows: Iterator[Row], ranges: set[bytes], first_line: int) -> Iterator[Row]:
    """Yield the rows with the value of a merged range in every one of its cells.

    The file holds that value only in the top left cell of the range.

    Args:
        rows: The sheet's rows that are not empty.
        ranges: The merged ranges, such as ``b"A2:A9"``.
        first_line: The first line of data. Ranges that start above it are left alone.
    """
    ranges_by_line = _ranges_by_first_line(ranges, first_line)
    merged: dict[int, _MergedCell] = {}  # The merged cell that covers a column on this line.
    added_lines = []
    previous_line = 0
    end_of_sheet: Row = (_MAX_EXCEL_ROWS + 1, [])  # It brings out the lines after the last row.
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
