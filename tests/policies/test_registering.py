"""A formula that `register_policy` names works as a built-in policy does, or is refused."""

import sys
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
from scipy.special import entr, softmax

from hv_gym import (
    Cases,
    InputError,
    Problem,
    Rules,
    evaluate,
    register_policy,
    register_problem,
    solve,
    sweep,
)
from hv_gym.policies.registry import POLICIES
from hv_gym.policies.user_policies import policy_for_task
from hv_gym.problems.catalogue import CATALOGUE
from tests.support import task_on

WITH_COSTS = Problem.load("random:hypotheses=4:queries=3").replace(costs=[1, 2, 3], once=[0])
TASK_OPTIONS = [
    {"horizon": 5},
    {"stop_at": 3},
    {"task": "testing", "horizon": 4},
    {"task": "decision", "horizon": 4},
]


@pytest.fixture(autouse=True)
def kept_registry():
    before = dict(POLICIES)
    yield
    POLICIES.clear()
    POLICIES.update(before)


def my_klz(problem, target, *, backwards=False):
    payoff = np.delete(solve(problem.replace(costs=None), target).payoff, target, axis=0)
    if backwards:
        payoff = 1 / payoff
    return lambda log_beliefs: softmax(np.delete(log_beliefs, target, axis=1), axis=1) @ payoff


def register_on_first_outcomes(formula):
    """Register as "mine" a formula of the log beliefs and the first outcome's likelihoods."""

    def factory(problem):
        return lambda log_beliefs: formula(log_beliefs, problem.likelihoods[:, :, 0])

    register_policy("mine", factory)


@pytest.mark.parametrize("options", TASK_OPTIONS)
def test_a_registered_formula_works_as_a_built_in_one(options):
    register_policy("my-klz", my_klz)

    def interval(name):
        return evaluate(WITH_COSTS, name, episodes=500, **options).interval

    forwards = interval("my-klz:backwards=false")
    assert forwards == pytest.approx(interval("klz"))
    assert interval("my-klz:backwards=true") != forwards


@pytest.mark.parametrize(
    ("name", "message"), [("klz", "already"), ("ppo", "already"), ("a:b", "hyphens")]
)
def test_a_taken_or_malformed_name_is_refused(name, message):
    with pytest.raises(InputError, match=message):
        register_policy(name, my_klz)


def test_gains_of_the_wrong_shape_are_refused():
    register_policy("flat", lambda problem: lambda log_beliefs: log_beliefs)
    with pytest.raises(InputError, match="gains of the shape"):
        evaluate("setup1", "flat")


@pytest.mark.parametrize("name", ["mine", "two-phase:explore=mine"])
@pytest.mark.parametrize("options", [{"task": "testing", "stop_at": 100}, {"task": "decision"}])
def test_a_formula_plays_each_recorded_case_once(name, options):
    answers = np.random.default_rng(0).integers(2, size=(40, 5))
    rows = pd.DataFrame(answers).add_prefix("x").assign(y=np.arange(40) % 2)
    problem = Problem.fit(rows, "y", once=True)
    cases = Cases(problem, rows, "y")
    register_on_first_outcomes(lambda log_beliefs, table: np.exp(log_beliefs) @ table)
    assert evaluate(problem, name, world=cases, **options).episodes == 40
    assert evaluate(problem, "ejs", world=cases, episodes=100, **options).episodes == 100


def test_a_formula_may_scale_its_gains_by_the_whole_batch():
    def scaled_klz(problem, target):
        gains = my_klz(problem, target)
        return lambda log_beliefs: gains(log_beliefs) / gains(log_beliefs).max()

    register_policy("scaled", scaled_klz)
    rate = evaluate("setup2", "scaled", horizon=10, exact=True).rate
    assert rate == pytest.approx(evaluate("setup2", "klz", horizon=10, exact=True).rate)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_a_gain_that_only_rounding_makes_negative_is_forgiven(dtype):
    def information(problem):
        """The difference of two entropies, which cancel once the belief is nearly certain."""
        table = problem.likelihoods.astype(dtype)

        def gains(log_beliefs):
            belief = np.exp(log_beliefs).astype(dtype)
            mixed = entr(np.einsum("nh,huy->nuy", belief, table)).sum(axis=2)
            found = mixed - belief @ entr(table).sum(axis=2)
            lowest.append(found.min())
            return found

        return gains

    lowest = []
    register_policy("mine", information)
    options = {"task": "testing", "stop_at": 1e25, "episodes": 200}
    assert evaluate(WITH_COSTS, "mine", **options).error_rate == 0
    assert min(lowest) < 0


def test_a_gain_that_is_really_negative_is_refused_where_costs_differ():
    register_on_first_outcomes(lambda log_beliefs, table: np.exp(log_beliefs) @ table * 0 - 1e-5)
    with pytest.raises(InputError, match="none may be negative, but one is -1e-05"):
        evaluate(WITH_COSTS, "mine", stop_at=10)


@pytest.mark.skipif(sys.version_info < (3, 14), reason="annotations are lazy from Python 3.14 on")
def test_annotations_that_only_a_type_checker_can_resolve_are_not_evaluated(tmp_path):
    source = """
def policy(observations: Unknown, deterministic: Unknown = True) -> Unknown:
    return [0] * len(observations)
class Mine(Rules):
    price: Unknown = 2
    def reward(self, step: Unknown) -> Unknown:
        return self.price * step.reward
def factory(problem: Unknown) -> Unknown:
    return policy
def formula(problem: Unknown, *, power: Unknown = 1) -> Unknown:
    return lambda log_beliefs: log_beliefs[:, :2]
def coin(*, bias: Unknown = 0.7) -> Unknown:
    return Problem([[[bias, 1 - bias]], [[0.5, 0.5]]])
"""
    user = {"Problem": Problem, "Rules": Rules, "__name__": "users_script"}
    exec(source, user)
    options = {"horizon": 3, "episodes": 30}
    rate = evaluate("setup1", user["policy"], observation="belief", **options).rate
    options["rules"] = user["Mine"]()
    (row,) = sweep(
        ["setup1"], [user["policy"]], 1, tmp_path, observation="belief", workers=1, **options
    )
    assert row["rate"] == rate > 0
    assert policy_for_task(user["factory"], task_on("setup1")) is user["policy"]
    register_policy("mine", user["formula"])
    assert evaluate("setup1", "mine:power=2", **options).rate > 0
    with patch.dict(CATALOGUE):
        register_problem("coin", user["coin"])
        assert Problem.load("coin:bias=0.9") == user["coin"](bias=0.9)
