"""How the text in a cell of a user's table is cleaned and compared."""

import unicodedata
from collections.abc import Sequence
from datetime import datetime, time
from typing import Any

import numpy as np

# The texts that stand for a missing value.
MISSING_MARKS = frozenset({"", "?", "NA", "NaN", "nan", "NAN", "N/A", "n/a", "#N/A", "<NA>"})
# The headings, in folded form, of a row or column that sums the others.
NAMES_OF_TOTALS = frozenset({"total", "totals", "grand total", "sum"})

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
    if isinstance(value, datetime) and value.time() == time(0, 0):
        return value.date().isoformat()
    if isinstance(value, float):
        return repr(float(value)).removesuffix(".0")
    if isinstance(value, np.floating):
        # By way of its text, a float32 of 0.7 stays 0.7 and does not become 0.699999988.
        return cell_text(float(str(value)))
    return str(value)


def role_of(heading: str) -> str | None:
    """Return the role that a heading stands for, such as "query" for "Queries", or None."""
    return _ROLE_OF_HEADING.get(folded(heading))
