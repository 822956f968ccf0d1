"""Independent random streams, so that no two uses of one seed share noise."""

import random
import sys
from collections.abc import Iterator
from contextlib import contextmanager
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
    TUNING = 7
    BACKTEST = 8
    SUITE = 9
    PLANNING = 10


def generator(seed: int | None, stream: Stream, *path: int) -> np.random.Generator:
    """Return the generator for one use of `seed`.

    `path` tells apart the generators within a `stream`, for example by the number of a chunk.
    """
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(stream, *path)))


@contextmanager
def preserve_global_random_state() -> Iterator[None]:
    """Restore the global generators of Python, NumPy and torch at the end of the block.

    Other libraries seed and use those generators.
    """
    torch = sys.modules.get("torch")  # If nobody has imported torch, it has no state.
    python_state = random.getstate()
    numpy_state = np.random.get_state()  # noqa: NPY002
    torch_state = torch.get_rng_state() if torch else None
    try:
        yield
    finally:
        random.setstate(python_state)
        np.random.set_state(numpy_state)  # noqa: NPY002
        if torch:
            torch.set_rng_state(torch_state)
