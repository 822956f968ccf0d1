"""Weka's ARFF files. SciPy has a reader, but it fails on accents and on string attributes.

The rules are those of Weka's ``ArffLoader``: only a ? without quotes is a missing value, and a
nominal attribute holds only the values that it declares.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from hv_gym.base.cells import MISSING, trimmed
from hv_gym.base.errors import InputError, notify
from hv_gym.base.text import quote
from hv_gym.data.readers.headers import HeaderRule, Row
from hv_gym.data.readers.rows import collect_columns
from hv_gym.data.readers.sheet import ARFF_MISSING_MARKS, Column, Sheet, tidy_sheet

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
# An entry in the list of a nominal's values, or the brace that closes the list.
_LIST_ENTRY = re.compile(rf"""{_QUOTED}|[^,}}\s][^,}}]*+|\}}""")
_QUOTE_COMMENT_OR_TAB = re.compile(r"""['"%\t]""")

_ESCAPES = {"n": "\n", "r": "\r", "t": "\t"}
# It stands for '?' in quotes until the column's type is known. No text file holds its first byte.
_QUOTED_QUESTION_MARK = "\0?"


class _Attribute(NamedTuple):
    name: str
    is_string: bool
    nominal_values: frozenset[str] | None


def read_arff(lines: Iterator[str], header: HeaderRule) -> Sheet:
    """Return the attributes as columns. A nominal one holds categories even if they are numbers."""
    if header.row_count > 1:
        raise InputError("an ARFF file declares where its data begin, so it takes no header_rows")
    content = _without_comments(lines)
    attributes = _read_attributes(content)
    names = [attribute.name for attribute in attributes]
    if header.find([(0, names)]) is None:
        raise header.not_found_error(names, ", as ARFF attributes")
    rows = (_split_row(line, text) for line, text in content)
    sheet = collect_columns(names, rows, point_is_decimal=True, required_cells=len(names))
    columns = [
        _declare(column, attribute)
        for column, attribute in zip(sheet.columns, attributes, strict=True)
    ]
    return tidy_sheet(replace(sheet, columns=columns), header.has_names)


def _declare(column: Column, attribute: _Attribute) -> Column:
    """Return the column with the kind, the values and the missing marks of its attribute."""
    nominal_values = attribute.nominal_values
    if nominal_values is not None:
        column = replace(column, kind="category", declared_values=nominal_values)
    if nominal_values is not None or attribute.is_string:
        column = replace(column, missing_marks=ARFF_MISSING_MARKS)
    if _QUOTED_QUESTION_MARK not in column.texts:
        return column
    if attribute.is_string or "?" in column.declared_values:
        column = column.replace_texts({"?": MISSING, _QUOTED_QUESTION_MARK: "?"})
        return replace(column, missing_marks=ARFF_MISSING_MARKS - {"?"})
    notify(
        f"attribute {quote(column.name)} holds a '?' in quotes, which it does not declare as a "
        "value, so it was read as missing"
    )
    return column.replace_texts({_QUOTED_QUESTION_MARK: "?"})


def _without_comments(lines: Iterator[str]) -> Iterator[tuple[int, str]]:
    """Yield the number and the text of each line that is neither blank nor a comment."""
    for line, raw_text in enumerate(lines, start=1):
        text = trimmed(raw_text)
        if text and not text.startswith("%"):
            yield line, text


def _read_attributes(content: Iterator[tuple[int, str]]) -> list[_Attribute]:
    """Consume the lines up to @data, and return the attributes that they declare."""
    attributes = []
    for line, text in content:
        match = _ATTRIBUTE.match(text)
        if match:
            name = trimmed(_unquote(match["name"]))
            values = _nominal_values(text[match.end() :]) if match["type"] == "{" else None
            attributes.append(_Attribute(name, match["type"].lower() == "string", values))
        elif text.lower().startswith("@data"):
            break
        elif not text.lower().startswith("@relation"):
            raise InputError(f"line {line} is no ARFF attribute of a plain type: {quote(text)}")
    return attributes


def _nominal_values(text: str) -> frozenset[str]:
    """Return the values that are listed in `text`, which follows the opening brace."""
    values = set()
    for entry in _LIST_ENTRY.findall(text):
        if entry == "}":
            break
        values.add(trimmed(_unquote(entry)))
        if not entry.startswith(("'", '"')):  # To Weka, a space separates values as a comma does.
            values.update(_unquote(word) for word in entry.split())
    return frozenset(values)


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
        value = _unquote(cell["text"])
        is_quoted = value != cell["text"]
        cells.append(_QUOTED_QUESTION_MARK if is_quoted and value == "?" else value)
        if cell["end"] not in (",", "\t"):
            return line, cells
        position = cell.end()


def _unquote(text: str) -> str:
    """Return a quoted text without its quotes and backslashes, and any other text as it is."""
    if not text.startswith(("'", '"')):
        return text
    return re.sub(r"\\(.)", lambda escape: _ESCAPES.get(escape[1], escape[1]), text[1:-1])
