"""Cross-validation: problems that are fitted without some individuals, and those individuals."""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from hv_gym.base.arguments import whole_number
from hv_gym.base.arrays import Int64Array, frozen
from hv_gym.base.errors import InputError
from hv_gym.base.seeds import Stream, generator
from hv_gym.base.text import listing, quote
from hv_gym.data.answers import fill_blanks_as_fitted, match_texts, read_answers
from hv_gym.data.fitting.fit import FREQUENCIES, FitOptions, fit_rows
from hv_gym.data.labelled_rows import LabelledRows, Notes, open_rows
from hv_gym.data.readers.decimals import read_measurements
from hv_gym.problems.problem import Problem

_READING_OPTIONS = ("weight", "header", "encoding", "sheet")
_SEED_BRANCH = 1  # The branch of the problem's random stream that random tables do not use.


@dataclass(frozen=True, eq=False)
class Fold:
    """A fitted problem, and the held-out individuals that it knows nothing of.

    Attributes:
        problem: The problem that was fitted to all other individuals.
        truth: Each individual's hypothesis, or -1 for a class that the problem never saw.
        answers: Each individual's outcome for each query, as ``[individuals, U]``. It is -1 where
            the value is missing or was never seen.
        unseen: How many cells hold a value that the problem never saw.
    """

    problem: Problem
    truth: Int64Array
    answers: Int64Array
    unseen: int


def folds(data: Any, label: str, count: int, seed: int, **fit_options: Any) -> Iterator[Fold]:
    """Split the individuals into folds, with every class spread evenly, and hold out each in turn.

    The input is checked, and notices are given, once and before this function returns.

    Args:
        data: The labelled rows, as for `Problem.fit`.
        label: The column that holds each row's hypothesis.
        count: The number of folds.
        seed: The seed that fixes the split.
        **fit_options: The other options of `Problem.fit`. Every query is once-only.

    Returns:
        An iterator that fits each fold when it is reached.

    Raises:
        InputError: If `Problem.fit` would refuse the input, or there are too few individuals.
    """
    count = whole_number("folds", count, 2)
    seed = whole_number("seed", seed, 0)
    options, reading_options = _split_options(fit_options)
    notes = Notes()
    with open_rows(data, label, notes, missing=options.missing, **reading_options) as rows:
        # The fit to all rows checks the input, and gives names to the prior and the costs.
        full_problem = Problem(**fit_rows(rows, options, notes))
        individuals = rows.rows_of_individuals(len(full_problem.queries))
        if len(individuals) < count:
            raise InputError(f"{len(individuals)} labelled rows are too few for {count:,} folds")

    # The individuals are shuffled, sorted by class, and then dealt to the folds like cards.
    labels = rows.label_column
    hypothesis_of_text = match_texts(rows.sheet, labels, full_problem.hypotheses)
    permutation = generator(seed, Stream.PROBLEM, _SEED_BRANCH).permutation(len(individuals))
    shuffled = individuals[permutation]
    by_class = shuffled[np.argsort(hypothesis_of_text[labels.codes[shuffled]], kind="stable")]
    held_out_rows = [np.sort(by_class[fold::count]) for fold in range(count)]

    rows = _read_columns_as_fitted(rows, full_problem)
    options = replace(options, drop=(), keep=full_problem.queries, blank=None)
    return (_make_fold(rows, held_out, options, full_problem) for held_out in held_out_rows)


def _split_options(fit_options: dict[str, Any]) -> tuple[FitOptions, dict[str, Any]]:
    """Return the options that shape the problem, and those that say how to read the file."""
    known = [field.name for field in fields(FitOptions)] + list(_READING_OPTIONS)
    shaping_options: dict[str, Any] = {"once": True}
    reading_options = {}
    for key, value in fit_options.items():
        if key not in known:
            raise InputError(f"there is no option {quote(key)}; those of fit are {listing(known)}")
        if key in _READING_OPTIONS:
            reading_options[key] = value
        else:
            shaping_options[key] = value
    if shaping_options["once"] is not True:
        raise InputError("each held-out row is one individual, so once can only be True")
    return FitOptions(**shaping_options), reading_options


def _read_columns_as_fitted(rows: LabelledRows, full_problem: Problem) -> LabelledRows:
    """Return the label and the queries' columns, read as in the fit to all rows.

    On its own, a fold could read blanks or the decimal mark differently. It could also take a
    column of row numbers for a measurement, since they have gaps there.
    """
    outcomes_of_query = dict(zip(full_problem.queries, full_problem.outcomes, strict=True))
    columns = []
    for column in rows.sheet.columns:
        if column.name in outcomes_of_query:
            outcomes = outcomes_of_query[column.name]
            column = fill_blanks_as_fitted(column, full_problem.blank, outcomes)
            if column.is_numeric:
                column = replace(column, known_numbers=read_measurements(rows.sheet, column))
            columns.append(column)
        elif column.name == rows.label:
            columns.append(column)
    return replace(rows, sheet=replace(rows.sheet, columns=columns))


def _make_fold(
    rows: LabelledRows, held_out: Int64Array, options: FitOptions, full_problem: Problem
) -> Fold:
    """Return the fold that holds out some individuals. `held_out` has the row of each of them."""
    # A weighted row may have some of its individuals held out, and the others in training.
    held_out_counts = np.bincount(held_out, minlength=len(rows.weights))
    training_weights = rows.weights - held_out_counts
    training_rows = replace(rows, weights=training_weights).select_rows(training_weights > 0)
    problem = _fit_training_rows(training_rows, options, full_problem)

    is_test_row = held_out_counts > 0
    test_rows = rows.select_rows(is_test_row)
    column_of_name = {column.name: column for column in test_rows.sheet.columns}
    columns = {u: column_of_name[query] for u, query in enumerate(problem.queries)}
    answers, is_unknown = read_answers(problem, test_rows.sheet, columns)
    labels = test_rows.label_column
    index_of_hypothesis = {name: h for h, name in enumerate(problem.hypotheses)}
    hypothesis_of_text = [index_of_hypothesis.get(text, -1) for text in labels.texts]
    truth = np.array(hypothesis_of_text, np.int64)[labels.codes]

    positions = np.searchsorted(np.flatnonzero(is_test_row), held_out)  # Among the test rows.
    return Fold(
        problem=problem,
        truth=frozen(truth[positions]),
        answers=frozen(answers[positions]),
        unseen=int(is_unknown[positions].sum()),
    )


def _fit_training_rows(rows: LabelledRows, options: FitOptions, full_problem: Problem) -> Problem:
    """Return the problem of one fold.

    A fold may lack some classes or queries, so the user's prior and costs are set afterwards, by
    name. A prior of frequencies is counted from the training rows alone.
    """
    uses_frequencies = isinstance(options.prior, str)
    try:
        fold_options = replace(options, prior=FREQUENCIES if uses_frequencies else None, costs=None)
        problem = Problem(**fit_rows(rows, fold_options, Notes(quiet=True)))
    except InputError as error:
        raise InputError(f"once a fold is held out, {error}") from None
    cost_of_query = dict(zip(full_problem.queries, full_problem.costs.tolist(), strict=True))
    problem = problem.replace(costs=[cost_of_query[query] for query in problem.queries])
    if options.prior is not None and not uses_frequencies:
        prior = full_problem.prior[np.isin(full_problem.hypotheses, problem.hypotheses)]
        problem = problem.replace(prior=prior / prior.sum())
    return problem
