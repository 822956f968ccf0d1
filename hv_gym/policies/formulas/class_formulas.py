"""The formulas that aim at the true class, and not at the true hypothesis."""

import math

from hv_gym.base.arrays import Float64Array
from hv_gym.kernels.beliefs import Beliefs
from hv_gym.kernels.class_scores import scaled_class_information, scaled_cut_weight
from hv_gym.policies.formulas.baselines import BestGain, MutualInformation
from hv_gym.tasks.objective import Objective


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
