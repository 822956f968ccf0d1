"""The kinds of observation, and their table. `query_observers` has the kind ``queries``."""

from typing import Any

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import NDArray

from hv_gym.base.arguments import one_of
from hv_gym.base.arrays import BoolArray, Float32Array, Float64Array, Int64Array
from hv_gym.kernels.beliefs import UNASKED, write_belief_rows
from hv_gym.kernels.features import (
    CONFIDENCE_SCALE,
    belief_features,
    copy_columns,
    write_belief_features,
)
from hv_gym.kernels.state import AgentState
from hv_gym.problems.names import outcome_counts
from hv_gym.tasks.observer import Observer
from hv_gym.tasks.query_observers import HiddenTruthQueries, TargetQueries
from hv_gym.tasks.rules import LARGEST_FEATURE
from hv_gym.tasks.scenario import Scenario

# So many nats behind the strongest alternate, ρ̃^1/16 leaves the normal range of float32.
_DEEPEST = 16 * 87.0


class BeliefObserver(Observer):
    """Shows the belief ρ, which is the paper's state."""

    name = "belief"
    content = "probabilities that sum to 1"

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self.space = Box(0.0, 1.0, (scenario.shape[0],), np.float64)

    def observe(self, seen: AgentState) -> Float64Array:
        hypothesis_count, batch_size = seen.beliefs.log_weights.shape
        observations = np.empty((batch_size, hypothesis_count))
        write_belief_rows(seen.beliefs, observations)
        return observations

    def is_plausible(self, observations: NDArray[Any]) -> bool:
        sum_to_one = np.abs(observations.sum(axis=1) - 1) <= 1e-4
        return bool((observations >= 0).all() and sum_to_one.all())

    def log_weights(self, observations: NDArray[Any]) -> tuple[Float64Array, float]:
        float_type = observations.dtype if observations.dtype.kind == "f" else float
        floor = float(np.log(np.finfo(float_type).tiny))
        with np.errstate(divide="ignore"):
            log_beliefs = np.log(observations.T, dtype=np.float64)
        return np.maximum(log_beliefs, floor - 1), floor


class LogBeliefObserver(Observer):
    """Shows log ρ, which never underflows."""

    name = "log_belief"
    content = "finite logs of ρ"

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        # Gymnasium warns of an infinite bound, and this one stays finite as a float32 too.
        lowest = float(np.finfo(np.float32).min)
        self.space = Box(lowest, 0.0, (scenario.shape[0],), np.float64)

    def observe(self, seen: AgentState) -> Float64Array:
        return seen.beliefs.log_rows()

    def is_plausible(self, observations: NDArray[Any]) -> bool:
        are_logs = np.isfinite(observations).all() and (observations <= 1e-6).all()
        return bool(are_logs and (observations < 0).any(axis=1).all())

    def log_weights(self, observations: NDArray[Any]) -> tuple[Float64Array, float]:
        return observations.T, -np.inf


class FeaturesObserver(Observer):
    """Shows the belief over the alternates with two of its roots, which keep weak ones visible.

    An observation has up to six parts:

    1. The belief. With a target it is ρ̃, ρ̃^¼ and ρ̃^1/16 over the alternates, and tanh(C / 16).
       With a hidden truth it is ρ, the same three over all hypotheses with 0 at the leader, and
       tanh(C / 16) of the leader.
    2. If the problem has classes, the same for the belief over the classes.
    3. The task's extra features.
    4. Where queries can run out, 1 for each query that is available.
    5. The answer to each once-only query, one-hot.
    6. The features of a user's rules.
    """

    name = "features"
    content = "numbers from 0 to 1, or from -1 to 1 for a confidence"

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        hypothesis_count, query_count, _ = scenario.shape
        self._task = scenario.task_with_pool
        self._belief_size = _belief_feature_count(hypothesis_count, self._task.hides_truth)
        self._extra_start = self._belief_size
        if self._task.has_classes:
            follows_leader = self._task.target_class is None
            self._extra_start += _belief_feature_count(self._task.class_count, follows_leader)
        self._has_extra_features = self._task.extra_feature_count > 0
        self.shows_steps = self._has_extra_features

        mask_start = self._extra_start + self._task.extra_feature_count
        mask_size = query_count if scenario.observations_show_mask else 0
        self._mask_part = slice(mask_start, mask_start + mask_size)
        self._answered_queries, self._answer_outcomes = _possible_answers(scenario)
        self._rules_start = self._mask_part.stop + len(self._answered_queries)
        self._size = self._rules_start + scenario.rule_feature_count

        low = np.zeros(self._size, np.float32)
        low[[self._belief_size - 1, self._extra_start - 1]] = -1
        high = np.ones_like(low)
        low[self._rules_start :] = -LARGEST_FEATURE
        high[self._rules_start :] = LARGEST_FEATURE
        self.space = Box(low, high, dtype=np.float32)

    def observe(self, seen: AgentState) -> Float32Array:
        observations = np.empty((len(seen.steps), self._size), np.float32)
        if self._size == self._belief_size:
            write_belief_features(seen.beliefs, observations)
            return observations

        parts = [belief_features(seen.beliefs)]
        if self._task.has_classes:
            parts.append(belief_features(self._task.class_beliefs(seen.beliefs, seen.entries)))
        if self._has_extra_features:
            parts.append(self._task.extra_features(parts[0], seen))
        if self.scenario.observations_show_mask:
            answers = seen.beliefs.answers
            one_hot = answers[self._answered_queries] == self._answer_outcomes[:, None]
            parts.append(np.vstack([answers == UNASKED, one_hot], dtype=np.float32))
        start = 0
        for part in parts:
            copy_columns(part, observations, start)
            start += len(part)
        if self._size > self._rules_start:
            observations[:, self._rules_start :] = self.rule_features(seen)
        return observations

    def is_plausible(self, observations: NDArray[Any]) -> bool:
        return bool(((observations >= self.space.low) & (observations <= self.space.high)).all())

    def available_queries(self, observations: NDArray[Any]) -> BoolArray | None:
        if not self.scenario.observations_show_mask:
            return None
        return observations[:, self._mask_part].T > 0

    def made(self, observations: NDArray[Any]) -> bool:
        """Return whether these are features of a hidden truth, which begin with the belief."""
        if not (self.has_right_shape(observations) and self.is_plausible(observations)):
            return False
        return np.allclose(observations[..., : self.scenario.shape[0]].sum(axis=-1), 1, atol=1e-4)

    def steps_taken(self, observations: NDArray[Any]) -> Int64Array | None:
        """Return each row's steps so far, if the task ends at a horizon and so shows them."""
        if not (self._has_extra_features and self._task.ends_at_horizon):
            return None
        share_spent = observations[:, self._mask_part.start - 1].astype(np.float64)
        return np.rint(share_spent * self._task.horizon).astype(np.int64)

    def verdict_regrets(self, observations: NDArray[Any]) -> tuple[NDArray[Any], BoolArray]:
        regrets_end = self._extra_start + len(self._task.verdicts)
        regrets = observations[:, self._extra_start : regrets_end]
        least_regret = observations[:, regrets_end]
        return regrets, (least_regret == 0) & (self._task.least_query_cost > 0)

    def log_weights(self, observations: NDArray[Any]) -> tuple[Float64Array, float]:
        features = observations[:, : self._belief_size].astype(np.float64)
        hypothesis_count = self.scenario.shape[0]
        rows = np.arange(len(features))
        if self._task.hides_truth:
            roots = features[:, 3 * hypothesis_count : -1]
            leaders = features[:, :hypothesis_count].argmax(axis=1)
            # In float32 the leader can tie with an alternate, but only the leader has a root of 0.
            targets = np.where(roots[rows, leaders] == 0, leaders, roots.argmin(axis=1))
        else:
            target = self._task.objective.known_target
            roots = np.insert(features[:, 2 * (hypothesis_count - 1) : -1], target, 0.0, axis=1)
            targets = np.full(len(features), target)
        with np.errstate(divide="ignore"):
            log_weights = np.maximum(16 * np.log(roots.T), -_DEEPEST - 1)
        squashed_confidence = np.clip(features[:, -1], -1 + 2**-25, 1 - 2**-25)
        log_weights[targets, rows] = CONFIDENCE_SCALE * np.arctanh(squashed_confidence)
        # A hypothesis that is too deep to show is lost to a network too, so it is no underflow.
        return log_weights, -np.inf


def _belief_feature_count(hypothesis_count: int, follows_leader: bool) -> int:
    """Return how many numbers `belief_features` gives for a belief over so many hypotheses."""
    if follows_leader:
        return 4 * hypothesis_count + 1
    return 3 * (hypothesis_count - 1) + 1


def _possible_answers(scenario: Scenario) -> tuple[Int64Array, Int64Array]:
    """Return the query and the outcome of every answer that a once-only query can get."""
    widths = np.zeros(scenario.shape[1], np.int64)
    for task in scenario.tasks:
        counts = outcome_counts(task.problem.likelihoods) * task.problem.once
        widths[: len(counts)] = np.maximum(widths[: len(counts)], counts)
    queries, outcomes = np.nonzero(np.arange(widths.max()) < widths[:, None])
    return queries, outcomes


class OutcomeObserver(Observer):
    """Shows the last query and then its outcome, each one-hot, or zeros after a reset.

    Where queries can run out, it ends with 1 for each query that is available.
    """

    name = "outcome"
    shows_belief = False

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        _, query_count, outcome_count = scenario.shape
        size = query_count + outcome_count
        if scenario.observations_show_mask:
            size += query_count
        self.space = Box(0.0, 1.0, (size,), np.float32)

    def observe(self, seen: AgentState) -> Float32Array:
        _, query_count, outcome_count = self.scenario.shape
        last_actions = np.where(seen.steps > 0, seen.actions, -1)
        parts = [
            last_actions[:, None] == np.arange(query_count),
            seen.outcomes[:, None] == np.arange(outcome_count),
        ]
        if self.scenario.observations_show_mask:
            available = seen.beliefs.available
            assert available is not None
            parts.append(available.T)
        return np.hstack(parts, dtype=np.float32)


OBSERVATIONS: dict[str, type[Observer]] = {
    "belief": BeliefObserver,
    "log_belief": LogBeliefObserver,
    "features": FeaturesObserver,
    "queries": TargetQueries,
    "outcome": OutcomeObserver,
}


def make_observer(observation: str, scenario: Scenario) -> Observer:
    """Return the observer that a user named with ``observation=``."""
    observer_class = OBSERVATIONS[one_of("observation", observation, OBSERVATIONS)]
    if observer_class is TargetQueries and scenario.task.hides_truth:
        return HiddenTruthQueries(scenario)
    return observer_class(scenario)
