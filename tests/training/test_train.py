"""`train` learns, keeps its best checkpoint, and is repeatable."""

import csv
import json
import signal
import subprocess
from unittest import mock

import pytest
import torch
from stable_baselines3 import PPO

from hv_gym import (
    InputError,
    evaluate,
    make_sb3_env,
    save_agent,
    train,
)
from hv_gym.base.seeds import Stream, generator
from hv_gym.training import training
from hv_gym.training.best_formula import measure_formulas
from hv_gym.training.settings import Run
from tests.support import binary, config_on, start, wait_until


@pytest.mark.parametrize(
    ("algo", "steps", "least_rate"), [("ppo", 250_000, 1.32), ("dqn", 100_000, 1.30)]
)
def test_training_learns_and_keeps_its_best_checkpoint(tmp_path, algo, steps, least_rate):
    agent = train("setup2", tmp_path, algo=algo, steps=steps)
    assert evaluate("setup2", tmp_path).rate == evaluate("setup2", agent).rate > least_rate
    curve = list(csv.DictReader((tmp_path / "learning_curve.csv").read_text().splitlines()))
    rates = {int(point["steps"]): float(point["rate"]) for point in curve}
    chosen = json.loads((tmp_path / "agent.json").read_text())["training"]["chosen_at_step"]
    assert rates[chosen] == max(rates.values())
    assert sorted(path.suffix for path in tmp_path.iterdir()) == [".csv", ".json", ".npz", ".png"]
    with pytest.raises(InputError, match="already holds an agent"):
        train("setup2", tmp_path)


def test_under_stop_at_it_learns_to_avoid_a_costly_query():
    problem = binary([[0.8, 0.9], [0.2, 0.1]], costs=[1, 10])
    agent = train(problem, stop_at=100, steps=50_000)
    result = evaluate(problem, agent, stop_at=100, exact=True)
    assert result.mean_cost == pytest.approx(6.614786, rel=0.01)


def test_a_seed_fixes_the_agent_and_global_state_is_left_alone():
    def weights_digest(seed, threads):
        torch.set_num_threads(threads)
        before = torch.get_rng_state()
        agent = train("setup1", steps=1, seed=seed, task="testing")
        assert torch.get_num_threads() == threads
        assert torch.equal(torch.get_rng_state(), before)
        return agent.belief_policy.agent.digest

    assert weights_digest(0, 2) == weights_digest(0, 1) != weights_digest(1, 1)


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


def test_a_folder_takes_one_training_at_a_time(tmp_path, monkeypatch):
    model = PPO("MlpPolicy", make_sb3_env(problem="setup2", observation="features"))
    run_training = training.run_training

    def try_others_first(*arguments):
        for overwrite in (False, True):
            with pytest.raises(InputError, match="another training"):
                train("setup2", tmp_path, seed=1, overwrite=overwrite)
            with pytest.raises(InputError, match="another training"):
                save_agent(model, tmp_path, "setup2", overwrite=overwrite)
        return run_training(*arguments)

    monkeypatch.setattr(training, "run_training", try_others_first)
    train("setup2", tmp_path, algo="dqn", steps=1, horizon=3, seed=7)
    assert json.loads((tmp_path / "agent.json").read_text())["training"]["seed"] == 7


def test_an_interruption_does_not_pass_off_an_old_agent_as_the_new_one(
    command, monkeypatch, tmp_path
):
    (tmp_path / "agent.json").write_text("{}")
    monkeypatch.setattr(training, "run_training", mock.Mock(side_effect=KeyboardInterrupt))
    done = command("train", "setup2", "--out", tmp_path, "--overwrite")
    assert (done.returncode, done.stderr) == (130, "Interrupted. No agent was saved.\n")


def test_the_generators_of_gpus_are_not_seeded():
    with (
        mock.patch("torch.cuda.manual_seed_all") as cuda,
        mock.patch("torch.mps.manual_seed") as mps,
    ):
        train("setup2", algo="dqn", steps=1, horizon=3)
    assert (cuda.call_count, mps.call_count) == (0, 0)


@pytest.mark.parametrize("algo", ["ppo", "dqn"])
def test_a_model_is_seeded_as_stable_baselines3_would_seed_it(algo, monkeypatch):
    def learnt_weights():
        config = config_on("setup2", episodes=2)
        model = training.build_model(config, Run(algo, 1, 3), measure_formulas(config))
        model.learn(1)
        return torch.nn.utils.parameters_to_vector(model.policy.parameters()), model._last_obs

    weights, observations = learnt_weights()
    algorithm = training._algorithm_class(algo, needs_mask=False)
    seed = int(generator(3, Stream.TRAINING).integers(2**31))

    def seeded(*arguments, **options):
        return algorithm(*arguments, seed=seed, **options)

    monkeypatch.setattr(training, "_algorithm_class", lambda *_: seeded)
    expected_weights, expected_observations = learnt_weights()
    assert torch.equal(weights, expected_weights)
    assert (observations == expected_observations).all()
