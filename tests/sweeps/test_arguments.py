"""A sweep takes what `compare` takes, and each argument takes effect or is reported."""

import csv
import json

import pytest

from hv_gym import (
    InputError,
    Notice,
    compare,
    evaluate,
    sweep,
)
from tests.sweeps.support import (
    DECISION_OPTIONS,
    OTHER_PRIOR,
    QUICK,
    SETUP,
    assert_row_is_result,
    constant_function,
    quick_sweep,
    without_workers,
)

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")


@without_workers
@pytest.mark.parametrize(
    "options",
    [
        {"task": "testing"},
        {"stop_at": 20, "horizon": 500},
        DECISION_OPTIONS,
        {"target": "h1"},
        {"world": OTHER_PRIOR},
        {"exact": True, "episodes": 10_000},
    ],
    ids=lambda options: next(iter(options)),
)
def test_a_row_is_what_evaluate_gives_and_other_options_are_refused(options):
    rows = quick_sweep({"mine": SETUP}, ["ejs"], **options)
    assert [row["problem"] for row in rows] == ["mine"]
    assert_row_is_result(rows[0], evaluate(SETUP, "ejs", **QUICK | options))
    assert quick_sweep({"mine": SETUP}, ["ejs"], **options) == rows
    with pytest.raises(InputError, match="other settings|has changed"):
        quick_sweep({"mine": SETUP}, ["ejs"], extend=True)


@without_workers
def test_the_default_policies_are_those_of_compare():
    expected = compare("setup2", task="testing", **QUICK).results
    rows = quick_sweep(policies=None, task="testing")
    assert [(row["policy"], row["rate"]) for row in rows] == [(r.policy, r.rate) for r in expected]


@without_workers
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
        quick_sweep(**options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"observation": "beleif"}, "observation must be"),
        ({"policies": ["dqn"], "deterministic": False}, "no action probabilities"),
        (
            {"policies": [constant_function(0)], "exact": True, "episodes": 10_000},
            "exact answer needs",
        ),
    ],
)
def test_what_no_run_could_do_is_refused_at_once(options, message, tmp_path):
    with pytest.raises(InputError, match=message):
        quick_sweep(**options)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"problems": ["setup1@h7"]}, "target"),
        ({"problems": ["setup1", "setup1@0"]}, "twice"),
        ({"policies": ["kzl"]}, "kzl"),
        ({"seeds": 0}, "seeds"),
        ({"workers": 1, "scheduler": "tcp://127.0.0.1:1"}, "not both"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(tmp_path, change, message):
    arguments = {"problems": ["setup1"], "policies": ["klz"], "seeds": 1, "out": tmp_path / "out"}
    with pytest.raises(InputError, match=message):
        sweep(**arguments | change)
    assert not list(tmp_path.iterdir())


@without_workers
def test_the_command_takes_the_flags_of_compare(command, tmp_path):
    flags = ["--policies", "ejs", "--episodes", 20, "--stop-at", 3, "--once", "--cost", "u1=3"]
    flags += ["--target", "h1", "--prior", "h0=0.5", "--prior", "h1=0.2", "--prior", "h2=0.3"]
    assert command("sweep", "--problems", "setup2,setup1@h2", "--out", "a", *flags).returncode == 0
    (result,) = json.loads(command("compare", "setup2", *flags, "--json").stdout)["results"]
    rows = list(csv.DictReader((tmp_path / "a" / "results.csv").read_text().splitlines()))
    assert [(row["problem"], row["target"]) for row in rows] == [("setup2", "h1"), ("setup1", "h2")]
    assert float(rows[0]["mean_cost"]) == result["mean_cost"]


@without_workers
def test_a_policy_that_holds_standard_output_reaches_a_worker(command, tmp_path):
    (tmp_path / "mine.py").write_text(
        "from sys import stdout\n"
        "def mine(rows):\n    stdout.write('Asked.')\n    return [0] * len(rows)"
    )
    flags = ["--policies", "mine.py:mine", "--observation", "belief", "--episodes", 9]
    done = command("sweep", "--problems", "setup1", "--out", "a", *flags)
    assert done.returncode == 0
    assert "Asked." in done.stdout
