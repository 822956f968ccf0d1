"""The examples of docs/rules.md are short, stand alone, and agree with independent figures."""

import contextlib
import io
import re
from unittest.mock import patch

import numpy as np
import pytest

import hv_gym
from hv_gym.policies.registry import POLICIES
from tests.support import ROOT

PAGE = (ROOT / "docs" / "rules.md").read_text(encoding="utf-8")
IMPORTS, *BLOCKS = re.findall(r"(?ms)^```python\n(.*?)^```", PAGE)
NAMES = ["switching", "detection", "mastermind", "search", "branch", "formula"]
EXAMPLES = dict(zip(NAMES, BLOCKS, strict=True))


def run(name):
    """Return the variables of an example, and what it prints."""
    variables = {}
    with patch.dict(POLICIES), contextlib.redirect_stdout(io.StringIO()) as output:
        exec(IMPORTS + EXAMPLES[name], variables)
    return variables, output.getvalue()


def test_no_example_has_more_than_25_lines():
    assert max(len(code.splitlines()) for code in EXAMPLES.values()) <= 25


def test_a_learner_beats_every_formula_that_ignores_a_price_for_switching():
    variables, output = run("switching")
    assert output.startswith("[-1.0, -1.0, -6.0]")
    formulas = [name for name in POLICIES if name not in ("optimal", "point-based")]
    others = hv_gym.compare("setup1", formulas, task="decision", rules=variables["rules"])
    _, highest_risk = variables["comparison"]["ppo"].interval
    assert highest_risk < min(result.interval[0] for result in others.results)


def least_risk_of_detection():
    """Iterate the values of a grid over the probability that the machine is broken."""
    broken = np.linspace(0, 1, 4001)
    values = 20 * (1 - broken)
    for _ in range(1000):
        going_on = broken.copy()
        for if_working, if_broken in [(0.7, 0.3), (0.3, 0.7)]:
            chance = (1 - broken) * if_working + broken * if_broken
            posterior = broken * if_broken / chance
            going_on += chance * np.interp(posterior + 0.02 * (1 - posterior), broken, values)
        values = np.minimum(20 * (1 - broken), going_on)
    return np.interp(0.02, broken, values)


def test_quickest_detection_agrees_with_a_dynamic_programme():
    variables, _ = run("detection")
    result = hv_gym.evaluate(variables["machine"], "uniform", episodes=50_000, **variables["alarm"])
    assert result.stderr < 0.025
    assert result.risk == pytest.approx(least_risk_of_detection(), abs=3 * result.stderr)


def test_knuths_rule_needs_5801_guesses():
    assert run("mastermind")[1] == "5801\n"


def test_a_search_of_depth_2_is_about_as_good_as_the_formula_that_it_deepens():
    searched, formula = run("search")[0]["comparison"].results
    assert searched.risk == pytest.approx(formula.risk, rel=0.05)


def test_the_search_takes_queries_with_different_numbers_of_outcomes():
    ragged = "hv_gym.Problem([[[0.8, 0.2], [0.1, 0.3, 0.6]], [[0.3, 0.7], [0.6, 0.3, 0.1]]])"
    code = re.sub(r"hv_gym.Problem.load.*", ragged, EXAMPLES["search"])
    with patch.dict(EXAMPLES, search=code):
        searched, formula = run("search")[0]["comparison"].results
    assert searched.risk == pytest.approx(formula.risk, rel=0.1)


def test_the_branch_and_the_formula():
    assert run("branch")[0]["belief"] == pytest.approx([0.7, 0.2, 0.1])
    rate, _ = map(float, run("formula")[1].split())
    assert rate == pytest.approx(
        hv_gym.evaluate("setup1", "klz", horizon=20, exact=True).rate, 0.01
    )
