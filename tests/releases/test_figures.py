"""Each figure keeps the axes that it had in release 1.2.0, since programs unpack them."""

import pytest

import hv_gym
from tests.support import ROOT

EXACT = {"horizon": 3, "exact": True}
FIGURES = {
    "rate": lambda: hv_gym.compare("setup1", ["klz"], **EXACT),
    "stopping": lambda: hv_gym.compare("setup1", ["klz"], stop_at=5, exact=True),
    "decision": lambda: hv_gym.compare("setup1", ["ejs"], task="decision", **EXACT),
    "budgets": lambda: hv_gym.compare("setup1", ["ejs"], task="fixed-budget", **EXACT),
    "budget": lambda: hv_gym.evaluate("setup1", "ejs", task="fixed-budget", **EXACT),
    "odds": lambda: hv_gym.tradeoff("setup1", ["klz"], stop_at=[3, 5], exact=True),
    "losses": lambda: hv_gym.tradeoff("setup1", ["ejs"], task="decision", loss=[5, 9], **EXACT),
    "backtest": lambda: hv_gym.backtest(ROOT / "examples/clinic.csv", "illness", drop="patient"),
    "standings": lambda: hv_gym.benchmark("decision"),
}
AXES = {
    "rate": 1,
    "stopping": 1,
    "decision": 1,
    "budgets": 2,
    "budget": 2,
    "odds": 2,
    "losses": 2,
    "backtest": 2,
    "standings": 1,
}


@pytest.mark.parametrize("name", FIGURES)
def test_a_figure_has_its_released_axes(name):
    assert len(FIGURES[name]().plot().axes) == AXES[name]
