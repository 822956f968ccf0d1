"""Cross-validation: a problem fitted without some individuals, and those individuals."""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from hv_gym.base.arguments import whole_number
from hv_gym.base.arrays import Ints, frozen
from hv_gym.base.errors import InputError
from hv_gym.base.seeds import Stream, generator
from hv_gym.base.text import listing, quote
from hv_gym.data.cases import matched, read_answers, with_blanks_as_fitted
from hv_gym.data.fitting.fit import FREQUENCIES, Recipe, fit
from hv_gym.data.labelled_rows import Data, opened
from hv_gym.data.readers.decimals import measurements
from hv_gym.problems.notes import Notes
from hv_gym.problems.problem import Problem

_READING = ("weight", "header", "encoding", "sheet")
_FOLDS = 1  # A branch of the problem's stream, which random tables do not use.


@dataclass(frozen=True, eq=False)
class Fold:
    """A problem, and the held-out individuals that it knows nothing of."""

    problem: Problem
    truth: Ints  # [rows]: a hypothesis of `problem`, or -1 for a class that it never saw.
    answers: Ints  # [rows, U]: an outcome, or -1 where the value is missing or was never seen.
    unseen: int  # How many cells hold a value that was never seen.


def folds(data: Any, label: str, count: int, seed: int, **fit_options: Any) -> Iterator[Fold]:
    """Hold out each of `count` folds in turn. Every class is spread evenly over the folds.

    The options are those of `Problem.fit`, and every query is once-only. Bad input is refused, and
    notices are given, once and before this returns.
    """
    count, seed = whole_number("folds", count, 2), whole_number("seed", seed, 0)
    known = [*(each.name for each in fields(Recipe)), *_READING]
    for key in (key for key in fit_options if key not in known):
        raise InputError(f"there is no option {quote(key)}; those of fit are {listing(known)}")
    if fit_options.setdefault("once", True) is not True:
        raise InputError("each held-out row is one individual, so once can only be True")
    reading = {key: fit_options.pop(key) for key in _READING if key in fit_options}
    recipe, notes = Recipe(**fit_options), Notes()
    with opened(data, label, notes, missing=recipe.missing, **reading) as rows:
        # The fit to all rows checks the input and gives names to the prior and the costs.
        whole = Problem(**fit(rows, recipe, notes))
        individuals = rows.individuals(len(whole.queries))
        if len(individuals) < count:
            raise InputError(f"{len(individuals)} labelled rows are too few for {count:,} folds")
    truth = matched(rows.sheet, rows.labels, whole.hypotheses)[rows.labels.codes[individuals]]
    order = generator(seed, Stream.PROBLEM, _FOLDS).permutation(len(individuals))
    dealt = individuals[order[np.argsort(truth[order], kind="stable")]]
    # A column of row numbers has gaps in a fold, and would pass for a measurement there.
    rows = _settled(_with_blanks_filled(rows, whole), set(whole.queries))
    recipe = replace(recipe, drop=(), keep=whole.queries, blank=None)
    return (_fold(rows, np.sort(dealt[at::count]), recipe, whole) for at in range(count))


def _with_blanks_filled(rows: Data, whole: Problem) -> Data:
    """Return the rows with their blanks read as in the fit to all rows, so that folds agree."""
    outcomes = dict(zip(whole.queries, whole.outcomes, strict=True))
    columns = [
        with_blanks_as_fitted(column, whole.blank, outcomes[column.name])
        if column.name in outcomes
        else column
        for column in rows.sheet.columns
    ]
    return replace(rows, sheet=replace(rows.sheet, columns=columns))


def _settled(rows: Data, queries: set[str]) -> Data:
    """Only the label and the `queries`, whose decimal mark is the file's and not a fold's."""
    columns = [
        replace(column, settled=measurements(rows.sheet, column))
        if column.name in queries and column.is_numeric
        else column
        for column in rows.sheet.columns
        if column.name in queries or column.name == rows.label
    ]
    return replace(rows, sheet=replace(rows.sheet, columns=columns))


def _fold(rows: Data, held: Ints, recipe: Recipe, whole: Problem) -> Fold:
    out = np.bincount(held, minlength=len(rows.weights))
    training, notes = replace(rows, weights=rows.weights - out), Notes()
    notes.aloud = False
    counted = isinstance(recipe.prior, str)
    try:
        plain = replace(recipe, prior=FREQUENCIES if counted else None, costs=None)
        problem = Problem(**fit(training.take(training.weights > 0), plain, notes))
    except InputError as error:
        raise InputError(f"once a fold is held out, {error}") from None
    costs = dict(zip(whole.queries, whole.costs.tolist(), strict=True))
    problem = problem.replace(costs=[costs[query] for query in problem.queries])
    if recipe.prior is not None and not counted:
        prior = whole.prior[np.isin(whole.hypotheses, problem.hypotheses)]
        problem = problem.replace(prior=prior / prior.sum())

    tested, place = rows.take(out > 0), (np.cumsum(out > 0) - 1)[held]
    named = {column.name: column for column in tested.sheet.columns}
    columns = {u: named[query] for u, query in enumerate(problem.queries)}
    answers, unseen = read_answers(problem, tested.sheet, columns)
    classes = {name: h for h, name in enumerate(problem.hypotheses)}
    truth = np.array([classes.get(text, -1) for text in tested.labels.values], np.int64)
    truth = truth[tested.labels.codes]
    return Fold(problem, frozen(truth[place]), frozen(answers[place]), int(unseen[place].sum()))
