"""The critical queries of every hypothesis, chosen so that the hypotheses agree where they can.

α* is often not unique, as when any one of several equal sensors would do. Evidence from one sensor
adds up, so a policy does best if all the games choose the same one. The queries are therefore
ranked, and each costs a trifle more than the one before it. That leaves each game one solution,
which does not depend on the order of the hypotheses. docs/policies.md compares other choices.
"""

from functools import lru_cache

import numpy as np

from hv_gym.base.arrays import Float64Array, frozen
from hv_gym.base.progress import with_progress
from hv_gym.kernels.beliefs import Beliefs
from hv_gym.kernels.mixtures import optimal_mixtures
from hv_gym.kernels.scores import pairs_of, scaled_information
from hv_gym.problems.problem import Problem

_SURCHARGE = 1e-6  # Times the root of a query's rank, this is the share by which its cost rises.
_RANKING_DIGITS = 7  # Merits that agree to so many digits tie, and the earlier query ranks first.
_GAMES_AT_ONCE = 32


@lru_cache(maxsize=8)
def critical_mixtures(problem: Problem, counts_costs: bool) -> Float64Array:
    """Return α* of each hypothesis, ``[H, U]``, per unit of cost if `counts_costs`.

    The queries are ranked first by their information at the prior. The games are then solved again,
    with the queries ranked by how much those solutions use them.
    """
    costs = problem.costs if counts_costs else np.ones(len(problem.queries))
    information = scaled_information(problem, Beliefs.at_prior(problem, None))[:, 0]
    first_mixtures = _mixtures(problem, _with_surcharges(costs, information / costs))
    return frozen(_mixtures(problem, _with_surcharges(costs, problem.prior @ first_mixtures)))


def _with_surcharges(costs: Float64Array, merits: Float64Array) -> Float64Array:
    """Return `costs`, each raised by a trifle that is the larger the lower its query's merit is."""
    rounded_merits = np.round(merits / (merits.max() or 1.0), _RANKING_DIGITS)
    ranks = np.argsort(np.argsort(-rounded_merits, kind="stable"))
    # With π, no two sets of queries have the same sum of surcharges.
    return costs * (1 + _SURCHARGE * np.sqrt(ranks + np.pi))


def _mixtures(problem: Problem, costs: Float64Array) -> Float64Array:
    pairs = pairs_of(problem)
    class_of = problem.partition.class_of.copy()
    hypothesis_count = len(class_of)
    starts = range(0, hypothesis_count, _GAMES_AT_ONCE)
    parts = []
    for start in with_progress(starts, len(starts), "Batches of games solved"):
        parts.append(
            optimal_mixtures(
                pairs.queries,
                pairs.likelihoods,
                pairs.log_ratios,
                pairs.divergences,
                pairs.rounding_error,
                class_of,
                costs,
                targets=np.arange(start, min(start + _GAMES_AT_ONCE, hypothesis_count)),
            )
        )
    return np.vstack(parts)
