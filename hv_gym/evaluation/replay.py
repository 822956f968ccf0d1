"""Held-out individuals played to their last query, which tells what any `stop_at` would do."""

from dataclasses import dataclass
from functools import reduce

import numpy as np

from hv_gym.base.arrays import Bools, Floats, Ints
from hv_gym.simulation.chunks import Chunk, Sampling
from hv_gym.simulation.episodes import Episodes
from hv_gym.simulation.estimates import Trial
from hv_gym.simulation.players import Player, Rule, play
from hv_gym.simulation.sampled import begin, run_chunks, shuffled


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

    correct: Ints
    spent: Floats
    peaks: Floats
    errors: Floats

    def __add__(self, other: "Replay") -> "Replay":
        size = max(len(self.correct), len(other.correct))  # Folds can differ in their queries.
        correct = [
            np.pad(each.correct, (0, size - len(each.correct)), "edge") for each in (self, other)
        ]
        peaks, errors = np.append(self.peaks, other.peaks), np.hstack([self.errors, other.errors])
        return Replay(correct[0] + correct[1], self.spent + other.spent, peaks, errors)

    def decided(self, thresholds: Floats | float) -> Ints:
        """How many get a verdict at each threshold."""
        return len(self.peaks) - np.searchsorted(np.sort(self.peaks), thresholds, "right")

    def wrong(self, thresholds: Floats | float, rejections: bool | None = None) -> Ints:
        """How many get a wrong one, perhaps only of one kind."""
        errors = self.errors if rejections is None else self.errors[:, self.errors[2] == rejections]
        begun, over = (np.searchsorted(np.sort(each), thresholds, "right") for each in errors[:2])
        return begun - over

    def safe_threshold(self, error: float) -> float | None:
        """The least from which on (wrong + 1) / (rows + 1) ≤ `error`, if there are enough rows."""
        levels = np.unique(np.append(np.maximum(self.errors[:2], 0.0), 0.0))
        unsafe = (self.wrong(levels) + 1) / (len(self.peaks) + 1) > error
        return None if unsafe[-1] else float(levels[np.flatnonzero(np.append(True, unsafe))[-1]])


def replay(trial: Trial, player: Player, threshold: float, sampling: Sampling) -> Replay:
    """Play each of the world's cases once. With a target, a verdict is for it or against it."""
    width, target = len(trial.task.problem.queries), trial.task.target
    order = np.arange(sampling.episodes)
    if not isinstance(player, Rule):  # In a sorted file, a row's place would tell its class.
        order = shuffled(sampling.episodes, sampling)

    def standing(episodes: Episodes) -> tuple[Floats, Bools, Bools, Bools]:
        """The level, and whether the verdict is wrong, whether it rejects, and the leader right."""
        confidence, truth = episodes.beliefs.confidence, episodes.truth
        right = episodes.beliefs.log_weights.argmax(axis=0) == truth
        if target is None:
            return confidence, ~right, np.zeros(len(right), bool), right
        return np.abs(confidence), (confidence > 0) != (truth == target), confidence < 0, right

    def run(chunk: Chunk) -> Replay:
        first, count = begin(trial, chunk), len(chunk.numbers)
        first.cases[:] = order[chunk.numbers]
        first.truth[:] = trial.stage.world.labels[first.cases]
        peaks, right = np.full(count, -np.inf), np.zeros(count, bool)
        spent, correct, errors = np.zeros((2, count)), [], []

        def note(episodes: Episodes, rows: Ints, live: Bools) -> None:
            level, wrong, rejects, leads = standing(episodes)
            going = live & (peaks[rows] <= threshold)
            spent[:, rows[going]] = episodes.steps[going], episodes.costs[going]
            higher = live & (level > peaks[rows])
            errors.append(np.array([peaks[rows], level, rejects])[:, higher & wrong])
            peaks[rows[higher]], right[rows[live]] = level[higher], leads[live]
            correct.append(np.count_nonzero(right))
            live &= not chunk.abandoned.is_set()

        note(first, np.arange(count), np.ones(count, bool))
        for moment in play(first, player, chunk.random, width):
            note(*moment)
        counts = np.pad(correct[1:], (0, width + 1 - len(correct)), "edge")
        return Replay(counts, spent.sum(axis=1), peaks, np.hstack(errors))

    return reduce(Replay.__add__, run_chunks(trial, player, sampling, run))
