"""What all commands share: help, the list of built-in names, errors and safe text."""

import errno
import io
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
import typer.core

from hv_gym import Problem
from hv_gym.policies.registry import POLICIES
from hv_gym.problems.catalogue import CATALOGUE
from tests.support import HOSTILE, python, start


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


class FullDisk(io.StringIO):
    def flush(self):
        raise OSError(errno.ENOSPC, "No space left on device")


@pytest.mark.parametrize(("stream", "reason"), [(None, "closed"), (FullDisk, "No space left")])
@pytest.mark.parametrize(
    "line", ["list --json", "solve setup1 --json", "compare setup1 --episodes 9", "advise setup1"]
)
def test_a_result_that_cannot_be_printed_is_an_error(command, monkeypatch, line, stream, reason):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", None if stream is None else stream())
        done = command(*line.split())
    assert done.returncode == 2
    assert done.stderr.count("\n") == 1
    assert "standard output could not be written" in done.stderr
    assert reason in done.stderr


def test_a_plot_is_written_although_the_table_cannot_be_printed(command, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", None)
        assert command("compare", "setup1", "--episodes", 9, "--plot", "p.png").returncode == 2
    assert Path("p.png").exists()


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has another error for such a pipe.")
def test_a_pipe_without_a_reader_fails_quietly():
    read_end, write_end = os.pipe()
    os.close(read_end)
    with start("--version", stdout=write_end, stderr=subprocess.PIPE) as process:
        os.close(write_end)
        assert process.stderr.read() == b""
    assert process.returncode == 1


def test_notes_stay_out_of_the_result_when_standard_error_is_closed(command, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stderr", None)
        done = command("compare", "setup1", "--episodes", 9, "--sample", "--json")
    assert len(json.loads(done.stdout)["results"]) == 3


@pytest.mark.parametrize(
    ("line", "source"),
    [
        ("compare setup1 --json --observation belief", "def mine(observations): sys.exit()"),
        ("compare setup1", "sys.exit(0)"),
        ("sweep --problems setup1 --out s", "def mine(problem): sys.exit()"),
    ],
)
def test_a_policy_that_exits_is_no_success(command, line, source):
    Path("exits.py").write_text(f"import sys\n{source}\n")
    done = command(*line.split(), "--policies", "exits.py:mine")
    assert (done.returncode, done.stdout) == (2, "")
    assert "called sys.exit(" in done.stderr


def test_an_argument_is_never_expanded_to_the_names_of_files(command, monkeypatch):
    class Windows:
        name = "nt"

        def __getattr__(self, name):
            return getattr(os, name)

    monkeypatch.setattr(typer.core, "os", Windows())
    Path("R").mkdir()
    assert "not '?'" in command("solve", "setup1", "--target", "?").stderr
