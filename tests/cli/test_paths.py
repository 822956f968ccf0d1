"""Every command reads a path that starts with ~ in the same way."""

import shutil

import pytest

from hv_gym import Problem
from tests.support import ROOT

POLICY = """
def first(observations):
    return [0] * len(observations)

first.observation = "log_belief"
"""
QUICK = "--episodes 9 --horizon 3"
DECISION = "--task decision --loss=~/loss.csv --world=~/world.json"


@pytest.fixture
def home(tmp_path_factory, monkeypatch):
    home = tmp_path_factory.mktemp("home")
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(home))
    problem = Problem.load("setup2")
    problem.save("~/p.json")
    problem.replace(prior=[0.5, 0.25, 0.25]).save("~/world.json")
    (home / "loss.csv").write_text("0,9,9\n9,0,9\n9,9,0\n")
    (home / "mine.py").write_text(POLICY)
    shutil.copy(ROOT / "examples" / "clinic.csv", home)
    shutil.copytree(ROOT / "tests" / "fixtures" / "v1" / "agent", home / "agent")
    return home


@pytest.mark.parametrize(
    ("line", "written_file"),
    [
        (f"compare ~/p.json --policies=~/agent,~/mine.py:first {QUICK} --plot=~/a.png", "a.png"),
        (f"compare ~/p.json --policies=~/mine.py:first {QUICK} {DECISION} --plot=~/a.svg", "a.svg"),
        (f"train ~/p.json --algo dqn --steps 1 --horizon 3 {DECISION} --out=~/a", "a/agent.json"),
        (f"sweep --problems=~/p.json@0 --policies=~/agent {QUICK} --out=~/a", "a/results.csv"),
        (
            f"sweep --problems=~/p.json --policies=~/mine.py:first {QUICK} {DECISION} --out=~/a",
            "a/results.csv",
        ),
        ("advise ~/p.json --policy=~/agent --log=~/a.json", "a.json"),
        ("advise ~/p.json --policy=~/mine.py:first --log=~/a.json", "a.json"),
        ("backtest ~/clinic.csv --label illness --folds 2 --plot=~/a.png", "a.png"),
        ("fit ~/clinic.csv --label illness --out=~/a.json", "a.json"),
        ("convert ~/p.json --out=~/a.npy", "a.npy"),
    ],
)
def test_a_tilde_is_the_home_folder(line, written_file, home, command, tmp_path):
    done = command(*line.split(), stdin="0\n")
    assert done.returncode == 0, done.stderr
    assert (home / written_file).exists()
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "line", ["convert ~/p.json --out=~/p.json", "convert {home}/p.json --out=~/p.json"]
)
def test_an_input_is_not_overwritten_under_another_spelling(line, home, command):
    before = (home / "p.json").stat().st_mtime_ns
    assert command(*(word.format(home=home) for word in line.split())).returncode == 2
    assert (home / "p.json").stat().st_mtime_ns == before
