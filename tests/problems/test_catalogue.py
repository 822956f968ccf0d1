from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.stats import entropy

from hv_gym import InputError, Notice, Problem, solve
from hv_gym.problems.catalogue import CATALOGUE, register_problem

chances = st.floats(0.001, 0.999)


def bernoulli_divergence(p, q):
    return entropy([p, 1 - p], [q, 1 - q])


@given(st.integers(2, 12), chances, chances)
def test_anomaly_search_has_its_closed_form(cells, odd, normal):
    if abs(odd - normal) < 1e-3:
        normal = odd / 2
    problem = Problem.load("anomaly-search", cells=cells, odd=odd, normal=normal)
    probing_target = bernoulli_divergence(odd, normal)
    probing_others = bernoulli_divergence(normal, odd) / (cells - 1)
    expected = max(probing_target, probing_others)
    assert solve(problem, cells - 1).optimal_rate == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("target", [0, 3, 5])
def test_noisy_search_asks_about_the_target_alone(target):
    game = solve("noisy-search:locations=6:noise=0.05:growth=0.3", target)
    assert game.optimal_rate == pytest.approx(bernoulli_divergence(0.1, 0.9))
    assert game.critical_queries == (f"in {target}..{target}",)


@pytest.mark.parametrize(
    ("locations", "growth", "largest_share", "widest"),
    [(8, 0.3, 1, 7), (8, 0.45, 1, 7), (8, 0.5, 0.5, 4), (100, 0.5, 0.29, 29), (3, 1, 1 / 3, 1)],
)
def test_noisy_search_offers_each_interval_up_to_the_largest_share(
    locations, growth, largest_share, widest
):
    problem = Problem.load(
        "noisy-search", locations=locations, growth=growth, largest_share=largest_share
    )
    expected = {}
    for width in range(1, widest + 1):
        wrong = 0.1 + growth * width / locations
        for first in range(locations - width + 1):
            yes = np.full(locations, wrong)
            yes[first : first + width] = 1 - wrong
            expected[f"in {first}..{first + width - 1}"] = yes
    assert set(problem.queries) == set(expected)
    assert np.allclose(problem.likelihoods[:, :, 1].T, [expected[name] for name in problem.queries])


def test_random_tables_follow_their_own_seed():
    assert Problem.load("random:seed=3") == Problem.load("random", seed=3) != Problem.load("random")
    table = Problem.load("random:hypotheses=50:queries=40:outcomes=3").likelihoods
    assert stats.kstest(table[:, :, 0].ravel(), stats.beta(1, 2).cdf).pvalue > 0.01


def test_the_digits_problem_matches_counts_of_pixels():
    from sklearn.datasets import load_digits

    pixels, labels = load_digits(return_X_y=True)
    sevens = [row[21] for row, label in zip(pixels, labels, strict=True) if label == 7]
    inked = sum(value >= 8 for value in sevens)
    assert Problem.load("digits").likelihoods[7, 21, 1] == (inked + 1) / (len(sevens) + 2)


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("setup3", "built-in ones are 'setup1'"),
        ("setup1:cells=3", "takes none"),
        ("random:size=3", "no option 'size'"),
        ("random:seed=x", "seed of random must be a whole number"),
        ("random:hypotheses=1", "hypotheses must be"),
        ("anomaly-search:odd=nan", "odd must be"),
        ("noisy-search:locations=100000", "over the limit"),
        ("noisy-search:growth=0.5", "0.5375 for an interval of 7 of the 8 .* largest_share"),
        ("noisy-search:locations=5:growth=0.5", "that is 0.5 for an interval of 4"),
        ("noisy-search:growth=1e308", "growth must keep"),
        ("noisy-search:largest_share=0.1", "largest_share must be .* from 0.125 to 1"),
    ],
)
def test_bad_names_and_options_are_refused(spec, message):
    with pytest.raises(InputError, match=message):
        Problem.load(spec)


@pytest.mark.filterwarnings("ignore:binning loses")
@pytest.mark.parametrize("shift", [0.1, 1, 3])
def test_quantised_gaussians_approach_the_closed_form_from_below(shift):
    pair = [[stats.norm(5, 2)], [stats.norm(5 + 2 * shift, 2)]]
    rates = [solve(Problem.from_distributions(pair, bins=n)).optimal_rate for n in (4, 32, 256)]
    shares = np.array(rates) / (shift**2 / 2)
    assert shares[0] < shares[1] < shares[2] < 1
    assert shares[1] > 0.99


def test_discrete_distributions_are_quantised_too():
    problem = Problem.from_distributions([[stats.poisson(2)], [stats.poisson(4)]], bins=64)
    assert solve(problem).optimal_rate == pytest.approx(2 * np.log(0.5) + 2, rel=1e-3)


@pytest.mark.parametrize(
    ("distributions", "message"),
    [
        ([stats.norm(), stats.norm(1)], "a list for each"),
        ([[stats.norm()], [3]], r"distributions\[1\]\[0\]"),
        ([[stats.norm()], [stats.norm(0, -1)]], r"distributions\[1\]\[0\]"),
        ([[stats.uniform(0, 1)], [stats.uniform(0, 2)]], "support"),
    ],
)
def test_bad_distributions_are_refused_with_their_cause(distributions, message):
    with pytest.raises(InputError, match=message):
        Problem.from_distributions(distributions)


@pytest.mark.filterwarnings("ignore:binning loses")
@pytest.mark.parametrize(("centre", "spread"), [(0, 1), (1013, 1), (1004.95, 0.1), (-3e7, 0.5)])
def test_the_bin_edges_follow_the_location_and_scale_of_the_distributions(centre, spread):
    pair = [[stats.norm(centre, spread)], [stats.norm(centre + spread, spread)]]
    rates = [solve(Problem.from_distributions(pair, bins=n)).optimal_rate for n in (2, 3, 32)]
    assert rates == pytest.approx([0.312, 0.3935, 0.4985], rel=0.01)
    assert rates[0] == pytest.approx(0.312, abs=5e-4)


@pytest.mark.parametrize("chances", [(0.1, 0.4), (0.9, 0.6), (0.999, 0.99999)])
def test_no_cut_is_wasted_at_the_top_of_a_discrete_support(chances):
    problem = Problem.from_distributions([[stats.bernoulli(p)] for p in chances], bins=2)
    assert solve(problem).optimal_rate == pytest.approx(bernoulli_divergence(*chances))


def coin(*, bias: float = 0.8, fair: bool = False):
    """A bent coin."""
    return Problem([[[bias, 1 - bias]], [[0.5, 0.5] if fair else [1 - bias, bias]]])


@pytest.fixture
def registered():
    with patch.dict(CATALOGUE):
        yield register_problem("my-coin", coin)


def test_a_registered_problem_is_like_a_built_in_one(registered, command):
    assert Problem.load("my-coin:bias=0.7", fair=True) == coin(bias=0.7, fair=True)
    assert "A bent coin." in command("list").stdout
    assert Problem.load("my-coin:fair=False") == coin() != Problem.load("my-coin:fair=true")
    with pytest.raises(InputError, match="fair of my-coin must be true or false"):
        Problem.load("my-coin:fair=no")
    with pytest.warns(Notice, match="bias of my-coin is given twice"):
        Problem.load("my-coin:bias=0.7", bias=0.6)
    register_problem("bare", lambda: {"likelihoods": []})
    with pytest.raises(InputError, match="must return a Problem"):
        Problem.load("bare")


@pytest.mark.parametrize(
    ("name", "factory", "message"),
    [
        ("setup1", coin, "is taken"),
        ("my-coin", coin, "is taken"),
        *((name, coin, "a problem's name") for name in ("a:b", "p.json", "C", "", 3)),
        ("other", coin(), "factory must be"),
        ("other", lambda size: None, "factory must be"),
    ],
)
def test_a_bad_registration_is_refused(registered, name, factory, message):
    with pytest.raises(InputError, match=message):
        register_problem(name, factory)
