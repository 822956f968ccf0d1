"""Replacing the one table of each class by a mixture, whose components become the hypotheses.

``components="auto"`` chooses their number by cross-validation. A candidate's score is the log
likelihood of held-out rows under the mixture of their own class. That is far less noisy than a
count of wrong verdicts, and does not depend on a policy or a loss.
"""

import math
from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np

from hv_gym.base import storage
from hv_gym.base.arrays import Float64Array, Int64Array
from hv_gym.base.errors import InputError
from hv_gym.base.progress import with_progress
from hv_gym.base.seeds import Stream, generator
from hv_gym.data.fit_options import FitOptions
from hv_gym.data.fitting.latent_classes import (
    ROWS_PER_COMPONENT,
    ClassRows,
    Mixture,
    fit_mixture,
    indicate_cells,
    plan_runs,
)
from hv_gym.data.labelled_rows import LabelledRows, Notes
from hv_gym.data.outcomes import ColumnOutcomes
from hv_gym.problems.problem import Problem

# Branches of the problem's random stream. Branch 1 deals the folds of a backtest.
_CHOICE_BRANCH = 2
_FIT_BRANCH = 3

# Up to 8 components are one run of EM. The last candidate averages eight such runs.
_CANDIDATES = (1, 2, 4, 8, 64)

_FOLDS = 3
_STANDARD_ERRORS = 2  # A larger mixture must be better by so many standard errors.
_LEAST_SMOOTHING = 1e-6  # Without any, a fold could have no table for a query.


def fit_components(
    rows: LabelledRows,
    truth: Int64Array,
    queries: Sequence[ColumnOutcomes],
    one_table: Problem,
    options: FitOptions,
    notes: Notes,
) -> dict[str, Any]:
    """Return the arguments of `Problem` that differ from `one_table`, which has a table a class.

    There are none if every class keeps a single component.
    """
    classes = _split_by_class(rows, truth, queries)
    seed = options.seed or 0
    if isinstance(options.components, int):
        components = options.components
        _check_size(classes, components)
    else:
        candidates = [k for k in _CANDIDATES if _cell_count(classes, k) <= storage.MAX_CELLS]
        random = generator(seed, Stream.PROBLEM, _CHOICE_BRANCH)
        components = _choose_components(rows, classes, candidates, options.smoothing, random)
        notes.append(
            f"Cross-validation chose components={components} among "
            f"{', '.join(map(str, candidates))}."
        )
    if components == 1:
        return {}
    if _hypothesis_count(classes, components) == len(classes):
        notes.warn(
            f"components={components} has no effect, since no class has the "
            f"{2 * ROWS_PER_COMPONENT} rows that two components need."
        )
        return {}

    random = generator(seed, Stream.PROBLEM, _FIT_BRANCH)
    mixtures = []
    for index in with_progress(range(len(classes)), len(classes), "Classes fitted"):
        class_rows = classes[index]
        table = one_table.likelihoods[index]
        mixtures.append(
            fit_mixture(class_rows.cells, class_rows.weights, table, components, random)
        )
    sizes = [len(mixture.shares) for mixture in mixtures]
    notes.append(
        f"Each class is a mixture of up to {max(sizes):,} tables, fitted with seed {seed}. These "
        f"{sum(sizes):,} components are the hypotheses, and verdicts are classes."
    )
    return _as_hypotheses(mixtures, one_table.hypotheses, one_table.prior)


def _hypothesis_count(classes: Sequence[ClassRows], components: int) -> int:
    return sum(math.prod(plan_runs(components, rows.weights.sum())) for rows in classes)


def _cell_count(classes: Sequence[ClassRows], components: int) -> int:
    return _hypothesis_count(classes, components) * classes[0].is_outcome.size


def _check_size(classes: Sequence[ClassRows], components: int) -> None:
    """Refuse so many `components` that the problem would be too large."""
    storage.check_cells(
        _cell_count(classes, components),
        f"with {components=}, the table",
        'ask for fewer components, or for "auto"',
    )


def _as_hypotheses(
    mixtures: Sequence[Mixture], class_names: Sequence[str], class_prior: Float64Array
) -> dict[str, Any]:
    """Return the arguments of `Problem` that make each component a hypothesis, such as "flu #2"."""
    mark = "#"
    while any(mark in name for name in class_names):  # No component may be named like a class.
        mark += "#"

    hypotheses = []
    classes = []
    prior = []
    for mixture, name, probability in zip(mixtures, class_names, class_prior, strict=True):
        size = len(mixture.shares)
        if size == 1:
            hypotheses.append(name)
        else:
            hypotheses += [f"{name} {mark}{number}" for number in range(1, size + 1)]
        classes += [name] * size
        prior.append(probability * mixture.shares)
    return {
        "likelihoods": np.concatenate([mixture.tables for mixture in mixtures]),
        "prior": np.concatenate(prior),
        "hypotheses": hypotheses,
        "classes": classes,
    }


def _split_by_class(
    rows: LabelledRows, truth: Int64Array, queries: Sequence[ColumnOutcomes]
) -> list[ClassRows]:
    """Return the rows of each class."""
    outcome_counts = np.array([len(query.names) for query in queries])
    width = int(outcome_counts.max())
    is_outcome = np.arange(width) < outcome_counts[:, None]
    answers = np.column_stack([query.outcome_of_row.astype(np.int32) for query in queries])

    class_ends = np.cumsum(np.bincount(truth))
    classes = []
    for positions in np.split(np.argsort(truth, kind="stable"), class_ends[:-1]):
        cells = indicate_cells(answers[positions], width)
        classes.append(ClassRows(positions, cells, rows.weights[positions], is_outcome))
    return classes


def _choose_components(
    rows: LabelledRows,
    classes: Sequence[ClassRows],
    candidates: Sequence[int],
    smoothing: float,
    random: np.random.Generator,
) -> int:
    """Return the first of the ascending `candidates` that is not clearly worse than the best."""
    held_out_weights = _hold_out(rows, random)
    smoothing = max(smoothing, _LEAST_SMOOTHING)

    scores = np.zeros((len(candidates), *held_out_weights.shape))
    trials = list(product(range(_FOLDS), classes))
    for fold, class_rows in with_progress(trials, len(trials), "Trial fits done"):
        weights = held_out_weights[class_rows.positions, fold]
        held_out = class_rows.reweighted(weights)
        if not held_out.weights.size:
            continue
        training = class_rows.reweighted(class_rows.weights - weights)
        table = training.table(smoothing)
        for index, components in enumerate(candidates):
            mixture = fit_mixture(training.cells, training.weights, table, components, random)
            scores[index, held_out.positions, fold] = mixture.log_likelihoods(held_out.cells)

    totals = (scores * held_out_weights).sum(axis=(1, 2))
    best = int(np.argmax(totals))
    for index in range(best):
        noise = _standard_error(scores[best] - scores[index], held_out_weights, rows.groups)
        if totals[best] - totals[index] <= _STANDARD_ERRORS * noise:
            return candidates[index]
    return candidates[best]


def _hold_out(rows: LabelledRows, random: np.random.Generator) -> Float64Array:
    """Return how much of each row's weight each fold holds out, ``[rows, folds]``.

    A group is held out whole. Otherwise each individual of a weighted row draws its own fold.
    """
    one_fold = np.eye(_FOLDS)
    groups = rows.groups
    if groups is not None:
        if groups.max() == 0:
            raise InputError('components="auto" holds groups out, so it needs at least two of them')
        fold_of_group = random.permutation(groups.max() + 1) % _FOLDS
        return one_fold[fold_of_group[groups]] * rows.weights[:, None]
    fractions, whole_parts = np.modf(rows.weights)
    individuals = random.multinomial(whole_parts.astype(np.int64), np.full(_FOLDS, 1 / _FOLDS))
    fold_of_fraction = random.integers(_FOLDS, size=len(fractions))
    return individuals + one_fold[fold_of_fraction] * fractions[:, None]


def _standard_error(
    values: Float64Array, weights: Float64Array, groups: Int64Array | None
) -> float:
    """Return the standard error of the weighted sum of `values`. Both are ``[rows, folds]``."""
    deviations = values - np.average(values, weights=weights)
    if groups is None:
        return float(np.sqrt(np.sum(weights * deviations**2)))
    # The rows of a group are not independent, but the groups are.
    group_deviations = np.bincount(groups, np.sum(weights * deviations, axis=1))
    return float(np.linalg.norm(group_deviations))
