"""What simulation and exact propagation both take and both return."""

from dataclasses import dataclass

from hv_gym.base.arrays import Floats
from hv_gym.simulation.episodes import Stage
from hv_gym.tasks.task import Task
from hv_gym.theory.account import Account, account_of


@dataclass(frozen=True)
class Trial:
    """A pool in a world. Its entries share the episodes equally, and most pools have one entry."""

    stage: Stage

    @property
    def task(self) -> Task:
        return self.stage.pool.task

    def account(self, priced: bool = False, entry: int = 0) -> Account:
        """The regret identity of the table that an entry's outcomes come from."""
        task = self.stage.pool.tasks[entry]
        return account_of(self.stage.world.other or task.problem, task.target, priced)


@dataclass(frozen=True)
class RateEstimate:
    """J_n and its standard error for n = 1 to N, and the two losses of the regret identity.

    A sampled estimate has `extreme_regrets`: the lowest and the highest total regret of any
    episode after n steps.
    """

    rates: Floats
    stderrs: Floats
    query_loss: float
    instability_loss: float
    extreme_regrets: tuple[Floats, ...] = ()


# What is counted of an episode that runs to its end. The last three are 0 or 1.
TALLIES = ("steps", "cost", "loss", "risk", "error", "capped", "undecided")


@dataclass(frozen=True)
class EndEstimate:
    """The mean and the standard error of each of `TALLIES`.

    A sampled estimate has `extremes`: their lowest and their highest values in any episode.
    """

    means: Floats
    stderrs: Floats
    extremes: tuple[Floats, ...] = ()
