"""The fit and convert commands write the problem that their flags describe."""

import os
from pathlib import Path

import pytest

from hv_gym import Problem

ROWS = "y,a=b,flu,3\nn,a=b,flu,1\nn,c,cold,4\n"


def test_fit_estimates_a_problem_and_notes_an_identifier(command):
    Path("d.csv").write_text("id,cough,illness\n1,yes,flu\n2,no,cold\n3,?,cold\n")
    done = command("fit", "d.csv", "--label", "Illness", "--out", "p.json", "--smoothing", 2)
    assert "'id' looks like an identifier" in done.stdout
    assert Problem.load("p.json").likelihoods.tolist() == [[[0.6, 0.4]], [[0.4, 0.6]]]


def test_convert_smooths_a_table_that_solve_refuses(command):
    Path("t.csv").write_text("query,hypothesis,a,b\nq,x,1,0\nq,y,0.5,0.5\n")
    assert "convert --smoothing" in command("solve", "t.csv").stderr
    assert command("convert", "t.csv", "--out", "t.json", "--smoothing", 0.5).returncode == 0
    assert Problem.load("t.json").likelihoods[0].tolist() == [[0.75, 0.25]]


def test_fit_takes_every_option(command):
    Path("d.data").write_text(ROWS)
    line = "fit d.data --no-header --label 3 --weight 4 --out p.json"
    assert "--once" in command(*line.split()).stdout
    done = command(*f"{line} --once --cost 2=2.5 --prior flu=10% --prior cold=0.9".split())
    assert done.stderr == ""
    assert "--once" not in done.stdout
    options = {"once": True, "costs": [1, 2.5], "prior": [0.9, 0.1]}
    assert Problem.load("p.json") == Problem.fit("d.data", 3, weight=4, header=False, **options)
    command(*f"{line} --drop 2 --smoothing 0.5 --prior frequencies".split())
    assert Problem.load("p.json").likelihoods.tolist() == [[[0.9, 0.1]], [[0.3, 0.7]]]


def test_convert_changes_only_what_is_named(command):
    table = Problem.load("setup2").likelihoods
    Problem(table, queries=["a=b", "0", "c", "d"], costs=[1, 1, 1, 7]).save("p.json")
    flags = "--cost a=b=2 --cost 0=3 --cost 2=4 --once --prior h0=.5 --prior 1=.25 --prior h2=.25"
    assert command("convert", "p.json", "--out", "q.json", *flags.split()).returncode == 0
    problem = Problem.load("q.json")
    assert problem.costs.tolist() == [2, 3, 4, 7]
    assert problem.prior.tolist() == [0.5, 0.25, 0.25]
    assert problem.once.all()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--cost u1", "a name and a positive number"),
        ("--cost u1=0", "not 'u1=0'"),
        ("--cost u1=1,500", "not 'u1=1,500'"),
        ("--cost u9=1", "'u9', not one of 'u1', 'u2'"),
        ("--cost u1=1 --cost u1=2", "'u1' twice"),
        ("--cost u1=1 --cost 0=2", "'u1' twice"),
        ("--prior h0=0.5", "no probability for 'h1', 'h2'"),
        ("--prior frequencies", "an option of fit"),
    ],
)
def test_a_bad_change_is_named_and_writes_nothing(command, flags, message):
    done = command("convert", "setup1", "--out", "p.json", *flags.split())
    assert done.returncode == 2
    assert message in done.stderr
    assert not list(Path().iterdir())


def test_every_path_may_start_at_home_and_no_input_is_overwritten(command, tmp_path, monkeypatch):
    home = tmp_path / "home"
    monkeypatch.setenv("HOME", str(home))
    assert command("convert", "setup1", "--out=~/p.json").returncode == 0
    (home / "d.csv").write_text(ROWS)
    assert command("fit", "~/d.csv", "--no-header", "--label=3", "--out=~/q.json").returncode == 0
    os.link(home / "p.json", home / "same.json")
    for out in ("~/p.json", home / "p.json", "~/new/../p.json", "~/same.json"):
        assert "is the input too" in command("convert", "~/p.json", f"--out={out}").stderr
    assert list(tmp_path.iterdir()) == [home]
