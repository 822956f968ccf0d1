"""A batch of running episodes. Environments, evaluations and backtests are all views of it."""

from dataclasses import replace
from typing import Any, Self

import numpy as np

from hv_gym.base.arrays import Bools, Ints, Shorts
from hv_gym.belief import step
from hv_gym.belief.batch import Beliefs, stacked_tables, tables_of
from hv_gym.belief.step import BELIEFS, FOCUS, NO_OUTCOME, UNASKED, Blocks
from hv_gym.tasks.observations.observer import Situation
from hv_gym.tasks.pool import Pool
from hv_gym.tasks.task import Payment
from hv_gym.tasks.worlds import World

_PADDING = -1e30  # The log weight of a hypothesis that a pool's smaller problem does not have.


class Stage:
    """A pool in a world, as the arrays that no episode changes."""

    def __init__(self, pool: Pool, world: World) -> None:
        self.pool, self.world = pool, world
        problems, (count, width, _) = [task.problem for task in pool.tasks], pool.shape
        tables = [tables_of(*problems) if len(problems) == 1 else stacked_tables(problems)]
        tables += [] if world.other is None else [tables_of(world.other)]
        self.tables = np.array(tables) if len(tables) > 1 else tables[0][None]
        self.recorded = np.require(world.recorded, requirements="W")
        self.masked = pool.scarce or bool((self.recorded < 0).any())
        self.traits = np.zeros((2, len(problems) * width + 1))
        self.traits[0, :-1] = 1.0  # A padded query wastes a step like any other.

        # How an episode of each entry begins.
        self.integers = np.zeros((FOCUS + len(tables), len(problems)), np.int64)
        self.integers[[step.OUTCOME, step.VERDICT]] = -1
        self.reals = np.zeros((BELIEFS + len(tables) * (2 * count + 2), len(problems)))
        answers = np.where(pool.actions[:, :width].T, UNASKED, NO_OUTCOME)
        self.answers: Shorts = answers[: width * self.masked].astype(np.int32, order="C")
        first = Blocks(
            self.tables, self.traits, self.recorded, self.answers, self.integers, self.reals
        )
        for which, problem in enumerate([None, world.other][: len(tables)]):
            beliefs = Beliefs.within(first, which, pool.task.target is None)
            beliefs.log_weights[...] = _PADDING
            for entry, task in enumerate(pool.tasks):
                prior = (problem or task.problem).prior
                beliefs.log_weights[: len(prior), entry] = np.log(prior)
                beliefs.focus[entry] = task.target or 0
            beliefs.summarise()
        for entry, problem in enumerate(problems):
            start, self.integers[step.LEFT, entry] = entry * width, len(problem.queries)
            self.traits[:, start : start + len(problem.queries)] = problem.costs, problem.once

    def __reduce__(self) -> tuple[type[Self], tuple[Pool, World]]:
        return type(self), (self.pool, self.world)


class Episodes:
    """The state of n episodes, and the results of their latest step.

    The caller fills `actions`, and `draws` with uniform numbers, and then calls `step`, which
    tells how many episodes have ended. `seen` is what the agent knows, and `judge` is the belief
    that the world's own table gives.
    """

    def __init__(self, stage: Stage, count: int, payment: Payment) -> None:
        state = (np.repeat(each[:, :1], count, axis=1) for each in _state(stage))
        self.__setstate__((stage, payment, *state))

    def __getstate__(self) -> tuple[Any, ...]:
        return self.stage, self._payment, *_state(self._blocks)

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        self.stage, self._payment, *arrays = state
        stage, pool = self.stage, self.stage.pool
        # What arrives from another process can be read-only.
        writable = (np.require(each, requirements=["W", "C", "E"]) for each in arrays)
        self._blocks = blocks = Blocks(stage.tables, stage.traits, stage.recorded, *writable)
        self.actions, self.entries, self.truth, self.cases, self.columns = blocks.integers[:5]
        self.outcomes, self.ended, self.steps, self.verdicts = blocks.integers[5:9]
        self.draws, self.rewards, self.costs = blocks.reals[:BELIEFS]
        self.beliefs, self.judge = (
            Beliefs.within(blocks, which, pool.task.target is None) for which in (0, -1)
        )
        self.seen = Situation(self.beliefs, self.steps, self.entries, self.actions, self.outcomes)
        tasks = pool.tasks
        if stage.world.other is not None:  # Rewards follow the table that the outcomes come from.
            tasks = (replace(pool.task, problem=stage.world.other),)
        self.step = pool.task.stepper(tasks, blocks, self._payment)

    def __len__(self) -> int:
        return len(self.steps)

    def restart(self, rows: Ints, random: np.random.Generator, entries: Ints | None = None) -> None:
        """Begin new episodes in `rows`, of the given `entries` or else of ones that are drawn."""
        if (choices := len(self.stage.pool.tasks)) > 1:
            self.entries[rows] = (
                random.integers(choices, size=len(rows)) if entries is None else entries
            )
        self.stage.world.draw(rows, self._blocks.integers, random)
        self.rewind(rows)

    def rewind(self, rows: Ints) -> None:
        """Put `rows` back to their first step, with the same problem and truth."""
        blocks, stage = self._blocks, self.stage
        step.rewind(rows, blocks.integers, blocks.reals, stage.integers, stage.reals)
        if stage.masked:
            blocks.answers[:, rows] = stage.answers[:, self.entries[rows]]

    def endings(self, limit: int) -> tuple[Bools, Ints, Ints]:
        """See `step.endings`."""
        return step.endings(self._blocks.integers, limit)

    def take(self, rows: Bools) -> "Episodes":
        """A copy of some of the episodes."""
        taken = Episodes.__new__(Episodes)
        state = (each.compress(rows, axis=1) for each in _state(self._blocks))
        taken.__setstate__((self.stage, self._payment, *state))
        return taken


def action_masks(pool: Pool, seen: Situation) -> Bools:
    """The actions that each episode can take, ``[n, actions]``."""
    masks = pool.actions[seen.entries]
    if (left := seen.beliefs.left) is not None:
        masks[:, : len(left)] = left.T
    return masks


def _state(holder: Stage | Blocks) -> tuple[Any, ...]:
    return holder.answers, holder.integers, holder.reals
