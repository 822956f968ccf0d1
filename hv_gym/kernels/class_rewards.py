"""The expected gain in the confidence of the true class, from the one query of each episode.

Write q_c(y) = Σ_h ρ̂_h p[h, u, y] for the probability of outcome y given class c, where ρ̂ is the
belief within c. The rewards are those of `hv_gym.kernels.rewards`, with q in the place of p.
"""

import numpy as np

from hv_gym.base.arrays import Float64Array, Int64Array
from hv_gym.kernels.beliefs import Beliefs, probabilities
from hv_gym.kernels.classes import class_log_weights, under_other_classes
from hv_gym.kernels.compilation import jit
from hv_gym.kernels.fast_math import exp, log
from hv_gym.kernels.rewards import add_ejs_terms


def class_rewards(
    likelihoods: Float64Array,
    columns: Int64Array,
    beliefs: Beliefs,
    class_of: Int64Array,
    entries: Int64Array,
    targets: Int64Array | None,
    truths: Float64Array,
) -> Float64Array:
    """Return the reward of each belief's query, ``[n]``.

    Args:
        likelihoods: Those of a `Table`.
        columns: Where each belief's query stands in that table.
        beliefs: The beliefs over the hypotheses.
        class_of: The class of each hypothesis in each entry of the pool, ``[H, entries]``.
        entries: The entry that each belief is about.
        targets: The class that each episode verifies, or None in testing.
        truths: The probability that each hypothesis is true, ``[H, n]``.
    """
    log_weights = class_log_weights(beliefs.log_weights, class_of, entries, class_of.max() + 1)
    class_beliefs = Beliefs.from_log_weights(log_weights, targets)
    under_class = _outcomes_under_each_class(
        likelihoods, columns, beliefs.log_weights, log_weights, class_of, entries
    )
    if targets is None:
        return _testing_rewards(under_class, class_beliefs)
    return _verification_rewards(under_class, class_beliefs, likelihoods, columns, truths)


@jit
def _outcomes_under_each_class(
    likelihoods: Float64Array,
    columns: Int64Array,
    log_weights: Float64Array,
    log_weights_of_classes: Float64Array,
    class_of: Int64Array,
    entries: Int64Array,
) -> Float64Array:
    """Return q_c(y), ``[Y, C, n]``."""
    hypothesis_count, batch_size = log_weights.shape
    under_class = np.zeros((len(likelihoods), len(log_weights_of_classes), batch_size))
    classes = np.empty(batch_size, np.uint64)
    shares = np.empty(batch_size)
    for h in range(hypothesis_count):
        for i in range(batch_size):
            classes[i] = class_of[h, np.uint64(entries[i])]
            shares[i] = log_weights[h, i] - log_weights_of_classes[classes[i], i]
        for i in range(batch_size):  # This loop stands apart so that it vectorises.
            shares[i] = exp(shares[i])
        for y in range(len(likelihoods)):
            for i in range(batch_size):
                under_class[y, classes[i], i] += (
                    shares[i] * likelihoods[y, h, np.uint64(columns[i])]
                )
    return under_class


@jit
def _verification_rewards(
    under_class: Float64Array,
    class_beliefs: Beliefs,
    likelihoods: Float64Array,
    columns: Int64Array,
    truths: Float64Array,
) -> Float64Array:
    """Return the mean of log(q_target(y) / Σ_c ρ̃_c q_c(y)), where y is drawn under `truths`.

    If the truth is drawn from the whole target class, that is a Kullback–Leibler divergence.
    """
    targets = class_beliefs.targets
    hypothesis_count, batch_size = truths.shape
    rewards = np.zeros(batch_size)
    for y in range(len(under_class)):
        under_alternates = under_other_classes(under_class[y], class_beliefs)
        under_truth = np.zeros(batch_size)
        for h in range(hypothesis_count):
            for i in range(batch_size):
                under_truth[i] += truths[h, i] * likelihoods[y, h, np.uint64(columns[i])]
        for i in range(batch_size):
            under_target = under_class[y, np.uint64(targets[i]), i]
            ratio = under_alternates[i] / under_target if under_target > 0 else 1.0
            # The first term sums to zero over the outcomes. It keeps the digits of a tiny reward.
            rewards[i] += under_target * (ratio - 1.0) - under_truth[i] * log(ratio)
    return rewards


@jit
def _testing_rewards(under_class: Float64Array, class_beliefs: Beliefs) -> Float64Array:
    """Return the EJS divergence among the classes. The beliefs must follow the leading class."""
    belief = probabilities(class_beliefs)
    classes = np.arange(len(belief))
    scratch = np.empty_like(belief)
    rewards = np.zeros(belief.shape[1])
    leaders = class_beliefs.targets
    for under_each in under_class:
        under_alternates = under_other_classes(under_each, class_beliefs)
        add_ejs_terms(under_each, under_alternates, leaders, belief, classes, scratch, rewards)
    return rewards
