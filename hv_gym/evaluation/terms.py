"""The checked terms of an evaluation, which any number of policies can be put through."""

import math
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self, TypeVar

import numpy as np

from hv_gym.base.arguments import flag, whole_number
from hv_gym.base.errors import InputError, notify
from hv_gym.base.seeds import Stream
from hv_gym.base.text import counted, shorten
from hv_gym.policies.foreign import ForeignPlayer
from hv_gym.policies.making import PolicyLike, own_policy, rule_of
from hv_gym.policies.policy import BuiltPolicy
from hv_gym.policies.training_cases import notify_if_trained_on
from hv_gym.simulation.chunks import Sampling
from hv_gym.simulation.episodes import Stage
from hv_gym.simulation.estimates import Trial
from hv_gym.simulation.exact import TooManyStatesError
from hv_gym.simulation.players import Player, Rule
from hv_gym.tasks.pool import Pool, PoolLike
from hv_gym.tasks.task import Task
from hv_gym.tasks.worlds import Table, make_world
from hv_gym.theory.game import notify_of_twins

_Estimate = TypeVar("_Estimate")

DEFAULT_EPISODES = DEFAULT_CAP = 10_000
MAX_HORIZON = 10_000_000


@dataclass(frozen=True)
class Entrant:
    """A policy, ready for each entry of the pool. `built` is None for a user's own."""

    games: Sequence[tuple[Trial, Player]]
    built: BuiltPolicy | None

    @property
    def player(self) -> Player:
        return self.games[0][1]


@dataclass(frozen=True)
class Terms:
    """What is played, for how long, and how it is measured."""

    stage: Stage
    horizon: int
    sampling: Sampling | None  # None for an exact answer.
    observation: str | None = None
    deterministic: bool = True
    problem_name: str | None = None

    @classmethod
    def of(
        cls,
        problem: PoolLike,
        target: int | str = 0,
        horizon: int | None = None,
        episodes: int = DEFAULT_EPISODES,
        seed: int = 0,
        *,
        observation: str | None = None,
        task: str = "verification",
        stop_at: float | None = None,
        loss: Any = None,
        world: Any = None,
        deterministic: bool = True,
        exact: bool = False,
        threads: int | None = None,
    ) -> Self:
        """Check `evaluate`'s arguments."""
        horizon = None if horizon is None else whole_number("horizon", horizon, 1, MAX_HORIZON)
        planned = horizon if stop_at is None else None  # Under `stop_at` it is only a cap.
        pool = Pool.of(problem, target, task, horizon=planned, stop_at=stop_at, loss=loss)
        stage, exact = Stage(pool, make_world(world, pool)), flag("exact", exact)
        sampling = Sampling(
            whole_number("episodes", episodes, 2),  # One has no standard error.
            whole_number("seed", seed, 0),
            Stream.EVALUATION,
            None if threads is None else whole_number("threads", threads, 1),
        )
        if not stage.world.tabled:
            _check_cases(stage, exact)
        if exact and (episodes, seed, threads or 1) != (DEFAULT_EPISODES, 0, 1):
            notify("an exact answer samples nothing, so episodes, seed and threads were not used")
        for each in pool.tasks:
            notify_of_twins(each.problem, each.target)
        return cls(
            stage,
            horizon or (pool.task.horizon if stop_at is None else DEFAULT_CAP),
            None if exact else sampling,
            observation,
            flag("deterministic", deterministic),
            os.fspath(problem) if isinstance(problem, str | os.PathLike) else None,
        )

    @property
    def task(self) -> Task:
        return self.stage.pool.task

    def for_task(self, task: Task) -> Self:
        """The same terms for one `task` in place of the pool's."""
        pool, world = Pool((task,)), self.stage.world
        return replace(self, stage=Stage(pool, Table(pool) if world.believed else world))

    @cached_property
    def trials(self) -> list[Trial]:
        """Each entry of the pool on its own."""
        tasks = self.stage.pool.tasks
        return [Trial(self.for_task(task).stage if tasks[1:] else self.stage) for task in tasks]

    def prepare(self, policy: PolicyLike) -> Entrant:
        """`policy`, checked against these terms. One of ours is told each entry's problem."""
        built = [own_policy(policy, trial.task) for trial in self.trials]
        if rules := [rule_of(each, self.deterministic) for each in built if each]:
            self._check_held_out(built[0], rules[0].name)
            return Entrant(list(zip(self.trials, rules, strict=True)), built[0])
        player = ForeignPlayer(policy, self.stage.pool, self.observation, self.deterministic)
        if self.sampling is None:
            raise InputError(
                f"an exact answer needs the chance of each action, which {player.name} does not "
                "tell; use simulation"
            )
        if (self.sampling.threads or 1) > 1:
            notify(f"{player.name} runs on one thread, since it may not be safe on several")
        self._check_held_out(player.model, player.name)
        return Entrant([(Trial(self.stage), player)], None)

    def _check_held_out(self, policy: object, name: str) -> None:
        """Give a notice if `policy` was trained on the cases that will score it."""
        world = self.stage.world
        # Training chooses its checkpoint on its own rows, and reports no score for them.
        is_selection = self.sampling is not None and self.sampling.stream == Stream.SELECTION
        if not world.tabled and not is_selection:
            notify_if_trained_on(policy, name, self.task.target, world.labels, world.recorded)

    def estimates(
        self,
        entrant: Entrant,
        exact: Callable[[Trial, Rule, int], _Estimate],
        sampled: Callable[[Trial, Player, int, Sampling], _Estimate],
    ) -> list[_Estimate]:
        """An estimate for each of the entrant's trials, which share the episodes equally."""
        found, sampling = [], self.sampling
        for entry, (trial, player) in enumerate(entrant.games):
            if sampling is not None:
                path = (entry,) * (len(entrant.games) > 1)
                episodes = self._episodes_of(player, sampling) // len(entrant.games)
                own = replace(sampling, episodes=episodes, path=path)
                found.append(sampled(trial, player, self.horizon, own))
                continue
            assert isinstance(player, Rule)
            try:
                found.append(exact(trial, player, self.horizon))
            except TooManyStatesError as error:
                raise InputError(f"for {player.name}, {error}") from None
        return found

    def _share(self, sampling: Sampling) -> int:
        return max(math.ceil(sampling.episodes / len(self.trials)), 2)

    def _episodes_of(self, player: Player, sampling: Sampling) -> int:
        """Return how many episodes `player` plays in all."""
        episodes = self._share(sampling) * len(self.trials)
        if self.stage.world.tabled or isinstance(player, Rule):
            return episodes
        # Copies of one individual could split the queries among them, and share the answers.
        return min(episodes, len(self.stage.world.labels))

    def record(self, player: Player) -> dict[str, Any]:
        """What every result says of how it was measured."""
        episodes = self.sampling and self._episodes_of(player, self.sampling)
        return {
            "policy": player.name,
            "horizon": self.horizon,
            "episodes": episodes,
            "observation": player.observation,
            "deterministic": player.deterministic,
            "cases": min(len(self.stage.world.labels), episodes or 0) or None,
        }

    def optimal_rate(self) -> float:
        """R* or its mean over the truths, per unit of cost where costs count."""
        priced = self.task.aim.priced
        return float(np.mean([trial.account(priced).optimal_rate for trial in self.trials]))

    def ceiling(self, horizon: int) -> float:
        """The bound on the rate over `horizon` steps."""
        return float(np.mean([trial.account().ceiling(horizon) for trial in self.trials]))

    @property
    def heading(self) -> str:
        """What was measured, and how."""
        world, pool = self.stage.world, self.stage.pool
        if len(pool.tasks) > 1:
            parts = [f"A pool of {len(pool.tasks):,} problems", f"the {pool.task.name} task"]
        else:
            shape = "A {} × {} × {} problem".format(*pool.shape)
            parts = [shorten(Path(self.problem_name or shape).name, 50), str(pool.task)]
        if not world.believed:
            parts.append("in another world" if world.tabled else counted(len(world.labels), "case"))
        method = (
            f"{self._share(self.sampling) * len(pool.tasks):,} episodes"
            if self.sampling
            else "exact"
        )
        if not world.tabled:
            method = f"up to {method}"
        return ", ".join([*parts, method, *["sampled actions"] * (not self.deterministic)])


def _check_cases(stage: Stage, exact: bool) -> None:
    if stage.pool.task.score == "rate":
        raise InputError(
            "a rate is the confidence that the world's table gives, and recorded cases have no "
            'table; use stop_at, or task="decision"'
        )
    if exact:
        raise InputError("recorded cases are played one by one, so there is no exact answer")
    if len(stage.world.labels) < 2:
        raise InputError("one case gives no standard error; at least two are needed")
