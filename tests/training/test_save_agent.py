"""`save_agent` keeps a user's model as an agent that acts alike, or refuses it."""

import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO, RecurrentPPO
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.vec_env import VecNormalize

from hv_gym import InputError, evaluate, make_policy, make_sb3_env, save_agent
from hv_gym.base import storage
from tests.reference import ONCE_ONES
from tests.support import DECISION, VERIFICATION, binary

ONCE = binary(ONCE_ONES, once=True, costs=[1, 2, 1, 0.5, 3])


@pytest.mark.parametrize("algorithm", [PPO, A2C, DQN])
def test_a_saved_model_chooses_as_the_model_does(tmp_path, algorithm):
    venv = make_sb3_env(
        VERIFICATION, 200, seed=0, problem="random", target=2, observation="features"
    )
    model = algorithm("MlpPolicy", venv, seed=0)
    save_agent(model, tmp_path, "random", 2)
    venv.reset()
    for _ in range(5):
        features, _, _, _ = venv.step(np.arange(200) % 12)
    queries, _ = make_policy(tmp_path, "random", 2).predict(features)
    assert np.array_equal(queries, model.predict(features, deterministic=True)[0])


def test_a_maskable_model_and_its_agent_choose_alike(tmp_path):
    model = MaskablePPO(
        "MlpPolicy", make_sb3_env(DECISION, 4, problem=ONCE, observation="features"), seed=0
    )
    with torch.no_grad():
        model.policy.action_net.bias[5:] = -0.01
    save_agent(model, tmp_path, ONCE, task="decision")
    live = evaluate(ONCE, model, task="decision")
    saved = evaluate(ONCE, tmp_path, task="decision")
    assert live.risk == pytest.approx(saved.risk, abs=6 * live.stderr + 1e-9)
    assert 1 < live.mean_steps <= 5


def test_models_that_would_be_saved_wrongly_are_refused(tmp_path):
    venv = make_sb3_env(VERIFICATION, 2, observation="features")
    for model, options, message in [
        (PPO("MlpPolicy", VecNormalize(venv)), {}, "raw observations"),
        (PPO("MlpPolicy", venv), {"observation": "belief"}, "observation="),
        (PPO("MlpPolicy", venv), {"target": 1}, "for target 'h0', not for target 'h1'"),
        (RecurrentPPO("MlpLstmPolicy", venv), {}, "MlpPolicy"),
    ]:
        with pytest.raises(InputError, match=message):
            save_agent(model, tmp_path, "setup1", **options)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("observation", "message"), [("queries", "QueryPolicy"), ("outcome", "memory")]
)
def test_an_mlp_on_an_observation_that_needs_more_is_refused(tmp_path, observation, message):
    model = PPO("MlpPolicy", make_sb3_env(observation=observation))
    with pytest.raises(InputError, match=message):
        save_agent(model, tmp_path, "setup1")


def test_a_save_that_fails_leaves_the_old_agent_as_it_was(tmp_path, monkeypatch):
    venv = make_sb3_env(problem="setup2", observation="features")
    save_agent(PPO("MlpPolicy", venv, seed=0), tmp_path, "setup2")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}

    def full_disk(*arguments):
        raise InputError("No space left on device")

    monkeypatch.setattr(storage, "write_document", full_disk)
    with pytest.raises(InputError, match="No space left"):
        save_agent(PPO("MlpPolicy", venv, seed=1), tmp_path, "setup2", overwrite=True)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
