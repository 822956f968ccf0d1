"""The scripts in agents/ train models that hv-gym can score."""

import runpy

import numpy as np
import pytest

from hv_gym import InputError, evaluate, make_policy, save_agent
from tests.support import ROOT


def train_with(script, *arguments, **options):
    """Call the `train` function of a script in agents/."""
    return runpy.run_path(str(ROOT / "agents" / script))["train"](*arguments, **options)


def test_train_ppo_learns_setup2():
    model = train_with("train_ppo.py", "setup2", steps=120_000)
    assert evaluate("setup2", model, episodes=2000, observation="features").rate > 1.3


def test_train_general_learns_on_a_pool_and_serves_any_problem(tmp_path):
    model = train_with("train_general.py", 50_000, tables=20)
    save_agent(model, tmp_path)
    for problem in ("setup2", "random:hypotheses=20:queries=30"):
        live = evaluate(problem, model, episodes=100)
        saved = evaluate(problem, tmp_path, episodes=100)
        uniform = evaluate(problem, "uniform", episodes=100)
        assert live.rate == pytest.approx(saved.rate, abs=5 * live.stderr)
        assert saved.rate > 1.3 * uniform.rate
    venv = model.get_env()
    obs = venv.reset()
    masks = np.stack(venv.env_method("action_masks"))
    assert not masks.all()
    assert masks[range(256), model.predict(obs)[0]].all()
    agent = make_policy(tmp_path, "setup1")
    assert (agent.predict(obs)[0] == model.predict(obs, deterministic=True)[0]).mean() > 0.98


def test_train_recurrent_learns_on_a_pool_and_is_scored_on_other_problems():
    pool = [f"random:hypotheses=3:queries=2:seed={seed}" for seed in range(4)]
    model = train_with("train_recurrent.py", pool[:2], "testing", steps=1)
    result = evaluate(pool[2:], model, task="testing", horizon=10, episodes=40)
    assert result.observation == "outcome"
    assert 0 < result.rate < result.ceiling + 4 * result.stderr
    with pytest.raises(InputError, match="the testing task, not verification"):
        evaluate(pool[0], model)
