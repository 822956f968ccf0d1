"""The finite-horizon optimum as a policy."""

from hv_gym.base.arrays import Floats
from hv_gym.belief.batch import Beliefs
from hv_gym.policies.policy import PlanningPolicy
from hv_gym.tasks.task import Task
from hv_gym.theory.optimum import best_plan


class Optimal(PlanningPolicy):
    """The largest J_N of any policy, by dynamic programming. Up to three hypotheses."""

    def __init__(self, task: Task, horizon: int) -> None:
        super().__init__(task, horizon)
        self._plan = best_plan(task.problem, task.known_target, horizon)

    def _weights(self, beliefs: Beliefs, step: int) -> Floats:
        return self._plan.weights(beliefs, self._steps_left(step))
