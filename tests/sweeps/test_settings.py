"""A folder resumes only the sweep that it was made for, or an extension of it."""

import numpy as np
import pytest
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

from hv_gym import InputError, Problem, evaluate, make_policy, make_sb3_env, register_policy, sweep
from hv_gym.policies.registry import POLICIES
from tests.support import HOSTILE
from tests.sweeps.support import (
    DECISION_OPTIONS,
    OTHER_PRIOR,
    QUICK,
    SETUP,
    SMALL,
    assert_row_is_result,
    constant_function,
    constant_object,
    quick_sweep,
    read_table,
    run_file_times,
    without_workers,
)

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")


def test_other_settings_are_refused_unless_they_extend_the_sweep(tmp_path):
    file = tmp_path / "a@b.json"
    out = tmp_path / "out"
    Problem(Problem.load("random:hypotheses=5").likelihoods, hypotheses=HOSTILE).save(file)
    same = {"problems": [f"{file}@=1+1"], "policies": ["klz"], "seeds": 1, "out": out, **SMALL}
    rows = sweep(**same)
    before = run_file_times(out)
    assert read_table(out)[0]["target"] == "'=1+1"
    assert sweep(**same) == rows
    for change in ({"horizon": 50}, {"episodes": 99}, {"policies": ["ope"]}):
        with pytest.raises(InputError, match=f"other settings: {next(iter(change))}"):
            sweep(**same | change, extend=True)
    with pytest.raises(InputError, match="--extend"):
        sweep(**same | {"seeds": 2})
    assert sweep(**same | {"seeds": 2}, extend=True)[:1] == rows
    assert before.items() < run_file_times(out).items()
    Problem(Problem.load("random:hypotheses=5:seed=1").likelihoods, hypotheses=HOSTILE).save(file)
    with pytest.raises(InputError, match="has changed"):
        sweep(**same | {"seeds": 2})


@without_workers
@pytest.mark.parametrize(
    ("first", "change"),
    [
        ({"stop_at": 20, "horizon": 500}, {"stop_at": 30}),
        (DECISION_OPTIONS, {"loss": 9}),
        ({"problems": [SETUP, OTHER_PRIOR], "world": OTHER_PRIOR}, {"world": None}),
        ({"problems": [SETUP, OTHER_PRIOR], "world": OTHER_PRIOR}, {"world": SETUP}),
        ({"problems": {"p": SETUP}}, {"problems": {"p": SETUP.replace(once=True)}}),
        ({"policies": {"p": "klz"}}, {"policies": {"p": "ejs"}}),
        (
            {"policies": {"p": make_policy("klz", SETUP)}},
            {"policies": {"p": make_policy("ope", SETUP)}},
        ),
    ],
)
def test_a_change_under_the_same_names_is_refused(first, change):
    assert quick_sweep(**first) == quick_sweep(**first)
    with pytest.raises(InputError, match="other settings|has changed"):
        quick_sweep(**first | change, extend=True)


def test_users_policies_reach_a_worker_and_resume_only_unchanged():
    def make_env():
        return make_sb3_env(num_envs=4, problem="setup2", observation="log_belief")

    model = PPO("MlpPolicy", VecNormalize(make_env()), n_steps=8, batch_size=8, seed=0).learn(8)
    model.save("model.zip")
    model.get_env().save("statistics.pkl")

    def loaded():
        return PPO.load("model.zip", env=VecNormalize.load("statistics.pkl", make_env()))

    first = {"function": constant_function(0), "object": constant_object(1), "model": model}
    rows = quick_sweep(policies=first, seeds=2, workers=1)
    for row in rows:
        assert_row_is_result(
            row, evaluate("setup2", first[row["policy"]], seed=row["seed"], **QUICK)
        )

    lines = []
    again = {"function": constant_function(0), "object": constant_object(1), "model": loaded()}
    assert quick_sweep(policies=again, seeds=2, report=lines.append) == rows
    assert lines == ["6 runs are done already, and 0 are to do."]

    retrained = loaded()
    with torch.no_grad():
        retrained.policy.action_net.bias[0] += 1
    shifted = loaded()
    shifted.get_env().obs_rms.mean += 1
    changes = [
        ("function", constant_function(1)),
        ("object", constant_object(0)),
        ("model", retrained),
        ("model", shifted),
    ]
    for name, changed in changes:
        with pytest.raises(InputError, match=f"'{name}' has changed"):
            quick_sweep(policies=again | {name: changed}, seeds=2, extend=True)


@without_workers
def test_a_change_in_the_options_of_a_registered_formula_is_refused(request):
    def favour(problem, *, query=0):
        return lambda log_belief: np.eye(4)[[query] * len(log_belief)]

    register_policy("favour", favour)
    request.addfinalizer(lambda: POLICIES.pop("favour"))
    assert quick_sweep(policies={"p": "favour:query=1"}) == quick_sweep(
        policies={"p": "favour:query=1"}
    )
    with pytest.raises(InputError, match="'p' has changed"):
        quick_sweep(policies={"p": "favour:query=2"})


@without_workers
def test_a_trained_agent_is_named_in_its_row_and_other_steps_are_refused():
    (row,) = quick_sweep(policies={"mine": "dqn"}, steps=1)
    assert_row_is_result(row, evaluate("setup2", f"out/{row['agent']}", **QUICK))
    with pytest.raises(InputError, match="steps was 1"):
        quick_sweep(policies={"mine": "dqn"}, seeds=2, steps=2, extend=True)


@without_workers
def test_a_factory_that_takes_a_seed_is_not_passed_off_as_several_training_runs(command, tmp_path):
    (tmp_path / "mine.py").write_text("def learn(problem, seed=0):\n    return 'klz'\n")
    flags = ["--policies", "mine.py:learn", "--seeds", 2, "--episodes", 9]
    done = command("sweep", "--problems", "setup1", "--out", "a", *flags)
    assert done.returncode == 0
    assert "takes a seed, but a sweep makes it once" in done.stderr


@without_workers
def test_a_factory_in_a_file_is_checked_on_every_problem(command, tmp_path):
    def extend_sweep(problems):
        flags = ["--policies", "mine.py:make", "--observation", "log_belief", "--episodes", 9]
        return command("sweep", "--problems", problems, "--out", "a", "--extend", *flags)

    (tmp_path / "mine.py").write_text(
        "import pathlib\n"
        "def make(target):\n"
        "    query = int(pathlib.Path('queries').read_text()[target])\n"
        "    return lambda observations: [query] * len(observations)\n"
    )
    (tmp_path / "queries").write_text("012")
    assert extend_sweep("setup2@0,setup2@1").returncode == 0
    assert "2 runs are done already, and 1" in extend_sweep("setup2@2,setup2@0,setup2@1").stderr
    (tmp_path / "queries").write_text("032")
    assert "has changed" in extend_sweep("setup2@2,setup2@0,setup2@1").stderr
