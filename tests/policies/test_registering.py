import numpy as np
import pytest
from scipy.special import softmax

from hv_gym import InputError, Problem, evaluate, register_policy, solve
from hv_gym.policies.registry import POLICIES

PRICED = Problem.load("random:hypotheses=4:queries=3").replace(costs=[1, 2, 3], once=[0])


@pytest.fixture(autouse=True)
def kept_registry():
    before = dict(POLICIES)
    yield
    POLICIES.clear()
    POLICIES.update(before)


def my_klz(problem, target, *, backwards=False):
    payoff = np.delete(solve(problem.replace(costs=None), target).payoff, target, axis=0)
    return lambda logs: (
        softmax(np.delete(logs, target, axis=1), axis=1) @ payoff ** (1 - 2 * backwards)
    )


@pytest.mark.parametrize(
    "options",
    [
        {"horizon": 5},
        {"stop_at": 3},
        {"task": "testing", "horizon": 4},
        {"task": "decision", "horizon": 4},
    ],
)
def test_a_registered_formula_works_as_a_built_in_one(options):
    register_policy("my-klz", my_klz)
    ours, built_in = (
        evaluate(PRICED, name, episodes=500, **options)
        for name in ("my-klz:backwards=false", "klz")
    )
    assert ours.interval == pytest.approx(built_in.interval)
    assert (
        evaluate(PRICED, "my-klz:backwards=true", episodes=500, **options).interval != ours.interval
    )


def test_bad_names_and_gains_are_refused():
    for name, message in [("klz", "already"), ("ppo", "already"), ("a:b", "hyphens")]:
        with pytest.raises(InputError, match=message):
            register_policy(name, my_klz)
    register_policy("flat", lambda problem: lambda logs: logs)
    with pytest.raises(InputError, match="gains of the shape"):
        evaluate("setup1", "flat")
