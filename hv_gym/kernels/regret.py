"""The regret of running episodes, by the identity that `hv_gym.theory.regret` states."""

import numpy as np

from hv_gym.base.arrays import Float64Array, Int64Array
from hv_gym.kernels.beliefs import Beliefs
from hv_gym.kernels.classes import log_weights_of_classes
from hv_gym.kernels.compilation import jit, jit_with_sums_in_any_order
from hv_gym.kernels.state import EnvState
from hv_gym.kernels.tables import NO_NEWS
from hv_gym.problems.classes import Partition


class RegretCounter:
    """Adds up the regret of the episodes in some `rows` of a batch, which all play one problem.

    Args:
        rows: Those episodes.
        truths: Which of the K possible truths holds in each of them.
        optimal_rates, gaps, betas, start_potentials: As in `RegretDecomposition`.
        partition: The problem's classes.

    Attributes:
        summed_gaps: The gaps of each episode's queries so far.
        regrets: Each episode's regret so far: its summed gaps + w(ρ) − w(ρ(1)), with its true
            hypothesis as the target.
    """

    def __init__(
        self,
        rows: Int64Array,
        truths: Int64Array,
        optimal_rates: Float64Array,
        gaps: Float64Array,
        betas: Float64Array,
        start_potentials: Float64Array,
        partition: Partition,
    ) -> None:
        self._partition = partition
        self._rows = rows
        self._truths = truths
        self._gaps_by_column = np.insert(gaps, NO_NEWS, optimal_rates, axis=1)
        self._betas = betas
        self._start_potentials = start_potentials
        self.summed_gaps = np.zeros(len(rows))
        self.regrets = np.zeros(len(rows))

    def add_step(self, state: EnvState) -> tuple[float, float]:
        """Count the latest step, and return the mean of `regrets` and their squared deviations."""
        beliefs = state.world_beliefs
        columns = state.columns
        if len(state.entries) > len(self._rows) or state.entries[0] > 0:
            # In a pool, pick this problem's episodes, and number its columns as if it were alone.
            beliefs = beliefs.take(self._rows, state.true_hypotheses[self._rows])
            columns = np.where(state.gave_news, 1 + state.actions, NO_NEWS)[self._rows]
        elif beliefs.follows_leader:
            beliefs = beliefs.with_target(state.true_hypotheses)
        return _add_step(
            self._gaps_by_column,
            self._betas,
            self._start_potentials,
            self._truths,
            columns,
            beliefs.log_weights,
            self._log_normalisers(beliefs),
            self.summed_gaps,
            self.regrets,
        )

    def _log_normalisers(self, beliefs: Beliefs) -> Float64Array:
        """Return w(ρ) + Σ_j β*_j log weight_j, for `beliefs` whose target is the truth.

        That is the log weight of the truth minus the confidence in its class.
        """
        if not self._partition.is_composite:
            return beliefs.log_normaliser
        class_beliefs = Beliefs.from_log_weights(
            log_weights_of_classes(self._partition, beliefs.log_weights),
            self._partition.class_of[beliefs.targets],
        )
        of_truths = beliefs.log_weights[beliefs.targets, np.arange(len(beliefs))]
        return of_truths - class_beliefs.confidence


@jit
def _add_step(
    gaps_by_column: Float64Array,
    betas: Float64Array,
    start_potentials: Float64Array,
    truths: Int64Array,
    columns: Int64Array,
    log_weights: Float64Array,
    log_normaliser: Float64Array,
    summed_gaps: Float64Array,
    regrets: Float64Array,
) -> tuple[float, float]:
    truth_count, hypothesis_count = betas.shape
    batch_size = len(truths)
    for i in range(batch_size):
        truth = np.uint64(truths[i])
        summed_gaps[i] += gaps_by_column[truth, np.uint64(columns[i])]
        regrets[i] = summed_gaps[i] + log_normaliser[i] - start_potentials[truth]
    for h in range(hypothesis_count):
        if truth_count > 1:
            for i in range(batch_size):
                regrets[i] -= betas[np.uint64(truths[i]), h] * log_weights[h, i]
        elif betas[0, h] > 0:  # With one truth, the loop reads no scattered memory.
            beta = betas[0, h]
            for i in range(batch_size):
                regrets[i] -= beta * log_weights[h, i]
    return _mean_and_squared_deviations(regrets)


@jit_with_sums_in_any_order
def _mean_and_squared_deviations(values: Float64Array) -> tuple[float, float]:
    """Return the mean of `values` and their summed squared deviations from it, in one pass."""
    total = 0.0
    squares = 0.0
    for i in range(len(values)):
        shifted = values[i] - values[0]  # Sums around one of the values lose no digits.
        total += shifted
        squares += shifted * shifted
    return values[0] + total / len(values), max(squares - total * total / len(values), 0.0)
