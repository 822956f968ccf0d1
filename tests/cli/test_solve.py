"""The solve command prints the solved game."""

import json

import pytest

from hv_gym import Problem


def test_solve_prints_the_optimal_rate_and_the_mixtures(command):
    answer = json.loads(command("solve", "setup2", "--json").stdout)
    assert answer["optimal_rate"] == pytest.approx(1.361608)
    assert (answer["alpha"], answer["beta"]) == ([0, 0, 0.5, 0.5], [0, 0.5, 0.5])
    assert "R* = 0.8317766" in command("solve", "setup2", "--target", 1).stdout


def test_solve_prefers_a_targets_name_to_its_index(command):
    Problem(Problem.load("setup1").likelihoods, hypotheses=["1", "x", "y"]).save("p.json")
    assert json.loads(command("solve", "p.json", "--target", 1, "--json").stdout)["target"] == "1"
    assert json.loads(command("solve", "p.json", "--target", 2, "--json").stdout)["target"] == "y"
