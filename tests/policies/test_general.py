"""The policy ``general``, which is one network for every problem."""

import gymnasium as gym
import pytest

from hv_gym import compare, evaluate, make_policy
from hv_gym.policies.registry import GENERAL_AGENT_FOLDER
from tests.support import VERIFICATION, WITHOUT_CLASSES, python


@pytest.mark.parametrize("name", WITHOUT_CLASSES)
def test_general_is_never_far_below_klz(name):
    general, klz = compare(name, ["general", "klz"], episodes=1000).results
    assert general.rate > klz.rate - 0.003 * klz.optimal_rate - 3 * general.stderr


@pytest.mark.parametrize(
    ("name", "least_rate"), [("soybean", 1.105), ("dermatology", 0.781), ("digits", 1.328)]
)
def test_general_verifies_real_data(problem_named, name, least_rate):
    problem, target = problem_named(name)
    result = evaluate(problem, "general", target, episodes=600)
    assert result.rate > least_rate - 3 * result.stderr


def test_general_is_small_and_needs_no_torch():
    assert sum(path.stat().st_size for path in GENERAL_AGENT_FOLDER.iterdir()) < 200_000
    code = "import sys, hv_gym; hv_gym.evaluate('setup2', 'general', episodes=2)"
    assert python(f"{code}; print('torch' in sys.modules)") == "False\n"


def test_general_chooses_alike_from_the_queries_observation_and_from_the_belief():
    options = {"problem": "random", "target": 2}
    queries_env = gym.make_vec(VERIFICATION, 50, observation="queries", **options)
    belief_env = gym.make_vec(VERIFICATION, 50, observation="log_belief", **options)
    policy = make_policy("general", observation="log_belief", **options)
    query_features, _ = queries_env.reset(seed=0)
    log_beliefs, _ = belief_env.reset(seed=0)
    state = None
    for _ in range(100):
        actions, state = policy.predict(log_beliefs, state)
        assert (policy.predict(query_features)[0] == actions).all()
        query_features = queries_env.step(actions)[0]
        log_beliefs = belief_env.step(actions)[0]


@pytest.mark.parametrize("task", ["verification", "testing"])
def test_general_samples_on_request_in_any_task(task):
    options = {"horizon": 3, "task": task, "exact": True}
    best = evaluate("setup2", "general", deterministic=True, **options)
    sampled = evaluate("setup2", "general", deterministic=False, **options)
    assert best.rate != sampled.rate
