"""What the single and the vector environments share: their arguments, and what those set up."""

import copy
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded

from hv_gym.base.arguments import ReadOnly, flag, one_of, real_number
from hv_gym.base.arrays import Float64Array, Int64Array
from hv_gym.base.errors import InputError, notify
from hv_gym.envs.rendering import RENDER_MODES, Renderer
from hv_gym.problems import checks
from hv_gym.simulation.ruled_simulator import make_simulator
from hv_gym.simulation.simulator import Simulator
from hv_gym.tasks.observations import make_observer
from hv_gym.tasks.rules import NO_RULES
from hv_gym.tasks.scenario import PoolLike, Scenario
from hv_gym.tasks.task import TaskArguments

MAKE_A_NEW_ENV = (
    "make a new environment, or give gym.make a pool such as "
    "problem=[(p1, target1), (p2, target2)] to draw from at each reset"
)


class EpisodeOverError(InputError, ResetNeeded):
    """`step` was called when `reset` was due."""


class TaskEnvBase:
    """Holds an environment's arguments, as attributes that cannot be assigned.

    The docstring of `HypothesisVerificationEnv` describes them. `training_label` says what an agent
    that is trained in this environment is tied to.
    """

    _task_name: str
    np_random: np.random.Generator

    task = ReadOnly("make the environment with another id")
    problem = ReadOnly(MAKE_A_NEW_ENV)
    target = ReadOnly(MAKE_A_NEW_ENV)
    observation = ReadOnly(MAKE_A_NEW_ENV)
    reward = ReadOnly(MAKE_A_NEW_ENV)
    stop_at = ReadOnly(MAKE_A_NEW_ENV)
    shaping_discount = ReadOnly(MAKE_A_NEW_ENV)
    loss = ReadOnly(MAKE_A_NEW_ENV)
    horizon = ReadOnly(MAKE_A_NEW_ENV)
    world = ReadOnly(MAKE_A_NEW_ENV)
    rules = ReadOnly(MAKE_A_NEW_ENV)
    full_info = ReadOnly(MAKE_A_NEW_ENV)
    training_label = ReadOnly(MAKE_A_NEW_ENV)
    render_mode: Any = ReadOnly("make a new environment with it")

    def _configure(
        self,
        problem: PoolLike,
        arguments: TaskArguments,
        *,
        observation: str,
        reward: str | None,
        shaping_discount: float,
        render_mode: str | None,
        full_info: bool,
    ) -> None:
        """Check the arguments, and make the scenario, the observer and a simulator of one row."""
        scenario = Scenario.from_arguments(problem, arguments)
        self._scenario = scenario
        self._has_classes = scenario.task_with_pool.has_classes
        self._observer = make_observer(observation, scenario)

        self.task = self._task_name
        if scenario.is_pool:
            self.problem = tuple(task.problem for task in scenario.tasks)
            self.target = tuple(task.target_class for task in scenario.tasks)
        else:
            self.problem = scenario.task.problem
            self.target = scenario.task.target_class
        self.observation = observation
        self.reward = scenario.task_with_pool.choose_reward(reward, scenario.world)
        self.stop_at = copy.copy(scenario.task.stop_at)
        self.shaping_discount = real_number("shaping_discount", shaping_discount, 0, 1, closed=True)
        self.loss = arguments.loss
        self.horizon = scenario.task.horizon
        self.world = arguments.world
        self.rules = None if arguments.rules is NO_RULES else arguments.rules.given
        self.full_info = self._full_info = flag("full_info", full_info)
        self.render_mode = render_mode and one_of("render_mode", render_mode, RENDER_MODES)
        self._renderer = None if render_mode is None else Renderer(render_mode)
        self._simulator = self._new_simulator(1)

        task = self._simulator.task
        shows_or_pays_by_steps = self._observer.shows_steps or task.reward_ends_at_horizon
        # Whether `horizon` must equal a time limit that is set apart from it.
        self._counts_down = shows_or_pays_by_steps and not task.ends_at_horizon
        if arguments.horizon is not None and not (task.ends_at_horizon or self._counts_down):
            raise InputError(
                "horizon serves the 'queries' observation and the 'regret' reward alone; "
                "max_episode_steps sets the length of an episode"
            )
        if self.shaping_discount != 1 and self.reward != "shaped":
            notify(f"shaping_discount was not used, since the reward is {self.reward!r}")

        self._check_rules_take_effect()

        self.training_label = self._identity() | {"observation": observation}
        if not self.step.__module__.startswith("hv_gym."):  # type: ignore[attr-defined]
            self.training_label["subclass"] = type(self).__name__
        # Stable-Baselines3 saves the observation space with a model, and so saves the label too.
        self._observer.space.training_label = self.training_label  # type: ignore[attr-defined]

    def _new_simulator(self, batch_size: int) -> Simulator:
        return make_simulator(
            self._scenario, batch_size, self.reward, self.shaping_discount, pays_a_learner=True
        )

    def _check_rules_take_effect(self) -> None:
        task = self._simulator.task
        if not (task.counts_costs or task.reward_counts_costs):
            task.refuse_cost_rule()
        if task.rules.members == {"features"} and self.observation not in ("features", "queries"):
            notify(f"{task.rules.name}.features was not used; pass observation='features'")

    def _first_log_weights(self, log_belief: Any, batch_size: int) -> Float64Array:
        """Return the option `log_belief` of `reset` as a column for each row of the batch."""
        scenario = self._scenario
        if len(scenario.tasks) > 1 or not scenario.world.has_table:
            raise InputError(
                "log_belief says how to draw the truth from one problem's table, so it does not go "
                "with a pool or with recorded cases"
            )
        values = checks.log_belief(log_belief, scenario.task.problem)
        shape = (batch_size, values.shape[-1])
        if values.shape not in (shape, shape[1:]):
            raise InputError(
                f"log_belief must have the shape {shape[1:]} or {shape}, not {values.shape}"
            )
        if np.isneginf(values[..., scenario.task.possible_truths]).all(axis=-1).any():
            raise InputError(f"log_belief rules out the {scenario.task}, which is true")
        return np.broadcast_to(values, shape).T

    def _restart(self, rows: Int64Array, log_weights: Float64Array | None = None) -> None:
        """Begin new episodes in `rows`, at the prior or at their columns of `log_weights`."""
        self._simulator.reset(rows, self.np_random)
        if log_weights is not None:
            self._simulator.start_at(rows, log_weights[:, rows], self.np_random)
        if self._renderer is not None:
            self._renderer.record_start(self._simulator, rows)

    def _identity(self) -> dict[str, Any]:
        tasks = self._scenario.tasks
        if len(tasks) == 1:
            return tasks[0].identity
        entries = [task.identity for task in tasks]
        return {"task": self.task, "entries": entries} | tasks[0].rules.identity_entry

    def _check_episode_length(self, length: int) -> None:
        """Give a notice if episodes last `length` steps but count down from another number."""
        if self._counts_down and self.stop_at is None and length != self.horizon:
            notify(
                f"the steps left are counted from horizon={self.horizon}, but episodes have "
                "another length; give horizon and max_episode_steps the same value"
            )
