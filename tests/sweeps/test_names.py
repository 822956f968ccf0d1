"""After names or their order change, a sweep is refused or gives the rows of a fresh sweep."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest

from hv_gym import Cases, InputError, Notice, Problem, register_policy, sweep
from hv_gym.policies.registry import POLICIES
from hv_gym.sweeps import settings
from tests.support import ROOT, binary
from tests.sweeps.support import (
    QUICK,
    SETUP,
    constant_function,
    quick_sweep,
    run_file_times,
    without_workers,
)

pytestmark = [pytest.mark.usefixtures("in_an_empty_folder"), without_workers]

ONES = np.array([[0.1, 0.5, 0.3], [0.7, 0.4, 0.9], [0.4, 0.9, 0.6]])
TABLE = np.stack([1 - ONES, ONES], axis=2)
NAMES = {"hypotheses": ["a", "b", "c"], "queries": ["p", "q", "r"], "outcomes": ["no", "yes"]}
NAMED = Problem(TABLE, **NAMES)
LOSS = pd.DataFrame([[0, 5, 9], [40, 0, 3], [7, 80, 0]], index=[*"abc"], columns=[*"abc"])
ROWS = pd.DataFrame(np.random.default_rng(0).choice(["no", "yes"], (30, 3)), columns=[*"pqr"])
ROWS["truth"] = [*"abc"] * 10
# The classes of each problem, and the arguments that select something in it by name.
USES_OF_NAMES = {
    "a target": (None, {"target": "a"}),
    "a class as the target": ("xyy", {"target": "x", "stop_at": 9}),
    "a member as the target": ("xyy", {"target": "b", "stop_at": 9}),
    "odds": (None, {"task": "testing", "stop_at": {"a": 2, "b": 9, "c": 40}}),
    "odds of classes": ("xyy", {"task": "testing", "stop_at": {"x": 3, "y": 40}}),
    "a loss": (None, {"task": "decision", "loss": LOSS}),
    "a world": (None, {"task": "testing", "world": Problem(TABLE * 0.8 + 0.1, **NAMES)}),
    "cases": (None, {"task": "decision", "world": ROWS}),
    "an option": (None, {"task": "testing", "policies": ["favour:query=p"]}),
    "an inner policy": (None, {"task": "testing", "policies": ["two-phase:explore=favour"]}),
}
MACHINE = Problem.load("setup1").replace(classes=["ok", "faulty", "faulty"])
SWAPPED_MACHINE = MACHINE.replace(classes=["faulty", "ok", "ok"])
STORED_TERMS = {
    "target": {"target": "ok", "stop_at": 20},
    "odds": {"task": "testing", "stop_at": {"ok": 3, "faulty": 300}},
}


def favour(problem, *, query="q"):
    gains = np.array([name == query for name in problem.queries], float)
    return lambda log_beliefs: np.tile(gains, (len(log_beliefs), 1))


@pytest.fixture(autouse=True)
def formula():
    register_policy("favour", favour)
    yield
    del POLICIES["favour"]


def shuffled(problem, random):
    """Return the problem with the names of some axes permuted, and sometimes its table too."""
    table = problem.likelihoods
    names = {}
    for axis, key in enumerate(NAMES):
        order = np.arange(table.shape[axis])
        if random.random() < 0.6:
            order = random.permutation(order)
        names[key] = [NAMES[key][index] for index in order]
        if random.random() < 0.1:
            table = table.take(order, axis)
    classes = problem.classes
    if classes is not None and random.random() < 0.5:
        classes = [{"x": "y", "y": "x"}[name] for name in classes]
    return Problem(table, classes=classes, **names)


@pytest.mark.filterwarnings("ignore::hv_gym.Notice")
@pytest.mark.parametrize(("classes", "options"), USES_OF_NAMES.values(), ids=USES_OF_NAMES)
def test_a_resumed_sweep_is_refused_or_equals_a_fresh_one(classes, options, tmp_path):
    original = NAMED.replace(classes=None if classes is None else [*classes])

    def run(problem, seeds, folder):
        arguments = {"policies": ["ejs"], **QUICK, **options}
        if arguments.get("world") is ROWS:
            arguments["world"] = Cases(problem, ROWS, "truth")
        # The second problem never changes, and must not stand for the first.
        problems = {"changing": problem, "last": problem if "world" in options else original}
        return sweep(problems, seeds=seeds, out=folder, extend=True, **arguments)

    stored_rows = run(original, 1, "stored")
    assert run(original, 1, "stored") == stored_rows
    random = np.random.default_rng(0)
    refusal_count = 0
    for trial in range(8):
        problem = shuffled(original, random)
        folder = shutil.copytree("stored", tmp_path / f"resumed {trial}")
        try:
            rows = run(problem, 2, folder)
        except InputError:
            refusal_count += 1
            assert len(run_file_times(folder)) == 2
        else:
            assert rows == run(problem, 2, f"fresh {trial}")
    assert refusal_count > 0


@pytest.mark.parametrize(
    "options",
    [
        {"target": "a"},
        {"task": "testing", "stop_at": {"a": 5, "b": 9, "c": 9}, "horizon": 500},
        {"task": "decision", "loss": LOSS.to_numpy()},
        {"task": "testing", "policies": ["favour"]},
    ],
    ids=["a target", "equal odds", "a loss by position", "a formula"],
)
def test_a_harmless_renaming_resumes(options):
    renamed = Problem(TABLE, hypotheses=[*"acb"], queries=["P", "q", "R"], outcomes=["off", "on"])
    rows = quick_sweep({"mine": NAMED}, **options)
    assert quick_sweep({"mine": renamed}, seeds=2, extend=True, **options)[:1] == rows


def test_a_change_in_a_formula_within_another_policy_is_refused(monkeypatch):
    options = {"policies": ["two-phase:explore=favour"], "task": "testing"}
    quick_sweep([NAMED], **options)
    monkeypatch.setitem(favour.__kwdefaults__, "query", "r")
    with pytest.raises(InputError, match="has changed"):
        quick_sweep([NAMED], **options)


def test_a_pool_is_refused():
    with pytest.raises(InputError, match="problem must be a Problem"):
        quick_sweep([[SETUP, NAMED, binary(ONES)]])


def copy_of_stored(terms):
    folder = shutil.copytree(ROOT / "tests" / "fixtures" / "1.2.0" / f"{terms}-sweep", "out")

    def resume(problem, seeds):
        options = {"episodes": 400, "extend": True, **STORED_TERMS[terms]}
        return sweep({"machine": problem}, ["ejs"], seeds, folder, **options)

    return resume


@pytest.mark.parametrize("terms", STORED_TERMS)
def test_a_sweep_of_an_earlier_release_is_extended_only_under_its_own_names(terms, tmp_path):
    resume = copy_of_stored(terms)
    before = run_file_times(tmp_path / "out")
    with pytest.raises(InputError, match="other hypotheses"):
        resume(SWAPPED_MACHINE, 2)
    assert len(resume(MACHINE, 2)) == 2
    assert before.items() < run_file_times(tmp_path / "out").items()
    with pytest.raises(InputError, match="'machine.*' has changed"):
        resume(SWAPPED_MACHINE, 2)


def test_rows_of_an_earlier_release_that_do_not_fit_open_with_a_notice(tmp_path):
    resume = copy_of_stored("target")
    before = (tmp_path / "out" / "sweep.json").read_bytes()
    with pytest.warns(Notice, match="does not fit the problem"):
        rows = resume(SWAPPED_MACHINE, 1)
    assert (tmp_path / "out" / "sweep.json").read_bytes() == before
    assert resume(MACHINE, 1) == rows


@pytest.mark.parametrize("stored_digest", ["0" * 32, "bytecode-3.9:" + "0" * 32])
def test_a_digest_from_another_python_is_checked_by_a_repeated_run(
    stored_digest, tmp_path, monkeypatch
):
    monkeypatch.setattr(settings, "_MAY_HAVE_UPGRADED_PYTHON", True)
    rows = quick_sweep(policies={"mine": constant_function(0)})
    file = tmp_path / "out" / "sweep.json"
    document = json.loads(file.read_text())
    document["settings"]["policies"]["mine"] = stored_digest
    file.write_text(json.dumps(document))

    with pytest.raises(InputError, match="'mine' has changed.* gave another row"):
        quick_sweep(policies={"mine": constant_function(2)}, seeds=2, extend=True)
    same = {"policies": {"mine": constant_function(0)}, "seeds": 2, "extend": True}
    with pytest.warns(Notice, match="'mine' is taken to be unchanged"):
        assert quick_sweep(**same)[:1] == rows
    assert quick_sweep(**same)[:1] == rows
