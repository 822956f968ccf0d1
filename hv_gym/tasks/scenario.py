"""What an environment or an evaluation plays: a task on one or more problems, in a world."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self, TypeAlias

import numpy as np

from hv_gym.base.arrays import BoolArray, Float64Array, Int64Array
from hv_gym.base.errors import InputError
from hv_gym.base.storage import check_cells
from hv_gym.kernels.beliefs import Beliefs
from hv_gym.kernels.state import AgentState, EnvParams, EnvState
from hv_gym.kernels.tables import NO_NEWS, stack_problems
from hv_gym.problems.names import Names
from hv_gym.problems.problem import Problem, ProblemLike
from hv_gym.tasks.registry import task_class
from hv_gym.tasks.rules import Step
from hv_gym.tasks.task import Task, TaskArguments
from hv_gym.tasks.world import World, make_world
from hv_gym.theory.regret import RegretDecomposition, decompose_regret

# What users pass as ``problem=``. A list is a pool, in which a pair gives a problem its own target.
PoolLike: TypeAlias = ProblemLike | Sequence[ProblemLike | tuple[ProblemLike, int | str]]


@dataclass(frozen=True, eq=False)
class Scenario:
    """A task in a world. With a pool of problems, each episode plays one entry of the pool.

    Attributes:
        tasks: The task on each entry of the pool. Most scenarios have one entry.
        world: Where the outcomes come from.
        is_pool: Whether the user gave a list of problems, even a list of one.
    """

    tasks: tuple[Task, ...]
    world: World = field(default_factory=World)
    is_pool: bool = False

    @classmethod
    def from_arguments(cls, problem: PoolLike, arguments: TaskArguments) -> Self:
        """Pose the task of a user's `arguments` on a problem or a pool, in its world."""
        if isinstance(problem, list | tuple):
            scenario = cls(_pool_tasks(problem, arguments), is_pool=True)
            cell_count = len(scenario.tasks) * math.prod(scenario.shape)
            check_cells(
                cell_count,
                "the pool, padded to one size,",
                "every problem counts as much as the largest, so use fewer problems, or put the "
                "large ones in a pool of their own",
            )
        else:
            scenario = cls((make_task(problem, arguments),))  # type: ignore[arg-type]
        if arguments.world is None:
            return scenario
        if len(scenario.tasks) > 1:
            raise InputError("a world belongs to one problem, so a pool takes none")
        only_task = scenario.task
        checked_world = make_world(arguments.world, only_task.problem, only_task.possible_truths)
        only_task.check_world(checked_world)
        if not checked_world.has_table:
            advice = "each has one truth and one answer to each query"
            only_task.rules.refuse(["transition"], "recorded cases", advice)
        return replace(scenario, world=checked_world)

    def __reduce__(self) -> tuple[type[Self], tuple[Any, ...]]:
        # The cached tables are several times as large as the problems, and quick to make again.
        return type(self), (self.tasks, self.world, self.is_pool)

    @property
    def task(self) -> Task:
        """The task of the first entry. The entries differ only in their problems and targets."""
        return self.tasks[0]

    @cached_property
    def task_with_pool(self) -> Task:
        """That task with its `pool` filled in, which can run episodes of every entry."""
        if self.world.other_problem is None:
            return self.task.with_pool(self.tasks)
        return self.task.with_pool((replace(self.task, problem=self.world.other_problem),))

    def regret_decomposition(
        self, entry: int = 0, counts_costs: bool = False
    ) -> RegretDecomposition:
        """Return the regret identity of the table that an entry's outcomes come from."""
        key = (entry, counts_costs)
        if key not in self._decompositions:
            task = self.task_with_pool.pool[entry]
            self._decompositions[key] = decompose_regret(
                task.problem, task.possible_truths, counts_costs
            )
        return self._decompositions[key]

    @cached_property
    def _decompositions(self) -> dict[tuple[int, bool], RegretDecomposition]:
        """Those that were asked for. A pool has more than `decompose_regret` remembers."""
        return {}

    @cached_property
    def shape(self) -> tuple[int, int, int]:
        """The most hypotheses, queries and outcomes of any entry. All are padded to that size."""
        shapes = [task.problem.likelihoods.shape for task in self.tasks]
        return tuple(np.max(shapes, axis=0).tolist())

    @property
    def has_costs(self) -> bool:
        """Whether the queries of any entry have costs, or the rules give them some."""
        if "cost" in self.task.rules.members:
            return True
        return any((task.query_costs != 1).any() for task in self.tasks)

    @cached_property
    def rule_feature_count(self) -> int:
        """How many numbers the user's rules add to ``features``, as a trial at the prior shows."""
        rules = self.task.rules
        if "features" not in rules.members:
            return 0
        # With two rows, a list of features is not taken for one feature of one row.
        priors = self.params.prior_beliefs.copy_rows(np.zeros(2, np.int64))
        return rules.features(Step.at_reset(priors.log_rows()), None).shape[1]

    @cached_property
    def action_count(self) -> int:
        """The size of the action space: the queries, and then the verdicts."""
        return self._actions_of_entries.shape[1]

    @cached_property
    def action_names(self) -> Names | None:
        """The names of the actions, or None if each entry has names of its own."""
        return self.task.actions if len(self.tasks) == 1 else None

    @cached_property
    def observations_show_mask(self) -> bool:
        """Whether the problems make some action unavailable, by padding or once-only queries."""
        has_padding = not self._actions_of_entries.all()
        return has_padding or any(task.problem.once.any() for task in self.tasks)

    @cached_property
    def needs_mask(self) -> bool:
        """Whether some action can be unavailable, also because a recorded case lacks a cell."""
        return self.observations_show_mask or bool((self.world.case_answers < 0).any())

    def revealed_truths(self, state: EnvState) -> dict[str, Int64Array]:
        """Return each episode's ``true_hypothesis``, and its ``true_class`` if there are classes.

        A recorded case has a class alone, so its hypothesis is then -1.
        """
        task = self.task_with_pool
        hypotheses = state.true_hypotheses
        if not task.has_classes:
            return {"true_hypothesis": hypotheses}
        classes = task.classes_of(hypotheses, state.entries)
        if not self.world.has_table:
            hypotheses = np.full(len(state), -1)
        return {"true_hypothesis": hypotheses, "true_class": classes}

    def action_masks(self, seen: AgentState) -> BoolArray:
        """Return the actions that each episode can take, ``[n, actions]``."""
        masks = self._actions_of_entries[seen.entries]
        available = seen.beliefs.available
        if available is not None:
            masks[:, : len(available)] = available.T
        return masks

    @cached_property
    def _actions_of_entries(self) -> BoolArray:
        """Which of the padded actions each entry has, ``[entries, actions]``."""
        query_counts = np.array([len(task.problem.queries) for task in self.tasks])
        verdict_counts = np.array([len(task.verdicts) for task in self.tasks])
        has_query = np.arange(query_counts.max()) < query_counts[:, None]
        has_verdict = np.arange(verdict_counts.max()) < verdict_counts[:, None]
        return np.hstack([has_query, has_verdict])

    @cached_property
    def params(self) -> EnvParams:
        """The scenario as the arrays that the kernels read."""
        problems = [task.problem for task in self.tasks]
        targets = None if self.task.hides_truth else np.array([task.target for task in self.tasks])
        table = stack_problems(problems)
        prior_beliefs = Beliefs.at_priors(problems, targets, tracks_answers=self.needs_mask)
        other = self.world.other_problem
        if other is None:
            world_table = table
            world_prior_beliefs = prior_beliefs
        else:
            world_table = stack_problems([other])
            world_prior_beliefs = Beliefs.at_priors([other], targets, tracks_answers=False)
        return EnvParams(
            query_count=self.shape[1],
            costs=self._costs_of_columns(),
            once=table.once,
            log_likelihoods=table.log_likelihoods,
            has_other_table=other is not None,
            world_likelihoods=world_table.likelihoods,
            world_log_likelihoods=world_table.log_likelihoods,
            world_cumulative=world_table.cumulative,
            recorded_answers=self.world.case_answers,
            prior_beliefs=prior_beliefs,
            world_prior_beliefs=world_prior_beliefs,
            query_counts=np.array([len(problem.queries) for problem in problems]),
        )

    def _costs_of_columns(self) -> Float64Array:
        """Return the cost of each column of the kernels' table. A verdict is free."""
        costs = np.ones((len(self.tasks), self.shape[1]))  # A padded query wastes a step too.
        for entry, task in enumerate(self.tasks):
            costs[entry, : len(task.query_costs)] = task.query_costs
        return np.insert(costs.ravel(), NO_NEWS, 0.0)


def make_task(problem: ProblemLike, arguments: TaskArguments) -> Task:
    """Return the task of a user's `arguments` on one problem."""
    task_type = task_class(arguments.task)
    problem = Problem.load(problem)
    if problem.partition.is_composite and not task_type.takes_classes:
        raise InputError(
            f"the {arguments.task} task takes no classes; use problem.replace(classes=None)"
        )
    return task_type.from_arguments(problem, arguments).with_rules(arguments.rules)


def problem_and_target(entry: Any, default_target: int | str) -> tuple[Any, int | str]:
    """Split an entry of a pool, which is a problem or a pair of a problem and its target."""
    is_pair = isinstance(entry, list | tuple) and len(entry) == 2
    if is_pair and isinstance(entry[0], Problem | str | os.PathLike | Mapping):
        return entry[0], entry[1]
    return entry, default_target


def _pool_tasks(entries: Sequence[Any], arguments: TaskArguments) -> tuple[Task, ...]:
    if not entries:
        raise InputError("a pool needs at least one problem")
    tasks = []
    for index, entry in enumerate(entries):
        problem, target = problem_and_target(entry, arguments.target)
        try:
            tasks.append(make_task(problem, replace(arguments, target=target)))
        except InputError as error:
            raise InputError(f"problem[{index}]: {error}") from None
    if len({entry_task.hides_truth for entry_task in tasks}) > 1:
        raise InputError(
            f"a pool for {arguments.task} cannot mix problems with and without classes, since "
            "their observations differ"
        )
    return tuple(tasks)
