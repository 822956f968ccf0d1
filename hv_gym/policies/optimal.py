"""The finite-horizon optima as policies."""

from collections.abc import Callable
from functools import partial

import numpy as np

from hv_gym.base.arrays import Floats, Ints
from hv_gym.base.errors import InputError
from hv_gym.belief.batch import Beliefs
from hv_gym.belief.choice import keep_best, only_left
from hv_gym.simulation.players import Rule
from hv_gym.tasks.task import Aim, Task
from hv_gym.theory.enumeration import check_states, query_values
from hv_gym.theory.optimum import MAX_HYPOTHESES, best_plan
from hv_gym.theory.risk import RiskPlan


def best_rate(aim: Aim) -> Rule:
    """The best of all policies, for up to three hypotheses or a few once-only queries."""
    if aim.target is None:
        raise InputError(
            "optimal is the optimum of verification, not of testing; to use it on the leading "
            "hypothesis, ask for two-phase:verify=optimal"
        )
    if np.ptp(aim.prices):
        raise InputError("optimal verification counts steps, so it cannot weigh unequal costs")
    if aim.problem.once.all():
        return _Enumerating(aim, np.zeros(len(aim.prices)), partial(_doubt, aim.target), None)
    if aim.problem.once.any():
        raise InputError("optimal verification needs either all queries once-only, or none")
    return _Planned(aim)


def least_risk(task: Task) -> Rule:
    """The decision policy with the least risk."""
    problem = task.problem
    if problem.once.all():
        return _Enumerating(task.aim, problem.costs, partial(_regret, task.regrets), task.regrets)
    if len(problem.hypotheses) > MAX_HYPOTHESES:
        raise InputError(
            f"the optimal decision is computed for up to {MAX_HYPOTHESES} hypotheses, or for "
            f"once-only queries, and this problem has {len(problem.hypotheses)}; try a baseline"
        )
    return _Interpolating(task)


class _Planned(Rule):
    reads_confidence, timed = False, True

    def __init__(self, aim: Aim) -> None:
        super().__init__(aim)
        self._plan = best_plan(aim.problem, aim.known_target, aim.horizon)

    def weights(self, beliefs: Beliefs, step: int) -> Floats:
        return only_left(self._plan.weights(beliefs, self.steps_left(step)), beliefs.left)


class _Interpolating(Rule):
    depth, timed = 0.0, True

    def __init__(self, task: Task) -> None:
        super().__init__(task.aim)
        self._plan = RiskPlan(task.problem, task.loss, task.horizon)

    def weights(self, beliefs: Beliefs, step: int) -> Floats:
        risks = self._plan.risks(beliefs.belief(), beliefs.left, self.steps_left(step))
        if (left := beliefs.left) is not None:
            risks[: len(left)][~left] = np.inf
        return keep_best(-risks)


class _Enumerating(Rule):
    """Solves what remains from each state that it meets, which costs about as much as the first.

    Ties go to the first action, so that few states are met.
    """

    depth, timed = 0.0, True

    def __init__(
        self, aim: Aim, costs: Floats, ending: Callable[[Floats], Floats], regrets: Floats | None
    ) -> None:
        super().__init__(aim)
        check_states(aim.problem)
        self._costs, self._ending = costs, ending
        self._regrets = np.empty((len(aim.problem.hypotheses), 0)) if regrets is None else regrets
        self._choices: dict[tuple[bytes, int], int] = {}

    def weights(self, beliefs: Beliefs, step: int) -> Floats:
        belief, left, steps = beliefs.belief(), beliefs.left, self.steps_left(step)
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

    def _best(self, belief: Floats, queries: Ints, steps: int) -> int:
        values = np.append(np.full(len(self._costs), np.inf), belief @ self._regrets)
        values[queries] = query_values(
            self.aim.problem, belief, queries, self._costs, steps, self._ending
        )
        return int(values.argmin())


def _regret(regrets: Floats, joint: Floats) -> Floats:
    least = np.full(joint.shape[1], np.inf)
    for prices in regrets.T:
        np.minimum(least, prices @ joint, out=least)
    return least


def _doubt(target: int, joint: Floats) -> Floats:
    """Minus the target's confidence, weighted by its joint chance."""
    own, others = np.maximum([joint[target], np.delete(joint, target, axis=0).sum(axis=0)], 1e-300)
    return own * (np.log(others) - np.log(own))
