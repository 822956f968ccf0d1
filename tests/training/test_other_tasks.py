import json
import runpy

import numpy as np
import pandas as pd
import pytest
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO

import hv_gym
from hv_gym import (
    Cases,
    InputError,
    Notice,
    Problem,
    evaluate,
    make_policy,
    make_sb3_env,
    save_agent,
    train,
)
from tests.reference import ONCE_ONES
from tests.support import DECISION, ROOT, binary

ONCE = binary(ONCE_ONES, once=True, costs=[1, 2, 1, 0.5, 3])


@pytest.fixture(autouse=True)
def one_thread():
    torch.set_num_threads(1)


@pytest.mark.parametrize(
    ("problem", "loss", "least"), [("setup1", 100, 9.73596), (ONCE, 20, 8.30465)]
)
def test_ppo_learns_to_decide_and_its_agent_is_tied_to_the_loss(tmp_path, problem, loss, least):
    train(problem, tmp_path, task="decision", loss=loss, steps=130_000)
    result = evaluate(problem, tmp_path, task="decision", loss=loss, episodes=50_000)
    assert least - 4 * result.stderr < result.risk < 1.1 * least
    assert json.loads((tmp_path / "agent.json").read_text())["version"] == 2
    with pytest.raises(InputError, match="another loss"):
        evaluate(problem, tmp_path, task="decision", loss=loss + 1)
    with pytest.raises(InputError, match="the decision task, not"):
        evaluate(problem, tmp_path, task="testing")


def test_on_cases_it_learns_what_the_table_cannot_say():
    pairs = np.random.default_rng(0).integers(2, size=(400, 2))
    rows = pd.DataFrame(pairs, columns=["a", "b"]).assign(y=pairs.sum(axis=1) % 2)
    problem = Problem.fit(rows[:200], "y", once=True)
    agent = train(problem, task="decision", world=Cases(problem, rows[:200], "y"), steps=100_000)
    held_out = {"task": "decision", "world": Cases(problem, rows[200:], "y")}
    assert evaluate(problem, agent, **held_out).risk == pytest.approx(2)
    assert evaluate(problem, "mutual-information", **held_out).risk > 30


def test_under_stop_at_it_learns_to_spare_a_dear_query():
    problem = binary([[0.8, 0.9], [0.2, 0.1]], costs=[1, 10])
    result = evaluate(problem, train(problem, stop_at=100, steps=50_000), stop_at=100, exact=True)
    assert result.mean_cost == pytest.approx(6.614786, rel=0.01)


def test_a_maskable_model_and_its_agent_choose_alike(tmp_path):
    model = MaskablePPO(
        "MlpPolicy", make_sb3_env(DECISION, 4, problem=ONCE, observation="features"), seed=0
    )
    with torch.no_grad():
        model.policy.action_net.bias[5:] = -0.01
    save_agent(model, tmp_path, ONCE, task="decision")
    live, saved = (evaluate(ONCE, each, task="decision") for each in (model, tmp_path))
    assert live.risk == pytest.approx(saved.risk, abs=6 * live.stderr + 1e-9)
    assert 1 < live.mean_steps <= 5


def test_the_shared_network_learns_on_a_pool_and_serves_any_problem(tmp_path):
    model = runpy.run_path(str(ROOT / "agents" / "train_general.py"))["train"](50_000, tables=20)
    save_agent(model, tmp_path)
    for problem in ("setup2", "random:hypotheses=20:queries=30"):
        live, saved, uniform = (
            evaluate(problem, each, episodes=100) for each in (model, tmp_path, "uniform")
        )
        assert live.rate == pytest.approx(saved.rate, abs=5 * live.stderr)
        assert saved.rate > 1.3 * uniform.rate
    venv = model.get_env()
    obs = venv.reset()
    masks = np.stack(venv.env_method("action_masks"))
    assert not masks.all()
    assert masks[range(256), model.predict(obs)[0]].all()
    agent = make_policy(tmp_path, "setup1")
    assert (agent.predict(obs)[0] == model.predict(obs, deterministic=True)[0]).mean() > 0.98


def test_what_cannot_be_saved_or_trained_is_refused(tmp_path):
    with pytest.raises(InputError, match='observation="queries"'):
        PPO(hv_gym.QueryPolicy, make_sb3_env(observation="features"))
    for observation, message in [("queries", "QueryPolicy"), ("outcome", "memory")]:
        with pytest.raises(InputError, match=message):
            save_agent(PPO("MlpPolicy", make_sb3_env(observation=observation)), tmp_path, "setup1")
    with pytest.raises(InputError, match="one problem"):
        train(["setup1", "setup2"])
    pooled = PPO(
        "MlpPolicy", make_sb3_env(problem=[("setup2", 1), ("setup2", 2)], observation="features")
    )
    assert evaluate("setup2", pooled, 1, episodes=2).observation == "features"
    with pytest.warns(Notice, match="a pool that does not have"):
        evaluate("setup2", pooled, episodes=2)


def test_the_recurrent_script_trains_on_a_pool_and_is_scored_on_others():
    pool = [f"random:hypotheses=3:queries=2:seed={seed}" for seed in range(4)]
    model = runpy.run_path(str(ROOT / "agents" / "train_recurrent.py"))["train"](
        pool[:2], "testing", 1
    )
    result = evaluate(pool[2:], model, task="testing", horizon=10, episodes=40)
    assert result.observation == "outcome"
    assert 0 < result.rate < result.ceiling + 4 * result.stderr
    with pytest.raises(InputError, match="the testing task, not verification"):
        evaluate(pool[0], model)
