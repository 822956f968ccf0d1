"""The expected gain in confidence from the one query that each episode makes.

These are the compiled `model.reward` and `model.ejs`. Each takes O(H·Y) for an episode.
"""

import numpy as np

from hv_gym.base.arrays import Float64Array, Int64Array
from hv_gym.kernels.beliefs import probabilities
from hv_gym.kernels.compilation import inline, jit, jit_for_one_signature
from hv_gym.kernels.fast_math import log
from hv_gym.kernels.state import EnvState


@jit_for_one_signature
def write_expected_reward(state: EnvState) -> None:
    """Set each reward to the paper's r(ρ, u) = KL(p[target, u] ‖ Σ_j ρ̃_j p[j, u])."""
    beliefs = state.world_beliefs
    targets = beliefs.targets
    alternates = beliefs.alternates
    columns = state.columns
    rewards = state.rewards
    hypothesis_count, batch_size = alternates.shape
    under_target = beliefs.scratch[0]
    under_alternates = beliefs.scratch[1]

    for i in range(batch_size):
        rewards[i] = 0.0
    for likelihoods in state.params.world_likelihoods:  # Each outcome y has a table [H, columns].
        # The sum over j takes two hypotheses at a time, which halves the passes over memory.
        unpaired = hypothesis_count % 2
        for i in range(batch_size):
            u = np.uint64(columns[i])
            under_target[i] = likelihoods[np.uint64(targets[i]), u]
            under_alternates[i] = alternates[0, i] * likelihoods[0, u] if unpaired else 0.0
        for j in range(unpaired, hypothesis_count, 2):
            for i in range(batch_size):
                u = np.uint64(columns[i])
                first = alternates[j, i] * likelihoods[j, u]
                under_alternates[i] += first + alternates[j + 1, i] * likelihoods[j + 1, u]
        for i in range(batch_size):
            rewards[i] += divergence_term(under_target[i], under_alternates[i])


@inline
def divergence_term(p: float, q: float) -> float:
    """Return one outcome's term of KL(p ‖ q), plus q − p.

    The additions sum to zero over the outcomes. They make every term non-negative, so that a tiny
    divergence loses no digits to cancellation.
    """
    ratio = q / p if p > 0 else 1.0
    return p * ((ratio - 1.0) - log(ratio))


@jit_for_one_signature
def write_ejs_reward(state: EnvState) -> None:
    """Set each reward to EJS(ρ, u) = Σ_h ρ_h r_h(ρ, u). The beliefs must follow the leader."""
    leaders = state.world_beliefs.targets
    alternates = state.world_beliefs.alternates
    columns = state.columns
    rewards = state.rewards
    hypothesis_count, batch_size = alternates.shape
    belief = probabilities(state.world_beliefs)
    hypotheses = np.arange(hypothesis_count)
    under_each = np.empty((hypothesis_count, batch_size))
    under_alternates = np.empty(batch_size)
    scratch = np.empty((hypothesis_count, batch_size))

    for i in range(batch_size):
        rewards[i] = 0.0
    for likelihoods in state.params.world_likelihoods:
        for i in range(batch_size):
            under_alternates[i] = 0.0
        for h in range(hypothesis_count):
            by_column = likelihoods[h]
            by_episode = under_each[h]
            for i in range(batch_size):
                likelihood = by_column[np.uint64(columns[i])]
                by_episode[i] = likelihood
                under_alternates[i] += alternates[h, i] * likelihood
        add_ejs_terms(under_each, under_alternates, leaders, belief, hypotheses, scratch, rewards)


@jit
def add_ejs_terms(
    under_each: Float64Array,
    under_alternates: Float64Array,
    leaders: Int64Array,
    belief: Float64Array,
    hypotheses: Int64Array,
    scratch: Float64Array,
    totals: Float64Array,
) -> None:
    """Add one outcome's term of ρ_h r_h(ρ, u) to `totals`, for each h in `hypotheses`.

    r_h needs the outcome's probability under the hypotheses other than h. For the leader that is
    `under_alternates`. Any other h has 1 − ρ_h ≥ ½, so it can be computed from ρ. It is the sum
    over the hypotheses before h plus the sum over those after h, because subtracting h's own part
    from a total would lose digits.

    Args:
        under_each: The outcome's probability under each hypothesis, ``[H, n]``.
        under_alternates: Its probability under the leader's ρ̃, ``[n]``.
        leaders: The most probable hypothesis of each belief.
        belief: ρ, ``[H, n]``.
        hypotheses: The hypotheses whose terms are added, in rising order.
        scratch: Working space, ``[H, n]``.
        totals: The sums to add to, ``[n]``.
    """
    hypothesis_count, batch_size = belief.shape
    sums_after = scratch
    for i in range(batch_size):
        sums_after[hypothesis_count - 1, i] = 0.0
    for h in range(hypothesis_count - 1, 0, -1):
        after_this = sums_after[h]
        after_previous = sums_after[h - 1]
        for i in range(batch_size):
            after_previous[i] = after_this[i] + belief[h, i] * under_each[h, i]

    sum_before = np.zeros(batch_size)
    summed_up_to = 0
    for h in hypotheses:
        for earlier in range(summed_up_to, h):
            for i in range(batch_size):
                sum_before[i] += belief[earlier, i] * under_each[earlier, i]
        summed_up_to = h
        weights = belief[h]
        likelihoods = under_each[h]
        sum_after = sums_after[h]
        for i in range(batch_size):
            weight = weights[i]
            likelihood = likelihoods[i]
            leads = leaders[i] == h
            if_leader = under_alternates[i]
            if_follower = sum_before[i] + sum_after[i]
            numerator = if_leader if leads else if_follower
            ratio = numerator / (likelihood if leads else likelihood * (1.0 - weight))
            ratio = ratio if likelihood > 0 else 1.0
            totals[i] += weight * likelihood * ((ratio - 1.0) - log(ratio))
