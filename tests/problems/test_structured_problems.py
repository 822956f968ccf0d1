"""The built-in problems that are made of bits, subsets and orders, against their descriptions."""

import numpy as np
import pytest

from hv_gym import InputError, Problem, evaluate, solve
from hv_gym.base.arguments import options_of
from hv_gym.problems.catalogue import CATALOGUE
from tests.support import WITH_CLASSES

NAMES = [*WITH_CLASSES, "anomalies", "group-testing"]


def described(name, hypothesis):
    """Return a hypothesis's class, its prior, and each query's probability of outcome 1."""
    problem = Problem.load(name)
    h = problem.hypotheses.index(hypothesis)
    class_name = problem.classes and problem.classes[h]
    return class_name, pytest.approx(problem.prior[h]), pytest.approx(problem.likelihoods[h, :, 1])


@pytest.mark.parametrize(
    ("name", "hypothesis", "class_name", "prior", "ones"),
    [
        ("parity", "bits 10011", "odd", 1 / 32, [0.9, 0.1, 0.02, 0.98, 0.98, 0.65]),
        (
            "context",
            "bits 10110",
            "positive",
            1 / 32,
            [0.5, 0.5, 0.95, 0.5, 0.03, 0.97, 0.99, 0.01, 0.7],
        ),
        ("best-arm", "ranks 3-1-4-2", "arm 2", 1 / 24, [0.4, 0.9, 0.1, 0.6]),
        (
            "circuit",
            "input 1 faults 1101",
            "board 2",
            0.2**3 * 0.8 / 2,
            [0.95, 0.05, 0.95, 0.95, 0.05, 0.3, 0.7],
        ),
        (
            "crowd:workers=2",
            "label 1 reversed 01",
            "positive",
            0.4 * 0.6 / 2,
            [0.85, 0.15, 0.85, 0.15, 0.75],
        ),
        ("anomalies", "p1+p3", None, 0.2**2 * 0.8**2, [0.8, 0.2, 0.8, 0.2]),
        (
            "group-testing:individuals=3:largest_pool=2",
            "i2",
            None,
            0.15 * 0.85**2,
            [0.03, 0.9, 0.03, 0.9, 0.03, 0.9],
        ),
    ],
)
def test_a_row_is_as_described(name, hypothesis, class_name, prior, ones):
    assert described(name, hypothesis) == (class_name, prior, np.array(ones))


def test_anomalies_has_its_closed_form():
    # Each single anomaly is exposed by one of the five probes, with a divergence of 0.6 log 4.
    assert solve("anomalies:processes=5").optimal_rate == pytest.approx(0.6 * np.log(4) / 5)


@pytest.mark.parametrize(
    ("name", "of_hypothesis", "of_class"),
    [("parity", 10.29, 18.96), ("context", 14.48, 20.05), ("best-arm", 24.62, 18.81)],
)
def test_the_two_information_formulas_have_their_known_risks(name, of_hypothesis, of_class):
    for policy, risk in (("mutual-information", of_hypothesis), ("class-information", of_class)):
        assert evaluate(name, policy, task="decision").risk == pytest.approx(risk, rel=0.03)


@pytest.mark.parametrize("name", NAMES)
def test_every_option_takes_effect_and_a_bad_value_is_named(name):
    for option, default in options_of(CATALOGUE[name]).items():
        is_size = isinstance(default, int)
        other = default - 1 if is_size else default * 0.9
        assert Problem.load(name, **{option: other}) != Problem.load(name)
        with pytest.raises(InputError, match=f"^{option} must be"):
            Problem.load(name, **{option: -1})


@pytest.mark.parametrize(
    "spec",
    [
        "parity:bits=22",
        "context:context_bits=15",
        "best-arm:arms=11",
        "circuit:boards=20:gates=20",
        "crowd:workers=10000000000",
        "anomalies:processes=22",
        "group-testing:individuals=20",
    ],
)
def test_a_size_past_the_limit_is_refused_before_any_table_is_made(spec):
    with pytest.raises(InputError, match=r"limit|at most"):
        Problem.load(spec)


@pytest.mark.parametrize("arms", [2, 3, 5])
@pytest.mark.parametrize("noise", [0.01, 0.3, 0.45])
def test_the_means_of_the_arms_follow_their_ranks(arms, noise):
    means = Problem.load("best-arm", arms=arms, noise=noise).likelihoods[0, :, 1]
    assert (means[:-1] > means[1:]).all()
    assert [means[0], means[-1]] == pytest.approx([1 - noise, noise])
