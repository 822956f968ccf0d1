"""Results that a user pickled with release 1.1.0 load whole."""

import pickle

import numpy as np
import pytest

from hv_gym import __version__, backtest, benchmark
from tests.support import ROOT

# Each entry is a result, and what its `to_dict` returned in that release.
STORED = ROOT / "tests" / "fixtures" / "1.1.0" / "results.pickle"


@pytest.mark.parametrize("kind", ["rate", "stopping", "decision", "standings", "backtest"])
def test_a_pickled_result_keeps_its_values(kind):
    result, released = pickle.loads(STORED.read_bytes())[kind]
    values = result.to_dict()
    if kind in ("standings", "backtest"):  # Their results have gained keys too.
        pairs = zip(values["results"], released["results"], strict=True)
        values["results"] = [{key: now[key] for key in old} for now, old in pairs]
    assert {key: values[key] for key in released} == released


def test_standings_name_the_release_that_measured_them():
    stored, _ = pickle.loads(STORED.read_bytes())["standings"]
    assert str(stored).startswith("hv-gym 1.1.0, ")
    new = pickle.loads(pickle.dumps(benchmark("testing")))
    assert new.to_dict()["version"] == __version__
    assert str(new).startswith(f"hv-gym {__version__}, hv-gym-suite-1, testing track")


@pytest.mark.filterwarnings("ignore::hv_gym.Notice")
def test_a_pickled_backtest_prints_and_plots_as_a_new_one_does():
    stored, _ = pickle.loads(STORED.read_bytes())["backtest"]
    stored = pickle.loads(pickle.dumps(stored))
    clinic = ROOT / "examples" / "clinic.csv"
    new = backtest(clinic, "illness", ["ejs"], 3, 0.1, target="flu", drop=["patient"])
    assert str(new).startswith(str(stored))  # That release kept no figures for each class.
    stored_curves = [axes.lines[0].get_xydata() for axes in stored.plot().axes]
    new_curves = [axes.lines[0].get_xydata() for axes in new.plot().axes]
    for stored_curve, new_curve in zip(stored_curves, new_curves, strict=True):
        if np.array_equal(new_curve[:, 1], new[0].accuracy):
            # After one query, that release gave a tie between two classes to the first one.
            stored_curve[0, 1] -= 0.5 / new.rows
        assert np.allclose(stored_curve, new_curve)
