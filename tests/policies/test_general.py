import gymnasium as gym
import pytest

from hv_gym import compare, evaluate, make_policy
from hv_gym.policies.registry import GENERAL
from hv_gym.problems.catalogue import CATALOGUE
from tests.support import VERIFICATION, python


@pytest.mark.parametrize("name", CATALOGUE)
def test_it_is_never_far_below_klz(name):
    general, klz = compare(name, ["general", "klz"], episodes=1000).results
    assert general.rate > klz.rate - 0.003 * klz.optimal_rate - 3 * general.stderr


@pytest.mark.parametrize(
    ("name", "least"), [("soybean", 1.105), ("dermatology", 0.781), ("digits", 1.328)]
)
def test_it_verifies_real_data(problem_named, name, least):
    problem, target = problem_named(name)
    result = evaluate(problem, "general", target, episodes=600)
    assert result.rate > least - 3 * result.stderr


def test_it_is_small_and_needs_no_torch():
    assert sum(path.stat().st_size for path in GENERAL.iterdir()) < 200_000
    code = "import sys, hv_gym; hv_gym.evaluate('setup2', 'general', episodes=2)"
    assert python(f"{code}; print('torch' in sys.modules)") == "False\n"


def test_it_chooses_alike_from_its_own_observation_and_from_the_belief():
    options = {"problem": "random", "target": 2}
    envs = [
        gym.make_vec(VERIFICATION, 50, observation=o, **options) for o in ("queries", "log_belief")
    ]
    policy, state = make_policy("general", observation="log_belief", **options), None
    own, logs = (each.reset(seed=0)[0] for each in envs)
    for _ in range(100):
        actions, state = policy.predict(logs, state)
        assert (policy.predict(own)[0] == actions).all()
        own, logs = (each.step(actions)[0] for each in envs)


@pytest.mark.parametrize("task", ["verification", "testing"])
def test_it_samples_on_request_in_any_task(task):
    options = {"horizon": 3, "task": task, "exact": True}
    rates = {
        evaluate("setup2", "general", deterministic=flag, **options).rate for flag in (True, False)
    }
    assert len(rates) == 2
