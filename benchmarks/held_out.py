"""The risk on held-out rows of five public data sets, for a fitted problem and a decision tree.

The risk of a row is the number of columns that were asked for, plus `LOSS` if the verdict is wrong.
Every data frame here has its classes in the column `LABEL`.
"""

from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.datasets import load_breast_cancer, load_digits, load_wine
from sklearn.model_selection import KFold
from sklearn.tree import DecisionTreeClassifier

import hv_gym
from benchmarks.datasets import DATA_SETS
from hv_gym.base.arrays import Float64Array

LABEL = "label"
LOSS = 100.0
FOLDS = 3

_INKED = 8  # A pixel of a digit runs from 0 to 16, and counts as inked from this value on.
_PRUNING_FOLDS = 5
_CRITERIA = ("gini", "entropy")
_PRUNING_STRENGTHS = (0.0, *np.geomspace(1e-4, 0.2, 20))


def load_frames(folder: Path | None) -> dict[str, Any]:
    """Return scikit-learn's three data sets, and the two in `folder` if there is one."""
    pixels, digits = load_digits(return_X_y=True)
    frames = {
        "digits": _frame((pixels >= _INKED).astype(int), digits),
        "breast cancer": _frame(*load_breast_cancer(return_X_y=True)),
        "wine": _frame(*load_wine(return_X_y=True)),
    }
    if folder is not None:
        for name, data_set in DATA_SETS.items():
            frame = pd.read_csv(folder / f"{name}.csv", skipinitialspace=True, na_values="?")
            frames[name] = frame.rename(columns={data_set.label: LABEL})
    return frames


def _frame(values: Any, labels: Any) -> Any:
    return pd.DataFrame(values).assign(**{LABEL: labels})


def split_by_row_number(frame: Any) -> Iterator[tuple[Any, Any]]:
    """Yield the training rows and the held-out rows of each fold. Row i is in fold i modulo 3."""
    for fold in range(FOLDS):
        is_held_out = np.arange(len(frame)) % FOLDS == fold
        yield frame[~is_held_out], frame[is_held_out]


def fitted_result(training_rows: Any, held_out_rows: Any, **fit_options: Any) -> Any:
    """Fit a problem, and return the `DecisionResult` of class information on the held-out rows."""
    problem = hv_gym.Problem.fit(
        training_rows, LABEL, once=True, prior="frequencies", **fit_options
    )
    cases = hv_gym.Cases(problem, held_out_rows, LABEL)
    return hv_gym.evaluate(
        problem, "class-information", task="decision", loss=LOSS, world=cases, episodes=len(cases)
    )


def tree_risks(training_rows: Any, held_out_rows: Any, seed: int) -> Float64Array:
    """Return the risk of each held-out row under `pruned_tree`.

    The tree sees numbers as they are, and may branch on whether a cell is missing.
    """
    text_values = _text_values(training_rows)
    features, columns = _as_features(training_rows, text_values)
    tree = pruned_tree(features, training_rows[LABEL].to_numpy(), columns, seed)
    held_out_features, _ = _as_features(held_out_rows, text_values)
    return _path_risks(tree, held_out_features, held_out_rows[LABEL].to_numpy(), columns)


def pruned_tree(features: Any, labels: Any, columns: Any, seed: int) -> Any:
    """Return scikit-learn's decision tree, with the criterion and the pruning of least risk.

    Args:
        features: The training rows, ``[rows, F]``.
        labels: Their classes.
        columns: The column that each feature comes from, ``[F]``. A column is paid for once.
        seed: Fixes the cross-validation that chooses the settings, and the ties between splits.
    """
    splits = list(KFold(_PRUNING_FOLDS, shuffle=True, random_state=seed).split(features))

    def cross_validated_risk(settings: tuple[str, float]) -> float:
        total = 0.0
        for kept, held_out in splits:
            tree = _grow_tree(features[kept], labels[kept], *settings, seed)
            total += _path_risks(tree, features[held_out], labels[held_out], columns).sum()
        return total

    criterion, strength = min(product(_CRITERIA, _PRUNING_STRENGTHS), key=cross_validated_risk)
    return _grow_tree(features, labels, criterion, strength, seed)


def _text_values(rows: Any) -> dict[Any, list[str]]:
    """Return the values of each column that does not hold numbers."""
    texts = rows.drop(columns=LABEL).select_dtypes(exclude="number")
    return {name: sorted(texts[name].dropna().unique()) for name in texts}


def _as_features(rows: Any, text_values: dict[Any, list[str]]) -> tuple[Any, Any]:
    """Return the tree's features, ``[rows, F]``, and the column that each comes from, ``[F]``.

    A column of texts gives a yes-or-no feature for each value, and one for a missing cell.
    """
    features = []
    columns = []
    for index, (name, cells) in enumerate(rows.drop(columns=LABEL).items()):
        if name in text_values:
            new_features = [cells.isna(), *(cells == value for value in text_values[name])]
        else:
            new_features = [cells]
        features += new_features
        columns += [index] * len(new_features)
    return np.column_stack(features).astype(float), np.array(columns)


def _grow_tree(features: Any, labels: Any, criterion: str, strength: float, seed: int) -> Any:
    tree = DecisionTreeClassifier(criterion=criterion, ccp_alpha=strength, random_state=seed)
    return tree.fit(features, labels)


def _path_risks(tree: Any, features: Any, labels: Any, columns: Any) -> Float64Array:
    """Return each row's number of distinct columns on its path, plus the loss of its verdict."""
    feature_of_node = tree.tree_.feature
    branches = np.flatnonzero(feature_of_node >= 0)  # A leaf has a negative feature.
    node_asks_column = np.zeros((len(feature_of_node), columns.max() + 1))
    node_asks_column[branches, columns[feature_of_node[branches]]] = 1
    costs = np.count_nonzero(tree.decision_path(features) @ node_asks_column, axis=1)
    return costs + LOSS * (tree.predict(features) != labels)
