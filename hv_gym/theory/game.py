"""The zero-sum game between queries and alternates, whose value is the optimal rate."""

from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from hv_gym.base.arguments import whole_number
from hv_gym.base.arrays import Floats, frozen
from hv_gym.base.errors import notify
from hv_gym.base.text import listing, quote
from hv_gym.problems.names import Names, index_of
from hv_gym.problems.problem import Problem, ProblemLike
from hv_gym.theory.ceiling import least_bound
from hv_gym.theory.divergence import divergence
from hv_gym.theory.minimax import equilibrium


@dataclass(frozen=True, eq=False)
class Game:
    """The solution of a problem for one target.

    Attributes:
        problem: The problem.
        target: The target's index.
        optimal_rate: R*, in nats a step.
        alpha: α*, the best mixture of queries, ``[U]``.
        beta: β*, the hardest mixture of alternates, ``[H]`` with 0 at the target.
        payoff: D, the divergence from the target to each hypothesis, ``[H, U]``.
    """

    problem: Problem
    target: int
    optimal_rate: float
    alpha: Floats
    beta: Floats
    payoff: Floats = field(repr=False)

    @property
    def critical_queries(self) -> Names:
        """The names in the support of α*."""
        return tuple(self.problem.queries[u] for u in np.flatnonzero(self.alpha))

    @property
    def critical_hypotheses(self) -> Names:
        """The names in the support of β*."""
        return tuple(self.problem.hypotheses[h] for h in np.flatnonzero(self.beta))

    @property
    def gaps(self) -> Floats:
        """R* − β*D, what one use of each query loses in the long run, ``[U]``."""
        return np.maximum(self.optimal_rate - self.beta @ self.payoff, 0.0)

    def ceiling(self, horizon: int) -> float:
        """The bound that no policy's J_N passes. Unlike R*, it holds at a finite horizon."""
        others = np.arange(len(self.beta)) != self.target
        return least_bound(
            self.payoff[others],
            prior_rivals(self.problem, self.target)[others],
            self.beta[others],
            whole_number("horizon", horizon, 1),
        )


def solve(problem: ProblemLike = "setup1", target: int | str = 0) -> Game:
    """R*, α* and β* for verifying `target`. A `Notice` names any alternate that makes R* zero."""
    problem = Problem.load(problem)
    game = game_of(problem, index_of("target", target, problem.hypotheses))
    notify_of_twins(game)
    return game


def notify_of_twins(*games: Game) -> None:
    """Name the alternates that no query tells from the target."""
    for game in games:
        if game.optimal_rate == 0:
            target = quote(game.problem.hypotheses[game.target])
            twins = listing(game.critical_hypotheses)
            notify(f"R* is 0: no query separates the target {target} from {twins}")


@lru_cache(maxsize=64)
def game_of(problem: Problem, target: int) -> Game:
    """`solve`, for arguments that are already checked."""
    payoff = payoff_of(problem, target)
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


def payoff_of(problem: Problem, target: int) -> Floats:
    """D[j, u] = KL(p[target, u] ‖ p[j, u]), ``[H, U]``."""
    return divergence(problem.likelihoods[target], problem.likelihoods)


def prior_rivals(problem: Problem, target: int) -> Floats:
    """ρ̃(1), ``[H]`` with 0 at the target."""
    rivals = np.where(np.arange(len(problem.prior)) == target, 0.0, problem.prior)
    return rivals / rivals.sum()
