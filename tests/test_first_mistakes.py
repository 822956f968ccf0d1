"""The mistakes of a first hour with hv-gym get an error that says what to do instead."""

import pytest

import hv_gym
from hv_gym import InputError
from tests.support import ROOT


@pytest.mark.parametrize(
    "call",
    [
        lambda odds: hv_gym.evaluate("setup1", "klz", stop_at=odds),
        lambda odds: hv_gym.evaluate("setup1", "klz", stop_at={"h0": odds, "h1": 9, "h2": 9}),
        lambda odds: hv_gym.Verifier("setup1", stop_at=odds),
        lambda odds: hv_gym.backtest(ROOT / "examples" / "clinic.csv", "illness", stop_at=odds),
    ],
)
def test_a_probability_in_place_of_odds(call):
    with pytest.raises(InputError, match=r"a probability of 0\.99 is odds of 99$"):
        call(0.99)


def test_a_factory_in_place_of_a_policy():
    with pytest.raises(InputError, match="call it and pass what it returns"):
        hv_gym.compare("setup1", [lambda problem, target: "klz"], observation="belief")


def test_a_learner_that_is_not_trained():
    with pytest.raises(InputError, match=r"'point-based'.*trained first") as refusal:
        hv_gym.compare("setup1", ["ppo"])
    assert " more" not in str(refusal.value)


def test_the_argument_of_make_vec_env():
    with pytest.raises(InputError, match="pass num_envs"):
        hv_gym.make_sb3_env(n_envs=4)


def test_a_table_with_the_queries_first():
    by_query = [[[0.5, 0.5], [0.4, 0.6]], [[0.2, 0.3, 0.5], [0.1, 0.1, 0.8]]]
    with pytest.raises(InputError, match=r"\[hypothesis\]\[query\]\[outcome\]"):
        hv_gym.Problem(by_query)


def test_a_loss_by_name():
    with pytest.raises(InputError, match="a matrix with a row for each hypothesis"):
        hv_gym.evaluate("setup1", "ejs", task="decision", loss={"h0": 300})
