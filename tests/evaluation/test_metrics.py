"""How a task's metric is found, and what a metric may refuse."""

from unittest.mock import patch

import pandas as pd
import pytest

import hv_gym
from hv_gym import Cases, InputError, evaluate
from hv_gym.evaluation.metric import METRICS
from hv_gym.evaluation.metrics.rate import Rate
from hv_gym.tasks.verification import Verification
from tests.support import binary


@pytest.fixture(autouse=True)
def _keep_the_metrics():
    with patch.dict(METRICS):
        yield


def test_a_metric_that_no_class_defines_is_named_in_the_error(monkeypatch):
    monkeypatch.setattr(Verification, "metric", "speed")
    with pytest.raises(InputError, match="metric of the verification task.*'rate'.*not 'speed'"):
        evaluate("setup1", "klz")


def test_another_file_cannot_take_the_name_of_a_metric():
    with pytest.raises(InputError, match="has a metric called 'rate' already"):
        type("Mine", (Rate,), {"name": "rate", "__module__": __name__})
    assert METRICS["rate"] is Rate


def test_a_subclass_without_a_name_replaces_nothing():
    class Mine(Rate):
        pass

    assert Mine not in METRICS.values()


def test_a_file_that_is_run_again_replaces_its_metric():
    for _ in range(2):

        class Mine(Rate):
            name = "mine"

        assert METRICS["mine"] is Mine


def test_a_rate_on_recorded_cases_is_refused_before_anything_is_written(tmp_path):
    problem = binary([[0.8], [0.2]], once=True)
    cases = Cases(problem, pd.DataFrame({"u1": [1, 0, 1], "label": ["h0", "h0", "h1"]}), "label")
    out = tmp_path / "out"
    message = "recorded cases have no table"
    with pytest.raises(InputError, match=message):
        evaluate(problem, "klz", world=cases)
    with pytest.raises(InputError, match=message):
        hv_gym.compare(problem, world=cases)
    with pytest.raises(InputError, match=message):
        hv_gym.train(problem, out, world=cases)
    with pytest.raises(InputError, match=message):
        hv_gym.sweep([problem], ["klz"], 1, out, world=cases)
    assert not out.exists()
