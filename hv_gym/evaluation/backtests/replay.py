"""Playing individuals to their last query, which tells what any `stop_at` would have done.

The level of a belief is the confidence in its verdict. Without a target, the verdict is the leading
class. With a target, the verdict confirms or rejects it, and the level is the size of its
confidence. An episode with the threshold log L stops at the first level above that threshold. So
whenever the level rises to a new peak, the verdict of that step is the one for all thresholds from
the old peak up to the new one.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import bdtr

from hv_gym.base.arrays import BoolArray, Float64Array, Int64Array
from hv_gym.kernels.choice import keep_best
from hv_gym.kernels.state import EnvState
from hv_gym.simulation.actors import Actor
from hv_gym.simulation.chunks import Chunk, Sampling
from hv_gym.simulation.rollouts import play_to_the_end, run_chunks, start_episodes
from hv_gym.tasks.scenario import Scenario
from hv_gym.tasks.task import Task

_DIGITS = 9  # Beyond so many decimals, a sum or a ratio differs only by rounding.


@dataclass(frozen=True)
class Replay:
    """The verdicts of some individuals at every threshold.

    Attributes:
        correct_counts: How many have the truth as their leader after 1, 2, ... queries. A truth
            that shares the lead among k classes counts as 1 / k.
        peaks: The highest level that each individual reaches.
        error_starts: For each range of thresholds at which someone's verdict is wrong, its start.
        error_ends: The end of each such range, which is not part of it.
        error_cases: The individual of each such range, as an index into `peaks`.
        is_rejection: Whether the wrong verdict of each such range rejects the target.
    """

    correct_counts: Float64Array
    peaks: Float64Array
    error_starts: Float64Array
    error_ends: Float64Array
    error_cases: Int64Array
    is_rejection: BoolArray

    @classmethod
    def join(cls, parts: Sequence["Replay"]) -> "Replay":
        """Return the replay of all the individuals in `parts`, in that order."""
        # Folds can differ in their number of queries.
        query_count = max(len(part.correct_counts) for part in parts)
        correct_counts = [_extended(part.correct_counts, query_count) for part in parts]
        error_cases = []
        first_case = 0
        for part in parts:
            error_cases.append(first_case + part.error_cases)
            first_case += part.case_count
        return cls(
            correct_counts=np.sum(correct_counts, axis=0),
            peaks=np.concatenate([part.peaks for part in parts]),
            error_starts=np.concatenate([part.error_starts for part in parts]),
            error_ends=np.concatenate([part.error_ends for part in parts]),
            error_cases=np.concatenate(error_cases),
            is_rejection=np.concatenate([part.is_rejection for part in parts]),
        )

    def renumbered(self, cases: Int64Array) -> "Replay":
        """Return this replay with its individual i at the index ``cases[i]``."""
        peaks = self.peaks[np.argsort(cases)]
        return replace(self, peaks=peaks, error_cases=cases[self.error_cases])

    @property
    def case_count(self) -> int:
        """The number of individuals."""
        return len(self.peaks)

    def decided(self, thresholds: Float64Array | float) -> Int64Array:
        """Return how many individuals get a verdict at each threshold."""
        return self.case_count - _count_at_most(self.peaks, thresholds)

    def wrong(self, thresholds: Float64Array | float) -> Int64Array:
        """Return how many individuals get a wrong verdict at each threshold."""
        return _count_ranges(self.error_starts, self.error_ends, thresholds)

    def false_rejections(self, thresholds: Float64Array | float) -> Int64Array:
        """Return how many of those wrong verdicts reject the target."""
        starts = self.error_starts[self.is_rejection]
        ends = self.error_ends[self.is_rejection]
        return _count_ranges(starts, ends, thresholds)

    def wrong_cases(self, threshold: float) -> Int64Array:
        """Return the individuals that get a wrong verdict at `threshold`."""
        return self.error_cases[(self.error_starts <= threshold) & (threshold < self.error_ends)]


@dataclass(frozen=True)
class Effort:
    """The queries of some individuals, from which their number at every threshold follows.

    Attributes:
        peaks: The peak of the level before each query. A lower threshold would have spared it.
        costs: The cost of each query.
    """

    peaks: Float64Array
    costs: Float64Array

    @classmethod
    def join(cls, parts: Sequence["Effort"]) -> "Effort":
        """Return the queries of all the individuals in `parts`."""
        peaks = np.concatenate([part.peaks for part in parts])
        return cls(peaks, np.concatenate([part.costs for part in parts]))

    def total_steps(self, threshold: float) -> int:
        """Return how many queries are made at `threshold`."""
        return int(np.count_nonzero(self.peaks <= threshold))

    def total_cost(self, threshold: float) -> float:
        """Return the cost of those queries."""
        return float(self.costs[self.peaks <= threshold].sum())


def replay_cases(scenario: Scenario, actor: Actor, sampling: Sampling) -> tuple[Replay, Effort]:
    """Play each of the world's cases once, until it has no query left."""
    query_count = len(scenario.task.problem.queries)
    cases = np.arange(sampling.episodes)
    if actor.runs_user_code:  # In a sorted file, a row's place in the batch would tell its class.
        cases = sampling.shuffled(sampling.episodes)

    def run(chunk: Chunk) -> tuple[Replay, Effort]:
        batch_size = len(chunk.numbers)
        all_rows = np.arange(batch_size)
        simulator = start_episodes(scenario, chunk)
        simulator.assign_cases(all_rows, cases[chunk.numbers])
        recorder = _Recorder(scenario.task, batch_size)
        recorder.record_verdicts(simulator.state, all_rows, np.ones(batch_size, bool))
        for state, rows, running in play_to_the_end(simulator, actor, chunk.random, query_count):
            recorder.record_queries(state, rows, running)
            recorder.record_verdicts(state, rows, running)
            if chunk.abandoned.is_set():
                break
        return recorder.replay(query_count), recorder.effort()

    replays, efforts = zip(*run_chunks(scenario, actor, sampling, run), strict=True)
    return Replay.join(replays).renumbered(cases), Effort.join(efforts)


class _Recorder:
    """Follows a batch of episodes from the prior on.

    Its methods record the `running` episodes of `state`, whose places in the batch are `rows`.
    """

    def __init__(self, task: Task, batch_size: int) -> None:
        self._task = task
        self._peaks = np.full(batch_size, -np.inf)
        self._chances_of_being_right = np.zeros(batch_size)
        # Each of these lists gains an entry at every step.
        self._efforts: list[Effort] = []
        self._correct_counts: list[float] = []
        self._error_starts: list[Float64Array] = []
        self._error_ends: list[Float64Array] = []
        self._error_cases: list[Int64Array] = []
        self._is_rejection: list[BoolArray] = []

    def record_queries(self, state: EnvState, rows: Int64Array, running: BoolArray) -> None:
        """Record the queries that led to `state`. Call this before `record_verdicts`."""
        costs = self._task.query_costs[state.actions[running]]
        self._efforts.append(Effort(self._peaks[rows[running]], costs))

    def record_verdicts(self, state: EnvState, rows: Int64Array, running: BoolArray) -> None:
        """Record the verdicts that `state` would give."""
        beliefs = self._task.class_beliefs(state.beliefs)
        truths = state.true_hypotheses  # It is -1 for a class that the problem never saw.
        true_classes = np.where(truths < 0, -1, self._task.problem.partition.class_of[truths])
        is_leader = keep_best(beliefs.probabilities())
        truth_leads = is_leader[true_classes, np.arange(len(state))] * (true_classes >= 0)
        chances_of_being_right = truth_leads / is_leader.sum(axis=0)
        confidence = beliefs.confidence
        if self._task.target_class is None:
            levels = confidence
            is_wrong = truth_leads == 0  # A tie has no odds above 1, so it is never a verdict.
            is_rejection = np.zeros(len(state), bool)
        else:
            levels = np.abs(confidence)
            is_wrong = (confidence > 0) != (true_classes == self._task.target_class)
            is_rejection = confidence < 0

        old_peaks = self._peaks[rows]
        is_new_peak = running & (levels > old_peaks)
        self._peaks[rows[is_new_peak]] = levels[is_new_peak]
        is_error = is_new_peak & is_wrong
        self._error_starts.append(old_peaks[is_error])
        self._error_ends.append(levels[is_error])
        self._error_cases.append(rows[is_error])
        self._is_rejection.append(is_rejection[is_error])

        self._chances_of_being_right[rows[running]] = chances_of_being_right[running]
        self._correct_counts.append(float(self._chances_of_being_right.sum()))

    def replay(self, query_count: int) -> Replay:
        """Return the recorded verdicts."""
        counts_after_queries = np.array(self._correct_counts[1:])  # The first is at the prior.
        return Replay(
            correct_counts=_extended(counts_after_queries, query_count),
            peaks=self._peaks,
            error_starts=np.concatenate(self._error_starts),
            error_ends=np.concatenate(self._error_ends),
            error_cases=np.concatenate(self._error_cases),
            is_rejection=np.concatenate(self._is_rejection),
        )

    def effort(self) -> Effort:
        """Return the recorded queries."""
        return Effort.join(self._efforts)


def _extended(counts: Float64Array, length: int) -> Float64Array:
    """Repeat the last count up to `length`, since no leader changes once the queries run out."""
    return np.pad(counts, (0, length - len(counts)), "edge")


def _count_at_most(values: Float64Array, thresholds: Float64Array | float) -> Int64Array:
    return np.searchsorted(np.sort(values), thresholds, "right")


def _count_ranges(
    starts: Float64Array, ends: Float64Array, thresholds: Float64Array | float
) -> Int64Array:
    """Return how many of the ranges contain each threshold."""
    return _count_at_most(starts, thresholds) - _count_at_most(ends, thresholds)


# Finding the least threshold at which the held-out errors support a promised share of errors.
#
# A promise rests on independent units: the individuals or, if the rows have groups, the groups. It
# concerns a new unit, and for a group one of its rows, drawn at random.


@dataclass(frozen=True)
class Promise:
    """At most the share `error` of new individuals get a wrong verdict.

    Attributes:
        error: That share.
        confidence: The probability, over data sets, with which it holds for every policy at once.
            With None, it holds for each policy on average over data sets.
        policy_count: How many policies were tested.
    """

    error: float
    confidence: float | None
    policy_count: int

    @property
    def units_needed(self) -> int:
        """The fewest units that can support the promise, which they do if none is wrong."""
        if self.confidence is None:
            return math.ceil(round(1 / self.error, _DIGITS)) - 1
        needed = math.log(self._significance(self.confidence)) / math.log1p(-self.error)
        return math.ceil(round(needed, _DIGITS))

    def is_supported(self, wrong_units: Float64Array, unit_count: int) -> BoolArray:
        """Return whether each number of `wrong_units` is few enough."""
        wrong_units = wrong_units.round(_DIGITS)
        if self.confidence is None:
            return (wrong_units + 1) / (unit_count + 1) <= self.error
        # This is the probability of so few errors, if their true share were `error`.
        p_values = bdtr(wrong_units.astype(np.int64), unit_count, self.error)
        return (p_values / self._significance(self.confidence)).round(_DIGITS) <= 1

    def row_weights(self, groups: Int64Array, random: np.random.Generator) -> Float64Array:
        """Return how much each row counts, so that each of the `groups` counts as one unit.

        An average can take every row. A binomial count needs one verdict from each group, however
        alike its rows are, so one row is drawn to stand for it.
        """
        if self.confidence is None:
            return 1 / np.bincount(groups)[groups]
        shuffled_rows = random.permutation(len(groups))
        _, first_of_each_group = np.unique(groups[shuffled_rows], return_index=True)
        weights = np.zeros(len(groups))
        weights[shuffled_rows[first_of_each_group]] = 1
        return weights

    def safe_threshold(self, replays: Sequence[Replay], row_weights: Float64Array) -> float | None:
        """Return the least threshold from which on the promise is supported, or None.

        The `replays` are of the same rows, and a row counts as wrong if it is wrong in any of them.
        Thresholds are tested from the largest downwards, and the first failure ends the search.
        Tests in such a fixed order need no correction for their number.
        """
        thresholds, wrong_units = _count_wrong_units(replays, row_weights)
        failures = np.flatnonzero(~self.is_supported(wrong_units, round(row_weights.sum())))
        if not failures.size:
            return 0.0
        if failures[-1] == len(thresholds) - 1:
            return None
        return float(thresholds[failures[-1] + 1])

    def _significance(self, confidence: float) -> float:
        """Return the level of each policy's tests, after Bonferroni's correction."""
        return (1 - confidence) / self.policy_count


def _count_wrong_units(
    replays: Sequence[Replay], row_weights: Float64Array
) -> tuple[Float64Array, Float64Array]:
    """Return the thresholds from 0 up at which the wrong rows change, and those rows' weight."""
    starts = np.concatenate([replay.error_starts for replay in replays])
    ends = np.concatenate([replay.error_ends for replay in replays])
    rows_of_ranges = np.concatenate([replay.error_cases for replay in replays])
    levels = np.concatenate([starts, ends])
    rows = np.tile(rows_of_ranges, 2)
    openings = np.repeat([1, -1], len(starts))

    # Row by row, and from the lowest level up, a row is wrong while any of its ranges is open.
    by_row = np.lexsort((levels, rows))
    is_wrong = np.cumsum(openings[by_row]) > 0
    changes = np.diff(is_wrong.astype(np.int64), prepend=0) * row_weights[rows[by_row]]
    levels = levels[by_row]

    by_level = np.argsort(levels)
    totals = np.append(0.0, np.cumsum(changes[by_level]))
    thresholds = np.unique(np.maximum(np.append(levels, 0.0), 0.0))
    return thresholds, totals[np.searchsorted(levels[by_level], thresholds, "right")]
