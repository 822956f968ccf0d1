"""Monte Carlo estimates of the rate and the stopping time.

Episodes run in chunks, each with a random stream of its own. The chunks depend on the task and
the number of episodes alone, so a seed gives the same result on any number of threads, and
memory holds a few chunks however many episodes there are.
"""

import math
import os
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from functools import reduce
from threading import Event
from typing import TypeAlias

import numpy as np

from hv_gym.base.arrays import Floats, Ints
from hv_gym.base.seeds import Stream, generator
from hv_gym.belief.batch import Beliefs, draw_truth
from hv_gym.belief.choice import draw_queries
from hv_gym.simulation.estimates import RateEstimate, StoppingEstimate, Strategy
from hv_gym.tasks.task import Task
from hv_gym.theory.account import account_of

# Picks the queries of one chunk's episodes at each step in turn.
Chooser: TypeAlias = Callable[[Beliefs, int], Ints]
# Starts a chunk.
Player: TypeAlias = Callable[[np.random.Generator], Chooser]

_CHUNK_CELLS = 2**16  # Beliefs and scores of this size stay in a core's cache.
_SMALLEST_THREADED = 2**13  # Below it, threads mostly wait for the GIL.


def player_of(strategy: Strategy) -> Player:
    """Play `strategy` with a chunk's own randomness."""

    def start(random: np.random.Generator) -> Chooser:
        return lambda beliefs, step: draw_queries(
            strategy._weights(beliefs, step), random.random(len(beliefs))
        )

    return start


@dataclass(frozen=True)
class Sampling:
    """How many episodes to run, from which randomness, on how many threads (None for all)."""

    episodes: int
    seed: int
    stream: Stream
    threads: int | None = None


@dataclass(frozen=True)
class _Moments:
    """Means and summed squared deviations of several quantities over `count` episodes."""

    count: int
    means: Floats
    squares: Floats

    def __add__(self, other: "_Moments") -> "_Moments":
        count, shift = self.count + other.count, other.means - self.means
        squares = self.squares + other.squares + shift**2 * (self.count * other.count / count)
        return _Moments(count, self.means + shift * (other.count / count), squares)

    @property
    def stderrs(self) -> Floats:
        return np.sqrt(self.squares / (self.count * (self.count - 1)))


def simulate_rate(task: Task, player: Player, horizon: int, sampling: Sampling) -> RateEstimate:
    """Average the right side of the regret identity, which has far less noise than the left."""
    account = account_of(task)

    def run(count: int, random: np.random.Generator, abandoned: Event) -> _Moments:
        beliefs, truth = Beliefs.at_prior(task, count), draw_truth(task, count, random)
        choose, rows, spent = player(random), account.rows(truth), np.zeros(count)
        means, squares = np.zeros(horizon + 1), np.zeros(horizon + 1)
        for step in range(horizon):
            if abandoned.is_set():
                break
            queries = choose(beliefs, step)
            beliefs.simulate(truth, queries, random)
            seen = beliefs.focused_on(truth) if task.target is None else beliefs
            means[step], squares[step] = account.charge(seen, rows, queries, spent)
        means[horizon] = spent.mean()
        return _Moments(count, means, squares)

    moments = _run_chunks(task, sampling, run)
    steps, regrets, spent = np.arange(1, horizon + 1), moments.means[:-1], moments.means[-1]
    return RateEstimate(
        rates=account.optimal_rate - regrets / steps,
        stderrs=moments.stderrs[:-1] / steps,
        query_loss=float(spent / horizon),
        instability_loss=float((regrets[-1] + account.head_start - spent) / horizon),
    )


def simulate_stopping(
    task: Task, player: Player, threshold: float, cap: int, sampling: Sampling
) -> StoppingEstimate:
    """Run every episode to its own end, so that short ones count no more than long ones."""

    def run(count: int, random: np.random.Generator, abandoned: Event) -> _Moments:
        beliefs, truth = Beliefs.at_prior(task, count), draw_truth(task, count, random)
        choose, start = player(random), beliefs.log_weights[:, :1].copy()
        lengths, verdicts = np.zeros(count), np.full(count, -1)
        for step in range(cap):
            live = verdicts < 0
            if abandoned.is_set() or not live.any():
                break
            # Ended rows keep their place, for a recurrent policy's sake, but idle near the prior.
            np.copyto(beliefs.log_weights, start, where=~live)
            beliefs.summarise()
            beliefs.simulate(truth, choose(beliefs, step), random)
            lengths += live
            verdicts = np.where(live, beliefs.verdicts(threshold), verdicts)
        values = np.array([lengths, (verdicts >= 0) & (verdicts != truth), verdicts < 0])
        return _Moments(count, values.mean(axis=1), count * values.var(axis=1))

    moments = _run_chunks(task, sampling, run)
    steps, errors, capped = moments.means.tolist()
    return StoppingEstimate(steps, float(moments.stderrs[0]), errors, capped)


def available_cores() -> int:
    """How many cores this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _run_chunks(
    task: Task, sampling: Sampling, run: Callable[[int, np.random.Generator, Event], _Moments]
) -> _Moments:
    width = len(task.problem.hypotheses) + len(task.problem.queries)
    size = max(_CHUNK_CELLS // width, 16)
    split = sampling.episodes * width >= 2 * _SMALLEST_THREADED and sampling.episodes >= 4
    chunks = 2 * math.ceil(sampling.episodes / (2 * size)) if split else 1
    threads = min(sampling.threads or available_cores(), chunks)
    abandoned = Event()

    def run_chunk(index: int) -> _Moments:
        count = (sampling.episodes + index) // chunks
        return run(count, generator(sampling.seed, sampling.stream, index), abandoned)

    def in_order() -> Iterator[_Moments]:
        with ThreadPoolExecutor(threads) as pool:
            pending: deque[Future[_Moments]] = deque()
            try:
                for index in range(chunks):
                    pending.append(pool.submit(run_chunk, index))
                    if len(pending) > 2 * threads:
                        yield pending.popleft().result()
                while pending:
                    yield pending.popleft().result()
            finally:
                abandoned.set()  # Lets Ctrl-C or an error end the other threads at once.

    return reduce(_Moments.__add__, in_order() if threads > 1 else map(run_chunk, range(chunks)))
