"""A baseline for decisions: any rule for queries, a tuned threshold, and the best verdict."""

import copy
from collections.abc import Callable
from typing import Self

import numpy as np

from hv_gym.base.arrays import Float64Array
from hv_gym.base.seeds import Stream
from hv_gym.kernels.beliefs import Beliefs
from hv_gym.kernels.choice import keep_best
from hv_gym.kernels.products import weighted_sums
from hv_gym.simulation.actors import BeliefPolicy
from hv_gym.simulation.chunks import Chunk, Sampling
from hv_gym.simulation.rollouts import play_to_the_end, run_chunks, start_episodes
from hv_gym.tasks.scenario import Scenario
from hv_gym.tasks.task import Task

_THRESHOLDS = 256
_EPISODES, _FEWEST_EPISODES = 20_000, 1_000
_WORK = 10**8  # Episodes × cells of the table.


class Declaring(BeliefPolicy):
    """Declares once the best verdict's expected regret is at most `threshold`."""

    def __init__(self, task: Task, asking: BeliefPolicy) -> None:
        super().__init__(task.objective)
        self._regrets, self._asking = task.regrets, asking
        self.depends_on_step, self.relevant_depth = asking.depends_on_step, asking.relevant_depth
        self.threshold = _tuned(task, asking)

    def with_margin(self, margin: float, adapt: Callable[[BeliefPolicy], BeliefPolicy]) -> Self:
        """Return a copy that declares `margin` nats sooner, and asks by the `adapt`ed rule."""
        twin = copy.copy(self)
        twin.threshold = self.threshold * (1 + margin)
        twin._asking = adapt(self._asking)  # noqa: SLF001
        return twin

    def action_weights(self, beliefs: Beliefs, step: int) -> Float64Array:
        regrets = weighted_sums(self._regrets, beliefs.probabilities())
        going = regrets.min(axis=0) > self.threshold
        if beliefs.available is not None:
            going &= beliefs.available.any(axis=0)
        queries = np.zeros((len(self.objective.problem.queries), len(beliefs)))
        if going.any():
            queries[:, going] = self._asking.action_weights(beliefs.take(going, None), step)
        return np.vstack([queries, keep_best(-regrets) * ~going])


def _tuned(task: Task, asking: BeliefPolicy) -> float:
    """The threshold with the least risk. One set of episodes tries them all at once."""
    problem, regrets, pool = task.problem, task.regrets, Scenario((task,))
    trial, first = pool, float((problem.prior @ regrets).min())
    # Below the cheapest query's cost, even a free truth would not repay it.
    if first <= problem.costs.min():
        return np.inf
    thresholds = np.geomspace(first, problem.costs.min(), _THRESHOLDS) * (1 + 1e-9)

    def run(chunk: Chunk) -> Float64Array:
        """The summed risk at each threshold, as differences between neighbours."""
        start = start_episodes(trial, chunk)
        passed, changes = np.ones(len(start.state), np.int64), np.zeros(_THRESHOLDS + 1)
        changes[:2] = (
            first * len(start.state),
            -first * len(start.state),
        )  # The highest declares at once.
        for episodes, rows, live in play_to_the_end(start, asking, chunk.random, task.horizon):
            regret = weighted_sums(regrets, episodes.beliefs.probabilities()).min(axis=0)
            last, left = episodes.terminated.copy(), episodes.beliefs.available
            last |= False if left is None else ~left.any(axis=0)
            now = np.where(last, _THRESHOLDS, np.searchsorted(-thresholds, -regret, "right"))
            now, risk = np.maximum(now, passed[rows]), (episodes.total_costs + regret) * live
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
