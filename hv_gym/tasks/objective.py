"""What a policy that chooses queries needs to know of a task."""

from dataclasses import dataclass

import numpy as np

from hv_gym.base.arrays import Float64Array
from hv_gym.problems.problem import Problem
from hv_gym.theory.game import Game, game_of


@dataclass(frozen=True)
class Objective:
    """What queries are chosen for. Equal objectives can share a policy's preparation.

    Attributes:
        problem: What the agent believes.
        target: The hypothesis to verify, or None if the true hypothesis is hidden.
        counts_costs: Whether gains count per unit of cost. Otherwise they count per step.
        horizon: The steps to plan for.
    """

    problem: Problem
    target: int | None
    counts_costs: bool
    horizon: int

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
        """The solved game between the queries and the target's alternates."""
        return game_of(self.problem, self.known_target, self.counts_costs)
