"""Models that users train on `make_sb3_env` are scored on what they learnt from."""

import pytest
from sb3_contrib import RecurrentPPO
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

import hv_gym
from hv_gym import InputError, Notice, evaluate, make_sb3_env
from tests.support import VERIFICATION


def test_a_model_that_learnt_on_normalised_observations_is_shown_them():
    venv = VecNormalize(make_sb3_env(VERIFICATION, 2, observation="features"))
    model = PPO("MlpPolicy", venv)
    seen = []

    def predict(observation, **_):
        seen.append(observation)
        return [0, 0], None

    venv.obs_rms.mean[:] = 5
    model.predict = predict
    evaluate("setup1", model, horizon=1, episodes=2, observation="features")
    assert seen[0][0, :2] == pytest.approx([-4.5, -4.5])


def test_recurrent_ppo_trains_and_is_evaluated():
    venv = make_sb3_env(VERIFICATION, 4, observation="features")
    model = RecurrentPPO("MlpLstmPolicy", venv, n_steps=8, batch_size=32, n_epochs=1).learn(32)
    result = evaluate("setup1", model, horizon=5, episodes=20, observation="features")
    assert 0 < result.rate < result.ceiling + 4 * result.stderr


def test_a_model_from_a_pool_gets_a_notice_on_a_target_outside_the_pool():
    venv = make_sb3_env(problem=[("setup2", 1), ("setup2", 2)], observation="features")
    model = PPO("MlpPolicy", venv)
    assert evaluate("setup2", model, 1, episodes=2).observation == "features"
    with pytest.warns(Notice, match="a pool that does not have"):
        evaluate("setup2", model, episodes=2)


def test_query_policy_refuses_another_observation():
    with pytest.raises(InputError, match='observation="queries"'):
        PPO(hv_gym.QueryPolicy, make_sb3_env(observation="features"))
