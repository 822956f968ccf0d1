"""Sampled rates agree with reference values and with exact ones."""

import numpy as np
import pytest

from hv_gym import Problem, evaluate
from tests import reference
from tests.support import random_problem


@pytest.mark.parametrize(("name", "policy", "horizon"), reference.SIMULATED_RATES)
def test_rates_match_the_reference(problem_named, name, policy, horizon):
    problem, target = problem_named(name)
    result = evaluate(problem, policy, target, horizon, episodes=4000 if horizon == 100 else 100)
    mean, stderr = reference.SIMULATED_RATES[name, policy, horizon]
    assert abs(result.rate - mean) < 4 * np.hypot(stderr, result.stderr)


def test_the_estimate_of_a_rate_has_little_noise():
    assert evaluate("setup2", "klz").stderr * 10_000**0.5 == pytest.approx(0.021, abs=0.002)


@pytest.mark.parametrize("task", ["verification", "testing"])
def test_intervals_cover_the_exact_value_95_percent_of_the_time(task):
    covered = []
    for index in range(20):
        problem = random_problem(index, 3, 2, most_outcomes=2, sharpness=2)
        options = {"problem": problem, "policy": "uniform", "horizon": 6, "task": task}
        exact = evaluate(**options, exact=True).rate
        for seed in range(25):
            low, high = evaluate(**options, episodes=300, seed=25 * index + seed).interval
            covered.append(low <= exact <= high)
    assert 0.92 < np.mean(covered) < 0.98


@pytest.mark.parametrize("task", ["verification", "testing"])
def test_the_regret_split_and_the_curve_match_the_exact_ones(task):
    problem = random_problem(2, hypotheses=3, queries=2, most_outcomes=2, sharpness=2)
    exact = evaluate(problem, "ejs", horizon=8, task=task, exact=True)
    result = evaluate(problem, "ejs", horizon=8, task=task, episodes=100_000)
    assert (np.abs(result.rates - exact.rates) <= 4 * result.stderrs + 1e-12).all()
    assert result.query_loss == pytest.approx(exact.query_loss, abs=1e-3)
    losses = result.query_loss + result.instability_loss
    assert result.rate == pytest.approx(result.optimal_rate + result.head_start - losses)


def test_an_uneven_prior_adds_no_noise_where_beliefs_hardly_move():
    ones = np.array([[0.5, 0.5], [0.501, 0.5], [0.5, 0.502]])
    problem = Problem(np.stack([1 - ones, ones], axis=2), [0.7, 0.2, 0.1])
    result = evaluate(problem, "klz", task="testing")
    exact = evaluate(problem, "klz", task="testing", exact=True)
    assert result.rate == pytest.approx(exact.rate, abs=4 * result.stderr)
    assert result.stderr < result.optimal_rate
