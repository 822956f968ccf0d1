"""The tutorial runs, and its reader sees what it says that they will see."""

import re

import numpy as np
import pytest

import hv_gym
from tests.support import ROOT

PAGE = (ROOT / "docs" / "tutorial.md").read_text()


def code_blocks(language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", PAGE)


# This is one test, because each worker that got a part of it would train the agent again.
def test_the_tutorial_shows_what_it_says(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    variables = {}
    exec("\n".join(code_blocks("python")), variables)
    printed = capsys.readouterr().out

    quoted_outputs = code_blocks("text")
    assert quoted_outputs
    assert [output for output in quoted_outputs if output not in printed] == []
    assert (tmp_path / "rates.png").exists()

    optimal_rate = variables["game"].optimal_rate
    check_the_baselines(variables["baselines"], optimal_rate)
    check_ppo(variables["ppo_result"], variables["comparison"], optimal_rate)
    assert variables["mine"].rate == pytest.approx(variables["baselines"]["klz"].rate, rel=0.01)
    check_the_standings(variables["standings"])
    check_the_pump(variables["stopping"], variables["decisions"])


def check_the_baselines(baselines, optimal_rate):
    assert 0.95 < baselines["klz"].rate / optimal_rate < 1
    assert baselines["ope"].rate / optimal_rate == pytest.approx(4 / 5, abs=0.04)
    assert baselines["ejs"].rate / optimal_rate == pytest.approx(1 / 3, abs=0.04)
    assert baselines["ejs"].query_loss > 10 * baselines["ejs"].instability_loss
    assert baselines["ope"].instability_loss > 10 * baselines["ope"].query_loss
    assert baselines["klz"].ceiling == pytest.approx(optimal_rate)


def check_ppo(ppo, comparison, optimal_rate):
    assert 0.95 < ppo.rate / optimal_rate < 1
    assert ppo.rate == pytest.approx(comparison["klz"].rate, rel=0.02)
    assert ppo.rate > 1.1 * comparison["ope"].rate
    assert ppo.query_loss < 0.02


def check_the_standings(standings):
    mine = standings.results[0]
    assert mine.policy == "strongest_rival"
    assert len(mine.scores) == 7
    assert mine.aggregate == pytest.approx(0.88, abs=0.02)
    assert standings["ope"].aggregate < mine.aggregate < standings["klz"].aggregate
    assert mine.scores["setup1"] == pytest.approx(1, abs=0.05)
    assert mine.scores["setup2"] == pytest.approx(1, abs=0.05)
    assert min(mine.scores, key=mine.scores.get) == "near-tie"
    assert mine.scores["near-tie"] == pytest.approx(0.46, abs=0.03)
    assert standings["klz"].scores["near-tie"] == pytest.approx(0.87, abs=0.03)


def check_the_pump(stopping, decisions):
    assert stopping["klz"].mean_steps == pytest.approx(30, abs=1)
    assert stopping["uniform"].mean_steps == pytest.approx(45, abs=1)
    assert decisions["mutual-information"].risk < decisions["uniform"].risk


def test_the_table_is_that_of_setup2():
    rows = re.findall(r"(?m)^\| h\d[^|]*\| (.*) \|$", PAGE)
    table = [[float(cell) for cell in row.split(" | ")] for row in rows]
    assert hv_gym.Problem.load("setup2").likelihoods[:, :, 1] == pytest.approx(np.array(table))
