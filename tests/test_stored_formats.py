"""Every file under fixtures/ was stored by a release. Each must open, whole, for ever."""

import csv
import json
import shutil

import pandas as pd
import pytest

from hv_gym import Cases, Problem, evaluate, register_policy, sweep
from hv_gym.policies.registry import POLICIES
from tests import stored_policies
from tests.support import ROOT

FIXTURES = ROOT / "tests" / "fixtures"
V2 = FIXTURES / "v2"


@pytest.fixture(autouse=True)
def stored(tmp_path, monkeypatch):
    shutil.copytree(FIXTURES / "v1", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_a_stored_problem_opens_whole():
    problem = Problem.load("problem.json")
    assert problem == Problem(
        [[[0.8, 0.2], [0.1, 0.3, 0.6]], [[0.3, 0.7], [0.6, 0.3, 0.1]]],
        prior=[0.3, 0.7],
        hypotheses=["flu", "café"],
        queries=["swab", "fever"],
        outcomes=[["yes", "no"], ["low", "mid", "high"]],
    )
    assert problem.notes == ("A note.",)


def test_a_stored_problem_keeps_how_its_blanks_and_codes_are_read():
    problem = Problem.load(FIXTURES / "v3" / "problem.json")
    assert problem.likelihoods.tolist() == [[[0.4, 0.6], [0.75, 0.25]], [[0.8, 0.2], [0.25, 0.75]]]
    rows = pd.DataFrame({"fault": ["belt", "seal"], "squeal": ["x", None], "level": [-9, 2]})
    assert Cases(problem, rows, "fault").answers.tolist() == [[1, -1], [0, 1]]


def test_a_stored_problem_keeps_its_classes():
    problem = Problem.load(FIXTURES / "v3" / "classes.json")
    assert problem == Problem.load("setup1").replace(classes=["ok", "faulty", "faulty"])


def test_a_stored_agent_keeps_its_rate():
    assert evaluate("setup2", "agent", exact=True).rate == pytest.approx(1.3293561, abs=1e-6)


def test_a_stored_sweep_resumes_with_nothing_to_do(stored):
    table = stored / "sweep" / "results.csv"
    before = list(csv.DictReader(table.read_text().splitlines()))
    table.unlink()
    lines = []
    rows = sweep(
        ["problem.json@café", "setup2"], ["klz"], 2, "sweep", episodes=100, report=lines.append
    )
    assert lines == ["4 runs are done already, and 0 are to do."]
    assert [{key: str(row[key]) for key in before[0]} for row in rows] == before
    assert table.exists()


def test_a_stored_sweep_keeps_its_threshold_for_each_hypothesis():
    shutil.copytree(FIXTURES / "v3" / "sweep", "thresholds")
    odds = {"h0": 5, "h1": 20, "h2": 20}
    lines = []
    (row,) = sweep(
        ["setup1"], ["klz"], 1, "thresholds", stop_at=odds, episodes=100, report=lines.append
    )
    assert lines[0].endswith("and 0 are to do.")
    assert row["stop_at"] == odds


def test_advise_goes_on_from_a_stored_log(command):
    shown = command("advise", "problem.json", "--log", "advice.json").stdout
    assert "after 2 answers" in shown
    assert "Confidence 1.925" in shown  # log(0.3 · 0.8 · 0.6 / (0.7 · 0.3 · 0.1))


def test_a_stored_decision_agent_keeps_its_risk():
    result = evaluate("setup1", V2 / "decider", task="decision", exact=True)
    assert result.risk == pytest.approx(10.3538809, abs=1e-6)


def test_a_stored_agent_for_any_problem_keeps_its_rate():
    result = evaluate("near-tie", V2 / "any-problem", horizon=6, exact=True)
    assert result.rate == pytest.approx(0.02082054, abs=1e-7)


def test_a_stored_agent_for_a_budget_keeps_its_error():
    problem = FIXTURES / "v3" / "classes.json"
    agent = FIXTURES / "1.2.0" / "budget-agent"
    result = evaluate(problem, agent, task="fixed-budget", horizon=4, exact=True)
    assert result.error_rate == pytest.approx(0.1626667, abs=1e-6)


def test_a_stored_sweep_of_a_budget_resumes_with_nothing_to_do(stored, monkeypatch):
    folder = shutil.copytree(FIXTURES / "1.2.0" / "budget-sweep", stored / "budget")
    (before,) = csv.DictReader((folder / "results.csv").read_text().splitlines())
    monkeypatch.chdir(FIXTURES / "1.2.0")
    options = {"task": "fixed-budget", "horizon": 4, "episodes": 100}
    lines = []
    (row,) = sweep(
        ["../v3/classes.json"], ["class-information"], 1, folder, report=lines.append, **options
    )
    assert lines[0].endswith("and 0 are to do.")
    assert row["error_rate"] == float(before["error_rate"])


def test_advise_goes_on_from_a_stored_log_with_a_skip(command):
    shutil.copy(V2 / "advice.json", "skipped.json")
    shown = command("advise", "problem.json", "--log", "skipped.json").stdout
    assert "after 1 answer in" in shown
    assert "Confidence 0.134" in shown  # log(0.3 · 0.8 / (0.7 · 0.3))
    assert "Next query: swab" in shown


def test_advise_goes_on_from_a_stored_log_with_odds_for_each_hypothesis(command):
    shutil.copy(FIXTURES / "v3" / "advice.json", "odds.json")
    shown = command("advise", "problem.json", "--log", "odds.json").stdout
    assert "1.1 for flu, 20 for café" in shown
    assert "Verdict after 1 answer: 'flu' is confirmed" in shown  # Its odds are 0.24 / 0.21.


def test_a_stored_sweep_of_source_code_resumes_under_every_python(stored, request, monkeypatch):
    folder = shutil.copytree(FIXTURES / "v4" / "sweep", stored / "sources")
    settings = json.loads((folder / "sweep.json").read_text())
    register_policy("stored-formula", stored_policies.formula)
    request.addfinalizer(lambda: POLICIES.pop("stored-formula"))
    monkeypatch.chdir(FIXTURES / "1.1.0")
    policies = stored_policies.policies("../v2/any-problem")
    del policies["made"]  # It was made for another task.
    options = {"stop_at": {"h0": 5, "h1": 20, "h2": 20}, "episodes": 10, "horizon": 200}
    lines = []
    sweep(["setup2"], policies, 1, folder, observation="log_belief", report=lines.append, **options)
    assert lines == ["5 runs are done already, and 0 are to do."]
    assert json.loads((folder / "sweep.json").read_text()) == settings


def test_a_stored_sweep_of_a_factory_that_keeps_its_problem_resumes_only_unchanged(command, stored):
    shutil.copytree(FIXTURES / "1.1.0" / "factory-sweep", "factory")
    source = "def make(problem):\n    return lambda beliefs: (beliefs @ {table}).argmax(axis=1)\n"
    flags = ["--problems", "setup2", "--policies", "mine.py:make", "--observation", "belief"]
    flags += ["--episodes", 10, "--horizon", 3, "--out", "factory"]
    (stored / "mine.py").write_text(source.format(table="problem.likelihoods[:, :, 1]"))
    assert "'mine.py:make' has changed" in command("sweep", *flags).stderr
    (stored / "mine.py").write_text(source.format(table="problem.likelihoods[:, :, 0]"))
    assert "1 runs are done already, and 0 are to do." in command("sweep", *flags).stderr


def test_a_sweep_of_built_in_problems_and_policies_keeps_its_first_format(tmp_path):
    sweep(["setup2@h1"], ["klz"], 1, tmp_path, episodes=10, workers=1)
    settings = json.loads((tmp_path / "sweep.json").read_text())
    released = json.loads((FIXTURES / "v1" / "sweep" / "sweep.json").read_text())
    assert settings.keys() == released.keys()
    assert settings["version"] == 1
