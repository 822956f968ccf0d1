"""The expected gain in confidence from a query: r(ρ, u) and EJS(ρ, u).

`kernel` describes the arrays. `queries` is one query for each belief, or an integer for all,
which compiles to loops without scattered reads.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types
from numba.extending import overload

from hv_gym.base.arrays import Floats, Ints
from hv_gym.belief.compiled import inline, jit, log
from hv_gym.belief.kernel import split_odds


def _query(queries: Ints | int, i: int) -> int:
    return queries[i] if isinstance(queries, np.ndarray) else queries


@overload(_query)  # type: ignore[untyped-decorator]
def _compile_query(queries, i) -> Callable[[Any, Any], Any]:  # type: ignore[no-untyped-def]  # noqa: ANN001
    if isinstance(queries, types.Array):
        return lambda queries, i: np.uint64(queries[i])
    return lambda queries, i: np.uint64(queries)


@inline
def _divergence_term(p: float, q: float) -> float:
    """One outcome's share of KL(p ‖ q), plus q − p.

    The addition sums to zero, and makes every term non-negative so that nothing cancels.
    """
    ratio = q / p if p > 0 else 1.0
    return p * ((ratio - 1.0) - log(ratio))


@jit
def expected_reward(
    likelihoods: Floats,
    outcomes: int,
    focus: Ints,
    rivals: Floats,
    queries: Ints | int,
    rewards: Floats,
) -> None:
    """r(ρ, u) = KL(p[focus, u] ‖ Σ_j ρ̃_j p[j, u]), over the first `outcomes`, in O(H·Y)."""
    count, n = rivals.shape
    own, mixture = np.empty(n), np.empty(n)
    for i in range(n):
        rewards[i] = 0.0
    for y in range(outcomes):
        table = likelihoods[y]
        for i in range(n):
            u = _query(queries, i)
            own[i] = table[np.uint64(focus[i]), u]
            mixture[i] = rivals[0, i] * table[0, u] if count % 2 else 0.0
        for h in range(count % 2, count, 2):  # Two at a time halves the passes over memory.
            for i in range(n):
                u = _query(queries, i)
                mixture[i] += rivals[h, i] * table[h, u] + rivals[h + 1, i] * table[h + 1, u]
        for i in range(n):
            rewards[i] += _divergence_term(own[i], mixture[i])


@jit
def belief_columns(focus: Ints, rivals: Floats, confidence: Floats) -> Floats:
    """ρ, as ``[H, n]``."""
    count, n = rivals.shape
    belief = np.empty((count, n))
    for h in range(count):
        for i in range(n):
            own, rest = split_odds(confidence[i])
            belief[h, i] = own if focus[i] == h else rest * rivals[h, i]
    return belief


@jit
def extrinsic_divergence(
    likelihoods: Floats,
    outcomes: int,
    leaders: Ints,
    rivals: Floats,
    belief: Floats,
    queries: Ints | int,
    scores: Floats,
) -> None:
    """EJS(ρ, u) = Σ_h ρ_h r_h(ρ, u), in O(H·Y). The focus must be the leader.

    The leader's term comes from ρ̃. Any other hypothesis has 1 − ρ_h ≥ ½, and the mixture of its
    rivals is the sum of those before it and those after it: subtracting it from a total would
    cancel.
    """
    count, n = rivals.shape
    expected_reward(likelihoods, outcomes, leaders, rivals, queries, scores)
    for i in range(n):
        scores[i] *= belief[np.uint64(leaders[i]), i]
    own, before, after = np.empty(n), np.empty(n), np.zeros((count, n))
    for y in range(outcomes):
        for h in range(count - 1, 0, -1):
            source, sink = after[h], after[h - 1]
            for i in range(n):
                sink[i] = source[i] + belief[h, i] * likelihoods[y, h, _query(queries, i)]
        for i in range(n):
            before[i] = 0.0
        for h in range(count):
            for i in range(n):
                own[i] = likelihoods[y, h, _query(queries, i)]
            for i in range(n):
                mixture = (before[i] + after[h, i]) / (1.0 - belief[h, i])
                term = belief[h, i] * _divergence_term(own[i], mixture)
                scores[i] += 0.0 if leaders[i] == h else term
                before[i] += belief[h, i] * own[i]
