"""The exported environment classes, and what making an environment imports."""

import inspect

import gymnasium as gym
import pytest

import hv_gym
from tests.support import DECISION, TESTING, VERIFICATION, python


@pytest.mark.parametrize("env_id", [VERIFICATION, TESTING, DECISION])
def test_the_exported_class_is_the_one_that_gym_make_uses(env_id):
    env_class = getattr(hv_gym, env_id.replace("-v0", "Env"))
    made = gym.make(env_id, problem="setup2")
    assert type(made.unwrapped) is env_class
    direct = env_class(problem="setup2")
    direct.reset(seed=1)
    made.reset(seed=1)
    assert direct.step(2)[0].tolist() == made.step(2)[0].tolist()
    kinds = {parameter.kind for parameter in inspect.signature(env_class).parameters.values()}
    assert not kinds & {inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD}


def test_a_built_in_problem_imports_nothing_that_reads_files():
    code = """
import sys, gymnasium as gym, hv_gym
print("numba" in sys.modules)
env = gym.make("HypothesisDecision-v0", problem="setup2", world="near-tie")
env.reset(seed=0)
env.step(0)
hv_gym.evaluate("setup2", "klz", episodes=10)
print([name for name in sys.modules if name.startswith("hv_gym.data")])
"""
    assert python(code) == "False\n[]\n"
