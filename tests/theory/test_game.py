"""`solve` finds the optimal rate and the mixtures that attain it."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from scipy.stats import entropy

from hv_gym import InputError, Notice, Problem, solve
from tests import reference
from tests.support import SlowBelief, problems, seeds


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
    game = solve(problem)
    table = problem.likelihoods
    assert game.payoff == pytest.approx(entropy(table[0], table, axis=2), abs=1e-12)
    assert (game.payoff[1:] @ game.alpha).min() == pytest.approx(game.optimal_rate, rel=1e-9, abs=0)
    assert (game.alpha.sum(), game.beta.sum(), game.beta[0]) == pytest.approx((1, 1, 0))


@pytest.mark.parametrize("shift", [1e-3, 1e-7, 1e-12])
def test_a_query_that_is_seldom_needed_is_still_critical(shift):
    even = [0.5, 0.5]
    near = [0.5 + shift, 0.5 - shift]
    far = [0.999, 0.001]
    game = solve(Problem([[even, even], [near, even], [even, far]]))
    tiny = SlowBelief(Problem([[even], [near]])).reward(0, 0)
    large = SlowBelief(Problem([[even], [far]])).reward(0, 0)
    close = {"rel": 1e-8, "abs": 0}
    assert game.optimal_rate == pytest.approx(tiny * large / (tiny + large), **close)
    assert game.alpha[1] == pytest.approx(tiny / (tiny + large), **close)
    assert game.beta[2] == pytest.approx(tiny / (tiny + large), **close)


def test_the_order_of_queries_does_not_matter():
    table = Problem.load("setup1").likelihoods[:, [0, 0, 1]]
    alpha = np.array([0.25, 0.25, 0.5])
    for order in map(list, itertools.permutations(range(3))):
        assert solve(Problem(table[:, order])).alpha == pytest.approx(alpha[order])


def test_an_alternate_that_no_query_separates_is_named():
    problem = Problem([[[0.8, 0.2]], [[0.2, 0.8]], [[0.8, 0.2]]])
    with pytest.warns(Notice, match="R\\* is 0.*'h0' from 'h2'"):
        game = solve(problem)
    assert (game.optimal_rate, game.beta.tolist()) == (0, [0, 0, 1])
    assert game.ceiling(100) == pytest.approx(np.log(2) / 100)


@given(problems, seeds)
def test_the_fixed_point_equation_holds(problem, seed):
    game = solve(problem)
    rho = np.random.default_rng(seed).dirichlet(np.ones(len(problem.prior)))

    def w(belief):
        return -game.beta[1:] @ np.log(belief[1:] / belief[1:].sum())

    table = problem.likelihoods
    slow = SlowBelief(Problem(table, rho))
    query_values = np.zeros(len(problem.queries))
    for u, row in enumerate(table[0]):
        expected_w = sum(p * w(rho * table[:, u, y]) for y, p in enumerate(row) if p > 0)
        query_values[u] = slow.reward(0, u) + expected_w
    assert query_values.max() == pytest.approx(game.optimal_rate + w(rho), abs=1e-9)
    # The game is solved to a relative accuracy, and R* can be tens of nats.
    slack = 1e-9 * max(1, game.payoff.max())
    assert query_values[game.alpha > 1e-9] == pytest.approx(query_values.max(), abs=slack)


@pytest.mark.parametrize("target", [3, -1, 1.0, True, None, "h3", "0"])
def test_a_bad_target_is_named(target):
    with pytest.raises(InputError, match="target must be an index from 0 to 2 or one of 'h0'"):
        solve("setup1", target)
