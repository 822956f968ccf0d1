"""Saved agents load without torch, and are refused if they are damaged or for another task."""

import json
import shutil

import pytest

from hv_gym import InputError, Problem, evaluate, make_policy
from tests.support import ROOT, WITHOUT_CLASSES, python

AGENT = ROOT / "agents" / "trained" / "setup2"


@pytest.mark.parametrize("name", WITHOUT_CLASSES)
def test_the_trained_agents_are_within_one_percent_of_klz_or_better(name):
    assert evaluate(name, AGENT.with_name(name)).rate > 0.99 * evaluate(name, "klz").rate


def test_loading_needs_neither_torch_nor_pickle():
    code = f"""
import pickle, sys, hv_gym
hv_gym.evaluate("setup2", "klz", episodes=2)
originals = pickle.load, pickle.loads
pickle.load = pickle.loads = None
agent = hv_gym.make_policy({str(AGENT)!r}, "setup2")
pickle.load, pickle.loads = originals  # Numba's cache needs them.
print(hv_gym.evaluate("setup2", agent, exact=True).rate > 1.32, "torch" in sys.modules)
"""
    assert python(code) == "True False\n"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"problem": "near-tie"}, "another problem"),
        (
            {"problem": Problem(Problem.load("setup2").likelihoods, [0.5, 0.3, 0.2])},
            "another problem",
        ),
        ({"problem": "setup2", "target": 1}, "trained for target 'h0', not for target 'h1'"),
        ({"problem": "setup2", "task": "testing"}, "not for the testing task"),
    ],
)
def test_an_agent_refuses_what_it_was_not_trained_for(options, message):
    with pytest.raises(InputError, match=message):
        make_policy(AGENT, **options)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 4}, "upgrade"),
        ({"weights": "../weights.npz"}, "in the agent's folder"),
        ({"weights": "gone.npz"}, "No such file"),
        ({"layers": 2}, "not those of 2 layers"),
        ({"layers": 4}, "cannot be read"),
        ({"activation": "gelu"}, "activation"),
        ({"observation": "belief"}, "takes 3 inputs"),
    ],
)
def test_a_changed_manifest_is_refused(tmp_path, change, message):
    manifest = shutil.copytree(AGENT, tmp_path / "agent") / "agent.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | change))
    with pytest.raises(InputError, match=message):
        make_policy(manifest.parent, "setup2")


def test_damaged_weights_are_refused(tmp_path):
    (weights,) = shutil.copytree(AGENT, tmp_path / "agent").glob("*.npz")
    weights.write_bytes(weights.read_bytes()[:-1])
    with pytest.raises(InputError, match="damaged"):
        make_policy(weights.parent, "setup2")
