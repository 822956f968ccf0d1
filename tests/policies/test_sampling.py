"""With deterministic=False, a seed fixes the result and the rows of a batch are independent."""

import random
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
import torch
from gymnasium.spaces import Space
from sb3_contrib import QRDQN
from stable_baselines3 import DQN

from hv_gym import Notice, evaluate, make_sb3_env
from tests.support import binary

# With two hypotheses, the rate of one step is the divergence of its query.
PROBLEM = binary([[0.9, 0.6], [0.1, 0.4]])
DIVERGENCES = np.array([0.8 * np.log(9), 0.2 * np.log(1.5)])
EPISODES = 2000

SAMPLERS = {
    "python": lambda obs: [random.randrange(2) for _ in obs],
    "numpy": lambda obs: np.random.randint(2, size=len(obs)),  # noqa: NPY002
    "torch": lambda obs: torch.randint(2, (len(obs),)).numpy(),
    "rng": lambda obs, rng=None: (rng or np.random.default_rng(0)).integers(2, size=len(obs)),
}


def sampled(policy, seed=0, horizon=1):
    options = {"observation": "features", "deterministic": False}
    return evaluate(PROBLEM, policy, horizon=horizon, episodes=EPISODES, seed=seed, **options)


def check_against_closed_form(policy, probabilities):
    mean = probabilities @ DIVERGENCES
    stderr = np.sqrt(probabilities @ (DIVERGENCES - mean) ** 2 / EPISODES)
    results = [sampled(policy, seed) for seed in range(4)]
    for result in results:
        assert result.rate == pytest.approx(mean, abs=4 * stderr)
        assert result.stderr == pytest.approx(stderr, rel=0.1)
    assert len({result.rate for result in results}) > 1
    assert sampled(policy, 0).rate == results[0].rate


def next_draws():
    return [tuple(sample(range(40))) for sample in SAMPLERS.values()]


def seed_everything():
    random.seed(1)
    np.random.seed(1)  # noqa: NPY002
    torch.manual_seed(1)


@pytest.mark.parametrize("name", SAMPLERS)
def test_a_seed_fixes_a_sampling_policy_and_its_generators_are_left_as_they_were(name):
    seed_everything()
    expected = next_draws()
    seed_everything()
    check_against_closed_form(SAMPLERS[name], np.array([0.5, 0.5]))
    assert next_draws() == expected


@pytest.mark.parametrize("algorithm", [DQN, QRDQN])
@pytest.mark.parametrize("form", ["model", "method", "partial"])
def test_an_epsilon_greedy_model_explores_in_each_row_separately(algorithm, form):
    env = make_sb3_env(problem=PROBLEM, observation="features")
    model = algorithm("MlpPolicy", env, buffer_size=10, seed=0)
    model.exploration_rate = 0.4
    probabilities = np.full(2, 0.2)
    probabilities[model.predict(env.reset(), deterministic=True)[0]] += 0.6
    forms = {
        "model": model,
        "method": model.predict,
        "partial": partial(model.predict, deterministic=False),
    }
    space_state = model.action_space.np_random.bit_generator.state
    check_against_closed_form(forms[form], probabilities)
    assert model.action_space.np_random.bit_generator.state == space_state
    assert model.exploration_rate == 0.4


@pytest.mark.parametrize("deterministic", [True, False])
def test_a_dqn_that_explores_inside_a_function_gets_a_notice(deterministic):
    env = make_sb3_env(problem=PROBLEM, observation="features")
    model = DQN("MlpPolicy", env, buffer_size=10, seed=0)
    model.exploration_rate = 0.5
    options = {"observation": "features", "horizon": 1, "deterministic": deterministic}
    with pytest.warns(Notice, match="too narrow.*pass a DQN as it is"):
        evaluate(PROBLEM, lambda obs: model.predict(obs)[0], **options)


def test_no_library_is_changed_while_a_policy_runs():
    def attributes():
        return [dict(vars(each)) for each in (Space, DQN, QRDQN)]

    def policy(obs):
        seen.append(attributes())
        return np.zeros(len(obs), int)

    seen = []
    sampled(policy)
    assert seen == [attributes()]


def test_a_policy_with_rng_is_fixed_by_the_seed_whatever_deterministic_is():
    def rate(seed):
        return evaluate(PROBLEM, SAMPLERS["rng"], observation="outcome", horizon=3, seed=seed).rate

    assert rate(0) == rate(0) != rate(1)
    assert rate(0) == pytest.approx(DIVERGENCES.mean(), rel=0.02)


def test_a_policy_that_has_a_value_for_rng_keeps_it():
    own = np.random.default_rng(0)
    given = []

    def policy(obs, rng=own):
        given.append(rng)
        return np.zeros(len(obs), int)

    sampled(policy)
    sampled(partial(lambda obs, rng: policy(obs, rng), rng=own))
    assert given == [own, own]


@pytest.mark.parametrize("name", ["python", "numpy", "torch"])
@pytest.mark.parametrize("deterministic", [True, False])
def test_one_draw_for_a_whole_batch_gets_a_notice(name, deterministic):
    def policy(obs):
        return np.repeat(SAMPLERS[name](obs[:1]), len(obs))

    with pytest.warns(Notice, match="intervals are too narrow"):
        evaluate(PROBLEM, policy, horizon=1, observation="features", deterministic=deterministic)


def test_evaluations_on_several_threads_do_not_disturb_each_other():
    meeting = threading.Barrier(3, timeout=60)

    def policy(obs, rng):
        meeting.wait()  # It would time out if a lock kept the other threads from their policies.
        return SAMPLERS["rng"](obs, rng)

    with ThreadPoolExecutor(3) as pool:
        together = [each.rate for each in pool.map(partial(sampled, policy, horizon=5), range(3))]
    assert together == [sampled(SAMPLERS["rng"], seed, horizon=5).rate for seed in range(3)]


def test_threads_that_share_the_global_generators_get_a_notice():
    def policy(obs):
        with ThreadPoolExecutor(1) as pool:
            pool.submit(sampled, SAMPLERS["python"]).result(timeout=60)
        return np.zeros(len(obs), int)

    with pytest.warns(Notice, match="give each policy the keyword rng"):
        sampled(policy)
