"""Weka's ARFF files. SciPy has a reader, but it fails on accents and on string attributes."""

import re
from collections.abc import Iterator
from dataclasses import replace

from hv_gym.base.cells import trimmed
from hv_gym.base.errors import InputError
from hv_gym.base.text import quote
from hv_gym.data.readers.headers import HeaderRule, Row
from hv_gym.data.readers.rows import collect_columns
from hv_gym.data.readers.sheet import ColumnKind, Sheet, tidy_sheet

# The quantifiers *+ and ++ below never backtrack, which keeps a long line from taking ages.

# A file begins with @relation, after any white space and % comments.
ARFF_START = re.compile(rb"(?:\s++|%[^\r\n]*+)*+@relation\s", re.IGNORECASE)

# A text in single or double quotes, in which a backslash escapes the next character.
_QUOTED = r"""'(?:\\.|[^'\\])*+'|"(?:\\.|[^"\\])*+\""""
# A text without quotes. It may hold spaces, but not those that precede a comment.
_UNQUOTED = r"""(?!['"])(?:[^,\t%\s]| ++(?!%))*+"""
# An attribute's name and the start of its type. A brace opens the list of a nominal's values.
_ATTRIBUTE = re.compile(
    rf"@attribute\s+(?P<name>{_QUOTED}|[^\s{{]+)\s*(?P<type>\{{|num|real|int|string|date)",
    re.IGNORECASE,
)
# A cell, which ends in a separator, a comment or the end of the line.
_CELL = re.compile(rf"\s*+(?P<text>{_QUOTED}|{_UNQUOTED}) *+(?P<end>[,\t]|%.*|$)")
_QUOTE_COMMENT_OR_TAB = re.compile(r"""['"%\t]""")

_ESCAPES = {"n": "\n", "r": "\r", "t": "\t"}
# A nominal attribute may declare NA as one of its values, so only these are missing there.
_NOMINAL_MISSING_MARKS = frozenset({"", "?"})


def read_arff(lines: Iterator[str], header: HeaderRule) -> Sheet:
    """Return the attributes as columns. A nominal one holds categories even if they are numbers."""
    content = _without_comments(lines)
    names, kinds = _read_attributes(content)
    if header.find([(0, names)]) is None:
        raise header.not_found_error(names, ", as ARFF attributes")
    rows = (_split_row(line, text) for line, text in content)
    sheet = collect_columns(names, kinds, rows, point_is_decimal=True, required_cells=len(names))
    columns = []
    for column in sheet.columns:
        if column.kind == "category":
            column = replace(column, missing_marks=_NOMINAL_MISSING_MARKS)
        columns.append(column)
    return tidy_sheet(replace(sheet, columns=columns), header.has_names)


def _without_comments(lines: Iterator[str]) -> Iterator[tuple[int, str]]:
    """Yield the number and the text of each line that is neither blank nor a comment."""
    for line, raw_text in enumerate(lines, start=1):
        text = trimmed(raw_text)
        if text and not text.startswith("%"):
            yield line, text


def _read_attributes(content: Iterator[tuple[int, str]]) -> tuple[list[str], list[ColumnKind]]:
    """Consume the lines up to @data, and return the name and the kind of each attribute."""
    names = []
    kinds: list[ColumnKind] = []
    for line, text in content:
        attribute = _ATTRIBUTE.match(text)
        if attribute:
            names.append(trimmed(_unquote(attribute["name"])))
            kinds.append("category" if attribute["type"] == "{" else "undeclared")
        elif text.lower().startswith("@data"):
            break
        elif not text.lower().startswith("@relation"):
            raise InputError(f"line {line} is no ARFF attribute of a plain type: {quote(text)}")
    return names, kinds


def _split_row(line: int, text: str) -> Row:
    if text.startswith("{") or text.endswith("}"):
        raise InputError(f"line {line} is sparse or weighted ARFF; only plain ARFF rows are read")
    if not _QUOTE_COMMENT_OR_TAB.search(text):
        return line, text.split(",")
    cells = []
    position = 0
    while True:
        cell = _CELL.match(text, position)
        if cell is None:
            raise InputError(f"line {line} has a stray quote")
        cells.append(_unquote(cell["text"]))
        if cell["end"] not in (",", "\t"):
            return line, cells
        position = cell.end()


def _unquote(text: str) -> str:
    """Return a quoted text without its quotes and backslashes, and any other text as it is."""
    if not text.startswith(("'", '"')):
        return text
    return re.sub(r"\\(.)", lambda escape: _ESCAPES.get(escape[1], escape[1]), text[1:-1])
