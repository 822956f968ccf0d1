"""What is still unknown of the class: the probability of error, the entropy, and its expected fall.

Without classes, each hypothesis is a class. A pool's padding has the probability 0.
"""

import numpy as np

from hv_gym.base.arrays import Float64Array, Int64Array
from hv_gym.kernels.beliefs import Beliefs, probabilities
from hv_gym.kernels.choice import keep_best
from hv_gym.kernels.classes import class_probabilities
from hv_gym.kernels.compilation import inline, jit, jit_for_one_signature
from hv_gym.kernels.fast_math import log
from hv_gym.kernels.state import EnvState

_TINY = 1e-300  # It stands for a probability of zero, so that its log is finite.


@jit
def error_probabilities(class_beliefs: Beliefs, truths: Float64Array) -> Float64Array:
    """Return the probability that the most probable class is not the true one, ``[n]``.

    Among tied classes, one is drawn evenly. The result is a sum over the wrong classes, so a tiny
    probability keeps its digits.

    Args:
        class_beliefs: The beliefs from which the verdicts are made.
        truths: The probability that each class is the true one, ``[C, n]``.
    """
    is_best = keep_best(probabilities(class_beliefs))
    class_count, batch_size = is_best.shape
    tie_counts = np.zeros(batch_size)
    for c in range(class_count):
        for i in range(batch_size):
            tie_counts[i] += is_best[c, i]
    errors = np.zeros(batch_size)
    for c in range(class_count):
        for i in range(batch_size):
            errors[i] += truths[c, i] * (1 - is_best[c, i] / tie_counts[i])
    return errors


@jit
def entropies(class_beliefs: Beliefs) -> Float64Array:
    """Return the entropy of each belief in nats, ``[n]``."""
    belief = probabilities(class_beliefs)
    class_count, batch_size = belief.shape
    totals = np.zeros(batch_size)
    for c in range(class_count):
        for i in range(batch_size):
            totals[i] += entropy_term(belief[c, i])
    return totals


@jit_for_one_signature
def write_information_reward(state: EnvState, class_of: Int64Array, class_count: int) -> None:
    """Set each reward to the expected fall in entropy, I(class; Y) = H(Y) − H(Y | class).

    `class_of` is the class of each hypothesis in each entry of the pool, ``[H, entries]``.
    """
    columns = state.columns
    entries = state.entries
    rewards = state.rewards
    belief = probabilities(state.world_beliefs)
    hypothesis_count, batch_size = belief.shape
    of_class = class_probabilities(belief, class_of, entries, class_count)

    rewards[:] = 0.0
    for likelihoods in state.params.world_likelihoods:  # Each outcome y has a table [H, columns].
        of_outcome = np.zeros(batch_size)
        of_both = np.zeros((class_count, batch_size))
        for h in range(hypothesis_count):
            for i in range(batch_size):
                joint = belief[h, i] * likelihoods[h, np.uint64(columns[i])]
                of_outcome[i] += joint
                of_both[np.uint64(class_of[h, np.uint64(entries[i])]), i] += joint
        for i in range(batch_size):
            rewards[i] += entropy_term(of_outcome[i])
        for c in range(class_count):
            for i in range(batch_size):
                given_class = of_both[c, i] / max(of_class[c, i], _TINY)
                rewards[i] -= of_class[c, i] * entropy_term(given_class)
    for i in range(batch_size):
        rewards[i] = max(rewards[i], 0.0)  # Rounding can take it below zero.


@inline
def entropy_term(probability: float) -> float:
    """Return −p log p, which is 0 at p = 0."""
    return -probability * log(max(probability, _TINY))
