"""The belief in a form that a network can use.

With F(ρ̃) = (ρ̃, ρ̃^¼, ρ̃^1/16), it is F over the alternates and then tanh(C / 16). With no target
it is ρ, then F over all hypotheses with 0 at the leader, then tanh(C / 16) of the leader. The
task's own features follow. Where queries can run out, it ends with 1 for each that is left, and
with the answer to each once-only query, one-hot.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import NDArray

from hv_gym.base.arrays import Bools, Floats, Ints, Singles
from hv_gym.belief.compiled import bound, exp, jit, rough_exp
from hv_gym.belief.step import UNASKED
from hv_gym.problems.names import outcome_counts
from hv_gym.tasks.observations.observer import Observer, Situation
from hv_gym.tasks.pool import Pool

_ONE, _TWO, _THREE = map(np.uint64, (1, 2, 3))
_TILE = 128
_CONFIDENCE_SCALE = 16.0
_DEEPEST = 16 * 87.0  # Nats behind, at which ρ̃^1/16 leaves float32's normal range.


class Features(Observer):
    name, content = "features", "numbers from 0 to 1, and one from -1 to 1"

    def __init__(self, pool: Pool) -> None:
        super().__init__(pool)
        count, queries, _ = pool.shape
        self._base = 4 * count + 1 if pool.task.target is None else 3 * count - 2
        self._extras = pool.task.extra_features(pool.tasks)
        self.timed = self._extras is not None
        start = self._base + (self._extras.size if self._extras else 0)
        self._left = slice(start, start + queries * pool.scarce)
        widths = np.zeros(queries, np.int64)
        for problem in (task.problem for task in pool.tasks):
            own = outcome_counts(problem.likelihoods) * problem.once
            widths[: len(own)] = np.maximum(widths[: len(own)], own)
        self._answers = np.nonzero(np.arange(widths.max()) < widths[:, None])
        self._size = self._left.stop + int(widths.sum())
        low = np.zeros(self._size, np.float32)
        low[self._base - 1] = -1
        self.space = Box(low, np.ones_like(low), dtype=np.float32)

    def observe(self, seen: Situation) -> Singles:
        beliefs = seen.beliefs
        parts = [_columns(beliefs.block, beliefs.focus, beliefs.follows_leader)]
        if self._extras is not None:
            parts.append(self._extras.columns(parts[0], seen.steps, seen.entries))
        if self.pool.scarce:
            assert beliefs.answers is not None
            queries, outcomes = self._answers
            shown = beliefs.answers == UNASKED, beliefs.answers[queries] == outcomes[:, None]
            parts.append(np.vstack(shown, dtype=np.float32))
        values, start = np.empty((len(seen.steps), self._size), np.float32), 0
        for columns in parts:
            _turn(columns, values, start)
            start += len(columns)
        return values

    def watching(self, seen: Situation) -> Callable[[], NDArray[Any]]:
        if self._size > self._base:
            return super().watching(seen)
        beliefs, shape = seen.beliefs, (len(seen.steps), self._size)
        state = beliefs.block, beliefs.focus, beliefs.follows_leader
        fill = bound(_fill, *state, then=(np.empty(shape, np.float32),))

        def observe() -> Singles:
            values = np.empty(shape, np.float32)
            fill(values)
            return values

        return observe

    def left(self, values: NDArray[Any]) -> Bools | None:
        return values[:, self._left].T > 0 if self.pool.scarce else None

    def best_verdicts(self, values: NDArray[Any]) -> tuple[Ints, Bools]:
        least = self._base + len(self.pool.task.verdicts)
        return values[:, self._base : least].argmin(axis=1), values[:, least] == 0

    def log_weights(self, values: NDArray[Any]) -> tuple[Floats, float]:
        features = values[:, : self._base].astype(np.float64)
        count, target, rows = self.pool.shape[0], self.pool.task.target, np.arange(len(values))
        if target is None:
            focus, roots = features[:, :count].argmax(axis=1), features[:, 3 * count : -1]
            # In float32 the leader can tie with a rival, but only the leader has a zero here.
            focus = np.where(roots[rows, focus] == 0, focus, roots.argmin(axis=1))
        else:
            focus = np.full(len(features), target)
            roots = np.insert(features[:, 2 * count - 2 : -1], target, 0.0, axis=1)
        with np.errstate(divide="ignore"):
            log_weights = np.maximum(16 * np.log(roots.T), -_DEEPEST - 1)
        squashed = np.clip(features[:, -1], -1 + 2**-25, 1 - 2**-25)
        log_weights[focus, rows] = _CONFIDENCE_SCALE * np.arctanh(squashed)
        # What is that far behind is lost to a network too, so it is no reason for a refusal.
        return log_weights, -np.inf


@jit
def _fill(block: Floats, focus: Ints, hidden: bool, features: Singles) -> None:
    _turn(_columns(block, focus, hidden), features, 0)


@jit
def _columns(block: Floats, focus: Ints, hidden: bool) -> Singles:
    """The features of the belief, a row each, so that the loops vectorise."""
    count, n = len(block) // 2 - 1, len(focus)
    width, first = (count, count) if hidden else (count - 1, 0)
    columns = np.empty((first + 3 * width + 1, n + 16), np.float32)  # Not a stride of 4 kB.
    decay, last = np.empty(n), len(columns) - 1
    for i in range(n):
        confidence = block[2 * count + 1, i]
        fall = decay[i] = exp(abs(confidence) * (-2 / _CONFIDENCE_SCALE))
        columns[last, i] = (1 - fall if confidence > 0 else fall - 1) / (1 + fall)
    for i in range(n if hidden else 0):  # It becomes 1 − ρ of the leader.
        odds = ((decay[i] * decay[i]) * (decay[i] * decay[i])) ** 2
        decay[i] = (odds if block[2 * count + 1, i] > 0 else 1.0) / (1.0 + odds)
    for h in range(first):
        for i in range(n):
            rest, share = decay[i], block[count + h, i]
            columns[h, i] = 1.0 - rest if focus[i] == h else rest * share
    for k in range(width):
        following, at = k if hidden else k + 1, first + k  # A target has no column.
        for i in range(n):
            own, later = block[count + k, i], block[count + following, i]
            columns[at, i] = later if k >= focus[i] else own
        for i in range(n):
            own, later = block[k, i], block[following, i]
            behind = min((later if k >= focus[i] else own) - block[2 * count, i], 0.0)
            root = 0.0 if hidden & (focus[i] == k) else rough_exp(behind * (1 / 16))
            columns[at + width, i], columns[at + 2 * width, i] = (root * root) ** 2, root
    return columns


@jit
def _turn(columns: Singles, features: Singles, start: int) -> None:
    """Copy `columns` into `features` from `start` on, four at a time and a few rows at a time."""
    (n, size), count, flat = features.shape, len(columns), features.reshape(-1)
    for k in range(count if count < 4 else 0):
        features[:, start + k] = columns[k, :n]
    for first in range(0, n if count >= 4 else 0, _TILE):
        for group in range(0, count, 4):
            k, last = min(group, count - 4), min(first + _TILE, n)
            a, b, c, d = columns[k], columns[k + 1], columns[k + 2], columns[k + 3]
            at = np.uint64(first * size + start + k)
            for i in range(np.uint64(first), np.uint64(last)):
                flat[at], flat[at + _ONE], flat[at + _TWO], flat[at + _THREE] = (
                    a[i],
                    b[i],
                    c[i],
                    d[i],
                )
                at += np.uint64(size)
