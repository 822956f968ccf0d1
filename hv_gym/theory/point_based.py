"""Point-based value iteration: a near-optimal policy for a decision among many hypotheses.

The method is that of PBVI, Perseus and SARSOP. Each round simulates episodes, makes a backup at
every belief that they visit, last step first, and drops the plans that those beliefs do not use.
`hv_gym.theory.plans` describes plans and backups.

The horizon is ignored at first, since one set of plans then serves every step and learns from all
of them. If episodes turn out to run into the horizon, planning starts again with a set of plans for
each number of steps left. Those sets take over unless they are clearly worse.
"""

import math
from collections.abc import Iterator
from typing import TypeAlias

import numpy as np

from hv_gym.base.arrays import BoolArray, Float64Array, Int64Array
from hv_gym.base.errors import InputError
from hv_gym.base.progress import with_progress
from hv_gym.kernels.beliefs import Beliefs
from hv_gym.kernels.choice import draw_actions
from hv_gym.kernels.class_scores import scaled_class_information
from hv_gym.kernels.products import weighted_sums
from hv_gym.kernels.scores import scaled_information
from hv_gym.problems.problem import Problem
from hv_gym.theory.plans import Plans

# The distinct beliefs at one step, ``[H, n]``, and how many episodes are at each, ``[n]``.
_Visits: TypeAlias = tuple[Float64Array, Int64Array]

MAX_SIZE = 250_000  # The hypotheses, times the outcomes of all the queries plus the verdicts.

# A round makes about this many backups, or fewer if the queries have many outcomes.
_BACKUPS = 5_000
_BACKED_UP_OUTCOMES = 15_000
_FEWEST_EPISODES = 20
_MOST_EPISODES = 5_000
_MOST_IDLE_ROUNDS = 3  # Planning ends after so many rounds in a row that add no plan.

# With plans for each step, a round also backs up beliefs at steps other than their own. These are
# their numbers, as multiples of the round's other backups.
_SHARED_IN_ALL = 16
_FEWEST_SHARED_PER_STEP = 0.04
_MOST_SHARED_PER_STEP = 0.2

# The queries that are tried at a belief. One that many episodes visit is worth trying them all.
_MOST_INFORMATIVE_TRIED = 3
_RANDOM_TRIED = 2
_MANY_VISITS = 3

# Episodes explore in three ways: some follow a formula, some steps are random, and some verdicts
# are put off.
_GUIDED_SHARE = 0.25
_RANDOM_STEP_SHARE = 0.1
_PUT_OFF_SHARE = 0.5
_MOST_VERDICTS_PUT_OFF = 1_000

# A set keeps at most so many plans. Looking ahead takes time for each plan, each hypothesis and
# each outcome, so with many hypotheses or outcomes it keeps fewer.
_MOST_PLANS = 4_000
_MOST_PLANS_TIMES_HYPOTHESES = 64_000
_MOST_PLANS_TIMES_OUTCOMES = 32_000
_VISIT_WEIGHT = 5  # A use at a visited belief counts as so many uses after an outcome.
_USE_DECAY = 0.5  # At each round.
_FEWEST_USES = 0.02

_HORIZON_TOLERANCE = 2e-4  # The horizon is ignored if it adds less than this share to the risk.
_HORIZON_MARGIN = 10  # It may add up to so many times what a sample shows.
_BELIEF_DIGITS = 9  # Log beliefs that agree to this many decimals are the same belief.
_TINY = 1e-300  # It stands for a probability of zero, so that its log is finite.


class PointBasedPlan:
    """The plans for a decision, and the policy that looks one query ahead of them.

    Args:
        problem: A problem without once-only queries.
        regrets: The regret of each of the D verdicts under each hypothesis, ``[H, D]``.
        horizon: The most queries in an episode.
        rounds: The most rounds to make. Planning ends sooner once rounds improve nothing.
        random: The generator of the simulated episodes.

    Raises:
        InputError: If the problem has once-only queries, or is larger than `MAX_SIZE`.
    """

    def __init__(
        self,
        problem: Problem,
        regrets: Float64Array,
        horizon: int,
        rounds: int,
        random: np.random.Generator,
    ) -> None:
        _check_problem(problem, regrets)
        self._problem = problem
        self._regrets = regrets
        self._horizon = horizon
        self._random = random

        outcomes_per_query = np.count_nonzero(problem.likelihoods[0], axis=1).mean()
        self._backups_per_round = min(_BACKUPS, _BACKED_UP_OUTCOMES / outcomes_per_query)
        self._most_plans = min(
            _MOST_PLANS,
            _MOST_PLANS_TIMES_HYPOTHESES // len(problem.hypotheses),
            math.ceil(_MOST_PLANS_TIMES_OUTCOMES / outcomes_per_query),
        )

        self._plans_by_steps_left = [Plans(problem, regrets)]
        self._improve(rounds, "Planning rounds")
        added_risk = self._risk_added_by_horizon()
        if added_risk > _HORIZON_TOLERANCE * self.risk:
            # The estimate is from a sample, which can lack the rare verdicts that lose the most.
            most_added = _HORIZON_MARGIN * (added_risk + regrets.max() / _MOST_EPISODES)
            self._plan_for_each_step(rounds, risk_to_beat=self.risk + most_added)

    @property
    def depends_on_step(self) -> bool:
        """Whether the plans allow for the horizon, with a set for each number of steps left."""
        return len(self._plans_by_steps_left) > 1

    @property
    def risk(self) -> float:
        """The risk of the best plan at the prior, with regrets in place of the loss."""
        _, risks = self._plans(self._horizon).best(self._problem.prior[:, None])
        return float(risks[0])

    def action_risks(
        self, beliefs: Float64Array, available: BoolArray | None, steps_left: int
    ) -> Float64Array:
        """Return the least risk that begins with each query, and then each verdict, ``[U + D, n]``.

        Args:
            beliefs: The probability of each hypothesis in each of n episodes, ``[H, n]``.
            available: Which queries can still be made, ``[U, n]``, or None if all can. The risk is
                infinite for the others, and for queries that are not worth trying.
            steps_left: How many more queries may be made, this one included.
        """
        rows, row_of_episode = _distinct_beliefs(beliefs, available)
        beliefs = beliefs.take(rows, axis=1)
        is_tried = self._promising_queries(
            beliefs, steps_left, None if available is None else available[:, rows]
        )
        is_tried &= self._may_ask(beliefs)
        query_risks = self._plans(steps_left - 1).look_ahead(beliefs, is_tried).query_risks
        risks = np.vstack([query_risks, weighted_sums(self._regrets, beliefs)])
        return risks.take(row_of_episode, axis=1)

    def _plans(self, steps_left: int) -> Plans:
        return self._plans_by_steps_left[steps_left if self.depends_on_step else 0]

    # The rounds.

    def _plan_for_each_step(self, rounds: int, risk_to_beat: float) -> None:
        """Start again with a set of plans for each step, and keep them if they beat that risk.

        Each set learns from fewer beliefs, which can cost more than ignoring the horizon does.
        """
        plans_for_all_steps = self._plans_by_steps_left
        self._plans_by_steps_left = [
            Plans(self._problem, self._regrets) for _ in range(self._horizon + 1)
        ]
        self._improve(rounds, "Planning rounds for the horizon")
        if self.risk > risk_to_beat:
            self._plans_by_steps_left = plans_for_all_steps

    def _improve(self, rounds: int, label: str) -> None:
        episodes = _FEWEST_EPISODES
        idle_rounds = 0
        for round_number in with_progress(range(rounds), rounds, label):
            guided_share = 1.0 if round_number == 0 else _GUIDED_SHARE
            steps = list(self._explore(episodes, guided_share))
            backup_count = sum(len(visits) for _, visits in steps)
            if backup_count == 0:
                return
            if self.depends_on_step:
                steps = self._shared_among_steps(steps)
            added_count = self._back_up(steps)
            self._drop_unused_plans(steps)
            idle_rounds = 0 if added_count else idle_rounds + 1
            if idle_rounds == _MOST_IDLE_ROUNDS:
                return
            episodes = round(episodes * self._backups_per_round / backup_count)
            episodes = min(max(episodes, _FEWEST_EPISODES), _MOST_EPISODES)

    def _shared_among_steps(self, steps: list[_Visits]) -> list[_Visits]:
        """Add a sample of all the visited beliefs to every step up to the horizon.

        Few episodes reach the last steps, but with a large loss those few make much of the risk.
        Where the beliefs are few, as on a random walk, every step gets them all, and is exact.
        """
        pool = np.hstack([beliefs for beliefs, _ in steps])
        pool = pool.take(_distinct_beliefs(pool, None)[0], axis=1)
        share = _SHARED_IN_ALL / self._horizon
        share = min(max(share, _FEWEST_SHARED_PER_STEP), _MOST_SHARED_PER_STEP)
        count = min(math.ceil(share * self._backups_per_round), pool.shape[1])
        nothing = (pool[:, :0], np.empty(0, np.int64))
        shared = []
        for beliefs, visits in steps + [nothing] * (self._horizon - len(steps)):
            sample = pool.take(self._random.choice(pool.shape[1], count, replace=False), axis=1)
            shared.append((np.hstack([beliefs, sample]), np.append(visits, [1] * count)))
        return shared

    def _back_up(self, steps: list[_Visits]) -> int:
        """Back up the beliefs of each step, last step first, and return how many plans are new."""
        query_count = len(self._problem.queries)
        added_count = 0
        for step, (beliefs, visits) in reversed(list(enumerate(steps))):
            steps_left = self._horizon - step
            plans = self._plans(steps_left)
            later = self._plans(steps_left - 1)
            if later is not plans:  # A plan for fewer steps serves here too.
                borrowed = np.unique(later.best(beliefs)[0])
                plans.add(later.risks[borrowed], later.first_actions[borrowed])

            is_tried = self._promising_queries(beliefs, steps_left, None)
            random_queries = self._random.integers(query_count, size=(_RANDOM_TRIED, len(visits)))
            is_tried[random_queries, np.arange(len(visits))] = True
            is_tried[:, visits >= _MANY_VISITS] = True
            added_count += plans.back_up(beliefs, visits, is_tried, later)
        return added_count

    def _drop_unused_plans(self, steps: list[_Visits]) -> None:
        for step, (beliefs, visits) in enumerate(steps):
            plans = self._plans(self._horizon - step)
            plans.count_uses(plans.best(beliefs)[0], _VISIT_WEIGHT * visits)
        for plans in self._plans_by_steps_left:
            plans.keep_most_used(self._most_plans, _FEWEST_USES)
            plans.uses *= _USE_DECAY

    def _risk_added_by_horizon(self) -> float:
        """Estimate how much the risk rises if the plans must declare at the horizon."""
        beliefs = self._prior_beliefs(_MOST_EPISODES)
        for step in range(self._horizon):
            actions = self.action_risks(beliefs, None, self._horizon - step).argmin(axis=0)
            asks = actions < len(self._problem.queries)
            if not asks.any():
                return 0.0
            beliefs = self._after_queries(beliefs[:, asks], actions[asks])
        _, planned_risks = self._plans(0).best(beliefs)
        return float(np.sum(self._least_regrets(beliefs) - planned_risks)) / _MOST_EPISODES

    # The simulated episodes.

    def _explore(self, episodes: int, guided_share: float) -> Iterator[_Visits]:
        """Play episodes, and yield the beliefs that they visit at each step."""
        random = self._random
        query_count = len(self._problem.queries)
        beliefs = self._prior_beliefs(episodes)
        is_guided = random.random(episodes) < guided_share
        aims_at_class = random.random(episodes) < 0.5
        verdicts_to_put_off = np.where(
            is_guided, _MOST_VERDICTS_PUT_OFF, random.geometric(1 - _PUT_OFF_SHARE, episodes) - 1
        )
        running = np.flatnonzero(self._may_ask(beliefs))

        for step in range(self._horizon):
            if len(running) == 0:
                return
            present = beliefs.take(running, axis=1)
            rows, row_of_episode = _distinct_beliefs(present, None)
            distinct = present.take(rows, axis=1)
            yield distinct, np.bincount(row_of_episode)

            plans = self._plans(self._horizon - step)
            planned = plans.first_actions[plans.best(distinct)[0]][row_of_episode]
            declares = planned >= query_count
            verdicts_to_put_off[running] -= declares
            guides = [gains.argmax(axis=0)[row_of_episode] for gains in self._gains(distinct)]
            guide = np.where(aims_at_class[running], guides[-1], guides[0])
            queries = np.where(declares | is_guided[running], guide, planned)
            is_random = random.random(len(running)) < _RANDOM_STEP_SHARE
            queries[is_random] = random.integers(query_count, size=np.count_nonzero(is_random))

            following = self._after_queries(present, queries)
            beliefs[:, running] = following
            running = running[self._may_ask(following) & (verdicts_to_put_off[running] >= 0)]

    def _prior_beliefs(self, episodes: int) -> Float64Array:
        return np.repeat(self._problem.prior[:, None], episodes, axis=1)

    def _after_queries(self, beliefs: Float64Array, queries: Int64Array) -> Float64Array:
        """Draw the outcome of each belief's query, and return the beliefs after those outcomes."""
        table = self._problem.likelihoods
        outcome_probabilities = np.einsum("hn,hny->yn", beliefs, table[:, queries], order="C")
        outcomes = draw_actions(outcome_probabilities, self._random.random(len(queries)))
        joint = np.multiply(beliefs, table[:, queries, outcomes], order="C")
        return joint / joint.sum(axis=0)

    # What is worth trying at a belief.

    def _may_ask(self, beliefs: Float64Array) -> BoolArray:
        """Return whether learning the truth would repay the cheapest query, ``[n]``."""
        return self._least_regrets(beliefs) > self._problem.costs.min()

    def _least_regrets(self, beliefs: Float64Array) -> Float64Array:
        return weighted_sums(self._regrets, beliefs).min(axis=0)

    def _promising_queries(
        self, beliefs: Float64Array, steps_left: int, available: BoolArray | None
    ) -> BoolArray:
        """Mark the first query of the best plan, and the most informative queries, ``[U, n]``.

        Trying only these keeps the work from growing with the number of queries.
        """
        plans = self._plans(steps_left)
        planned = plans.first_actions[plans.best(beliefs)[0]]
        is_promising = np.arange(len(self._problem.queries))[:, None] == planned
        for gains in self._gains(beliefs):
            if available is not None:
                gains[~available] = -np.inf
            most_informative = np.argsort(-gains, axis=0, kind="stable")[:_MOST_INFORMATIVE_TRIED]
            is_promising[most_informative, np.arange(len(planned))] = True
        return is_promising if available is None else is_promising & available

    def _gains(self, beliefs: Float64Array) -> list[Float64Array]:
        """Return each query's information per cost about the hypothesis, and about any class."""
        problem = self._problem
        log_beliefs = Beliefs.from_log_weights(np.log(beliefs + _TINY), None)
        informations = [scaled_information(problem, log_beliefs)]
        if problem.partition.is_composite:
            informations.append(scaled_class_information(problem, log_beliefs))
        return [information / problem.costs[:, None] for information in informations]


def _distinct_beliefs(
    beliefs: Float64Array, available: BoolArray | None
) -> tuple[Int64Array, Int64Array]:
    """Return one row for each distinct state, and the position among those of every row's state."""
    states = np.round(np.log(beliefs + _TINY), _BELIEF_DIGITS) + 0.0  # Adding 0 turns -0.0 into 0.
    if available is not None:
        states = np.vstack([states, available])
    # As one opaque value each, the states sort many times faster than with ``axis=1``.
    keys = np.ascontiguousarray(states.T).view(f"V{len(states) * states.itemsize}").ravel()
    _, rows, row_of_episode = np.unique(keys, return_index=True, return_inverse=True)
    return rows, row_of_episode


def _check_problem(problem: Problem, regrets: Float64Array) -> None:
    if problem.once.any():
        raise InputError(
            "point-based cannot plan for once-only queries, since its plans may repeat a query; "
            "use optimal for a few such queries, or a formula such as class-information"
        )
    hypothesis_count, verdict_count = regrets.shape
    size = hypothesis_count * (np.count_nonzero(problem.likelihoods[0]) + verdict_count)
    if size > MAX_SIZE:
        raise InputError(
            f"point-based plans up to a limit of {MAX_SIZE:,} for the hypotheses times the sum of "
            f"all outcomes and verdicts, and this decision has {size:,}; use a smaller problem, or "
            "a formula such as class-information"
        )
