"""The notice of what binning loses, against closed forms."""

import re

import numpy as np
import pytest
from scipy import special, stats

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


def test_scipys_random_variables_give_what_their_frozen_twins_give():
    if not hasattr(stats, "Binomial"):
        pytest.skip("this SciPy is older than its random variables")
    for new, frozen, options in [
        ([stats.Normal(mu=mu) for mu in (0, 1)], [stats.norm(mu) for mu in (0, 1)], {}),
        (
            [stats.Binomial(n=3, p=p) for p in (0.3, 0.6)],
            [stats.binom(3, p) for p in (0.3, 0.6)],
            {"bins": 8},
        ),
    ]:
        found = Problem.from_distributions([[each] for each in new], **options)
        expected = Problem.from_distributions([[each] for each in frozen], **options)
        assert found.outcomes == expected.outcomes
        assert found.likelihoods == pytest.approx(expected.likelihoods)


def test_histograms_and_listed_values_are_distributions():
    histograms = [[stats.rv_histogram((counts, [0, 1, 2]))] for counts in ([1, 2], [2, 1])]
    rate = solve(Problem.from_distributions(histograms, bins=256)).optimal_rate
    assert rate == pytest.approx(np.log(2) / 3, rel=0.01)
    listed = [[stats.rv_discrete(values=([0, 1], p))] for p in ([0.2, 0.8], [0.6, 0.4])]
    rate = solve(Problem.from_distributions(listed)).optimal_rate
    assert rate == pytest.approx(stats.entropy([0.2, 0.8], [0.6, 0.4]))


def test_a_family_without_parameters_is_refused():
    for family in (stats.norm, stats.poisson, getattr(stats, "Normal", stats.expon)):
        with pytest.raises(InputError, match="must be a frozen SciPy distribution"):
            Problem.from_distributions([[family], [stats.norm(1)]])


@pytest.mark.parametrize("bins", [2, 32])
@pytest.mark.parametrize(("kappa", "shift"), [(0.5, 1e-4), (0.5, 0.01), (2, 1)])
def test_a_cdf_that_leaves_the_unit_interval_is_refused(kappa, shift, bins):
    with pytest.raises(InputError, match="does not rise from 0 to 1"):
        Problem.from_distributions(
            [[stats.vonmises(kappa, 0)], [stats.vonmises(kappa, shift)]], bins=bins
        )


def test_angles_that_stay_far_from_the_cut_of_the_circle_are_accepted():
    pair = [[stats.vonmises(40, 0)], [stats.vonmises(40, 0.1)]]
    divergence = 40 * special.i1(40) / special.i0(40) * (1 - np.cos(0.1))
    assert solve(Problem.from_distributions(pair)).optimal_rate == pytest.approx(divergence, 0.01)
