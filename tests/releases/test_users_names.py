"""A built-in name that a later release brought does not take a name that a user's program had."""

import json
import shutil
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest

import hv_gym
from hv_gym import InputError, Notice, Problem
from hv_gym.policies.registry import POLICIES
from hv_gym.problems.catalogue import CATALOGUE
from tests.support import ROOT, WALD, python

# Registering began with 1.1.0, so every later name is one that a program may have taken.
LISTED = json.loads((Path(__file__).parent / "1.1.0.json").read_text())["command_line"]["list"]
NEWER_PROBLEMS = [name for name in CATALOGUE if name not in LISTED["problems"]]
NEWER_POLICIES = [name for name in POLICIES if name not in LISTED["policies"]]
EXACT = {"task": "fixed-budget", "horizon": 4, "exact": True}


@pytest.fixture(autouse=True)
def _kept_names(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with patch.dict(POLICIES), patch.dict(CATALOGUE):
        yield


def first_query(problem):
    return lambda log_beliefs: np.eye(len(problem.queries))[[0] * len(log_beliefs)]


def take_names(register, names, factory):
    for name in names:
        with pytest.warns(Notice, match=f"'{name}' now stands for your"):
            register(name, factory)


def test_a_users_problem_wins_over_every_newer_name_once():
    assert "parity" in NEWER_PROBLEMS
    take_names(hv_gym.register_problem, NEWER_PROBLEMS, lambda: WALD)
    for name in NEWER_PROBLEMS:
        assert Problem.load(name) == WALD
        with pytest.raises(InputError, match="is taken"):
            hv_gym.register_problem(name, lambda: WALD)


def test_a_users_formula_wins_over_every_newer_name():
    assert "ec2" in NEWER_POLICIES
    hv_gym.register_policy("mine", first_query)
    take_names(hv_gym.register_policy, NEWER_POLICIES, first_query)
    comparison = hv_gym.compare("setup1", ["mine", *NEWER_POLICIES], **EXACT)
    assert len({result.error_rate for result in comparison.results}) == 1


def test_the_names_of_1_1_0_stay_refused():
    for name in LISTED["problems"]:
        with pytest.raises(InputError, match="is taken"):
            hv_gym.register_problem(name, lambda: WALD)
    for name in LISTED["policies"]:
        with pytest.raises(InputError, match="is taken"):
            hv_gym.register_policy(name, first_query)


def test_tracks_and_defaults_keep_the_built_in_entries():
    parity = Problem.load("parity")
    rows = pd.DataFrame(np.random.default_rng(0).integers(2, size=(80, 4))).add_prefix("x")

    def results():
        problems = []

        def factory(problem):
            problems.append(problem)
            return "uniform"

        hv_gym.benchmark("fixed-budget", factory)
        verifier = hv_gym.Verifier(parity, task="testing")
        verifier.tell(0, 0)
        backtest = hv_gym.backtest(rows, "x0", folds=2, components="auto").to_dict()
        return problems, hv_gym.compare(parity, **EXACT).to_dict(), verifier.ask(), backtest

    before = results()
    take_names(hv_gym.register_problem, NEWER_PROBLEMS, lambda: WALD)
    take_names(hv_gym.register_policy, NEWER_POLICIES, first_query)
    assert results() == before


def test_a_sweeps_worker_plays_the_users_formula_also_as_a_part_and_not_as_a_default():
    options = {"task": "fixed-budget", "horizon": 4, "episodes": 50}
    built_in = hv_gym.evaluate("parity", "ec2", **options).error_rate
    take_names(hv_gym.register_policy, ["ec2"], first_query)
    policies = ["ec2", "two-phase:explore=ec2:verify=ec2"]
    own = hv_gym.evaluate("parity", "ec2", **options).error_rate
    rows = hv_gym.sweep(["parity"], policies, 1, "own", workers=1, **options)
    assert [row["error_rate"] for row in rows] == [own, own] != [built_in, built_in]
    rows = hv_gym.sweep(["parity"], None, 1, "defaults", workers=1, **options)
    assert [row["error_rate"] for row in rows if row["policy"] == "ec2"] == [built_in]


def test_an_agents_folder_wins_over_a_newer_name_and_an_older_one_gets_a_notice():
    def rate(policy):
        return hv_gym.evaluate("setup2", policy, horizon=5, exact=True).rate

    built_in = rate("ope")
    for name in ("ec2", "ope"):
        shutil.copytree(ROOT / "agents/trained/setup2", name)
    with pytest.warns(Notice, match="'ec2' is your policy"):
        assert rate("ec2") == rate("./ec2") != built_in
    with pytest.warns(Notice, match=r"for your own, write \./ope"):
        assert rate("ope") == built_in


def test_a_problems_file_wins_over_a_newer_name_but_a_folder_does_not():
    Path("parity").write_text("hypothesis,test\nwell,0.2\nill,0.8\n")
    with pytest.warns(Notice, match="'parity' is your problem"):
        assert Problem.load("parity").hypotheses == ("well", "ill")
    Path("crowd").mkdir()
    assert Problem.load("crowd").classes


def test_an_environment_that_was_registered_before_the_import_keeps_its_id():
    program = """
import warnings, gymnasium as gym
gym.register("HypothesisFixedBudget-v0", "gymnasium.envs.toy_text:FrozenLakeEnv")
with warnings.catch_warnings(record=True) as notices:
    import hv_gym
print(type(gym.make("HypothesisFixedBudget-v0").unwrapped).__name__, notices[0].category.__name__)
"""
    assert python(program).split() == ["FrozenLakeEnv", "Notice"]
