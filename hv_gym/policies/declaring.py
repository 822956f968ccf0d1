"""A baseline for decisions: any rule for queries, a tuned threshold, and the best verdict."""

import copy
from collections.abc import Callable
from typing import Self

import numpy as np

from hv_gym.base.arrays import Floats
from hv_gym.base.seeds import Stream
from hv_gym.belief.batch import Beliefs
from hv_gym.belief.choice import keep_best, weighted_sums
from hv_gym.simulation.chunks import Chunk, Sampling
from hv_gym.simulation.episodes import Stage
from hv_gym.simulation.estimates import Trial
from hv_gym.simulation.players import Rule, play
from hv_gym.simulation.sampled import begin, run_chunks
from hv_gym.tasks.pool import Pool
from hv_gym.tasks.task import Task
from hv_gym.tasks.worlds import Table

_THRESHOLDS = 256
_EPISODES, _FEWEST_EPISODES = 20_000, 1_000
_WORK = 10**8  # Episodes × cells of the table.


class Declaring(Rule):
    """Declares once the best verdict's expected regret is at most `threshold`."""

    def __init__(self, task: Task, asking: Rule) -> None:
        super().__init__(task.aim)
        self._regrets, self._asking = task.regrets, asking
        self.timed, self.depth = asking.timed, asking.depth
        self.threshold = _tuned(task, asking)

    def with_margin(self, margin: float, adapt: Callable[[Rule], Rule]) -> Self:
        """Return a copy that declares `margin` nats sooner, and asks by the `adapt`ed rule."""
        twin = copy.copy(self)
        twin.threshold = self.threshold * (1 + margin)
        twin._asking = adapt(self._asking)  # noqa: SLF001
        return twin

    def weights(self, beliefs: Beliefs, step: int) -> Floats:
        regrets = weighted_sums(self._regrets, beliefs.belief())
        going = regrets.min(axis=0) > self.threshold
        if beliefs.left is not None:
            going &= beliefs.left.any(axis=0)
        queries = np.zeros((len(self.aim.problem.queries), len(beliefs)))
        if going.any():
            queries[:, going] = self._asking.weights(beliefs.take(going, None), step)
        return np.vstack([queries, keep_best(-regrets) * ~going])


def _tuned(task: Task, asking: Rule) -> float:
    """The threshold with the least risk. One set of episodes tries them all at once."""
    problem, regrets, pool = task.problem, task.regrets, Pool((task,))
    trial, first = Trial(Stage(pool, Table(pool))), float((problem.prior @ regrets).min())
    # Below the cheapest query's cost, even a free truth would not repay it.
    if first <= problem.costs.min():
        return np.inf
    thresholds = np.geomspace(first, problem.costs.min(), _THRESHOLDS) * (1 + 1e-9)

    def run(chunk: Chunk) -> Floats:
        """The summed risk at each threshold, as differences between neighbours."""
        start = begin(trial, chunk)
        passed, changes = np.ones(len(start), np.int64), np.zeros(_THRESHOLDS + 1)
        changes[:2] = first * len(start), -first * len(start)  # The highest declares at once.
        for episodes, rows, live in play(start, asking, chunk.random, task.horizon):
            regret = weighted_sums(regrets, episodes.beliefs.belief()).min(axis=0)
            last, left = episodes.ended > 0, episodes.beliefs.left
            last |= False if left is None else ~left.any(axis=0)
            now = np.where(last, _THRESHOLDS, np.searchsorted(-thresholds, -regret, "right"))
            now, risk = np.maximum(now, passed[rows]), (episodes.costs + regret) * live
            changes += np.bincount(passed[rows], risk, len(changes))
            changes -= np.bincount(now, risk, len(changes))
            passed[rows] = now
            live &= (now < _THRESHOLDS) & (not chunk.abandoned.is_set())
        return changes

    episodes = int(np.clip(_WORK // problem.likelihoods.size, _FEWEST_EPISODES, _EPISODES))
    sampling = Sampling(episodes, 0, Stream.TUNING)
    risks = np.cumsum(np.sum(list(run_chunks(trial, asking, sampling, run)), axis=0))[:-1]
    best = np.flatnonzero(risks <= risks.min() * (1 + 1e-9))
    return float(thresholds[best[len(best) // 2]])
