"""Whatever chooses actions, and the loop that plays its episodes to their ends."""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Self, TypeAlias

import numpy as np

from hv_gym.base.arrays import Bools, Floats, Ints
from hv_gym.belief.batch import Beliefs
from hv_gym.belief.choice import draw_queries
from hv_gym.simulation.episodes import Episodes
from hv_gym.tasks.observations.observer import Situation
from hv_gym.tasks.task import Aim

# Picks the actions of a batch at each step in turn. The last argument draws a number for each row.
Chooser: TypeAlias = Callable[[Situation, int, Callable[[], Floats]], Ints]


class Player(ABC):
    """A policy that is ready to play one task.

    Attributes:
        name: For results and messages.
        observation: What it is shown, or None if it reads the exact belief.
        deterministic: False if it was asked to sample its actions.
        can_sample: Whether that makes a difference.
    """

    name = ""
    observation: str | None = None
    deterministic = can_sample = True

    @abstractmethod
    def start(self) -> Chooser:
        """Begin a batch of episodes."""


class Rule(Player):
    """The paper's g, with its randomness laid open. It has no memory, and is safe on threads.

    Attributes:
        depth: How many nats behind the best rival a hypothesis can still change the choice.
        reads_confidence: False if the choice depends on ρ̃ alone, so that more states merge.
        timed: Whether the choice depends on the step's number.
    """

    depth, reads_confidence, timed, can_sample = math.inf, True, False, False

    def __init__(self, aim: Aim) -> None:
        self.aim = aim

    @abstractmethod
    def weights(self, beliefs: Beliefs, step: int) -> Floats:
        """Numbers in proportion to the chance of each action after `step` steps, ``[actions, n]``.

        `beliefs` are focused on the target, or follow the leader if there is none.
        """

    def start(self) -> Chooser:
        return lambda seen, step, draw: draw_queries(self.weights(seen.beliefs, step), draw())

    def sampling(self) -> Self:
        """A copy in which every network draws its actions, in place of taking the likeliest."""
        twin = copy.copy(self)
        twin.deterministic = False
        for key, value in vars(self).items():
            parts = value if isinstance(value, list) else [value]
            if parts and all(isinstance(part, Rule) for part in parts):
                parts = [part.sampling() for part in parts]
                setattr(twin, key, parts if isinstance(value, list) else parts[0])
                twin.can_sample |= parts[0].can_sample
        return twin

    def steps_left(self, step: int) -> int:
        """The steps still to make, this one included. A plan starts again after its horizon."""
        return self.aim.horizon - step % self.aim.horizon


def play(
    episodes: Episodes, player: Player, random: np.random.Generator, cap: int
) -> Iterator[tuple[Episodes, Ints, Bools]]:
    """Step until all episodes have ended, or `cap` times.

    After each step it yields a batch, the number of each of its episodes, and which of them were
    live during the step. Clear one of those flags to drop an episode early.
    """
    count, choose = len(episodes), player.start()
    rows, live = np.arange(count), np.ones(count, bool)

    def draw() -> Floats:  # An episode's numbers do not depend on which others are left.
        return random.random(count)[rows]

    for step in range(cap):
        episodes.actions[:] = choose(episodes.seen, step, draw)
        episodes.draws[:] = draw()
        episodes.step()
        yield episodes, rows, live
        live &= episodes.ended == 0
        alive = np.count_nonzero(live)
        if not alive:
            return
        if isinstance(player, Rule) and alive < 0.85 * len(live):
            episodes, rows, live = episodes.take(live), rows[live], live[live]
        elif alive < len(live):  # A policy with memory needs its rows to keep their places.
            episodes.rewind(np.flatnonzero(~live))
