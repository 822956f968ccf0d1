"""The sentences that say how a problem was fitted."""

import re
from collections.abc import Sequence

from hv_gym.base.arrays import Bools
from hv_gym.base.errors import notify

# Release 1.0.0 began its notes in the same way.
_FIRST = re.compile(r"([\d,]+ rows gave [\d,]+ hypotheses and [\d,]+ queries, with )(.*?) and ")
_REPEATS = (
    "Asking a query again will mean asking another individual of the same class. If a repeat "
    "would only give the same answer, as for one patient, fit with --once (once=True)."
)


class Notes(list[str]):
    """What was done to the data. Doubts are notices too, unless they have been told before."""

    aloud = True

    def warn(self, note: str) -> None:
        self.append(note)
        if self.aloud:
            notify(note)


def first_note(rows: int, classes: int, queries: int, smoothing: float) -> str:
    """The note by which a fitted problem is known."""
    return (
        f"{rows:,} rows gave {classes:,} hypotheses and {queries:,} queries, with a uniform prior "
        f"and {smoothing:g} added to every count."
    )


def tell_of_fitting(notes: Sequence[str]) -> bool:
    """Whether `notes` are those of a fitted problem."""
    return bool(notes and _FIRST.match(notes[0]))


def revised(notes: Sequence[str], prior: str | None, once: Bools) -> list[str]:
    """A fitted problem's notes, true to its once-only queries and to a new `prior`, if any."""
    if not tell_of_fitting(notes):
        return list(notes)
    first, *rest = (note for note in notes if note != _REPEATS)
    if prior:
        first = _FIRST.sub(rf"\1{prior} and ", first)
    return [first, *rest, *([] if once.all() else [_REPEATS])]
