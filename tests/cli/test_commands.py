"""What all commands share: help, the list of built-in names, errors and safe text."""

import json
import sys
from pathlib import Path

import pytest

from hv_gym import Problem
from hv_gym.policies.registry import POLICIES
from hv_gym.problems.catalogue import CATALOGUE
from tests.support import HOSTILE, python


def test_help_imports_neither_numba_nor_torch():
    code = """
import sys, hv_gym.cli
hv_gym.cli.app(["--help"], standalone_mode=False)
print(sorted({"numba", "torch", "scipy", "matplotlib"} & set(sys.modules)))
"""
    assert python(code).endswith("[]\n")


@pytest.mark.parametrize("name", ["compare", "train", "sweep"])
def test_help_offers_every_built_in_task(command, name):
    help_on_one_line = " ".join(command(name, "--help").stdout.split())
    assert "one of verification, testing, decision" in help_on_one_line


def test_list_shows_every_problem_and_policy(command):
    shown = command("list").stdout
    assert all(f"  {name} " in shown for name in [*CATALOGUE, *POLICIES])
    assert json.loads(command("list", "--json").stdout)["problems"]["random"]["seed"] == 0


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("solve nothing", "no such file or built-in"),
        ("solve .", "not a regular file"),
        ("solve setup1 --target h9", "'h9'"),
        ("compare setup1 --policies klz,", "empty entry"),
        ("compare setup1 --policies gone.py:A", "no such file"),
        ("compare setup1 --plot p.txt", ".png"),
        ("compare setup1 --stop-at 1", "stop_at"),
        ("compare setup1 --task guessing", "task must be one of 'verification'"),
        ("compare random --exact --policies uniform", "simulation"),
        ("train setup1 --out a --algo sac", "algo"),
        ("train setup1 --out a --steps 0", "steps"),
        ("fit gone.csv --label a --out p.json", "No such file"),
        ("fit gone.csv --label a --out p.csv", ".json"),
        ("sweep --problems setup1 --policies kzl --out s", "kzl"),
        ("advise setup1 --log .", "folder"),
    ],
)
def test_bad_input_gives_one_message_and_exit_code_2(command, line, message):
    done = command(*line.split())
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr.count("\n") == 1
    assert message in done.stderr
    assert not list(Path().iterdir())


@pytest.mark.parametrize(
    ("line", "module", "extra"),
    [
        ("train setup1 --out a", "stable_baselines3", "train"),
        ("sweep --problems setup1 --policies ppo --out s", "torch", "train"),
        ("sweep --problems setup1 --scheduler tcp://127.0.0.1:1 --out s", "distributed", "cluster"),
        ("solve digits", "sklearn", "data"),
    ],
)
def test_a_missing_extra_is_named(command, monkeypatch, line, module, extra):
    monkeypatch.setitem(sys.modules, module, None)
    done = command(*line.split())
    assert done.returncode == 2
    assert f'pip install ".[{extra}]"' in done.stderr


def test_hostile_names_are_printed_as_plain_text(command):
    table = Problem.load("random:hypotheses=5:queries=5:outcomes=5").likelihoods
    Problem(table, hypotheses=HOSTILE, queries=HOSTILE, outcomes=HOSTILE).save("p.json")
    for line in ("solve", "advise", "compare --episodes 9", "solve --target x"):
        done = command(*line.split(), "p.json", stdin="1\n\x1b[2J\n")
        assert "[bold]x[/]" in done.stdout + done.stderr
        assert "\x1b" not in done.stdout + done.stderr
