"""A user's model is scored on what it was trained on, or the user is told."""

from functools import partial

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.vec_env import (
    DummyVecEnv,
    SubprocVecEnv,
    VecCheckNan,
    VecEnvWrapper,
    VecFrameStack,
    VecNormalize,
)

from hv_gym import (
    HypothesisVerificationEnv,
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
ENTRY_POINTS = {
    "evaluate": lambda model: evaluate("setup2", model, **QUICK),
    "compare": lambda model: compare("setup2", ["klz", model], **QUICK),
    "Verifier": lambda model: Verifier("setup2", policy=model),
}
for_each_entry_point = pytest.mark.parametrize(
    "entry_point", ENTRY_POINTS.values(), ids=ENTRY_POINTS
)


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def single_env(env_id=VERIFICATION, **options):
    return gym.make(env_id, **{"problem": "setup2", "observation": "log_belief"} | options)


def vector_env():
    return make_sb3_env(num_envs=4, problem="setup2", observation="log_belief")


def trained_ppo(env):
    options = {"n_steps": 8, "batch_size": 8, "n_epochs": 1, "policy_kwargs": {"net_arch": [16]}}
    return PPO("MlpPolicy", env, seed=0, **options).learn(8)


def reloaded(model, **options):
    model.save("model.zip")
    return type(model).load("model.zip", **options)


def rate(policy, **options):
    return evaluate("setup2", policy, **QUICK | options).rate


def test_a_model_is_sampled_on_request_and_the_result_says_so():
    model = PPO("MlpPolicy", single_env(observation="belief"), seed=0)
    with torch.no_grad():  # Nearly the best open-loop mixture, of which query 2 is the mode.
        model.policy.action_net.weight.zero_()
        model.policy.action_net.bias.copy_(torch.tensor([-30, -30, 0.01, 0]))
    measure = partial(evaluate, "setup2", model, episodes=500)
    mode = measure()
    sampled = measure(deterministic=False)
    assert mode.rate == pytest.approx(0, abs=0.01)
    assert sampled.rate == pytest.approx(evaluate("setup2", "ope", exact=True).rate, abs=0.03)
    assert sampled.rate == measure(deterministic=False).rate
    assert (mode.observation, mode.deterministic) == ("belief", True)
    assert sampled.to_dict()["deterministic"] is False


@for_each_entry_point
def test_a_policy_that_declares_no_observation_gets_a_notice(entry_point):
    with pytest.warns(Notice, match="does not say what it sees, so it is shown 'belief'"):
        entry_point(lambda observations: np.zeros(len(observations), int))


def test_a_function_or_a_plain_predict_is_a_policy():
    def strongest_alternate(log_belief):
        return np.where(log_belief[:, 1] >= log_belief[:, 2], 2, 3)

    class Plain:
        observation = "log_belief"

        def predict(self, obs):
            return strongest_alternate(obs)

    result = evaluate("setup2", strongest_alternate, observation="log_belief", **QUICK)
    assert (result.policy, result.observation) == ("strongest_alternate", "log_belief")
    assert result.rate == rate(Plain()) == rate(Plain().predict)
    assert result.rate > 0.5


@pytest.mark.parametrize(
    ("env", "message"),
    [
        (partial(single_env, target=1), "target 'h1'"),
        (partial(single_env, problem="random:hypotheses=3:queries=4"), "another problem"),
        (partial(single_env, TESTING), "the testing task"),
    ],
)
def test_a_model_for_another_task_is_refused_or_after_reloading_noticed(env, message):
    model = trained_ppo(env())
    loaded = reloaded(model)
    moved = reloaded(model, env=single_env())
    for entry_point in ENTRY_POINTS.values():
        for policy in (model, model.predict):
            with pytest.raises(InputError, match=f"environment of PPO is for {message}"):
                entry_point(policy)
        for policy in (loaded, moved):
            with pytest.warns(Notice, match=f"first made for {message}"):
                entry_point(policy)
    for policy in (model, loaded):
        with pytest.raises(InputError, match=message):
            save_agent(policy, "agent", "setup2")
    assert rate(moved.learn(8)) > 0  # It has learnt here now, so there is no notice.


def test_a_model_is_shown_what_it_learnt_on_and_nothing_else():
    model = trained_ppo(single_env())
    for policy in (model, reloaded(model), reloaded(model, env=single_env())):
        assert evaluate("setup2", policy, **QUICK).observation == "log_belief"
    with pytest.raises(InputError, match="observation='log_belief', not 'belief'"):
        rate(model, observation="belief")
    save_agent(model, "agent", "setup2")
    assert rate("agent") == pytest.approx(rate(model), abs=0.1)


def test_rows_with_several_targets_serve_each_of_them():
    model = trained_ppo(DummyVecEnv([partial(single_env, target=1), partial(single_env, target=2)]))
    assert np.isfinite(rate(model, target=2))
    with pytest.warns(Notice, match="environment of PPO is for target 'h1'"):
        rate(model)


def shifted_env():
    env = single_env()
    return gym.wrappers.TransformObservation(env, lambda x: x - 1, env.observation_space)


@pytest.mark.parametrize(
    "make",
    [
        lambda: reloaded(trained_ppo(VecNormalize(vector_env()))),
        lambda: reloaded(trained_ppo(VecNormalize(vector_env())), env=vector_env()),
        lambda: trained_ppo(gym.wrappers.NormalizeObservation(single_env())),
        lambda: reloaded(trained_ppo(shifted_env())),
    ],
    ids=["reloaded", "reloaded with raw rows", "Gymnasium's wrapper", "within the same space"],
)
def test_a_model_of_transformed_observations_is_noticed_and_not_saved(make, tmp_path):
    model = make()
    for entry_point in ENTRY_POINTS.values():
        with pytest.warns(Notice, match="transforms observations as in training"):
            entry_point(model)
    with pytest.raises(InputError, match="raw observations"):
        save_agent(model, "agent", "setup2")
    assert not (tmp_path / "agent").exists()


def test_an_attached_normaliser_is_applied_and_not_changed():
    venv = VecNormalize(vector_env())
    model = trained_ppo(venv)
    venv.save("statistics.pkl")
    count = venv.obs_rms.count

    def rate_through(transform):
        def policy(obs):
            return model.predict(transform(obs), deterministic=True)

        return rate(policy, observation="log_belief")

    restored = reloaded(model, env=VecNormalize.load("statistics.pkl", vector_env()))
    assert rate(model) == rate(model.predict) == rate(restored) == rate_through(venv.normalize_obs)
    assert rate(model) != rate_through(lambda obs: obs)
    assert venv.obs_rms.count == count
    with pytest.warns(Notice, match="restore the statistics"):
        rate(reloaded(model, env=VecNormalize(vector_env())))
    with pytest.raises(InputError, match="norm_obs=False"):
        save_agent(model, "agent", "setup2")


def test_harmless_wrappers_pass_in_silence():
    model = trained_ppo(VecNormalize(vector_env(), norm_obs=False))
    assert rate(model) == rate(reloaded(model))
    save_agent(reloaded(model), "agent", "setup2")
    assert (
        rate(
            trained_ppo(
                gym.wrappers.DtypeObservation(single_env(observation="features"), np.float32)
            )
        )
        > 0
    )


def test_what_cannot_be_checked_gets_a_notice_and_no_refusal(tmp_path):
    model = DQN("MlpPolicy", single_env(), buffer_size=16, seed=0).learn(8)
    assert rate(model) == rate(reloaded(model))
    with pytest.warns(Notice, match="load it without env="):
        save_agent(reloaded(model, env=single_env()), "agent", "setup2")
    assert (tmp_path / "agent" / "agent.json").exists()
    env = single_env(observation="features")
    env = gym.wrappers.TransformObservation(env, np.square, env.observation_space)
    with pytest.warns(Notice, match="has an ObservationWrapper"):
        rate(trained_ppo(env))


def test_a_partial_that_sets_deterministic_is_refused():
    policy = make_policy("klz", "setup2", observation="log_belief")
    with pytest.raises(InputError, match="not to partial"):
        rate(partial(policy.predict, deterministic=False))


class Surcharged(HypothesisVerificationEnv):
    def step(self, action):
        observation, reward, *rest = super().step(action)
        return observation, reward - 10, *rest


class Surcharge(gym.Wrapper):
    def step(self, action):
        observation, reward, *rest = super().step(action)
        return observation, reward - 10, *rest


class BatchSurcharge(VecEnvWrapper):
    def reset(self):
        return self.venv.reset()

    def step_wait(self):
        observations, rewards, *rest = self.venv.step_wait()
        return observations, rewards - 10, *rest


CHANGED_ENVS = {
    "Surcharged": lambda: Surcharged("setup2", observation="log_belief"),
    "Surcharge": lambda: Surcharge(single_env()),
    "ClipReward": lambda: gym.wrappers.ClipReward(single_env(), 0, 1),
    "BatchSurcharge": lambda: VecCheckNan(BatchSurcharge(vector_env())),
    "TransformReward": lambda: SubprocVecEnv(
        [lambda: gym.wrappers.TransformReward(single_env(), abs)], "fork"
    ),
}


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize("name", CHANGED_ENVS)
def test_a_model_whose_environment_changes_the_rewards_gets_a_notice(name):
    model = PPO("MlpPolicy", CHANGED_ENVS[name]())
    with pytest.warns(Notice, match=f"steps through '{name}', which hv-gym does not apply"):
        rate(model)
    model.env.close()


def test_a_models_file_remembers_the_subclass_that_it_learnt_in():
    with pytest.warns(Notice, match="steps through 'Surcharged'"):
        rate(reloaded(PPO("MlpPolicy", CHANGED_ENVS["Surcharged"]())))


def test_wrappers_and_subclasses_that_keep_the_rewards_get_no_notice():
    class Described(HypothesisVerificationEnv):
        description = "It has no step of its own."

    class Labelled(gym.Wrapper):
        label = "Nor has this."

    env = Labelled(Described("setup2", observation="log_belief"))
    assert rate(PPO("MlpPolicy", gym.wrappers.RecordEpisodeStatistics(env))) > 0


def test_a_model_on_stacked_frames_is_told_how_to_stack_them():
    for env in (
        VecFrameStack(vector_env(), 4),
        gym.wrappers.FrameStackObservation(single_env(), 2),
    ):
        model = PPO("MlpPolicy", env)
        with pytest.raises(InputError, match="; it learnt on stacked frames, so pass a function"):
            rate(model)
        with pytest.raises(InputError, match="if it learnt on stacked frames"):
            rate(reloaded(model), observation="log_belief")
