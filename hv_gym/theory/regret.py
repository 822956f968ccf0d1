"""The regret identity, which follows from the paper's fixed-point lemma.

With the game of the true hypothesis, and in expectation,

    N J_N = N R* + KL(β* ‖ ρ̃(1)) − Σ_n gap(u_n) − KL(β* ‖ ρ̃(N+1)).

If several hypotheses can be true, this is averaged over the prior. A query that gives no news has
the gap R*.

With classes, J_N is the gain in the confidence of the true class, and ρ̂_h is the share of that
class's belief that the truth h has. The right side then loses log ρ̂_h(N+1) − log ρ̂_h(1) too, which
is the evidence that went into telling the members apart. It is counted with the instability.
"""

from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
from scipy.special import xlogy

from hv_gym.base.arrays import Float64Array
from hv_gym.problems.problem import Problem
from hv_gym.theory.divergence import divergence
from hv_gym.theory.game import (
    Game,
    check_game_count,
    games_of,
    mean_ceiling,
    prior_over_alternates,
    shares_of_prior,
)


@dataclass(frozen=True, eq=False)
class RegretDecomposition:
    """The terms of the identity, for each of the K hypotheses that can be true.

    Attributes:
        games: The solved game of each of those hypotheses.
        truth_probabilities: The probability that each is the true one, ``[K]``.
        optimal_rates: R* of each, ``[K]``.
        gaps: The gap of each query, ``[K, U]``.
        betas: β*, ``[K, H]``.
        start_potentials: The paper's w at the prior, plus log ρ̂_h(1) with classes, ``[K]``.
        optimal_rate: The mean of R*.
        initial_divergence: The mean of KL(β* ‖ ρ̃(1)), which is the prior's head start over R*.
    """

    games: tuple[Game, ...]
    truth_probabilities: Float64Array
    optimal_rates: Float64Array
    gaps: Float64Array
    betas: Float64Array
    start_potentials: Float64Array
    optimal_rate: float
    initial_divergence: float
    _ceilings: dict[int, float] = field(default_factory=dict, init=False, repr=False)

    def ceiling(self, horizon: int) -> float:
        """Return the bound on the rate. It is cached, since every policy asks for the same one."""
        if horizon not in self._ceilings:
            self._ceilings[horizon] = mean_ceiling(self.games, self.truth_probabilities, horizon)
        return self._ceilings[horizon]

    def mean_gap(self, query_shares: Float64Array) -> float:
        """Return the mean gap of a policy's steps.

        ``query_shares[h, u]`` is the share of all steps that have the truth h and the query u. The
        last column is for the steps that gave no news. Rows and columns of padding are ignored.
        """
        shares = query_shares[[game.target for game in self.games]]
        query_count = self.gaps.shape[1]
        with_news = np.sum(shares[:, :query_count] * self.gaps)
        return float(with_news + shares[:, -1] @ self.optimal_rates)


def check_games_of_truths(problem: Problem, possible_truths: tuple[int, ...]) -> None:
    """Refuse a regret identity whose games would be too large together."""
    if len(possible_truths) > 1:
        advice = (
            "use hv_gym.solve for the R* of one hypothesis. Training and sweeps need no game under "
            "stop_at, in a decision or with a fixed budget"
        )
        subject = "the mean of R*, like the regret against it,"
        check_game_count(problem, len(possible_truths), subject, advice)


@lru_cache(maxsize=8)
def decompose_regret(
    problem: Problem, possible_truths: tuple[int, ...], counts_costs: bool
) -> RegretDecomposition:
    """Solve the game of each possible truth, per unit of cost if `counts_costs`."""
    check_games_of_truths(problem, possible_truths)
    games = games_of(problem, possible_truths, counts_costs)
    probabilities = shares_of_prior(problem, possible_truths)
    partition = problem.partition
    shares_of_class = problem.prior / partition.probabilities(problem.prior)[partition.class_of]
    log_shares = np.log(shares_of_class[list(possible_truths)])
    optimal_rates = np.array([game.optimal_rate for game in games])
    betas = np.array([game.beta for game in games])
    alternates = np.array([prior_over_alternates(problem, truth) for truth in possible_truths])
    return RegretDecomposition(
        games=games,
        truth_probabilities=probabilities,
        optimal_rates=optimal_rates,
        gaps=np.array([game.gaps for game in games]),
        betas=betas,
        start_potentials=log_shares - xlogy(betas, alternates).sum(axis=1),
        optimal_rate=float(probabilities @ optimal_rates),
        initial_divergence=float(probabilities @ divergence(betas, alternates)),
    )
