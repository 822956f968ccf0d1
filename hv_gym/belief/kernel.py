"""The dynamics, written once for every environment, the evaluator and the verifier.

Functions work in place on n beliefs at a time. The batch is the last axis, so that the inner
loops vectorise however few hypotheses there are. A belief is held as:

- ``log_weights[H, n]``: log ρ, shifted so that the best rival of the focus is at 0;
- ``focus[n]``: the target, or the leading hypothesis where there is no target;
- ``rivals[H, n]``: ρ̃, the belief over the others, with 0 at the focus;
- ``log_total[n]``: the log of the rivals' summed weights;
- ``confidence[n]``: C of the focus.

Only the first is state. ρ itself is an output, from which nothing is ever derived.
Tables are ``[Y, H, columns]``.
Indices are cast to unsigned, which spares Numba's test for negative ones.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hv_gym.base.arrays import Floats, Ints
from hv_gym.belief.compiled import exp, inline, jit, log

# Stands in for the focus among the rivals' log weights.
_ABSENT = -1e300


@jit
def find_leaders(log_weights: Floats, leaders: Ints) -> None:
    """The first of the most probable hypotheses of each belief."""
    count, n = log_weights.shape
    best = np.empty(n)
    for i in range(n):
        best[i], leaders[i] = log_weights[0, i], 0
    for h in range(1, count):
        for i in range(n):
            weight, bar, leader = log_weights[h, i], best[i], leaders[i]
            best[i], leaders[i] = max(weight, bar), (h if weight > bar else leader)


@jit
def summarise(
    log_weights: Floats,
    focus: Ints,
    rivals: Floats,
    log_total: Floats,
    confidence: Floats,
    follow_leader: bool,
) -> None:
    """Derive the rest of each belief from its log weights."""
    count, n = log_weights.shape
    if follow_leader:
        find_leaders(log_weights, focus)
    best, total = np.full(n, _ABSENT), np.zeros(n)
    for h in range(count):
        for i in range(n):
            weight, bar = log_weights[h, i], best[i]
            best[i] = weight if (weight > bar) & (focus[i] != h) else bar
    for h in range(count):
        own, weights = log_weights[h], rivals[h]
        for i in range(n):
            shifted, kept, focused = own[i] - best[i], confidence[i], focus[i] == h
            own[i], confidence[i] = shifted, (shifted if focused else kept)
            weight = exp(_ABSENT if focused else shifted)
            weights[i] = weight
            total[i] += weight
    for i in range(n):
        logarithm = log(total[i])
        log_total[i], total[i] = logarithm, 1.0 / total[i]
        confidence[i] -= logarithm
    for h in range(count):
        for i in range(n):
            rivals[h, i] *= total[i]


@jit
def draw_outcomes(
    cumulative: Floats, truth: Ints, queries: Ints, draws: Floats, outcomes: Ints
) -> None:
    """Turn uniform `draws` into each query's outcome under the true hypothesis."""
    for i in range(len(outcomes)):
        outcomes[i] = draws[i] >= cumulative[0, np.uint64(truth[i]), np.uint64(queries[i])]
    for y in range(1, len(cumulative) - 1):
        for i in range(len(outcomes)):
            outcomes[i] += draws[i] >= cumulative[y, np.uint64(truth[i]), np.uint64(queries[i])]


@jit
def update(log_likelihoods: Floats, log_weights: Floats, queries: Ints, outcomes: Ints) -> None:
    """Bayes' rule, the paper's F(ρ, u, y). Follow it with `summarise`."""
    count, n = log_weights.shape
    for h in range(count):
        for i in range(n):
            log_weights[h, i] += log_likelihoods[np.uint64(outcomes[i]), h, np.uint64(queries[i])]


@inline
def split_odds(confidence: float) -> tuple[float, float]:
    """ρ and 1 − ρ of a hypothesis with this confidence, each to full relative accuracy."""
    odds = exp(-abs(confidence))
    large = 1.0 / (1.0 + odds)
    small = odds * large
    return (large if confidence > 0 else small), (small if confidence > 0 else large)


@jit
def write_belief(focus: Ints, rivals: Floats, confidence: Floats, belief: NDArray[Any]) -> None:
    """ρ, as ``belief[n, H]``."""
    count, n = rivals.shape
    own, rest = np.empty(n), np.empty(n)
    for i in range(n):
        own[i], rest[i] = split_odds(confidence[i])
    for h in range(count):
        for i in range(n):
            belief[i, h] = rest[i] * rivals[h, i]
    for i in range(n):
        belief[i, np.uint64(focus[i])] = own[i]


@jit
def write_log_belief(
    log_weights: Floats, focus: Ints, log_total: Floats, confidence: Floats, log_belief: Floats
) -> None:
    """log ρ, as ``log_belief[n, H]``."""
    count, n = log_weights.shape
    for i in range(n):
        correction = math.log1p(math.exp(-abs(confidence[i])))
        log_rest = -max(confidence[i], 0.0) - correction
        for h in range(count):
            log_belief[i, h] = log_weights[h, i] - log_total[i] + log_rest
        log_belief[i, focus[i]] = min(confidence[i], 0.0) - correction


@jit
def find_verdicts(
    log_weights: Floats, focus: Ints, confidence: Floats, threshold: float, verdicts: Ints
) -> None:
    """The hypothesis whose confidence is past a positive `threshold`, or -1."""
    count, n = log_weights.shape
    for i in range(n):
        verdicts[i] = focus[i] if confidence[i] > threshold else -1
    for i in range(n):
        if confidence[i] < -threshold:  # Otherwise no rival can be past it.
            leader, others = 0, 0.0
            for h in range(count):
                if log_weights[h, i] > log_weights[leader, i]:
                    leader = h
            for h in range(count):
                if h != leader:
                    others += math.exp(log_weights[h, i] - log_weights[leader, i])
            if others < math.exp(-threshold):
                verdicts[i] = leader
