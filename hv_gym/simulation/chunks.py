"""Episodes in chunks, each with a random stream of its own.

The chunks depend on the problem's size and the number of episodes alone, so a seed gives the same
result on any number of threads, and memory holds a few chunks however many episodes there are.
"""

import math
import os
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from threading import Event
from typing import TypeVar

import numpy as np

from hv_gym.base.progress import tracked
from hv_gym.base.seeds import Stream, generator

_Result = TypeVar("_Result")

_CHUNK_CELLS = 2**16  # Beliefs and scores of this size stay in a core's cache.
_SMALLEST_THREADED = 2**13  # Below it, threads mostly wait for the GIL.


@dataclass(frozen=True)
class Sampling:
    """How many episodes to run, from which randomness, on how many threads (None for all)."""

    episodes: int
    seed: int
    stream: Stream
    threads: int | None = None
    path: tuple[int, ...] = ()  # Tells apart runs that share the seed and the stream.


@dataclass(frozen=True)
class Chunk:
    """Some of the episodes, by number."""

    numbers: range
    random: np.random.Generator
    abandoned: Event  # Lets Ctrl-C or an error end the other threads at once.


def available_cores() -> int:
    """How many cores this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def in_chunks(width: int, sampling: Sampling, run: Callable[[Chunk], _Result]) -> Iterator[_Result]:
    """`run` each chunk of episodes that have `width` hypotheses and queries, in order."""
    size, total = max(_CHUNK_CELLS // width, 16), sampling.episodes
    split = total * width >= 2 * _SMALLEST_THREADED and total >= 4
    chunks = 2 * math.ceil(total / (2 * size)) if split else 1
    threads, abandoned = min(sampling.threads or available_cores(), chunks), Event()

    def run_chunk(index: int) -> _Result:
        first = index * (total // chunks) + max(index - (chunks - total % chunks), 0)
        random = generator(sampling.seed, sampling.stream, *sampling.path, index)
        return run(Chunk(range(first, first + (total + index) // chunks), random, abandoned))

    def in_order() -> Iterator[_Result]:
        with ThreadPoolExecutor(threads) as pool:
            pending: deque[Future[_Result]] = deque()
            try:
                for index in range(chunks):
                    pending.append(pool.submit(run_chunk, index))
                    if len(pending) > 2 * threads:
                        yield pending.popleft().result()
                while pending:
                    yield pending.popleft().result()
            finally:
                abandoned.set()

    results = in_order() if threads > 1 else map(run_chunk, range(chunks))
    return tracked(results, chunks, "Batches of episodes")
