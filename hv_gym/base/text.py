"""Showing users' text safely in messages, tables and spreadsheets."""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape

# Unicode's categories of control characters, surrogates, and line and paragraph separators.
_CONTROL_CATEGORIES = {"Cc", "Cs", "Zl", "Zp"}
_DIRECTION_OVERRIDES = set("\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069")

_FORMULA_STARTS = ("=", "+", "-", "@")
_MAX_QUOTE_WIDTH = 80


def printable(text: str) -> str:
    """Return `text` on one line, with every control character spelt out, as in ``\\x1b``."""
    if text.isprintable():
        return text
    return "".join(_escape_control(character) for character in text)


def _escape_control(character: str) -> str:
    is_control = unicodedata.category(character) in _CONTROL_CATEGORIES
    if is_control or character in _DIRECTION_OVERRIDES:
        return ascii(character).strip("'")
    return character


def shorten(text: str, width: int) -> str:
    """Return `text` in printable form, cut to at most `width` characters."""
    text = printable(text)
    if len(text) <= width:
        return text
    return text[: width - 1] + "…"


def quote(value: object) -> str:
    """Return a user's value as it appears in a message."""
    return shorten(repr(value), _MAX_QUOTE_WIDTH)


def listing(names: Sequence[object], most: int = 12) -> str:
    """Return up to `most` quoted names for a message, as in "'a', 'b' and 3 more"."""
    shown = ", ".join(quote(name) for name in names[:most])
    if len(names) <= most:
        return shown
    return f"{shown} and {len(names) - most:,} more"


def counted(count: int, noun: str) -> str:
    """Return a count with its noun, as in "1 row" and "2 rows"."""
    if count == 1:
        return f"{count} {noun}"
    return f"{count:,} {noun}s"


def spreadsheet_cell(text: str) -> str:
    """Return `text` as a CSV cell that no spreadsheet takes for a formula."""
    text = printable(text)
    if text.lstrip().startswith(_FORMULA_STARTS):
        return f"'{text}"
    return text


def aligned(rows: Sequence[Sequence[str]], text_columns: int = 1) -> str:
    """Return `rows` as a table of plain text, in which no cell is cut short.

    The first `text_columns` are aligned to the left. The others hold numbers, and are aligned to
    the right.
    """
    rows = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = []
    for row in rows:
        padded_cells = []
        for column, cell in enumerate(row):
            if column < text_columns:
                padded_cells.append(cell.ljust(widths[column]))
            else:
                padded_cells.append(cell.rjust(widths[column]))
        lines.append("  ".join(padded_cells).rstrip())
    return "\n".join(lines)


# A table with text around it, for a terminal and for a notebook.


@dataclass(frozen=True)
class Report:
    """A table, which `str` gives as plain text and `html` as HTML.

    Attributes:
        above: The lines before the table.
        rows: The cells of the table. The first row is its header.
        below: The lines after the table.
    """

    above: Sequence[str]
    rows: Sequence[Sequence[str]]
    below: Sequence[str] = ()

    def __str__(self) -> str:
        sections = [
            "\n".join(printable(line) for line in self.above),
            aligned(self.rows),
            "\n".join(printable(line) for line in self.below),
        ]
        return "\n\n".join(section for section in sections if section)

    def html(self) -> str:
        """Return the report as HTML, in which users' text is neither markup nor maths."""
        table = ""
        for index, row in enumerate(self.rows):
            cell_tag = "th" if index == 0 else "td"
            table += f"<tr>{_elements(cell_tag, row)}</tr>"
        above = _elements("p", self.above)
        below = _elements("p", self.below)
        return f"<div>{above}<table>{table}</table>{below}</div>"


def _elements(tag: str, texts: Sequence[str]) -> str:
    """Return an HTML element for each of `texts`."""
    elements = []
    for text in texts:
        # A dollar sign in an element of its own cannot open a formula in a notebook.
        content = escape(printable(text)).replace("$", "<span>$</span>")
        elements.append(f"<{tag}>{content}</{tag}>")
    return "".join(elements)
