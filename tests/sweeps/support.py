"""What the tests of sweeps share."""

import csv

import numpy as np
import pytest

from hv_gym import (
    Problem,
    sweep,
)

QUICK = {"horizon": 10, "episodes": 20}
SMALL = {"episodes": 100, "workers": 1}
SETUP = Problem.load("setup2")
OTHER_PRIOR = SETUP.replace(prior=[0.6, 0.3, 0.1])
DECISION_OPTIONS = {"task": "decision", "loss": [[0, 9, 9], [20, 0, 9], [20, 9, 0]], **QUICK}
# Each of these 16 runs takes long enough for a kill to land in the middle of the sweep.
SLOW_SWEEP = ["--problems", "setup1,random@2", "--policies", "klz,ejs"]
SLOW_SWEEP += ["--seeds", "4", "--episodes", "6000"]

without_workers = pytest.mark.usefixtures("run_jobs_in_this_process")


def quick_sweep(problems=("setup2",), policies=("klz",), seeds=1, **options):
    """Run a small sweep into the folder ``out``."""
    return sweep(problems, policies, seeds, "out", **QUICK | options)


def read_table(folder):
    return list(csv.DictReader((folder / "results.csv").read_text().splitlines()))


def run_file_times(folder):
    """Return when each run's file was last written."""
    return {path: path.stat().st_mtime_ns for path in folder.glob("runs/*.json")}


def assert_row_is_result(row, result):
    shared = (row.keys() & result.to_dict().keys()) - {"policy"}
    assert len(shared) >= 10
    assert {key: row[key] for key in shared} == {key: getattr(result, key) for key in shared}


def constant_function(query):
    """Return a policy, as a function, that always makes `query`."""

    def always(observations):
        return np.full(len(observations), query)

    always.observation = "log_belief"
    return always


def constant_object(query):
    """Return the same policy as an object with `predict`."""

    class Always:
        observation = "log_belief"

        def predict(self, observations):
            return np.full(len(observations), self.query)

    policy = Always()
    policy.query = query
    return policy


def policy_that_raises(error_type):
    def fail(observations):
        raise error_type

    fail.observation = "log_belief"
    return fail
