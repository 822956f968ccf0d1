"""An agent is not scored on the recorded cases that trained it without a refusal or a notice."""

import json
import warnings

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from stable_baselines3 import PPO

import hv_gym
from hv_gym import Cases, InputError, Notice, Problem, evaluate, sweep, train
from hv_gym.policies.training_cases import notify_if_trained_on
from hv_gym.sweeps.jobs import Job
from tests.support import DECISION, task_on


def coin_tosses(seed, rows, columns=16):
    """Rows whose labels no policy can predict."""
    answers = np.random.default_rng(seed).integers(2, size=(rows, columns))
    return pd.DataFrame(answers).add_prefix("x").assign(y=np.arange(rows) % 2)


ROWS = coin_tosses(0, 300)
FITTED = Problem.fit(ROWS[:200], "y", once=True)
TRAINING = Cases(FITTED, ROWS[:200], "y")
HELD_OUT = Cases(FITTED, ROWS[200:], "y")
QUICK = {"task": "decision", "episodes": 100}


@pytest.fixture(scope="module")
def agent_folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("agent")
    train(FITTED, folder, task="decision", world=TRAINING, steps=1)
    return folder


def sweep_on_held_out(policies, out, seeds=1, **options):
    return sweep([FITTED], policies, seeds, out, world=HELD_OUT, workers=1, **QUICK, **options)


@pytest.mark.parametrize("policies", [["uniform", "ppo"], ["dqn"], {"mine": "ppo"}])
def test_a_sweep_that_would_train_on_the_cases_it_scores_is_refused(policies, tmp_path):
    with pytest.raises(InputError, match="same cases that score it.*Train on other rows"):
        sweep_on_held_out(policies, tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_sweep_scores_an_agent_from_other_rows_and_cannot_be_extended_to_train(
    agent_folder, tmp_path
):
    (row,) = sweep_on_held_out({"agent": agent_folder}, tmp_path)
    assert row["risk"] == evaluate(FITTED, agent_folder, world=HELD_OUT, **QUICK).risk
    assert row["risk"] > 50 - 3 * row["stderr"]
    settings = (tmp_path / "sweep.json").read_bytes()
    with pytest.raises(InputError, match="same cases that score it"):
        sweep_on_held_out({"agent": agent_folder, "ppo": "ppo"}, tmp_path, extend=True)
    assert (tmp_path / "sweep.json").read_bytes() == settings


def test_a_stored_sweep_that_trained_on_its_cases_opens_whole_with_a_notice(tmp_path, monkeypatch):
    policies = ["uniform", "ppo"]
    with monkeypatch.context() as release, warnings.catch_warnings():
        release.setattr(Job, "trains_on_scored_cases", False)  # As in release 1.1.0.
        warnings.simplefilter("ignore", Notice)
        stored = sweep_on_held_out(policies, tmp_path, steps=1)
    with pytest.warns(Notice, match="stored runs of 'ppo' were scored on their training rows"):
        assert sweep_on_held_out(policies, tmp_path, steps=1) == stored
    with pytest.warns(Notice) as notices:
        rows = sweep_on_held_out(policies, tmp_path, seeds=2, steps=1, extend=True)
    assert "leaves out 1 run of 'ppo'" in str(notices[-1].message)
    runs = [(row["policy"], row["seed"]) for row in rows]
    assert runs == [("uniform", 0), ("uniform", 1), ("ppo", 0)]


def test_scoring_an_agent_on_its_training_rows_gets_a_notice(agent_folder, tmp_path):
    shuffled = Cases(FITTED, ROWS[:200].sample(frac=1, random_state=0), "y")
    options = {"world": shuffled, **QUICK}
    message = "was trained on the cases that score it"
    with pytest.warns(Notice, match=message):
        evaluate(FITTED, agent_folder, **options)
    with pytest.warns(Notice, match=message):
        hv_gym.compare(FITTED, ["uniform", agent_folder], **options)
    with pytest.warns(Notice, match=message):
        sweep([FITTED], [agent_folder], 1, tmp_path, workers=1, **options)


@pytest.mark.parametrize("rows", [ROWS, ROWS[:20], ROWS[150:]])
def test_scoring_an_agent_on_some_of_its_training_rows_gets_a_notice(agent_folder, rows):
    with pytest.warns(Notice, match="trained on some or all of the cases"):
        evaluate(FITTED, agent_folder, world=Cases(FITTED, rows, "y"), **QUICK)


@pytest.mark.parametrize("columns", [2, 6, 8, 10, 16])
def test_fresh_rows_that_equal_training_rows_by_coincidence_get_no_notice(columns):
    problem = Problem.fit(coin_tosses(0, 200, columns), "y", once=True)
    cases = Cases(problem, coin_tosses(0, 200, columns), "y")
    env = hv_gym.make_sb3_env(DECISION, problem=problem, world=cases)
    model = PPO("MlpPolicy", env)
    task = task_on(problem, task="decision")
    random = np.random.default_rng(1)
    with warnings.catch_warnings(record=True) as notices:
        warnings.simplefilter("always")
        for size in [10, 200, 2000] * 10:
            fresh = random.integers(2, size=(size, columns + 1))
            notify_if_trained_on(model, "model", task, fresh[:, 0], fresh[:, 1:])
    assert not notices


@pytest.mark.filterwarnings("ignore:.* never declared a verdict")  # It has hardly learnt.
def test_a_users_model_and_its_saved_agent_get_the_notice_too(tmp_path):
    env = gym.make(DECISION, problem=FITTED, world=TRAINING, observation="features")
    model = PPO("MlpPolicy", env, n_steps=64, n_epochs=1, seed=0).learn(64)
    with pytest.warns(Notice, match="never repeats"):
        hv_gym.save_agent(model, tmp_path, FITTED, task="decision")
    for policy in (model, model.predict, tmp_path):
        with pytest.warns(Notice, match="was trained on the cases that score it"):
            evaluate(FITTED, policy, world=TRAINING, **QUICK)
        assert evaluate(FITTED, policy, world=HELD_OUT, **QUICK).cases == 100
    model.set_env(gym.make(DECISION, problem=FITTED, world=HELD_OUT, observation="features"))
    with pytest.warns(Notice, match="the environment of PPO plays the cases that score it; if"):
        evaluate(FITTED, model, world=HELD_OUT, **QUICK)


def test_a_damaged_record_of_training_rows_gets_a_notice(agent_folder, tmp_path):
    for path in agent_folder.iterdir():
        (tmp_path / path.name).write_bytes(path.read_bytes())
    manifest = json.loads((tmp_path / "agent.json").read_text())
    manifest["training"]["cases"]["taken_slots"] = "not hexadecimal"
    (tmp_path / "agent.json").write_text(json.dumps(manifest))
    with pytest.warns(Notice, match="is damaged"):
        evaluate(FITTED, tmp_path, world=HELD_OUT, **QUICK)
