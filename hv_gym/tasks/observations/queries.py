"""The ``queries`` observation. docs/observations.md lists its columns."""

from functools import lru_cache
from typing import Any

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import NDArray
from scipy.special import entr

from hv_gym.base.arrays import BoolArray, Float32Array
from hv_gym.base.errors import InputError
from hv_gym.kernels.query_features import (
    AVAILABLE_COLUMN,
    FEATURE_COUNT,
    GameSummary,
    stack_summaries,
    write_query_features,
)
from hv_gym.kernels.state import AgentState
from hv_gym.kernels.tempering import BETA_FLOOR, target_outcomes
from hv_gym.tasks.objective import Objective
from hv_gym.tasks.observations.observer import Observer
from hv_gym.tasks.scenario import Scenario
from hv_gym.theory.barrier_method import smooth_equilibrium
from hv_gym.theory.game import payoff_of, refuse_classes

_BOUND = 10.0


class QueriesObserver(Observer):
    """Shows the same few numbers for every query, so that one network can serve any problem."""

    name = "queries"
    is_tied_to_problem = False
    shows_belief = False
    shows_steps = True

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        for task in scenario.tasks:
            refuse_classes(task.problem, "the 'queries' observation, which is in units of R*,")
        if scenario.task.hides_truth:
            raise InputError(
                f"the 'queries' observation is relative to a target, which {scenario.task} lacks; "
                "use 'features' or 'outcome'"
            )
        self.space = Box(-_BOUND, _BOUND, (scenario.shape[1], FEATURE_COUNT), np.float32)
        self._games = stack_summaries([_summarise_game(task.objective) for task in scenario.tasks])

    def observe(self, seen: AgentState) -> Float32Array:
        beliefs = seen.beliefs
        horizon = self.scenario.task.horizon
        later_steps = horizon - 1 - seen.steps % horizon
        available = beliefs.available
        if available is None:
            available = np.ones((self.scenario.shape[1], len(beliefs)), bool)
        observations = np.zeros((len(beliefs), *self.space.shape), np.float32)
        write_query_features(
            self._games,
            seen.entries,
            later_steps,
            beliefs.targets,
            beliefs.log_alternates(),
            beliefs.alternates,
            available,
            observations,
        )
        return np.clip(observations, -_BOUND, _BOUND, out=observations)

    def available_queries(self, observations: NDArray[Any]) -> BoolArray:
        return observations[:, :, AVAILABLE_COLUMN].T > 0


@lru_cache(maxsize=8)
def _summarise_game(objective: Objective) -> GameSummary:
    """Solve a smoothed game, whose solution does not depend on the order of the hypotheses."""
    costs = objective.costs
    payoff = payoff_of(objective.problem, objective.known_target) / costs
    alpha, beta = smooth_equilibrium(payoff)
    rate = (beta @ payoff).max() or 1.0
    steps_per_cost = (alpha / costs).sum()
    outcomes = target_outcomes(objective.problem, objective.known_target)
    return GameSummary(
        log_ratios=outcomes.log_ratios.ravel(),
        likelihoods=outcomes.likelihoods,
        queries=outcomes.queries,
        row_count=len(outcomes.queries),
        hypothesis_count=len(payoff),
        payoff=payoff / rate,
        gain_scales=1 / (rate * costs),
        gaps=1 - beta @ payoff / rate,
        root_alpha=np.sqrt(alpha),
        beta=beta,
        log_beta=np.log(beta + BETA_FLOOR * (beta @ beta) + 1e-300),
        slack=np.maximum(payoff @ alpha - rate, 0) * (1 / steps_per_cost),
        beta_entropy=entr(beta).sum(),
        alpha_entropy=entr(alpha).sum(),
        rate_per_step=rate / steps_per_cost,
    )
