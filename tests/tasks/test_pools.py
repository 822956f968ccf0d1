import json
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env
from hypothesis import given, settings

from hv_gym import InputError, Notice, Problem, evaluate, make_policy, make_sb3_env
from tests.envs.test_vector import assert_same
from tests.support import (
    DECISION,
    TESTING,
    VERIFICATION,
    SlowBelief,
    problems,
    random_problem,
    returns,
    seeds,
)

MIXED = [random_problem(1, 2, 5), (random_problem(2, 6, 2), 4), "setup2"]
EVERY = ["belief", "log_belief", "features", "queries", "outcome"]


@settings(max_examples=5)
@given(problems)
@pytest.mark.parametrize(
    ("env_id", "observation"),
    [(VERIFICATION, "queries"), (TESTING, "features"), (DECISION, "outcome")],
)
def test_a_pool_of_one_is_the_plain_environment(env_id, observation, problem):
    plain, pooled = (
        gym.make_vec(env_id, 4, problem=each, observation=observation)
        for each in (problem, [problem])
    )
    assert_same(plain.reset(seed=0)[0], pooled.reset(seed=0)[0])
    for actions in np.random.default_rng(0).integers(plain.single_action_space.n, size=(110, 4)):
        step = pooled.step(actions)
        assert not step[4].pop("problem").any()
        del step[4]["_problem"]
        assert_same(step, plain.step(actions))


@pytest.mark.parametrize("env_id", [VERIFICATION, TESTING])
def test_each_row_follows_its_own_problem(env_id):
    pool = [MIXED[0], MIXED[1] if env_id == VERIFICATION else MIXED[1][0], MIXED[2]]
    envs = gym.make_vec(env_id, 30, problem=pool)
    entries = envs.reset(seed=0)[1]["problem"]
    assert set(entries) == {0, 1, 2}
    slows = [SlowBelief(envs.unwrapped.problem[entry]) for entry in entries]
    for query in (0, 1, 1):
        obs, rewards, _, _, info = envs.step([query] * 30)
        for row, slow in enumerate(slows):
            target = envs.unwrapped.target[entries[row]]
            gain = slow.ejs(query) if target is None else slow.reward(target, query)
            slow.update(query, info["outcome"][row])
            belief = np.pad(np.array(slow.rho, float), (0, 6 - len(slow.rho)))
            assert (rewards[row], *obs[row]) == pytest.approx((gain, *belief))
    assert info["action_mask"].sum(axis=1).tolist() == [[5, 2, 4][entry] for entry in entries]
    padded = envs.step([4] * 30)
    assert (padded[0][entries > 0] == obs[entries > 0]).all()
    assert not padded[1][entries > 0].any()


@pytest.mark.parametrize("reward", ["realized", "shaped", "regret"])
def test_a_pools_rewards_are_those_of_its_entries(reward):
    options = {"reward": reward} | ({"shaping_discount": 0.9} if reward == "shaped" else {})
    pooled = gym.make_vec(VERIFICATION, 3000, problem=MIXED, **options)
    entries, paid = pooled.reset(seed=0)[1]["problem"], pooled.step([1] * 3000)[1]
    for entry in range(3):
        problem, target = pooled.unwrapped.problem[entry], pooled.unwrapped.target[entry]
        alone = gym.make_vec(VERIFICATION, 30_000, problem=problem, target=target, **options)
        alone.reset(seed=0)
        assert set(paid[entries == entry].round(9)) <= set(alone.step([1] * 30_000)[1].round(9))


@settings(max_examples=6)
@given(problems)
def test_the_regret_adds_up_to_the_shortfall_from_r_star(problem):
    envs = gym.make_vec(VERIFICATION, 4000, problem=problem, reward="regret", horizon=3)
    random = np.random.default_rng(0)
    exact = evaluate(problem, "uniform", horizon=3, exact=True)
    totals, _ = returns(envs, lambda *_: random.integers(len(problem.queries), size=4000))
    lost = 3 * (exact.query_loss + exact.instability_loss)
    assert -totals.mean() == pytest.approx(lost, abs=5 * totals.std() / 4000**0.5 + 1e-6)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("observation", EVERY)
def test_a_padded_pool_passes_the_checker_and_survives_a_copy(observation):
    env = gym.make(VERIFICATION, problem=MIXED, observation=observation).unwrapped
    check_env(env, skip_render_check=True)
    twin = pickle.loads(pickle.dumps(env))
    for _ in range(5):
        assert_same(twin.reset(), env.reset())
        assert_same(twin.step(1), env.step(1))


def test_a_pool_of_decisions_pads_its_verdicts_too():
    venv = make_sb3_env(DECISION, 50, seed=0, problem=["setup1", "random"], observation="features")
    venv.reset()
    small = np.array([info["problem"] == 0 for info in venv.reset_infos])
    masks = np.stack(venv.env_method("action_masks"))
    assert np.flatnonzero(masks[small][0]).tolist() == [0, 1, 12, 13, 14]
    assert masks[~small].all()
    rewards = venv.step(np.where(np.arange(50) % 2, 12, 19))[1]
    assert rewards == pytest.approx(
        np.where(small, np.where(np.arange(50) % 2, -200 / 3, -100), -87.5)
    )


def test_a_pool_round_trips_through_its_spec():
    env = gym.make(VERIFICATION, problem=[(Problem.load("setup2").to_dict(), "h1"), "setup1"])
    twin = gym.make(EnvSpec.from_json(json.dumps(json.loads(env.spec.to_json()))))
    assert twin.unwrapped.target == (1, 0)
    assert twin.unwrapped.problem == env.unwrapped.problem


def test_the_score_on_a_pool_is_the_mean_over_its_entries():
    def first_two(obs):
        return obs[:, 0].astype(int)  # After query 0 comes query 1, and otherwise query 0.

    alone = [(MIXED[0], 0), MIXED[1], (MIXED[2], 0)]
    for policy, options in (("klz", {}), (first_two, {"observation": "outcome"})):
        pooled = evaluate(MIXED, policy, horizon=4, episodes=30_000, **options)
        each = [evaluate(p, policy, target, 4, **options) for p, target in alone]
        assert pooled.rate == pytest.approx(np.mean([r.rate for r in each]), abs=6 * pooled.stderr)
        assert pooled.stderr == pytest.approx(np.linalg.norm([r.stderr for r in each]) / 3, rel=0.1)
        assert pooled.ceiling == pytest.approx(np.mean([r.ceiling for r in each]))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"problem": []}, "at least one"),
        ({"problem": ["setup1", ("setup2", "h7")]}, r"problem\[1\]: target"),
        ({"problem": ["setup1", "setup2"], "world": "setup1"}, "a pool takes none"),
        ({"horizon": 5}, "max_episode_steps sets"),
    ],
)
def test_the_error_for_a_bad_pool_names_the_cause(options, message):
    with pytest.raises(InputError, match=message):
        gym.make(VERIFICATION, **options)


def queries_after(problem, target, steps):
    env = gym.make(VERIFICATION, problem=problem, target=target, observation="queries")
    seen, slow = [env.reset(seed=0)[0]], env.unwrapped._simulator.state
    for query, outcome in steps:
        slow.beliefs.update(problem, np.array([query]), np.array([outcome]))
        seen.append(env.unwrapped._observer.observe(slow.agent_state())[0])
    return np.array(seen)


@given(seeds)
def test_queries_ignores_the_order_of_hypotheses_and_outcomes_and_follows_that_of_queries(seed):
    random = np.random.default_rng(seed)
    named = ["noisy-search:locations=4", "anomaly-search", "setup2", "near-tie"]
    problem = Problem.load(
        named[seed % 4] if seed % 3 == 0 else f"random:hypotheses=5:queries=4:seed={seed}"
    )
    problem = problem.replace(prior=random.dirichlet(np.full(len(problem.prior), 5)))
    hs, us, ys = map(random.permutation, problem.likelihoods.shape)
    turned = Problem(problem.likelihoods[np.ix_(hs, us, ys)], problem.prior[hs])
    steps = random.integers([len(us), len(ys)], size=(4, 2))
    ours = queries_after(problem, int(hs[0]), [(us[u], ys[y]) for u, y in steps])
    np.testing.assert_allclose(queries_after(turned, 0, steps), ours[:, us], atol=2e-5)


def test_queries_is_the_same_in_a_pool_and_no_padded_query_is_chosen():
    envs = gym.make_vec(VERIFICATION, 60, problem=MIXED, observation="queries")
    obs, info = envs.reset(seed=0)
    policy = make_policy("general", observation="queries", seed=0)
    alone = gym.make(VERIFICATION, problem=MIXED[1][0], target=4, observation="queries").reset()[0]
    np.testing.assert_allclose(
        obs[info["problem"] == 1][0], np.pad(alone, [(0, 3), (0, 0)]), atol=1e-6
    )
    for _ in range(30):
        actions = policy.predict(obs)[0]
        assert info["action_mask"][range(60), actions].all()
        obs, *_, info = envs.step(actions)
        assert envs.observation_space.contains(obs)


def test_steps_that_are_counted_from_another_length_get_a_notice():
    with pytest.warns(Notice, match="horizon=100"):
        gym.make_vec(VERIFICATION, 2, observation="queries", max_episode_steps=10)
    short = gym.make(VERIFICATION, reward="regret", max_episode_steps=2)
    for _ in range(3):
        short.reset(), short.step(0), short.step(0)
    with pytest.warns(Notice, match="horizon=100"):
        short.reset()
    env = gym.make(VERIFICATION, observation="queries", horizon=2)
    assert env.reset(seed=0)[0][0, 13] == pytest.approx(2**-0.5)
    assert env.step(0)[0][0, 13] == 1
    env.step(0)
    with pytest.warns(Notice, match="horizon=2"):
        env.step(0)


@pytest.mark.parametrize("env_id", [VERIFICATION, TESTING, DECISION])
def test_outcome_is_the_last_query_and_outcome_alone(env_id):
    env = gym.make(env_id, problem="random", observation="outcome")
    for seed in range(3):
        assert env.reset(seed=seed)[0].tolist() == [0] * 15
        for query in (7, 0):
            obs, *_, info = env.step(query)
            assert np.flatnonzero(obs).tolist() == [query, 12 + info["outcome"]]
