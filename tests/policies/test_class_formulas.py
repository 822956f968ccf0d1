"""The gains of ``class-information`` and ``ec2``, against their definitions with 60 digits."""

from itertools import combinations

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hv_gym import Problem, evaluate, make_policy
from hv_gym.kernels.beliefs import Beliefs
from hv_gym.kernels.class_scores import scaled_class_information, scaled_cut_weight
from tests.support import SlowBelief, binary, problems, problems_with_classes, seeds


def after_random_answers(problem, seed):
    """Return the same belief in the slow and in the compiled form, and the classes' members."""
    random = np.random.default_rng(seed)
    slow = SlowBelief(problem)
    for _ in range(random.integers(4)):
        query = random.integers(len(problem.queries))
        slow.update(query, random.integers(len(problem.outcomes[query])))
    labels = np.array(problem.classes or problem.hypotheses)
    classes = [np.flatnonzero(labels == label) for label in set(labels)]
    return slow, Beliefs.from_log_weights(np.array(slow.log_belief())[:, None], None), classes


def doubt(slow, classes):
    return sum(sorted(sum(slow.rho[h] for h in members) for members in classes)[:-1])


def class_information(slow, classes, u):
    information = 0
    for y in np.flatnonzero([bool(p) for p in slow.p[0][u]]):
        joints = [sum(slow.rho[h] * slow.p[h][u][y] for h in members) for members in classes]
        for joint, members in zip(joints, classes, strict=True):
            of_class = sum(slow.rho[h] for h in members)
            information += joint * mpmath.log(joint / (of_class * sum(joints)))
    return information


def cut_weight(slow, classes, u):
    edges = [(g, h) for one, other in combinations(classes, 2) for g in one for h in other]
    gain = 0
    for y in range(len(slow.p[0][u])):
        p = [rows[u][y] for rows in slow.p]
        cut = sum(slow.rho[g] * slow.rho[h] * (1 - p[g] * p[h]) for g, h in edges)
        gain += cut * sum(rho * likelihood for rho, likelihood in zip(slow.rho, p, strict=True))
    return gain


@pytest.mark.parametrize(
    ("compiled", "definition"),
    [(scaled_class_information, class_information), (scaled_cut_weight, cut_weight)],
)
@given(problem=st.one_of(problems_with_classes, problems), seed=seeds)
def test_the_gains_match_their_definitions(compiled, definition, problem, seed):
    with mpmath.workdps(400):
        slow, beliefs, classes = after_random_answers(problem, seed)
        queries = range(len(problem.queries))
        expected = [float(definition(slow, classes, u) / doubt(slow, classes)) for u in queries]
    assert compiled(problem, beliefs)[:, 0] == pytest.approx(expected, rel=1e-8, abs=1e-13)


@pytest.mark.parametrize("name", ["class-information", "ec2"])
def test_the_choice_stays_sharp_when_the_other_class_is_far_behind(name):
    # Only the second query tells the classes apart, and the first one splits the leading class.
    problem = binary([[0.01, 0.9], [0.99, 0.9], [0.5, 0.1]], classes=["a", "a", "b"])
    policy = make_policy(name, problem, observation="log_belief", task="testing")
    queries, _ = policy.predict([[np.log(0.5), np.log(0.5), -5000.0]] * 20)
    assert set(queries) == {1}


def test_class_information_spreads_evenly_over_queries_that_say_nothing_yet():
    parity = Problem.load("parity:noise=0.13")
    without_class_query = Problem(parity.likelihoods[:, :-1], classes=parity.classes)
    policy = make_policy("class-information", without_class_query, task="testing", seed=0)
    queries, _ = policy.predict(np.tile(parity.prior, (2000, 1)))
    assert np.bincount(queries) == pytest.approx([400] * 5, abs=70)


def test_without_classes_class_information_is_mutual_information():
    names = ("class-information", "mutual-information")
    assert len({evaluate("random", name, episodes=50).rate for name in names}) == 1
