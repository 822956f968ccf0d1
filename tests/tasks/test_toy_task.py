"""A task that is defined in one file works everywhere, and gives what a plain recursion gives."""

import json
from typing import NamedTuple

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import hv_gym
from hv_gym import Cases, InputError, compare, evaluate, make_policy
from tests.support import binary, python, returns

pytestmark = pytest.mark.usefixtures("toy_task")

ENV_ID = "HypothesisElimination-v0"
HORIZON = 5
TOY = {"task": "elimination", "horizon": HORIZON}
# The first query singles out h0, the second singles out h1, and the third tells next to nothing.
YES = [[0.91, 0.2, 0.5], [0.15, 0.87, 0.5], [0.11, 0.25, 0.52]]
PROBLEM = binary(YES, prior=[0.45, 0.35, 0.2])


# The task written out plainly, with none of the package's machinery.


def doubt(belief):
    return 1 - belief.max()


def posterior(belief, query, outcome, problem=PROBLEM):
    joint = belief * problem.likelihoods[:, query, outcome]
    return joint / joint.sum()


def is_over(belief, steps):
    return steps == HORIZON or sorted(belief)[-1] > 20 * sorted(belief)[-2]


def uniform(belief, steps):
    return {0: 1 / 3, 1: 1 / 3, 2: 1 / 3}


def alternating(belief, steps):
    return {steps % 2: 1.0}


def most_informative(belief, steps):
    def entropy(probabilities):
        return -np.sum(probabilities * np.log(probabilities), axis=-1)

    outcome_probabilities = np.tensordot(belief, PROBLEM.likelihoods, axes=1)
    information = entropy(outcome_probabilities) - belief @ entropy(PROBLEM.likelihoods)
    return {information.argmax(): 1.0}


class Expected(NamedTuple):
    accuracy: float
    final_doubt: float
    steps: float


def expected(policy, belief=PROBLEM.prior, steps=0):
    """Sum over the whole tree of queries and outcomes."""
    if is_over(belief, steps):
        return Expected(belief.max(), doubt(belief), steps)
    total = np.zeros(3)
    for query, query_probability in policy(belief, steps).items():
        for outcome in (0, 1):
            probability = query_probability * belief @ PROBLEM.likelihoods[:, query, outcome]
            subtree = expected(policy, posterior(belief, query, outcome), steps + 1)
            total += probability * np.array(subtree)
    return Expected(*total)


def best_accuracy(belief=PROBLEM.prior, steps=0):
    if is_over(belief, steps):
        return belief.max()
    accuracies = np.zeros(3)
    for query in range(3):
        for outcome in (0, 1):
            probability = belief @ PROBLEM.likelihoods[:, query, outcome]
            subtree = best_accuracy(posterior(belief, query, outcome), steps + 1)
            accuracies[query] += probability * subtree
    return accuracies.max()


class Alternating:
    """The policy `alternating`, as a user would write it."""

    observation = "belief"

    def predict(self, observations, state=None):
        steps = 0 if state is None else state
        return np.full(len(observations), steps % 2), steps + 1


# Environments.


def test_an_environment_pays_and_ends_as_the_task_says():
    env = gym.make(ENV_ID, problem=PROBLEM, horizon=HORIZON)
    random = np.random.default_rng(0)
    lengths = set()
    for seed in range(40):
        env.reset(seed=seed)
        belief = PROBLEM.prior
        steps = 0
        terminated = False
        while not terminated:
            query = random.integers(3)
            observation, reward, terminated, truncated, info = env.step(query)
            next_belief = posterior(belief, query, info["outcome"])
            steps += 1
            assert observation == pytest.approx(next_belief)
            assert reward == pytest.approx(doubt(belief) - doubt(next_belief), abs=1e-12)
            assert terminated == is_over(next_belief, steps)
            assert not truncated
            belief = next_belief
        assert info["verdict"] == belief.argmax()
        assert info["true_hypothesis"] == env.unwrapped.true_hypothesis
        lengths.add(steps)
    assert min(lengths) < HORIZON == max(lengths)


def test_a_vector_environment_has_the_expected_return_and_accuracy():
    count = 20_000
    envs = gym.make_vec(ENV_ID, count, problem=PROBLEM, horizon=HORIZON)
    random = np.random.default_rng(1)
    totals, last_info = returns(envs, lambda *_: random.integers(3, size=count))
    truth = expected(uniform)
    assert totals.mean() == pytest.approx(doubt(PROBLEM.prior) - truth.final_doubt, abs=0.005)
    is_right = last_info["verdict"] == last_info["true_hypothesis"]
    assert is_right.mean() == pytest.approx(truth.accuracy, abs=0.01)


def test_a_stable_baselines_environment_reports_the_expected_episodes():
    count = 4000
    venv = hv_gym.make_sb3_env(ENV_ID, count, seed=0, problem=PROBLEM, horizon=HORIZON)
    venv.reset()
    first_episodes = {}
    for step in range(HORIZON):
        _, _, dones, infos = venv.step(np.full(count, step % 2))
        for row in np.flatnonzero(dones):
            first_episodes.setdefault(row, infos[row]["episode"])
    assert len(first_episodes) == count
    episodes = pd.DataFrame(first_episodes.values())
    truth = expected(alternating)
    assert episodes["l"].mean() == pytest.approx(truth.steps, abs=0.1)
    assert episodes["r"].mean() == pytest.approx(doubt(PROBLEM.prior) - truth.final_doubt, abs=0.01)


@pytest.mark.parametrize("argument", [{"stop_at": 10}, {"loss": 5}, {"target": 1}])
def test_arguments_that_the_task_has_no_use_for_are_refused(argument):
    with pytest.raises(InputError, match="the elimination task"):
        gym.make(ENV_ID, problem=PROBLEM, **argument)
    with pytest.raises(InputError, match="the elimination task"):
        evaluate(PROBLEM, "uniform", **TOY, **argument)


def test_a_task_that_knows_nothing_of_classes_refuses_them():
    problem = PROBLEM.replace(classes=["ok", "faulty", "faulty"])
    with pytest.raises(InputError, match="the elimination task takes no classes"):
        gym.make(ENV_ID, problem=problem)
    with pytest.raises(InputError, match="the elimination task takes no classes"):
        evaluate([PROBLEM, problem], "uniform", **TOY)


# Evaluation.


@pytest.mark.parametrize(
    ("name", "plain_policy"), [("uniform", uniform), ("mutual-information", most_informative)]
)
def test_exact_and_sampled_results_of_a_built_in_policy_equal_the_recursion(name, plain_policy):
    accuracy = expected(plain_policy).accuracy
    exact = evaluate(PROBLEM, name, exact=True, **TOY)
    assert exact.mean == pytest.approx(accuracy, abs=1e-12)
    assert exact.interval == (exact.mean, exact.mean)
    sampled = evaluate(PROBLEM, name, **TOY)
    assert sampled.mean == pytest.approx(accuracy, abs=4 * sampled.stderr)
    assert 0 < sampled.stderr < 0.003


def test_the_result_of_a_users_policy_equals_the_recursion():
    result = evaluate(PROBLEM, Alternating(), **TOY)
    assert result.mean == pytest.approx(expected(alternating).accuracy, abs=4 * result.stderr)
    assert (result.policy, result.observation, result.episodes) == ("Alternating", "belief", 10_000)


@pytest.mark.parametrize("episodes", [30, 1000])
def test_the_default_interval_covers_the_truth_and_stays_within_the_limits(episodes):
    accuracy = expected(uniform).accuracy
    results = [
        evaluate(PROBLEM, "uniform", episodes=episodes, seed=seed, **TOY) for seed in range(200)
    ]
    lows, highs = np.transpose([result.interval for result in results])
    assert np.mean((lows <= accuracy) & (accuracy <= highs)) >= 0.92
    assert 0 <= lows.min() < highs.max() <= 1


def test_a_pool_gets_the_mean_over_its_entries():
    coin = binary([[0.8], [0.2]])
    result = evaluate([PROBLEM, coin], "uniform", task="elimination", horizon=1, exact=True)
    joint = PROBLEM.prior[:, None, None] * PROBLEM.likelihoods
    after_one_query = joint.max(axis=0).sum(axis=1).mean()
    assert result.mean == pytest.approx((after_one_query + 0.8) / 2)


def test_recorded_cases_are_scored_against_their_labels():
    problem = binary([[0.8], [0.2]], once=True)
    rows = pd.DataFrame({"u1": [1] * 30 + [0] * 10, "label": ["h0"] * 35 + ["h1"] * 5})
    result = evaluate(problem, "uniform", world=Cases(problem, rows, "label"), **TOY)
    assert result.mean == pytest.approx(35 / 40)
    assert result.cases == 40


def test_a_comparison_has_a_table_a_plot_and_json(tmp_path):
    comparison = compare(PROBLEM, exact=True, **TOY)
    accuracies = [expected(most_informative).accuracy, expected(uniform).accuracy]

    lines = [line.split() for line in str(comparison).splitlines()]
    assert "the elimination task, exact" in str(comparison)
    assert ["policy", "accuracy", "95%", "interval"] in lines
    assert ["uniform", f"{accuracies[1]:.4g}", "exact"] in lines
    assert lines[-1] == ["More", "is", "better."]

    stored = json.loads(json.dumps(comparison.to_dict(), allow_nan=False))
    assert (stored["task"], stored["horizon"]) == ("elimination", HORIZON)
    assert stored["target"] is stored["optimal_rate"] is stored["ceiling"] is None
    assert [result["mean"] for result in stored["results"]] == pytest.approx(accuracies)
    assert stored["results"][0]["metric"] == "accuracy"

    (axes,) = comparison.plot(tmp_path / "plot.png").axes
    assert list(axes.lines[0].get_xdata()) == pytest.approx(accuracies)
    labels = [label.get_text() for label in axes.get_yticklabels()]
    assert labels == ["mutual-information", "uniform"]
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")


def test_a_policy_from_make_policy_plays_the_environment():
    policy = make_policy("mutual-information", PROBLEM, seed=0, **TOY)
    envs = gym.make_vec(ENV_ID, 10_000, problem=PROBLEM, horizon=HORIZON)
    totals, _ = returns(envs, lambda observations, _: policy.predict(observations)[0])
    fall = doubt(PROBLEM.prior) - expected(most_informative).final_doubt
    assert totals.mean() == pytest.approx(fall, abs=0.005)


def test_a_sweep_stores_the_metric(tmp_path):
    (row,) = hv_gym.sweep([PROBLEM], ["uniform"], 1, tmp_path, exact=True, workers=1, **TOY)
    assert row["mean"] == pytest.approx(expected(uniform).accuracy)
    assert pd.read_csv(tmp_path / "results.csv")["mean"].item() == pytest.approx(row["mean"])


# Training.


def test_a_trained_agent_comes_close_to_the_best_accuracy_and_can_be_loaded(tmp_path):
    agent = hv_gym.train(PROBLEM, tmp_path, steps=50_000, **TOY)
    accuracy = evaluate(PROBLEM, agent, exact=True, **TOY).mean
    best = best_accuracy()
    assert expected(uniform).accuracy + 0.05 < best - 0.02 < accuracy < best + 1e-12
    assert evaluate(PROBLEM, tmp_path, exact=True, **TOY).mean == pytest.approx(accuracy)
    curve = pd.read_csv(tmp_path / "learning_curve.csv")
    assert curve["mean"].max() == pytest.approx(accuracy, abs=0.02)


def test_importing_the_file_is_all_that_a_new_process_needs():
    printed = python(
        "import tests.tasks.toy_task, hv_gym\n"
        "print(hv_gym.evaluate('setup1', 'ejs', task='elimination', horizon=1, exact=True).mean)"
    )
    # Either query of setup 1 singles out one of three hypotheses with probability 0.8.
    assert float(printed) == pytest.approx((0.8 + 0.8) / 3)
