"""Stopping times agree with reference values and with Wald's test."""

import numpy as np
import pytest

from hv_gym import Notice, evaluate
from tests import reference
from tests.support import WALD


@pytest.mark.parametrize("policy", reference.SETUP2_STOPPING)
def test_stopping_times_match_the_reference(policy):
    references = reference.SETUP2_STOPPING[policy]
    for odds, (mean, stderr) in zip((1e2, 1e4, 1e6), references, strict=True):
        result = evaluate("setup2", policy, stop_at=odds)
        assert abs(result.mean_steps - mean) < 4 * np.hypot(stderr, result.stderr)
        assert result.steps_per_nat == result.mean_steps / np.log(odds)


@pytest.mark.parametrize("task", ["verification", "testing"])
def test_walds_test_has_its_known_length_and_error_rate(task):
    result = evaluate(WALD, "uniform", episodes=200_000, stop_at=100, task=task)
    assert result.mean_steps == pytest.approx(6.614786, abs=4 * result.stderr)
    assert result.error_rate == pytest.approx(1 / 257, rel=0.15)


def test_small_batches_do_not_favour_short_episodes():
    means = [
        evaluate(WALD, "klz", episodes=2, seed=seed, stop_at=100).mean_steps for seed in range(1500)
    ]
    assert np.mean(means) == pytest.approx(6.614786, abs=0.25)


def test_capped_episodes_are_counted_and_reported():
    with pytest.warns(Notice, match="lower bound"):
        result = evaluate(WALD, "klz", horizon=4, stop_at=100)
    assert result.mean_steps == 4
    assert result.capped_rate == pytest.approx(1 - 0.8**4 - 0.2**4, abs=0.02)
