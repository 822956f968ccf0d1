import os
import shutil
from collections import Counter

import gymnasium as gym
import mpmath
import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hv_gym import Problem, Verifier
from hv_gym.kernels import fast_math
from hv_gym.kernels.beliefs import Beliefs
from hv_gym.kernels.scores import ejs_scores, expected_rewards
from tests import reference
from tests.support import ROOT, VERIFICATION, SlowBelief, problems, python, random_problem, seeds

exp = numba.njit(fast_math.exp.py_func)
log = numba.njit(fast_math.log.py_func)


@settings(max_examples=500)
@given(st.floats(-800, 500), st.floats(1e-307, 1e308) | st.floats(0.5, 2))
def test_exp_and_log_are_right_to_the_last_places(x, y):
    for exact, functions in (
        (mpmath.exp(x), (exp(x), fast_math.exp(x))),
        (mpmath.log(y), (log(y), fast_math.log(y))),
    ):
        assert functions == pytest.approx((float(exact),) * 2, rel=5e-16, abs=5e-324)


def assert_agree(problem, beliefs, slow, target):
    queries = range(len(slow.p[0]))
    close = {"rel": 1e-11, "abs": 1e-10}
    assert beliefs.confidence[0] == pytest.approx(slow.confidence(target), **close)
    assert expected_rewards(problem, beliefs)[:, 0] == pytest.approx(
        [slow.reward(target, u) for u in queries], **close
    )
    assert ejs_scores(problem, beliefs)[:, 0] == pytest.approx(
        list(map(slow.ejs, queries)), **close
    )
    assert beliefs.log_rows()[0] == pytest.approx(slow.log_belief(), **close)
    assert beliefs.probabilities()[:, 0] == pytest.approx(
        list(map(float, slow.rho)), rel=1e-9, abs=1e-300
    )


@given(problems, seeds)
def test_the_kernel_agrees_with_the_slow_version_on_any_outcomes(problem, seed):
    random = np.random.default_rng(seed)
    target = int(random.integers(len(problem.hypotheses)))
    beliefs = Beliefs.at_prior(problem, target)
    slow = SlowBelief(problem)
    for step in range(40):
        u = random.integers(len(problem.queries))
        y = random.integers(len(problem.outcomes[u]))
        beliefs.update(problem, np.array([u]), np.array([y]))
        slow.update(u, y)
        if step in (0, 3, 39):
            assert_agree(problem, beliefs, slow, target)


@pytest.mark.parametrize("problem", [Problem.load("setup2"), random_problem(5, 5, 4)])
def test_the_belief_is_still_right_after_100_000_steps(problem):
    env = gym.make(VERIFICATION, problem=problem, max_episode_steps=-1)
    env.reset(seed=0)
    seen = Counter()
    slow = SlowBelief(problem)
    for u in np.random.default_rng(0).integers(4, size=100_000):
        seen[u, env.step(u)[4]["outcome"]] += 1
    for (u, y), times in seen.items():
        slow.update(u, y, times)
    assert slow.confidence(0) > 1000
    assert_agree(problem, env.unwrapped._simulator.state.beliefs, slow, 0)


def test_a_batch_gives_the_same_bits_as_its_rows():
    problem = random_problem(1, 7, 5)
    beliefs = Beliefs.from_log_weights(np.random.default_rng(0).normal(0, 30, (7, 101)), 2)
    for row in (0, 50, 100):
        alone = beliefs.take([row], 2)
        assert np.array_equal(
            expected_rewards(problem, alone)[:, 0], expected_rewards(problem, beliefs)[:, row]
        )
        assert alone.confidence[0] == beliefs.confidence[row]


def test_ejs_keeps_its_digits_when_one_alternate_explains_an_outcome():
    problem = Problem([[[1, 1e-200]], [[0.5, 0.5]], [[1, 1e-150]]], prior=[0.6, 0.3, 0.1])
    assert_agree(problem, Beliefs.at_prior(problem, 0), SlowBelief(problem), 0)


def test_tiny_rewards_keep_their_digits():
    problem = Problem([[[0.5, 0.5]], [[0.5 + 2**-26, 0.5 - 2**-26]]])
    reward = expected_rewards(problem, Beliefs.at_prior(problem, 0))[0, 0]
    assert reward == pytest.approx(SlowBelief(problem).reward(0, 0), rel=1e-6, abs=0)


@pytest.mark.parametrize("name", reference.FIRST_REWARDS)
def test_the_first_step_matches_the_reference(name):
    problem = Problem.load(name)
    beliefs = Beliefs.at_prior(problem, 0)
    assert expected_rewards(problem, beliefs)[:, 0] == pytest.approx(
        reference.FIRST_REWARDS[name], rel=1e-6
    )
    assert ejs_scores(problem, beliefs)[:, 0] == pytest.approx(reference.FIRST_EJS[name], rel=1e-6)


@pytest.mark.parametrize("count", [2_000, 10_000])
def test_outcomes_for_and_against_restore_the_prior(count):
    verifier = Verifier("setup1")
    for outcome in (1, 0):
        for _ in range(count):
            verifier.tell(0, outcome)
    assert verifier.belief == pytest.approx([1 / 3] * 3, abs=1e-8)


STEPS = """
import gymnasium as gym
env = gym.make("hv_gym:HypothesisVerification-v0")
env.reset(seed=0)
print(round(env.step(0)[1], 6))
"""


def test_the_kernel_runs_uncompiled_too():
    assert python(STEPS, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}) == "0.192745\n"


def test_an_environment_works_where_no_cache_can_be_written(tmp_path):
    package = shutil.copytree(
        ROOT / "hv_gym", tmp_path / "hv_gym", ignore=shutil.ignore_patterns("__pycache__")
    )
    # A file in a folder's place stops root too, which permissions would not.
    for module in [*package.rglob("__init__.py"), tmp_path / "home"]:
        (module.parent / "__pycache__").touch()
    blocked = dict.fromkeys(
        ["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(tmp_path / "__pycache__")
    )
    assert python(STEPS, cwd=tmp_path, env=os.environ | blocked) == "0.192745\n"
    assert not list(tmp_path.rglob("*.nbi"))


def test_a_second_run_compiles_nothing():
    code = STEPS + "import hv_gym\nhv_gym.compare('setup2', episodes=10)"
    python(code)
    log = python(code, env=os.environ | {"NUMBA_DEBUG_CACHE": "1"})
    assert "data loaded" in log
    assert "data saved" not in log
