"""The labelled rows as numbers, class by class, which is how mixtures are fitted to them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from hv_gym.base.arrays import BoolArray, Float64Array, Int64Array
from hv_gym.data.fitting.latent_classes import indicate_cells
from hv_gym.data.labelled_rows import LabelledRows
from hv_gym.data.outcomes import ColumnOutcomes


@dataclass(frozen=True)
class ClassRows:
    """The rows of one class.

    Attributes:
        positions: Where they stand among all the rows.
        cells: Their answers, from `indicate_cells`.
        weights: How many individuals each stands for.
        is_outcome: Which cells of a table are outcomes, and not padding, ``[U, Y]``.
    """

    positions: Int64Array
    cells: csr_array
    weights: Float64Array
    is_outcome: BoolArray

    def reweighted(self, weights: Float64Array) -> "ClassRows":
        """Return these rows with other `weights`, and without those whose weight is 0."""
        kept = np.flatnonzero(weights > 0)
        return ClassRows(self.positions[kept], self.cells[kept], weights[kept], self.is_outcome)

    def table(self, smoothing: float) -> Float64Array:
        """Return the one table that these rows give, ``[U, Y]``. `smoothing` must be above 0."""
        counts = (self.weights @ self.cells).reshape(self.is_outcome.shape)
        counts += smoothing * self.is_outcome
        return counts / counts.sum(axis=1, keepdims=True)


def split_by_class(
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
