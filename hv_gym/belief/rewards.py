"""The expected gain in confidence from the query that each episode makes: r(ρ, u) and EJS(ρ, u).

`kernel` describes the arrays.
"""

import numpy as np

from hv_gym.base.arrays import Floats, Ints
from hv_gym.belief.compiled import inline, jit, log
from hv_gym.belief.kernel import split_odds


@inline
def divergence_term(p: float, q: float) -> float:
    """One outcome's share of KL(p ‖ q), plus q − p.

    The addition sums to zero, and makes every term non-negative so that nothing cancels.
    """
    ratio = q / p if p > 0 else 1.0
    return p * ((ratio - 1.0) - log(ratio))


@jit
def expected_reward(
    likelihoods: Floats, focus: Ints, rivals: Floats, queries: Ints, rewards: Floats
) -> None:
    """r(ρ, u) = KL(p[focus, u] ‖ Σ_j ρ̃_j p[j, u]), in O(H·Y)."""
    count, n = rivals.shape
    own, mixture = np.empty(n), np.empty(n)
    for i in range(n):
        rewards[i] = 0.0
    for table in likelihoods:
        for i in range(n):
            u = np.uint64(queries[i])
            own[i] = table[np.uint64(focus[i]), u]
            mixture[i] = rivals[0, i] * table[0, u] if count % 2 else 0.0
        for h in range(count % 2, count, 2):  # Two at a time halves the passes over memory.
            for i in range(n):
                u = np.uint64(queries[i])
                mixture[i] += rivals[h, i] * table[h, u] + rivals[h + 1, i] * table[h + 1, u]
        for i in range(n):
            rewards[i] += divergence_term(own[i], mixture[i])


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
    leaders: Ints,
    rivals: Floats,
    confidence: Floats,
    queries: Ints,
    scores: Floats,
) -> None:
    """EJS(ρ, u) = Σ_h ρ_h r_h(ρ, u), in O(H·Y). The leader's term comes from ρ̃."""
    count, n = rivals.shape
    belief, everyone = belief_columns(leaders, rivals, confidence), np.arange(count)
    expected_reward(likelihoods, leaders, rivals, queries, scores)
    for i in range(n):
        scores[i] *= belief[np.uint64(leaders[i]), i]
    own, after = np.empty((count, n)), np.empty((count, n))
    for table in likelihoods:
        for h in range(count):
            for i in range(n):
                own[h, i] = table[h, np.uint64(queries[i])]
        add_rivals_terms(own, leaders, belief, everyone, after, scores)


@jit
def add_rivals_terms(
    own: Floats, leaders: Ints, belief: Floats, counted: Ints, after: Floats, scores: Floats
) -> None:
    """Add one outcome's share of ρ_h r_h(ρ, u), for each `counted` h that does not lead.

    ``own[H, n]`` is the outcome's chance, and `after` is scratch. Such an h has 1 − ρ_h ≥ ½, and
    the mixture of its rivals is the sum of those before it and those after it: subtracting it
    from a total would cancel.
    """
    count, n = belief.shape
    for i in range(n):
        after[count - 1, i] = 0.0
    for h in range(count - 1, 0, -1):
        source, sink = after[h], after[h - 1]
        for i in range(n):
            sink[i] = source[i] + belief[h, i] * own[h, i]
    before, passed = np.zeros(n), 0
    for h in counted:
        for earlier in range(passed, h):
            for i in range(n):
                before[i] += belief[earlier, i] * own[earlier, i]
        passed, weights, chances, later = h, belief[h], own[h], after[h]
        for i in range(n):
            weight = weights[i]
            scale = chances[i] * (1.0 - weight)
            ratio = (before[i] + later[i]) / scale if scale > 0 else 1.0
            term = weight * chances[i] * ((ratio - 1.0) - log(ratio))
            scores[i] += 0.0 if leaders[i] == h else term
