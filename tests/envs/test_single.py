import copy
import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given, settings
from stable_baselines3.common.env_checker import check_env as check_sb3_env

from hv_gym import InputError, Problem, solve
from tests.support import (
    HOSTILE,
    OBSERVATIONS,
    TESTING,
    VERIFICATION,
    WALD,
    SlowBelief,
    problems,
    random_problem,
)

both = pytest.mark.parametrize("env_id", [VERIFICATION, TESTING])
REWARDS = ["expected", "realized", "shaped", "time"]


def outcomes(env, steps=40):
    return [env.step(step % 2)[4]["outcome"] for step in range(steps)]


@both
@pytest.mark.parametrize("observation", OBSERVATIONS)
@pytest.mark.parametrize("options", [{}, {"problem": WALD, "stop_at": 100}, {"problem": "random"}])
def test_the_checkers_of_gymnasium_and_sb3_pass_without_a_warning(env_id, observation, options):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gym.make(env_id, observation=observation, **options).unwrapped)
        check_sb3_env(gym.make(env_id, observation=observation, **options))


@both
@pytest.mark.parametrize("observation", OBSERVATIONS)
def test_observations_stay_in_their_space_and_stay_as_they_were(env_id, observation):
    env = gym.make(env_id, problem=random_problem(3, 5, 3, sharpness=30), observation=observation)
    kept = [env.reset(seed=0)[0], *(env.step(step % 3)[0] for step in range(300))]
    copies = copy.deepcopy(kept)
    outcomes(env)
    assert all(each in env.observation_space for each in kept)
    assert np.array_equal(kept, copies)


def paying(reward):
    return {"reward": reward, "shaping_discount": 0.9 if reward == "shaped" else 1}


@settings(max_examples=15)
@given(problems)
def test_every_reward_matches_its_definition(problem):
    target, table = len(problem.prior) - 1, problem.likelihoods
    game = solve(problem, target)
    slow = SlowBelief(problem)
    envs = [
        gym.make(VERIFICATION, problem=problem, target=target, **paying(reward))
        for reward in REWARDS
    ]
    for env in envs:
        env.reset(seed=0)

    def w(log_belief):
        return np.logaddexp.reduce(log_belief[:-1]) - game.beta @ log_belief

    for step in range(8):
        u = step % len(problem.queries)
        logs = np.array(slow.log_belief())
        reward = slow.reward(target, u)
        before = slow.confidence(target)
        ahead = sum(p * w(logs + np.log(table[:, u, y])) for y, p in enumerate(table[-1, u]) if p)
        steps = [env.step(u) for env in envs]
        slow.update(u, steps[0][4]["outcome"])
        expected = [reward, slow.confidence(target) - before, reward + 0.9 * ahead - w(logs), -1]
        assert [each[1] for each in steps] == pytest.approx(expected, abs=1e-9)
        assert steps[0][4]["confidence"] == pytest.approx(slow.confidence(target), abs=1e-9)


def test_features_are_as_documented():
    features, _ = gym.make(
        VERIFICATION,
        problem=Problem(Problem.load("setup1").likelihoods, [0.1, 0.6, 0.3]),
        target=1,
        observation="features",
    ).reset()
    rivals = np.array([0.25, 0.75])
    expected = [*rivals, *rivals ** (1 / 4), *rivals ** (1 / 16), np.tanh(np.log(1.5) / 16)]
    assert features == pytest.approx(expected)


@pytest.mark.parametrize("reward", REWARDS)
@pytest.mark.parametrize("observation", OBSERVATIONS)
def test_the_testing_task_does_not_reveal_the_truth(reward, observation):
    """Episodes with the same outcomes are the same in every respect, whatever the truth."""
    env = gym.make(TESTING, problem="near-tie", reward=reward, observation=observation)
    records, truths = {}, {}
    for seed in range(150):
        steps = [env.reset(seed=seed), env.step(0), env.step(3)]
        key = steps[1][4]["outcome"], steps[2][4]["outcome"]
        record = repr([(step[0].tobytes(), *step[1:]) for step in steps])
        assert records.setdefault(key, record) == record
        truths.setdefault(key, set()).add(env.unwrapped.true_hypothesis)
    assert all(len(seen) > 1 for seen in truths.values())


@settings(max_examples=10)
@given(problems)
def test_testing_rewards_are_posterior_means_of_verification_rewards(problem):
    def first(env_id, reward, **options):
        env = gym.make(env_id, problem=problem, **paying(reward), **options)
        env.reset(seed=0)
        return env.step(0)

    for reward in ("expected", "shaped"):
        each = [first(VERIFICATION, reward, target=h)[1] for h in range(len(problem.prior))]
        assert first(TESTING, reward)[1] == pytest.approx(problem.prior @ each, abs=1e-9)
    slow = SlowBelief(problem)
    step = first(TESTING, "realized")
    before = sum(rho * slow.confidence(h) for h, rho in enumerate(slow.rho))
    slow.update(0, step[4]["outcome"])
    after = sum(rho * slow.confidence(h) for h, rho in enumerate(slow.rho))
    assert step[1] == pytest.approx(float(after - before), abs=1e-9)


@both
def test_stop_at_ends_on_any_hypothesis_and_then_refuses_steps(env_id):
    env = gym.make(env_id, stop_at=3, max_episode_steps=-1)
    verdicts = set()
    env.reset(seed=0)
    for step in range(2000):
        belief, reward, terminated, truncated, info = env.step(step % 2)
        assert (reward, terminated, truncated) == (-1, belief.max() > 0.75 + 1e-9, False)
        assert ("true_hypothesis" in info) == (terminated and env_id == TESTING)
        if terminated:
            assert info["verdict"] == belief.argmax()
            verdicts.add(info["verdict"])
            with pytest.raises(InputError, match="call reset"):
                env.step(0)
            env.reset()
    assert verdicts == {0, 1, 2}


@both
def test_episodes_are_truncated_at_100(env_id):
    env = gym.make(env_id)
    env.reset()
    assert [env.step(0)[2:4] for _ in range(100)] == [(False, False)] * 99 + [(False, True)]


@both
def test_a_seed_fixes_the_episodes_and_an_unseeded_reset_goes_on(env_id):
    first = gym.make(env_id)
    second = gym.make(env_id)
    for seed in (7, 8):
        first.reset(seed=seed)
        second.reset(seed=seed)
        assert all(first.step(0)[4] == second.step(0)[4] for _ in range(40))
    episodes = []
    for env in (first, first, second):
        env.reset()
        episodes.append(outcomes(env))
    assert episodes[0] == episodes[2] != episodes[1]


@both
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_made_mid_episode_continues_identically(env_id, clone):
    env = gym.make(env_id, problem="setup2", render_mode="ansi")
    env.reset(seed=1)
    outcomes(env, 5)
    twin = clone(env)
    runs = [repr([each.step(step % 4) for step in range(95)]) for each in (env, twin)]
    assert runs[0] == runs[1]
    assert env.render() == twin.render()


def test_all_forms_of_an_action_agree():
    env = gym.make(VERIFICATION, problem="setup2")
    steps = set()
    for action in (2, np.int64(2), np.uint8(2), np.array(2), "u3"):
        env.reset(seed=0)
        steps.add(repr(env.step(action)))
    assert len(steps) == 1


@pytest.mark.parametrize("action", [-1, 2, 1.5, 1.0, True, None, "u3", [0, 1], 2**70, np.int64(-1)])
def test_a_bad_action_is_refused_and_changes_nothing(action):
    env = gym.make(VERIFICATION)
    twin = gym.make(VERIFICATION)
    for each in (env, twin):
        each.reset(seed=0)
        outcomes(each, 2)
    with pytest.raises(InputError, match="action must be an index from 0 to 1"):
        env.step(action)
    assert outcomes(env) == outcomes(twin)


@pytest.mark.parametrize(
    "options",
    [
        {"target": "h9"},
        {"observation": "rho"},
        {"reward": "bllr"},
        {"stop_at": 1},
        {"stop_at": float("nan")},
        {"stop_at": 2, "problem": Problem(WALD.likelihoods, [0.1, 0.9])},
        {"shaping_discount": 2},
        {"problem": [[[1.0]]]},
    ],
    ids=str,
)
def test_the_error_for_a_bad_argument_names_it(options):
    with pytest.raises(InputError, match=next(iter(options))):
        gym.make(VERIFICATION, **options)


def test_impossible_outcomes_are_never_drawn():
    env = gym.make(VERIFICATION, problem=Problem([[[0, 0.5, 0, 0.5, 0]], [[0, 0.1, 0, 0.9, 0]]]))
    env.reset(seed=0)
    steps = [env.step(0) for _ in range(100)]
    assert {step[4]["outcome"] for step in steps} == {1, 3}
    assert all(np.isfinite([*step[0], step[1]]).all() for step in steps)


@both
def test_the_spec_can_be_stored(env_id):
    spec = gym.envs.registration.EnvSpec.from_json(
        gym.make(env_id, problem="setup2").spec.to_json()
    )
    assert gym.make(spec).action_space.n == 4


@both
def test_rendering_shows_names_as_text(env_id):
    problem = Problem(
        Problem.load("random:hypotheses=5:queries=5:outcomes=5").likelihoods,
        hypotheses=HOSTILE,
        queries=HOSTILE,
        outcomes=HOSTILE,
    )
    text, picture = (
        gym.make(env_id, problem=problem, render_mode=m) for m in ("ansi", "rgb_array")
    )
    text.reset(seed=0)
    picture.reset(seed=0)
    before = picture.render()
    confidence = text.step(2)[4]["confidence"]
    picture.step(2)
    assert f"confidence {confidence:.3f}, R* line" in text.render()
    assert "\x1b" not in text.render()
    assert (before.shape, before.dtype) == ((320, 800, 3), np.uint8)
    assert not np.array_equal(before, picture.render())
