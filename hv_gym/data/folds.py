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
from hv_gym.data.cases import fill_blanks_as_fitted, read_answers
from hv_gym.data.fit_options import FREQUENCIES, FitOptions, check_components
from hv_gym.data.fitting.fit import fit_rows
from hv_gym.data.guesses.individuals import notify_of_split_individuals
from hv_gym.data.labelled_rows import LabelledRows, Notes
from hv_gym.data.readers.decimals import read_measurements
from hv_gym.data.row_reading import open_rows
from hv_gym.problems.problem import Problem

_READING_OPTIONS = ("weight", "group", "header", "header_rows", "encoding", "sheet")
_SEED_BRANCH = 1  # A branch of the problem's random stream that random tables do not use.


@dataclass(frozen=True, eq=False)
class Fold:
    """A fitted problem, and the individuals that were held out of its fit.

    Attributes:
        problem: The problem that was fitted to all other individuals.
        truth: Each individual's class in that problem, or -1 for a class that it never saw.
        answers: Each individual's outcome for each query, as ``[individuals, U]``. It is -1 where
            the value is missing or was never seen.
        unseen: How many cells hold a value that the problem never saw.
    """

    problem: Problem
    truth: Int64Array
    answers: Int64Array
    unseen: int


@dataclass(frozen=True, eq=False)
class Folds:
    """A split of the individuals. Each `Fold` is fitted when it is asked for.

    Attributes:
        full_problem: The problem with one table for each class, fitted to all the rows.
        rows: The rows, with only the columns that the folds need.
        options: The options with which each fold is fitted.
        held_out_rows: For each fold, the row of each individual that it holds out.
    """

    full_problem: Problem
    rows: LabelledRows
    options: FitOptions
    held_out_rows: list[Int64Array]

    def __getitem__(self, index: int) -> Fold:
        held_out = self.held_out_rows[index]
        # A weighted row may have some of its individuals held out, and the others in training.
        weights = self.rows.weights - np.bincount(held_out, minlength=len(self.rows.weights))
        training_rows = replace(self.rows, weights=weights).select_rows(weights > 0)
        problem = _fit_training_rows(training_rows, self.options, self.full_problem)
        return _make_fold(problem, self.rows, held_out)

    def __iter__(self) -> Iterator[Fold]:
        return (self[index] for index in range(len(self.held_out_rows)))

    def without_holding_out(self) -> Fold:
        """Return the problem that `Problem.fit` gives, with every individual, fold after fold."""
        problem = _fit_training_rows(self.rows, self.options, self.full_problem)
        return _make_fold(problem, self.rows, np.concatenate(self.held_out_rows))

    @property
    def classes(self) -> Int64Array:
        """Each individual's class in `full_problem`, fold after fold."""
        return _classes_of_rows(self.rows, self.full_problem)[np.concatenate(self.held_out_rows)]

    @property
    def groups(self) -> Int64Array | None:
        """Each individual's group, fold after fold, or None if the rows have no groups."""
        groups = self.rows.groups
        return None if groups is None else groups[np.concatenate(self.held_out_rows)]


def folds(data: Any, label: str, count: int, seed: int, **fit_options: Any) -> Folds:
    """Split the individuals into folds, with every class spread evenly and every group whole.

    The input is checked, and notices are given, once and before this function returns.

    Args:
        data: The labelled rows, as for `Problem.fit`.
        label: The column that holds each row's class.
        count: The number of folds.
        seed: The seed that fixes the split, and the fit of any mixture.
        **fit_options: The other options of `Problem.fit`. Every query is once-only.

    Raises:
        InputError: If `Problem.fit` would refuse the input, or if there are fewer individuals or
            groups than folds.
    """
    count = whole_number("folds", count, 2)
    seed = whole_number("seed", seed, 0)
    components = check_components(fit_options.pop("components", 1))
    options, reading_options = _split_options(fit_options)
    notes = Notes()
    with open_rows(data, label, notes, missing=options.missing, **reading_options) as rows:
        # The fit to all rows checks the input, and gives names to the prior and the costs.
        full_problem = Problem(**fit_rows(rows, options, notes))
        notify_of_split_individuals(rows, options)
        held_out_rows = _deal(rows, full_problem, count, seed)

    fold_options = replace(options, drop=(), keep=full_problem.queries, blank=None)
    if components != 1:
        fold_options = replace(fold_options, components=components, seed=seed)
    fold_rows = _read_columns_as_fitted(rows, full_problem)
    return Folds(full_problem, fold_rows, fold_options, held_out_rows)


def _split_options(fit_options: dict[str, Any]) -> tuple[FitOptions, dict[str, Any]]:
    """Return the options that shape the problem, and those that say how to read the file."""
    known = [field.name for field in fields(FitOptions)] + list(_READING_OPTIONS)
    shaping_options: dict[str, Any] = {"once": True}
    reading_options = {}
    for key, value in fit_options.items():
        if key not in known:
            options = listing(known, most=len(known))
            raise InputError(f"there is no option {quote(key)}; those of fit are {options}")
        if key in _READING_OPTIONS:
            reading_options[key] = value
        else:
            shaping_options[key] = value
    if shaping_options["once"] is not True:
        raise InputError("each held-out row is one individual, so once can only be True")
    return FitOptions(**shaping_options), reading_options


def _deal(rows: LabelledRows, full_problem: Problem, count: int, seed: int) -> list[Int64Array]:
    """Return for each fold the row of each individual that it holds out.

    Where no column names groups, each individual is a group of its own.
    """
    individuals = rows.rows_of_individuals(len(full_problem.queries))
    group_of_row = rows.groups
    if group_of_row is None:
        groups = np.arange(len(individuals))
        subject = f"{len(individuals)} labelled rows"
    else:
        groups = group_of_row[individuals]
        subject = f"the {groups.max() + 1} groups of column {quote(rows.group)}"
    group_count = int(groups.max()) + 1
    if group_count < count:
        raise InputError(f"{subject} are too few for {count:,} folds")

    shuffled = generator(seed, Stream.PROBLEM, _SEED_BRANCH).permutation(group_count)
    classes = _classes_of_rows(rows, full_problem)[individuals]
    fold_of_individual = _folds_of_groups(groups, classes, shuffled, count)[groups]
    return [individuals[fold_of_individual == fold] for fold in range(count)]


def _folds_of_groups(
    groups: Int64Array, classes: Int64Array, shuffled: Int64Array, count: int
) -> Int64Array:
    """Return the fold of each group, from each individual's group and class.

    The classes are taken from the rarest on, and equally rare ones in the order of their first
    rows, so that their names do not matter. The groups in which a class occurs are dealt in their
    `shuffled` order, each to the fold that has the fewest groups with that class so far.
    """
    places = np.argsort(shuffled)
    present_classes, first_rows = np.unique(classes, return_index=True)
    groups_by_class = []
    for class_index in present_classes[np.argsort(first_rows)]:
        groups_by_class.append(shuffled[np.unique(places[groups[classes == class_index]])])

    fold_of_group = np.full(len(shuffled), -1)
    fold_sizes = np.zeros(count, np.int64)
    for class_groups in sorted(groups_by_class, key=len):
        is_dealt = fold_of_group[class_groups] >= 0
        held_already = np.bincount(fold_of_group[class_groups[is_dealt]], minlength=count)
        new_groups = class_groups[~is_dealt]
        # In round r, each fold that holds at most r gets a group. The smallest folds come first.
        smallest_first = np.argsort(fold_sizes, kind="stable")
        rounds = np.arange(len(class_groups) // count + 1)
        _, turns = np.nonzero(held_already[smallest_first] <= rounds[:, None])
        fold_of_group[new_groups] = smallest_first[turns[: len(new_groups)]]
        fold_sizes += np.bincount(fold_of_group[new_groups], minlength=count)
    return fold_of_group


def _classes_of_rows(rows: LabelledRows, problem: Problem) -> Int64Array:
    """Return each row's class in a problem that was fitted to such rows, or -1 if it has none."""
    labels = rows.label_column
    index_of_class = {name: index for index, name in enumerate(problem.partition.names)}
    class_of_text = [index_of_class.get(text, -1) for text in labels.texts]
    return np.array(class_of_text, np.int64)[labels.codes]


def _read_columns_as_fitted(rows: LabelledRows, full_problem: Problem) -> LabelledRows:
    """Return the label, the group and the queries' columns, read as in the fit to all rows.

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
        elif column.name in (rows.label, rows.group):
            columns.append(column)
    return replace(rows, sheet=replace(rows.sheet, columns=columns))


def _make_fold(problem: Problem, rows: LabelledRows, held_out: Int64Array) -> Fold:
    """Return `problem` with some individuals. `held_out` has the row of each of them."""
    is_test_row = np.bincount(held_out, minlength=len(rows.weights)) > 0
    test_rows = rows.select_rows(is_test_row)
    column_of_name = {column.name: column for column in test_rows.sheet.columns}
    columns = {u: column_of_name[query] for u, query in enumerate(problem.queries)}
    answers, is_unknown = read_answers(problem, test_rows.sheet, columns)
    truth = _classes_of_rows(test_rows, problem)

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
        prior = full_problem.prior[np.isin(full_problem.hypotheses, problem.partition.names)]
        problem = problem.replace(prior=prior / prior.sum())
    return problem
