"""A set of plans for a decision, and the backup that adds a better plan to it.

A plan says what to ask after any outcomes, and when to declare what. Its vector a[H] is its risk
under each hypothesis, so its risk at the belief ρ is ρ · a. The literature on POMDPs calls these
α-vectors. The simplest plans declare a verdict at once, and their vectors are the columns of the
loss. As in `hv_gym.theory.optimal_decision`, regrets stand in for the loss.

The backup at ρ for query u is the plan that asks u, and after each outcome y follows the plan a_y
that is best for the belief after y. Its vector is

    cost[u] + Σ_y p[:, u, y] · a_y.

Beliefs here are plain probabilities, ``[H, n]``. A hypothesis that underflows changes no risk.
"""

from dataclasses import dataclass

import numpy as np

from hv_gym.base.arrays import BoolArray, Float64Array, Int64Array
from hv_gym.kernels.plans import best_plans
from hv_gym.problems.problem import Problem

_LEAST_IMPROVEMENT = 1e-5  # A backup is kept if it lowers the risk at its belief by this share.
_LARGEST_FLOAT32_RISK = 1e30


@dataclass(frozen=True)
class Lookahead:
    """What each query would lead to from each of n beliefs, if the best plans then followed.

    Attributes:
        query_risks: The risk of beginning with each query, ``[U, n]``. It is infinite for a query
            that was not tried.
        next_plans: The plan to follow after each query and outcome, ``[U, n, Y]``.
    """

    query_risks: Float64Array
    next_plans: Int64Array


class Plans:
    """K plans, of which the first D declare the verdicts.

    Attributes:
        risks: The vector of each plan, ``[K, H]``.
        first_actions: The action with which each plan begins, ``[K]``.
        uses: How much each plan has been used of late, ``[K]``.
    """

    def __init__(self, problem: Problem, regrets: Float64Array) -> None:
        self._problem = problem
        self._verdict_count = regrets.shape[1]
        self.risks = np.array(regrets.T, order="C")
        self.first_actions = len(problem.queries) + np.arange(self._verdict_count)
        self.uses = np.zeros(self._verdict_count)

    def best(self, weights: Float64Array) -> tuple[Int64Array, Float64Array]:
        """Return the best plan for each column of `weights`, and its risk times the column's sum.

        `weights` is in proportion to a belief, ``[H, n]``, with sums of at most 1.
        """
        in_cheapest_queries = self.risks / self._problem.costs.min()
        risks = np.minimum(in_cheapest_queries, _LARGEST_FLOAT32_RISK).astype(np.float32)
        plans = best_plans(risks, np.ascontiguousarray(weights)).astype(np.int64)
        return plans, np.einsum("nh,hn->n", self.risks[plans], weights)

    def look_ahead(self, beliefs: Float64Array, is_tried: BoolArray) -> Lookahead:
        """Try the queries that `is_tried` marks for each belief, ``[U, n]``."""
        table = self._problem.likelihoods
        is_possible = table[0] > 0
        queries, rows, outcomes = np.nonzero(is_tried[:, :, None] & is_possible[:, None, :])
        # Each column is the belief after an outcome, times the probability of that outcome.
        plans, risks = self.best(table[:, queries, outcomes] * beliefs[:, rows])

        query_risks = np.where(is_tried, self._problem.costs[:, None], np.inf)
        np.add.at(query_risks, (queries, rows), risks)
        next_plans = np.zeros((*is_tried.shape, table.shape[2]), np.int64)
        next_plans[queries, rows, outcomes] = plans
        return Lookahead(query_risks, next_plans)

    def back_up(
        self, beliefs: Float64Array, visits: Int64Array, is_tried: BoolArray, later: "Plans"
    ) -> int:
        """Add the best backup at each belief where it beats every plan, and return how many did.

        Args:
            beliefs: The beliefs, ``[H, n]``.
            visits: How many episodes are at each belief, ``[n]``.
            is_tried: The queries to try at each belief, ``[U, n]``.
            later: The plans that may follow the query. They can be these very plans.
        """
        lookahead = later.look_ahead(beliefs, is_tried)
        rows = np.arange(len(visits))
        queries = lookahead.query_risks.argmin(axis=0)
        next_plans = lookahead.next_plans[queries, rows]
        later.count_uses(next_plans, np.broadcast_to(visits[:, None], next_plans.shape))

        _, present_risks = self.best(beliefs)
        improves = lookahead.query_risks[queries, rows] < present_risks * (1 - _LEAST_IMPROVEMENT)
        # Several beliefs can lead to the same plan.
        backups = np.unique(np.column_stack([queries, next_plans])[improves], axis=0)
        queries = backups[:, 0]
        next_risks = later.risks[backups[:, 1:]]
        risks = np.einsum("hky,kyh->kh", self._problem.likelihoods[:, queries], next_risks)
        self.add(self._problem.costs[queries, None] + risks, queries)
        return len(backups)

    def add(self, risks: Float64Array, first_actions: Int64Array) -> None:
        """Add plans, which have not been used yet."""
        self.risks = np.vstack([self.risks, risks])
        self.first_actions = np.append(self.first_actions, first_actions)
        self.uses = np.append(self.uses, np.zeros(len(risks)))

    def count_uses(self, plans: Int64Array, counts: Float64Array | Int64Array) -> None:
        """Note that each of `plans` was used so many times."""
        self.uses += np.bincount(plans.ravel(), counts.ravel(), len(self.uses))

    def keep_most_used(self, most: int, fewest_uses: float) -> None:
        """Keep the verdicts, and up to `most` other plans that have at least `fewest_uses`."""
        others = self._verdict_count + np.argsort(-self.uses[self._verdict_count :], kind="stable")
        others = others[self.uses[others] >= fewest_uses][:most]
        kept = np.concatenate([np.arange(self._verdict_count), np.sort(others)])
        self.risks = self.risks[kept]
        self.first_actions = self.first_actions[kept]
        self.uses = self.uses[kept]
