"""A problem estimated from labelled rows, by counting."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hv_gym.base.arguments import real_number, whole_number
from hv_gym.base.arrays import Floats, Ints
from hv_gym.base.cells import cell_text
from hv_gym.base.errors import InputError, notify
from hv_gym.base.storage import check_cells
from hv_gym.base.text import listing, quote
from hv_gym.data import layout_checks as lookalikes
from hv_gym.data import missing_values as gaps
from hv_gym.data.fitting import notices as doubts
from hv_gym.data.fitting import outcomes as categories
from hv_gym.data.fitting.outcomes import Categories
from hv_gym.data.labelled_rows import Data
from hv_gym.data.readers.sheet import Column
from hv_gym.problems import labelled
from hv_gym.problems.missing import check_blank_and_missing
from hv_gym.problems.notes import Notes, first_note, revised
from hv_gym.problems.validation import Fields

FREQUENCIES = "frequencies"


@dataclass(frozen=True)
class Recipe:
    """The options of `Problem.fit` that shape the problem."""

    drop: Sequence[str] = ()
    smoothing: float = 1.0
    bins: int = 4
    keep: Sequence[str] = ()
    prior: Any = None
    costs: Any = None
    once: Any = False
    blank: Any = None
    missing: Any = ()

    def __post_init__(self) -> None:
        blank, missing = check_blank_and_missing(self.blank, self.missing)
        vars(self).update(
            blank=blank,
            missing=missing,
            smoothing=real_number("smoothing", self.smoothing, 0, 1e15, closed=True),
            bins=whole_number("bins", self.bins, 2),
            drop=_as_list(self.drop),
            keep=_as_list(self.keep),
        )
        if isinstance(self.prior, str) and self.prior != FREQUENCIES:
            raise InputError(f"prior must be {FREQUENCIES!r} or numbers, not {quote(self.prior)}")


def fit(data: Data, recipe: Recipe, notes: Notes) -> Fields:
    """See `Problem.fit`."""
    labels = data.labels
    classes = categories.texts(data.sheet, labels, notes)
    truth = classes.outcomes[labels.codes]
    if len(classes.names) < 2:
        raise InputError(f"the label {quote(data.label)} needs two values, and has {classes.names}")
    sizes = np.bincount(truth, data.weights)
    _note_small_classes(np.maximum(np.bincount(truth), sizes), classes.names, notes)
    if data.weights.mean() < min(recipe.smoothing / 2, 1):
        notes.warn(
            f"The weights sum to only {sizes.sum():.3g}, so smoothing outweighs them. "
            "If they are shares, multiply them by the sample's size."
        )
    queries = _queries(data, truth, recipe, notes)
    names, outcomes = tuple(c.name for c, _ in queries), [each.names for _, each in queries]
    counts = _counts(truth, data.weights, queries)

    unknown = np.argwhere(counts.sum(axis=2) == 0)
    empty = [f"{classes.names[h]} / {names[u]}" for h, u in unknown[:1000]]
    if empty and recipe.smoothing == 0:
        raise InputError(f"without smoothing, nothing is known of {listing(empty)}")
    if missing := sum(np.count_nonzero(~column.present[column.codes]) for column, _ in queries):
        notes.append(f"{missing:,} missing cells were skipped.")
    if empty:
        notes.append(
            f"{len(unknown):,} pairs of hypothesis and query had no data, so their outcomes are "
            f"equally likely: {listing(empty, 100)}."
        )
    counts += recipe.smoothing * (np.arange(counts.shape[2]) < [[len(each)] for each in outcomes])
    prior, told = recipe.prior, None if recipe.prior is None else "a given prior"
    if isinstance(prior, str):
        prior, told = sizes / sizes.sum(), "the classes' frequencies as the prior"
    first = first_note(len(truth), len(sizes), len(names), recipe.smoothing)
    return Fields(
        likelihoods=counts / counts.sum(axis=2, keepdims=True),
        prior=prior,
        hypotheses=classes.names,
        queries=names,
        outcomes=outcomes,
        costs=recipe.costs,
        once=(once := labelled.once(recipe.once, names)),
        blank=recipe.blank,
        missing=recipe.missing,
        notes=revised([first, *notes], told, once),
    )


def _as_list(names: Any) -> list[str]:
    if names is not None and (isinstance(names, str) or not np.iterable(names)):
        names = [names]
    return [] if names is None else list(map(cell_text, names))


def _queries(
    data: Data, truth: Ints, recipe: Recipe, notes: Notes
) -> list[tuple[Column, Categories]]:
    def found(names: Sequence[str], role: str) -> set[str]:
        return {each.name for name in names for each in data.sheet.find(name, role, several=True)}

    dropped = {data.label, data.weight, *found(recipe.drop, "the dropped column")}
    kept = found(recipe.keep, "the kept column")
    columns = [column for column in data.sheet.columns if column.name not in dropped]
    if notes.aloud:
        lookalikes.check_labelled(data, [each for each in columns if each.name not in kept], notes)
    if repeated := [column.name for column in columns if column.name != column.heading]:
        notes.warn(f"Columns that share a name were numbered: {listing(repeated)}.")
    if recipe.blank is not None:
        columns = _with_blanks_filled(columns, kept, recipe.blank, notes)
    queries = []
    for column in columns:
        own = categories.of_column(data, column, truth, column.name in kept, recipe.bins, notes)
        if own is not None:
            queries.append((column, own))
    if not queries:
        raise InputError(" ".join(["no column is left to serve as a query.", *notes]))
    if notes.aloud and (both := sorted(kept & dropped)):
        notify(f"keep has no effect on the label, the weight or a dropped column: {listing(both)}")
    if notes.aloud and recipe.bins != Recipe.bins and not any(each.measured for _, each in queries):
        notify(f"bins={recipe.bins} has no effect, since no column has many different numbers")
    if notes.aloud:
        data.notify_of_unused_codes()
        _notify_of_doubts(
            data, truth, [each for each in queries if each[0].name not in kept], recipe
        )
    return queries


def _with_blanks_filled(
    columns: list[Column], kept: set[str], answer: str, notes: Notes
) -> list[Column]:
    """Return the columns with `answer` in the blank cells of those that will be queries."""
    result = []
    filled = []
    measurements = []
    for column in columns:
        is_left_out = column.name not in kept and categories.identifier_reason(column)
        if column.blank < 0 or is_left_out or not column.present.any():
            result.append(column)
            continue
        result.append(gaps.with_blanks_as(column, answer, categories.is_measurement(column)))
        if result[-1].blank < 0:
            filled.append(column.name)
        else:
            measurements.append(column.name)
    if filled:
        notes.append(f"A blank was read as {quote(answer)} in {listing(filled, 100)}.")
    else:
        notes.warn(f"blank={quote(answer)} has no effect, since no blank cell can hold it.")
    if measurements:
        notes.append(f"A blank stayed missing in the measurements {listing(measurements, 100)}.")
    return result


def _notify_of_doubts(
    data: Data, truth: Ints, queries: list[tuple[Column, Categories]], recipe: Recipe
) -> None:
    columns = [column for column, _ in queries]
    doubts.notify_of_identification_key(data, columns, recipe.smoothing)
    doubts.notify_of_blanks(queries)
    doubts.notify_of_missing_codes(columns)
    for column, outcomes in queries:
        if outcomes.measured:
            doubts.notify_of_binned_codes(data, column, outcomes, truth)


def _counts(truth: Ints, weights: Floats, queries: list[tuple[Column, Categories]]) -> Floats:
    widest, outcomes = max(queries, key=lambda query: len(query[1].names))
    classes, width = int(truth.max()) + 1, len(outcomes.names)
    what = f"the table, where column {quote(widest.name)} has {width:,} values,"
    check_cells(classes * len(queries) * width, what)
    counts = np.zeros((classes, len(queries), width))
    for u, (column, outcomes) in enumerate(queries):
        seen = outcomes.outcomes[column.codes]
        cells = (truth * width + seen)[seen >= 0]
        counts[:, u] = np.bincount(cells, weights[seen >= 0], classes * width).reshape(-1, width)
    return counts


def _note_small_classes(sizes: Floats, names: list[str], notes: Notes) -> None:
    """A row of units or totals, or a slip in a label, becomes a hypothesis with one row."""
    if single := [names[h] for h in np.flatnonzero(sizes == 1)]:
        tell = notes.warn if sizes.max() >= 5 else notes.append  # Or all the data is that small.
        tell(f"These hypotheses rest on a single row each: {listing(single)}.")
