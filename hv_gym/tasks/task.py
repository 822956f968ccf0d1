"""The base class of tasks, its arguments and its objective. CONTRIBUTING.md shows a new task."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any, ClassVar

import numpy as np

from hv_gym.base.arguments import one_of, whole_number
from hv_gym.base.arrays import Float32Array, Float64Array, Int64Array
from hv_gym.base.errors import InputError, notify
from hv_gym.base.text import quote
from hv_gym.kernels.beliefs import Beliefs
from hv_gym.kernels.choice import draw_actions, keep_best, tie_break_draws
from hv_gym.kernels.classes import class_log_weights
from hv_gym.kernels.episodes import draw_from_priors
from hv_gym.kernels.state import AgentState, EnvState
from hv_gym.problems.names import Names, is_name
from hv_gym.problems.problem import Problem
from hv_gym.tasks.losses import Loss, LossMatrix
from hv_gym.tasks.rules import NO_RULES, CheckedRules, check_rules
from hv_gym.tasks.thresholds import StopAt, odds_of_classes
from hv_gym.tasks.world import World
from hv_gym.theory.game import Game, game_of

DEFAULT_HORIZON = 100
NO_LIMIT = int(np.iinfo(np.int64).max)


@dataclass(frozen=True)
class Objective:
    """What queries are chosen for. Equal objectives can share a policy's preparation.

    Attributes:
        problem: What the agent believes.
        target: The hypothesis to verify, or None if the true hypothesis is hidden.
        counts_costs: Whether gains count per unit of cost. Otherwise they count per step.
        horizon: The steps to plan for.
        target_class: The class to verify, or None if the true class is hidden.
    """

    problem: Problem
    target: int | None
    counts_costs: bool
    horizon: int
    target_class: int | None = None

    @property
    def known_target(self) -> int:
        """The target, for a policy that is only ever built with one."""
        assert self.target is not None
        return self.target

    @property
    def costs(self) -> Float64Array:
        """What each query's gain is divided by, ``[U]``."""
        if self.counts_costs:
            return self.problem.costs
        return np.ones(len(self.problem.queries))

    @property
    def game(self) -> Game:
        """The solved game between the queries and all other hypotheses, whatever their class."""
        return game_of(without_classes(self.problem), self.known_target, self.counts_costs)


@lru_cache(maxsize=8)
def without_classes(problem: Problem) -> Problem:
    """Return the problem as a policy sees it that seeks the hypothesis, and not its class."""
    if problem.partition.is_composite:
        return problem.replace(classes=None)
    return problem


@dataclass(frozen=True, eq=False)
class TaskArguments:
    """A user's arguments that pose a task on any problem. `evaluate` describes them.

    Each public function packs its keywords into one of these. What depends on neither the problem
    nor the task is checked here, and the rest by `Scenario.from_arguments`.
    """

    task: str = "verification"
    target: int | str = 0
    horizon: int | None = None
    stop_at: Any = None
    loss: Any = None
    world: Any = None
    rules: Any = None

    def __post_init__(self) -> None:
        vars(self)["rules"] = check_rules(self.rules)
        if self.horizon is not None:
            vars(self)["horizon"] = whole_number("horizon", self.horizon, 1, NO_LIMIT)

    @property
    def planned_horizon(self) -> int:
        """The steps that a policy plans for."""
        return DEFAULT_HORIZON if self.horizon is None else self.horizon


@dataclass(frozen=True, eq=False)
class Task(ABC):
    """A problem, together with its truth, its rewards, its ending and its metric.

    The defaults describe a task whose true hypothesis is drawn from the prior and hidden, whose
    actions are the queries, and whose reward is minus the cost of a query.

    The methods work on a batch of n episodes. In a pool, H is that of the largest problem, and the
    extra hypotheses of a smaller problem have the probability 0. None of them may be a verdict.

    Attributes:
        name: What users pass as ``task=``.
        baselines: The policies that `compare` and `sweep` run on a problem without classes.
        hides_truth: Whether the agent must find the true hypothesis. If so, the last info of an
            episode reveals it.
        ends_at_horizon: Set it if `forced_verdicts` gives a verdict whenever ``steps >= horizon``.
            Episodes then need no time limit. It does not end an episode by itself.
        takes_classes: Set it if the verdicts are the classes of a problem that has classes, which
            `class_beliefs` helps with. Otherwise such a problem is refused.
        problem: What the agent believes.
        target: The hypothesis whose confidence is tracked. With None it is the leader.
        horizon: The steps that a policy plans for.
        stop_at: The odds at which an episode stops, if it does, or those of each class by name.
        verdicts: The names of the actions that follow the queries, if there are any.
        loss: The loss of each of those verdicts under each hypothesis.
        rules: The user's variation of the task. `RuledSimulator` applies it.
        reward: The name of the reward to pay. It is None in an evaluation that reads no reward.
        shaping_discount: The discount γ of a shaped reward.
        pool: A `Scenario` fills this in before any episode runs, so that one task can draw the
            truths and pay the rewards of a whole batch. It has this task once for each problem of
            the pool, and `EnvState.entries` indexes it. Truths and rewards come from the world, so
            where the world has another table, that table takes the place of the agent's problem.
    """

    name: ClassVar[str]
    baselines: ClassVar[tuple[str, ...]] = ("mutual-information", "ejs", "chernoff")
    hides_truth: ClassVar[bool] = True
    ends_at_horizon: ClassVar[bool] = False
    takes_classes: ClassVar[bool] = False

    problem: Problem
    target: int | None = None
    horizon: int = DEFAULT_HORIZON
    stop_at: StopAt | None = None
    verdicts: Names = field(default=(), repr=False)
    loss: Loss = field(default_factory=lambda: LossMatrix(np.empty((0, 0))), repr=False)
    rules: CheckedRules = field(default=NO_RULES, repr=False)
    reward: str | None = None
    shaping_discount: float = 1.0
    pool: tuple["Task", ...] = field(default=(), repr=False)

    # The arguments.

    @classmethod
    def from_arguments(cls, problem: Problem, arguments: TaskArguments) -> "Task":
        """Make the task from a user's arguments, and refuse those that it has no use for."""
        cls.refuse_target(problem, arguments.target)
        cls.refuse("stop_at", arguments.stop_at, "does not stop at a threshold")
        cls.refuse("loss", arguments.loss, "charges for no verdict")
        return cls(problem, horizon=arguments.planned_horizon)

    @property
    def arguments(self) -> dict[str, Any]:
        """The keywords that recreate this task in `gym.make` or `evaluate`, but for its rules."""
        return {"horizon": self.horizon} if self.ends_at_horizon else {}

    @classmethod
    def refuse(cls, argument: str, value: object, reason: str) -> None:
        """Raise an error if a user gave a `value` for an `argument` that the task does not take."""
        if value is not None:
            raise InputError(f"the {cls.name} task {reason}, so it takes no {argument}")

    @classmethod
    def refuse_target(cls, problem: Problem, target: int | str) -> None:
        """Raise an error if a user gave a target. The default, 0, stands for none."""
        reason = "draws the true hypothesis"
        if 0 not in problem.partition.hypotheses_of_target(target):
            cls.refuse("target", target, reason)
        if is_name(target):
            notify(f"the {cls.name} task {reason}, so the target {quote(target)} was not used")

    def refuse_cost_rule(self) -> None:
        """Raise an error if the rules have a `cost`. Call it where no cost would count."""
        advice = 'costs count with stop_at and in task="decision", and reward changes any reward'
        self.rules.refuse(["cost"], f"{self.name}, which counts steps and not costs,", advice)

    def check_world(self, world: World) -> None:  # noqa: B027
        """Raise an error if the task cannot be scored in `world`."""

    def with_rules(self, rules: CheckedRules) -> "Task":
        """Return the task under a user's `rules`, or raise an error if they do not suit it."""
        rules.check_problem(self.problem)
        if self.target_class is not None:
            advice = 'its target stays true, so use task="testing" or task="decision"'
            rules.refuse(["transition"], self.name, advice)
        return replace(self, rules=rules)

    def with_pool(self, pool: tuple["Task", ...]) -> "Task":
        """Return the task that runs the episodes of every entry of `pool`."""
        return replace(self, pool=pool)

    # The classes.

    @cached_property
    def has_classes(self) -> bool:
        """Whether several hypotheses share a class, in the problem or in any entry of the pool."""
        return any(task.problem.partition.is_composite for task in self._entries)

    @property
    def target_class(self) -> int | None:
        """The class whose confidence is tracked, or None if that is the leading class."""
        return self.target

    @property
    def names_a_member(self) -> bool:
        """Whether the truth is one named member of a larger class. A rate can then be negative."""
        if self.target_class is None:
            return False
        return self.possible_truths != self.problem.partition.members(self.target_class)

    def class_beliefs(self, beliefs: Beliefs, entries: Int64Array | None = None) -> Beliefs:
        """Return the beliefs over the classes, which are `beliefs` if there are no classes.

        In a pool, `entries` says which problem each belief is about.
        """
        if not self.has_classes:
            return beliefs
        if entries is None:
            entries = np.zeros(len(beliefs), np.int64)
        log_weights = class_log_weights(
            beliefs.log_weights, self._class_of, entries, self.class_count
        )
        targets = None if self.target_class is None else self._target_classes[entries]
        return Beliefs.from_log_weights(log_weights, targets)

    def classes_of(self, hypotheses: Int64Array, entries: Int64Array) -> Int64Array:
        """Return the class of each of `hypotheses`, in its entry of the pool."""
        return self._class_of[hypotheses, entries]

    @cached_property
    def class_count(self) -> int:
        """The number of classes. In a pool it is the largest number."""
        return max(len(task.problem.partition.names) for task in self._entries)

    @cached_property
    def _class_of(self) -> Int64Array:
        """The class of each hypothesis in each entry, ``[H, entries]``. Padding is in class 0."""
        columns = [task.problem.partition.class_of for task in self._entries]
        class_of = np.zeros((max(map(len, columns)), len(columns)), np.int64)
        for entry, column in enumerate(columns):
            class_of[: len(column), entry] = column
        return class_of

    @cached_property
    def _target_classes(self) -> Int64Array:
        return np.array([task.target_class for task in self._entries])

    @property
    def _entries(self) -> tuple["Task", ...]:
        return self.pool or (self,)

    # The truth.

    @property
    def possible_truths(self) -> tuple[int, ...]:
        """The hypotheses that can be true in an episode."""
        return tuple(range(len(self.problem.hypotheses)))

    @property
    def truth_prior(self) -> Float64Array:
        """The probability that each hypothesis is true: the prior, within `possible_truths`."""
        prior = self.problem.prior
        if len(self.possible_truths) == len(prior):
            return prior
        weights = prior * np.isin(np.arange(len(prior)), self.possible_truths)
        return weights / weights.sum()

    def draw_true_hypotheses(self, entries: Int64Array, random: np.random.Generator) -> Int64Array:
        """Return the truth of new episodes that play the given `entries` of the pool."""
        return draw_from_priors(self._cumulative_priors, entries, random.random(len(entries)))

    def truth_probabilities(
        self, beliefs: Beliefs, entries: Int64Array | None = None
    ) -> Float64Array:
        """Return the probability that each hypothesis is true, given `beliefs`, ``[H, n]``.

        In a pool, `entries` says which problem each belief is about.
        """
        return beliefs.probabilities()

    @cached_property
    def _cumulative_priors(self) -> Float64Array:
        priors = [task.truth_prior for task in self.pool]
        cumulative = np.full((max(map(len, priors)) - 1, len(priors)), np.inf)
        for entry, prior in enumerate(priors):
            last_possible = np.flatnonzero(prior)[-1]
            cumulative[:last_possible, entry] = np.cumsum(prior[:last_possible])
        return cumulative

    # The costs and the rewards.

    @property
    def query_costs(self) -> Float64Array:
        """What each query costs, ``[U]``. The rewards and the scores both read the costs here."""
        return self.problem.costs

    @property
    def least_query_cost(self) -> float:
        """The least that a query can cost. A user's rule may charge anything from 0 up."""
        return 0.0 if "cost" in self.rules.members else float(self.query_costs.min())

    @cached_property
    def regrets(self) -> Loss:
        """The loss above the least that no policy can avoid, which is all that a policy affects."""
        if self.rules.transition is not None and isinstance(self.loss, LossMatrix):
            # The last truth depends on when the policy stops, and so does its least loss.
            return LossMatrix(self.loss.matrix - self.loss.matrix.min())
        return self.loss.regrets

    @property
    def reward_counts_costs(self) -> bool:
        """Whether the chosen reward charges for the cost of each query."""
        return self.counts_costs

    @property
    def charge_shows_truth(self) -> bool:
        """Whether `charge_verdicts` reads the truth under the chosen reward."""
        return self.reward == "realized"

    def reward_names(self, world: World) -> tuple[str, ...]:
        """Return the names of the rewards that `world` supports. The first is the default."""
        return ("time",)

    def choose_reward(self, reward: str | None, world: World) -> str:
        """Return the name of the reward that a user asked for, or else of the default reward."""
        names = self.reward_names(world)
        if isinstance(names, str):
            raise TypeError(f"reward_names must return a tuple, such as ({names!r},)")
        argument = "reward" if world.has_table else "reward, on recorded cases,"
        return one_of(argument, names[0] if reward is None else reward, names)

    def write_rewards_before_update(self, state: EnvState) -> None:  # noqa: B027
        """Write into ``state.rewards[:]``, when the outcomes are known but the beliefs are old.

        The rewards start as minus the cost of each query. The paper's r(ρ, u) is written by
        `hv_gym.tasks.verification.Verification.write_rewards_before_update`.
        """

    def write_rewards_after_update(self, state: EnvState) -> None:  # noqa: B027
        """Write into ``state.rewards[:]``, after Bayes' update and before the endings."""

    def charge_verdicts(self, state: EnvState) -> None:  # noqa: B027
        """Subtract the loss of each verdict from ``state.rewards[:]``, after the endings."""

    # The ending.

    @abstractmethod
    def forced_verdicts(self, beliefs: Beliefs, steps: Int64Array) -> Float64Array:
        """Return 1 for each verdict that ends an episode with this belief after so many steps.

        The result is ``[verdicts, n]``, and the verdicts are the classes unless the task names
        others. A problem without classes has a class for each hypothesis. An episode with only
        zeros goes on. Among several ones, a verdict is drawn evenly.
        """

    def checked_forced_verdicts(self, beliefs: Beliefs, steps: Int64Array) -> Float64Array:
        """Return `forced_verdicts`, after checking for the slips that a new task is prone to."""
        forced = np.ascontiguousarray(self.forced_verdicts(beliefs, steps), np.float64)
        shape = (len(self.verdicts) or self.class_count, len(beliefs))
        if forced.shape != shape:
            raise ValueError(
                f"forced_verdicts must return [verdicts, episodes] = {shape}, not {forced.shape}"
            )
        if self.ends_at_horizon and not forced[:, steps >= self.horizon].any(axis=0).all():
            raise ValueError(
                f"the {self.name} task sets ends_at_horizon, but forced_verdicts gave no verdict "
                "at the horizon"
            )
        if not (self.verdicts or self.has_classes) and forced[beliefs.is_padding].any():
            raise ValueError("forced_verdicts chose a hypothesis that is only a pool's padding")
        return forced

    def end_episodes(self, state: EnvState) -> None:
        """Write `state.terminated` and `state.verdicts`, after the beliefs are updated.

        By default an episode ends with a forced verdict, or without one when no query is left. A
        task overrides this to be faster, or if verdicts are among its actions. Exact evaluation
        always uses `forced_verdicts`, so the two must agree.
        """
        forced = self.checked_forced_verdicts(state.beliefs, state.steps)
        has_verdict = forced.any(axis=0)
        drawn = draw_actions(forced, tie_break_draws(state.draws))
        state.verdicts[:] = np.where(has_verdict, drawn, -1)
        state.terminated[:] = has_verdict | (state.queries_left == 0)

    def best_verdicts(self, beliefs: Beliefs, entries: Int64Array) -> Float64Array:
        """Return 1 for each verdict that is best under `beliefs`, ``[verdicts, n]``."""
        return keep_best(self.class_beliefs(beliefs, entries).probabilities())

    @property
    def winning_odds(self) -> Float64Array:
        """The odds at which each class wins, ``[C]``, in a task that has a `stop_at`."""
        assert self.stop_at is not None
        return odds_of_classes(self.stop_at, len(self.problem.partition.names))

    @property
    def reward_ends_at_horizon(self) -> bool:
        """Whether the chosen reward terminates episodes at `horizon`, though the task does not."""
        return False

    # The metric.

    @property
    @abstractmethod
    def metric(self) -> str:
        """The name of the `Metric` that scores a policy, such as ``"rate"`` or ``"risk"``."""

    @property
    def counts_costs(self) -> bool:
        """Whether the metric counts the costs of queries. Otherwise it counts steps."""
        return True

    def judge_verdicts(self, verdicts: Int64Array) -> tuple[Float64Array, Float64Array]:
        """Return the loss of each verdict under each truth, and 1 for each error, both ``[H, n]``.

        By default a verdict loses nothing, and is an error unless it names the true class.
        """
        errors = 1.0 * (self.problem.partition.class_of[:, None] != verdicts)
        return np.zeros_like(errors), errors

    # What policies and observations need to know.

    @property
    def objective(self) -> Objective:
        """What a policy that chooses queries is built for."""
        return Objective(
            self.problem, self.target, self.counts_costs, self.horizon, self.target_class
        )

    @property
    def baselines_for_classes(self) -> tuple[str, ...]:
        """What takes the place of `baselines` on a problem with classes."""
        return ("class-information", "ec2", "mutual-information")

    @property
    def actions(self) -> Names:
        """The names of the queries, and then of the verdicts."""
        return self.problem.queries + self.verdicts

    @property
    def extra_feature_count(self) -> int:
        """How many numbers the task adds to the ``features`` observation."""
        return 0

    def extra_features(self, belief_features: Float32Array, seen: AgentState) -> Float32Array:
        """Return those numbers, ``[extra_feature_count, n]``. They may show the steps so far."""
        raise NotImplementedError

    def stakes(self, beliefs: Beliefs, entries: Int64Array) -> Float64Array:
        """Return about how many nats of confidence are still worth gaining, or else zeros, ``[n]``.

        The ``queries`` observation shows them, so that an agent can tell how near the end is.
        """
        return np.zeros(len(beliefs))

    # How the task is named in reports and in stored agents.

    @property
    def target_name(self) -> str | None:
        """The name of the target, if there is one."""
        return None

    @property
    def identity(self) -> dict[str, Any]:
        """What a trained agent is tied to, as JSON values."""
        problem = self.problem.fingerprint
        identity: dict[str, Any] = {
            "problem": problem,
            "task": self.name,
            "target": self.target_class,
        }
        return identity | self.rules.identity_entry

    def mismatch(self, identity: Mapping[str, Any]) -> str | None:
        """Describe what an agent with `identity` was made for, or return None if it fits."""
        if identity.get("problem") != self.problem.fingerprint:
            return (
                "another problem: the likelihoods, prior, costs, once-only queries or classes "
                "differ"
            )
        if identity.get("task") != self.name or identity.get("target") != self.target_class:
            return f"{self._describe(identity.get('task'), identity.get('target'))}, not for {self}"
        for key, value in self.identity.items():
            if key != "rules" and identity.get(key) != value:
                if key == "horizon":
                    return f"another horizon: {quote(identity.get(key))}, and not {value}"
                return f"another {key}"
        return self.rules.mismatch(identity)

    def __str__(self) -> str:
        return self._describe(self.name, self.target_class)

    def _describe(self, name: object, target: Any) -> str:
        if target is None:
            return f"the {name} task"
        names = self.problem.partition.names
        return f"target {quote(names[target] if target in range(len(names)) else target)}"
