"""Playing individuals to their last query, which tells what any `stop_at` would have done.

The level of a belief is the confidence in its verdict. Without a target, the verdict is the leader.
With a target, the verdict confirms or rejects it, and the level is the size of its confidence. An
episode with the threshold log L stops at the first level above that threshold. So whenever the
level rises to a new peak, the verdict of that step is the one for all thresholds from the old peak
up to the new one.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hv_gym.base.arrays import BoolArray, Float64Array, Int64Array
from hv_gym.kernels.state import EnvState
from hv_gym.simulation.actors import Actor
from hv_gym.simulation.chunks import Chunk, Sampling
from hv_gym.simulation.rollouts import play_to_the_end, run_chunks, start_episodes
from hv_gym.tasks.scenario import Scenario
from hv_gym.tasks.task import Task


@dataclass(frozen=True)
class Replay:
    """A summary of some individuals' episodes.

    Attributes:
        correct_counts: How many have the truth as their leader after 1, 2, ... queries.
        total_steps: Their queries until the one threshold that was given, summed.
        total_cost: The cost of those queries.
        peaks: The highest level that each individual reaches.
        error_starts: For each range of thresholds at which someone's verdict is wrong, its start.
        error_ends: The end of each such range, which is not part of it.
        is_rejection: Whether the wrong verdict of each such range rejects the target.
    """

    correct_counts: Int64Array
    total_steps: float
    total_cost: float
    peaks: Float64Array
    error_starts: Float64Array
    error_ends: Float64Array
    is_rejection: BoolArray

    @classmethod
    def join(cls, parts: Sequence["Replay"]) -> "Replay":
        """Return the summary of all the individuals in `parts`."""
        # Folds can differ in their number of queries.
        query_count = max(len(part.correct_counts) for part in parts)
        correct_counts = [_extended(part.correct_counts, query_count) for part in parts]
        return cls(
            correct_counts=np.sum(correct_counts, axis=0),
            total_steps=sum(part.total_steps for part in parts),
            total_cost=sum(part.total_cost for part in parts),
            peaks=np.concatenate([part.peaks for part in parts]),
            error_starts=np.concatenate([part.error_starts for part in parts]),
            error_ends=np.concatenate([part.error_ends for part in parts]),
            is_rejection=np.concatenate([part.is_rejection for part in parts]),
        )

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

    def safe_threshold(self, error: float) -> float | None:
        """Return the least threshold from which on (wrong + 1) / (individuals + 1) ≤ `error`.

        There is none if the individuals are too few.
        """
        # The number of wrong verdicts changes only where a range starts or ends.
        changes = np.concatenate([[0.0], self.error_starts, self.error_ends])
        thresholds = np.unique(np.maximum(changes, 0.0))
        is_unsafe = (self.wrong(thresholds) + 1) / (self.case_count + 1) > error
        if is_unsafe[-1]:
            return None
        if not is_unsafe.any():
            return 0.0
        last_unsafe = np.flatnonzero(is_unsafe)[-1]
        return float(thresholds[last_unsafe + 1])


def replay_cases(scenario: Scenario, actor: Actor, threshold: float, sampling: Sampling) -> Replay:
    """Play each of the world's cases once. Steps and costs are counted until `threshold`."""
    query_count = len(scenario.task.problem.queries)
    cases = np.arange(sampling.episodes)
    if actor.runs_user_code:  # In a sorted file, a row's place in the batch would tell its class.
        cases = sampling.shuffled(sampling.episodes)

    def run(chunk: Chunk) -> Replay:
        batch_size = len(chunk.numbers)
        all_rows = np.arange(batch_size)
        simulator = start_episodes(scenario, chunk)
        simulator.assign_cases(all_rows, cases[chunk.numbers])
        recorder = _Recorder(scenario.task, batch_size, threshold)
        recorder.record(simulator.state, all_rows, np.ones(batch_size, bool))
        for state, rows, running in play_to_the_end(simulator, actor, chunk.random, query_count):
            recorder.record(state, rows, running)
            if chunk.abandoned.is_set():
                break
        return recorder.summary(query_count)

    return Replay.join(list(run_chunks(scenario, actor, sampling, run)))


class _Recorder:
    """Follows a batch of episodes from the prior on, and gathers their `Replay`."""

    def __init__(self, task: Task, batch_size: int, threshold: float) -> None:
        self._task = task
        self._threshold = threshold
        self._peaks = np.full(batch_size, -np.inf)
        self._steps = np.zeros(batch_size)
        self._costs = np.zeros(batch_size)
        self._leader_is_true = np.zeros(batch_size, bool)
        # Each of these lists gains an entry at every call of `record`.
        self._correct_counts: list[int] = []
        self._error_starts: list[Float64Array] = []
        self._error_ends: list[Float64Array] = []
        self._is_rejection: list[BoolArray] = []

    def record(self, state: EnvState, rows: Int64Array, running: BoolArray) -> None:
        """Record the `running` episodes of `state`. `rows` has their places in the batch."""
        confidence = state.beliefs.confidence
        leader_is_true = state.beliefs.log_weights.argmax(axis=0) == state.true_hypotheses
        if self._task.hides_truth:
            levels = confidence
            is_wrong = ~leader_is_true
            is_rejection = np.zeros(len(state), bool)
        else:
            levels = np.abs(confidence)
            target_is_true = state.true_hypotheses == state.beliefs.targets
            is_wrong = (confidence > 0) != target_is_true
            is_rejection = confidence < 0

        old_peaks = self._peaks[rows]
        had_no_verdict = running & (old_peaks <= self._threshold)
        self._steps[rows[had_no_verdict]] = state.steps[had_no_verdict]
        self._costs[rows[had_no_verdict]] = state.total_costs[had_no_verdict]

        is_new_peak = running & (levels > old_peaks)
        self._peaks[rows[is_new_peak]] = levels[is_new_peak]
        is_error = is_new_peak & is_wrong
        self._error_starts.append(old_peaks[is_error])
        self._error_ends.append(levels[is_error])
        self._is_rejection.append(is_rejection[is_error])

        self._leader_is_true[rows[running]] = leader_is_true[running]
        self._correct_counts.append(int(np.count_nonzero(self._leader_is_true)))

    def summary(self, query_count: int) -> Replay:
        """Return what was recorded."""
        counts_after_queries = np.array(self._correct_counts[1:])  # The first is at the prior.
        return Replay(
            correct_counts=_extended(counts_after_queries, query_count),
            total_steps=float(self._steps.sum()),
            total_cost=float(self._costs.sum()),
            peaks=self._peaks,
            error_starts=np.concatenate(self._error_starts),
            error_ends=np.concatenate(self._error_ends),
            is_rejection=np.concatenate(self._is_rejection),
        )


def _extended(counts: Int64Array, length: int) -> Int64Array:
    """Repeat the last count up to `length`, since no leader changes once the queries run out."""
    return np.pad(counts, (0, length - len(counts)), "edge")


def _count_at_most(values: Float64Array, thresholds: Float64Array | float) -> Int64Array:
    return np.searchsorted(np.sort(values), thresholds, "right")


def _count_ranges(
    starts: Float64Array, ends: Float64Array, thresholds: Float64Array | float
) -> Int64Array:
    """Return how many of the ranges contain each threshold."""
    return _count_at_most(starts, thresholds) - _count_at_most(ends, thresholds)
