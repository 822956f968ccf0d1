"""A slip in a new task gets an error that names it, and never a silently wrong number."""

from unittest.mock import patch

import gymnasium as gym
import numpy as np
import pytest

from hv_gym import InputError, evaluate
from hv_gym.tasks.registry import TASKS, register_task
from hv_gym.tasks.task import Task


class Sketch(Task):
    """It declares the leader at the horizon. Each test breaks one part of it."""

    name = "sketch"
    metric = "rate"
    ends_at_horizon = True

    def forced_verdicts(self, beliefs, steps):
        is_leader = np.arange(len(beliefs.log_weights))[:, None] == beliefs.targets
        return is_leader & (steps >= self.horizon)


@pytest.fixture(autouse=True)
def registered():
    with patch.dict(TASKS), patch.dict(gym.registry):
        register_task("sketch", "Sketch-v0", f"{__name__}:Sketch")
        yield


def last_step(problem="setup1"):
    envs = gym.make_vec("Sketch-v0", 20, problem=problem, horizon=1)
    envs.reset(seed=0)
    return envs.step(np.zeros(20, int))


def test_the_unbroken_sketch_ends_at_its_horizon():
    assert last_step(["setup1", "random"])[2].all()


@pytest.mark.parametrize(
    ("forced_verdicts", "message"),
    [
        (lambda self, beliefs, steps: steps >= 1, r"\[verdicts, episodes\] = \(8, 20\)"),
        (lambda self, beliefs, steps: beliefs.probabilities().T, r"not \(20, 8\)"),
        (lambda self, beliefs, steps: beliefs.probabilities() > 2, "no verdict at the horizon"),
        (lambda self, beliefs, steps: beliefs.probabilities() < 1, "only a pool's padding"),
    ],
)
def test_a_faulty_ending_is_named(forced_verdicts, message, monkeypatch):
    monkeypatch.setattr(Sketch, "forced_verdicts", forced_verdicts)
    with pytest.raises(ValueError, match=message):
        last_step(["setup1", "random"])


@pytest.mark.parametrize("metric", ["rate", "stopping", "risk"])
def test_a_built_in_metric_refuses_a_task_that_it_cannot_score(metric, monkeypatch):
    monkeypatch.setattr(Sketch, "metric", metric)
    with pytest.raises(InputError, match="the sketch task"):
        evaluate("setup1", "ejs", task="sketch")


def test_reward_names_without_their_comma_are_refused(monkeypatch):
    monkeypatch.setattr(Sketch, "reward_names", lambda self, world: "doubt")
    with pytest.raises(TypeError, match="must return a tuple"):
        last_step()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("testing", "Other-v0", "mine:Other"), "is registered as 'testing'"),
        (("other", "HypothesisTesting-v0", "mine:Other"), "is registered as 'testing'"),
        (("other", "Other-v0", Sketch), "module:Class"),
    ],
)
def test_a_faulty_registration_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        register_task(*arguments)


def test_a_task_must_be_registered_under_its_own_name():
    register_task("other", "Other-v0", f"{__name__}:Sketch")
    with pytest.raises(InputError, match="calls itself 'sketch'"):
        gym.make("Other-v0")
