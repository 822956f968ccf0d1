"""`predict` acts as `evaluate` does on every observation that shows the belief."""

import gymnasium as gym
import numpy as np
import pytest

from hv_gym import Problem, evaluate, make_policy
from tests.support import (
    DECISION,
    OBSERVATIONS,
    QUERY_POLICIES,
    TESTING,
    VERIFICATION,
    binary,
    returns,
)

ENV_IDS = {"verification": VERIFICATION, "testing": TESTING, "decision": DECISION}
# Round numbers make hypotheses and queries tie, and put beliefs exactly at thresholds.
PROBLEMS = {
    "far alternate breaks ties": Problem.load("setup2"),
    "leaders tie": binary(np.where(np.eye(4), 0.9, 0.1)),
    "sums tie": binary(np.where(np.tri(4, 3, -1), 0.2, 0.8), prior=[0.4, 0.1, 0.1, 0.4]),
    "at the threshold": binary([[0.4, 0.1], [0.6, 0.9]], prior=[0.9, 0.1]),
}
SLOW_TO_MAKE = ("stable", "optimal")


def actions_taken(name, problem, task, observation, dtype):
    """Return the actions of 60 rows for 10 steps, with the same seeds for every observation."""
    options = {"loss": 20} if task == "decision" else {}
    policy = make_policy(name, problem, 0, observation, task=task, horizon=10, seed=0, **options)
    envs = gym.make_vec(ENV_IDS[task], 60, problem=problem, observation=observation, **options)
    observations, _ = envs.reset(seed=0)
    state = None
    taken = []
    for _ in range(10):
        actions, state = policy.predict(observations.astype(dtype), state)
        observations = envs.step(actions)[0]
        taken.append(actions)
    return np.array(taken)


def check_all_observations_agree(name, problem, task):
    exact = actions_taken(name, problem, task, "log_belief", np.float64)
    for observation, dtype in [
        ("belief", np.float64),
        ("belief", np.float32),
        ("log_belief", np.float32),
        ("features", np.float32),
    ]:
        taken = actions_taken(name, problem, task, observation, dtype)
        assert np.array_equal(taken, exact), (observation, dtype)


@pytest.mark.parametrize("name", [name for name in QUERY_POLICIES if name not in SLOW_TO_MAKE])
@pytest.mark.parametrize("problem", PROBLEMS)
def test_a_formula_takes_the_same_actions_from_every_observation(name, problem):
    # In testing, `general` computes its rows in float32, whose rounding can settle a near tie.
    for task in ("verification",) if name == "general" else ("verification", "testing"):
        check_all_observations_agree(name, PROBLEMS[problem], task)


@pytest.mark.parametrize(
    ("name", "problem", "task"),
    [
        ("optimal", "far alternate breaks ties", "verification"),
        ("stable", "far alternate breaks ties", "verification"),
        ("optimal", "at the threshold", "decision"),
        ("two-phase", "at the threshold", "decision"),
        ("mutual-information", "sums tie", "decision"),
    ],
)
def test_a_planner_or_a_tuned_policy_takes_the_same_actions_from_every_observation(
    name, problem, task
):
    check_all_observations_agree(name, PROBLEMS[problem], task)


@pytest.mark.parametrize("observation", OBSERVATIONS)
@pytest.mark.parametrize("doubt", [0.1, 0.13, 0.17])
def test_a_baseline_that_should_declare_at_once_does_so(observation, doubt):
    problem = binary([[0.4], [0.6]], prior=[1 - doubt, doubt])
    policy = make_policy("mutual-information", problem, 0, observation, task="decision", loss=20)
    envs = gym.make_vec(DECISION, 10, problem=problem, observation=observation, loss=20)
    totals, _ = returns(envs, lambda observations, info: policy.predict(observations)[0])
    assert -totals == pytest.approx(20 * doubt)
    result = evaluate(problem, policy, task="decision", loss=20, exact=True)
    assert result.risk == pytest.approx(20 * doubt)
