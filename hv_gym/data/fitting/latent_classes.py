"""Fitting the rows of one class as a mixture of tables, by expectation–maximisation (EM).

This is a latent class model: the columns are independent within each component, and so correlated
within the class. Each component is pulled towards the table of its whole class, and that is why no
library does the EM. StepMix estimates by maximum likelihood alone, so a small component gets
probabilities of 1e-15, and one answer would decide a case. pomegranate would make fitting need
torch.

A cell is a pair of a query and an outcome. A table ``[U, Y]`` has U · Y of them.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.sparse import csr_array
from scipy.special import logsumexp, softmax

from hv_gym.base.arrays import BoolArray, Float64Array, Int32Array, Int64Array
from hv_gym.base.progress import with_progress

ROWS_PER_COMPONENT = 6  # One run of EM gives a class at most one component for so many rows.

_ROUNDS = 25
_PULL = 2.0  # In each component, the table of the class weighs as much as so many rows.
_COMPONENTS_PER_RUN = 8  # Another run is added for each so many components.
_MOST_RUNS = 8
_ROWS_PER_BLOCK = 8192  # Memberships are held for only so many rows at a time.
_TINY = 1e-300  # It stands in for 0 in a logarithm.


@dataclass(frozen=True)
class Mixture:
    """The K components of one class.

    Attributes:
        shares: The probability of each component within the class, ``[K]``.
        tables: Each component's probability of each outcome of each query, ``[K, U, Y]``.
    """

    shares: Float64Array
    tables: Float64Array

    def log_joint(self, cells: csr_array) -> Float64Array:
        """Return log P(row, component), ``[rows, K]``, for the rows of `indicate_cells`."""
        log_tables = np.log(np.maximum(self.tables, _TINY)).reshape(len(self.shares), -1)
        return cells @ log_tables.T + np.log(self.shares)

    def log_likelihoods(self, cells: csr_array) -> Float64Array:
        """Return log P(row), ``[rows]``, for the rows of `indicate_cells`."""
        return logsumexp(self.log_joint(cells), axis=1)


def indicate_cells(answers: Int32Array, outcome_count: int) -> csr_array:
    """Return a 1 for each cell that a row holds, ``[rows, U · Y]``.

    `answers` is ``[rows, U]``, with -1 for a missing answer. That answer holds no cell, so it
    counts for no outcome and leaves the row's likelihood alone.
    """
    row_count, query_count = answers.shape
    rows, queries = np.nonzero(answers >= 0)
    cells = queries * outcome_count + answers[rows, queries]
    shape = (row_count, query_count * outcome_count)
    return csr_array((np.ones(len(rows)), (rows, cells)), shape=shape)


def plan_runs(components: int, class_weight: float) -> tuple[int, int]:
    """Return the number of runs of EM for a class, and the number of components in each.

    Each run finds another local optimum, and their average predicts fresh rows better than one
    large run does. So many `components` are shared out among several runs.

    Example:
        >>> plan_runs(8, 1000), plan_runs(32, 1000), plan_runs(32, 20), plan_runs(32, 11)
        ((1, 8), (4, 8), (4, 3), (1, 1))
    """
    runs = min(max(components // _COMPONENTS_PER_RUN, 1), _MOST_RUNS)
    size = min(components // runs, int(class_weight // ROWS_PER_COMPONENT))
    if size < 2:
        return 1, 1
    return runs, size


def fit_mixture(
    cells: csr_array,
    weights: Float64Array,
    class_table: Float64Array,
    components: int,
    random: np.random.Generator,
) -> Mixture:
    """Return a mixture of up to `components` tables.

    Args:
        cells: The rows of the class, from `indicate_cells`.
        weights: How many individuals each row stands for.
        class_table: The smoothed table of the whole class, ``[U, Y]``.
        components: The largest number of components.
        random: Draws the memberships from which each run starts.
    """
    run_count, size = plan_runs(components, weights.sum())
    if size == 1:
        return Mixture(np.ones(1), class_table[None])

    blocks = []
    for start in range(0, len(weights), _ROWS_PER_BLOCK):
        rows = slice(start, start + _ROWS_PER_BLOCK)
        blocks.append((cells[rows], weights[rows]))

    def random_memberships(block_cells: csr_array) -> Float64Array:
        return np.hstack(list(random.dirichlet(np.ones(size), (run_count, block_cells.shape[0]))))

    # The runs are independent, but they are held as one mixture, which is several times quicker.
    mixture = _maximise(blocks, class_table, random_memberships)
    for _ in with_progress(range(_ROUNDS), _ROUNDS, "Rounds of EM done"):
        mixture = _maximise(blocks, class_table, partial(_expect, mixture, run_count))
    return mixture


def _expect(mixture: Mixture, run_count: int, cells: csr_array) -> Float64Array:
    """Return each row's memberships, ``[rows, K]``. Those of each run sum to 1."""
    log_joint = mixture.log_joint(cells)
    by_run = log_joint.reshape(len(log_joint), run_count, -1)
    return softmax(by_run, axis=2).reshape(log_joint.shape)


def _maximise(
    blocks: Sequence[tuple[csr_array, Float64Array]],
    class_table: Float64Array,
    memberships_of: Callable[[csr_array], Float64Array],
) -> Mixture:
    """Return the most probable mixture, given each block's cells, weights and memberships."""
    counts = _PULL * class_table
    sizes = np.ones(1)  # This added row keeps every share above 0.
    for cells, weights in blocks:
        member_weights = memberships_of(cells) * weights[:, None]
        counts = counts + (member_weights.T @ cells).reshape(-1, *class_table.shape)
        sizes = sizes + member_weights.sum(axis=0)
    return Mixture(sizes / sizes.sum(), counts / counts.sum(axis=2, keepdims=True))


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
