"""An environment's settings take effect or are refused, and it travels as other libraries need."""

import json
import pickle

import gymnasium as gym
import joblib
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec

from hv_gym import InputError, Problem, Verifier
from tests.support import TESTING, VERIFICATION, random_problem

DECISION = "HypothesisDecision-v0"
changes = pytest.mark.parametrize(
    ("name", "value"), [("target", 3), ("problem", "setup2"), ("stop_at", 9), ("reward", "time")]
)


@changes
def test_assigning_to_an_argument_is_refused_with_advice(name, value):
    env, native = (make(VERIFICATION, problem="random") for make in (gym.make, gym.make_vec))
    rows = gym.make_vec(VERIFICATION, 2, "sync")
    before = env.get_wrapper_attr(name)
    for assign in (
        lambda: setattr(env.unwrapped, name, value),
        lambda: setattr(native, name, value),
        lambda: env.set_wrapper_attr(name, value),
        lambda: rows.set_attr(name, value),
    ):
        with pytest.raises(InputError, match="make a new environment.*pool"):
            assign()
    assert env.get_wrapper_attr(name) == getattr(native, name) == before


def test_the_target_of_a_verifier_cannot_be_assigned():
    with pytest.raises(InputError, match="make a new Verifier"):
        Verifier().target = 1


@pytest.mark.parametrize("mode", ["sync", None])
@pytest.mark.parametrize(("limit", "ends"), [(-1, []), (None, [100]), (70, [70, 141])])
def test_a_spec_keeps_its_time_limit_in_a_vector(mode, limit, ends):
    envs = gym.make_vec(gym.make(VERIFICATION, max_episode_steps=limit).spec, 1, mode)
    envs.reset(seed=0)
    assert [step for step in range(1, 150) if envs.step([0])[3][0]] == ends


def test_rescaling_flattens_log_belief_and_clipping_first_does_not():
    def spread(env):
        env = gym.wrappers.RescaleObservation(env, np.float64(-1), np.float64(1))
        return np.ptp([env.reset(seed=0)[0], *(env.step(0)[0] for _ in range(5))])

    env = gym.make(VERIFICATION, observation="log_belief")
    space = gym.spaces.Box(-50, 0, (3,), np.float64)
    assert spread(env) < 1e-9
    assert spread(gym.wrappers.TransformObservation(env, lambda x: x.clip(-50), space)) > 0.01


def test_an_environment_unpickled_with_read_only_arrays_can_step(tmp_path):
    envs = gym.make_vec(TESTING, 64, problem=Problem.load("setup2").replace(once=[0]))
    envs.reset(seed=0)
    joblib.dump(envs, tmp_path / "envs")
    copy = joblib.load(tmp_path / "envs", mmap_mode="r")  # As a worker gets a large one.
    for step in range(102):
        actions = np.full(64, step % 4)
        np.testing.assert_equal(copy.step(actions), envs.step(actions))


def episode(env):
    infos, done = [env.reset(seed=0)[1]], False
    while not done:
        *_, terminated, truncated, info = env.step(len(infos) % env.action_space.n)
        infos.append(info)
        done = terminated or truncated
    return infos


ENDING = [(VERIFICATION, {"stop_at": 20}), (TESTING, {"stop_at": 20}), (DECISION, {})]


@pytest.mark.parametrize(("env_id", "options"), ENDING)
def test_full_info_gives_every_step_the_same_keys(env_id, options):
    usual, full = (episode(gym.make(env_id, **options, full_info=each)) for each in (False, True))
    assert all(info.keys() == usual[-1].keys() for info in full)
    assert full[-1] == usual[-1]
    assert {info["verdict"] for info in full[:-1]} == {-1}
    assert not any("verdict" in info or "true_hypothesis" in info for info in usual[:-1])


@pytest.mark.parametrize("env_id", [VERIFICATION, TESTING])
def test_a_truncated_episode_has_the_same_keys_throughout(env_id):
    assert {tuple(info) for info in episode(gym.make(env_id))} == {("confidence", "outcome")}


@pytest.mark.parametrize(("env_id", "options"), ENDING)
def test_info_values_have_a_dtype_and_act_as_plain_numbers(env_id, options):
    for info in episode(gym.make(env_id, **options)):
        for key, value in info.items():
            kind = float if key == "confidence" else int
            assert isinstance(value, kind)
            assert value.dtype == np.dtype(kind) == np.asarray(value).dtype
            assert hash(value) == hash(kind(value))
        assert json.loads(json.dumps(info)) == pickle.loads(pickle.dumps(info)) == info


def test_a_problem_as_a_dict_survives_a_spec_in_json():
    problem = random_problem(3, queries=2).replace(costs=[1, 2.5], once=[1])
    env = gym.make(TESTING, problem=problem.to_dict(), stop_at=20)
    again = gym.make(EnvSpec.from_json(env.spec.to_json()))
    assert again.unwrapped.problem == problem
    np.testing.assert_equal(episode(again), episode(env))
