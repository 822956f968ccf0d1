"""How `evaluate` treats seeds, memory, users' policies and bad input."""

import tracemalloc

import numpy as np
import pytest
from gymnasium.spaces import Box, Discrete

from hv_gym import InputError, Notice, evaluate, make_policy
from tests.support import WALD


@pytest.mark.parametrize("options", [{}, {"stop_at": 50}, {"task": "testing"}])
def test_a_seed_gives_the_same_result_on_any_number_of_threads(options):
    def run(seed, threads):
        result = evaluate("random", "ope", episodes=15_001, seed=seed, threads=threads, **options)
        return result.to_dict()

    on_one_thread = run(seed=1, threads=1)
    assert run(seed=1, threads=2) == on_one_thread
    assert run(seed=1, threads=5) == on_one_thread
    assert run(seed=2, threads=1) != on_one_thread


def test_memory_does_not_grow_with_the_episodes():
    def peak(episodes):
        tracemalloc.start()
        evaluate("setup2", "klz", horizon=5, episodes=episodes, threads=1)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    assert peak(50_000) * 2 > peak(1_000_000)


class Alternate:
    """A recurrent policy that asks u1 and u2 in turn."""

    observation = "log_belief"

    def predict(self, observation, state=None, episode_start=None, deterministic=False):
        assert (observation <= 0).all()
        assert episode_start.all() == (state is None)
        state = 0 if state is None else 1 - state
        return np.full(len(observation), state), state


def test_a_users_recurrent_policy_gets_its_state_back():
    result = evaluate("setup1", Alternate(), horizon=2, episodes=50_000)
    # Each query multiplies the odds against one of the two alternates by 4 or by 1/4.
    ratio_probabilities = {4: 0.8, 1 / 4: 0.2}
    gain = 0.0
    for first_ratio, first_probability in ratio_probabilities.items():
        for second_ratio, second_probability in ratio_probabilities.items():
            confidence_gain = -np.log((1 / first_ratio + 1 / second_ratio) / 2)
            gain += first_probability * second_probability * confidence_gain
    assert result.rate == pytest.approx(gain / 2, abs=4 * result.stderr)
    assert result.policy == "Alternate"


def test_a_policy_that_says_what_it_sees_is_shown_nothing_else():
    alone = evaluate("setup1", Alternate(), episodes=10)
    with pytest.warns(Notice, match="'features' was not used"):
        other = evaluate("setup1", Alternate(), episodes=10, observation="features")
    assert (other.rate, other.observation) == (alone.rate, "log_belief")


class Answers:
    """A policy whose `predict` returns ``answer(batch size)``."""

    observation = "belief"

    def __init__(self, answer, **attributes):
        self.predict = lambda observation, **_: answer(len(observation))
        vars(self).update(attributes)


def test_a_users_policy_is_told_when_its_belief_underflows():
    with pytest.warns(Notice, match="log_belief"):
        evaluate(WALD, Answers(lambda n: (np.zeros(n, int), None)), horizon=1500, episodes=2)


@pytest.mark.parametrize(
    ("policy", "options", "message"),
    [
        (Answers(lambda n: (0, None)), {}, r"Answers.predict must have the shape"),
        (Answers(lambda n: (np.full(n, 2), None)), {}, "index from 0 to 1"),
        (Answers(None, observation_space=Box(0, 1, (7,))), {}, "observation="),
        (Answers(None, observation_space=Box(-9, 0, (3,))), {}, "observation="),
        (Answers(None, action_space=Discrete(4)), {}, "among 4 queries"),
        (Answers(None, predict=lambda observation, more: 0), {}, "must take"),
        (Alternate, {}, "not the class Alternate"),
        (Alternate(), {"exact": True}, "use simulation"),
        (make_policy("klz", "setup2"), {}, "another problem"),
        (make_policy("klz", target=1), {}, "made for target 'h1'"),
        ("klz", {"horizon": 0}, "horizon"),
        ("klz", {"episodes": 1}, "episodes"),
        ("klz", {"seed": -1}, "seed"),
        ("klz", {"task": "guessing"}, "task"),
    ],
)
def test_a_bad_policy_or_argument_is_named_in_the_error(policy, options, message):
    with pytest.raises(InputError, match=message):
        evaluate("setup1", policy, **options)
