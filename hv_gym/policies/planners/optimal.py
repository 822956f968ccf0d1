"""The best policies for a finite horizon. `hv_gym.theory` does their dynamic programming."""

from abc import abstractmethod

import numpy as np

from hv_gym.base.arrays import Float64Array, Int64Array
from hv_gym.base.errors import InputError
from hv_gym.kernels.beliefs import Beliefs
from hv_gym.kernels.choice import keep_best, restrict_to_available
from hv_gym.simulation.actors import BeliefPolicy
from hv_gym.tasks.objective import Objective
from hv_gym.tasks.task import Task
from hv_gym.theory.optimal_decision import DecisionPlan
from hv_gym.theory.optimal_once_only import check_state_count, query_values
from hv_gym.theory.optimal_verification import MAX_HYPOTHESES, plan_verification

_STATE_DIGITS = 9  # Log weights that agree to this many decimals are the same state.
_TINY = 1e-300  # It stands for a probability of zero, so that its log is finite.


def optimal_verification(objective: Objective) -> BeliefPolicy:
    """The best of all policies, for up to three hypotheses or a few once-only queries."""
    if np.ptp(objective.costs) > 0:
        raise InputError("optimal verification counts steps, so it cannot weigh unequal costs")
    if objective.problem.once.all():
        return _EnumeratedVerification(objective)
    if objective.problem.once.any():
        raise InputError("optimal verification needs either all queries once-only, or none")
    return _GridVerification(objective)


def optimal_decision(task: Task) -> BeliefPolicy:
    """Return the policy with the least risk, for a task whose actions include verdicts."""
    problem = task.problem
    if problem.once.all():
        return _EnumeratedDecision(task)
    if len(problem.hypotheses) > MAX_HYPOTHESES:
        raise InputError(
            f"the optimal decision is computed for up to {MAX_HYPOTHESES} hypotheses, or for "
            f"once-only queries, and this problem has {len(problem.hypotheses)}; try point-based "
            "or a formula"
        )
    return _GridDecision(task)


class _GridVerification(BeliefPolicy):
    """Looks its query up in a plan over the odds between the two alternates."""

    reads_confidence = False
    depends_on_step = True

    def __init__(self, objective: Objective) -> None:
        super().__init__(objective)
        self._plan = plan_verification(objective.problem, objective.known_target, objective.horizon)

    def action_weights(self, beliefs: Beliefs, step: int) -> Float64Array:
        weights = self._plan.weights(beliefs, self.steps_left(step))
        return restrict_to_available(weights, beliefs.available)


class _GridDecision(BeliefPolicy):
    """Takes the action with the least risk, which is interpolated on a grid of beliefs."""

    relevant_depth = 0.0
    depends_on_step = True

    def __init__(self, task: Task) -> None:
        super().__init__(task.objective)
        self._plan = DecisionPlan(task.problem, task.loss.matrix, task.horizon)

    def action_weights(self, beliefs: Beliefs, step: int) -> Float64Array:
        available = beliefs.available
        risks = self._plan.risks(beliefs.probabilities(), available, self.steps_left(step))
        if available is not None:
            query_risks = risks[: len(available)]
            query_risks[~available] = np.inf
        return keep_best(-risks)


class _Enumerated(BeliefPolicy):
    """Finds the best action by going through every set of answers to once-only queries.

    It solves what remains from each state that it meets, which in all costs about as much as the
    first state does. Ties between queries go to the first, so that few states are met.

    Args:
        objective: What the queries are chosen for.
        costs: What each query costs, ``[U]``.
        regrets: The regret of each verdict that is an action, ``[H, D]``. D may be 0.
    """

    relevant_depth = 0.0
    depends_on_step = True

    def __init__(self, objective: Objective, costs: Float64Array, regrets: Float64Array) -> None:
        super().__init__(objective)
        check_state_count(objective.problem)
        self._costs = costs
        self._regrets = regrets
        self._action_count = len(costs) + regrets.shape[1]
        self._solved: dict[tuple[bytes, int], int] = {}

    @abstractmethod
    def final_loss(self, joint: Float64Array) -> Float64Array:
        """Return the loss of ending with each set of answers, times the probability of that set.

        `joint` is the probability of each hypothesis together with each set, ``[H, sets]``.
        """

    def action_weights(self, beliefs: Beliefs, step: int) -> Float64Array:
        available = beliefs.available
        assert available is not None  # Every query is once-only.
        probabilities = beliefs.probabilities()
        steps_left = self.steps_left(step)

        states = np.vstack([np.round(beliefs.log_weights, _STATE_DIGITS), available])
        distinct_states, first_rows, state_of_row = np.unique(
            states, return_index=True, return_inverse=True, axis=1
        )
        best_actions = []
        for state, row in zip(distinct_states.T, first_rows, strict=True):
            key = (state.tobytes(), steps_left)
            if key not in self._solved:
                queries = np.flatnonzero(available[:, row])
                self._solved[key] = self._best_action(probabilities[:, row], queries, steps_left)
            best_actions.append(self._solved[key])

        actions = np.array(best_actions)[state_of_row.ravel()]
        is_chosen = np.arange(self._action_count)[:, None] == actions
        return is_chosen.astype(np.float64)

    def _best_action(self, belief: Float64Array, queries: Int64Array, steps_left: int) -> int:
        """Return the action with the least expected loss, among `queries` and the verdicts."""
        query_losses = np.full(len(self._costs), np.inf)
        query_losses[queries] = query_values(
            self.objective.problem, belief, queries, self._costs, steps_left, self.final_loss
        )
        verdict_losses = belief @ self._regrets
        return int(np.concatenate([query_losses, verdict_losses]).argmin())


class _EnumeratedVerification(_Enumerated):
    """Queries are free, and the loss at the end is minus the confidence in the target."""

    def __init__(self, objective: Objective) -> None:
        no_costs = np.zeros(len(objective.problem.queries))
        no_verdicts = np.empty((len(objective.problem.hypotheses), 0))
        super().__init__(objective, no_costs, no_verdicts)

    def final_loss(self, joint: Float64Array) -> Float64Array:
        target = self.objective.known_target
        with_target = np.maximum(joint[target], _TINY)
        with_alternates = np.maximum(np.delete(joint, target, axis=0).sum(axis=0), _TINY)
        return with_target * (np.log(with_alternates) - np.log(with_target))


class _EnumeratedDecision(_Enumerated):
    """Queries have their costs, and the loss at the end is the regret of the best verdict."""

    def __init__(self, task: Task) -> None:
        super().__init__(task.objective, task.query_costs, task.loss.regrets.matrix)

    def action_weights(self, beliefs: Beliefs, step: int) -> Float64Array:
        weights = super().action_weights(beliefs, step)
        verdict_weights = weights[len(self._costs) :]
        declares = verdict_weights.any(axis=0)
        best_verdicts = keep_best(-self._regrets.T @ beliefs.probabilities())
        verdict_weights[:] = best_verdicts * declares  # Verdicts that tie share the choice.
        return weights

    def final_loss(self, joint: Float64Array) -> Float64Array:
        # There can be millions of sets, so the verdicts are taken one at a time to save memory.
        least = np.full(joint.shape[1], np.inf)
        for verdict_regrets in self._regrets.T:
            np.minimum(least, verdict_regrets @ joint, out=least)
        return least
