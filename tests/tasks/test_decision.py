import copy
import json
from functools import cache, partial

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given, settings
from stable_baselines3.common.env_checker import check_env as check_sb3_env

from hv_gym import InputError, Problem, compare, evaluate, make_policy
from tests import reference
from tests.envs.test_vector import assert_same
from tests.support import DECISION, HOSTILE, binary, random_problem, returns, seeds

decide = partial(evaluate, task="decision")


def random_decision(seed, hypotheses=None, once=False):
    random = np.random.default_rng(seed)
    problem = random_problem(seed, hypotheses, random.integers(1, 4), 2, sharpness=2)
    loss = random.uniform(-5, 60, (len(problem.prior), random.integers(2, 5)))
    return problem.replace(costs=random.uniform(0.3, 2, len(problem.queries)), once=once), loss


def slow_risk(problem, loss, horizon):
    @cache
    def least(answers):
        joint = problem.prior * np.prod([problem.likelihoods[:, u, y] for u, y in answers], axis=0)
        options = [*joint @ loss]
        if len(answers) == horizon:
            return min(options)
        for u in range(len(problem.queries)):
            if not (problem.once[u] and u in dict(answers)):
                later = [tuple(sorted([*answers, (u, y)])) for y in range(len(problem.outcomes[u]))]
                options.append(problem.costs[u] * joint.sum() + sum(map(least, later)))
        return min(options)

    return least(())


@pytest.mark.parametrize("case", reference.LEAST_RISKS)
def test_optimal_has_the_least_risk_of_the_reference(case):
    ones, options, loss, horizon, risk = reference.LEAST_RISKS[case]
    result = decide(binary(ones, **options), "optimal", loss=loss, horizon=horizon, exact=True)
    assert result.risk == pytest.approx(risk, abs=1e-6 if case == "once" else 1e-5)
    assert result.risk == pytest.approx(result.mean_cost + result.mean_loss)


@settings(max_examples=12)
@given(seeds)
def test_optimal_agrees_with_plain_recursion_and_no_policy_beats_it(seed):
    hypotheses, once = [(2, False), (3, False), (3, [0]), (5, True)][seed % 4]
    problem, loss = random_decision(seed, hypotheses, once)
    horizon = 2 + seed % 3
    names = ["optimal", "mutual-information", "klz", "uniform"]
    options = {"task": "decision", "loss": loss, "horizon": horizon, "exact": True}
    best, *others = (each.risk for each in compare(problem, names, **options).results)
    assert best == pytest.approx(slow_risk(problem, loss, horizon), rel=1e-3)
    assert min(others) > best - 1e-3 * abs(best)


@settings(max_examples=8)
@given(seeds)
def test_the_mean_return_is_minus_the_risk_under_both_rewards(seed):
    problem, loss = random_decision(seed)
    terms = {"problem": problem, "loss": loss, "horizon": 4}
    policy = make_policy("ejs", task="decision", observation="log_belief", seed=0, **terms)
    exact = decide(policy=policy, exact=True, **terms)
    sampled = decide(policy=policy, **terms)
    assert sampled.risk == pytest.approx(exact.risk, abs=4 * sampled.stderr + 1e-9)
    for reward in ("expected", "realized"):
        envs = gym.make_vec(DECISION, 5000, observation="log_belief", reward=reward, **terms)
        totals, last = returns(envs, lambda obs, info: policy.predict(obs)[0])
        assert -totals.mean() == pytest.approx(exact.risk, abs=4 * totals.std() / 5000**0.5 + 1e-9)
    paid = loss[last["true_hypothesis"], last["verdict"]]
    errors = paid > loss.min(axis=1)[last["true_hypothesis"]]
    assert errors.mean() == pytest.approx(exact.error_rate, abs=0.03)


@settings(max_examples=6)
@given(seeds)
@pytest.mark.parametrize("name", ["optimal", "mutual-information", "chernoff"])
def test_scaling_costs_and_losses_together_scales_the_risk(name, seed):
    problem, loss = random_decision(seed, 2)
    risks = [
        decide(problem.replace(costs=k * problem.costs), name, 0, 5, loss=k * loss, exact=True).risk
        for k in (1, 0.001)
    ]
    assert risks[1] == pytest.approx(0.001 * risks[0], rel=1e-6)


@given(seeds)
@pytest.mark.parametrize("reward", ["expected", "realized"])
def test_nothing_gives_the_truth_away_before_the_end(reward, seed):
    problem, loss = random_decision(seed)
    envs = gym.make_vec(
        DECISION, 300, problem=problem, loss=loss, reward=reward, observation="features"
    )
    envs.reset(seed=seed)
    obs, rewards, ended, _, info = envs.step(np.zeros(300, int))
    assert not ended.any()
    assert set(info) == {"confidence", "_confidence", "outcome", "_outcome"}
    assert len(set(envs.unwrapped.true_hypothesis)) > 1
    shown = np.column_stack([info["outcome"], obs, rewards, info["confidence"]])
    assert len(np.unique(shown, axis=0)) == len(set(info["outcome"]))


def test_a_verdict_ends_the_episode_and_the_horizon_forces_a_verdict():
    loss = [[0, 7, 9], [20, 0, 9], [30, 5, 0]]
    env = gym.make(
        DECISION, problem=Problem.load("setup1").replace(costs=[2, 3]), loss=loss, horizon=2
    )
    assert env.spec.max_episode_steps is None
    env.reset(seed=0)
    obs, reward, terminated, _, info = env.step("h2")
    assert (reward, terminated, info["verdict"], info["outcome"]) == (
        pytest.approx(-6),
        True,
        2,
        -1,
    )
    assert info["true_hypothesis"] == env.unwrapped.true_hypothesis
    env.reset()
    assert env.step(0)[1:4] == (-2, False, False)
    obs, reward, terminated, truncated, info = env.step("u2")
    assert reward == pytest.approx(-3 - (obs @ loss).min())
    assert (terminated, truncated, info["verdict"]) == (True, False, (obs @ loss).argmin())


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("observation", ["belief", "log_belief", "features", "outcome"])
@pytest.mark.parametrize("once", [False, True])
def test_the_checkers_of_gymnasium_and_sb3_accept_a_decision(observation, once):
    problem = Problem.load("setup2").replace(once=once)
    env = gym.make(DECISION, problem=problem, observation=observation).unwrapped
    check_env(env, skip_render_check=observation != "belief")
    check_sb3_env(env)


@pytest.mark.parametrize("once", [False, True])
def test_one_row_is_the_single_environment_and_copies_go_on_alike(once):
    terms = {"problem": Problem.load("random").replace(once=once), "observation": "features"}
    env = gym.make(DECISION, **terms)
    envs = gym.make_vec(DECISION, 1, autoreset_mode="Disabled", **terms)
    assert_same(env.reset(seed=1)[0], envs.reset(seed=1)[0][0])
    for action in np.random.default_rng(0).integers(14, size=100):
        envs = copy.deepcopy(envs)
        one = env.step(action)
        many = envs.step([action])
        assert_same(one[:4], tuple(each[0] for each in many[:4]))
        assert one[4].keys() == {key for key in many[4] if key[0] != "_"}
        if one[2]:
            assert_same(env.reset()[0], envs.reset()[0][0])


def test_a_baseline_tunes_its_threshold_to_the_stakes():
    results = [decide("random", "mutual-information", loss=loss) for loss in (1.1, 30, 3000)]
    assert results[0].mean_steps == 0
    assert results[0].risk == pytest.approx(1.1 * 7 / 8)
    assert results[1].mean_steps + 3 < results[2].mean_steps
    assert decide("setup1", "mutual-information", exact=True).risk < 1.015 * 9.73596


def test_a_labelled_loss_goes_by_its_names(tmp_path):
    rows = {"h2": [5, 0, 40, 9], "h0": [0, 60, 20, 9], "h1": [30, 50, 0, 9]}
    frame = pd.DataFrame.from_dict(rows, "index", columns=["h0", "h2", "h1", "pass"])
    frame.to_csv(tmp_path / "loss.csv")
    plain = [[0, 20, 60, 9], [30, 0, 50, 9], [5, 40, 0, 9]]
    risks = {
        decide("setup1", "ejs", 0, 4, loss=each, exact=True).risk
        for each in (plain, frame, tmp_path / "loss.csv")
    }
    assert len(risks) == 1
    env = gym.make(DECISION, loss=frame)
    env.reset(seed=0)
    assert env.step("pass")[1] == pytest.approx(-9)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"loss": 0}, "loss must be"),
        ({"loss": True}, "loss must be"),
        ({"loss": [1, 2, 3]}, "a row for each of the 3"),
        ({"loss": [[0, 1], [1, 0]]}, "a row for each of the 3"),
        ({"loss": [[0, 1], [1, np.nan], [1, 1]]}, r"loss\[1, 1\] \(hypothesis 'h1'\)"),
        ({"loss": [[0, 1], [1, 0], ["x", 1]]}, r"loss\[2, 0\]"),
        ({"loss": [[0, 1], [1], [1, 1]]}, r"loss\[1\] has 1"),
        ({"loss": "absent.csv"}, "absent.csv"),
        ({"stop_at": 10}, "takes no stop_at"),
        ({"target": 1}, "takes no target"),
        ({"reward": "shaped"}, "reward must be"),
        ({"horizon": 0}, "horizon"),
    ],
)
def test_the_error_for_a_bad_decision_argument_names_it(options, message):
    with pytest.raises(InputError, match=message):
        gym.make(DECISION, **options)


def test_optimal_refuses_a_large_problem_and_other_tasks_refuse_a_loss():
    with pytest.raises(InputError, match="up to 3 hypotheses"):
        decide("random", "optimal")
    with pytest.raises(InputError, match="2,000,000 states"):
        decide(Problem.load("random").replace(once=True), "optimal")
    with pytest.raises(InputError, match="takes no loss"):
        evaluate("setup1", "klz", loss=5)
    with pytest.raises(InputError, match="another loss"):
        decide("setup1", make_policy("ejs", task="decision", loss=5))


def test_the_report_and_the_plot_split_the_risk(command):
    comparison = compare("setup1", dict.fromkeys(HOSTILE[:3], "ejs"), task="decision", episodes=300)
    first = json.loads(json.dumps(comparison.to_dict(), allow_nan=False))["results"][0]
    assert first["risk"] == pytest.approx(first["mean_cost"] + first["mean_loss"])
    assert first["loss_interval"][0] < first["mean_loss"] < first["loss_interval"][1]
    (axes,) = comparison.plot().axes
    widths = sorted({bar.get_width() for bar in axes.patches})
    assert widths == pytest.approx([first["mean_loss"], first["mean_cost"]])
    done = command(
        "compare", "setup1", "--task=decision", "--loss=100", "--policies=optimal", "--exact"
    )
    assert "9.736" in done.stdout


def test_a_frame_names_the_verdict():
    env = gym.make(DECISION, render_mode="ansi")
    env.reset(seed=0)
    env.step(3)
    assert "the verdict is h1" in env.render()
