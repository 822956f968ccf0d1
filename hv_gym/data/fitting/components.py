"""Replacing the one table of each class by a mixture, whose components become the hypotheses."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from hv_gym.base import storage
from hv_gym.base.arrays import Float64Array, Int64Array
from hv_gym.base.progress import with_progress
from hv_gym.base.seeds import Stream, generator
from hv_gym.data.fit_options import FitOptions
from hv_gym.data.fitting.class_rows import ClassRows, split_by_class
from hv_gym.data.fitting.component_choice import CANDIDATES, choose_components
from hv_gym.data.fitting.latent_classes import ROWS_PER_COMPONENT, Mixture, fit_mixture, plan_runs
from hv_gym.data.labelled_rows import LabelledRows, Notes
from hv_gym.data.outcomes import ColumnOutcomes
from hv_gym.problems.problem import Problem

# Branches of the problem's random stream. Branch 1 deals the folds of a backtest.
_CHOICE_BRANCH = 2
_FIT_BRANCH = 3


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
    classes = split_by_class(rows, truth, queries)
    seed = options.seed or 0
    if isinstance(options.components, int):
        components = options.components
        _check_size(classes, components)
    else:
        candidates = [k for k in CANDIDATES if _cell_count(classes, k) <= storage.MAX_CELLS]
        random = generator(seed, Stream.PROBLEM, _CHOICE_BRANCH)
        components = choose_components(rows, classes, candidates, options.smoothing, random)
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
