import itertools
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize_scalar
from scipy.special import logsumexp
from scipy.stats import entropy

from hv_gym import InputError, Notice, Problem, solve
from hv_gym.theory.divergence import divergence
from hv_gym.theory.minimax import equilibrium
from tests import reference
from tests.support import SlowBelief, problems, random_problem, seeds


@pytest.mark.parametrize("name", reference.OPTIMAL_RATES)
def test_the_built_in_problems_match_the_reference(name):
    rates = [solve(name, target).optimal_rate for target in ("h0", 1, np.int64(2))]
    assert rates == pytest.approx(reference.OPTIMAL_RATES[name], rel=1e-6)
    game = solve(name)
    assert game.alpha == pytest.approx(reference.ALPHAS[name])
    assert game.beta == pytest.approx([0, 0.5, 0.5])
    assert game.critical_queries == game.problem.queries[-2:]
    assert game.critical_hypotheses == ("h1", "h2")


@given(problems)
def test_the_two_sides_of_the_minimax_agree(problem):
    game, table = solve(problem), problem.likelihoods
    assert game.payoff == pytest.approx(entropy(table[0], table, axis=2), abs=1e-12)
    assert (game.payoff[1:] @ game.alpha).min() == pytest.approx(game.optimal_rate, rel=1e-9, abs=0)
    assert (game.alpha.sum(), game.beta.sum(), game.beta[0]) == pytest.approx((1, 1, 0))


@settings(max_examples=300)
@example(7343530, "cells", 30)  # The first route through HiGHS gives up on it.
@given(seeds, st.sampled_from(["rows", "columns", "cells"]), st.sampled_from([3, 12, 30]))
def test_they_agree_across_many_orders_of_magnitude(seed, scaled, orders):
    random = np.random.default_rng(seed)
    rows, columns = random.integers(1, 12, 2)
    shape = {"rows": (rows, 1), "columns": (1, columns), "cells": (rows, columns)}[scaled]
    payoff = random.random((rows, columns)) * (random.random((rows, columns)) < 0.6)
    payoff[np.arange(rows), random.integers(columns, size=rows)] += 0.1
    payoff *= 10 ** random.uniform(-orders, 2, shape)
    alpha, beta = equilibrium(payoff)
    assert (payoff @ alpha).min() == pytest.approx((beta @ payoff).max(), rel=1e-8, abs=0)


@pytest.mark.parametrize("shift", [1e-3, 1e-7, 1e-12])
def test_a_query_that_is_seldom_needed_is_still_critical(shift):
    even, near, far = [0.5, 0.5], [0.5 + shift, 0.5 - shift], [0.999, 0.001]
    game = solve(Problem([[even, even], [near, even], [even, far]]))
    tiny, large = (SlowBelief(Problem([[even], [other]])).reward(0, 0) for other in (near, far))
    close = {"rel": 1e-8, "abs": 0}
    assert game.optimal_rate == pytest.approx(tiny * large / (tiny + large), **close)
    assert game.alpha[1] == pytest.approx(tiny / (tiny + large), **close)
    assert game.beta[2] == pytest.approx(tiny / (tiny + large), **close)


@given(st.floats(1e-14, 0.2))
def test_tiny_divergences_keep_their_digits(shift):
    above = 0.75 + shift
    p, q = np.array([0.75, 0.25]), np.array([above, float(1 - Fraction(above))])
    exact = SlowBelief(Problem([[p], [q]])).reward(0, 0)
    assert divergence(p, q) == pytest.approx(exact, rel=1e-11, abs=0)


def test_the_order_of_queries_does_not_matter():
    table = Problem.load("setup1").likelihoods[:, [0, 0, 1]]
    for order in map(list, itertools.permutations(range(3))):
        assert solve(Problem(table[:, order])).alpha == pytest.approx(
            np.array([1, 1, 2])[order] / 4
        )


def test_an_alternate_that_no_query_separates_is_named():
    problem = Problem([[[0.8, 0.2]], [[0.2, 0.8]], [[0.8, 0.2]]])
    with pytest.warns(Notice, match="R\\* is 0.*'h0' from 'h2'"):
        game = solve(problem)
    assert (game.optimal_rate, game.beta.tolist()) == (0, [0, 0, 1])
    assert game.ceiling(100) == pytest.approx(np.log(2) / 100)


@given(seeds, st.sampled_from([1, 10, 100, 5000, 10**7]))
def test_the_ceiling_equals_its_dual_form(seed, horizon):
    problem = random_problem(seed, queries=2)
    game, rivals = solve(problem), problem.prior[1:] / problem.prior[1:].sum()

    def loss(share):
        return logsumexp(-horizon * game.payoff[1:] @ [share, 1 - share], b=rivals) / horizon

    inner = minimize_scalar(loss, bounds=(0, 1), options={"xatol": 1e-13}).fun
    best = -min(inner, loss(0), loss(1), loss(game.alpha[0]))
    assert game.ceiling(horizon) == pytest.approx(best, rel=1e-6, abs=1e-14)
    assert game.ceiling(horizon) >= best - 1e-12


def test_the_ceiling_finds_its_queries_among_many():
    game = solve("random:hypotheses=6:queries=400")
    assert game.ceiling(1) > game.ceiling(10) > game.ceiling(100) > game.optimal_rate
    kept = np.argsort(game.gaps)[:60]
    fewer = solve(Problem(game.problem.likelihoods[:, kept]))
    assert game.ceiling(100) == pytest.approx(fewer.ceiling(100), rel=1e-8)


@given(problems, seeds)
def test_the_fixed_point_equation_holds(problem, seed):
    game, rho = solve(problem), np.random.default_rng(seed).dirichlet(np.ones(len(problem.prior)))

    def w(belief):
        return -game.beta[1:] @ np.log(belief[1:] / belief[1:].sum())

    slow, table = SlowBelief(Problem(problem.likelihoods, rho)), problem.likelihoods
    sides = np.array(
        [
            slow.reward(0, u) + sum(p * w(rho * table[:, u, y]) for y, p in enumerate(row) if p)
            for u, row in enumerate(table[0])
        ]
    )
    assert sides.max() == pytest.approx(game.optimal_rate + w(rho), abs=1e-9)
    # The game is solved to a relative accuracy, and R* can be tens of nats.
    slack = 1e-9 * max(1, game.payoff.max())
    assert sides[game.alpha > 1e-9] == pytest.approx(sides.max(), abs=slack)


@pytest.mark.parametrize("target", [3, -1, 1.0, True, None, "h3", "0"])
def test_a_bad_target_is_named(target):
    with pytest.raises(InputError, match="target must be an index from 0 to 2 or one of 'h0'"):
        solve("setup1", target)
