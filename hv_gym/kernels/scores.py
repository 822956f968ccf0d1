"""The scores of all queries at once, for the policies that choose the best. Each is ``[U, n]``."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from hv_gym.base.arrays import Float64Array, Int64Array
from hv_gym.kernels.beliefs import Beliefs, split_odds
from hv_gym.kernels.compilation import jit
from hv_gym.kernels.fast_math import log
from hv_gym.kernels.products import weighted_sums, write_weighted_sum
from hv_gym.kernels.rewards import add_ejs_terms, divergence_term
from hv_gym.problems.problem import Problem

_NEGLIGIBLE = 1e-13  # This share of the best score is far below the tolerance of a tie.
_GROUP_SIZE = 128


@dataclass(frozen=True)
class Pairs:
    """A problem's table, with a row for each pair of a query and one of its possible outcomes.

    Attributes:
        queries: The query of each pair, in rising order.
        likelihoods: The outcome's probability under each hypothesis, ``[pairs, H]``.
        log_ratios: The log of the mean of those probabilities over each one, ``[pairs, H]``.
        divergences: KL from each hypothesis to that mean, for each query, ``[U, H]``.
        largest_divergence: A bound on the KL between any two mixtures of the hypotheses.
    """

    queries: Int64Array
    likelihoods: Float64Array
    log_ratios: Float64Array
    divergences: Float64Array
    largest_divergence: float

    @property
    def rounding_error(self) -> float:
        """How wrong a divergence can be that is summed from `log_ratios` of both signs."""
        return 1e-14 * self.largest_divergence


@lru_cache(maxsize=4)
def pairs_of(problem: Problem) -> Pairs:
    """Return the problem's table as `Pairs`."""
    queries, outcomes = np.nonzero(problem.likelihoods[0])
    likelihoods = np.ascontiguousarray(problem.likelihoods[:, queries, outcomes].T)
    ratios = likelihoods.mean(axis=1, keepdims=True) / likelihoods
    log_ratios = np.log(ratios)
    first_pairs = np.flatnonzero(np.diff(queries, prepend=-1))
    divergences = np.add.reduceat(likelihoods * (ratios - 1 - log_ratios), first_pairs)
    largest = float(np.ptp(log_ratios, axis=1).max())
    return Pairs(queries.copy(), likelihoods, log_ratios, divergences, largest)


def expected_rewards(problem: Problem, beliefs: Beliefs) -> Float64Array:
    """Return r(ρ, u), as `model.reward` does."""
    pairs = pairs_of(problem)
    return _expected_rewards(pairs.queries, pairs.likelihoods, beliefs.targets, beliefs.alternates)


def mean_divergences(problem: Problem, own: Float64Array, others: Float64Array) -> Float64Array:
    """Return Σ_h Σ_j own_h others_j KL(p[h, u] ‖ p[j, u]), for two distributions ``[H, n]``.

    With m as the mean of the hypotheses, KL(p_h ‖ p_j) = KL(p_h ‖ m) + Σ_y p_h log(m / p_j). So
    the double sum factorises, and takes time in proportion to H.
    """
    pairs = pairs_of(problem)
    scores = weighted_sums(pairs.divergences.T.copy(), own)
    outcome_probabilities = weighted_sums(pairs.likelihoods.T.copy(), own)
    mean_log_ratios = weighted_sums(pairs.log_ratios.T.copy(), others)
    first_pairs = np.flatnonzero(np.diff(pairs.queries, prepend=-1))
    scores += np.add.reduceat(outcome_probabilities * mean_log_ratios, first_pairs)
    scores[scores < pairs.rounding_error] = 0.0  # Useless queries then tie.
    return scores


def ejs_scores(problem: Problem, beliefs: Beliefs) -> Float64Array:
    """Return EJS(ρ, u), as `model.ejs` does, to 13 digits of each belief's best score."""
    pairs = pairs_of(problem)
    beliefs = beliefs.with_target(None)
    leaders = beliefs.targets
    belief = beliefs.probabilities()
    rows = np.arange(len(beliefs))
    scores = expected_rewards(problem, beliefs) * belief[leaders, rows]

    # That was the leader's term. Most other hypotheses are soon too far behind to change the sum.
    available = beliefs.available
    best = (scores if available is None else scores * available).max(axis=0)
    matters = belief * pairs.largest_divergence > best * (_NEGLIGIBLE / len(belief))
    matters[leaders, rows] = False

    # Beliefs in which equally many hypotheses matter tend to share them, so they are grouped.
    counts = np.count_nonzero(matters, axis=0)
    rows = np.argsort(counts, kind="stable")[np.count_nonzero(counts == 0) :]
    for first in range(0, len(rows), _GROUP_SIZE):
        group = rows[first : first + _GROUP_SIZE]
        hypotheses = np.flatnonzero(matters[:, group].any(axis=1))
        scores[:, group] += _ejs_terms_of_followers(
            pairs.queries, pairs.likelihoods, leaders[group], belief.take(group, axis=1), hypotheses
        )
    return scores


def scaled_information(problem: Problem, beliefs: Beliefs) -> Float64Array:
    """Return the mutual information I(H; Y) of each query, divided by 1 − ρ of the leader.

    The division changes no ranking, and keeps the scores apart when the information vanishes.
    """
    pairs = pairs_of(problem)
    return _scaled_information(
        pairs.queries,
        pairs.likelihoods,
        pairs.log_ratios,
        pairs.divergences,
        beliefs.with_target(None),
    )


@jit
def _expected_rewards(
    queries: Int64Array, likelihoods: Float64Array, targets: Int64Array, alternates: Float64Array
) -> Float64Array:
    batch_size = len(targets)
    scores = np.zeros((queries[-1] + 1, batch_size))
    under_target = np.empty(batch_size)
    under_alternates = np.empty(batch_size)
    for pair in range(len(queries)):
        score = scores[queries[pair]]
        by_hypothesis = likelihoods[pair]
        write_weighted_sum(by_hypothesis, alternates, under_alternates)
        for i in range(batch_size):
            under_target[i] = by_hypothesis[np.uint64(targets[i])]
        for i in range(batch_size):
            score[i] += divergence_term(under_target[i], under_alternates[i])
    return scores


@jit
def _ejs_terms_of_followers(
    queries: Int64Array,
    likelihoods: Float64Array,
    leaders: Int64Array,
    belief: Float64Array,
    hypotheses: Int64Array,
) -> Float64Array:
    """Return Σ_h ρ_h r_h(ρ, u) over those of `hypotheses` that do not lead."""
    hypothesis_count, batch_size = belief.shape
    scores = np.zeros((queries[-1] + 1, batch_size))
    under_each = np.empty_like(belief)
    under_leader = np.empty(batch_size)
    scratch = np.empty_like(belief)
    for pair in range(len(queries)):
        for i in range(batch_size):
            under_leader[i] = likelihoods[pair, np.uint64(leaders[i])]
        for h in range(hypothesis_count):
            likelihood = likelihoods[pair, h]
            for i in range(batch_size):
                under_each[h, i] = likelihood
        # The leader is compared with itself here, so its term is zero.
        score = scores[queries[pair]]
        add_ejs_terms(under_each, under_leader, leaders, belief, hypotheses, scratch, score)
    return scores


@jit
def _scaled_information(
    queries: Int64Array,
    likelihoods: Float64Array,
    log_ratios: Float64Array,
    divergences: Float64Array,
    beliefs: Beliefs,
) -> Float64Array:
    """Use I = Σ_j ρ_j KL(p_j ‖ p_l) − KL(Σ_j ρ_j p_j ‖ p_l), where l is the leader.

    The first sum is expanded around the mean of the hypotheses, so one table serves every leader.
    """
    leaders = beliefs.targets
    alternates = beliefs.alternates
    confidence = beliefs.confidence
    batch_size = len(leaders)
    doubt = np.empty(batch_size)  # This is 1 − ρ of the leader.
    for i in range(batch_size):
        doubt[i] = split_odds(confidence[i])[1]

    scores = np.empty((len(divergences), batch_size))
    for u in range(len(scores)):
        write_weighted_sum(divergences[u], alternates, scores[u])
        for i in range(batch_size):
            scores[u, i] -= divergences[u, np.uint64(leaders[i])]

    under_leader = np.empty(batch_size)
    under_alternates = np.empty(batch_size)
    leader_log_ratio = np.empty(batch_size)
    for pair in range(len(queries)):
        score = scores[queries[pair]]
        own_likelihoods = likelihoods[pair]
        own_log_ratios = log_ratios[pair]
        write_weighted_sum(own_likelihoods, alternates, under_alternates)
        for i in range(batch_size):
            under_leader[i] = own_likelihoods[np.uint64(leaders[i])]
            leader_log_ratio[i] = own_log_ratios[np.uint64(leaders[i])]
        for i in range(batch_size):
            excess = under_alternates[i] - under_leader[i]
            z = doubt[i] * excess / under_leader[i]
            # Both are ((1 + z) log(1 + z) − z) / z. The series keeps its digits when z is small.
            series = z * (0.5 - z * (1 / 6 - z * (1 / 12 - z * (1 / 20))))
            direct = (1 + z) / z * log(1 + z) - 1
            score[i] += excess * (leader_log_ratio[i] - (series if abs(z) < 2e-3 else direct))
    return scores
