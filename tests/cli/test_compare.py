"""The compare command measures built-in policies and users' policies."""

import json
from pathlib import Path

import pytest

from hv_gym import evaluate
from tests.support import ROOT


def test_compare_gives_json_in_the_order_asked(command):
    done = command(
        "compare", "setup2", "--policies", "ope,klz", "--seed", 3, "--json", "--plot", "a/p.svg"
    )
    answer = json.loads(done.stdout)
    assert [result["policy"] for result in answer["results"]] == ["ope", "klz"]
    assert answer["results"][1]["rate"] == evaluate("setup2", "klz", seed=3).rate
    assert answer["ceiling"] == pytest.approx(answer["optimal_rate"])
    assert Path("a/p.svg").exists()


def test_compare_takes_a_threshold_a_task_and_exact(command):
    stopping = json.loads(
        command("compare", "setup1", "--stop-at", 100, "--exact", "--json").stdout
    )
    assert stopping["results"][0]["mean_steps"] == pytest.approx(13.18855)
    assert {"policy", "stderr", "error_rate"} <= set(stopping["results"][0])
    assert "mean R* = 0.6931" in command("compare", "setup1", "--task", "testing").stdout
    assert "1.3294" in command("compare", "setup2", "--policies", "klz", "--exact").stdout


def test_compare_takes_a_users_own_policy(command):
    Path("mine.py").write_text(
        "class First:\n"
        "    def __init__(self, problem, target):\n"
        "        print('noise')\n"
        "    def predict(self, observation, **_):\n"
        "        return [0] * len(observation), None\n"
    )
    done = command("compare", "setup1", "--policies", "mine.py:First", "--json")
    (result,) = json.loads(done.stdout)["results"]
    assert result["rate"] == pytest.approx(0.00693, abs=4 * result["stderr"])
    Path("other.py").write_text("def make(problem, rate): ...")
    assert "'rate'" in command("compare", "setup1", "--policies", "other.py:make").stderr


def test_a_users_policy_factory_is_told_the_task(command, tmp_path):
    (tmp_path / "mine.py").write_text(
        "import hv_gym\n"
        "def make(problem, task='verification', loss=None):\n"
        "    policy = hv_gym.make_policy('ejs', problem, task=task, loss=loss)\n"
        "    policy.name = f'{task} at {loss}'\n"
        "    return policy\n"
    )
    options = "--policies", "mine.py:make"
    compared = command("compare", "setup1", "--task=decision", "--loss=5", *options)
    assert "decision at 5.0" in compared.stdout
    backtested = command("backtest", ROOT / "examples/clinic.csv", "--label", "illness", *options)
    assert backtested.returncode == 0
