"""A task that hv-gym does not ship reaches a sweep's workers, or the sweep says why it cannot."""

import inspect

import pytest

from hv_gym import InputError, evaluate, sweep
from tests.support import python

OPTIONS = {"task": "elimination", "horizon": 10, "episodes": 100}

SWEEP_AND_PRINT_FAILURES = """
import hv_gym
try:
    hv_gym.sweep(["setup1"], ["uniform"], 1, "out", task="elimination", episodes=10, workers=1)
except RuntimeError as error:
    print(error)
"""


@pytest.mark.usefixtures("toy_task")
def test_a_spawned_worker_evaluates_and_trains_on_a_new_task(tmp_path):
    arguments = (["setup1"], ["uniform", "ppo"], 1, tmp_path)
    rows = sweep(*arguments, steps=1, workers=1, **OPTIONS)
    uniform_row, ppo_row = rows
    assert uniform_row["mean"] == evaluate("setup1", "uniform", **OPTIONS).mean
    assert ppo_row["mean"] == evaluate("setup1", tmp_path / ppo_row["agent"], **OPTIONS).mean
    assert sweep(*arguments, steps=1, **OPTIONS) == rows
    with pytest.raises(InputError, match="task was 'elimination'"):
        sweep(*arguments, steps=1, **OPTIONS | {"task": "testing"})


def test_a_task_that_workers_cannot_import_is_named_as_the_cause(tmp_path, toy_task):
    # The code of ``python -c`` is in no file, just as that of a notebook.
    printed = python(inspect.getsource(toy_task) + SWEEP_AND_PRINT_FAILURES, cwd=tmp_path)
    assert "a worker cannot load the task" in printed
    assert "top level of one file" in printed
