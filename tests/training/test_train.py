"""`train` learns, keeps its best checkpoint, and is repeatable."""

import csv
import json
import signal
import subprocess

import pytest
import torch

from hv_gym import (
    InputError,
    evaluate,
    train,
)
from tests.support import binary, start, wait_until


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


def test_a_pool_is_refused():
    with pytest.raises(InputError, match="one problem"):
        train(["setup1", "setup2"])
