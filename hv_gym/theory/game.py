"""The zero-sum game between queries and alternates, whose value is the optimal rate."""

from collections import defaultdict
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from hv_gym.base.arguments import whole_number
from hv_gym.base.arrays import Float64Array, frozen
from hv_gym.base.errors import notify
from hv_gym.base.reports import Report
from hv_gym.base.text import listing, quote
from hv_gym.problems.names import Names, index_of
from hv_gym.problems.problem import Problem, ProblemLike
from hv_gym.theory.ceiling import least_bound
from hv_gym.theory.divergence import divergence
from hv_gym.theory.minimax import equilibrium


@dataclass(frozen=True, eq=False)
class Game:
    """The solution of a problem for one target.

    Where queries have costs, the game is played on D[j, u] / cost[u]. Its rate, payoffs and gaps
    are then per unit of cost, and α* shares out the cost and not the steps.

    Attributes:
        problem: The problem.
        target: The target's index.
        optimal_rate: R*, in nats a step or a unit of cost.
        alpha: α*, the best mixture of queries, ``[U]``.
        beta: β*, the hardest mixture of alternates, ``[H]`` with 0 at the target.
        payoff: D, the divergence from the target to each hypothesis, ``[H, U]``.
    """

    problem: Problem
    target: int
    optimal_rate: float
    alpha: Float64Array
    beta: Float64Array
    payoff: Float64Array = field(repr=False)

    def _repr_html_(self) -> str:
        return report_of(self).html()

    @property
    def critical_queries(self) -> Names:
        """The names in the support of α*."""
        return tuple(self.problem.queries[u] for u in np.flatnonzero(self.alpha))

    @property
    def critical_hypotheses(self) -> Names:
        """The names in the support of β*."""
        return tuple(self.problem.hypotheses[h] for h in np.flatnonzero(self.beta))

    @property
    def gaps(self) -> Float64Array:
        """R* − β*D, what one use of each query loses in the long run, ``[U]``."""
        return np.maximum(self.optimal_rate - self.beta @ self.payoff, 0.0)

    def ceiling(self, horizon: int) -> float:
        """The bound that no policy's J_N passes. Unlike R*, it holds at a finite horizon.

        Like J_N, it counts steps and ignores costs.
        """
        game, others = game_of(self.problem, self.target), np.arange(len(self.beta)) != self.target
        return least_bound(
            game.payoff[others],
            prior_rivals(self.problem, self.target)[others],
            game.beta[others],
            whole_number("horizon", horizon, 1),
        )


def solve(problem: ProblemLike = "setup1", target: int | str = 0) -> Game:
    """R*, α* and β* for verifying `target`. A `Notice` names any alternate that makes R* zero."""
    problem = Problem.load(problem)
    index = index_of("target", target, problem.hypotheses)
    notify_of_twins(problem, index)
    return game_of(problem, index, priced=True)


def report_of(game: Game) -> Report:
    """The rate, and the critical queries and hypotheses with their weights."""
    unit = "a unit of cost" if has_costs(game.problem) else "a step"
    rows = [["critical", "name", "weight"]]
    for kind, names, weights in (
        ("query (alpha*)", game.critical_queries, game.alpha),
        ("hypothesis (beta*)", game.critical_hypotheses, game.beta),
    ):
        rows += [
            [kind, *pair]
            for pair in zip(names, map("{:.6g}".format, weights[weights > 0]), strict=True)
        ]
    target = quote(game.problem.hypotheses[game.target])
    below = ["R* takes no account of once-only queries: it is a bound."] * bool(
        game.problem.once.any()
    )
    return Report([f"Target {target}. R* = {game.optimal_rate:.7g} nats {unit}."], rows, below)


def has_costs(problem: Problem) -> bool:
    """Whether any query costs other than 1."""
    return bool((problem.costs != 1).any())


def notify_of_twins(problem: Problem, target: int | None) -> None:
    """Name the alternates that no query tells from `target`, or if it is None from each other."""
    alike = defaultdict(list)
    for h, rows in enumerate(problem.likelihoods):
        alike[rows.tobytes()].append(h)
    for group in alike.values():
        if len(group) > 1 and (target is None or target in group):
            own = group[0] if target is None else target
            twins = listing([problem.hypotheses[h] for h in group if h != own])
            name = quote(problem.hypotheses[own])
            notify(f"R* is 0: no query separates the target {name} from {twins}")


def game_of(problem: Problem, target: int, priced: bool = False) -> Game:
    """The game for arguments that are already checked, per step unless it is `priced`."""
    return _solved(problem, target, priced and has_costs(problem))


@lru_cache(maxsize=64)
def _solved(problem: Problem, target: int, priced: bool) -> Game:
    payoff = payoff_of(problem, target) / (problem.costs if priced else 1.0)
    separable = payoff.any(axis=1)
    alpha = np.full(payoff.shape[1], 1 / payoff.shape[1])
    beta = np.zeros(len(payoff))
    if separable.any():
        alpha, beta[separable] = equilibrium(payoff[separable])
    twins = ~separable & (np.arange(len(payoff)) != target)
    if twins.any():
        beta = twins / twins.sum()
    rate = float((beta @ payoff).max())
    return Game(problem, target, rate, frozen(alpha), frozen(beta), frozen(payoff))


def payoff_of(problem: Problem, target: int) -> Float64Array:
    """D[j, u] = KL(p[target, u] ‖ p[j, u]), ``[H, U]``."""
    return divergence(problem.likelihoods[target], problem.likelihoods)


def prior_rivals(problem: Problem, target: int) -> Float64Array:
    """ρ̃(1), ``[H]`` with 0 at the target."""
    rivals = np.where(np.arange(len(problem.prior)) == target, 0.0, problem.prior)
    return rivals / rivals.sum()
