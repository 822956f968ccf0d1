"""The fixed-budget task: its curves, its rewards and its result."""

import json
import pickle

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from scipy.stats import binom, entropy

import hv_gym
from hv_gym import Cases, InputError, Problem, evaluate
from tests.support import FIXED_BUDGET, WALD, binary, random_problem, returns, with_random_classes

TASK = {"task": "fixed-budget"}


def tree_curves(problem, world, query_probabilities, horizon):
    """Return the errors and the informations, by visiting every history of queries and outcomes."""
    labels = problem.classes or problem.hypotheses
    members = np.array([[label == name for label in labels] for name in dict.fromkeys(labels)])
    errors = np.zeros(horizon)
    informations = np.zeros(horizon)

    def visit(step, weights, world_weights, available):
        # `world_weights[h]` is the probability of the history together with the truth h.
        if step > 0:
            believed = members @ weights
            is_best = np.isclose(believed, believed.max(), rtol=1e-9, atol=0)
            truths = members @ world_weights
            errors[step - 1] += truths.sum() - truths[is_best].mean()
            fall = entropy(members @ world.prior) - entropy(truths)
            informations[step - 1] += truths.sum() * fall
        if step == horizon:
            return
        if not available.any():
            visit(step + 1, weights, world_weights, available)
            return
        for query, chosen in enumerate(query_probabilities(weights / weights.sum(), available)):
            left = available & ~(problem.once & (np.arange(len(available)) == query))
            for outcome in range(len(problem.outcomes[query]) if chosen else 0):
                believed = weights * problem.likelihoods[:, query, outcome]
                true = chosen * world_weights * world.likelihoods[:, query, outcome]
                visit(step + 1, believed, true, left)

    visit(0, problem.prior, world.prior, np.ones(len(problem.queries), bool))
    return errors, informations


def uniform(belief, available):
    return available / available.sum()


def most_informative(problem):
    def query_probabilities(belief, available):
        mixtures = np.einsum("h,huy->uy", belief, problem.likelihoods)
        gains = entropy(mixtures, axis=1) - belief @ entropy(problem.likelihoods, axis=2)
        return np.arange(len(gains)) == np.where(available, gains, -1).argmax()

    return query_probabilities


def problem_and_world(seed):
    """Return a problem that may have classes and once-only queries, and maybe another world."""
    random = np.random.default_rng(seed)
    problem = random_problem(seed, hypotheses=4, queries=2, most_outcomes=3, sharpness=2)
    if seed & 1:
        problem = with_random_classes(problem, seed)
    if seed & 2:
        problem = problem.replace(once=[True, bool(seed & 8)])
    if not seed & 4:
        return problem, None
    weights = random.uniform(0.1, 1, problem.likelihoods.shape) * (problem.likelihoods > 0)
    prior = random.dirichlet(np.full(4, 3.0))
    return problem, Problem(weights / weights.sum(axis=2, keepdims=True), prior)


@pytest.mark.parametrize("seed", range(16))
def test_exact_curves_equal_a_brute_force_tree(seed):
    problem, world = problem_and_world(seed)
    for name, policy in [("uniform", uniform), ("mutual-information", most_informative(problem))]:
        errors, informations = tree_curves(problem, world or problem, policy, 3)
        result = evaluate(problem, name, horizon=3, world=world, exact=True, **TASK)
        assert result.error_rates == pytest.approx(errors, abs=1e-12)
        assert result.informations == pytest.approx(informations, abs=1e-12)
        assert (result.error_rate, result.information) == pytest.approx(
            (errors[-1], informations[-1])
        )

        sampled = evaluate(problem, name, horizon=3, world=world, episodes=4000, **TASK)
        for exact, (lows, highs) in [
            (errors, sampled.band),
            (informations, sampled.information_band),
        ]:
            slack = (highs - lows) / 2  # It widens a 95% interval to about four standard errors.
            assert np.all((lows - slack <= exact) & (exact <= highs + slack))


def test_the_error_of_one_repeated_query_is_that_of_a_majority_vote():
    result = evaluate(WALD, "uniform", horizon=201, exact=True, **TASK)
    odd_budgets = np.arange(1, 202, 2)
    expected = binom.sf(odd_budgets // 2, odd_budgets, 0.2)
    assert expected[-1] < 1e-20
    assert result.error_rates[odd_budgets - 1] == pytest.approx(expected, rel=1e-9, abs=0)


@pytest.mark.parametrize("seed", [0, 1, 2, 4, 5, 15])
@pytest.mark.parametrize("reward", ["expected", "realized", "information"])
def test_the_mean_return_of_each_reward_equals_its_score(seed, reward):
    problem, world = problem_and_world(seed)
    result = evaluate(problem, "uniform", horizon=4, world=world, exact=True, **TASK)
    believed = pd.Series(problem.prior).groupby(list(problem.classes or problem.hypotheses)).sum()
    true = pd.Series((world or problem).prior).groupby(list(problem.classes or problem.hypotheses))
    first_error = 1 - true.sum()[believed.idxmax()]
    score = {
        "expected": first_error - result.error_rate,
        "realized": -result.error_rate,
        "information": result.information,
    }[reward]

    count = 20_000
    random = np.random.default_rng(0)
    envs = gym.make_vec(FIXED_BUDGET, count, problem=problem, world=world, horizon=4, reward=reward)
    totals, _ = returns(
        envs, lambda obs, info: (random.random((count, 2)) * envs.action_masks()).argmax(axis=1)
    )
    assert totals.mean() == pytest.approx(score, abs=4 * totals.std() / np.sqrt(count) + 1e-12)


def test_costs_change_neither_the_baselines_nor_the_score():
    problem = random_problem(3, hypotheses=4, queries=3)
    plain = hv_gym.compare(problem, horizon=3, exact=True, **TASK)
    costly = hv_gym.compare(problem.replace(costs=[1, 50, 0.01]), horizon=3, exact=True, **TASK)
    assert plain.to_dict() == costly.to_dict()


def test_recorded_cases_are_scored_against_their_labels():
    problem = binary([[0.9, 0.6], [0.2, 0.3]], once=True)
    no, yes = problem.outcomes[0]
    answers = [[yes, yes], [no, yes], [no, no], [no, no], [yes, no]]
    rows = pd.DataFrame(answers, columns=problem.queries)
    cases = Cases(problem, rows.assign(label=["h0", "h0", "h1", "h1", "h1"]), "label")
    result = evaluate(problem, "mutual-information", horizon=3, world=cases, **TASK)
    # The first query outweighs the second, so the second and the last row are always wrong.
    assert result.error_rates == pytest.approx([0.4, 0.4, 0.4])
    assert result.cases == 5
    assert result.interval == pytest.approx((0.052745, 0.853367), abs=1e-6)  # Clopper-Pearson
    assert gym.make(FIXED_BUDGET, problem=problem, world=cases).unwrapped.reward == "realized"
    with pytest.raises(InputError, match="on recorded cases"):
        gym.make(FIXED_BUDGET, problem=problem, world=cases, reward="information")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"stop_at": 10}, "stop_at"),
        ({"loss": 10}, "loss"),
        ({"target": 1}, "target"),
        ({"horizon": 100_001}, "at most 100,000 queries.*shorter horizon"),
    ],
)
def test_an_argument_that_does_not_apply_is_refused(arguments, cause):
    with pytest.raises(InputError, match=cause):
        evaluate("setup1", "uniform", **TASK, **arguments)


def test_a_result_plots_both_curves_and_survives_json_and_pickle(tmp_path):
    result = evaluate("setup1", "ejs", horizon=5, episodes=200, **TASK)
    error_axes, information_axes = result.plot(tmp_path / "curves.png").axes
    assert error_axes.lines[0].get_ydata().tolist() == result.error_rates.tolist()
    assert information_axes.lines[0].get_ydata().tolist() == result.informations.tolist()
    assert (tmp_path / "curves.png").exists()
    as_json = json.loads(json.dumps(result.to_dict()))
    assert as_json["error_rates"] == result.error_rates.tolist()
    assert pickle.loads(pickle.dumps(result)).to_dict() == as_json


def test_the_command_prints_the_curves_as_json(command):
    done = command("compare", "setup1", "--task", "fixed-budget", "--horizon", 4, "--json")
    expected = hv_gym.compare("setup1", horizon=4, **TASK)
    assert json.loads(done.stdout) == expected.to_dict()


def test_a_long_budget_steps_its_episodes_in_as_few_batches_as_a_short_one():
    def batch_sizes(horizon):
        sizes = []

        def policy(observations):
            sizes.append(len(observations))
            return np.zeros(len(observations), int)

        options = {"task": "fixed-budget", "episodes": 3000, "observation": "outcome"}
        evaluate("setup1", policy, horizon=horizon, **options)
        return sizes

    assert batch_sizes(1000) == 100 * batch_sizes(10)


def test_the_curves_run_on_through_many_steps_and_after_the_queries_run_out():
    faint = Problem([[[0.52, 0.48]], [[0.48, 0.52]]])
    for problem in (faint, faint.replace(once=True)):
        options = {"task": "fixed-budget", "horizon": 300}
        exact = evaluate(problem, "uniform", exact=True, **options)
        sampled = evaluate(problem, "uniform", episodes=4000, **options)
        assert sampled.error_rates == pytest.approx(exact.error_rates, abs=0.008)
        assert sampled.informations == pytest.approx(exact.informations, abs=0.01)
