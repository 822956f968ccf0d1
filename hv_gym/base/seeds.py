"""Independent random streams, so that no two uses of one seed share noise."""

from enum import IntEnum

import numpy as np


class Stream(IntEnum):
    """What a stream is for. The values are part of every seeded result."""

    EVALUATION = 1
    CALIBRATION = 2
    SELECTION = 3
    TRAINING = 4
    POLICY = 5
    PROBLEM = 6


def generator(seed: int | None, stream: Stream, *path: int) -> np.random.Generator:
    """The generator for `seed`, `stream` and a position within it, such as a chunk's number."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(stream, *path)))
