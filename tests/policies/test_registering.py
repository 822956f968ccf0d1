"""A formula that `register_policy` names works as a built-in policy does, or is refused."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import softmax

from hv_gym import Cases, InputError, Problem, evaluate, make_policy, register_policy, solve
from hv_gym.policies.registry import POLICIES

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


FORMULAS_THAT_MIX_ROWS = {
    "the mean belief": lambda logs, table: (np.exp(logs) + np.exp(logs).mean(axis=0)) @ table,
    "the next row": lambda logs, table: np.exp(np.roll(logs, 1, axis=0)) @ table,
    "the first row": lambda logs, table: np.exp(logs + logs[0]) @ table,
    "a missing axis": lambda logs, table: softmax(logs, axis=0) @ table,
}


@pytest.mark.parametrize("name", FORMULAS_THAT_MIX_ROWS)
@pytest.mark.parametrize("options", [*TASK_OPTIONS, {"horizon": 3, "exact": True}])
def test_a_formula_that_reads_other_rows_is_refused(name, options):
    register_on_first_outcomes(FORMULAS_THAT_MIX_ROWS[name])
    with pytest.raises(InputError, match="depend on the other beliefs"):
        evaluate(WITH_COSTS, "mine", **options)


def test_a_formula_cannot_pool_the_answers_of_recorded_cases():
    answers = np.random.default_rng(0).integers(2, size=(40, 5))
    rows = pd.DataFrame(answers).add_prefix("x").assign(y=np.arange(40) % 2)
    problem = Problem.fit(rows, "y", once=True)
    cases = Cases(problem, rows, "y")
    register_on_first_outcomes(FORMULAS_THAT_MIX_ROWS["the mean belief"])
    with pytest.raises(InputError, match="depend on the other beliefs"):
        evaluate(problem, "mine", task="testing", stop_at=100, world=cases)


def test_a_refused_formula_stays_refused():
    register_on_first_outcomes(FORMULAS_THAT_MIX_ROWS["the mean belief"])
    policy = make_policy("mine", "setup2")
    for _ in range(2):
        with pytest.raises(InputError, match="depend on the other beliefs"):
            policy.predict([[0.2, 0.3, 0.5], [0.5, 0.3, 0.2]])


def in_float32(logs, table):
    """The shift cancels, but leaves rounding errors that depend on the other rows."""
    weights = np.exp((logs - logs.mean()).astype(np.float32))
    return weights / weights.sum(axis=1, keepdims=True) @ table.astype(np.float32)


def overwriting_its_input(logs, table):
    return np.exp(logs, out=logs) @ table


def with_noise_from_a_fixed_seed(logs, table):
    return np.random.default_rng(0).random((len(logs), table.shape[1]))


@pytest.mark.parametrize(
    "formula", [in_float32, overwriting_its_input, with_noise_from_a_fixed_seed]
)
def test_a_formula_of_each_row_alone_is_accepted(formula):
    register_on_first_outcomes(formula)
    assert evaluate(WITH_COSTS, "mine", horizon=5, episodes=100).rate > 0


@pytest.mark.parametrize("probability", [0.02, 0.5, 1])
def test_a_formula_that_draws_random_numbers_is_accepted(probability):
    random = np.random.default_rng(0)

    def sometimes_explores(logs, table):
        explores = random.random((len(logs), 1)) < probability
        drawn = np.eye(2)[random.integers(2, size=len(logs))]
        return np.where(explores, drawn, np.exp(logs) @ table)

    register_on_first_outcomes(sometimes_explores)
    for _ in range(200):
        actions, _ = make_policy("mine").predict([[0.2, 0.3, 0.5], [0.5, 0.3, 0.2]])
        assert actions.shape == (2,)


def test_the_rows_are_checked_once_and_the_global_generator_is_put_back():
    calls = []

    def noise(logs, table):
        calls.append(len(logs))
        return np.random.random((len(logs), 2))  # noqa: NPY002

    register_on_first_outcomes(noise)
    policy = make_policy("mine")
    beliefs = [[0.2, 0.3, 0.5], [0.5, 0.3, 0.2]]
    np.random.seed(0)  # noqa: NPY002
    policy.predict(beliefs)
    calls.clear()
    policy.predict(beliefs)
    assert calls == [2]
    assert np.random.random() == np.random.RandomState(0).random(9)[-1]  # noqa: NPY002
