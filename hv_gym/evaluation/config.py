"""The checked arguments of an evaluation, and the actors that play a policy in it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self, TypeAlias, TypeVar

import numpy as np

from hv_gym.base.arguments import flag, whole_number
from hv_gym.base.errors import InputError, notify
from hv_gym.base.seeds import Stream
from hv_gym.base.text import counted
from hv_gym.policies.making import PolicyLike, actor_of, as_built_policy
from hv_gym.policies.training_cases import notify_if_trained_on
from hv_gym.policies.user_policies import UserPolicyAdapter
from hv_gym.problems.problem import name_in_headings
from hv_gym.simulation.actors import Actor, BeliefPolicy
from hv_gym.simulation.chunks import Sampling
from hv_gym.simulation.exact import TooManyStatesError
from hv_gym.tasks.rules import SCORE_MEMBERS
from hv_gym.tasks.scenario import PoolLike, Scenario
from hv_gym.tasks.task import Task, TaskArguments
from hv_gym.theory.game import notify_if_inseparable

_Estimate = TypeVar("_Estimate")

DEFAULT_EPISODES = 10_000
DEFAULT_CAP = 10_000  # The most steps in an episode under `stop_at`.
MAX_HORIZON = 10_000_000

_FEWEST_EPISODES = 2  # One episode has no standard error.
_FEW_TRUTHS = 64  # So many games are solved in a fraction of a second.


# What plays one policy. A built-in policy or a saved agent is told its problem, so each entry of a
# pool gets an actor. A user's policy is one actor, which plays the whole pool. All the actors of a
# policy have the same name and observation.
Actors: TypeAlias = tuple[Actor, ...]


@dataclass(frozen=True)
class EvalConfig:
    """What an evaluation plays, and how. Any number of policies can be measured with it.

    Attributes:
        scenario: The task, its problems and its world.
        horizon: The most steps in an episode.
        sampling: The number of episodes and their random numbers, or None for an exact answer.
        observation: What the user asked that a policy be shown.
        deterministic: False if networks are to sample their actions.
    """

    scenario: Scenario
    horizon: int
    sampling: Sampling | None
    observation: str | None = None
    deterministic: bool = True

    @classmethod
    def from_arguments(
        cls,
        problem: PoolLike,
        arguments: TaskArguments,
        episodes: int = DEFAULT_EPISODES,
        seed: int = 0,
        *,
        observation: str | None = None,
        deterministic: bool = True,
        exact: bool = False,
        threads: int | None = None,
    ) -> Self:
        """Check the arguments of `evaluate`, which describes them."""
        if arguments.stop_at is None:
            horizon = arguments.planned_horizon
        else:  # The horizon is only a cap, so no policy should plan for it.
            horizon = DEFAULT_CAP if arguments.horizon is None else arguments.horizon
            arguments = replace(arguments, horizon=None)
        horizon = whole_number("horizon", horizon, 1, MAX_HORIZON)
        scenario = Scenario.from_arguments(problem, arguments)

        exact = flag("exact", exact)
        sampling = Sampling(
            episodes=whole_number("episodes", episodes, _FEWEST_EPISODES),
            seed=whole_number("seed", seed, 0),
            stream=Stream.EVALUATION,
            threads=None if threads is None else whole_number("threads", threads, 1),
        )
        if not scenario.task.counts_costs:
            scenario.task.refuse_cost_rule()
        if exact:
            scenario.task.rules.refuse(SCORE_MEMBERS, "an exact answer", "use simulation")
        if not scenario.world.has_table:
            _check_cases(scenario, exact)
        if exact and (episodes != DEFAULT_EPISODES or seed != 0 or threads not in (None, 1)):
            notify("an exact answer samples nothing, so episodes, seed and threads were not used")
        for entry_task in scenario.tasks:
            notify_if_inseparable(entry_task.problem, entry_task.possible_truths)
        return cls(
            scenario=scenario,
            horizon=horizon,
            sampling=None if exact else sampling,
            observation=observation,
            deterministic=flag("deterministic", deterministic),
        )

    @property
    def task(self) -> Task:
        """The task, on the first entry if there is a pool."""
        return self.scenario.task

    @cached_property
    def entry_scenarios(self) -> tuple[Scenario, ...]:
        """Each entry of the pool as a scenario of one problem."""
        if len(self.scenario.tasks) == 1:
            return (self.scenario,)
        return tuple(Scenario((task,), self.scenario.world) for task in self.scenario.tasks)

    def for_task(self, task: Task) -> Self:
        """Return a copy that plays `task` alone, in the same world."""
        return replace(self, scenario=Scenario((task,), self.scenario.world))

    # Preparing a policy.

    def prepare(self, policy: PolicyLike) -> Actors:
        """Check whatever a user passed as a policy, and make the actors that play it."""
        built_policies = []
        for scenario in self.entry_scenarios:
            built = as_built_policy(policy, scenario.task)
            if built is None:
                return self._prepare_user_policy(policy)
            built_policies.append(built)
        actors = tuple(actor_of(built, self.deterministic) for built in built_policies)
        self._check_held_out(built_policies[0], actors[0].name)
        return actors

    def _prepare_user_policy(self, policy: PolicyLike) -> Actors:
        actor = UserPolicyAdapter(policy, self.scenario, self.observation, self.deterministic)
        if self.sampling is None:
            raise InputError(
                f"an exact answer needs the probability of each action, which {actor.name} does "
                "not tell; use simulation, or write it as a formula for register_policy"
            )
        if self.sampling.threads not in (None, 1):
            notify(f"{actor.name} runs on one thread, since it may not be safe on several")
        self._check_held_out(actor.model, actor.name)
        return (actor,)

    def _check_held_out(self, policy: object, name: str) -> None:
        """Give a notice if `policy` was trained on the cases that will score it."""
        world = self.scenario.world
        # Training chooses its checkpoint on the training rows, and reports no score for them.
        is_selection = self.sampling is not None and self.sampling.stream == Stream.SELECTION
        if not world.has_table and not is_selection:
            notify_if_trained_on(policy, name, self.task, world.case_truths, world.case_answers)

    # Running it.

    def estimates(
        self,
        actors: Actors,
        compute: Callable[[Scenario, BeliefPolicy, int], _Estimate],
        simulate: Callable[[Scenario, Actor, int, Sampling], _Estimate],
    ) -> list[_Estimate]:
        """Return an estimate for each actor, from `compute` if it is to be exact.

        Both functions are given the actor's scenario, the actor and the horizon. `simulate` also
        gets the actor's equal share of the episodes.
        """
        actor_count = len(actors)
        scenarios = self.entry_scenarios if isinstance(actors[0], BeliefPolicy) else [self.scenario]
        estimates = []
        for index, actor in enumerate(actors):
            scenario = scenarios[index]
            if self.sampling is None:
                assert isinstance(actor, BeliefPolicy)  # `prepare` has refused any other.
                try:
                    estimates.append(compute(scenario, actor, self.horizon))
                except TooManyStatesError as error:
                    raise InputError(f"for {actor.name}, {error}") from None
            else:
                episodes = self._episodes_played(actor) // actor_count
                path = (index,) if actor_count > 1 else ()  # The actors share no random numbers.
                sampling = replace(self.sampling, episodes=episodes, path=path)
                estimates.append(simulate(scenario, actor, self.horizon, sampling))
        return estimates

    def sample_size(self, actor: Actor) -> int | None:
        """Return how many independent episodes or cases `actor` plays, or None if it is exact."""
        if self.sampling is None:
            return None
        if self.scenario.world.has_table:
            return self._episodes_played(actor)
        return min(self._episodes_played(actor), self.scenario.world.case_count)

    def result_fields(self, actor: Actor) -> dict[str, Any]:
        """Return the fields in which every result says what was measured, and how."""
        return {
            "policy": actor.name,
            "horizon": self.horizon,
            "episodes": None if self.sampling is None else self._episodes_played(actor),
            "observation": actor.observation,
            "deterministic": actor.deterministic,
            "cases": None if self.scenario.world.has_table else self.sample_size(actor),
        }

    def _episodes_played(self, actor: Actor) -> int:
        if self.scenario.world.has_table or not actor.runs_user_code:
            return self._episodes_rounded_up
        # A user's policy plays each case once. If a batch held copies of one individual, the policy
        # could split the queries among them and share the answers.
        return min(self._episodes_rounded_up, self.scenario.world.case_count)

    @property
    def _episodes_rounded_up(self) -> int:
        """The episodes that were asked for, raised so that the entries of a pool share equally."""
        assert self.sampling is not None
        entry_count = len(self.scenario.tasks)
        per_entry = max(math.ceil(self.sampling.episodes / entry_count), _FEWEST_EPISODES)
        return per_entry * entry_count

    # What theory says of the scenario. Each solves a game for every possible truth.

    @property
    def has_few_truths(self) -> bool:
        """Whether the games are few enough to be solved without being asked for."""
        return all(len(task.possible_truths) <= _FEW_TRUTHS for task in self.scenario.tasks)

    def optimal_rate(self) -> float:
        """Return R*, averaged over truths and entries. It is per unit of cost if costs count."""
        rates = [
            scenario.regret_decomposition(counts_costs=self.task.counts_costs).optimal_rate
            for scenario in self.entry_scenarios
        ]
        return float(np.mean(rates))

    def ceiling(self, horizon: int) -> float:
        """Return the bound on the gain in confidence per step, over `horizon` steps."""
        ceilings = [
            scenario.regret_decomposition().ceiling(horizon) for scenario in self.entry_scenarios
        ]
        return float(np.mean(ceilings))

    # How tables and plots describe it.

    @property
    def target_name(self) -> str | None:
        """The name of the target, or None if there is none or each entry of a pool has its own."""
        return self.task.target_name if len(self.scenario.tasks) == 1 else None

    @property
    def heading(self) -> str:
        """A line that says what is measured, and how."""
        world = self.scenario.world
        parts = [self._subject]
        method = "exact" if self.sampling is None else f"{self._episodes_rounded_up:,} episodes"
        if not world.has_table:
            parts.append(counted(world.case_count, "case"))
            method = f"up to {method}"
        elif not world.is_agent_model:
            parts.append("in another world")
        if self.task.rules.members:
            parts.append(f"under {self.task.rules.name}")
        parts.append(method)
        if not self.deterministic:
            parts.append("sampled actions")
        return ", ".join(parts)

    @property
    def _subject(self) -> str:
        entry_count = len(self.scenario.tasks)
        if entry_count > 1:
            return f"A pool of {entry_count:,} problems, the {self.task.name} task"
        return f"{name_in_headings(self.task.problem)}, {self.task}"


def _check_cases(scenario: Scenario, exact: bool) -> None:
    if exact:
        raise InputError("recorded cases are played one by one, so there is no exact answer")
    if scenario.world.case_count < _FEWEST_EPISODES:
        raise InputError("one case gives no standard error; at least two are needed")
