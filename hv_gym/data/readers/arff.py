"""Weka's ARFF files. SciPy's reader fails on accents and on string attributes."""

import re
from collections.abc import Iterator
from dataclasses import replace

from hv_gym.base.cells import trimmed
from hv_gym.base.errors import InputError
from hv_gym.base.text import quote
from hv_gym.data.readers.headers import Header, Row
from hv_gym.data.readers.rows import gather
from hv_gym.data.readers.sheet import Role, Sheet, tidy_sheet

ARFF_START = re.compile(rb"(?i)(?:\s++|%[^\r\n]*+)*+@relation\s")

_QUOTED = r"""'(?:\\.|[^'\\])*+'|"(?:\\.|[^"\\])*+\""""
_ATTRIBUTE = re.compile(rf"(?i)@attribute\s+({_QUOTED}|[^\s{{]+)\s*(\{{|num|real|int|string|date)")
_CELL = re.compile(rf"""\s*+({_QUOTED}|(?!['"])(?:[^,\t%\s]| ++(?!%))*+) *+([,\t]|%.*|$)""")


def read_arff(lines: Iterator[str], header: Header) -> Sheet:
    """The attributes as columns. A nominal one holds categories even where they are numbers."""
    numbered = enumerate(map(trimmed, lines), 1)
    content = ((line, text) for line, text in numbered if text and not text.startswith("%"))
    names: list[str] = []
    roles: list[Role] = []
    for line, text in content:
        if attribute := _ATTRIBUTE.match(text):
            names.append(trimmed(_unquoted(attribute[1])))
            roles.append("category" if attribute[2] == "{" else "")
        elif text.lower().startswith("@data"):
            break
        elif not text.lower().startswith("@relation"):
            raise InputError(f"line {line} is no ARFF attribute of a plain type: {quote(text)}")
    if header.find([(0, names)]) is None:
        raise header.missing(names, ", as ARFF attributes")
    rows = (_row(line, text) for line, text in content)
    sheet = gather(names, roles, rows, True, len(names))
    # A nominal attribute may declare NA as one of its values.
    columns = [replace(c, missing=frozenset({"", "?"})) if c.role else c for c in sheet.columns]
    return tidy_sheet(replace(sheet, columns=columns), header.has_names)


def _row(line: int, text: str) -> Row:
    if text.startswith("{") or text.endswith("}"):
        raise InputError(f"line {line} is sparse or weighted ARFF; only plain ARFF rows are read")
    if not re.search(r"""['"%\t]""", text):
        return line, text.split(",")
    cells, at = [], 0
    while cell := _CELL.match(text, at):
        cells.append(_unquoted(cell[1]))
        if cell[2] not in (",", "\t"):
            return line, cells
        at = cell.end()
    raise InputError(f"line {line} has a stray quote")


def _unquoted(text: str) -> str:
    if not text.startswith(("'", '"')):
        return text
    escapes = {"n": "\n", "r": "\r", "t": "\t"}
    return re.sub(r"\\(.)", lambda escape: escapes.get(escape[1], escape[1]), text[1:-1])
