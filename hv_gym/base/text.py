"""Users' text made inert for terminals, plots and spreadsheets."""

import unicodedata
from collections.abc import Sequence

_CONTROL_CATEGORIES = {"Cc", "Cs", "Zl", "Zp"}
_DIRECTION_OVERRIDES = set("\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069")


def printable(text: str) -> str:
    """`text` on one line, with every control character spelt out, as in ``\\x1b``."""
    if text.isprintable():
        return text
    return "".join(
        ascii(character)[1:-1]
        if unicodedata.category(character) in _CONTROL_CATEGORIES
        or character in _DIRECTION_OVERRIDES
        else character
        for character in text
    )


def shorten(text: str, width: int) -> str:
    """`text`, printable and at most `width` characters long."""
    text = printable(text)
    return text if len(text) <= width else text[: width - 1] + "…"


def quote(value: object) -> str:
    """A user's value as it appears in a message."""
    return shorten(repr(value), 80)


def listing(names: Sequence[object], most: int = 12) -> str:
    """The first few `names`, quoted, for a message."""
    shown = ", ".join(quote(name) for name in names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"


def counted(count: int, noun: str) -> str:
    """As in "1 row" and "2 rows"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def spreadsheet_cell(text: str) -> str:
    """`text` as a CSV cell that no spreadsheet takes for a formula."""
    text = printable(text)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def aligned(rows: Sequence[Sequence[str]], left: int = 1) -> str:
    """A table that is never cut to fit. The first `left` columns are text, the rest numbers."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join(
        "  ".join(
            cell.ljust(width) if index < left else cell.rjust(width)
            for index, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in cells
    )
