"""Every query's score at once: r(ρ, u), EJS(ρ, u) and the mutual information, each ``[U, n]``."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from hv_gym.base.arrays import Floats, Ints
from hv_gym.belief.batch import Beliefs
from hv_gym.belief.choice import mix, weighted_sums
from hv_gym.belief.compiled import jit, log
from hv_gym.belief.kernel import split_odds
from hv_gym.belief.rewards import add_extrinsic_terms, divergence_term
from hv_gym.problems.problem import Problem

_ROUNDING = 1e-13  # Far below the tolerance of a tie.
_GROUP = 128


@dataclass(frozen=True)
class Cells:
    """A table with a row for each possible pair of a query and an outcome."""

    queries: Ints  # [cells]
    chances: Floats  # [cells, H]
    log_ratios: Floats  # [cells, H], of the hypotheses' mean chance to each one's own
    spreads: Floats  # [H, U], each hypothesis's divergence from that mean
    widest: float  # A bound on any divergence between mixtures of the hypotheses.


@lru_cache(maxsize=4)
def cells_of(problem: Problem) -> Cells:
    """The cells of `problem`, in the order of its queries."""
    queries, outcomes = np.nonzero(problem.likelihoods[0])
    chances = np.ascontiguousarray(problem.likelihoods[:, queries, outcomes].T)
    ratios = chances.mean(axis=1, keepdims=True) / chances
    logs, firsts = np.log(ratios), np.flatnonzero(np.diff(queries, prepend=-1))
    spreads = np.add.reduceat(chances * (ratios - 1 - logs), firsts).T.copy()
    return Cells(queries.copy(), chances, logs, spreads, float(np.ptp(logs, axis=1).max()))


def expected_rewards(problem: Problem, beliefs: Beliefs) -> Floats:
    """r(ρ, u), with the focus as the target."""
    cells = cells_of(problem)
    return _rewards(cells.queries, cells.chances, beliefs.focus, beliefs.rivals)


def extrinsic_divergences(problem: Problem, beliefs: Beliefs) -> Floats:
    """EJS(ρ, u), to 13 digits of each belief's best score."""
    cells, led = cells_of(problem), beliefs.focused_on(None)
    belief, rows = led.belief(), np.arange(len(led))
    scores = expected_rewards(problem, led) * belief[led.focus, rows]
    best = (scores if led.left is None else scores * led.left).max(axis=0)
    # Most hypotheses are soon so far behind that their terms would be lost in the sum.
    matters = belief * cells.widest > best * (_ROUNDING / len(belief))
    matters[led.focus, rows] = False
    # Beliefs with as many hypotheses that matter tend to have the same ones, so they go together.
    counts = np.count_nonzero(matters, axis=0)
    rows = np.argsort(counts, kind="stable")[np.count_nonzero(counts == 0) :]
    for first in range(0, len(rows), _GROUP):
        group = rows[first : first + _GROUP]
        counted = np.flatnonzero(matters[:, group].any(axis=1))
        terms = led.focus[group], belief.take(group, axis=1), counted
        scores[:, group] += _rivals_terms(cells.queries, cells.chances, *terms)
    return scores


def scaled_information(problem: Problem, beliefs: Beliefs) -> Floats:
    """I(H; Y) / (1 − ρ_l) for the leader l, which keeps its size as I vanishes."""
    cells, led = cells_of(problem), beliefs.focused_on(None)
    table = cells.queries, cells.chances, cells.log_ratios, cells.spreads
    return _information(*table, led.focus, led.rivals, led.confidence)


@jit
def _rewards(queries: Ints, chances: Floats, focus: Ints, rivals: Floats) -> Floats:
    n = len(focus)
    scores, own, mixture = np.zeros((queries[-1] + 1, n)), np.empty(n), np.empty(n)
    for cell in range(len(queries)):
        score, row = scores[queries[cell]], chances[cell]
        mix(row, rivals, mixture)
        for i in range(n):
            own[i] = row[np.uint64(focus[i])]
        for i in range(n):
            score[i] += divergence_term(own[i], mixture[i])
    return scores


@jit
def _rivals_terms(
    queries: Ints, chances: Floats, leaders: Ints, belief: Floats, counted: Ints
) -> Floats:
    scores = np.zeros((queries[-1] + 1, len(leaders)))
    own, after, cancelled = np.empty_like(belief), np.empty_like(belief), np.empty(len(leaders))
    for cell in range(len(queries)):
        for i in range(len(leaders)):  # With its own chance as the mixture, a leader adds nothing.
            cancelled[i] = chances[cell, np.uint64(leaders[i])]
        for h in range(len(belief)):
            chance = chances[cell, h]
            for i in range(len(leaders)):
                own[h, i] = chance
        add_extrinsic_terms(own, cancelled, leaders, belief, counted, after, scores[queries[cell]])
    return scores


@jit
def _information(
    queries: Ints,
    chances: Floats,
    log_ratios: Floats,
    spreads: Floats,
    leaders: Ints,
    rivals: Floats,
    confidence: Floats,
) -> Floats:
    """It rests on I = Σ_j ρ_j KL(p_j ‖ p_l) − KL(Σ_j ρ_j p_j ‖ p_l).

    The first sum is taken around the hypotheses' mean, so that one table serves every leader.
    """
    n, scores = len(leaders), weighted_sums(spreads, rivals)
    doubt, own, tilt, mixture = np.empty(n), np.empty(n), np.empty(n), np.empty(n)
    for i in range(n):
        doubt[i] = split_odds(confidence[i])[1]
    for u in range(len(scores)):
        for i in range(n):
            scores[u, i] -= spreads[np.uint64(leaders[i]), u]
    for cell in range(len(queries)):
        score, row, logs = scores[queries[cell]], chances[cell], log_ratios[cell]
        mix(row, rivals, mixture)
        for i in range(n):
            own[i], tilt[i] = row[np.uint64(leaders[i])], logs[np.uint64(leaders[i])]
        for i in range(n):
            excess = mixture[i] - own[i]
            z = doubt[i] * excess / own[i]
            series = z * (0.5 - z * (1 / 6 - z * (1 / 12 - z * (1 / 20))))
            direct = (1 + z) / z * log(1 + z) - 1  # ((1 + z) log(1 + z) − z) / z
            score[i] += excess * (tilt[i] - (series if abs(z) < 2e-3 else direct))
    return scores
