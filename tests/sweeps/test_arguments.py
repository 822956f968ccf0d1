"""A sweep takes what `compare` takes, and never mixes the runs of different terms."""

import csv
import json
import shutil

import numpy as np
import pytest
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

from hv_gym import (
    InputError,
    Notice,
    Problem,
    compare,
    evaluate,
    make_policy,
    make_sb3_env,
    register_policy,
    sweep,
)
from hv_gym.policies.registry import POLICIES
from hv_gym.sweeps.jobs import run_job
from tests.support import ROOT

QUICK = {"horizon": 10, "episodes": 20}
SETUP = Problem.load("setup2")
OTHER = SETUP.replace(prior=[0.6, 0.3, 0.1])
STORED = ROOT / "tests" / "fixtures" / "v2" / "sweep"
DECISION = {"task": "decision", "loss": [[0, 9, 9], [20, 0, 9], [20, 9, 0]], **QUICK}


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def _no_workers(monkeypatch):
    def run_here(jobs, workers):
        return ((job, run_job(job)) for job in jobs)

    monkeypatch.setattr("hv_gym.sweeps.sweep.run_locally", run_here)


quickly = pytest.mark.usefixtures("_no_workers")


def run(problems=("setup2",), policies=("klz",), seeds=1, **options):
    return sweep(problems, policies, seeds, "out", **QUICK | options)


def assert_same(row, result):
    shared = row.keys() & result.to_dict().keys() - {"policy"}
    assert len(shared) >= 10
    assert {key: row[key] for key in shared} == {key: getattr(result, key) for key in shared}


def function(query):
    def always(observations):
        return np.full(len(observations), query)

    always.observation = "log_belief"
    return always


def instance(query):
    class Always:
        observation = "log_belief"

        def predict(self, observations):
            return np.full(len(observations), self.query)

    policy = Always()
    policy.query = query
    return policy


def test_users_policies_reach_a_worker_and_resume_only_unchanged():
    def rows():
        return make_sb3_env(num_envs=4, problem="setup2", observation="log_belief")

    model = PPO("MlpPolicy", VecNormalize(rows()), n_steps=8, batch_size=8, seed=0).learn(8)
    model.save("model.zip")
    model.get_env().save("statistics.pkl")

    def loaded():
        return PPO.load("model.zip", env=VecNormalize.load("statistics.pkl", rows()))

    first = {"function": function(0), "object": instance(1), "model": model}
    found, lines = run(policies=first, seeds=2, workers=1), []
    for row in found:
        assert_same(row, evaluate("setup2", first[row["policy"]], seed=row["seed"], **QUICK))
    again = {"function": function(0), "object": instance(1), "model": loaded()}
    assert run(policies=again, seeds=2, report=lines.append) == found
    assert lines == ["6 runs are done already, and 0 are to do."]
    retrained, shifted = loaded(), loaded()
    with torch.no_grad():
        retrained.policy.action_net.bias[0] += 1
    shifted.get_env().obs_rms.mean += 1
    changes = [("function", function(1)), ("object", instance(0))]
    for name, changed in [*changes, ("model", retrained), ("model", shifted)]:
        with pytest.raises(InputError, match=f"'{name}' has changed"):
            run(policies=again | {name: changed}, seeds=2, extend=True)


@quickly
@pytest.mark.parametrize(
    "terms",
    [
        {"task": "testing"},
        {"stop_at": 20, "horizon": 500},
        DECISION,
        {"target": "h1"},
        {"world": OTHER},
        {"exact": True, "episodes": 10_000},
    ],
    ids=lambda terms: next(iter(terms)),
)
def test_a_row_is_what_evaluate_gives_and_other_terms_are_refused(terms):
    rows = run({"mine": SETUP}, ["ejs"], **terms)
    assert [row["problem"] for row in rows] == ["mine"]
    assert_same(rows[0], evaluate(SETUP, "ejs", **QUICK | terms))
    assert run({"mine": SETUP}, ["ejs"], **terms) == rows
    with pytest.raises(InputError, match="other settings|has changed"):
        run({"mine": SETUP}, ["ejs"], extend=True)


@quickly
@pytest.mark.parametrize(
    ("first", "change"),
    [
        ({"stop_at": 20, "horizon": 500}, {"stop_at": 30}),
        (DECISION, {"loss": 9}),
        ({"problems": [SETUP, OTHER], "world": OTHER}, {"world": None}),
        ({"problems": [SETUP, OTHER], "world": OTHER}, {"world": SETUP}),
        ({"problems": {"p": SETUP}}, {"problems": {"p": SETUP.replace(once=True)}}),
        ({"policies": {"p": "klz"}}, {"policies": {"p": "ejs"}}),
        (
            {"policies": {"p": make_policy("klz", SETUP)}},
            {"policies": {"p": make_policy("ope", SETUP)}},
        ),
    ],
)
def test_a_change_under_the_same_names_is_refused(first, change):
    assert run(**first) == run(**first)
    with pytest.raises(InputError, match="other settings|has changed"):
        run(**first | change, extend=True)


@quickly
def test_the_default_policies_are_those_of_compare():
    expected = compare("setup2", task="testing", **QUICK).results
    rows = run(policies=None, task="testing")
    assert [(row["policy"], row["rate"]) for row in rows] == [(r.policy, r.rate) for r in expected]


@quickly
def test_the_options_of_a_registered_formula_count(request):
    def favour(problem, *, query=0):
        return lambda log_belief: np.eye(4)[[query] * len(log_belief)]

    register_policy("favour", favour)
    request.addfinalizer(lambda: POLICIES.pop("favour"))
    assert run(policies={"p": "favour:query=1"}) == run(policies={"p": "favour:query=1"})
    with pytest.raises(InputError, match="'p' has changed"):
        run(policies={"p": "favour:query=2"})


@quickly
def test_a_labelled_agent_is_in_its_row_and_keeps_its_steps():
    (row,) = run(policies={"mine": "dqn"}, steps=1)
    assert_same(row, evaluate("setup2", f"out/{row['agent']}", **QUICK))
    with pytest.raises(InputError, match="steps was 1"):
        run(policies={"mine": "dqn"}, seeds=2, steps=2, extend=True)


@quickly
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"observation": "features"}, "observation='features' was not used"),
        ({"deterministic": False}, "changes nothing"),
        ({"steps": 5}, "steps was not used"),
        ({"exact": True, "episodes": 10_000, "seeds": 2}, "every seed gives the same row"),
    ],
)
def test_an_argument_without_effect_gets_a_notice(options, message):
    with pytest.warns(Notice, match=message):
        run(**options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"observation": "beleif"}, "observation must be"),
        ({"policies": ["dqn"], "deterministic": False}, "no chances to sample"),
        ({"policies": [function(0)], "exact": True, "episodes": 10_000}, "exact answer needs"),
    ],
)
def test_what_no_run_could_do_is_refused_at_once(options, message, tmp_path):
    with pytest.raises(InputError, match=message):
        run(**options)
    assert not list(tmp_path.iterdir())


@quickly
def test_the_command_takes_the_flags_of_compare(command, tmp_path):
    flags = ["--policies", "ejs", "--episodes", 20, "--stop-at", 3, "--once", "--cost", "u1=3"]
    flags += ["--target", "h1", "--prior", "h0=0.5", "--prior", "h1=0.2", "--prior", "h2=0.3"]
    assert command("sweep", "--problems", "setup2,setup1@h2", "--out", "a", *flags).returncode == 0
    (result,) = json.loads(command("compare", "setup2", *flags, "--json").stdout)["results"]
    rows = list(csv.DictReader((tmp_path / "a" / "results.csv").read_text().splitlines()))
    assert [(row["problem"], row["target"]) for row in rows] == [("setup2", "h1"), ("setup1", "h2")]
    assert float(rows[0]["mean_cost"]) == result["mean_cost"]


@quickly
def test_a_factory_in_a_file_is_checked_on_every_problem(command, tmp_path):
    def again(problems):
        flags = ["--policies", "mine.py:make", "--observation", "log_belief", "--episodes", 9]
        return command("sweep", "--problems", problems, "--out", "a", "--extend", *flags)

    (tmp_path / "mine.py").write_text(
        "import pathlib\n"
        "def make(target):\n"
        "    query = int(pathlib.Path('queries').read_text()[target])\n"
        "    return lambda observations: [query] * len(observations)\n"
    )
    (tmp_path / "queries").write_text("012")
    assert again("setup2@0,setup2@1").returncode == 0
    assert "2 runs are done already, and 1" in again("setup2@2,setup2@0,setup2@1").stderr
    (tmp_path / "queries").write_text("032")
    assert "has changed" in again("setup2@2,setup2@0,setup2@1").stderr


def stored(**options):
    return run({"mine": OTHER}, {"greedy": "mutual-information"}, 2, **DECISION, **options)


def test_a_stored_sweep_of_decisions_opens_whole(tmp_path):
    table, lines = shutil.copytree(STORED, tmp_path / "out") / "results.csv", []
    before = list(csv.DictReader(table.read_text().splitlines()))
    table.unlink()
    stored(report=lines.append)
    assert lines == ["2 runs are done already, and 0 are to do."]
    after = list(csv.DictReader(table.read_text().splitlines()))
    assert [{key: row[key] for key in before[0]} for row in after] == before


def test_a_refusal_names_the_term_that_differs(tmp_path):
    shutil.copytree(STORED, tmp_path / "out")
    with pytest.raises(InputError, match=r"loss was \[\[0.0, 9.0.*and is now 9.0"):
        run({"mine": OTHER}, {"greedy": "mutual-information"}, 2, **DECISION | {"loss": 9})


@pytest.mark.parametrize(
    "damage", [{"risk": None}, {"risk": np.nan}, {"risk": True}, {"risk": "3"}, {"episodes": 21}]
)
def test_a_damaged_run_is_named(damage, tmp_path):
    file = min(shutil.copytree(STORED, tmp_path / "out").glob("runs/*"))
    document = json.loads(file.read_text())
    file.write_text(json.dumps(document | {"row": document["row"] | damage}))
    with pytest.raises(InputError, match=f"{file.name}.*delete this file"):
        stored()
