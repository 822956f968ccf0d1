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
    belief, own, rest = np.empty((count, n)), np.empty(n), np.empty(n)
    for i in range(n):
        own[i], rest[i] = split_odds(confidence[i])
    for h in range(count):
        for i in range(n):
            leading, trailing = own[i], rest[i] * rivals[h, i]
            belief[h, i] = leading if focus[i] == h else trailing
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
    """EJS(ρ, u) = Σ_h ρ_h r_h(ρ, u), in O(H·Y)."""
    count, n = rivals.shape
    belief, everyone = belief_columns(leaders, rivals, confidence), np.arange(count)
    own, after, mixture = np.empty((count, n)), np.empty((count, n)), np.empty(n)
    for i in range(n):
        scores[i] = 0.0
    for table in likelihoods:
        for i in range(n):
            mixture[i] = 0.0
        for h in range(count):
            row, chances = table[h], own[h]
            for i in range(n):
                chance = row[np.uint64(queries[i])]
                chances[i] = chance
                mixture[i] += rivals[h, i] * chance
        add_extrinsic_terms(own, mixture, leaders, belief, everyone, after, scores)


@jit
def add_extrinsic_terms(
    own: Floats,
    mixture: Floats,
    leaders: Ints,
    belief: Floats,
    counted: Ints,
    after: Floats,
    scores: Floats,
) -> None:
    """Add one outcome's share of ρ_h r_h(ρ, u), for each `counted` h.

    ``own[H, n]`` is the outcome's chance, `mixture` is its mean under the leader's ρ̃, and `after`
    is scratch. Any other h has 1 − ρ_h ≥ ½, and the mixture of its rivals is the sum of those
    before it and those after it: subtracting it from a total would cancel.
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
            weight, chance, leads = weights[i], chances[i], leaders[i] == h
            mixed, others = mixture[i], before[i] + later[i]
            ratio = (mixed if leads else others) / (chance if leads else chance * (1.0 - weight))
            ratio = ratio if chance > 0 else 1.0
            scores[i] += weight * chance * ((ratio - 1.0) - log(ratio))
