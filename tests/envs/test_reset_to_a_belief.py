"""A reset to a given belief draws a new truth from it, so a search can branch without cheating."""

import gymnasium as gym
import numpy as np
import pytest

from hv_gym import InputError, Problem, Rules, make_sb3_env, model
from tests.support import DECISION, FIXED_BUDGET, TESTING, VERIFICATION

BELIEF = np.array([0.7, 0.2, 0.1])
START = {"log_belief": np.log(BELIEF) + 5}  # It need not be normalised.


@pytest.mark.parametrize("env_id", [VERIFICATION, TESTING, DECISION, FIXED_BUDGET])
def test_an_episode_goes_on_from_the_belief_and_the_next_starts_at_the_prior(env_id):
    env = gym.make(env_id, observation="log_belief", render_mode="ansi")
    assert np.exp(env.reset(seed=0, options=START)[0]) == pytest.approx(BELIEF)
    log_belief, *_, info = env.step(1)
    expected = model.update(Problem.load("setup1"), START["log_belief"], 1, info["outcome"])
    assert log_belief == pytest.approx(expected)
    frame = env.unwrapped._renderer._frame(env.unwrapped._simulator, 0)
    assert frame.confidences[0] == pytest.approx(np.log(0.7 / 0.3))
    assert np.exp(env.reset()[0]) == pytest.approx(1 / 3)


@pytest.mark.parametrize("world", [None, "setup1", Problem.load("setup1").likelihoods[::-1]])
def test_the_truth_is_drawn_from_the_belief(world):
    world = Problem(world) if isinstance(world, np.ndarray) else world
    envs = gym.make_vec(DECISION, 20_000, world=world, reward="expected")
    envs.reset(seed=0, options=START)
    assert np.bincount(envs.true_hypothesis) / 20_000 == pytest.approx(BELIEF, abs=0.015)
    assert envs.step(np.full(20_000, 2))[1] == pytest.approx(-30)


def test_in_verification_the_truth_stays_within_the_target():
    problem = Problem.load("setup1").replace(classes=["a", "b", "b"])
    envs = gym.make_vec(VERIFICATION, 6000, problem=problem, target="b", stop_at=50)
    envs.reset(seed=0, options=START)
    assert np.bincount(envs.true_hypothesis) / 6000 == pytest.approx([0, 2 / 3, 1 / 3], abs=0.03)


def test_each_row_can_have_its_own_belief_and_a_mask_spares_the_others():
    certain = np.where(np.eye(3) == 1, 0, -np.inf)
    envs = gym.make_vec(TESTING, 3)
    assert envs.reset(seed=0, options={"log_belief": certain})[0].tolist() == np.eye(3).tolist()
    assert envs.true_hypothesis.tolist() == [0, 1, 2]
    beliefs, _ = envs.reset(options=START | {"reset_mask": np.array([False, True, False])})
    assert beliefs == pytest.approx(np.array([[1, 0, 0], BELIEF, [0, 0, 1]]))
    assert np.isfinite(envs.step([0, 1, 0])[1]).all()


def test_a_branch_knows_nothing_of_the_episode_that_it_branches_from():
    env = gym.make(DECISION, problem="random", reward="realized", observation="log_belief")
    hits = 0
    for episode in range(80):
        log_belief, _ = env.reset(seed=episode)
        truth = env.unwrapped.true_hypothesis
        env.reset(options={"log_belief": log_belief})
        hits += env.unwrapped.true_hypothesis == truth
    assert hits < 25  # One in eight is expected.


def test_rules_and_stable_baselines3_see_the_belief():
    class Shown(Rules):
        def features(self, step):
            return np.exp(step.log_belief)

    venv = make_sb3_env(DECISION, 2, observation="features", rules=Shown())
    venv.set_options(START)
    assert venv.reset()[:, -3:] == pytest.approx(np.array([BELIEF, BELIEF]))
    assert venv.reset()[:, -3:] == pytest.approx(1 / 3)


@pytest.mark.parametrize(
    ("arguments", "log_belief", "message"),
    [
        ({}, [0, -1], "has 3 hypotheses"),
        ({}, [[0, -1, -1]] * 2, "must have the shape"),
        ({}, [0, np.nan, -1], "no NaN"),
        ({}, [-np.inf, 0, -1], "rules out the target 'h0'"),
        ({"problem": ["setup1", "setup2"]}, [0, -1, -1], "does not go with a pool"),
    ],
)
def test_a_bad_belief_is_refused(arguments, log_belief, message):
    with pytest.raises(InputError, match=message):
        gym.make(VERIFICATION, **arguments).reset(options={"log_belief": log_belief})


@pytest.mark.parametrize("lowest", [-np.inf, np.finfo(float).min, -1e30])
def test_any_way_of_writing_an_impossible_hypothesis_gives_finite_steps(lowest):
    env = gym.make(TESTING, observation="features", reward="realized")
    env.reset(seed=0, options={"log_belief": [lowest, 0, lowest]})
    features, reward, *_ = env.step(0)
    assert features[:3].tolist() == [0, 1, 0]
    assert abs(reward) < 2
