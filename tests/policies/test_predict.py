"""`predict` reads observations of every kind, and refuses those that it cannot trust."""

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from stable_baselines3.common.evaluation import evaluate_policy

from hv_gym import InputError, evaluate, make_policy, make_sb3_env
from tests.support import OBSERVATIONS, QUERY_POLICIES, TESTING, VERIFICATION, problems


@pytest.mark.parametrize("name", QUERY_POLICIES)
@pytest.mark.parametrize("observation", OBSERVATIONS)
def test_predict_in_the_environment_earns_what_evaluate_reports(name, observation):
    options = {"problem": "near-tie", "observation": observation}
    envs = gym.make_vec(VERIFICATION, 1000, max_episode_steps=12, **options)
    policy = make_policy(name, horizon=12, seed=0, **options)
    obs, _ = envs.reset(seed=0)
    state = None
    rates = np.zeros(1000)
    for _ in range(12):
        queries, state = policy.predict(obs, state)
        obs, reward, *_ = envs.step(queries)
        rates += reward / 12
    result = evaluate("near-tie", policy, horizon=12, episodes=4000)
    stderr = np.hypot(rates.std() / np.sqrt(1000), result.stderr)
    assert abs(rates.mean() - result.rate) < 4 * stderr


@settings(max_examples=10)
@given(problems)
def test_every_observation_gives_the_same_queries_in_testing(problem):
    chosen = []
    for observation in OBSERVATIONS:
        envs = gym.make_vec(TESTING, 20, problem=problem, observation=observation)
        envs.reset(seed=0)
        obs = envs.step(np.zeros(20, int))[0]
        policy = make_policy("klz", problem, observation=observation, task="testing", seed=0)
        chosen.append(policy.predict(obs)[0].tolist())
    assert chosen[0] == chosen[1] == chosen[2]


def test_one_observation_gives_one_query():
    query, state = make_policy("klz").predict(np.array([0.2, 0.1, 0.7]))
    assert (query.shape, query, state) == ((), 1, None)


@pytest.mark.parametrize("name", ["klz", "ejs", "greedy", "tempered", "two-phase", "optimal"])
@pytest.mark.parametrize("belief", [[1.0, 0, 0], [1.0, 1e-320, 5e-324], np.float32([1, 1e-40, 0])])
def test_an_underflowed_belief_is_refused(name, belief):
    with pytest.raises(InputError, match="underflowed.*log_belief"):
        make_policy(name, "setup2").predict(belief)


def test_a_belief_is_used_while_what_was_lost_cannot_matter():
    assert make_policy("klz").predict([1, 0, 1e-200])[0] == 1
    assert make_policy("ope", "setup2").predict([1.0, 0, 0])[0] in (2, 3)


@pytest.mark.parametrize(
    ("observation", "values"),
    [
        ("belief", np.log([0.2, 0.3, 0.5])),
        ("belief", [0.5, 0.5]),
        ("belief", [np.nan, 0.5, 0.5]),
        ("belief", np.zeros(7)),
        ("log_belief", [0.2, 0.3, 0.5]),
        ("features", np.full(7, 2.0)),
    ],
)
def test_the_wrong_observation_is_refused(observation, values):
    with pytest.raises(InputError, match="observation="):
        make_policy("klz", observation=observation).predict(values)


def test_ope_stays_random_in_sb3s_evaluate_policy():
    venv = make_sb3_env(VERIFICATION, 100, seed=0, problem="setup2", observation="log_belief")
    policy = make_policy("ope", "setup2", observation="log_belief", seed=0)
    mean, _ = evaluate_policy(policy, venv, n_eval_episodes=1000)
    assert mean / 100 == pytest.approx(1.110, abs=0.05)
