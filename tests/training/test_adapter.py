"""`make_sb3_env` behaves as Stable-Baselines3's own vector environments do."""

from functools import partial
from itertools import pairwise

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.spaces import Discrete
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecNormalize

from hv_gym import InputError, Problem, make_sb3_env
from tests.envs.test_vector import CERTAIN
from tests.support import TESTING, VERIFICATION


def test_it_behaves_as_sb3s_own_vector_of_monitored_environments():
    options = {"problem": CERTAIN, "observation": "features", "stop_at": 6, "max_episode_steps": 6}
    ours = make_sb3_env(VERIFICATION, 5, **options)
    theirs = make_vec_env(VERIFICATION, 5, env_kwargs=options)
    assert np.array_equal(ours.reset(), theirs.reset())
    random = np.random.default_rng(0)
    endings = set()
    for _ in range(60):
        actions = (random.random(5) < 0.7).astype(int)
        *arrays, infos = ours.step(actions)
        *expected_arrays, expected_infos = theirs.step(actions)
        for array, expected in zip(arrays, expected_arrays, strict=True):
            np.testing.assert_array_equal(array, expected, strict=True)
        for info, other in zip(infos, expected_infos, strict=True):
            if "episode" in other:
                endings.add(other["TimeLimit.truncated"])
                assert info.pop("episode") | {"t": 0} == other.pop("episode") | {"t": 0}
            np.testing.assert_equal(info, other)
        assert ours.reset_infos == theirs.reset_infos
    assert endings == {True, False}  # Only the time limit bootstraps, and both were seen.


def test_a_seed_applies_once_and_outputs_are_never_reused():
    def episode(venv):
        steps = [venv.reset(), *(venv.step(np.array([0, 1] * 8))[0] for _ in range(5))]
        assert not any(np.shares_memory(a, b) for a, b in pairwise(steps))
        return np.array(steps)

    first = make_sb3_env(TESTING, 16, seed=3)
    second = make_sb3_env(TESTING, 16)
    second.seed(3)
    start = episode(first)
    assert np.array_equal(start, episode(second))
    assert not np.array_equal(start, episode(first))


def test_it_renders_its_rows_under_a_wrapper_and_keeps_its_render_mode():
    venv = make_sb3_env(VERIFICATION, 4, render_mode="rgb_array")
    VecNormalize(venv).reset()
    assert venv.render().shape == (640, 1600, 3)
    assert venv.get_attr("render_mode", [0, 2]) == ["rgb_array"] * 2
    assert not venv.has_attr("no_such_thing")
    with pytest.raises(InputError, match="no indices"):
        venv.set_attr("render_mode", None, 0)


def test_the_id_of_another_package_is_refused():
    with pytest.raises(InputError, match="env_id"):
        make_sb3_env("CartPole-v1")


def test_attributes_and_methods_answer_for_a_row():
    options = {"problem": Problem.load("setup2").replace(once=True)}
    ours = make_sb3_env(TESTING, 4, **options)
    theirs = make_vec_env(TESTING, 4, env_kwargs=options)
    for venv in (ours, theirs):
        venv.reset()
        venv.step(np.arange(4))
        venv.set_attr("note", "mine", [1, 2])
    for name in ("action_space", "observation_space", "problem", "target", "stop_at", "note"):
        assert ours.get_attr(name, [1, 2]) == theirs.get_attr(name, [1, 2])
    for indices in (None, 2, [3, 0]):
        masks = ours.env_method("action_masks", indices=indices)
        expected_masks = theirs.env_method("action_masks", indices=indices)
        np.testing.assert_array_equal(masks, expected_masks, strict=True)
    assert ours.env_method("get_wrapper_attr", "action_space", indices=0) == [Discrete(4)]
    assert ours.get_attr("true_hypothesis", 3) == [ours.envs.true_hypothesis[3]]
    assert not ours.has_attr("note")
    for name in ("reset", "step", "set_wrapper_attr"):
        with pytest.raises(InputError, match="rows share one environment"):
            ours.env_method(name)


@pytest.mark.parametrize(("name", "value"), [("target", 3), ("problem", "setup2")])
def test_the_problem_and_the_target_cannot_be_assigned(name, value):
    venv = make_sb3_env(VERIFICATION, 2, problem="random")
    for assign in (venv.set_attr, partial(venv.set_attr, indices=0), partial(setattr, venv)):
        with pytest.raises(InputError, match="pool"):
            assign(name, value)
    assert venv.get_attr("target") == [0, 0]


def test_stock_sb3_takes_the_id_and_never_renders(monkeypatch):
    monkeypatch.setattr("hv_gym.envs.rendering.Renderer.render", None)
    model = PPO("MlpPolicy", VERIFICATION, n_steps=128, n_epochs=1).learn(128)
    assert model.get_env().render_mode == "rgb_array"
    assert model.observation_space == gym.make(VERIFICATION).observation_space


def test_a_method_takes_its_argument_by_keyword_too():
    venv = make_sb3_env(num_envs=2, target=1)
    assert venv.env_method("get_wrapper_attr", name="target") == [1, 1]
    assert venv.get_attr("get_wrapper_attr")[0](name="target") == 1
