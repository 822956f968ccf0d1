"""Showing users' text safely in messages, tables and spreadsheets."""

import unicodedata
from collections.abc import Sequence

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
