"""Tables that would be misread, as labelled rows or as likelihoods, and what to say of them."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from itertools import compress

import numpy as np

from hv_gym.base.cells import MISSING, folded
from hv_gym.base.errors import InputError
from hv_gym.base.text import listing, quote
from hv_gym.data.headings import AXES, role_of
from hv_gym.data.labelled_rows import Data, header_is_data
from hv_gym.data.readers.sheet import Column, Sheet
from hv_gym.problems.notes import Notes

WHAT_WE_READ = (
    "hv-gym reads a matrix of probabilities with named rows and columns, for hypotheses and yes/no "
    "queries; likelihoods under a header with the columns 'hypothesis' and 'query'; and, to fit a "
    "problem, labelled rows with one row for each individual and one column for each query"
)
_WEIGHT = re.compile(r"freq|weights|(sample|case|row)[ _.]?weights?")
_MAYBE_COUNT = frozenset({"frequency", "count", "counts", "n", "cases"})  # Or a measurement.
_ITEM_PARAMETER = re.compile(r"(difficulty|discrimination|guess(ing)?|slip|dffclt|dscrmn)\b.*")
_SAMPLE = 1000  # So many rows or values show a layout.


def unknown_layout(sheet: Sheet | None, reason: str) -> InputError:
    """The refusal of a file as a problem. It points to fit only where fit would read it rightly."""
    if sheet is None:
        return InputError(f"{reason}. {WHAT_WE_READ}")
    other = _other_layout(sheet, sheet.columns)
    return InputError(f"{other or reason}. {WHAT_WE_READ}{'' if other else _hint_at_fit(sheet)}")


def _hint_at_fit(sheet: Sheet) -> str:
    columns, rows = sheet.columns, len(sheet.lines)
    # Beside the names of a matrix's rows, numbers that recur are no labels.
    named = columns[0].is_prose and len(columns[0].values) == rows
    labels = (each for each in columns if each.is_prose or not named)
    has_classes = any(2 <= np.count_nonzero(each.present) <= 0.7 * rows for each in labels)
    if not has_classes or any(map(_holds_chances, columns)):
        return ""
    counts = count_column(columns, columns)
    flags = f" --weight {quote(counts.name)}" if counts else ""
    flags += " --no-header" * header_is_data(sheet)
    return f". If these are such rows, run hv-gym fit FILE --label COLUMN{flags}"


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
    has_amounts = tabled and ("count" in roles or any(map(_holds_chances, columns)))
    if has_amounts or inside.sum() > outside.sum():
        raise InputError(
            "this is a table of likelihoods, not labelled rows, so it needs no fitting: pass the "
            "file to hv-gym solve or convert (Problem.load) as it is"
        )
    other = _other_layout(data.sheet, columns)
    if tabled and "outcome" in roles:
        other = "each row seems to hold one query and its outcome"
    elif sum(bool((np.abs(own) > 1).any()) for own in numbers) > max(len(columns) / 2, 1):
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
    if sum(bool(_ITEM_PARAMETER.fullmatch(name)) for name in names) > 1:
        return True
    labels = (*names, *(folded(column.values[0]) for column in columns[:1]))
    return any(n.startswith("item") for n in labels) and (names > {"a", "b"} or names > {"a1", "d"})


def _other_layout(sheet: Sheet, columns: Sequence[Column]) -> str | None:
    """What `sheet` seems to be, by some of its `columns`, if that is a layout that is not read."""
    if any(column.is_prose and "}" in column.values for column in columns):
        return "this looks like the definition of a Bayesian network"
    if signs := _slots(columns) or _lists(columns) or _pairs(sheet, columns):
        return (
            f"the columns {listing(signs, 3)} look like a list of each row's signs, in which a "
            "position means nothing; give each sign a yes/no column of its own"
        )
    if is_item_bank(columns):
        return "this looks like an item bank"
    chances = [column for column in columns if _holds_chances(column)]
    if chances and _are_conditional(sheet, chances):
        return (
            f"the numbers under {listing([column.name for column in chances], 3)} look like "
            "conditional probabilities, as in a Bayesian network or a table of likelihoods"
        )
    return None


def _are_conditional(sheet: Sheet, chances: list[Column]) -> bool:
    """They are called so, or sum to 1 across or down, or stand beside a table of conditions."""
    numbers = [np.nan_to_num(column.numbers)[column.codes] for column in chances]
    taken = set(chances)
    return (
        any(role_of(column.name) == "probability" for column in chances)
        or (len(chances) > 1 and np.allclose(sum(numbers), 1, 0.02))
        or all(np.allclose(np.bincount(sheet.columns[0].codes, own), 1, 0.02) for own in numbers)
        or _are_crossed([column for column in sheet.columns if column not in taken])
    )


def _lists(columns: Sequence[Column]) -> list[str]:
    """Columns whose cells list words, of which one cell's first comes later in another."""
    found = []
    for column in (each for each in columns if each.is_prose):
        lists = [[*map(str.strip, re.split("[,;|]", text))] for text in column.values[:_SAMPLE]]
        later = {word for words in lists for word in words[1:]}
        if sum(len(words) > 1 and words[0] in later for words in lists) >= max(len(lists) / 4, 2):
            found.append(column.name)
    return found


def _pairs(sheet: Sheet, columns: Sequence[Column]) -> list[str]:
    """Two columns of recurring names in which no row repeats, as some individuals would."""
    rows = len(sheet.lines)
    if not columns or len(sheet.columns) != 2 or rows < 5:
        return []
    recur = all(each.is_prose and len(each.values) < rows for each in sheet.columns)
    left, right = (each.codes.astype(np.int64) for each in sheet.columns)
    distinct = recur and len(np.unique(left * rows + right)) == rows
    return [each.name for each in sheet.columns] if distinct else []


def _slots(columns: Sequence[Column]) -> list[str]:
    """Numbered columns that share their words, of which a row has each at most once."""
    groups = defaultdict(list)
    for column in columns:
        if (re.search(r"\d", column.name) or not column.name) and not column.is_numeric:
            groups[re.sub(r"\d+", "", folded(column.name))].append(column)
    for group in groups.values():
        known = [word for column in group for word in compress(column.values, column.present)]
        if len(set(known)) == len(known):
            continue
        texts = ([c.values[code] for code in c.codes[:_SAMPLE].tolist()] for c in group)
        rows = ([text for text in row if text not in MISSING] for row in zip(*texts, strict=True))
        repeats = [len(set(signs)) < len(signs) for signs in rows if len(signs) > 1]
        if len(repeats) >= 3 and sum(repeats) <= len(repeats) / 20:
            return [column.name for column in group]
    return []


def count_column(candidates: Sequence[Column], columns: Sequence[Column]) -> Column | None:
    """A column of counts, by its name or since the others list their combinations."""
    for column in candidates:
        name, numbers = folded(column.name), column.numbers
        if not (numbers >= 0).all():
            continue
        if name in _MAYBE_COUNT:
            most = max(len(column.codes) / 2, 20)
            if all(len(each.values) <= most for each in columns if each is not column):
                return column
        others = [each for each in columns[:64] if each is not column]  # No more can be crossed.
        large = numbers.max() > 9 and not (numbers % 1).any()
        if _WEIGHT.fullmatch(name) or (large and _are_crossed(others)):
            return column
    return None


def _are_crossed(columns: Sequence[Column]) -> bool:
    """Whether the rows hold most combinations of the values and none twice, as no sample does."""
    keys = [column for column in columns if column.name and len(column.values) > 1][:64]
    if len(keys) < 2:
        return False
    rows, sizes = len(keys[0].codes), [len(each.values) for each in keys]
    if max(sizes) > rows / 2 or not rows <= math.prod(sizes) <= 2 * rows:
        return False
    return bool(np.bincount(np.ravel_multi_index([each.codes for each in keys], sizes)).max() == 1)


def _holds_chances(column: Column) -> bool:
    numbers = column.numbers[column.present]
    return bool(((numbers >= 0) & (numbers <= 1)).all() and (numbers % 1).any())
