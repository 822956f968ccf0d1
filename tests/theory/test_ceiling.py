"""The ceiling is the least bound on the rate at a finite horizon."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize_scalar
from scipy.special import logsumexp

from hv_gym import Problem, solve
from tests.support import random_problem, seeds


@given(seeds, st.sampled_from([1, 10, 100, 5000, 10**7]))
def test_the_ceiling_equals_its_dual_form(seed, horizon):
    problem = random_problem(seed, queries=2)
    game = solve(problem)
    prior = problem.prior[1:] / problem.prior[1:].sum()

    def minus_dual(share):
        return logsumexp(-horizon * game.payoff[1:] @ [share, 1 - share], b=prior) / horizon

    interior = minimize_scalar(minus_dual, bounds=(0, 1), options={"xatol": 1e-13}).fun
    best = -min(interior, minus_dual(0), minus_dual(1), minus_dual(game.alpha[0]))
    assert game.ceiling(horizon) == pytest.approx(best, rel=1e-6, abs=1e-14)
    assert game.ceiling(horizon) >= best - 1e-12


def test_the_ceiling_finds_its_queries_among_many():
    game = solve("random:hypotheses=6:queries=400")
    assert game.ceiling(1) > game.ceiling(10) > game.ceiling(100) > game.optimal_rate
    best_queries = np.argsort(game.gaps)[:60]
    smaller_game = solve(Problem(game.problem.likelihoods[:, best_queries]))
    assert game.ceiling(100) == pytest.approx(smaller_game.ceiling(100), rel=1e-8)
