"""From one column of data to the outcomes of one query."""

import re
from dataclasses import dataclass
from itertools import compress

import numpy as np

from hv_gym.base.arrays import Ints
from hv_gym.base.cells import cell_text
from hv_gym.base.errors import InputError
from hv_gym.base.text import listing, quote
from hv_gym.data.fitting.cuts import cuts
from hv_gym.data.labelled_rows import Data
from hv_gym.data.readers.decimals import measurements
from hv_gym.data.readers.sheet import Column, Sheet
from hv_gym.problems.bins import bin_names
from hv_gym.problems.names import twins
from hv_gym.problems.notes import Notes

MOST_LEVELS = 10  # A numeric column with no more values than this is a scale, and is not binned.

_SPREADSHEET_ERRORS = frozenset({"#DIV/0!", "#NAME?", "#NULL!", "#NUM!", "#REF!", "#VALUE!"})
_IDENTIFIER_NAME = re.compile(r"(?i:(.*[ _.-])?(id|uuid)|#|unnamed: \d+)|.*[a-z](Id|ID)")


@dataclass(frozen=True)
class Categories:
    """The outcomes' names, and the outcome of each of a column's texts or -1 if it is missing."""

    names: list[str]
    outcomes: Ints
    measured: bool = False  # Whether it has so many numbers that `bins` matters.


def of_column(
    data: Data, column: Column, truth: Ints, kept: bool, bins: int, notes: Notes
) -> Categories | None:
    """A column's outcomes, or None if it makes no query."""
    name = f"Column {quote(column.name)}"
    if not column.name:
        notes.warn(
            f"A column without a header was left out. It begins {listing(column.values, 3)}."
        )
    elif not column.present.any():
        notes.warn(f"{name} has no values and was left out.")
    elif not kept and column.role in ("ignored", "weight"):
        notes.append(f"{name} was left out, since the file marks it as no feature.")
    elif not kept and (reason := identifier_reason(column)):
        notes.warn(
            f"{name} looks like an identifier ({reason}) and was left out. Name it under keep to "
            "use it, or under drop to say so yourself."
        )
    elif column.is_numeric:
        return _numbers(data, column, truth, bins, notes)
    else:
        if column.role != "category":
            _check_no_stray_text(data.sheet, column)
        return texts(data.sheet, column, None if kept else notes)
    return None


def is_measurement(column: Column) -> bool:
    """Tell whether a column has so many numbers that it is a measurement and not a scale."""
    if column.role == "category" or not column.is_numeric:
        return False
    return len(np.unique(column.numbers[column.present])) > MOST_LEVELS


def texts(sheet: Sheet, column: Column, notes: Notes | None) -> Categories:
    """Each text as itself, in an order that does not depend on the rows'. Doubts go to `notes`."""
    names = sorted(compress(column.values, column.present), key=_natural_order)
    if notes is not None:
        for error in sorted(_SPREADSHEET_ERRORS.intersection(names)):
            raise InputError(
                f"{sheet.cell(column, column.values.index(error))} is a formula's error; correct "
                "it, leave it empty, or drop the column"
            )
        if doubt := doubt_about(column, names):
            notes.warn(f"Column {quote(column.name)} {doubt}.")
    places = {name: index for index, name in enumerate(names)}
    return Categories(names, np.array([places.get(text, -1) for text in column.values]))


def _numbers(data: Data, column: Column, truth: Ints, bins: int, notes: Notes) -> Categories:
    """Each number as itself, or if there are many, bins that hold about as many rows each."""
    numbers, told = measurements(data.sheet, column), f"Column {quote(column.name)} is numeric"
    levels = np.unique(numbers[column.present]) + 0.0  # Adding makes 0 of -0.
    outcomes = np.where(column.present, np.searchsorted(levels, numbers), -1)
    measured = len(levels) > MOST_LEVELS and column.role != "category"
    if not measured or len(levels) <= bins:
        if pair := twins(column.values):
            notes.append(f"{told}, so spellings such as {pair} count as one value.")
        return Categories(list(map(cell_text, levels.tolist())), outcomes, measured)
    rows = column.present[column.codes]
    last = cuts(outcomes[column.codes[rows]], truth[rows], data.weights[rows], bins)
    names = bin_names(list(map(cell_text, levels[last].tolist())))
    notes.append(f"{told} and was binned: {listing(names)}.")
    return Categories(names, np.where(column.present, np.searchsorted(last, outcomes), -1), True)


def _check_no_stray_text(sheet: Sheet, column: Column) -> None:
    numeric = np.count_nonzero(np.isfinite(column.numbers))
    if numeric > max(MOST_LEVELS, np.count_nonzero(column.present) / 2):
        fails = min(np.isnan(column.readings) & column.present, key=np.count_nonzero)
        raise InputError(
            f"{sheet.cell(column, int(np.argmax(fails)))} is not a number like the rest of its "
            "column; correct it, name it under missing (--missing), or drop the column"
        )


def doubt_about(column: Column, names: list[str]) -> str | None:
    """A sign that a column's texts are not all meant as separate values, if there is one."""
    if pair := twins(names):
        return f"has {pair}, which count as different values"
    if len(names) > max(2 * MOST_LEVELS, len(column.codes) / 4):
        return f"has {len(names):,} different texts, such as {quote(names[0])}, and none is binned"
    words = list(compress(column.values, column.present & np.isnan(column.readings[0])))
    if 0 < len(words) <= len(names) / 3:
        return f"has {listing(words)} among numbers, which is taken as a value and not as missing"
    return None


def identifier_reason(column: Column) -> str | None:
    """Why the column seems to name rows rather than describe them, if it does."""
    values, rows = np.count_nonzero(column.present), np.count_nonzero(column.present[column.codes])
    if _IDENTIFIER_NAME.fullmatch(column.heading) and (values > MOST_LEVELS or values == rows):
        return "its name says so"
    if values <= MOST_LEVELS or values < 0.9 * rows:
        return None
    numbers = np.fmax(*column.readings)[column.present]
    if np.isnan(numbers).mean() > 0.5:
        return "nearly every row has a text of its own"
    whole = values == len(column.codes) and (numbers == np.round(numbers)).all()
    return "it numbers the rows" if whole and np.ptp(numbers) < 1.1 * rows else None


def _natural_order(text: str) -> tuple[str, str]:
    """Puts 2 before 10."""
    return re.sub(r"[0-9]+", lambda digits: digits[0].zfill(20), text), text
