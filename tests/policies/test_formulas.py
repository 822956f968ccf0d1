"""The formulas choose by their definitions, and reach the rates that the theory promises."""

from functools import partial

import numpy as np
import pytest
from hypothesis import given
from scipy.stats import entropy

from hv_gym import Problem, compare, evaluate, make_policy, model
from tests.support import QUERY_POLICIES, SlowBelief, problems, seeds


@given(problems, seeds)
def test_each_formula_picks_the_best_query_by_its_definition(problem, seed):
    random = np.random.default_rng(seed)
    slow = SlowBelief(problem)
    table = problem.likelihoods
    queries = range(len(problem.queries))
    for u in random.integers(len(queries), size=random.integers(12)):
        if entropy(table[0, u], table[:, u], axis=1).max() < 5:  # The slow version has 60 digits.
            slow.update(u, random.integers(len(problem.outcomes[u])))
    alternates = np.array([float(rho / slow.rest(0)) for rho in slow.rho[1:]])
    scores = {
        "klz": alternates @ entropy(table[0], table[1:], axis=2),
        "ejs": [slow.ejs(u) for u in queries],
        "greedy": [slow.reward(0, u) for u in queries],
        "mutual-information": [float(slow.information(u)) for u in queries],
    }
    for name, values in scores.items():
        query, _ = make_policy(name, problem, observation="log_belief").predict(slow.log_belief())
        assert values[query] == pytest.approx(max(values), rel=1e-8, abs=1e-25)


@pytest.mark.parametrize("name", ["klz", "ejs", "greedy", "mutual-information", "stable"])
def test_policies_still_tell_the_alternates_apart_at_a_confidence_of_10_000(name):
    policy = make_policy(name, "setup1", observation="log_belief", horizon=3)
    queries, _ = policy.predict([[0, -10_000, -10_003], [0, -10_003, -10_000]] * 20)
    assert queries.tolist() == [0, 1] * 20


# `critical-information` keeps to the first of equal queries, so that their evidence adds up.
@pytest.mark.parametrize("name", sorted(set(QUERY_POLICIES) - {"critical-information"}))
def test_ties_are_broken_evenly(name):
    doubled = Problem(Problem.load("setup1").likelihoods[:, [0, 1, 1, 0]])
    policy = make_policy(name, doubled, seed=0)
    queries, _ = policy.predict(np.full((8000, 3), 1 / 3), deterministic=True)
    assert np.bincount(queries) / 8000 == pytest.approx([0.25] * 4, abs=0.02)


def test_a_tie_survives_rounding():
    beliefs = np.tile([0.4, 0.1 + 0.2, 0.3], (2000, 1))
    assert make_policy("klz", seed=0).predict(beliefs)[0].mean() == pytest.approx(0.5, abs=0.05)


@pytest.mark.parametrize(("name", "bound"), [("setup1", 0.693147), ("setup2", 1.008387)])
def test_two_phase_reaches_the_optimal_rate_of_testing(name, bound):
    result = evaluate(name, "two-phase", horizon=2000, episodes=200, task="testing")
    assert result.optimal_rate == pytest.approx(bound, abs=1e-6)
    assert result.rate > 0.98 * bound


def test_two_phase_switches_at_its_threshold():
    policy = make_policy("two-phase:explore=greedy", "setup2", verify="klz", threshold=0.8)
    assert policy.predict([[0.79, 0.11, 0.1], [0.81, 0.1, 0.09]])[0].tolist() == [0, 2]


def test_chernoff_keeps_exploring_and_still_nears_the_optimal_rate():
    policy = make_policy("chernoff", "setup1", seed=0)
    queries, _ = policy.predict(np.tile([0.2, 0.6, 0.2], (4000, 1)))
    assert 0.05 < np.mean(queries == 1) < 0.2  # α* of h1 never asks u2.
    assert evaluate("setup2", "chernoff", horizon=2000, episodes=200, task="testing").share > 0.96


def test_tempered_reaches_r_star_where_klz_does_not():
    tempered, klz = compare("near-tie", ["tempered", "klz"], horizon=5000, episodes=200).results
    assert (tempered.share, klz.share) == pytest.approx((0.99, 0.87), abs=0.01)


@pytest.mark.parametrize(
    ("name", "equation"),
    [
        ("klz", partial(model.klz, target=0)),
        ("greedy", partial(model.reward, target=0)),
        ("ejs", model.ejs),
    ],
)
def test_a_baseline_maximises_the_equation_that_its_docstring_names(name, equation):
    problem = Problem.load("random")
    beliefs = np.random.default_rng(0).dirichlet(np.ones(len(problem.hypotheses)), 200)
    queries, _ = make_policy(name, problem).predict(beliefs)
    assert np.array_equal(queries, equation(problem, np.log(beliefs)).argmax(axis=1))
