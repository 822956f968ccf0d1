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


def generator(seed: int | None, stream: Stream, *path: int) -> np.random.Generator:
    """The generator for `seed`, `stream` and a position within it, such as a chunk's number."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(stream, *path)))


@contextmanager
def global_state_kept() -> Iterator[None]:
    """Put back the global generators of Python, NumPy and torch, which other libraries use."""
    torch = sys.modules.get("torch")
    python, numpy = random.getstate(), np.random.get_state()  # noqa: NPY002
    torchs = torch and torch.get_rng_state()
    try:
        yield
    finally:
        random.setstate(python)
        np.random.set_state(numpy)  # noqa: NPY002
        if torch:
            torch.set_rng_state(torchs)
