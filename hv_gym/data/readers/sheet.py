"""A table of texts, held as each column's distinct texts and a code for each row.

This is what `pandas.factorize` gives. A column of a million rows usually has few distinct texts,
so each is cleaned and read as a number only once. An array with a value for each text becomes one
with a value for each row by ``array[column.codes]``.
"""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress, count
from typing import Any, Literal, TypeAlias

import numpy as np

from hv_gym.base.arrays import BoolArray, Float64Array, Int32Array, Int64Array
from hv_gym.base.cells import MISSING, MISSING_MARKS, folded, is_boolean, plain_spelling, trimmed
from hv_gym.base.errors import InputError
from hv_gym.base.numerals import both_readings
from hv_gym.base.text import listing, quote

# What the source itself declares a column to be, as ARFF, Orange and pandas can.
ColumnKind: TypeAlias = Literal["undeclared", "category", "ignored", "weight"]

# Weka takes only a bare ? for a missing value, so NA is a value in a nominal or a string attribute.
ARFF_MISSING_MARKS = frozenset({"", "?", MISSING})

MAX_ROWS = 26_000_000
MAX_COLUMNS = 100_000
MAX_SHEET_CELLS = 200_000_000


@dataclass(frozen=True, eq=False)
class Column:
    """One column of a sheet. Two columns are equal only if they are the same object.

    Attributes:
        name: The heading, with a number after it if other columns have the same heading.
        heading: The text above the column.
        texts: The distinct texts of its cells, trimmed.
        codes: The index in `texts` of each row's text.
        kind: What the source declares the column to be.
        missing_marks: The texts that stand for a missing value.
        declared_values: The values that the source lists for the column, if it lists them.
        known_numbers: The number of each text, once the decimal mark has been decided.
    """

    name: str
    heading: str
    texts: list[str]
    codes: Int32Array
    kind: ColumnKind = "undeclared"
    missing_marks: frozenset[str] = MISSING_MARKS
    declared_values: frozenset[str] = frozenset()
    known_numbers: Float64Array | None = None

    @cached_property
    def is_present(self) -> BoolArray:
        """Return for each text whether it is a value, rather than a mark for a missing one."""
        if self.known_numbers is not None:
            return ~np.isnan(self.known_numbers)
        return np.array([text not in self.missing_marks for text in self.texts], bool)

    @property
    def present_texts(self) -> list[str]:
        """Return the distinct texts that are values."""
        return list(compress(self.texts, self.is_present))

    @property
    def present_rows(self) -> BoolArray:
        """Return for each row whether it has a value."""
        return self.is_present[self.codes]

    @cached_property
    def readings(self) -> tuple[Float64Array, Float64Array]:
        """Return each text's number with a decimal point and with a decimal comma, or NaN."""
        if self.known_numbers is not None:
            return self.known_numbers, self.known_numbers
        return both_readings(self.texts)

    @cached_property
    def rough_numbers(self) -> Float64Array:
        """Return the smaller reading of each text, or NaN.

        These serve to guess what a column holds. Results use the functions in `decimals.py`.
        """
        with_point, with_comma = self.readings
        return np.fmin(with_point, with_comma)

    @cached_property
    def blank_code(self) -> int:
        """Return the code of the empty text, or -1 if no cell is blank."""
        return self.texts.index("") if "" in self.texts else -1

    @property
    def has_blanks(self) -> bool:
        """Return whether some cell is blank."""
        return self.blank_code >= 0

    @property
    def has_repeats(self) -> bool:
        """Return whether some text stands in more than one row."""
        return len(self.texts) < len(self.codes)

    @property
    def is_numeric(self) -> bool:
        """Return whether one decimal mark makes a number of every value."""
        return any(np.isfinite(reading[self.is_present]).all() for reading in self.readings)

    @property
    def is_text(self) -> bool:
        """Return whether the column holds some text and no number."""
        return any(self.texts) and bool(np.isnan(self.rough_numbers).all())

    def text_in_row(self, row: int) -> str:
        """Return the text of one row's cell."""
        return self.texts[self.codes[row]]

    def replace_texts(self, new_texts: Mapping[str, str]) -> "Column":
        """Return the column with each text that is a key of `new_texts` replaced by its value."""
        texts = [new_texts.get(text, text) for text in self.texts]
        merged = make_column(self.name, texts, self.codes)
        return replace(self, texts=merged.texts, codes=merged.codes, known_numbers=None)

    def with_booleans_merged(self) -> "Column":
        """Return the column with one spelling of true and one of false, each the first by order.

        It is the same object if nothing changes.
        """
        first_spellings: dict[str, str] = {}
        new_texts = {}
        for text in sorted(filter(is_boolean, self.texts)):
            first_spelling = first_spellings.setdefault(plain_spelling(text), text)
            if first_spelling != text:
                new_texts[text] = first_spelling
        return self.replace_texts(new_texts) if new_texts else self

    def select_rows(self, mask: BoolArray) -> "Column":
        """Return the rows in which `mask` is true, with only the texts that they hold."""
        codes = self.codes[mask]
        is_used = np.bincount(codes, minlength=len(self.texts)) > 0
        new_code_of_text = np.cumsum(is_used, dtype=np.int32) - 1
        return replace(
            self,
            texts=list(compress(self.texts, is_used.tolist())),
            codes=new_code_of_text[codes],
            known_numbers=None if self.known_numbers is None else self.known_numbers[is_used],
        )


@dataclass(frozen=True)
class Sheet:
    """A table of texts.

    Attributes:
        columns: The columns, from left to right.
        lines: Each row's line number in the file, for messages.
        point_is_decimal: Whether the source's form settles that 1.234 is not 1234, as it does in
            a workbook or in a file that is separated by commas.
        has_percent_format: Whether a workbook shows numbers such as 0.8 as 80%.
    """

    columns: list[Column]
    lines: Int64Array
    point_is_decimal: bool
    has_percent_format: bool = False

    @property
    def row_count(self) -> int:
        """Return the number of rows under the header."""
        return len(self.lines)

    def first_line(self, column: Column, code: int) -> int:
        """Return the line on which a column's text first appears."""
        return int(self.lines[np.argmax(column.codes == code)])

    def describe_cell(self, column: Column, code: int) -> str:
        """Return a column's text and the place where it first appears, for a message."""
        text = column.texts[code]
        subject = quote(text) if text else "the blank cell"
        return f"{subject} in column {quote(column.name)} on line {self.first_line(column, code)}"

    def select_rows(self, mask: BoolArray) -> "Sheet":
        """Return the rows in which `mask` is true."""
        if mask.all():
            return self
        columns = [column.select_rows(mask) for column in self.columns]
        return replace(self, columns=columns, lines=self.lines[mask])

    def columns_named(self, name: str) -> list[Column]:
        """Return the columns with this name or heading, in any letter case if none is exact."""
        if name in self._columns_by_name:
            return self._columns_by_name[name]
        return self._columns_by_folded_name.get(folded(name), [])

    def find_column(self, name: str, purpose: str) -> Column:
        """Return the one column called `name`. An error names the `purpose`, as in "the label"."""
        columns = self.columns_named(name)
        if len(columns) != 1:
            raise self._lookup_error(name, purpose, columns)
        return columns[0]

    def find_columns(self, name: str, purpose: str) -> list[Column]:
        """Return the column called `name`, or all the columns that share it as their heading."""
        columns = self.columns_named(name)
        if len({column.heading for column in columns}) != 1:
            raise self._lookup_error(name, purpose, columns)
        return columns

    def check_distinct_headings(self) -> None:
        """Refuse two columns under one heading."""
        for column in self.columns:
            if column.name != column.heading:
                raise InputError(f"two columns are named {quote(column.heading)}")

    def _lookup_error(self, name: str, purpose: str, matches: list[Column]) -> InputError:
        how_many = "several" if matches else "none"
        shown = column_names(matches or self.columns)
        return InputError(
            f"{purpose} {quote(name)} matches {how_many} of the columns {listing(shown)}"
        )

    @cached_property
    def _columns_by_name(self) -> dict[str, list[Column]]:
        columns = defaultdict(list)
        for column in self.columns:
            for name in {column.name, column.heading}:
                columns[name].append(column)
        return columns

    @cached_property
    def _columns_by_folded_name(self) -> dict[str, list[Column]]:
        columns = defaultdict(list)
        for column in self.columns:
            for name in {folded(column.name), folded(column.heading)}:
                columns[name].append(column)
        return columns


def column_names(columns: Iterable[Column]) -> list[str]:
    """Return the name of each column."""
    return [column.name for column in columns]


def check_sheet_size(rows: int, columns: int) -> None:
    """Refuse a sheet that is past the limits."""
    if rows > MAX_ROWS or rows * columns > MAX_SHEET_CELLS:
        raise InputError(
            f"the table is over the limit of {MAX_ROWS:,} rows or of {MAX_SHEET_CELLS:,} cells"
        )


def new_code_table() -> dict[Any, int]:
    """Return an empty dict in which looking up a new text gives it the next code: 0, 1, 2, ..."""
    return defaultdict(count().__next__)


def encode(texts: Iterable[Hashable], code_table: dict[Any, int]) -> Int32Array:
    """Return the code of each text, and add the new texts to a table from `new_code_table`."""
    # This runs for every cell of a file. With `map` and a defaultdict, the loop stays in C.
    return np.fromiter(map(code_table.__getitem__, texts), np.int32)


def make_column(name: str, texts: Iterable[str], codes: Int32Array) -> Column:
    """Return a column in which those `texts` that are equal once trimmed share one code."""
    code_table = new_code_table()
    new_code_of_text = encode(map(trimmed, texts), code_table)
    return Column(name, name, list(code_table), new_code_of_text[codes])


def tidy_sheet(sheet: Sheet, has_names: bool) -> Sheet:
    """Return the sheet without blank rows and blank columns, and with distinct column names.

    Unless the sheet `has_names`, its columns are named 1, 2, 3.
    """
    is_blank_row = np.ones(sheet.row_count, bool)
    for column in sheet.columns:
        is_blank_row &= column.codes == column.blank_code
    if is_blank_row.all():
        raise InputError("there are no rows under the header")
    sheet = sheet.select_rows(~is_blank_row)

    if has_names:
        columns = [column for column in sheet.columns if column.heading or any(column.texts)]
        return replace(sheet, columns=_number_repeated_headings(columns))
    columns = []
    for number, column in enumerate(sheet.columns, start=1):
        if any(column.texts):
            columns.append(replace(column, name=str(number), heading=str(number)))
    return replace(sheet, columns=columns)


def _number_repeated_headings(columns: list[Column]) -> list[Column]:
    """Return the columns, with those that share the heading "x" named "x (1)", "x (2)", ..."""
    uses_of_heading = Counter(column.heading for column in columns)
    last_number: Counter[str] = Counter()
    renamed = []
    for column in columns:
        name = column.heading
        if column.heading and uses_of_heading[column.heading] > 1:
            while name in uses_of_heading:  # A number is skipped if it gives another heading.
                last_number[column.heading] += 1
                name = f"{column.heading} ({last_number[column.heading]})"
        renamed.append(replace(column, name=name))
    return renamed
