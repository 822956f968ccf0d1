"""The observation ``queries``: the same few numbers for every query, whatever the problem is.

docs/observations.md lists the columns.
"""

from abc import abstractmethod
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import NDArray
from scipy.special import entr

from hv_gym.base.arrays import BoolArray, Float32Array, Int64Array
from hv_gym.base.errors import notify
from hv_gym.kernels.query_features import (
    AVAILABLE_COLUMN,
    FEATURE_COUNT,
    GameSummary,
    write_query_features,
)
from hv_gym.kernels.query_rows import BOUND, ROW_WIDTH, RowTables, write_rows
from hv_gym.kernels.scores import pairs_of
from hv_gym.kernels.state import AgentState
from hv_gym.kernels.tempering import BETA_FLOOR, target_outcomes
from hv_gym.tasks.observer import Observer
from hv_gym.tasks.rules import LARGEST_FEATURE
from hv_gym.tasks.scenario import Scenario
from hv_gym.tasks.task import DEFAULT_HORIZON, Objective
from hv_gym.theory.barrier_method import smooth_equilibrium
from hv_gym.theory.critical_queries import critical_mixtures
from hv_gym.theory.game import can_solve_games, payoff_of

BEST_VERDICT = "best verdict"

# With more nats to go, the end is out of sight, and a network should see nothing unfamiliar.
_HIGHEST_STAKES = 10.0


class QueriesObserver(Observer):
    """Shows a row for each query, so that one network can serve problems of any size.

    If a user's rules have features, each row ends with 1 for the latest query, and those features.

    Attributes:
        width: The number of columns without those.
    """

    name = "queries"
    content = "a row for each query, which begins with 0 or 1"
    is_tied_to_problem = False
    shows_belief = False
    shows_steps = True
    width: ClassVar[int]

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self._has_rule_features = scenario.rule_feature_count > 0
        width = self.width
        if self._has_rule_features:
            width += 1 + scenario.rule_feature_count
        high = np.full((scenario.shape[1], width), BOUND, np.float32)
        high[:, self.width + 1 :] = LARGEST_FEATURE
        self.space = Box(-high, high, dtype=np.float32)

    @abstractmethod
    def write_rows(
        self, seen: AgentState, available: BoolArray, observations: Float32Array
    ) -> None:
        """Write the first `width` columns of the queries that are `available`, ``[U, n]``."""

    def observe(self, seen: AgentState) -> Float32Array:
        query_count = self.scenario.shape[1]
        available = seen.beliefs.available
        if available is None:
            available = np.ones((query_count, len(seen.steps)), bool)
        observations = np.zeros((len(seen.steps), *self.space.shape), np.float32)
        self.write_rows(seen, available, observations)
        if self._has_rule_features:
            latest_queries = np.where(seen.steps > 0, seen.actions, -1)
            observations[:, :, self.width] = latest_queries[:, None] == np.arange(query_count)
            observations[:, :, self.width + 1 :] = self.rule_features(seen)[:, None]
            observations[~available.T] = 0
        return observations

    def observe_again(
        self, seen: AgentState, earlier: NDArray[Any], changed_rows: Int64Array
    ) -> Float32Array:
        observations = earlier.copy()  # The rows take far longer to compute than to copy.
        observations[changed_rows] = self.observe(seen.copy_rows(changed_rows))
        return observations

    def is_plausible(self, observations: NDArray[Any]) -> bool:
        flags = observations[..., AVAILABLE_COLUMN]
        is_in_bounds = (np.abs(observations) <= self.space.high[0]).all()
        return bool(is_in_bounds and ((flags == 0) | (flags == 1)).all())

    def available_queries(self, observations: NDArray[Any]) -> BoolArray:
        return observations[:, :, AVAILABLE_COLUMN].T > 0

    def _steps_left(self, seen: AgentState) -> Int64Array:
        """Return the steps to the horizon, the next included. After it, the count starts again."""
        horizon = self.scenario.task.horizon
        return horizon - seen.steps % horizon


class TargetQueries(QueriesObserver):
    """The rows where one known hypothesis is the target. They are in units of its R*."""

    width = FEATURE_COUNT

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        summaries = [_summarise_game(task.objective) for task in scenario.tasks]
        self._games = GameSummary(*_stacked_fields(summaries))

    def write_rows(
        self, seen: AgentState, available: BoolArray, observations: Float32Array
    ) -> None:
        beliefs = seen.beliefs
        write_query_features(
            self._games,
            seen.entries,
            self._steps_left(seen) - 1,
            beliefs.targets,
            beliefs.log_alternates(),
            beliefs.alternates,
            available,
            observations,
        )
        np.clip(observations, -BOUND, BOUND, out=observations)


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


class HiddenTruthQueries(QueriesObserver):
    """The rows where the true hypothesis is hidden. They hold the gains of several formulas.

    They do not tell the verdicts apart. So in a decision, the agent has one action for them all,
    which declares the best verdict under the belief.
    """

    width = ROW_WIDTH

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self._task = scenario.task_with_pool
        self.shows_steps = self._task.stop_at is None
        self.declares_best = bool(self._task.verdicts)
        if self.declares_best:
            self.action_count = scenario.shape[1] + 1
            if self.action_names is not None:
                self.action_names = (*scenario.task.problem.queries, BEST_VERDICT)
        tables = [_row_tables(task.objective) for task in scenario.tasks]
        self._tables = RowTables(*_stacked_fields(tables))

    def write_rows(
        self, seen: AgentState, available: BoolArray, observations: Float32Array
    ) -> None:
        steps_left = self._steps_left(seen)
        if not self.shows_steps:
            steps_left[:] = DEFAULT_HORIZON
        write_rows(
            self._tables,
            seen.entries,
            seen.beliefs.log_weights.T.copy(),
            steps_left,
            np.minimum(self._task.stakes(seen.beliefs, seen.entries), _HIGHEST_STAKES),
            available.T.copy(),
            observations,
        )

    def action_masks(self, seen: AgentState) -> BoolArray:
        # Every problem has a first verdict, whose place the best verdict takes.
        return super().action_masks(seen)[:, : self.action_count].copy()


def _row_tables(objective: Objective) -> RowTables:
    problem = objective.problem
    hypothesis_count, query_count, _ = problem.likelihoods.shape
    if can_solve_games(problem, hypothesis_count):
        mixtures = critical_mixtures(problem, objective.counts_costs)
    else:
        notify(
            "the hypotheses are too many to solve a game for each, so the 'queries' observation "
            "takes every query to be equally critical"
        )
        mixtures = np.full((hypothesis_count, query_count), 1 / query_count)
    pairs = pairs_of(problem)
    likelihoods = pairs.likelihoods.T
    class_count = len(problem.partition.names)
    return RowTables(
        sizes=np.array([hypothesis_count, class_count, query_count, len(pairs.queries)]),
        queries=pairs.queries,
        likelihoods=likelihoods,
        log_likelihoods=np.log(likelihoods),
        entropies=entr(problem.likelihoods).sum(axis=2),
        mixtures=mixtures,
        costs=objective.costs / objective.costs.min(),
        class_of=problem.partition.class_of,
    )


def _stacked_fields(entries: Sequence[tuple[Any, ...]]) -> list[NDArray[Any]]:
    """Return each field of a pool's `entries` as one array, which is padded with zeros."""
    fields = []
    for values in zip(*entries, strict=True):
        arrays = [np.asarray(value) for value in values]
        largest_shape = np.max([array.shape for array in arrays], axis=0)
        stacked = np.zeros((len(arrays), *largest_shape), arrays[0].dtype)
        for entry, array in enumerate(arrays):
            corner = tuple(slice(size) for size in array.shape)
            stacked[entry, ...][corner] = array
        fields.append(stacked)
    return fields
