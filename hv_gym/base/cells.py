"""How the text in a cell of a user's table is cleaned and compared.

One value can have several spellings, such as TRUE in a file and True in a data frame. `cell_text`
turns any value into a text, and `plain_spelling` tells which texts spell the same value.
"""

import codecs
import re
import unicodedata
from collections.abc import Sequence
from datetime import datetime, time
from typing import Any

import numpy as np

# The texts that stand for a missing value.
MISSING_MARKS = frozenset({"", "?", "NA", "NaN", "nan", "NAN", "N/A", "n/a", "#N/A", "<NA>"})
# The mark that replaces a cell which is known to be missing. Unlike "?", it is never a value.
MISSING = "<NA>"
# The headings, in folded form, of a row or column that sums the others.
NAMES_OF_TOTALS = frozenset({"total", "totals", "grand total", "sum"})

# The folded heading above the names of a matrix's rows: a blank, one of these words, or two words
# with a slash between them, as in "truth \ verdict". pandas reads a blank heading as "Unnamed: 0".
CORNER_HEADING = re.compile(
    r"|hypothes[ie]s|truth|true|actual|class|label|loss|index|unnamed: 0|.*[/\\].*"
)

# Python prints bytes in this way. Up to release 1.2.0, a fit named them so.
_PRINTED_BYTES = re.compile(r"""b(['"])(?P<content>(?:[ -\[\]-~]|\\[\\'tnr]|\\x[0-9a-f]{2})*)\1""")

# ASCII white space, then non-breaking, thin, zero-width and wide spaces, and the byte order mark.
_SPACES = " \t\r\n\v\f\xa0\u2007\u2009\u200b\u202f\u3000\ufeff"

# The headings that have a meaning in a table of likelihoods. That meaning is called a role.
HEADINGS_OF_ROLE = {
    "hypothesis": ("hypothesis", "hypotheses"),
    "query": ("query", "queries", "experiment"),
    "outcome": ("outcome", "outcomes", "observation"),
    "probability": ("probability", "probabilities", "likelihood", "prob", "p"),
    "count": ("count", "counts"),
    "cost": ("cost", "costs"),
    "prior": ("prior", "priors"),
}
AXIS_ROLES = ("hypothesis", "query")

_ROLE_OF_HEADING = {
    heading: role for role, headings in HEADINGS_OF_ROLE.items() for heading in headings
}

# The ways of writing yes and no. A table keeps to one of them, since an x is a yes on its own but
# a no beside a tick.
YES_NO_NOTATIONS = (
    {"true": "1", "false": "0"},
    {"t": "1", "f": "0"},
    {"yes": "1", "no": "0"},
    {"y": "1", "n": "0"},
    {"+": "1", "-": "0", "−": "0"},
    {"x": "1"},
    {"✓": "1", "✔": "1", "✗": "0", "✘": "0", "x": "0"},
)
YES_OR_NO = frozenset({"0", "1"}.union(*YES_NO_NOTATIONS))


def trimmed(text: str) -> str:
    """Return `text` without spaces at its ends, and with one form of line end and of accent."""
    text = text.strip(_SPACES).replace("\r\n", "\n").replace("\r", "\n")
    return unicodedata.normalize("NFC", text)


def folded(text: str) -> str:
    """Return the form in which names are compared, where case, width and spacing do not count."""
    words = unicodedata.normalize("NFKC", trimmed(text)).casefold().split()
    return " ".join(words)


def count_filled(cells: Sequence[str]) -> int:
    """Count the cells that are not blank."""
    return sum(1 for cell in cells if trimmed(cell))


def cell_text(value: Any) -> str:
    """Return a cell of a workbook or a data frame as it would stand in a CSV file."""
    if value is None:
        return ""
    if isinstance(value, bytes):
        return _decoded(value)
    if isinstance(value, datetime) and value.time() == time(0, 0):
        return value.date().isoformat()
    if isinstance(value, float):
        return repr(float(value)).removesuffix(".0")
    if isinstance(value, np.floating):
        # By way of its text, a float32 of 0.7 stays 0.7 and does not become 0.699999988.
        return cell_text(float(str(value)))
    return str(value)


def plain_spelling(text: str) -> str:
    """Return one spelling for all the texts that stand for the same boolean or the same bytes.

    Example:
        >>> plain_spelling("TRUE"), plain_spelling("b'fern'"), plain_spelling("Fern")
        ('True', 'fern', 'Fern')
    """
    printed_bytes = _PRINTED_BYTES.fullmatch(text)
    if printed_bytes:
        escaped = printed_bytes["content"].encode("ascii")
        text = trimmed(_decoded(codecs.decode(escaped, "unicode_escape").encode("latin-1")))
    if is_boolean(text):
        return text.capitalize()
    return text


def is_boolean(text: str) -> bool:
    """Return whether `text` is true or false, in any letter case."""
    return text.lower() in ("true", "false")


def _decoded(content: bytes) -> str:
    """Return bytes as text. Like a file, they are read as UTF-8 or else as Windows-1252."""
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError:
        return content.decode("cp1252", errors="backslashreplace")


def role_of(heading: str) -> str | None:
    """Return the role that a heading stands for, such as "query" for "Queries", or None."""
    return _ROLE_OF_HEADING.get(folded(heading))
