"""What a rule is shown, what it may return, and what refuses it.

tests/envs/test_combinations.py compares each step under rules with the plain reference.
"""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence

import hv_gym
from hv_gym import Cases, InputError, Notice, Problem, Rules, compare, evaluate, make_policy
from hv_gym.simulation.ruled_simulator import RuledSimulator
from hv_gym.tasks.task import Task
from tests.support import DECISION, FIXED_BUDGET, TESTING, VERIFICATION, binary, returns

PROBLEM = binary([[0.9, 0.2, 0.6], [0.15, 0.85, 0.5], [0.1, 0.25, 0.3]], costs=[1, 2, 0.5])
DRIFT = [[0.9, 0.1, 0], [0, 0.8, 0.2], [0.05, 0, 0.95]]
SETTINGS = {
    VERIFICATION: {"stop_at": 30},
    TESTING: {"stop_at": 30},
    DECISION: {"horizon": 6},
    FIXED_BUDGET: {"horizon": 6},
}
SCORED = [
    {"horizon": 4},
    {"task": "testing", "stop_at": 5, "horizon": 200},
    {"task": "decision", "horizon": 4},
    {"task": "fixed-budget", "horizon": 4},
]


def rules_with(**members):
    """Return rules whose methods are functions of the step."""
    methods = {k: staticmethod(v) if callable(v) else v for k, v in members.items()}
    return type("Mine", (Rules,), methods)()


def switching(step):
    return step.cost + 3 * ((step.previous_query >= 0) & (step.query != step.previous_query))


class Everything(Rules):
    transition = DRIFT

    def cost(self, step):
        return switching(step)

    def reward(self, step):
        return step.reward + step.steps

    def ends(self, step):
        return (step.query == 0) & (step.outcome == 1) & (step.steps > 2)

    def features(self, step):
        return np.column_stack([step.query, step.previous_query])


ONE_RULE = {
    "cost": rules_with(cost=switching),
    "ends": rules_with(ends=lambda step: step.steps == 2),
    "transition": rules_with(transition=DRIFT),
}


def trajectory(env_id, rules):
    envs = gym.make_vec(
        env_id, 8, problem=PROBLEM, observation="features", rules=rules, **SETTINGS[env_id]
    )
    actions = np.random.default_rng(0).integers(envs.single_action_space.n, size=(30, 8))
    return [envs.reset(seed=0), *map(envs.step, actions)]


@pytest.mark.parametrize("env_id", SETTINGS)
def test_rules_that_change_nothing_give_the_same_episodes(env_id):
    members = {"reward": lambda step: step.reward, "ends": lambda step: step.steps < 0}
    members["features"] = lambda step: np.empty((len(step.query), 0))
    if env_id != FIXED_BUDGET:
        members["cost"] = lambda step: step.cost
    expected = trajectory(env_id, None)
    assert data_equivalence(trajectory(env_id, Rules()), expected, exact=True)
    assert data_equivalence(trajectory(env_id, rules_with(**members)), expected, exact=True)
    if env_id != VERIFICATION:
        assert data_equivalence(trajectory(env_id, rules_with(transition=np.eye(3))), expected)


@pytest.mark.parametrize("options", SCORED)
def test_the_base_class_and_a_reward_change_no_score(options):
    for method in ({"exact": True, "horizon": 4}, {"episodes": 200}):
        if "stop_at" in options and "exact" in method:
            continue
        expected = compare(PROBLEM, **options | method)
        assert str(compare(PROBLEM, rules=Rules(), **options | method)) == str(expected)
        for rules in (Rules(), rules_with(reward=lambda step: 0 * step.reward)):
            assert compare(PROBLEM, rules=rules, **options | method).to_dict() == expected.to_dict()


@pytest.mark.parametrize("task", ["testing", "decision"])
def test_a_rule_that_charges_five_is_scored_as_a_problem_that_does(task):
    options = {"task": task, "episodes": 500} | ({"stop_at": 20} if task == "testing" else {})
    rules = rules_with(cost=lambda step: np.full(len(step.query), 5))
    result = evaluate("setup1", "ejs", rules=rules, **options)
    expected = evaluate(Problem.load("setup1").replace(costs=5), "ejs", **options)
    assert result.mean_cost == pytest.approx(5 * result.mean_steps)
    assert result.mean_cost == pytest.approx(expected.mean_cost)
    assert result.error_rate == pytest.approx(expected.error_rate)


@pytest.mark.parametrize("reward", ["expected", "realized"])
def test_the_mean_return_under_rules_is_minus_the_risk(reward):
    rules = rules_with(cost=switching, ends=lambda step: step.outcome == 1, transition=DRIFT)
    task = {"horizon": 8, "loss": 30, "rules": rules}
    envs = gym.make_vec(DECISION, 20_000, problem=PROBLEM, reward=reward, **task)
    policy = make_policy("uniform", PROBLEM, task="decision", seed=0, **task)
    totals, _ = returns(envs, lambda obs, info: policy.predict(obs)[0])
    result = evaluate(PROBLEM, policy, task="decision", episodes=20_000, **task)
    noise = np.hypot(result.stderr, totals.std() / np.sqrt(len(totals)))
    assert -totals.mean() == pytest.approx(result.risk, abs=4 * noise)


def test_the_truth_moves_by_the_transition_whatever_the_outcome():
    envs = gym.make_vec(TESTING, 60_000, problem=PROBLEM, rules=ONE_RULE["transition"])
    envs.reset(seed=0)
    before = envs.true_hypothesis
    outcomes = envs.step(np.full(60_000, 2))[4]["outcome"]
    for truth, outcome in np.ndindex(3, 2):
        after = envs.true_hypothesis[(before == truth) & (outcomes == outcome)]
        shares = np.bincount(after, minlength=3) / len(after)
        assert shares == pytest.approx(DRIFT[truth], abs=0.02)
        assert not shares[np.equal(DRIFT[truth], 0)].any()


def test_a_transition_loses_no_unlikely_hypothesis_and_survives_an_impossible_one():
    def after_one_step(transition):
        flat = binary([[0.5], [0.5], [0.5]])
        rules = rules_with(transition=transition)
        env = gym.make(DECISION, problem=flat, observation="log_belief", rules=rules)
        env.reset(seed=0, options={"log_belief": [0, -10_000, -20_000]})
        return env.step(0)[0]

    swapped = after_one_step([[1, 0, 0], [0, 0.5, 0.5], [0, 0, 1]])
    assert swapped == pytest.approx([0, -10_000 - np.log(2), -10_000 - np.log(2)])
    assert np.exp(after_one_step([[0, 1, 0]] * 3)).tolist() == [0, 1, 0]


def test_an_episode_that_a_rule_ends_keeps_its_error_in_a_fixed_budget():
    options = {"task": "fixed-budget", "episodes": 500}
    ended = evaluate(PROBLEM, "ejs", horizon=5, rules=ONE_RULE["ends"], **options)
    assert ended.error_rates[1:] == pytest.approx(
        evaluate(PROBLEM, "ejs", horizon=2, **options).error_rate
    )


def steps_shown(reward, env_id):
    """Return all that the rules see at one step of many episodes, and each episode's truth."""
    seen = []

    def record(step):
        seen.append(np.column_stack(list(vars(step).values())))
        return np.zeros(len(step.query))

    rules = rules_with(reward=record, ends=record, features=record)
    envs = gym.make_vec(env_id, 200, problem=PROBLEM, horizon=1, reward=reward, rules=rules)
    envs.reset(seed=0)
    seen.clear()
    envs.step(np.zeros(200, int))
    return np.hstack(seen)


@pytest.mark.parametrize("env_id", [DECISION, FIXED_BUDGET])
@pytest.mark.parametrize("reward", ["expected", "realized"])
def test_episodes_with_the_same_outcome_look_the_same_to_every_rule(env_id, reward):
    assert len(np.unique(steps_shown(reward, env_id), axis=0)) == 2


def test_that_test_sees_a_realized_loss_that_reaches_a_rule(monkeypatch):
    monkeypatch.setattr(Task, "charge_shows_truth", False)
    assert len(np.unique(steps_shown("realized", DECISION), axis=0)) > 2


def test_a_step_has_read_only_copies_for_the_running_episodes_that_queried():
    steps = []
    rules = rules_with(cost=lambda step: steps.append(step) or step.cost)
    envs = gym.make_vec(DECISION, 3, problem=PROBLEM, rules=rules)
    envs.reset(seed=0)
    envs.step([1, 3, 2])  # The second row declares, so the next step only resets it.
    envs.step([0, 0, 2])
    envs.step([2, 1, 4])
    assert [step.query.tolist() for step in steps] == [[1, 2], [0, 2], [2, 1]]
    assert [step.previous_query.tolist() for step in steps] == [[-1, -1], [1, 2], [0, -1]]
    assert [step.steps.tolist() for step in steps] == [[1, 1], [2, 2], [3, 1]]
    assert steps[0].cost.tolist() == [2, 0.5] == (-steps[0].reward).tolist()
    assert np.array_equal(steps[1].log_belief_before, steps[0].log_belief)
    for values in vars(steps[0]).values():
        assert not values.flags.writeable
        assert values.base is None  # It is no view of the state, which has the truth.


def test_an_evaluation_shows_a_rule_no_episode_that_has_ended():
    counts = []
    rules = rules_with(cost=lambda step: counts.append(len(step.query)) or step.cost)
    result = evaluate(PROBLEM, "ejs", task="testing", stop_at=20, episodes=300, rules=rules)
    assert sum(counts) == round(300 * result.mean_steps)


BAD_ANSWERS = {
    "shape": lambda step: np.zeros((len(step.query) + 1, 2)),
    "scalar": lambda step: 1.0,
    "nan": lambda step: np.full(len(step.query), np.nan),
    "inf": lambda step: np.full(len(step.query), np.inf),
    "none": lambda step: None,
    "text": lambda step: ["1"] * len(step.query),
}


@pytest.mark.parametrize("member", ["cost", "reward", "ends", "features"])
@pytest.mark.parametrize("fault", BAD_ANSWERS)
def test_a_bad_answer_gets_an_error_that_names_the_method(member, fault):
    def play():
        rules = rules_with(**{member: BAD_ANSWERS[fault]})
        env = gym.make(DECISION, observation="features", rules=rules)
        env.reset(seed=0)
        env.step(0)

    with pytest.raises(InputError, match=rf"Mine\.{member} must return"):
        play()


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"cost": lambda step: step.cost - 2}, r"Mine\.cost must return costs of 0 or more"),
        ({"ends": lambda step: step.cost / 2}, r"Mine\.ends must return booleans"),
        ({"features": lambda step: np.ones((len(step.query), 1 + step.steps[0]))}, "same count"),
        ({"cost": 2}, r"Mine\.cost must be a method"),
        ({"transition": np.eye(2)}, r"Mine\.transition must have the shape \(3, 3\)"),
        ({"transition": np.transpose(DRIFT)}, r"row 0 of Mine\.transition sums to 0.95"),
        ({"transition": 2 * np.eye(3) - DRIFT}, "must hold probabilities"),
        ({"transition": np.full((3, 3), np.nan)}, "must hold probabilities"),
        ({"transition": [1, 0, 0]}, "must be a square matrix"),
        ({"transition": lambda step: DRIFT}, r"Mine\.transition must be a matrix"),
        ({"transition": pd.DataFrame(DRIFT)}, "labels are not matched"),
    ],
)
def test_other_faulty_rules_are_named(members, message):
    with pytest.raises(InputError, match=message):
        evaluate("setup1", "ejs", task="decision", rules=rules_with(**members))


def test_rules_must_be_an_instance_and_a_misspelt_method_gets_a_notice():
    with pytest.raises(InputError, match=r"such as Everything\(\), and not a class"):
        gym.make(DECISION, rules=Everything)
    with pytest.raises(InputError, match="must be an instance of hv_gym.Rules"):
        gym.make(DECISION, rules=switching)
    for name, value in [("costs", switching), ("end", switching), ("transitions", DRIFT)]:
        with pytest.warns(Notice, match=rf"Mine\.{name} is not used; the rule is called"):
            gym.make(DECISION, rules=rules_with(reward=switching, **{name: value}))
    gym.make(DECISION, rules=rules_with(costs=[1, 2], end=9))  # These are no methods.
    with pytest.warns(Notice, match=r"Mine\.features was not used"):
        gym.make(DECISION, rules=rules_with(features=lambda step: step.query))


@pytest.mark.parametrize("member", ONE_RULE)
def test_what_cannot_honour_a_rule_refuses_it_by_name(member):
    rules = ONE_RULE[member]
    decision = {"task": "decision", "rules": rules}
    stopping = compare(PROBLEM, ["ejs"], task="testing", stop_at=5, episodes=50, rules=rules)
    for attempt in (
        lambda: evaluate(PROBLEM, "ejs", exact=True, **decision),
        lambda: evaluate(PROBLEM, "optimal", **decision),
        lambda: make_policy("point-based", PROBLEM, **decision),
        lambda: evaluate(PROBLEM, "ejs", task="testing", rules=rules),
        lambda: stopping.optimal_rate,
    ):
        with pytest.raises(InputError, match=rf"cannot honour the rule Mine\.{member}"):
            attempt()
    assert stopping.to_dict()["optimal_rate"] is None
    assert "under Mine" in str(stopping)
    assert stopping.plot().axes[0].get_legend() is None


def test_a_rule_that_could_not_take_effect_is_refused():
    once = PROBLEM.replace(once=True)
    cases = Cases(once, pd.DataFrame({"u1": 0, "u2": 1, "u3": 0, "h": ["h0", "h1"]}), "h")
    for env_id, member, options in [
        (FIXED_BUDGET, "cost", {}),
        (VERIFICATION, "cost", {}),
        (VERIFICATION, "transition", {"stop_at": 5}),
        (VERIFICATION, "ends", {"reward": "regret"}),
        (TESTING, "transition", {"reward": "shaped"}),
        (FIXED_BUDGET, "transition", {"reward": "information"}),
        (DECISION, "transition", {"world": cases}),
    ]:
        with pytest.raises(InputError, match=rf"cannot honour the rule Mine\.{member}"):
            gym.make(env_id, problem=once, rules=ONE_RULE[member], **options)
    with pytest.raises(InputError, match=r"Mine\.cost"):
        evaluate(PROBLEM, "ejs", task="fixed-budget", rules=ONE_RULE["cost"])


def test_a_table_under_a_cost_rule_shows_the_cost_and_no_bound():
    text = str(compare("setup1", ["klz"], stop_at=20, episodes=50, rules=ONE_RULE["cost"]))
    assert "E[cost]" in text
    assert "R*" not in text


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_an_environment_under_rules_passes_gymnasiums_checks_and_can_be_copied(duplicate):
    rules = Everything()
    env = gym.make(DECISION, problem=PROBLEM, observation="features", rules=rules).unwrapped
    assert env.rules is rules
    assert isinstance(env._simulator, RuledSimulator)
    check_env(env, skip_render_check=True)
    assert env.reset(seed=0)[0][-2:].tolist() == [-1, -1]
    env.step(1)
    twin = duplicate(env)
    for query in (2, 1):
        assert data_equivalence(env.step(query), twin.step(query), exact=True)
    assert twin.step(2)[0][-2:].tolist() == [2, 1]


def test_a_frame_shows_the_cost_that_the_rules_charged():
    env = gym.make(DECISION, problem=PROBLEM, render_mode="ansi", rules=ONE_RULE["cost"])
    env.reset(seed=0)
    env.step(0)
    env.step(1)
    assert "total cost 6" in env.render()
    assert "cost 2" not in env.render()


def test_a_tradeoff_plays_every_point_under_the_rules():
    options = {"task": "decision", "episodes": 200, "rules": ONE_RULE["cost"]}
    curve = hv_gym.tradeoff(PROBLEM, ["ejs"], loss=[20, 60], **options)["ejs"]
    assert curve[1].risk == evaluate(PROBLEM, "ejs", loss=60, **options).risk


def test_a_budget_ends_an_episode_by_what_the_rules_have_charged():
    rules = rules_with(cost=switching, ends=lambda step: step.spent + switching(step) >= 9)
    env = gym.make(DECISION, problem=PROBLEM, rules=rules)
    for _ in range(2):
        env.reset()
        assert [env.step(query)[2] for query in (0, 1, 1, 1)] == [False, False, False, True]


def test_episodes_that_a_rule_ends_before_the_odds_are_counted_and_shown():
    options = {"task": "testing", "stop_at": 10, "episodes": 4000}
    deadline = rules_with(ends=lambda step: step.steps >= 4)
    comparison = compare(PROBLEM, ["uniform"], rules=deadline, **options)
    with pytest.warns(Notice, match="reached the cap"):
        capped = evaluate(PROBLEM, "uniform", horizon=4, **options)
    assert comparison[0].early_rate == capped.capped_rate > 0.1
    assert (comparison[0].capped_rate, capped.early_rate) == (0, 0)
    assert "ended early" in str(comparison)
    assert "ended early" in comparison.plot().axes[0].get_yticklabels()[0].get_text()
    with pytest.warns(Notice, match=r"may learn to make the rule Mine\.ends end"):
        hv_gym.train(PROBLEM, task="testing", stop_at=10, rules=deadline, algo="dqn", steps=1)
