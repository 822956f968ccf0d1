"""A whole task in one file: rule out all hypotheses but one, and declare the survivor.

Importing this file registers the task. ``gym.make("HypothesisElimination-v0")`` and
``hv_gym.evaluate(problem, policy, task="elimination")`` then work, and so does `train`.
"""

import numpy as np

from hv_gym.evaluation.metric import Metric
from hv_gym.tasks.registry import register_task
from hv_gym.tasks.task import Task

RULED_OUT = 20  # A hypothesis is ruled out while the leader is more than 20 times as probable.


def doubt(beliefs):
    """Return 1 − max ρ for each episode. The probabilities are ``[hypotheses, episodes]``."""
    return 1 - beliefs.probabilities().max(axis=0)


class Elimination(Task):
    """The truth is drawn from the prior and hidden, as `Task` has it by default."""

    name = "elimination"
    metric = "accuracy"
    baselines = ("mutual-information", "uniform")
    ends_at_horizon = True
    counts_costs = False

    def reward_names(self, world):
        return ("doubt",)

    # The reward is the fall in doubt, so a policy's mean return is its accuracy minus a constant.
    def write_rewards_before_update(self, state):
        state.rewards[:] = doubt(state.world_beliefs)

    def write_rewards_after_update(self, state):
        state.rewards[:] -= doubt(state.world_beliefs)

    def forced_verdicts(self, beliefs, steps):
        """Declare the leader once it alone survives, or once no more queries can be made."""
        belief = beliefs.probabilities()
        highest = belief.max(axis=0)
        survivor_counts = np.sum(RULED_OUT * belief >= highest, axis=0)
        ends = (survivor_counts == 1) | (steps >= self.horizon)
        if beliefs.available is not None:  # Once-only queries can run out.
            ends |= ~beliefs.available.any(axis=0)
        is_leader = np.isclose(belief, highest)  # Among tied leaders, one is drawn.
        return np.where(is_leader & ends, 1.0, 0.0)


class Accuracy(Metric):
    """The probability that the verdict is the true hypothesis."""

    name = "accuracy"
    sign = 1  # More is better.

    def measure(self, actors):
        error = self.episode_statistics(actors)["error"]
        return self.mean_result(actors, 1 - error.mean, error.stderr, limits=(0, 1))


register_task("elimination", "HypothesisElimination-v0", f"{__name__}:Elimination")
