"""Tasks on problems with classes. tests/envs/test_combinations.py checks their single steps."""

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings

import hv_gym
from hv_gym import Cases, InputError, Notice, Problem, compare, evaluate, make_policy
from tests.reference import ONCE_ONES
from tests.support import (
    DECISION,
    HOSTILE,
    TESTING,
    VERIFICATION,
    WALD,
    binary,
    problems_with_classes,
    random_problem,
)

PLAIN = Problem.load("setup1")
MACHINE = PLAIN.replace(classes=["ok", "faulty", "faulty"])
# Each hypothesis of Wald's problem comes twice, so its classes are Wald's hypotheses.
DOUBLED_WALD = Problem(
    WALD.likelihoods[[0, 1, 0, 1]], [0.1, 0.2, 0.4, 0.3], classes=["h0", "h1", "h0", "h1"]
)


def decision_risk(problem, loss, policy="optimal"):
    return evaluate(problem, policy, task="decision", loss=loss, horizon=6, exact=True).risk


@pytest.mark.parametrize(
    "options",
    [
        {"target": 2, "horizon": 20},
        {"target": 1, "stop_at": 50},
        {"task": "testing", "horizon": 20},
        {"task": "testing", "stop_at": 50},
        {"task": "decision", "loss": 30, "horizon": 10},
    ],
)
def test_with_one_hypothesis_in_each_class_every_result_is_as_without_classes(options):
    plain = random_problem(3, hypotheses=4, sharpness=1)
    renamed = plain.replace(classes=list("dcba"))
    policies = ["klz", "class-information", "ec2", "class-klz", "critical-information"]
    expected = compare(plain, policies, episodes=300, **options).to_dict()
    actual = compare(renamed, policies, episodes=300, **options).to_dict()
    for result in actual["results"] + expected["results"]:  # The verdicts have other names.
        result["verdict_rates"] = list(result.get("verdict_rates", {}).values())
    assert actual | {"target": None} == expected | {"target": None}


def test_with_one_hypothesis_in_each_class_either_name_is_the_target():
    renamed = PLAIN.replace(classes=list("xyz"))
    for target in (1, "y", "h1"):
        assert hv_gym.solve(renamed, target).optimal_rate == hv_gym.solve(PLAIN, 1).optimal_rate
    observations = [
        gym.make(DECISION, problem=problem, observation="features").reset(seed=0)[0]
        for problem in (PLAIN, renamed)
    ]
    assert np.array_equal(*observations)


@pytest.mark.parametrize(
    ("plain", "classes"), [(PLAIN, "abb"), (binary(ONCE_ONES, once=True), None)]
)
def test_the_optimum_is_that_of_the_same_grouping_as_a_loss_matrix(plain, classes):
    classes = list(classes or ("ab" * 9)[: len(plain.hypotheses)])
    matrix = [[0, 100] if name == "a" else [100, 0] for name in classes]
    risk = decision_risk(plain.replace(classes=classes), 100)
    assert risk == pytest.approx(decision_risk(plain, matrix), rel=1e-14)


@pytest.mark.parametrize(
    "loss",
    [
        [[0, 50, 9], [200, 0, 9]],
        [[0, 50, 9], [200, 0, 9], [200, 0, 9]],
        pd.DataFrame([[9, 0, 200], [9, 50, 0]], ["faulty", "ok"], ["verdict 2", "faulty", "ok"]),
        pd.DataFrame(
            [[0, 200, 9], [50, 0, 9], [0, 200, 9]],
            ["h2", "h0", "h1"],
            ["faulty", "ok", "verdict 2"],
        ),
    ],
)
def test_a_loss_has_a_row_for_each_class_or_for_each_hypothesis(loss):
    env = gym.make(DECISION, problem=MACHINE, loss=loss).unwrapped
    for index, (verdict, expected) in enumerate([("ok", 400 / 3), ("faulty", 50 / 3)]):
        env.reset(seed=0)
        _, reward, _, _, info = env.step(verdict)
        assert (reward, info["verdict"]) == (pytest.approx(-expected), index)


def test_a_loss_of_neither_size_is_refused():
    with pytest.raises(InputError, match="each of the 3 hypotheses or each of the 2 classes"):
        decision_risk(MACHINE, [[0, 1]])


@pytest.mark.parametrize("options", [{"task": "testing"}, {"target": "h1"}])
def test_classes_of_equal_hypotheses_stop_as_walds_test_does(options):
    expected = evaluate(WALD, "uniform", stop_at=50, exact=True, **options)
    actual = evaluate(DOUBLED_WALD, "class-information", stop_at=50, exact=True, **options)
    assert actual.mean_steps == pytest.approx(expected.mean_steps)
    assert actual.error_rate == pytest.approx(expected.error_rate) == pytest.approx(1 / 65)


@pytest.mark.filterwarnings("ignore:.* reached the cap")
@settings(max_examples=15)
@given(problems_with_classes)
def test_the_error_on_classes_is_below_one_over_the_odds(problem):
    problem = problem.replace(prior=None)
    options = {"task": "testing", "stop_at": 8, "horizon": 6, "exact": True}
    result = evaluate(problem, "class-information", **options)
    assert result.error_rate <= (1 - result.capped_rate) / 9 + 1e-12


def test_the_truth_is_drawn_from_the_target_class_by_the_prior():
    def shares(target):
        envs = gym.make_vec(VERIFICATION, 20_000, problem=DOUBLED_WALD, target=target, stop_at=9)
        envs.reset(seed=0)
        return np.bincount(envs.true_hypothesis, minlength=4) / 20_000

    assert shares("h0") == pytest.approx([0.2, 0, 0.8, 0], abs=0.01)
    assert shares(1) == pytest.approx([0, 0.4, 0, 0.6], abs=0.01)
    assert shares("h2").tolist() == [0, 0, 1, 0]  # No class has this name, so it is a hypothesis.


def test_verifying_a_class_is_the_mean_of_verifying_its_members():
    problem = MACHINE.replace(prior=[0.5, 0.1, 0.4])
    steps = {
        target: evaluate(problem, "class-information", target, stop_at=20, exact=True).mean_steps
        for target in ("faulty", "h1", "h2")
    }
    assert steps["h1"] > steps["h2"]
    assert steps["faulty"] == pytest.approx(0.2 * steps["h1"] + 0.8 * steps["h2"])


def test_a_comparison_says_whether_its_target_is_a_class_or_a_member():
    def heading(target):
        return str(compare(MACHINE, ["ejs"], target, stop_at=20, episodes=50)).splitlines()[0]

    assert "target 'faulty', " in heading("faulty")
    assert "target 'h2' of the class 'faulty', " in heading("h2")


def test_a_class_that_is_far_behind_keeps_its_confidence_and_comes_back():
    problem = DOUBLED_WALD
    verifier = hv_gym.Verifier(problem, "h1")
    for _ in range(2000):
        verifier.tell(0, 0)
    assert verifier.confidence == pytest.approx(-2000 * np.log(4))
    for _ in range(2001):
        verifier.tell(0, 1)
    assert verifier.class_belief == pytest.approx({"h0": 0.2, "h1": 0.8})


@pytest.mark.parametrize("env_id", [VERIFICATION, TESTING])
@pytest.mark.parametrize("reward", ["shaped", "regret"])
def test_a_reward_that_rests_on_single_hypotheses_is_refused_with_advice(env_id, reward):
    with pytest.raises(InputError, match="has classes; use 'expected'"):
        gym.make(env_id, problem=MACHINE, reward=reward)


def test_a_comparison_has_the_class_formulas_and_the_bounds():
    comparison = compare(MACHINE, target="faulty", stop_at=20, episodes=200)
    names = [result.policy for result in comparison.results]
    assert names == ["class-information", "ec2", "mutual-information", "critical-information"]
    # Each fault is told from "ok" by one query, whose outcomes are (0.2, 0.8) and (0.8, 0.2).
    assert comparison.optimal_rate == pytest.approx(0.6 * np.log(4))
    assert comparison.to_dict()["target"] == "faulty"
    assert "mean 1 / R*" in comparison.plot().axes[0].get_lines()[-1].get_label()


@pytest.mark.parametrize(
    ("task", "open_loop"), [("verification", "class-ope"), ("testing", "class-chernoff")]
)
def test_the_baselines_of_a_rate_are_the_papers_for_classes(task, open_loop):
    results = compare(MACHINE, task=task, horizon=2, exact=True).results
    expected = ["class-klz", open_loop, "class-information", "critical-information"]
    assert [result.policy for result in results] == expected


def test_critical_information_is_no_default_where_every_query_is_once_only():
    assert "critical-information" not in compare(MACHINE.replace(once=True), task="decision")


def test_the_prior_odds_of_a_class_can_be_past_the_threshold():
    with pytest.raises(InputError, match="prior odds of 'faulty' are already past"):
        evaluate(MACHINE, "ejs", stop_at=1.9)


def test_only_equal_hypotheses_of_different_classes_draw_a_notice():
    mixed = DOUBLED_WALD.replace(classes=list("aaba"))
    with pytest.warns(Notice, match="no query separates 'h0' from 'h2', although"):
        decision_risk(mixed, 10, "uniform")


def test_a_policy_is_tied_to_the_grouping_and_the_target_class():
    policy = make_policy("ejs", MACHINE, "faulty", stop_at=10)
    with pytest.raises(InputError, match="made for target 'faulty', not for target 'ok'"):
        evaluate(MACHINE, policy, "ok", stop_at=10)
    with pytest.raises(InputError, match="another problem"):
        evaluate(PLAIN, policy, 1, stop_at=10)


def test_a_pool_for_verification_cannot_mix_and_a_world_cannot_regroup():
    with pytest.raises(InputError, match="cannot mix problems with and without classes"):
        gym.make(VERIFICATION, problem=[PLAIN, MACHINE], stop_at=10)
    with pytest.raises(InputError, match="same classes or none"):
        gym.make(DECISION, problem=MACHINE, world=PLAIN.replace(classes=list("aab")))


def test_a_recorded_case_is_judged_by_its_class():
    problem = MACHINE.replace(once=True)
    rows = pd.DataFrame(
        {"state": ["faulty", "h2", "ok", "ok"], "u1": [1, 1, 0, 1], "u2": [0, 0, 0, 1]}
    )
    cases = Cases(problem, rows, "state")
    assert cases.truth.tolist() == [1, 1, 0, 0]
    options = {"task": "decision", "world": cases}
    assert evaluate(problem, "optimal", **options).error_rate == 0.25
    with pytest.raises(InputError, match="same for all the members of a class"):
        evaluate(problem, "optimal", loss=[[0, 9], [9, 0], [5, 0]], **options)
    with pytest.raises(InputError, match="the target must be a class, not 'h2'"):
        evaluate(problem, "ejs", "h2", stop_at=5, world=cases)
    with pytest.raises(InputError, match="with other classes"):
        evaluate(problem.replace(classes=None), "optimal", **options)


def test_frames_show_the_classes():
    problem = PLAIN.replace(classes=[HOSTILE[2], HOSTILE[1], HOSTILE[1]])
    env = gym.make(TESTING, problem=MACHINE, stop_at=9, render_mode="ansi")
    env.reset(seed=0)
    assert env.render().splitlines()[:2] == [
        "step 0, leader faulty",
        "confidence 0.693, R* line 0.693",
    ]
    assert "h0" not in env.render()
    env = gym.make(DECISION, problem=problem, render_mode="rgb_array")
    env.reset(seed=0)
    env.step(0)
    assert env.render().std() > 0


def test_a_sweep_names_classes_as_its_targets(tmp_path):
    MACHINE.save(tmp_path / "m.json")
    problems = [f"{tmp_path / 'm.json'}@{target}" for target in ("1", "h2")]
    rows = hv_gym.sweep(problems, None, 1, tmp_path / "out", stop_at=9, episodes=50, workers=1)
    assert {row["target"] for row in rows} == {"faulty", "h2"}
    assert rows[0]["policy"] == "class-information"


def test_a_sweep_that_began_without_critical_information_resumes_without_it(tmp_path):
    options = {"task": "decision", "episodes": 50, "workers": 1}
    released_defaults = ["class-information", "ec2", "mutual-information"]
    rows = hv_gym.sweep({"m": MACHINE}, released_defaults, 1, tmp_path, **options)
    assert hv_gym.sweep({"m": MACHINE}, None, 1, tmp_path, **options) == rows


def test_a_frames_line_has_the_slope_of_the_likeliest_members_game():
    problem = binary([[0.5, 0.5], [0.9, 0.5], [0.5, 0.6]], prior=[5, 3, 2] / np.float64(10))
    problem = problem.replace(classes=["ok", "faulty", "faulty"])
    for target, member in [("faulty", "h1"), ("h2", "h2")]:
        env = gym.make(VERIFICATION, problem=problem, target=target, render_mode="ansi")
        env.reset(seed=0)
        env.step(1)
        assert f"R* line {hv_gym.solve(problem, member).optimal_rate:.3f}" in env.render()


@pytest.mark.parametrize("policy", ["class-klz", "class-ope"])
def test_advice_tells_the_rivals_apart_once_the_target_class_is_rejected(policy):
    # The first query tests the target, and only the second tells its rivals apart.
    ones = [[0.1, 0.5], [0.1, 0.5], [0.9, 0.1], [0.9, 0.9]]
    verifier = hv_gym.Verifier(binary(ones, classes=list("aabc")), "a", policy, stop_at=20)
    for _ in range(10):
        verifier.tell(verifier.ask(), 1)
    assert verifier.verdict == "c"
