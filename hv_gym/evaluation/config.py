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
from hv_gym.policies.making import PolicyLike, own_policy, rule_of
from hv_gym.policies.policy import BuiltPolicy
from hv_gym.policies.training_cases import notify_if_trained_on
from hv_gym.policies.user_policy import UserPolicyAdapter
from hv_gym.simulation.actors import Actor, BeliefPolicy
from hv_gym.simulation.chunks import Sampling
from hv_gym.simulation.exact import TooManyStatesError
from hv_gym.tasks.scenario import PoolLike, Scenario
from hv_gym.tasks.task import Task
from hv_gym.theory.game import notify_of_twins

_Estimate = TypeVar("_Estimate")

DEFAULT_EPISODES = DEFAULT_CAP = 10_000
MAX_HORIZON = 10_000_000


@dataclass(frozen=True)
class PreparedPolicy:
    """A policy, ready for each entry of the pool. `built` is None for a user's own."""

    games: Sequence[tuple[Scenario, Actor]]
    built: BuiltPolicy | None

    @property
    def actor(self) -> Actor:
        return self.games[0][1]


@dataclass(frozen=True)
class EvalConfig:
    """What is played, for how long, and how it is measured."""

    scenario: Scenario
    horizon: int
    sampling: Sampling | None  # None for an exact answer.
    observation: str | None = None
    deterministic: bool = True
    problem_name: str | None = None

    @classmethod
    def from_arguments(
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
        scenario = Scenario.from_arguments(
            problem, target, task, horizon=planned, stop_at=stop_at, loss=loss, world=world
        )
        exact = flag("exact", exact)
        sampling = Sampling(
            whole_number("episodes", episodes, 2),  # One has no standard error.
            whole_number("seed", seed, 0),
            Stream.EVALUATION,
            None if threads is None else whole_number("threads", threads, 1),
        )
        if not scenario.world.has_table:
            _check_cases(scenario, exact)
        if exact and (episodes, seed, threads or 1) != (DEFAULT_EPISODES, 0, 1):
            notify("an exact answer samples nothing, so episodes, seed and threads were not used")
        for each in scenario.tasks:
            notify_of_twins(each.problem, each.target)
        return cls(
            scenario,
            horizon or (scenario.task.horizon if stop_at is None else DEFAULT_CAP),
            None if exact else sampling,
            observation,
            flag("deterministic", deterministic),
            os.fspath(problem) if isinstance(problem, str | os.PathLike) else None,
        )

    @property
    def task(self) -> Task:
        return self.scenario.task

    def for_task(self, task: Task) -> Self:
        """The same terms for one `task` in place of the pool's."""
        return replace(self, scenario=Scenario((task,), self.scenario.world))

    @cached_property
    def trials(self) -> list[Scenario]:
        """Each entry of the pool on its own."""
        tasks = self.scenario.tasks
        return [self.for_task(task).scenario if tasks[1:] else self.scenario for task in tasks]

    def prepare(self, policy: PolicyLike) -> PreparedPolicy:
        """`policy`, checked against these terms. One of ours is told each entry's problem."""
        built = [own_policy(policy, trial.task) for trial in self.trials]
        if rules := [rule_of(each, self.deterministic) for each in built if each]:
            self._check_held_out(built[0], rules[0].name)
            return PreparedPolicy(list(zip(self.trials, rules, strict=True)), built[0])
        player = UserPolicyAdapter(policy, self.scenario, self.observation, self.deterministic)
        if self.sampling is None:
            raise InputError(
                f"an exact answer needs the chance of each action, which {player.name} does not "
                "tell; use simulation"
            )
        if (self.sampling.threads or 1) > 1:
            notify(f"{player.name} runs on one thread, since it may not be safe on several")
        self._check_held_out(player.model, player.name)
        return PreparedPolicy([(self.scenario, player)], None)

    def _check_held_out(self, policy: object, name: str) -> None:
        """Give a notice if `policy` was trained on the cases that will score it."""
        world = self.scenario.world
        # Training chooses its checkpoint on its own rows, and reports no score for them.
        is_selection = self.sampling is not None and self.sampling.stream == Stream.SELECTION
        if not world.has_table and not is_selection:
            notify_if_trained_on(
                policy, name, self.task.target, world.case_truths, world.case_answers
            )

    def estimates(
        self,
        prepared: PreparedPolicy,
        exact: Callable[[Scenario, BeliefPolicy, int], _Estimate],
        sampled: Callable[[Scenario, Actor, int, Sampling], _Estimate],
    ) -> list[_Estimate]:
        """An estimate for each of the prepared's trials, which share the episodes equally."""
        found, sampling = [], self.sampling
        for entry, (trial, player) in enumerate(prepared.games):
            if sampling is not None:
                path = (entry,) * (len(prepared.games) > 1)
                episodes = self._episodes_of(player, sampling) // len(prepared.games)
                own = replace(sampling, episodes=episodes, path=path)
                found.append(sampled(trial, player, self.horizon, own))
                continue
            assert isinstance(player, BeliefPolicy)
            try:
                found.append(exact(trial, player, self.horizon))
            except TooManyStatesError as error:
                raise InputError(f"for {player.name}, {error}") from None
        return found

    def _share(self, sampling: Sampling) -> int:
        return max(math.ceil(sampling.episodes / len(self.trials)), 2)

    def _episodes_of(self, player: Actor, sampling: Sampling) -> int:
        """Return how many episodes `player` plays in all."""
        episodes = self._share(sampling) * len(self.trials)
        if self.scenario.world.has_table or isinstance(player, BeliefPolicy):
            return episodes
        # Copies of one individual could split the queries among them, and share the answers.
        return min(episodes, self.scenario.world.case_count)

    def record(self, player: Actor) -> dict[str, Any]:
        """What every result says of how it was measured."""
        episodes = self.sampling and self._episodes_of(player, self.sampling)
        return {
            "policy": player.name,
            "horizon": self.horizon,
            "episodes": episodes,
            "observation": player.observation,
            "deterministic": player.deterministic,
            "cases": min(self.scenario.world.case_count, episodes or 0) or None,
        }

    def optimal_rate(self) -> float:
        """R* or its mean over the truths, per unit of cost where costs count."""
        priced = self.task.counts_costs
        return float(
            np.mean(
                [
                    trial.regret_decomposition(counts_costs=priced).optimal_rate
                    for trial in self.trials
                ]
            )
        )

    def ceiling(self, horizon: int) -> float:
        """The bound on the rate over `horizon` steps."""
        return float(
            np.mean([trial.regret_decomposition().ceiling(horizon) for trial in self.trials])
        )

    @property
    def heading(self) -> str:
        """What was measured, and how."""
        world = self.scenario.world
        if len(self.scenario.tasks) > 1:
            parts = [
                f"A pool of {len(self.scenario.tasks):,} problems",
                f"the {self.scenario.task.name} task",
            ]
        else:
            shape = "A {} × {} × {} problem".format(*self.scenario.shape)
            parts = [shorten(Path(self.problem_name or shape).name, 50), str(self.scenario.task)]
        if not world.is_agent_model:
            parts.append(
                "in another world" if world.has_table else counted(world.case_count, "case")
            )
        method = (
            f"{self._share(self.sampling) * len(self.scenario.tasks):,} episodes"
            if self.sampling
            else "exact"
        )
        if not world.has_table:
            method = f"up to {method}"
        return ", ".join([*parts, method, *["sampled actions"] * (not self.deterministic)])


def _check_cases(scenario: Scenario, exact: bool) -> None:
    if scenario.task.metric == "rate":
        raise InputError(
            "a rate is the confidence that the world's table gives, and recorded cases have no "
            'table; use stop_at, or task="decision"'
        )
    if exact:
        raise InputError("recorded cases are played one by one, so there is no exact answer")
    if scenario.world.case_count < 2:
        raise InputError("one case gives no standard error; at least two are needed")
