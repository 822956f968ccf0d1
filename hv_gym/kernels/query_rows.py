"""The compiled part of the ``queries`` observation where the truth is hidden.

docs/observations.md defines the columns. Unlike the other kernels, these take one episode at a
time, since neighbouring episodes of a pool have different tables. Their inner loops run over the P
pairs of a query and one of its outcomes.

A hypothesis or a class is the *leader* if it is the most probable, and the *doubt* is 1 minus its
probability. Gains that vanish with the doubt are divided by it, and so keep their digits.
"""

import math
from typing import NamedTuple

import numpy as np

from hv_gym.base.arrays import BoolArray, Float32Array, Float64Array, Int64Array
from hv_gym.kernels.beliefs import split_odds
from hv_gym.kernels.compilation import inline, jit
from hv_gym.kernels.fast_math import exp, log
from hv_gym.kernels.mixtures import SHARE_FLOOR
from hv_gym.kernels.uncertainty import entropy_term

# The gains of a query.
CRITICAL_INFORMATION = 0
CLASS_INFORMATION = 1
INFORMATION = 2
DIVERGENCE = 3
REVERSE_DIVERGENCE = 4
HELLINGER = 5
KLZ = 6
SOFT_KLZ = 7
ERROR_DROP = 8
GAIN_COUNT = 9

# The columns of a row. Column 0 says whether the query is available.
RELATIVE_GAINS = 1
LOG_GAINS = RELATIVE_GAINS + GAIN_COUNT
SHARE_COLUMN = LOG_GAINS + GAIN_COUNT
OUTCOME_ENTROPY_COLUMN = SHARE_COLUMN + 1
LIKELIEST_OUTCOME_COLUMN = SHARE_COLUMN + 2
COST_COLUMN = SHARE_COLUMN + 3
STAKES_COLUMN = SHARE_COLUMN + 4  # This and the later columns are the same in every row.
ROW_WIDTH = STAKES_COLUMN + 9

LOG_SCALE = 4.0  # A column that is in nats is divided by this.
BOUND = 10.0

_LEAD_TIE = 1e-4  # Classes within so many nats share the lead, even if float32 has rounded them.
_SMALLEST_BEST_GAIN = 1e-8  # Smaller gains may be rounding errors.
_SMALLEST_SHOWN_GAIN = 1e-3
_NEGLIGIBLE_WEIGHT = 1e-10
_TINY = 1e-300


class RowTables(NamedTuple):
    """What the rows need to know of one problem. For a pool, each field has a first axis more.

    Attributes:
        sizes: H, the number C of classes, U and P.
        queries: The query of each pair, ``[P]``.
        likelihoods: The probability of each pair's outcome, ``[H, P]``.
        log_likelihoods: Their logs.
        entropies: The entropy of each query's outcome, ``[H, U]``.
        mixtures: α* of each hypothesis, ``[H, U]``.
        costs: The cost of each query, in cheapest queries.
        class_of: The class of each hypothesis.
    """

    sizes: Int64Array
    queries: Int64Array
    likelihoods: Float64Array
    log_likelihoods: Float64Array
    entropies: Float64Array
    mixtures: Float64Array
    costs: Float64Array
    class_of: Int64Array


@jit
def write_rows(
    tables: RowTables,
    entries: Int64Array,
    log_weights: Float64Array,
    steps_left: Int64Array,
    stakes: Float64Array,
    available: BoolArray,
    observations: Float32Array,
) -> None:
    """Write the row of each available query into `observations`, ``[n, U, columns]``.

    `log_weights` is ``[n, H]``, and `available` is ``[n, U]``.
    """
    for i, entry in enumerate(entries):
        hypothesis_count, _, query_count, _ = tables.sizes[entry]
        gains = np.zeros((GAIN_COUNT, query_count))
        rows = np.zeros((query_count, ROW_WIDTH))
        own_log_weights = log_weights[i, :hypothesis_count]
        _describe_queries(tables, entry, own_log_weights, steps_left[i], stakes[i], gains, rows)

        costs = tables.costs[entry]
        for gain in range(GAIN_COUNT):
            best = 0.0
            for u in range(query_count):
                gains[gain, u] = max(gains[gain, u], 0.0) / costs[u]
                best = max(best, gains[gain, u] * available[i, u])
            for u in range(query_count):
                rows[u, RELATIVE_GAINS + gain] = gains[gain, u] / (best + _SMALLEST_BEST_GAIN)
                rows[u, LOG_GAINS + gain] = log(gains[gain, u] + _SMALLEST_SHOWN_GAIN) / LOG_SCALE
        for u in range(query_count):
            if available[i, u]:
                rows[u, 0] = 1.0
                rows[u, COST_COLUMN] = log(costs[u]) / LOG_SCALE
                for column in range(ROW_WIDTH):
                    observations[i, u, column] = min(max(rows[u, column], -BOUND), BOUND)


@jit
def _describe_queries(
    tables: RowTables,
    entry: int,
    log_weights: Float64Array,
    steps_left: int,
    stakes: float,
    gains: Float64Array,
    rows: Float64Array,
) -> None:
    """Write one episode's `gains`, ``[gains, U]``, and the other columns that follow the belief."""
    hypothesis_count, class_count, query_count, pair_count = tables.sizes[entry]
    queries = tables.queries[entry, :pair_count]
    likelihoods = tables.likelihoods[entry]
    entropies = tables.entropies[entry]
    class_of = tables.class_of[entry]

    # The belief over the hypotheses.
    leader, confidence, others = _leader_and_others(log_weights)
    belief = _belief(leader, confidence, others)
    outcomes = _mixture(belief, likelihoods, pair_count)
    information = gains[INFORMATION]
    _add_information(leader, confidence, others, likelihoods, entropies, queries, information)
    shares = _mixture(belief, tables.mixtures[entry], query_count)
    for u in range(query_count):
        gains[CRITICAL_INFORMATION, u] = information[u] * (shares[u] + SHARE_FLOOR)
        rows[u, SHARE_COLUMN] = math.sqrt(shares[u])
    for pair, u in enumerate(queries):
        rows[u, OUTCOME_ENTROPY_COLUMN] += entropy_term(outcomes[pair])
        rows[u, LIKELIEST_OUTCOME_COLUMN] = max(rows[u, LIKELIEST_OUTCOME_COLUMN], outcomes[pair])

    # The belief over the classes. Without classes, they are the hypotheses in the same order.
    class_log_weights = log_weights
    under_class = likelihoods
    if class_count < hypothesis_count:
        class_log_weights = _class_log_weights(log_weights, class_of, class_count)
        under_class = np.zeros((class_count, pair_count))
        for h in range(hypothesis_count):
            share = exp(log_weights[h] - class_log_weights[class_of[h]])
            _add_multiple(share, likelihoods[h], under_class[class_of[h]])
        entropies_of_classes = np.zeros((class_count, query_count))
        for c in range(class_count):
            for pair, u in enumerate(queries):
                entropies_of_classes[c, u] += entropy_term(under_class[c, pair])
        leader, confidence, others = _leader_and_others(class_log_weights)
        of_class = gains[CLASS_INFORMATION]
        _add_information(
            leader, confidence, others, under_class, entropies_of_classes, queries, of_class
        )
    else:
        for u in range(query_count):
            gains[CLASS_INFORMATION, u] = information[u]
    _add_error_drop(leader, confidence, others, under_class, queries, gains[ERROR_DROP])

    # The leading class against the hypotheses outside it.
    own, log_outside = _own_and_outside(log_weights, class_log_weights, class_of)
    under_own = _mixture(own, likelihoods, pair_count)
    under_outside = _mixture(_softmax(log_outside, 1.0), likelihoods, pair_count)
    for pair, u in enumerate(queries):
        p = under_own[pair]
        q = under_outside[pair]
        log_ratio = log(max(p, _TINY)) - log(max(q, _TINY))
        gains[DIVERGENCE, u] += p * log_ratio
        gains[REVERSE_DIVERGENCE, u] -= q * log_ratio
        gains[HELLINGER, u] += (math.sqrt(p) - math.sqrt(q)) ** 2 / 2
    own_entropies = _mixture(own, entropies, query_count)
    for gain, power in ((KLZ, 1.0), (SOFT_KLZ, 1 / 3)):
        outside = _softmax(log_outside, power)
        mean_logs = _mixture(outside, tables.log_likelihoods[entry], pair_count)
        for u in range(query_count):
            gains[gain, u] = -own_entropies[u]
        for pair, u in enumerate(queries):
            gains[gain, u] -= under_own[pair] * mean_logs[pair]

    runner_up_share = 0.0
    for share in others:
        runner_up_share = max(runner_up_share, share)
    shared = (
        stakes / LOG_SCALE,
        math.tanh(confidence / (2 * LOG_SCALE)),
        split_odds(confidence)[1],
        _entropy(_belief(leader, confidence, others)) / LOG_SCALE,
        _entropy(belief) / LOG_SCALE,
        _entropy(others) / LOG_SCALE,
        runner_up_share,
        1 / math.sqrt(steps_left),
        1 / steps_left,
    )
    for u in range(query_count):
        for k in range(len(shared)):
            rows[u, STAKES_COLUMN + k] = shared[k]


# The gains. Each function serves K hypotheses, or K classes, whose outcomes are `table`, [K, P].


@jit
def _add_information(
    leader: int,
    confidence: float,
    others: Float64Array,
    table: Float64Array,
    entropies: Float64Array,
    queries: Int64Array,
    gains: Float64Array,
) -> None:
    """Add Σ_k ρ_k KL(table[k] ‖ Σ_j ρ_j table[j]) over the doubt, which is the information."""
    of_leader, doubt = split_odds(confidence)
    under_others = _mixture(others, table, len(queries))
    mean_entropies = _mixture(others, entropies, len(gains))
    for u in range(len(gains)):
        gains[u] -= mean_entropies[u]
    terms = np.empty(len(queries))
    for pair in range(len(queries)):
        under_leader = max(table[leader, pair], _TINY)
        under_all = max(of_leader * under_leader + doubt * under_others[pair], _TINY)
        excess = under_others[pair] - under_leader
        z = doubt * excess / under_leader
        # Both are (z − log(1 + z)) / z. The series keeps its digits when z is small.
        series = z * (0.5 - z * (1 / 3 - z * (0.25 - z * 0.2)))
        direct = 1 - log(under_all / under_leader) / z
        terms[pair] = of_leader * excess * (series if abs(z) < 1e-3 else direct)
        terms[pair] -= under_others[pair] * log(under_all)
    for pair, u in enumerate(queries):
        gains[u] += terms[pair]


@jit
def _add_error_drop(
    leader: int,
    confidence: float,
    others: Float64Array,
    table: Float64Array,
    queries: Int64Array,
    gains: Float64Array,
) -> None:
    """Add the expected fall in the probability that the leader is wrong, over the doubt."""
    strongest_rivals = np.zeros(len(queries))
    for k, weight in enumerate(others):
        if weight > _NEGLIGIBLE_WEIGHT:
            for pair in range(len(queries)):
                strongest_rivals[pair] = max(strongest_rivals[pair], weight * table[k, pair])
    odds = exp(min(confidence, 500.0))
    for pair, u in enumerate(queries):
        gains[u] += max(strongest_rivals[pair] - odds * table[leader, pair], 0.0)


# One belief.


@jit
def _leader_and_others(log_weights: Float64Array) -> tuple[int, float, Float64Array]:
    """Return the leader, the confidence in it, and the belief over the others."""
    leader = 0
    for k in range(len(log_weights)):
        if log_weights[k] > log_weights[leader]:
            leader = k
    log_others = log_weights.copy()
    log_others[leader] = -np.inf
    others = _softmax(log_others, 1.0)
    runner_up = 0
    for k in range(len(others)):
        if others[k] > others[runner_up]:
            runner_up = k
    return leader, log_weights[leader] - log_weights[runner_up] + log(others[runner_up]), others


@jit
def _belief(leader: int, confidence: float, others: Float64Array) -> Float64Array:
    of_leader, doubt = split_odds(confidence)
    belief = np.empty(len(others))
    for k in range(len(others)):
        belief[k] = of_leader if k == leader else doubt * others[k]
    return belief


@jit
def _class_log_weights(
    log_weights: Float64Array, class_of: Int64Array, class_count: int
) -> Float64Array:
    strongest = np.full(class_count, -np.inf)
    for h, log_weight in enumerate(log_weights):
        strongest[class_of[h]] = max(strongest[class_of[h]], log_weight)
    totals = np.zeros(class_count)
    for h, log_weight in enumerate(log_weights):
        totals[class_of[h]] += exp(log_weight - strongest[class_of[h]])
    for c in range(class_count):
        totals[c] = strongest[c] + log(totals[c])
    return totals


@jit
def _own_and_outside(
    log_weights: Float64Array, class_log_weights: Float64Array, class_of: Int64Array
) -> tuple[Float64Array, Float64Array]:
    """Return the belief within the leading class, and the log weights of those outside it.

    If several classes tie, both beliefs are means over them.
    """
    largest = -np.inf
    for log_weight in class_log_weights:
        largest = max(largest, log_weight)
    is_own = np.empty(len(class_log_weights), np.bool_)
    own_count = 0
    for c, log_weight in enumerate(class_log_weights):
        is_own[c] = log_weight > largest - _LEAD_TIE
        own_count += is_own[c]

    # Each of k tied classes is outside the other k − 1.
    log_share_outside = math.log(1 - 1 / own_count) if own_count > 1 else -np.inf
    log_own = np.full(len(log_weights), -np.inf)
    log_outside = log_weights.copy()
    for h, log_weight in enumerate(log_weights):
        if is_own[class_of[h]]:
            log_own[h] = log_weight
            log_outside[h] += log_share_outside
    return _softmax(log_own, 1.0), log_outside


# Small pieces of arithmetic. Numba compiles these loops far faster than NumPy's expressions.


@jit
def _softmax(log_weights: Float64Array, power: float) -> Float64Array:
    """Return the distribution that is in proportion to the weights to this `power`."""
    largest = -np.inf
    for log_weight in log_weights:
        largest = max(largest, log_weight)
    weights = np.empty(len(log_weights))
    for k in range(len(weights)):
        weights[k] = exp(power * (log_weights[k] - largest))
    total = 0.0
    for weight in weights:
        total += weight
    for k in range(len(weights)):
        weights[k] /= total
    return weights


@jit
def _mixture(weights: Float64Array, table: Float64Array, width: int) -> Float64Array:
    """Return ``weights @ table``, for the first `width` columns of `table`."""
    total = np.zeros(width)
    for k, weight in enumerate(weights):
        _add_multiple(weight, table[k], total)
    return total


@inline
def _add_multiple(factor: float, values: Float64Array, total: Float64Array) -> None:
    if factor > 1e-30:  # That spares most hypotheses late in an episode, and all slow subnormals.
        for k in range(len(total)):
            total[k] += factor * values[k]


@jit
def _entropy(probabilities: Float64Array) -> float:
    total = 0.0
    for probability in probabilities:
        total += entropy_term(probability)
    return total
