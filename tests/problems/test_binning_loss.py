"""The notice of what binning loses, against closed forms."""

import re

import numpy as np
import pytest
from scipy import stats

from hv_gym import InputError, Notice, Problem, solve


@pytest.mark.parametrize(
    ("first", "second", "bins", "divergence"),
    [
        (stats.expon(scale=2), stats.expon(scale=0.1), 32, np.log(0.05) + 19),
        (stats.norm(0, 5), stats.norm(0, 1), 16, np.log(0.2) + 12),
        (stats.laplace(0), stats.laplace(0.5), 3, np.exp(-0.5) - 0.5),
        (stats.poisson(20), stats.poisson(40), 4, 20 * np.log(0.5) + 20),
    ],
)
def test_the_notice_gives_the_rate_of_the_distributions(first, second, bins, divergence):
    with pytest.warns(Notice, match="binning loses") as notices:
        problem = Problem.from_distributions([[first], [second]], bins=bins)
    binned, unbinned = re.search(r"it is (\S+) .* at least (\S+)", str(notices[0].message)).groups()
    assert float(binned) == pytest.approx(solve(problem).optimal_rate, rel=1e-3)
    assert float(unbinned) == pytest.approx(divergence, rel=3e-3)


def test_more_bins_end_the_notice():
    pair = [[stats.expon(scale=2)], [stats.expon(scale=0.1)]]
    rate = solve(Problem.from_distributions(pair, bins=256)).optimal_rate
    assert rate == pytest.approx(np.log(0.05) + 19, rel=0.01)


def test_a_loss_in_a_query_that_no_target_needs_draws_no_notice():
    lossy = [stats.expon(scale=1), stats.expon(scale=0.2)]
    strong = [stats.norm(0, 1), stats.norm(4, 1)]
    with pytest.warns(Notice, match="binning loses"):
        Problem.from_distributions([[each] for each in lossy])
    problem = Problem.from_distributions(list(zip(lossy, strong, strict=True)))
    assert solve(problem).optimal_rate == pytest.approx(8, rel=0.01)


def test_smoothing_admits_binomials_whose_tails_underflow():
    pair = [[stats.binom(2000, 0.1)], [stats.binom(2000, 0.9)]]
    with pytest.raises(InputError, match="smoothing=1e-12"):
        Problem.from_distributions(pair)
    with pytest.warns(Notice, match="binning and smoothing lose"):
        problem = Problem.from_distributions(pair, smoothing=1e-12)
    assert 20 < solve(problem).optimal_rate < np.log(1e12)
