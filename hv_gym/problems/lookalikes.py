"""Tables that would be misread, as labelled rows or as likelihoods, and what to say of them."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from itertools import compress

import numpy as np

from hv_gym.base.errors import InputError
from hv_gym.base.text import listing, quote
from hv_gym.problems.data import Data, header_is_data
from hv_gym.problems.layouts import AXES, role_of
from hv_gym.problems.notes import Notes
from hv_gym.readers.cells import folded
from hv_gym.readers.sheet import Column, Sheet

WHAT_WE_READ = (
    "hv-gym reads a matrix of probabilities with named rows and columns, for hypotheses and yes/no "
    "queries; likelihoods under a header with the columns 'hypothesis' and 'query'; and, to fit a "
    "problem, labelled rows with one row for each individual and one column for each query"
)
_WEIGHT = re.compile(r"freq|weights|(sample|case|row)[ _.]?weights?")
_MAYBE_COUNT = frozenset({"frequency", "count", "counts", "n", "cases"})  # Or a measurement.
_ITEM_PARAMETER = re.compile(r"(difficulty|discrimination|guessing|dffclt|dscrmn)\b.*")


def unknown_layout(sheet: Sheet | None, reason: str) -> InputError:
    """The refusal of a file as a problem. It points to fit only where fit would read it rightly."""
    hint = ""
    if sheet is not None:
        columns = sheet.columns
        classes = any(2 <= np.count_nonzero(c.present) <= 0.7 * len(sheet.lines) for c in columns)
        if other := _other_layout(columns):
            reason = other
        elif classes and not any(map(_holds_chances, columns)):
            counts = count_column(columns, columns)
            flags = f" --weight {quote(counts.name)}" if counts else ""
            flags += " --no-header" * header_is_data(sheet)
            hint = f". If these are such rows, run hv-gym fit FILE --label COLUMN{flags}"
    return InputError(f"{reason}. {WHAT_WE_READ}{hint}")


def check_labelled(data: Data, columns: Sequence[Column], notes: Notes) -> None:
    """Refuse likelihoods as labelled rows, and tell where `columns` seem to be no queries."""
    labels, roles = data.labels, {role_of(column.name) for column in data.sheet.columns}
    first = data.sheet.columns[0]
    names = first if _holds_chances(labels) and first.is_prose else labels
    one_each = len(names.values) == len(names.codes) and data.weight is None
    if one_each and is_item_bank([names, *columns]):
        raise unknown_layout(data.sheet, "this looks like an item bank")
    numbers = [each.numbers[each.codes] for each in columns if one_each]
    cells = np.concatenate([[], *numbers])
    inside, outside = (cells > 0) & (cells < 1), (cells < 0) | (cells > 1)
    tabled = roles.issuperset(AXES) and role_of(labels.name) in AXES
    if (tabled and ("count" in roles or any(map(_holds_chances, columns)))) or (
        np.count_nonzero(inside) > np.count_nonzero(outside)
    ):
        raise InputError(
            "this is a table of likelihoods, not labelled rows, so it needs no fitting: pass the "
            "file to hv-gym solve or convert (Problem.load) as it is"
        )
    other = _other_layout(columns)
    if tabled and "outcome" in roles:
        other = "each row seems to hold one query and its outcome"
    elif one_each and sum(bool((np.abs(own) > 1).any()) for own in numbers) > max(
        len(columns) / 2, 1
    ):
        other = other or "each class has a single row, whose numbers count as categories"
    if other:
        notes.warn(f"This may not be labelled data: {other}. {WHAT_WE_READ}.")
    elif data.weight is None and (counts := count_column(columns, [labels, *columns])):
        notes.warn(
            f"Column {quote(counts.name)} became a query, but looks like a count of individuals. "
            "If it is, name it under weight (--weight); if not, under keep."
        )


def is_item_bank(columns: Sequence[Column]) -> bool:
    """Whether the columns are an item's parameters, as in item response theory."""
    names = {folded(column.name) for column in columns}
    named = sum(bool(_ITEM_PARAMETER.fullmatch(name)) for name in names) > 1
    return named or (any(n.startswith("item") for n in names) and {"a", "b"} <= names)


def _other_layout(columns: Sequence[Column]) -> str | None:
    if slots := _slots(columns):
        return (
            f"the columns {listing(slots, 3)} look like a list of each row's signs, in which a "
            "position means nothing; give each sign a yes/no column of its own"
        )
    if is_item_bank(columns):
        return "this looks like an item bank"
    chances = [column for column in columns if _holds_chances(column)]
    if any(role_of(column.name) == "probability" for column in chances) or (
        len(chances) > 1
        and np.allclose(sum(np.nan_to_num(c.numbers[c.codes]) for c in chances), 1, 0.02)
    ):
        return (
            f"the numbers under {listing([column.name for column in chances], 3)} look like "
            "conditional probabilities, as in a Bayesian network or a table of likelihoods"
        )
    return None


def _slots(columns: Sequence[Column]) -> list[str]:
    """Numbered columns that share their words, of which a row has each at most once."""
    groups = defaultdict(list)
    for column in columns:
        if (re.search(r"\d", column.name) or not column.name) and not column.is_numeric:
            groups[re.sub(r"\d+", "", folded(column.name))].append(column)
    for group in groups.values():
        words: dict[str, int] = {}
        codes = [np.array([words.setdefault(t, len(words)) for t in c.values]) for c in group]
        known = [word for column in group for word in compress(column.values, column.present)]
        shown = [
            np.where(c.present, own, -1)[c.codes[:1000]]
            for c, own in zip(group, codes, strict=True)
        ]
        rows = np.sort(shown, axis=0)
        several = np.count_nonzero((rows >= 0).sum(axis=0) > 1)
        repeats = np.count_nonzero(((rows[1:] == rows[:-1]) & (rows[1:] >= 0)).any(axis=0))
        if len(set(known)) < len(known) and several >= 3 and repeats <= several / 20:
            return [column.name for column in group]
    return []


def count_column(candidates: Sequence[Column], columns: Sequence[Column]) -> Column | None:
    """A column of counts, by its name or since the others list every combination once."""
    combinations = math.prod(len(each.values) for each in columns[:64])  # No more can be crossed.
    for column in candidates:
        name, rows = folded(column.name), len(column.codes)
        crossed = combinations == rows * len(column.values) and len(columns) > 2
        named = bool(_WEIGHT.fullmatch(name))
        if not (named or crossed or name in _MAYBE_COUNT) or not (column.numbers >= 0).all():
            continue
        numbers, others = column.numbers, [each for each in columns if each is not column]
        if name in _MAYBE_COUNT:
            named = all(len(each.values) <= max(rows / 2, 20) for each in others)
        large = crossed and numbers.max() > 9 and not (numbers % 1).any()
        if named or (large and np.unique([c.codes for c in others], axis=1).shape[1] == rows):
            return column
    return None


def _holds_chances(column: Column) -> bool:
    numbers = column.numbers[column.present]
    return bool(((numbers >= 0) & (numbers <= 1)).all() and (numbers % 1).any())
