"""Policies that look ahead to the horizon, by dynamic programming or by simulation."""

import itertools
import math
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache

import numpy as np

from hv_gym.base.arguments import whole_number
from hv_gym.base.arrays import Float64Array, Int64Array
from hv_gym.base.errors import InputError, notify
from hv_gym.base.progress import with_progress
from hv_gym.base.seeds import Stream, generator
from hv_gym.kernels.beliefs import Beliefs
from hv_gym.kernels.choice import keep_best, restrict_to_available
from hv_gym.policies.class_formulas import EC2, CriticalInformation, class_information
from hv_gym.policies.formulas import (
    EJS,
    KLZ,
    MutualInformation,
    Tempered,
    TemperedParams,
)
from hv_gym.policies.wrappers import Declaring, tuning_sampling
from hv_gym.simulation.actors import BeliefPolicy
from hv_gym.simulation.chunks import Sampling
from hv_gym.simulation.estimates import EPISODE_STATISTICS
from hv_gym.simulation.sampled import simulate_episodes
from hv_gym.simulation.sampled_rates import rate_from_regrets
from hv_gym.tasks.scenario import Scenario
from hv_gym.tasks.task import Objective, Task, without_classes
from hv_gym.tasks.verification import Verification
from hv_gym.theory.optimal_decision import DecisionPlan
from hv_gym.theory.optimal_once_only import check_state_count, query_values
from hv_gym.theory.optimal_verification import MAX_HORIZON, MAX_HYPOTHESES, plan_verification
from hv_gym.theory.point_based import PointBasedPlan

_STATE_DIGITS = 9  # Log weights that agree to this many decimals are the same state.
_TINY = 1e-300  # It stands for a probability of zero, so that its log is finite.


# The policy ``optimal``. `hv_gym.theory` does its dynamic programming.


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


# The policy ``point-based``. `hv_gym.theory.point_based` does its planning.

_FORMULA_LEAD = 2  # A formula replaces the plans if it is ahead by so many standard errors.
_MOST_GAMES = 1_024  # More would take longer than the planning does.
_UNSEEN_EPISODES = 3  # A sample can lack an event that is expected this often, one time in twenty.


def point_based(task: Task, *, rounds: int = 20, seed: int = 0) -> BeliefPolicy:
    """Point-based value iteration, for decisions among up to a few hundred hypotheses.

    With many hypotheses the plans can be too few to match a formula. The formula then plays in
    their place, and a notice says so.
    """
    rounds = whole_number("rounds", rounds, 1)
    random = generator(whole_number("seed", seed, 0), Stream.PLANNING)
    plan = PointBasedPlan(task.problem, task.loss.regrets.matrix, task.horizon, rounds, random)
    planner = _Planner(task, plan)

    name, formula = _best_formula(task)
    if not _is_surely_better(formula, planner, task):
        return planner
    notify(
        f"point-based found no plan as good as {name} on this problem, so it plays {name}, and its "
        "risk may be well above the least possible; more rounds may help"
    )
    # What `predict` takes and returns must not depend on which of the two plays.
    formula.depends_on_step = True
    return formula


class _Planner(BeliefPolicy):
    """Takes the action with the least risk, if the best plans were to follow it."""

    relevant_depth = 0.0
    depends_on_step = True

    def __init__(self, task: Task, plan: PointBasedPlan) -> None:
        super().__init__(task.objective)
        self.plan = plan

    def action_weights(self, beliefs: Beliefs, step: int) -> Float64Array:
        risks = self.plan.action_risks(
            beliefs.probabilities(), beliefs.available, self.steps_left(step)
        )
        return keep_best(-risks)


def _best_formula(task: Task) -> tuple[str, Declaring]:
    """Return the best of the formulas that need no target, and its name."""
    query_policies = {
        "mutual-information": MutualInformation(task.objective),
        "ejs": EJS(task.objective),
        "ec2": EC2(task.objective),
    }
    if task.has_classes:
        query_policies["class-information"] = class_information(task.objective)
        if len(task.problem.hypotheses) <= _MOST_GAMES:
            query_policies["critical-information"] = CriticalInformation(task.objective)
    formulas = {
        name: Declaring(task, query_policies[name])
        for name in with_progress(query_policies, len(query_policies), "Formulas tried")
    }
    return min(formulas.items(), key=lambda entry: entry[1].tuned_risk)


def _is_surely_better(formula: Declaring, planner: _Planner, task: Task) -> bool:
    """Return whether the formula's risk is below the planner's by more than noise."""
    if planner.plan.risk <= formula.tuned_risk:
        return False
    # The planner looks one query ahead of its plans, so it often does better than they promise.
    scenario = Scenario((replace(task, loss=task.loss.regrets),))
    sampling = tuning_sampling(task.problem)
    estimate = simulate_episodes(scenario, planner, task.horizon, sampling, use_posterior=True)
    index = EPISODE_STATISTICS.index("risk")
    planner_risk = min(planner.plan.risk, estimate.means[index])
    margin = _FORMULA_LEAD * estimate.stderrs[index]
    if planner.plan.depends_on_step:  # The horizon forces rare bad verdicts, which samples miss.
        margin += _UNSEEN_EPISODES * task.loss.regrets.largest / sampling.episodes
    return bool(formula.tuned_risk + margin < planner_risk)


# The policy ``stable``: the best of the `Tempered` family or KLZ, by a short seeded simulation.

_CANDIDATES = [
    TemperedParams(cooling, price, tilt, risk_aversion)
    for cooling in (0.1, 0.3, 1, 3)
    for price in (0, 0.5, 3)
    for tilt in (0, 1, 2)
    for risk_aversion in (0.2, 0.5, 1)
]
_LONGEST_HORIZON = 1_000  # The best candidate hardly changes beyond this horizon.

# In the first round each candidate plays this many steps, or fewer if the table has more cells.
_FIRST_ROUND_STEPS = 12_800
_LARGE_TABLE_CELLS = 20_000
_FEWEST_EPISODES = 16
_GROWTH = 3  # Each round divides the candidates by this, and multiplies the episodes by it.

# The winner replaces KLZ if it is ahead, and is surely not behind by more than a small share of R*.
_ROUNDS_AGAINST_KLZ = 3
_STANDARD_ERRORS = 3
_ALLOWED_SHARE_LOST = 0.001


def stable(objective: Objective) -> BeliefPolicy:
    """The optimum on small problems; otherwise tempered, tuned to the problem, or KLZ if better."""
    if _optimum_is_known(objective):
        return optimal_verification(objective)
    horizon = min(objective.horizon, _LONGEST_HORIZON)
    problem = without_classes(objective.problem)
    params = _calibrate(Objective(problem, objective.target, counts_costs=False, horizon=horizon))
    if params is not None:
        return Tempered(objective, params)
    # What `predict` takes and returns must not depend on the result of the calibration.
    klz = KLZ(objective)
    klz.depends_on_step = True
    klz.relevant_depth = math.inf
    return klz


def _optimum_is_known(objective: Objective) -> bool:
    problem = objective.problem
    is_small = len(problem.hypotheses) <= MAX_HYPOTHESES and objective.horizon <= MAX_HORIZON
    has_equal_costs = bool(np.ptp(objective.costs) == 0)
    return is_small and has_equal_costs and not problem.once.any()


@lru_cache(maxsize=256)
def _calibrate(objective: Objective) -> TemperedParams | None:
    """Return the best candidate, found by successive halving, or None if KLZ is as good."""
    scenario = Scenario((Verification(objective.problem, objective.known_target),))
    seeds = itertools.count()  # The candidates of a round share a seed, and each round has its own.
    steps = _FIRST_ROUND_STEPS * min(1, _LARGE_TABLE_CELLS / objective.problem.likelihoods.size)
    episodes = max(round(steps / objective.horizon), _FEWEST_EPISODES)

    candidates = [Tempered(objective, params) for params in _CANDIDATES]
    while len(candidates) > 1:
        sampling = Sampling(episodes, next(seeds), Stream.CALIBRATION)
        rates = {policy: _rate_and_stderr(scenario, policy, sampling)[0] for policy in candidates}
        ranked = sorted(candidates, key=lambda policy: -rates[policy])
        candidates = ranked[: max(len(ranked) // _GROWTH, 1)]
        episodes *= _GROWTH

    winner = candidates[0]
    if _beats_klz(scenario, winner, episodes, seeds):
        return winner.params
    return None


def _beats_klz(scenario: Scenario, winner: Tempered, episodes: int, seeds: Iterator[int]) -> bool:
    """Compare `winner` with KLZ on new episodes, since those that it won on flatter it."""
    klz = KLZ(winner.objective)
    allowed_loss = _ALLOWED_SHARE_LOST * winner.objective.game.optimal_rate
    for _ in range(_ROUNDS_AGAINST_KLZ):
        sampling = Sampling(episodes, next(seeds), Stream.CALIBRATION)
        rate, stderr = _rate_and_stderr(scenario, winner, sampling)
        klz_rate, klz_stderr = _rate_and_stderr(scenario, klz, sampling)
        margin = _STANDARD_ERRORS * math.hypot(stderr, klz_stderr)
        if rate - margin > klz_rate - allowed_loss:
            return rate > klz_rate
        if rate + margin <= klz_rate:
            return False
        episodes *= _GROWTH
    return False


def _rate_and_stderr(
    scenario: Scenario, policy: BeliefPolicy, sampling: Sampling
) -> tuple[float, float]:
    estimate = rate_from_regrets(scenario, policy, policy.objective.horizon, sampling)
    return float(estimate.rates[-1]), float(estimate.stderrs[-1])
