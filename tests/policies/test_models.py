"""A user's model is scored on what it was trained on, or the user is told."""

from functools import partial

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

from hv_gym import (
    InputError,
    Notice,
    Verifier,
    compare,
    evaluate,
    make_policy,
    make_sb3_env,
    save_agent,
)
from tests.support import TESTING, VERIFICATION

QUICK = {"horizon": 10, "episodes": 50}
ENTRANCES = {
    "evaluate": lambda model: evaluate("setup2", model, **QUICK),
    "compare": lambda model: compare("setup2", ["klz", model], **QUICK),
    "Verifier": lambda model: Verifier("setup2", policy=model),
}
entrances = pytest.mark.parametrize("enter", ENTRANCES.values(), ids=ENTRANCES)


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def single(env_id=VERIFICATION, **options):
    return gym.make(env_id, **{"problem": "setup2", "observation": "log_belief"} | options)


def rows():
    return make_sb3_env(num_envs=4, problem="setup2", observation="log_belief")


def ppo(env):
    options = {"n_steps": 8, "batch_size": 8, "n_epochs": 1, "policy_kwargs": {"net_arch": [16]}}
    return PPO("MlpPolicy", env, seed=0, **options).learn(8)


def reloaded(model, **options):
    model.save("model.zip")
    return type(model).load("model.zip", **options)


def rate(policy, **options):
    return evaluate("setup2", policy, **QUICK | options).rate


def test_a_model_is_sampled_on_request_and_the_result_says_so():
    model = PPO("MlpPolicy", single(observation="belief"), seed=0)
    with torch.no_grad():  # Nearly the best open-loop mixture, of which query 2 is the mode.
        model.policy.action_net.weight.zero_()
        model.policy.action_net.bias.copy_(torch.tensor([-30, -30, 0.01, 0]))
    measure = partial(evaluate, "setup2", model, episodes=500)
    mode, sampled = measure(), measure(deterministic=False)
    assert mode.rate == pytest.approx(0, abs=0.01)
    assert sampled.rate == pytest.approx(evaluate("setup2", "ope", exact=True).rate, abs=0.03)
    assert sampled.rate == measure(deterministic=False).rate
    assert (mode.observation, mode.deterministic) == ("belief", True)
    assert sampled.to_dict()["deterministic"] is False


@entrances
def test_a_policy_that_declares_no_observation_gets_a_notice(enter):
    with pytest.warns(Notice, match="does not say what it sees, so it is shown 'belief'"):
        enter(lambda observations: np.zeros(len(observations), int))


def test_a_function_or_a_plain_predict_is_a_policy():
    def rival(log_belief):
        return np.where(log_belief[:, 1] >= log_belief[:, 2], 2, 3)

    class Plain:
        observation = "log_belief"

        def predict(self, obs):
            return rival(obs)

    result = evaluate("setup2", rival, observation="log_belief", **QUICK)
    assert (result.policy, result.observation) == ("rival", "log_belief")
    assert result.rate == rate(Plain()) == rate(Plain().predict)
    assert result.rate > 0.5


@pytest.mark.parametrize(
    ("env", "message"),
    [
        (partial(single, target=1), "target 'h1'"),
        (partial(single, problem="random:hypotheses=3:queries=4"), "another problem"),
        (partial(single, TESTING), "the testing task"),
    ],
)
def test_a_model_for_another_task_is_refused_or_after_reloading_noticed(env, message):
    model = ppo(env())
    loaded, moved = reloaded(model), reloaded(model, env=single())
    for enter in ENTRANCES.values():
        for policy in (model, model.predict):
            with pytest.raises(InputError, match=f"environment of PPO is for {message}"):
                enter(policy)
        for policy in (loaded, moved):
            with pytest.warns(Notice, match=f"first made for {message}"):
                enter(policy)
    for policy in (model, loaded):
        with pytest.raises(InputError, match=message):
            save_agent(policy, "agent", "setup2")
    assert rate(moved.learn(8)) > 0  # It has learnt here now, so there is no notice.


def test_a_model_is_shown_what_it_learnt_on_and_nothing_else():
    model = ppo(single())
    for policy in (model, reloaded(model), reloaded(model, env=single())):
        assert evaluate("setup2", policy, **QUICK).observation == "log_belief"
    with pytest.raises(InputError, match="observation='log_belief', not 'belief'"):
        rate(model, observation="belief")
    save_agent(model, "agent", "setup2")
    assert rate("agent") == pytest.approx(rate(model), abs=0.1)


def test_rows_with_several_targets_serve_each_of_them():
    model = ppo(DummyVecEnv([partial(single, target=1), partial(single, target=2)]))
    assert np.isfinite(rate(model, target=2))
    with pytest.warns(Notice, match="environment of PPO is for target 'h1'"):
        rate(model)


def shifted():
    env = single()
    return gym.wrappers.TransformObservation(env, lambda x: x - 1, env.observation_space)


@pytest.mark.parametrize(
    "make",
    [
        lambda: reloaded(ppo(VecNormalize(rows()))),
        lambda: reloaded(ppo(VecNormalize(rows())), env=rows()),
        lambda: ppo(gym.wrappers.NormalizeObservation(single())),
        lambda: reloaded(ppo(shifted())),
    ],
    ids=["reloaded", "reloaded with raw rows", "Gymnasium's wrapper", "within the same space"],
)
def test_a_model_of_transformed_observations_is_noticed_and_not_saved(make, tmp_path):
    model = make()
    for enter in ENTRANCES.values():
        with pytest.warns(Notice, match="transforms observations as in training"):
            enter(model)
    with pytest.raises(InputError, match="raw observations"):
        save_agent(model, "agent", "setup2")
    assert not (tmp_path / "agent").exists()


def test_an_attached_normaliser_is_applied_and_not_changed():
    venv = VecNormalize(rows())
    model = ppo(venv)
    venv.save("statistics.pkl")
    count = venv.obs_rms.count

    def through(transform):
        def policy(obs):
            return model.predict(transform(obs), deterministic=True)

        return rate(policy, observation="log_belief")

    restored = reloaded(model, env=VecNormalize.load("statistics.pkl", rows()))
    assert rate(model) == rate(model.predict) == rate(restored) == through(venv.normalize_obs)
    assert rate(model) != through(lambda obs: obs)
    assert venv.obs_rms.count == count
    with pytest.warns(Notice, match="restore the statistics"):
        rate(reloaded(model, env=VecNormalize(rows())))
    with pytest.raises(InputError, match="norm_obs=False"):
        save_agent(model, "agent", "setup2")


def test_harmless_wrappers_pass_in_silence():
    model = ppo(VecNormalize(rows(), norm_obs=False))
    assert rate(model) == rate(reloaded(model))
    save_agent(reloaded(model), "agent", "setup2")
    assert rate(ppo(gym.wrappers.DtypeObservation(single(observation="features"), np.float32))) > 0


def test_what_cannot_be_checked_gets_a_notice_and_no_refusal(tmp_path):
    model = DQN("MlpPolicy", single(), buffer_size=16, seed=0).learn(8)
    assert rate(model) == rate(reloaded(model))
    with pytest.warns(Notice, match="load it without env="):
        save_agent(reloaded(model, env=single()), "agent", "setup2")
    assert (tmp_path / "agent" / "agent.json").exists()
    env = single(observation="features")
    env = gym.wrappers.TransformObservation(env, np.square, env.observation_space)
    with pytest.warns(Notice, match="has an ObservationWrapper"):
        rate(ppo(env))


def test_a_partial_cannot_sample_behind_the_result():
    policy = make_policy("klz", "setup2", observation="log_belief")
    with pytest.raises(InputError, match="not to partial"):
        rate(partial(policy.predict, deterministic=False))
