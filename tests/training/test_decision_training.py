"""`train` learns to decide, and its aids do what they say."""

import json

import numpy as np
import pandas as pd
import pytest

from hv_gym import (
    Cases,
    InputError,
    Problem,
    evaluate,
    train,
)
from hv_gym.training.best_formula import measure_formula
from hv_gym.training.decision_env import DecisionTrainingVecEnv
from hv_gym.training.settings import default_hyperparameters
from tests.reference import ONCE_ONES
from tests.support import binary, config_on

ONCE = binary(ONCE_ONES, once=True, costs=[1, 2, 1, 0.5, 3])


@pytest.mark.parametrize(
    ("problem", "loss", "least_risk"), [("setup1", 100, 9.73596), (ONCE, 20, 8.30465)]
)
def test_ppo_learns_to_decide_and_its_agent_is_tied_to_the_loss(
    tmp_path, problem, loss, least_risk
):
    train(problem, tmp_path, task="decision", loss=loss, steps=130_000)
    result = evaluate(problem, tmp_path, task="decision", loss=loss, episodes=50_000)
    assert least_risk - 4 * result.stderr < result.risk < 1.1 * least_risk
    assert json.loads((tmp_path / "agent.json").read_text())["version"] == 2
    with pytest.raises(InputError, match="another loss"):
        evaluate(problem, tmp_path, task="decision", loss=loss + 1)
    with pytest.raises(InputError, match="the decision task, not"):
        evaluate(problem, tmp_path, task="testing")


def test_on_recorded_cases_it_learns_an_xor_that_the_table_cannot_express():
    pairs = np.random.default_rng(0).integers(2, size=(400, 2))
    rows = pd.DataFrame(pairs, columns=["a", "b"]).assign(y=pairs.sum(axis=1) % 2)
    problem = Problem.fit(rows[:200], "y", once=True)
    agent = train(problem, task="decision", world=Cases(problem, rows[:200], "y"), steps=100_000)
    held_out = {"task": "decision", "world": Cases(problem, rows[200:], "y")}
    assert evaluate(problem, agent, **held_out).risk == pytest.approx(2)
    assert evaluate(problem, "mutual-information", **held_out).risk > 30


def training_env(problem, world=None, **options):
    config = config_on(problem, task="decision", episodes=500, world=world, **options)
    baseline = measure_formula(config, "mutual-information")
    venv = DecisionTrainingVecEnv(config, default_hyperparameters(config, "ppo"), baseline)
    venv.seed(0)
    venv.reset()
    return venv


def test_env_method_masks_the_learners_actions_and_passes_other_methods_on():
    venv = training_env(ONCE)
    venv.step(np.arange(venv.num_envs) % 5)
    masks = venv.env_method("action_masks", indices=[3, 1])
    assert np.array_equal(masks, [[1, 1, 1, 0, 1, 1], [1, 0, 1, 1, 1, 1]])
    assert venv.env_method("get_wrapper_attr", "task", indices=0) == ["decision"]
    with pytest.raises(InputError, match="rows share one environment"):
        venv.env_method("reset")


def test_the_best_verdict_action_declares_the_likeliest_hypothesis_but_not_in_the_warm_up():
    venv = training_env(Problem.load("setup1").replace(prior=[0.3, 0.4, 0.3]))
    declare_best = np.full(venv.num_envs, 2)  # It follows the two queries.
    venv.start_warm_up(5 * venv.num_envs)  # A fifth of that is one step.

    _, _, dones, _ = venv.step(declare_best)
    assert not dones.any()

    venv.reset()
    _, _, dones, infos = venv.step(declare_best)
    assert dones.all()
    assert {info["verdict"] for info in infos} == {1}


def test_in_another_world_each_verdict_has_an_action_too():
    world = Problem.load("setup1").replace(prior=[0.3, 0.4, 0.3])
    venv = training_env("setup1", world)
    assert venv.action_space.n == 2 + 1 + 3
    verdicts = np.arange(venv.num_envs) % 3
    _, _, _, infos = venv.step(3 + verdicts)
    assert [info["verdict"] for info in infos] == verdicts.tolist()


def test_a_loss_beyond_three_times_the_baselines_risk_counts_by_its_logarithm():
    venv = training_env("setup1", loss=300)
    _, rewards, _, _ = venv.step(np.full(venv.num_envs, 2))
    expected_loss = 300 * 2 / 3
    limit = 3 * venv._baseline.result.risk
    assert expected_loss > limit
    assert rewards == pytest.approx(-3 * (1 + np.log(expected_loss / limit)), rel=1e-5)


def test_the_learning_curve_shows_the_best_formulas_risk_under_the_users_loss(
    tmp_path, monkeypatch
):
    figures = []
    monkeypatch.setattr(
        "hv_gym.training.checkpoints.save_figure", lambda figure, path: figures.append(figure)
    )
    loss = 50 + 100 * (1 - np.eye(3))  # Even a right verdict loses 50, which training leaves out.
    train("setup1", tmp_path, task="decision", loss=loss, steps=1)
    line = figures[0].axes[0].lines[-1]
    baseline = evaluate("setup1", line.get_label(), task="decision", loss=loss)
    assert line.get_ydata()[0] == pytest.approx(baseline.risk, abs=0.5)
