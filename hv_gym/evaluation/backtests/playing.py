"""Playing the individuals of one fold with each of a backtest's policies."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hv_gym.base.errors import InputError
from hv_gym.base.seeds import Stream
from hv_gym.base.text import quote
from hv_gym.data.folds import Fold
from hv_gym.evaluation.backtests.replay import Effort, Replay, replay_cases
from hv_gym.policies.making import make_actor, notify_of_unused
from hv_gym.policies.user.factories import policy_for_task
from hv_gym.problems.problem import Problem
from hv_gym.simulation.chunks import Sampling
from hv_gym.tasks.scenario import Scenario, make_task
from hv_gym.tasks.task import TaskArguments
from hv_gym.tasks.world import World


@dataclass(frozen=True)
class PlayedFold:
    """What a backtest keeps of one fold.

    Attributes:
        replays: Each policy's verdicts, by its label.
        efforts: Each policy's queries, by its label.
        unseen: How many cells held a value that the fold's problem never saw.
        components: The most components that a class of that problem has.
        prior_level: The `level_of_prior` of that problem.
    """

    replays: dict[str, Replay]
    efforts: dict[str, Effort]
    unseen: int
    components: int
    prior_level: float


@dataclass(frozen=True)
class FoldPlayer:
    """Plays folds. Its attributes are the checked arguments of `backtest`."""

    policies: Mapping[str, Any]
    target: str | None
    stop_at: float
    observation: str | None
    seed: int

    def play(self, fold: Fold, number: int) -> PlayedFold:
        """Play every individual of `fold`. Its `number` selects the policies' random stream."""
        scenario = self._scenario(fold)
        stopping_task = replace(scenario.task, stop_at=self.stop_at)
        policies = [policy_for_task(policy, stopping_task) for policy in self.policies.values()]
        actors = [make_actor(policy, scenario.task, self.observation) for policy in policies]
        notify_of_unused(policies, actors, self.observation)

        sampling = Sampling(len(fold.truth), self.seed, Stream.BACKTEST, path=(number,))
        replays = {}
        efforts = {}
        for label, actor in zip(self.policies, actors, strict=True):
            replays[label], efforts[label] = replay_cases(scenario, actor, sampling)
        return PlayedFold(
            replays=replays,
            efforts=efforts,
            unseen=fold.unseen,
            components=int(np.bincount(fold.problem.partition.class_of).max()),
            prior_level=level_of_prior(fold.problem, self.target),
        )

    def _scenario(self, fold: Fold) -> Scenario:
        """Return the fold's individuals as the world of a task that runs until no query remains."""
        partition = fold.problem.partition
        if self.target is None:
            task = make_task(fold.problem, TaskArguments("testing"))
        elif self.target in partition.names:
            task = make_task(fold.problem, TaskArguments("verification", self.target))
        else:
            raise InputError(f"the target {quote(self.target)} has too few rows to be held out")
        # With infinite odds, the policies count costs but no verdict ends an episode.
        task = replace(task, stop_at=math.inf)
        truths = np.where(fold.truth < 0, -1, partition.first_members[fold.truth])
        return Scenario((task,), World.of_cases(truths, fold.answers))


def level_of_prior(problem: Problem, target: str | None) -> float:
    """Return the log odds below which a `stop_at` would give a verdict without any query."""
    prior = problem.partition.probabilities(problem.prior)

    def log_odds(class_index: int) -> float:
        return math.log(prior[class_index]) - math.log(np.delete(prior, class_index).sum())

    level = max(log_odds(int(np.argmax(prior))), 0.0)
    if target is None:
        return level
    return max(level, -log_odds(problem.partition.names.index(target)))
