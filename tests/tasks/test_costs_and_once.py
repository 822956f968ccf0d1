import itertools

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from scipy.stats import entropy

from hv_gym import InputError, Notice, Problem, compare, evaluate, make_policy, solve
from tests.reference import ONCE_ONES
from tests.support import (
    DECISION,
    QUERY_POLICIES,
    TESTING,
    VERIFICATION,
    WALD,
    binary,
    random_problem,
    returns,
    seeds,
)

ONCE = binary(ONCE_ONES, once=True)
# The second query tells twice as much as the first, at ten times the cost.
DEAR = binary([[0.8, 0.9], [0.2, 0.1]], costs=[1, 10])
EXPLORING = ("uniform", "chernoff", "class-chernoff")
SHARP = [name for name in QUERY_POLICIES if name not in (*EXPLORING, "optimal")]


def test_the_game_is_played_per_unit_of_cost():
    game = solve(Problem.load("setup1").replace(costs=[1, 3]))
    rate = 0.6 * np.log(4)
    assert game.optimal_rate == pytest.approx(rate / 4)  # Each query is needed as often.
    assert game.alpha == pytest.approx([1 / 4, 3 / 4])
    assert game.ceiling(100) == solve("setup1").ceiling(100)
    policy = make_policy("ope", game.problem, stop_at=100, seed=0)
    assert policy.predict(np.full((4000, 3), 1 / 3))[0].mean() == pytest.approx(0.5, abs=0.03)


@pytest.mark.parametrize("name", SHARP)
def test_policies_weigh_costs_under_stop_at_and_a_rate_ignores_them(name):
    made = make_policy(name, DEAR)  # It is made anew for the terms that it is evaluated on.
    result = evaluate(DEAR, made, stop_at=100, exact=True)
    assert result.mean_cost == result.mean_steps == pytest.approx(6.614786, abs=1e-6)
    rate = evaluate(DEAR, made, horizon=5, exact=True).rate
    assert rate == pytest.approx(0.8 * np.log(9))


def test_a_step_pays_its_cost_and_results_give_the_mean():
    env = gym.make(TESTING, problem=DEAR, stop_at=1e9)
    env.reset(seed=0)
    assert [env.step(u)[1] for u in (0, 1)] == [-1, -10]
    result = evaluate(WALD.replace(costs=2.5), "klz", stop_at=100)
    assert (result.mean_cost, result.cost_stderr) == pytest.approx(
        (2.5 * result.mean_steps, 2.5 * result.stderr)
    )
    assert "ignores costs" in str(compare(DEAR, ["klz"], episodes=10))
    with pytest.raises(InputError, match="unequal costs"):
        evaluate(DEAR, "optimal", stop_at=10)


@pytest.mark.parametrize(
    ("env_id", "options"),
    [(VERIFICATION, {"stop_at": 1e9}), (TESTING, {"stop_at": 1e9}), (DECISION, {})],
)
def test_a_repeat_pays_its_cost_and_leaves_the_belief_alone(env_id, options):
    env = gym.make(env_id, problem=ONCE.replace(once=[1, 2], costs={"u2": 4}), **options)
    _, info = env.reset(seed=0)
    assert info["action_mask"].dtype == np.int8
    assert info["action_mask"].all()
    first = env.step(1)
    again = env.step(1)
    assert (again[0].tolist(), again[1], again[4]["outcome"]) == (
        first[0].tolist(),
        -4,
        first[4]["outcome"],
    )
    env.step(0)
    assert np.flatnonzero(~env.unwrapped.action_masks()).tolist() == [1]
    assert "action_mask" not in gym.make(env_id).reset()[1]


@pytest.mark.parametrize("reward", ["expected", "realized", "shaped"])
def test_a_repeat_gains_nothing_and_the_last_query_ends_the_episode(reward):
    env = gym.make(VERIFICATION, problem=ONCE, reward=reward)
    env.reset(seed=0)
    steps = [env.step(u) for u in (0, 0, 1, 2, 3, 4)]
    assert steps[1][1] == 0
    assert [step[2] for step in steps] == [False] * 5 + [True]
    assert "verdict" not in steps[-1][4]


@pytest.mark.parametrize("observation", ["features", "queries", "outcome"])
def test_the_observations_for_networks_show_the_available_queries(observation):
    blind = binary([[0.5, 0.5, 0.2], [0.5, 0.5, 0.8]], once=True)
    envs = gym.make_vec(VERIFICATION, 2, problem=blind, observation=observation)
    envs.reset(seed=0)
    envs.step([0, 2])
    obs = envs.step([1, 2])[0]
    left = {
        "features": lambda: obs[:, 4:7],
        "queries": lambda: obs[..., 0],
        "outcome": lambda: obs[:, -3:],
    }
    assert left[observation]().tolist() == [[0, 0, 1], [1, 1, 0]]


@pytest.mark.parametrize("name", QUERY_POLICIES)
@pytest.mark.parametrize("how", ["features", "state", "masks"])
def test_no_built_in_policy_repeats_a_query(name, how):
    observation = "features" if how == "features" else "log_belief"
    policy = make_policy(name, ONCE, observation=observation, seed=0)
    state = None
    asked = []
    envs = gym.make_vec(VERIFICATION, 20, problem=ONCE, observation=observation)
    obs, info = envs.reset(seed=0)
    for _ in range(5):
        masks = info["action_mask"] if how == "masks" else None
        actions, state = policy.predict(obs, state if how == "state" else None, action_masks=masks)
        obs, *_, info = envs.step(actions)
        asked.append(actions)
    assert (np.arange(5) == np.sort(asked, axis=0).T).all()


def test_a_policy_that_cannot_know_the_available_queries_gives_a_notice():
    with pytest.warns(Notice, match="may repeat"):
        make_policy("klz", ONCE).predict([0.7, 0.1, 0.1, 0.1])


@pytest.mark.parametrize("name", [name for name in QUERY_POLICIES if name != "optimal"])
def test_every_order_of_all_queries_gains_the_same(name):
    joint = np.array(
        [
            np.prod(ONCE.likelihoods[:, range(5), ys], axis=1)
            for ys in itertools.product((0, 1), repeat=5)
        ]
    )
    gain = entropy(joint[:, 0], joint[:, 1:].mean(axis=1))
    assert evaluate(ONCE, name, horizon=8, exact=True).rate == pytest.approx(gain / 8)


@settings(max_examples=8)
@given(seeds)
@pytest.mark.parametrize("task", ["verification", "testing"])
def test_simulation_the_exact_answer_and_the_environment_agree(task, seed):
    problem = random_problem(seed, 3, 4, 2, 2).replace(
        prior=None, once=[0, 2, 3][: seed % 3 + 1] if seed % 2 else True, costs=[1, 2, 3, 4]
    )
    rates = [
        evaluate(problem, "uniform", horizon=5, task=task, exact=flag) for flag in (True, False)
    ]
    assert rates[1].rate == pytest.approx(rates[0].rate, abs=4 * rates[1].stderr + 1e-9)
    assert rates[1].query_loss == pytest.approx(rates[0].query_loss, abs=0.02)
    problem = problem.replace(once=True)
    exact, sampled = (
        evaluate(problem, "ejs", stop_at=3, task=task, exact=flag) for flag in (True, False)
    )
    for key in ("undecided_rate", "error_rate"):
        assert getattr(sampled, key) == pytest.approx(getattr(exact, key), abs=0.02)
    policy = make_policy("ejs", problem, observation="features", task=task, stop_at=3)
    envs = gym.make_vec(
        f"Hypothesis{task.title()}-v0", 3000, problem=problem, stop_at=3, observation="features"
    )
    totals, _ = returns(envs, lambda obs, info: policy.predict(obs)[0])
    assert -totals.mean() == pytest.approx(exact.mean_cost, abs=4 * totals.std() / 3000**0.5 + 1e-9)


def test_optimal_verification_picks_the_best_once_only_queries():
    names = ["optimal", "klz", "greedy", "tempered"]
    best, *others = (each.rate for each in compare(ONCE, names, horizon=2, exact=True).results)

    def gain(joint):
        return joint[0] * np.log(joint[0] / joint[1:].mean())

    table = ONCE.likelihoods
    expected = max(
        sum(
            max(
                sum(gain(table[:, u, y] * table[:, v, z]) for z in (0, 1))
                for v in range(5)
                if v != u
            )
            for y in (0, 1)
        )
        for u in range(5)
    )
    assert best == pytest.approx(expected / 2)
    assert best >= max(others) - 1e-12
