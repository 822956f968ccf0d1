"""The scores of all queries for the policies that aim at the class. Each is ``[U, n]``.

Write P_c for the probability of class c, and q_c(y) for that of outcome y given the class. Each
score is divided by the doubt, which is 1 − P_c of the leading class. That changes no ranking, and
keeps the scores apart when the doubt vanishes.
"""

import numpy as np

from hv_gym.base.arrays import Float64Array, Int64Array
from hv_gym.kernels.beliefs import Beliefs, split_odds
from hv_gym.kernels.classes import log_weights_of_classes, under_other_classes
from hv_gym.kernels.compilation import inline, jit
from hv_gym.kernels.fast_math import log
from hv_gym.kernels.rewards import divergence_term
from hv_gym.kernels.scores import pairs_of
from hv_gym.problems.problem import Problem

_ROUNDING = 1e-24  # A query that says nothing of the class scores less than this.


def scaled_class_information(problem: Problem, beliefs: Beliefs) -> Float64Array:
    """Return the mutual information I(class; Y) of each query, divided by the doubt."""
    pairs = pairs_of(problem)
    class_of = problem.partition.class_of
    class_beliefs, shares = _split_by_class(problem, beliefs)
    scores = _class_information(pairs.queries, pairs.likelihoods, class_of, shares, class_beliefs)
    scores[scores < _ROUNDING] = 0.0  # Otherwise rounding would break the tie of useless queries.
    return scores


def scaled_cut_weight(problem: Problem, beliefs: Beliefs) -> Float64Array:
    """Return the expected weight of the edges that each query cuts, divided by the doubt."""
    pairs = pairs_of(problem)
    class_of = problem.partition.class_of
    class_beliefs, shares = _split_by_class(problem, beliefs)
    return _cut_weight(pairs.queries, pairs.likelihoods, class_of, shares, class_beliefs)


def _split_by_class(problem: Problem, beliefs: Beliefs) -> tuple[Beliefs, Float64Array]:
    """Return the beliefs over the classes, and each hypothesis's share of its class, ``[H, n]``."""
    log_weights = log_weights_of_classes(problem.partition, beliefs.log_weights)
    shares = np.exp(beliefs.log_weights - log_weights[problem.partition.class_of])
    return Beliefs.from_log_weights(log_weights, None), shares


@jit
def _class_information(
    queries: Int64Array,
    likelihoods: Float64Array,
    class_of: Int64Array,
    shares: Float64Array,
    class_beliefs: Beliefs,
) -> Float64Array:
    """Use I = Σ_c P_c KL(q_c ‖ q), where q = Σ_c P_c q_c. No term of that sum is negative."""
    alternates = class_beliefs.alternates
    class_count, batch_size = alternates.shape
    of_leader, doubt = _leader_and_doubt(class_beliefs)
    scores = np.zeros((queries[-1] + 1, batch_size))
    under_all = np.empty(batch_size)

    for pair in range(len(queries)):
        score = scores[queries[pair]]
        under_class = _under_each_class(likelihoods[pair], class_of, shares, class_count)
        under_leader, under_alternates = _under_leader_and_others(class_beliefs, under_class)
        for i in range(batch_size):
            under_all[i] = of_leader[i] * under_leader[i] + doubt[i] * under_alternates[i]
        for c in range(class_count):
            for i in range(batch_size):
                score[i] += alternates[c, i] * divergence_term(under_class[c, i], under_all[i])
        for i in range(batch_size):
            excess = under_alternates[i] - under_leader[i]
            z = doubt[i] * excess / under_leader[i]
            # Both are (z − log(1 + z)) / z. The series keeps its digits when z is small.
            series = z * (0.5 - z * (1 / 3 - z * (0.25 - z * 0.2)))
            direct = 1 - log(under_all[i] / under_leader[i]) / z
            score[i] += of_leader[i] * excess * (series if abs(z) < 1e-3 else direct)
    return scores


@jit
def _cut_weight(
    queries: Int64Array,
    likelihoods: Float64Array,
    class_of: Int64Array,
    shares: Float64Array,
    class_beliefs: Beliefs,
) -> Float64Array:
    """Sum q(y) P_c P_d (1 − q_c(y) q_d(y)) over the outcomes y and the pairs of classes c < d."""
    alternates = class_beliefs.alternates
    class_count, batch_size = alternates.shape
    of_leader, doubt = _leader_and_doubt(class_beliefs)
    scores = np.zeros((queries[-1] + 1, batch_size))
    among_alternates = _sum_over_pairs(alternates, np.ones((class_count, batch_size)))

    for pair in range(len(queries)):
        score = scores[queries[pair]]
        under_class = _under_each_class(likelihoods[pair], class_of, shares, class_count)
        under_leader, under_alternates = _under_leader_and_others(class_beliefs, under_class)
        left_among_alternates = _sum_over_pairs(alternates, under_class)
        for i in range(batch_size):
            cut_at_leader = of_leader[i] * (1 - under_leader[i] * under_alternates[i])
            cut_elsewhere = doubt[i] * (among_alternates[i] - left_among_alternates[i])
            under_all = of_leader[i] * under_leader[i] + doubt[i] * under_alternates[i]
            score[i] += under_all * (cut_at_leader + cut_elsewhere)
    return scores


@inline
def _leader_and_doubt(class_beliefs: Beliefs) -> tuple[Float64Array, Float64Array]:
    """Return P_c of the leading class, and 1 − P_c."""
    confidence = class_beliefs.confidence
    of_leader = np.empty(len(confidence))
    doubt = np.empty(len(confidence))
    for i in range(len(confidence)):
        of_leader[i], doubt[i] = split_odds(confidence[i])
    return of_leader, doubt


@jit
def _under_each_class(
    likelihoods: Float64Array, class_of: Int64Array, shares: Float64Array, class_count: int
) -> Float64Array:
    """Return q_c(y), ``[C, n]``, from the `likelihoods` of one outcome y, ``[H]``."""
    hypothesis_count, batch_size = shares.shape
    under_class = np.zeros((class_count, batch_size))
    for h in range(hypothesis_count):
        likelihood = likelihoods[h]
        total = under_class[class_of[h]]
        share = shares[h]
        for i in range(batch_size):
            total[i] += likelihood * share[i]
    return under_class


@jit
def _under_leader_and_others(
    class_beliefs: Beliefs, under_class: Float64Array
) -> tuple[Float64Array, Float64Array]:
    """Return an outcome's probability given the leading class, and given any other class."""
    leaders = class_beliefs.targets
    under_leader = np.empty(len(leaders))
    for i in range(len(leaders)):
        under_leader[i] = under_class[np.uint64(leaders[i]), i]
    return under_leader, under_other_classes(under_class, class_beliefs)


@jit
def _sum_over_pairs(weights: Float64Array, factors: Float64Array) -> Float64Array:
    """Return the sum of x_c x_d over the pairs c < d, where x = weights · factors, ``[C, n]``."""
    class_count, batch_size = weights.shape
    earlier = np.zeros(batch_size)
    total = np.zeros(batch_size)
    for c in range(class_count):
        for i in range(batch_size):
            x = weights[c, i] * factors[c, i]
            total[i] += x * earlier[i]
            earlier[i] += x
    return total
