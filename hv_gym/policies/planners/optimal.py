"""The finite-horizon optima as policies."""

from collections.abc import Callable
from functools import partial

import numpy as np

from hv_gym.base.arrays import Float64Array, Int64Array
from hv_gym.base.errors import InputError
from hv_gym.kernels.beliefs import Beliefs
from hv_gym.kernels.choice import keep_best, restrict_to_available
from hv_gym.simulation.actors import BeliefPolicy
from hv_gym.tasks.objective import Objective
from hv_gym.tasks.task import Task
from hv_gym.theory.enumeration import check_states, query_values
from hv_gym.theory.optimum import MAX_HYPOTHESES, best_plan
from hv_gym.theory.risk import RiskPlan


def best_rate(objective: Objective) -> BeliefPolicy:
    """The best of all policies, for up to three hypotheses or a few once-only queries."""
    if objective.target is None:
        raise InputError(
            "optimal is the optimum of verification, not of testing; to use it on the leading "
            "hypothesis, ask for two-phase:verify=optimal"
        )
    if np.ptp(objective.costs):
        raise InputError("optimal verification counts steps, so it cannot weigh unequal costs")
    if objective.problem.once.all():
        return _Enumerating(
            objective, np.zeros(len(objective.costs)), partial(_doubt, objective.target), None
        )
    if objective.problem.once.any():
        raise InputError("optimal verification needs either all queries once-only, or none")
    return _Planned(objective)


def least_risk(task: Task) -> BeliefPolicy:
    """The decision policy with the least risk."""
    problem = task.problem
    if problem.once.all():
        return _Enumerating(
            task.objective, problem.costs, partial(_regret, task.regrets), task.regrets
        )
    if len(problem.hypotheses) > MAX_HYPOTHESES:
        raise InputError(
            f"the optimal decision is computed for up to {MAX_HYPOTHESES} hypotheses, or for "
            f"once-only queries, and this problem has {len(problem.hypotheses)}; try a baseline"
        )
    return _Interpolating(task)


class _Planned(BeliefPolicy):
    reads_confidence, depends_on_step = False, True

    def __init__(self, objective: Objective) -> None:
        super().__init__(objective)
        self._plan = best_plan(objective.problem, objective.known_target, objective.horizon)

    def action_weights(self, beliefs: Beliefs, step: int) -> Float64Array:
        return restrict_to_available(
            self._plan.weights(beliefs, self.steps_left(step)), beliefs.available
        )


class _Interpolating(BeliefPolicy):
    relevant_depth, depends_on_step = 0.0, True

    def __init__(self, task: Task) -> None:
        super().__init__(task.objective)
        self._plan = RiskPlan(task.problem, task.loss, task.horizon)

    def action_weights(self, beliefs: Beliefs, step: int) -> Float64Array:
        risks = self._plan.risks(beliefs.probabilities(), beliefs.available, self.steps_left(step))
        if (left := beliefs.available) is not None:
            risks[: len(left)][~left] = np.inf
        return keep_best(-risks)


class _Enumerating(BeliefPolicy):
    """Solves what remains from each state that it meets, which costs about as much as the first.

    Ties go to the first action, so that few states are met.
    """

    relevant_depth, depends_on_step = 0.0, True

    def __init__(
        self,
        objective: Objective,
        costs: Float64Array,
        ending: Callable[[Float64Array], Float64Array],
        regrets: Float64Array | None,
    ) -> None:
        super().__init__(objective)
        check_states(objective.problem)
        self._costs, self._ending = costs, ending
        self._regrets = (
            np.empty((len(objective.problem.hypotheses), 0)) if regrets is None else regrets
        )
        self._choices: dict[tuple[bytes, int], int] = {}

    def action_weights(self, beliefs: Beliefs, step: int) -> Float64Array:
        belief, left, steps = beliefs.probabilities(), beliefs.available, self.steps_left(step)
        assert left is not None
        keys = np.vstack([np.round(beliefs.log_weights, 9), left])
        states, firsts, places = np.unique(keys, True, True, axis=1)
        for state, row in zip(states.T, firsts, strict=True):
            if (key := (state.tobytes(), steps)) not in self._choices:
                self._choices[key] = self._best(belief[:, row], np.flatnonzero(left[:, row]), steps)
        actions = np.array([self._choices[state.tobytes(), steps] for state in states.T])
        return 1.0 * (
            np.arange(len(left) + self._regrets.shape[1])[:, None] == actions[places.ravel()]
        )

    def _best(self, belief: Float64Array, queries: Int64Array, steps: int) -> int:
        values = np.append(np.full(len(self._costs), np.inf), belief @ self._regrets)
        values[queries] = query_values(
            self.objective.problem, belief, queries, self._costs, steps, self._ending
        )
        return int(values.argmin())


def _regret(regrets: Float64Array, joint: Float64Array) -> Float64Array:
    least = np.full(joint.shape[1], np.inf)
    for prices in regrets.T:
        np.minimum(least, prices @ joint, out=least)
    return least


def _doubt(target: int, joint: Float64Array) -> Float64Array:
    """Minus the target's confidence, weighted by its joint chance."""
    own, others = np.maximum([joint[target], np.delete(joint, target, axis=0).sum(axis=0)], 1e-300)
    return own * (np.log(others) - np.log(own))
