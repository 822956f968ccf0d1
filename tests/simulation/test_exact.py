import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hv_gym import InputError, Notice, Problem, compare, evaluate, solve
from tests import reference
from tests.support import WALD, random_problem, seeds

HORIZONS = (10, 20, 100)


def small_problem(seed, hypotheses=None):
    return random_problem(seed, hypotheses, queries=2, most_outcomes=3, sharpness=2)


@pytest.mark.parametrize(("name", "policy"), reference.EXACT_RATES)
def test_exact_rates_match_the_reference(name, policy):
    rates = evaluate(name, policy, exact=True).rates[np.array(HORIZONS) - 1]
    assert rates == pytest.approx(reference.EXACT_RATES[name, policy], abs=1e-6)


@pytest.mark.parametrize("name", reference.BEST_POSSIBLE)
def test_optimal_matches_the_reference_and_is_never_beaten(name):
    for horizon, best in zip(HORIZONS, reference.BEST_POSSIBLE[name], strict=True):
        optimal, klz = compare(name, ["optimal", "klz"], horizon=horizon, exact=True).results
        assert optimal.rate == pytest.approx(best, abs=1e-4)
        assert optimal.rate >= klz.rate - 1e-9


def tree(table, rho, steps, pick):
    """E[final confidence] by plain recursion. `pick` is max for the optimum, or a mean."""
    if steps == 0:
        return np.log(rho[0] / rho[1:].sum())
    return pick(
        [
            sum(
                p * tree(table, rho * table[:, u, y], steps - 1, pick)
                for y, p in enumerate(row)
                if p
            )
            for u, row in enumerate(table[0])
        ]
    )


@given(seeds, st.sampled_from([2, 3]))
def test_optimal_agrees_with_a_search_of_the_whole_tree(seed, hypotheses):
    problem = small_problem(seed, hypotheses)
    start, end = (tree(problem.likelihoods, problem.prior, steps, max) for steps in (0, 4))
    assert evaluate(problem, "optimal", 0, 4, exact=True).rate == pytest.approx((end - start) / 4)


def test_optimal_refuses_four_hypotheses():
    with pytest.raises(InputError, match="up to 3 hypotheses, and this problem has 4"):
        evaluate("random:hypotheses=4", "optimal")


@given(seeds)
def test_the_regret_identity_holds(seed):
    problem = small_problem(seed)
    game = solve(problem)
    table = problem.likelihoods
    result = evaluate(problem, "uniform", 0, 3, exact=True)
    paths = [(1.0, problem.prior)]
    for _ in range(3):
        paths = [
            (chance * table[0, u, y] / 2, rho * table[:, u, y])
            for chance, rho in paths
            for u, y in np.argwhere(table[0])
        ]
    start, end = (tree(table, problem.prior, steps, np.mean) for steps in (0, 3))
    beta = game.beta[game.beta > 0]
    unstable = sum(c * beta @ np.log(beta * rho[1:].sum() / rho[game.beta > 0]) for c, rho in paths)
    assert result.rate == pytest.approx((end - start) / 3)
    assert result.query_loss == pytest.approx(game.gaps.mean())
    assert result.instability_loss == pytest.approx(unstable / 3, abs=1e-10)


@given(seeds, st.sampled_from(["klz", "ejs", "ope", "greedy", "tempered", "chernoff"]))
def test_no_exact_rate_passes_the_ceiling(seed, policy):
    problem = small_problem(seed)
    for horizon in (1, 2, 6):
        result = evaluate(problem, policy, 0, horizon, exact=True)
        assert 0 <= result.rate <= result.ceiling * (1 + 1e-9)


@settings(max_examples=10)
@given(seeds, st.sampled_from(["ejs", "uniform", "chernoff"]))
def test_the_testing_rate_is_the_mean_of_the_verification_rates(seed, policy):
    problem = small_problem(seed)
    each = [evaluate(problem, policy, h, 5, exact=True) for h in range(len(problem.prior))]
    whole = evaluate(problem, policy, horizon=5, task="testing", exact=True)
    for key in ("rate", "optimal_rate", "ceiling", "query_loss", "instability_loss"):
        assert getattr(whole, key) == pytest.approx(problem.prior @ [getattr(r, key) for r in each])


@pytest.mark.parametrize("task", ["verification", "testing"])
def test_walds_sequential_test_matches_its_closed_form(task):
    result = evaluate(WALD, "uniform", stop_at=100, exact=True, task=task)
    assert result.mean_steps == pytest.approx(6.614786, abs=1e-6)
    assert result.error_rate == pytest.approx(1 / 257)


@pytest.mark.parametrize("power", range(1, 8))
def test_odds_of_exactly_l_do_not_stop(power):
    result = evaluate(WALD, "klz", stop_at=4**power, exact=True)
    assert result.error_rate == pytest.approx(1 / (1 + 4 ** (power + 1)))


@pytest.mark.parametrize("policy", reference.SETUP1_STOPPING)
def test_exact_stopping_times_match_the_reference(policy):
    steps = [evaluate("setup1", policy, stop_at=L, exact=True).mean_steps for L in (1e2, 1e4, 1e6)]
    assert steps == pytest.approx(reference.SETUP1_STOPPING[policy], abs=1e-5)


def test_exact_evaluation_counts_the_episodes_that_reach_the_cap():
    with pytest.warns(Notice, match="cap of 4 steps"):
        result = evaluate(WALD, "klz", horizon=4, stop_at=100, exact=True)
    assert (result.mean_steps, result.capped_rate) == pytest.approx((4, 1 - 0.8**4 - 0.2**4))


def test_too_many_states_are_refused():
    with pytest.raises(InputError, match="for uniform, .*200,000 states.*simulation"):
        evaluate(Problem.load("random"), "uniform", exact=True)
