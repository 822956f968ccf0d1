"""The optimal policy of a decision among up to three hypotheses, by dynamic programming.

The risk of a policy is the expected cost of its queries plus the expected loss of its verdict.
regret[h, d] is the loss of verdict d under hypothesis h, less the least loss under h. Counting it
in place of the loss lowers the risk of every policy by the same amount.

Let w be weights in proportion to the belief, and V_n(w) be Σw times the least risk with at most n
more queries. Then Bellman's equation is

    V_0(w) = min_d Σ_h w_h regret[h, d],
    V_n(w) = min(V_0(w), min_u cost_u Σw + Σ_y V_{n−1}(w p[:, u, y])).

It is solved by value iteration on a `BeliefGrid`. Interpolation on that grid is linear in the odds,
so it is exact wherever a verdict is due.

If some queries are once-only, the state also holds the set of those that are spent. Such a set is
an integer with a bit for each once-only query, and V has a column for each set.
"""

import math

import numpy as np
from scipy import sparse

from hv_gym.base.arrays import BoolArray, Float64Array, Int64Array
from hv_gym.base.errors import InputError
from hv_gym.base.progress import with_progress
from hv_gym.problems.problem import Problem
from hv_gym.theory.belief_grid import BeliefGrid

# The grid is as fine as these limits allow. A link joins a node to one that an outcome leads to.
_MAX_NODES_PER_LEADER = {2: 7_200, 3: 240**2}  # By the number of hypotheses.
_MIN_NODES_PER_AXIS = 48
_MAX_LINKS = 40_000_000

_MAX_STORED_VALUES = 60_000_000  # Over all n.
_CONVERGED = 1e-9  # A relative change from V_{n−1} to V_n.


class DecisionPlan:
    """V for every number of queries left, and every set of spent queries.

    Args:
        problem: A problem with two or three hypotheses.
        loss: The loss of each of the D verdicts under each hypothesis, ``[H, D]``.
        horizon: The most queries in an episode.
    """

    def __init__(self, problem: Problem, loss: Float64Array, horizon: int) -> None:
        self._problem = problem
        self._regrets = loss - loss.min(axis=1, keepdims=True)
        self._grid = _make_grid(problem, self._regrets)

        once_only = np.flatnonzero(problem.once)
        self._set_count = 2 ** len(once_only)
        self._query_bits = np.zeros(len(problem.queries), np.int64)  # 0 for a repeatable query.
        self._query_bits[once_only] = 2 ** np.arange(len(once_only))

        nodes = self._grid.nodes
        self._stopping_values = (self._regrets.T @ nodes).min(axis=0)
        # Elsewhere V_n is V_0, since even learning the truth would not repay the cheapest query.
        may_query = self._stopping_values > problem.costs.min() * nodes.sum(axis=0)
        self._active_nodes = np.flatnonzero(may_query)
        self._active_values = self._iterate_values(horizon)

    def risks(
        self, belief: Float64Array, available: BoolArray | None, steps_left: int
    ) -> Float64Array:
        """Return the least risk that begins with each query, and then each verdict, ``[U + D, n]``.

        Args:
            belief: The probability of each hypothesis, in each of n episodes, ``[H, n]``.
            available: Which queries can still be made, ``[U, n]``, or None if all can. The caller
                must rule out the others itself.
            steps_left: How many more queries may be made, this one included.
        """
        last_stored = len(self._active_values) - 1
        next_values = self._values_of_stopping()
        next_values[self._active_nodes] = self._active_values[min(steps_left - 1, last_stored)]
        if available is None:
            spent_sets = np.zeros(belief.shape[1], np.int64)
        else:
            spent_sets = self._query_bits @ ~available

        query_risks = []
        for query, cost in enumerate(self._problem.costs):
            nodes, coefficients = self._links(belief, query)
            next_sets = spent_sets | self._query_bits[query]
            query_risks.append(cost + (coefficients * next_values[nodes, next_sets]).sum(axis=0))
        verdict_risks = self._regrets.T @ belief
        return np.vstack([query_risks, verdict_risks])

    def _iterate_values(self, horizon: int) -> list[Float64Array]:
        """Return V_0 to V_{horizon − 1} at the active nodes, each ``[active nodes, sets]``.

        The list ends early if V converges, and its last entry then stands for every later one.
        """
        weights = self._grid.nodes[:, self._active_nodes]
        weight_sums = weights.sum(axis=0)[:, None]
        queries = range(len(self._problem.queries))
        transitions = [self._transition_matrix(weights, query) for query in queries]
        spent_sets = np.arange(self._set_count)

        values = self._values_of_stopping()
        active_values = [values[self._active_nodes]]
        for _ in with_progress(range(horizon - 1), horizon, "Planning steps"):
            new_values = active_values[0].copy()
            for query in queries:
                bit = self._query_bits[query]
                future_values = transitions[query] @ values[:, spent_sets | bit]
                query_values = self._problem.costs[query] * weight_sums + future_values
                is_available = (spent_sets & bit) == 0
                np.minimum(new_values, query_values, out=new_values, where=is_available)

            if np.allclose(new_values, active_values[-1], rtol=_CONVERGED, atol=0):
                break
            if new_values.size * len(active_values) > _MAX_STORED_VALUES:
                raise InputError(
                    f"the optimal decision is past the limit of {_MAX_STORED_VALUES:,} values at a "
                    f"horizon of {len(active_values):,}; use a shorter one"
                )
            active_values.append(new_values)
            values[self._active_nodes] = new_values
        return active_values

    def _values_of_stopping(self) -> Float64Array:
        """Return a new array of V_0 at every node, ``[nodes, sets]``."""
        return np.repeat(self._stopping_values[:, None], self._set_count, axis=1)

    def _transition_matrix(self, weights: Float64Array, query: int) -> sparse.csr_array:
        """Return the links of `query` as a sparse matrix that multiplies V, ``[n, nodes]``."""
        nodes, coefficients = self._links(weights, query)
        link_count, belief_count = nodes.shape
        row_starts = np.arange(belief_count + 1) * link_count
        shape = (belief_count, len(self._stopping_values))
        return sparse.csr_array((coefficients.T.ravel(), nodes.T.ravel(), row_starts), shape)

    def _links(self, weights: Float64Array, query: int) -> tuple[Int64Array, Float64Array]:
        """Return the nodes and coefficients that interpolate Σ_y V(w p[:, query, y]).

        `weights` is ``[H, n]``, and both results are ``[links, n]``.
        """
        all_nodes = []
        all_coefficients = []
        for likelihoods in self._problem.likelihoods[:, query].T:
            if likelihoods.any():  # The other outcomes are padding.
                nodes, coefficients = self._grid.interpolate(weights * likelihoods[:, None])
                all_nodes.append(nodes)
                all_coefficients.append(coefficients)
        return np.vstack(all_nodes), np.vstack(all_coefficients)


def _make_grid(problem: Problem, regrets: Float64Array) -> BeliefGrid:
    """Return the finest grid within the limits, or raise an error if that is too coarse."""
    hypothesis_count = len(problem.hypotheses)
    axis_count = hypothesis_count - 1
    corner_count = 2**axis_count
    outcome_count = int(np.count_nonzero(problem.likelihoods[0]))  # Over all queries.
    set_count = 2 ** int(np.count_nonzero(problem.once))
    # One more node in the cube of every leader brings this many links.
    links_per_node = hypothesis_count * corner_count * outcome_count * set_count
    if links_per_node * _MIN_NODES_PER_AXIS**axis_count > _MAX_LINKS:
        raise InputError(
            "the optimal decision needs a grid past the limit of "
            f"{_MAX_LINKS:,} links; use fewer queries or outcomes, or a baseline"
        )
    nodes_per_leader = min(_MAX_LINKS / links_per_node, _MAX_NODES_PER_LEADER[hypothesis_count])
    size = int(nodes_per_leader ** (1 / axis_count))

    # A verdict falls due at odds of about cost to loss. The smaller those odds, the more the nodes
    # must crowd towards 0.
    power = max(2.0, math.log1p(regrets.max() / problem.costs.min()) / 2)
    return BeliefGrid(hypothesis_count, size, power)
