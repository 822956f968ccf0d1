import csv
import json
import runpy
import signal
import subprocess

import numpy as np
import pytest
import torch
from sb3_contrib import RecurrentPPO
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.vec_env import VecNormalize

from hv_gym import InputError, evaluate, make_policy, make_sb3_env, save_agent, train
from tests.support import ROOT, VERIFICATION, start, wait_until


@pytest.mark.parametrize(
    ("algo", "steps", "least"), [("ppo", 250_000, 1.32), ("dqn", 100_000, 1.30)]
)
def test_training_learns_and_keeps_its_best_checkpoint(tmp_path, algo, steps, least):
    agent = train("setup2", tmp_path, algo=algo, steps=steps)
    assert evaluate("setup2", tmp_path).rate == evaluate("setup2", agent).rate > least
    curve = list(csv.DictReader((tmp_path / "learning_curve.csv").read_text().splitlines()))
    rates = {int(point["steps"]): float(point["rate"]) for point in curve}
    chosen = json.loads((tmp_path / "agent.json").read_text())["training"]["chosen_at_step"]
    assert rates[chosen] == max(rates.values())
    assert sorted(path.suffix for path in tmp_path.iterdir()) == [".csv", ".json", ".npz", ".png"]
    with pytest.raises(InputError, match="already holds an agent"):
        train("setup2", tmp_path)


def test_a_seed_fixes_the_agent_and_global_state_is_left_alone():
    def weights(seed, threads):
        torch.set_num_threads(threads)
        before = torch.get_rng_state()
        agent = train("setup1", steps=1, seed=seed, task="testing")
        assert torch.get_num_threads() == threads
        assert torch.equal(torch.get_rng_state(), before)
        return agent.rule.agent.digest

    assert weights(0, 2) == weights(0, 1) != weights(1, 1)


def test_after_ctrl_c_the_best_agent_is_on_disk(tmp_path):
    with start("train", "setup2", "--out", tmp_path, stderr=subprocess.PIPE, text=True) as process:
        wait_until((tmp_path / "agent.json").exists)
        process.send_signal(signal.SIGINT)
        errors = process.communicate(timeout=60)[1]
    assert process.returncode == 130
    assert "best agent so far" in errors
    assert "Traceback" not in errors
    assert evaluate("setup2", tmp_path).rate >= 0
    assert (tmp_path / "learning_curve.png").exists()


@pytest.mark.parametrize("algorithm", [PPO, A2C, DQN])
def test_a_saved_model_chooses_as_the_model_does(tmp_path, algorithm):
    venv = make_sb3_env(
        VERIFICATION, 200, seed=0, problem="random", target=2, observation="features"
    )
    model = algorithm("MlpPolicy", venv, seed=0)
    save_agent(model, tmp_path, "random", 2)
    venv.reset()
    features = [venv.step(np.arange(200) % 12)[0] for _ in range(5)][-1]
    queries, _ = make_policy(tmp_path, "random", 2).predict(features)
    assert np.array_equal(queries, model.predict(features, deterministic=True)[0])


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


def test_a_model_that_learnt_on_normalised_observations_is_shown_them():
    venv = VecNormalize(make_sb3_env(VERIFICATION, 2, observation="features"))
    model, seen = PPO("MlpPolicy", venv), []
    venv.obs_rms.mean[:] = 5
    model.predict = lambda observation, **_: (seen.append(observation) or [0, 0], None)
    evaluate("setup1", model, horizon=1, episodes=2, observation="features")
    assert seen[0][0, :2] == pytest.approx([-4.5, -4.5])


def test_recurrent_ppo_trains_and_is_evaluated():
    venv = make_sb3_env(VERIFICATION, 4, observation="features")
    model = RecurrentPPO("MlpLstmPolicy", venv, n_steps=8, batch_size=32, n_epochs=1).learn(32)
    result = evaluate("setup1", model, horizon=5, episodes=20, observation="features")
    assert 0 < result.rate < result.ceiling + 4 * result.stderr


def test_the_script_for_users_learns():
    torch.set_num_threads(1)
    model = runpy.run_path(str(ROOT / "agents" / "train_ppo.py"))["train"]("setup2", steps=120_000)
    assert evaluate("setup2", model, episodes=2000, observation="features").rate > 1.3
