"""With deterministic=False, a seed fixes the result and the rows of a batch are independent."""

import random
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
import torch
from gymnasium.spaces import Discrete, Space
from sb3_contrib import QRDQN
from stable_baselines3 import DQN

from hv_gym import Notice, evaluate, make_sb3_env
from tests.support import binary

# With two hypotheses, the rate of one step is the divergence of its query.
PROBLEM = binary([[0.9, 0.6], [0.1, 0.4]])
DIVERGENCES = np.array([0.8 * np.log(9), 0.2 * np.log(1.5)])
EPISODES = 2000
SPACE = Discrete(2)

SAMPLERS = {
    "python": lambda obs: [random.randrange(2) for _ in obs],
    "numpy": lambda obs: np.random.randint(2, size=len(obs)),  # noqa: NPY002
    "torch": lambda obs: torch.randint(2, (len(obs),)).numpy(),
    "space": lambda obs: [SPACE.sample() for _ in obs],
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
    SPACE.seed(1)


@pytest.mark.parametrize("name", SAMPLERS)
def test_a_seed_fixes_a_sampling_policy_and_its_generators_are_left_as_they_were(name):
    seed_everything()
    expected = next_draws()
    seed_everything()
    check_against_closed_form(SAMPLERS[name], np.array([0.5, 0.5]))
    assert next_draws() == expected


@pytest.mark.parametrize("algorithm", [DQN, QRDQN])
@pytest.mark.parametrize("form", ["model", "method", "partial", "function"])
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
        "function": lambda obs, deterministic: model.predict(obs, deterministic=deterministic),
    }
    space_state = model.action_space.np_random.bit_generator.state
    check_against_closed_form(forms[form], probabilities)
    assert model.action_space.np_random.bit_generator.state == space_state
    assert model.exploration_rate == 0.4


def test_a_function_that_lets_dqn_explore_by_default_gets_independent_rows_and_a_fixed_result():
    env = make_sb3_env(problem=PROBLEM, observation="features")
    model = DQN("MlpPolicy", env, buffer_size=10, seed=0)
    model.exploration_rate = 1.0

    def run(seed):
        options = {"observation": "features", "horizon": 1, "episodes": EPISODES, "seed": seed}
        return evaluate(PROBLEM, lambda obs: model.predict(obs)[0], **options)

    assert run(0).rate == run(0).rate != run(1).rate
    model.exploration_rate = 0.5
    # A quarter of the rows make the query that the network does not choose.
    assert run(0).stderr == pytest.approx(np.ptp(DIVERGENCES) * (3 / 16 / EPISODES) ** 0.5, rel=0.1)


def test_a_space_on_another_thread_keeps_its_own_generator():
    samples = []

    def policy(obs):
        with ThreadPoolExecutor(1) as pool:
            samples.append(pool.submit(lambda: Discrete(1000, seed=0).sample()).result())
        return np.zeros(len(obs), int)

    sampled(policy)
    assert set(samples) == {Discrete(1000, seed=0).sample()}


def test_the_libraries_are_put_back_when_a_policy_fails():
    before = [Space.np_random, DQN.predict, QRDQN.predict]
    with pytest.raises(ZeroDivisionError):
        sampled(lambda obs: 1 / 0)
    assert [Space.np_random, DQN.predict, QRDQN.predict] == before


@pytest.mark.parametrize("name", ["python", "numpy", "torch"])
@pytest.mark.parametrize("deterministic", [True, False])
def test_one_draw_for_a_whole_batch_gets_a_notice(name, deterministic):
    def policy(obs):
        return np.repeat(SAMPLERS[name](obs[:1]), len(obs))

    with pytest.warns(Notice, match="intervals are too narrow"):
        evaluate(PROBLEM, policy, horizon=1, observation="features", deterministic=deterministic)


def test_evaluations_on_several_threads_do_not_disturb_each_other():
    run = partial(sampled, SAMPLERS["python"], horizon=20)
    with ThreadPoolExecutor(3) as pool:
        together = [result.rate for result in pool.map(run, range(3))]
    assert together == [run(seed).rate for seed in range(3)]
