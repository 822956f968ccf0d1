"""An environment's arguments, checked, and what the single and the vector versions share."""

from typing import Any, ClassVar

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Discrete

from hv_gym.base.arguments import flag, one_of, real_number
from hv_gym.base.errors import InputError, notify
from hv_gym.base.fixed import Fixed
from hv_gym.envs.rendering import RENDER_MODES, Film
from hv_gym.simulation.episodes import Episodes, Stage
from hv_gym.tasks.observations import make_observer
from hv_gym.tasks.pool import Pool, PoolLike
from hv_gym.tasks.task import Payment
from hv_gym.tasks.worlds import make_world

ADVICE = (
    "make a new environment, or give gym.make a pool such as "
    "problem=[(p1, target1), (p2, target2)] to draw from at each reset"
)


class EpisodeOverError(InputError, ResetNeeded):
    """`step` was called where `reset` was due."""


class Setup:
    """The arguments, which the single environments' docstrings describe."""

    def __init__(
        self,
        task: str,
        /,
        problem: PoolLike = "setup1",
        target: int | str = 0,
        observation: str = "belief",
        reward: str | None = None,
        stop_at: float | None = None,
        shaping_discount: float = 1.0,
        render_mode: str | None = None,
        *,
        loss: Any = None,
        horizon: int | None = None,
        world: Any = None,
        full_info: bool = False,
    ) -> None:
        self.pool = pool = Pool.of(
            problem, target, task, horizon=horizon, stop_at=stop_at, loss=loss
        )
        self.stage = stage = Stage(pool, make_world(world, pool))
        self.observer, first = make_observer(observation, pool), pool.task
        rewards = first.rewards(stage.world.tabled, stage.world.believed)
        where = "reward" if stage.world.tabled else "reward, on recorded cases,"
        self.reward = one_of(where, rewards[0] if reward is None else reward, rewards)
        self.shaping_discount = real_number("shaping_discount", shaping_discount, 0, 1, closed=True)
        self.render_mode = render_mode and one_of("render_mode", render_mode, RENDER_MODES)
        self.full_info, self.observation, self.world = (
            flag("full_info", full_info),
            observation,
            world,
        )
        self.task, self.loss = task, loss
        self.stop_at, self.horizon = first.stop_at, first.horizon
        problems, targets = zip(*((each.problem, each.target) for each in pool.tasks), strict=True)
        self.problem, self.target = (problems, targets) if pool.listed else (*problems, *targets)
        self.counts_down = not first.verdicts and (self.observer.timed or self.reward == "regret")
        if horizon is not None and not (first.verdicts or self.counts_down):
            raise InputError(
                "horizon serves the 'queries' observation and the 'regret' reward alone; "
                "max_episode_steps sets the length of an episode"
            )
        if self.shaping_discount != 1 and self.reward != "shaped":
            notify(f"shaping_discount was not used, since the reward is {self.reward!r}")
        if not stage.world.tabled and self.reward != first.cheapest_reward:
            notify(
                f"recorded cases have no table, so the {self.reward!r} reward is the confidence "
                "that the agent claims; use stop_at or a decision to score it against the truth"
            )
        # A model keeps its space when it is saved, and with it what it was trained on.
        tied = first.identity
        if len(pool.tasks) > 1:
            tied = {"task": task, "entries": [each.identity for each in pool.tasks]}
        self.training_label = tied | {"observation": observation}
        self.observer.space.training_label = self.training_label  # type: ignore[attr-defined]
        self.action_space: Discrete[np.int64] = Discrete(pool.actions.shape[1])

    def check_length(self, steps: int) -> None:
        """Say so if episodes last `steps`, but are counted down from another number."""
        if self.counts_down and self.stop_at is None and steps != self.horizon:
            notify(
                f"the steps left are counted from horizon={self.horizon}, but episodes have "
                "another length; give horizon and max_episode_steps the same value"
            )


class Configured:
    """The episodes of an environment, and its arguments as attributes that cannot be assigned."""

    task_name: ClassVar[str]
    problem, target, observation, reward, stop_at, shaping_discount = (
        Fixed("_setup", ADVICE) for _ in range(6)
    )
    task: Any = Fixed("_setup", "make the environment with another id")
    loss, horizon, world, full_info, training_label = (Fixed("_setup", ADVICE) for _ in range(5))
    render_mode: Any = Fixed("_setup", "make a new environment with it")

    def _begin(self, setup: Setup, count: int, limit: int) -> None:
        self._setup = setup
        payment = Payment(setup.reward, setup.shaping_discount, limit)
        self._episodes = Episodes(setup.stage, count, payment)
        self._observe = setup.observer.watching(self._episodes.seen)
        self._film = None if setup.render_mode is None else Film(setup.render_mode)

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_observe"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._observe = self._setup.observer.watching(self._episodes.seen)
