"""The belief in a form that a network can use.

With F(ρ̃) = (ρ̃, ρ̃^¼, ρ̃^1/16), it is F over the alternates and then tanh(C / 16). With no target
it is ρ, then F over all hypotheses with 0 at the leader, then tanh(C / 16) of the leader. The
task's own features follow. Where queries can run out, it ends with 1 for each that is left, and
with the answer to each once-only query, one-hot.
"""

from typing import Any

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import NDArray

from hv_gym.base.arrays import Bools, Floats, Ints, Singles
from hv_gym.belief.compiled import exp, jit
from hv_gym.belief.kernel import write_belief
from hv_gym.problems.names import outcome_counts
from hv_gym.tasks.observations.observer import Observer, Situation
from hv_gym.tasks.pool import Pool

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
        values = np.empty((len(seen.steps), self._size), np.float32)
        _write(beliefs.block, beliefs.focus, beliefs.follows_leader, values)
        if self._extras is not None:
            self._extras.write(beliefs, seen.steps, seen.entries, values, self._base)
        if self._left.start < self._size:
            assert beliefs.answers is not None
            queries, outcomes = self._answers
            values[:, self._left] = np.transpose(beliefs.left)  # type: ignore[arg-type]
            values[:, self._left.stop :] = outcomes == beliefs.answers[queries].T
        return values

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
def _write(block: Floats, focus: Ints, hidden: bool, features: Singles) -> None:
    count, n = len(block) // 2 - 1, len(focus)
    log_weights, rivals, log_total, confidence = (
        block[:count],
        block[count:-2],
        block[-2],
        block[-1],
    )
    width, first = (count, count) if hidden else (count - 1, 0)
    if hidden:
        write_belief(focus, rivals, confidence, features)
    share, root = np.empty(n), np.empty(n)
    for h in range(width):
        following = min(h + 1, count - 1)
        for i in range(n):
            past = (h >= focus[i]) & (not hidden)  # A target has no column.
            share[i] = rivals[following, i] if past else rivals[h, i]
            weight = log_weights[following, i] if past else log_weights[h, i]
            power = exp(min(weight - log_total[i], 0.0) / 16)
            root[i] = 0.0 if hidden & (focus[i] == h) else power
        for i in range(n):
            features[i, first + h] = share[i]
            features[i, first + h + width] = root[i] ** 4
            features[i, first + h + 2 * width] = root[i]
    for i in range(n):
        decay = exp(-2 * abs(confidence[i]) / _CONFIDENCE_SCALE)
        root[i] = (1 - decay if confidence[i] > 0 else decay - 1) / (1 + decay)
    for i in range(n):
        features[i, first + 3 * width] = root[i]
