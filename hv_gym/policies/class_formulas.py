"""The formulas that seek the true class, and not the true hypothesis.

The confidence in a class c is C_c = log(ρ(c) / (1 − ρ(c))). ρ̂ is the belief within c, and ρ̃ is
the belief over the hypotheses outside it. Where each hypothesis is its own class, a formula whose
name begins with ``class-`` is the plain one of `hv_gym.policies.formulas`.
"""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy.special import softmax

from hv_gym.base.arrays import BoolArray, Float64Array
from hv_gym.kernels.beliefs import Beliefs
from hv_gym.kernels.choice import restrict_to_available
from hv_gym.kernels.class_scores import scaled_class_information, scaled_cut_weight
from hv_gym.kernels.classes import log_weights_of_classes
from hv_gym.kernels.mixtures import SHARE_FLOOR
from hv_gym.kernels.products import weighted_sums
from hv_gym.kernels.scores import mean_divergences
from hv_gym.policies.formulas import KLZ, OPE, BestGain, Chernoff, MutualInformation, OpenLoop
from hv_gym.policies.wrappers import FollowLeader, FollowLeadingClass
from hv_gym.problems.problem import Problem
from hv_gym.simulation.actors import BeliefPolicy
from hv_gym.tasks.task import Objective
from hv_gym.theory.critical_queries import critical_mixtures
from hv_gym.theory.game import check_game_count, game_of, games_of

_NEEDS_NO_GAME = "use a formula that needs no game, such as class-information or class-klz"


# The paper's policies, played against the hypotheses outside a class.


def class_klz(objective: Objective) -> BeliefPolicy:
    """KLZ for a class: the query that best tells its likely members from the likely outsiders."""
    return _for_target_or_leader(objective, KLZ, ClassKLZ)


def class_ope(objective: Objective) -> BeliefPolicy:
    """OPE for a class: draw from the members' α*, each weighted by the belief in that member."""
    if objective.problem.partition.is_composite and objective.target_class is None:
        _check_games_of_all(objective.problem, "class-ope")
    return _for_target_or_leader(objective, OPE, ClassOPE)


def _for_target_or_leader(
    objective: Objective,
    for_hypothesis: Callable[[Objective], BeliefPolicy],
    for_class: Callable[[Objective], BeliefPolicy],
) -> BeliefPolicy:
    """Return the policy that verifies the target, or where there is none, the leader."""
    has_target = objective.target_class is not None
    if objective.problem.partition.is_composite:
        return for_class(objective) if has_target else FollowLeadingClass(objective, for_class)
    return for_hypothesis(objective) if has_target else FollowLeader(objective, for_hypothesis)


class ClassKLZ(BestGain):
    """The gain is Σ_h ρ̂_h Σ_j ρ̃_j KL(p[h, u] ‖ p[j, u]), for the objective's target class."""

    relevant_depth = math.inf  # The nearest outsider can be far behind the leader's classmates.

    def gains(self, beliefs: Beliefs) -> Float64Array:
        is_member = _is_member(self.objective)
        within = _belief_given(is_member, beliefs)
        outside = _belief_given(~is_member, beliefs)
        return mean_divergences(self.objective.problem, within, outside)


class ClassOPE(BeliefPolicy):
    """Draws from Σ_h ρ̂_h α*(h), over the members h of the objective's target class."""

    def __init__(self, objective: Objective) -> None:
        super().__init__(objective)
        self._is_member = _is_member(objective)
        members = tuple(np.flatnonzero(self._is_member).tolist())
        check_game_count(objective.problem, len(members), "class-ope", _NEEDS_NO_GAME)
        # α* is each query's share of the cost, so a dear query is drawn less often than that.
        mixtures = _mixtures_of(objective.problem, members, objective.counts_costs)
        self._query_weights = mixtures / objective.costs

    def action_weights(self, beliefs: Beliefs, step: int) -> Float64Array:
        within = softmax(beliefs.log_weights[self._is_member], axis=0)
        weights = weighted_sums(self._query_weights, np.ascontiguousarray(within))
        return restrict_to_available(weights, beliefs.available)


class ClassChernoff(Chernoff):
    """Chernoff's test for classes: draw from α* of the leader against all outside its class.

    It explores as `Chernoff` does, but by the confidence in the leading class. The confidence in
    the leader itself need never grow.
    """

    @staticmethod
    def _open_loop_for_leader(objective: Objective) -> BeliefPolicy:
        game = game_of(objective.problem, objective.known_target, objective.counts_costs)
        return OpenLoop(objective, game.alpha / objective.costs)

    def _confidence(self, beliefs: Beliefs) -> Float64Array:
        partition = self.objective.problem.partition
        if not partition.is_composite:
            return super()._confidence(beliefs)
        log_weights = log_weights_of_classes(partition, beliefs.log_weights)
        return Beliefs.from_log_weights(log_weights, None).confidence


def _is_member(objective: Objective) -> BoolArray:
    """Return which hypotheses belong to the objective's target class, ``[H]``."""
    return objective.problem.partition.class_of == objective.target_class


def _belief_given(is_included: BoolArray, beliefs: Beliefs) -> Float64Array:
    """Return the belief given that one of the included hypotheses is true, ``[H, n]``."""
    return softmax(np.where(is_included[:, None], beliefs.log_weights, -np.inf), axis=0)


@lru_cache(maxsize=64)
def _mixtures_of(problem: Problem, members: tuple[int, ...], counts_costs: bool) -> Float64Array:
    """Return the α* that `hv_gym.solve` gives for each of `members`, ``[members, U]``."""
    return np.array([game.alpha for game in games_of(problem, members, counts_costs)])


def _check_games_of_all(problem: Problem, policy_name: str) -> None:
    check_game_count(problem, len(problem.hypotheses), policy_name, _NEEDS_NO_GAME)


# Formulas that need no target.


class CriticalInformation(MutualInformation):
    """The most information about the hypothesis, from the queries that are critical for the class.

    The gain is I(H; Y) Σ_h ρ_h α*_u(h). The second factor is the share of the effort that query u
    would get if the truth were known. It keeps the policy from learning what does not matter.
    """

    def __init__(self, objective: Objective) -> None:
        super().__init__(objective)
        _check_games_of_all(objective.problem, "critical-information")
        self._mixtures = critical_mixtures(objective.problem, objective.counts_costs).copy()

    def gains(self, beliefs: Beliefs) -> Float64Array:
        shares = weighted_sums(self._mixtures, beliefs.probabilities())
        return super().gains(beliefs) * (shares + SHARE_FLOOR)


def class_information(objective: Objective) -> BestGain:
    """The most information about the class in the next outcome.

    Where each hypothesis is its own class, that is `MutualInformation`.
    """
    if objective.problem.partition.is_composite:
        return _ClassInformation(objective)
    return MutualInformation(objective)


class _ClassInformation(BestGain):
    """The gain is I(class; Y), the expected fall in the entropy of the belief over the classes."""

    relevant_depth = math.inf  # The nearest other class can be far behind the leader's classmates.

    def gains(self, beliefs: Beliefs) -> Float64Array:
        return scaled_class_information(self.objective.problem, beliefs)


class EC2(BestGain):
    """Equivalence class edge cutting: the most weight cut from the edges between classes.

    This is the rule of Golovin, Krause and Ray (arXiv:1010.3091). An edge joins any two hypotheses
    g and h of different classes, and weighs ρ_g ρ_h. A noisy outcome y does not remove the edge,
    but multiplies its weight by p[g, u, y] p[h, u, y]. So the gain is

        Σ_y P(y) Σ_edges ρ_g ρ_h (1 − p[g, u, y] p[h, u, y]).

    Even a fair coin cuts three quarters of every edge, so the rule can waste queries on noise, and
    all the more where a noisy query is cheap.
    """

    def __init__(self, objective: Objective) -> None:
        super().__init__(objective)
        if objective.problem.partition.is_composite:
            self.relevant_depth = math.inf

    def gains(self, beliefs: Beliefs) -> Float64Array:
        return scaled_cut_weight(self.objective.problem, beliefs)
