"""What a release stored under the names of our modules and classes still loads."""

import json
import pickle
import shutil
import sys

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from stable_baselines3 import PPO

import hv_gym
from hv_gym.policies.registry import POLICIES
from tests import stored_policies
from tests.support import ROOT, python

STORED = ROOT / "tests" / "fixtures" / "1.1.0"
STORED_1_2 = ROOT / "tests" / "fixtures" / "1.2.0"
SPECS = json.loads((STORED / "specs.json").read_text())
SPECS |= json.loads((STORED_1_2 / "specs.json").read_text())


@pytest.mark.parametrize("env_id", SPECS)
def test_a_stored_spec_makes_the_same_environment(env_id):
    stored = SPECS[env_id]
    spec = EnvSpec.from_json(json.dumps(stored["spec"]))
    env = gym.make(spec)
    env.reset(seed=3)
    steps = [env.step(query) for query in (0, 1)]
    assert [step[1] for step in steps] == pytest.approx(stored["rewards"])
    assert steps[-1][0] == pytest.approx(stored["observation"])
    envs = gym.make_vec(spec, 2)
    assert envs.single_observation_space == env.observation_space
    assert envs.reset(seed=0)[0][0] == pytest.approx(env.reset()[0])


def test_a_stored_model_with_query_policy_scores_what_it_did():
    model = PPO.load(STORED / "query_policy.zip", custom_objects={"clip_range": 0.2})
    assert type(model.policy) is hv_gym.QueryPolicy
    result = hv_gym.evaluate("near-tie", model, horizon=5, episodes=50)
    assert result.rate == pytest.approx(0.0202337454)


def test_a_pickled_problem_loads_whole():
    problem = pickle.loads((STORED / "problem.pickle").read_bytes())
    clinic = ROOT / "examples" / "clinic.csv"
    assert problem == hv_gym.Problem.fit(clinic, "illness", ["patient"], once=True, costs=2)
    assert problem.fingerprint == "e1ece3134328061667829754472d7cda"
    assert problem.notes[-1] == "8 missing cells were skipped."
    assert np.array_equal(problem.replace(once=False).likelihoods, problem.likelihoods)


def test_pickles_with_classes_budgets_and_seeds_load_whole():
    stored = pickle.loads((STORED_1_2 / "objects.pickle").read_bytes())
    classes = ["ok", "faulty", "faulty"]
    assert stored["problem"] == hv_gym.Problem.load("setup1").replace(classes=classes)
    assert stored["cases"].answers.tolist() == [[0, 0], [1, -1]]
    assert stored["cases"].truth.tolist() == [0, 1]
    result, values = stored["result"]
    assert {key: result.to_dict()[key] for key in values} == values
    standing, attributes = stored["standing"]
    assert {name: getattr(standing, name) for name in attributes} == attributes
    assert standing.seeds == 2


def test_a_pickled_problem_loads_in_a_process_that_has_imported_nothing():
    path = str(STORED / "problem.pickle")
    printed = python(f"import pickle; print(pickle.load(open({path!r}, 'rb')))")
    assert "3 hypotheses" in printed


@pytest.mark.filterwarnings("ignore:the code of .* is taken to be unchanged:hv_gym.Notice")
def test_a_stored_sweep_of_a_users_policies_resumes(tmp_path, request, monkeypatch):
    shutil.copytree(STORED / "sweep", tmp_path / "sweep")
    hv_gym.register_policy("stored-formula", stored_policies.formula)
    request.addfinalizer(lambda: POLICIES.pop("stored-formula"))
    monkeypatch.chdir(STORED)
    policies = stored_policies.policies("../v2/any-problem")
    options = {"task": "testing", "horizon": 3, "episodes": 10, "observation": "log_belief"}
    lines = []
    with pytest.warns(hv_gym.Notice, match="'holds our policy'.* cannot be checked") as notices:
        hv_gym.sweep(["setup2"], policies, 1, tmp_path / "sweep", report=lines.append, **options)
    assert len(notices) == (1 if sys.version_info < (3, 12) else 2)
    assert lines == ["6 runs are done already, and 0 are to do."]

    # From then on the folder has a digest that can be checked.
    other = hv_gym.make_policy("ejs", "setup2", observation="log_belief")
    policies["holds our policy"].__closure__[0].cell_contents = other
    with pytest.raises(hv_gym.InputError, match="'holds our policy' has changed"):
        hv_gym.sweep(["setup2"], policies, 1, tmp_path / "sweep", **options)
