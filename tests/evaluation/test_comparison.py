"""The tables, plots and JSON of a comparison stay valid on awkward input."""

import json

import numpy as np
import pytest

from hv_gym import Problem, compare
from tests.support import HOSTILE


@pytest.mark.parametrize("options", [{}, {"stop_at": 10}])
def test_names_stay_text_in_tables_and_plots(tmp_path, options):
    problem = Problem(Problem.load("random:hypotheses=5").likelihoods, hypotheses=HOSTILE)
    comparison = compare(problem, dict.fromkeys(HOSTILE, "klz"), 2, episodes=50, **options)
    assert "\x1b" not in str(comparison)
    assert "[bold]x[/]" in str(comparison)
    axes = comparison.plot(tmp_path / "plot.png").axes[0]
    labels = axes.get_yticklabels() if options else axes.get_legend().get_texts()
    assert "_hidden" in labels[4].get_text()
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.filterwarnings("ignore::hv_gym.Notice")
@pytest.mark.parametrize("options", [{}, {"stop_at": 10}, {"exact": True}, {"task": "testing"}])
def test_a_problem_with_no_information_gives_zeros_and_valid_json(options):
    blind = Problem(np.full((4, 2, 2), 0.5))
    comparison = compare(blind, ["klz", "ejs", "ope", "stable"], horizon=5, episodes=10, **options)
    results = json.loads(json.dumps(comparison.to_dict(), allow_nan=False))["results"]
    assert [result.get("rate", 0) for result in results] == pytest.approx([0] * 4, abs=1e-15)
    assert "R* = 0" in str(comparison)
    assert comparison.plot().axes
