"""What each of D verdicts loses under each of H hypotheses, as a matrix or as one price."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from hv_gym.base.arrays import Float64Array, Int64Array
from hv_gym.base.errors import InputError
from hv_gym.base.storage import MAX_CELLS
from hv_gym.kernels.classes import wrong_class_probabilities
from hv_gym.kernels.products import weighted_sums
from hv_gym.problems.classes import Partition
from hv_gym.problems.losses import read_loss
from hv_gym.problems.names import Names


class Loss(ABC):
    """The loss of a decision. Only `matrix` needs memory or time for all H × D cells."""

    @property
    @abstractmethod
    def matrix(self) -> Float64Array:
        """``loss[h, d]``, ``[H, D]``."""

    @property
    @abstractmethod
    def regrets(self) -> "Loss":
        """The loss above the least loss for each truth."""

    @property
    @abstractmethod
    def least_by_truth(self) -> Float64Array:
        """The loss of the best verdict under each hypothesis, ``[H]``."""

    @property
    @abstractmethod
    def largest(self) -> float:
        """The largest loss of any verdict."""

    @property
    @abstractmethod
    def cheapest_error(self) -> float:
        """The least regret that is above 0, or infinity if there is none."""

    @abstractmethod
    def expected(self, belief: Float64Array) -> Float64Array:
        """Return the expected loss of each verdict, ``[D, n]``, under ρ, ``[H, n]``."""

    @abstractmethod
    def of_verdicts(self, verdicts: Int64Array) -> Float64Array:
        """Return the loss of each of `verdicts` under each hypothesis, ``[H, n]``.

        In a pool, a verdict that only a larger problem has is as bad as the worst verdict.
        """

    @cached_property
    def digest(self) -> str:
        """A digest that a stored agent holds, to tell this loss from others. It must not change."""
        content = (self.matrix + 0.0).astype("<f8").tobytes()  # Adding 0 turns -0.0 into 0.0.
        return hashlib.sha256(content).hexdigest()[:32]


class LossMatrix(Loss):
    """A loss with a number of its own in every cell."""

    def __init__(self, matrix: Float64Array) -> None:
        self._matrix = matrix

    @property
    def matrix(self) -> Float64Array:
        return self._matrix

    @cached_property
    def regrets(self) -> "LossMatrix":
        return LossMatrix(self._matrix - self.least_by_truth[:, None])

    @cached_property
    def least_by_truth(self) -> Float64Array:
        return self._matrix.min(axis=1)

    @property
    def largest(self) -> float:
        return float(self._matrix.max())

    @property
    def cheapest_error(self) -> float:
        regrets = self.regrets.matrix
        return float(regrets[regrets > 0].min(initial=np.inf))

    def expected(self, belief: Float64Array) -> Float64Array:
        return weighted_sums(self._matrix, belief)

    def of_verdicts(self, verdicts: Int64Array) -> Float64Array:
        is_padding = verdicts >= self._matrix.shape[1]
        worst = self._matrix.max(axis=1, keepdims=True)
        return np.where(is_padding, worst, self._matrix[:, np.where(is_padding, 0, verdicts)])


@dataclass(frozen=True, eq=False)
class WrongClassLoss(Loss):
    """A loss whose verdicts are the classes, with one `price` for any wrong class."""

    price: float
    partition: Partition

    @property
    def cell_count(self) -> int:
        """The size that `matrix` would have."""
        return len(self.partition.hypotheses) * len(self.partition.names)

    @property
    def matrix(self) -> Float64Array:
        if self.cell_count > MAX_CELLS:
            raise InputError(
                f"this needs the loss as a matrix, which would have {self.cell_count:,} cells, "
                f"over the limit of {MAX_CELLS:,}; use a formula such as mutual-information, or "
                "group the hypotheses into classes"
            )
        return self.of_verdicts(np.arange(len(self.partition.names)))

    @property
    def regrets(self) -> "WrongClassLoss":
        return self

    @property
    def least_by_truth(self) -> Float64Array:
        return np.zeros(len(self.partition.hypotheses))

    @property
    def largest(self) -> float:
        return self.price

    @property
    def cheapest_error(self) -> float:
        return self.price

    def expected(self, belief: Float64Array) -> Float64Array:
        entries = np.zeros(belief.shape[1], np.int64)
        class_count = len(self.partition.names)
        return self.price * wrong_class_probabilities(belief, self._as_pool, entries, class_count)

    @cached_property
    def _as_pool(self) -> Int64Array:
        """The class of each hypothesis, as the kernels take it for a pool of one problem."""
        return self.partition.class_of[:, None].copy()

    def of_verdicts(self, verdicts: Int64Array) -> Float64Array:
        return self.price * (self.partition.class_of[:, None] != verdicts)

    @cached_property
    def digest(self) -> str:
        if self.cell_count <= MAX_CELLS:
            return super().digest
        return hashlib.sha256(self.price.hex().encode()).hexdigest()[:32]


def make_loss(given: Any, partition: Partition) -> tuple[Loss, Names]:
    """Return the user's argument `loss`, with the names of its verdicts."""
    loss, verdicts = read_loss(given, partition)
    if isinstance(loss, float):
        return WrongClassLoss(loss, partition), verdicts
    return LossMatrix(loss), verdicts


def stacked_losses(losses: Sequence[Float64Array]) -> Float64Array:
    """Return the losses of a pool of problems as one array ``[H, verdicts, problems]``.

    Smaller matrices are padded. A padded verdict loses as much as the worst real one.
    """
    hypothesis_count = max(loss.shape[0] for loss in losses)
    verdict_count = max(loss.shape[1] for loss in losses)
    stacked = np.zeros((hypothesis_count, verdict_count, len(losses)))
    for index, loss in enumerate(losses):
        rows, columns = loss.shape
        stacked[:rows, :columns, index] = loss
        stacked[:rows, columns:, index] = loss.max(axis=1, keepdims=True)
    return stacked
