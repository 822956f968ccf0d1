"""Held-out individuals played to their last query, which tells what any `stop_at` would do."""

from dataclasses import dataclass
from functools import reduce

import numpy as np

from hv_gym.base.arrays import BoolArray, Float64Array, Int64Array
from hv_gym.kernels.state import EnvState
from hv_gym.simulation.actors import Actor, BeliefPolicy
from hv_gym.simulation.chunks import Chunk, Sampling
from hv_gym.simulation.rollouts import play_to_the_end, run_chunks, start_episodes
from hv_gym.tasks.scenario import Scenario


@dataclass(frozen=True)
class Replay:
    """What some individuals' episodes come to. Levels are of confidence in a verdict.

    Attributes:
        correct: How many have the truth as their leader after 1, 2, ... queries.
        spent: The summed queries and costs, until the one threshold that was given.
        peaks: The highest level that each reaches.
        errors: ``[3, k]``. Someone's verdict is wrong at thresholds from the first row up to the
            second. The third is 1 if it falsely rejects the target.
    """

    correct: Int64Array
    spent: Float64Array
    peaks: Float64Array
    errors: Float64Array

    def __add__(self, other: "Replay") -> "Replay":
        size = max(len(self.correct), len(other.correct))  # Folds can differ in their queries.
        correct = [
            np.pad(each.correct, (0, size - len(each.correct)), "edge") for each in (self, other)
        ]
        peaks, errors = np.append(self.peaks, other.peaks), np.hstack([self.errors, other.errors])
        return Replay(correct[0] + correct[1], self.spent + other.spent, peaks, errors)

    def decided(self, thresholds: Float64Array | float) -> Int64Array:
        """How many get a verdict at each threshold."""
        return len(self.peaks) - np.searchsorted(np.sort(self.peaks), thresholds, "right")

    def wrong(self, thresholds: Float64Array | float, rejections: bool | None = None) -> Int64Array:
        """How many get a wrong one, perhaps only of one kind."""
        errors = self.errors if rejections is None else self.errors[:, self.errors[2] == rejections]
        begun, over = (np.searchsorted(np.sort(each), thresholds, "right") for each in errors[:2])
        return begun - over

    def safe_threshold(self, error: float) -> float | None:
        """The least from which on (wrong + 1) / (rows + 1) ≤ `error`, if there are enough rows."""
        levels = np.unique(np.append(np.maximum(self.errors[:2], 0.0), 0.0))
        unsafe = (self.wrong(levels) + 1) / (len(self.peaks) + 1) > error
        return None if unsafe[-1] else float(levels[np.flatnonzero(np.append(True, unsafe))[-1]])


def replay(trial: Scenario, player: Actor, threshold: float, sampling: Sampling) -> Replay:
    """Play each of the world's cases once. With a target, a verdict is for it or against it."""
    width, target = len(trial.task.problem.queries), trial.task.target
    order = np.arange(sampling.episodes)
    if not isinstance(
        player, BeliefPolicy
    ):  # In a sorted file, a row's place would tell its class.
        order = sampling.shuffled(sampling.episodes)

    def standing(episodes: EnvState) -> tuple[Float64Array, BoolArray, BoolArray, BoolArray]:
        """The level, and whether the verdict is wrong, whether it rejects, and the leader right."""
        confidence, truth = episodes.beliefs.confidence, episodes.true_hypotheses
        right = episodes.beliefs.log_weights.argmax(axis=0) == truth
        if target is None:
            return confidence, ~right, np.zeros(len(right), bool), right
        return np.abs(confidence), (confidence > 0) != (truth == target), confidence < 0, right

    def run(chunk: Chunk) -> Replay:
        first, count = start_episodes(trial, chunk), len(chunk.numbers)
        first.assign_cases(np.arange(count), order[chunk.numbers])
        peaks, right = np.full(count, -np.inf), np.zeros(count, bool)
        spent, correct, errors = np.zeros((2, count)), [], []

        def note(episodes: EnvState, rows: Int64Array, live: BoolArray) -> None:
            level, wrong, rejects, leads = standing(episodes)
            going = live & (peaks[rows] <= threshold)
            spent[:, rows[going]] = episodes.steps[going], episodes.total_costs[going]
            higher = live & (level > peaks[rows])
            errors.append(np.array([peaks[rows], level, rejects])[:, higher & wrong])
            peaks[rows[higher]], right[rows[live]] = level[higher], leads[live]
            correct.append(np.count_nonzero(right))
            live &= not chunk.abandoned.is_set()

        note(first.state, np.arange(count), np.ones(count, bool))
        for moment in play_to_the_end(first, player, chunk.random, width):
            note(*moment)
        counts = np.pad(correct[1:], (0, width + 1 - len(correct)), "edge")
        return Replay(counts, spent.sum(axis=1), peaks, np.hstack(errors))

    return reduce(Replay.__add__, run_chunks(trial, player, sampling, run))
