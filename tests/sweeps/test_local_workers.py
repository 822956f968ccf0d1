"""Local workers give the rows that `evaluate` gives, and a death or a failure costs one run."""

import asyncio
import subprocess

import psutil
import pytest

from hv_gym import evaluate, sweep
from tests.support import start, wait_until
from tests.sweeps.support import SLOW_SWEEP, SMALL, policy_that_raises, read_table, run_file_times


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_rows_are_what_evaluate_gives(uninterrupted_rows):
    assert len(uninterrupted_rows) == 16
    row = uninterrupted_rows[9]
    key = [row[column] for column in ("problem", "target", "policy", "seed")]
    assert key == ["random", "h2", "klz", "1"]
    result = evaluate("random", "klz", 2, episodes=6000, seed=1)
    assert (float(row["rate"]), float(row["stderr"])) == (result.rate, result.stderr)


def test_a_killed_sweep_leaves_no_workers_and_resumes(tmp_path, uninterrupted_rows):
    process = start("sweep", *SLOW_SWEEP, "--out", tmp_path, "--workers", 1)
    wait_until(lambda: len(run_file_times(tmp_path)) >= 3)
    children = psutil.Process(process.pid).children()
    process.kill()
    process.wait()
    wait_until(lambda: not any(map(is_alive, children)))
    before = run_file_times(tmp_path)
    assert len(before) < 16
    assert start("sweep", *SLOW_SWEEP, "--out", tmp_path).wait(200) == 0
    assert before.items() <= run_file_times(tmp_path).items()
    assert read_table(tmp_path) == uninterrupted_rows


def test_a_dead_local_worker_costs_one_run(tmp_path):
    process = start(
        "sweep", *SLOW_SWEEP, "--out", tmp_path, "--workers", 1, stderr=subprocess.PIPE, text=True
    )

    def workers():
        children = psutil.Process(process.pid).children()
        return [child for child in children if "spawn_main" in " ".join(child.cmdline())]

    wait_until(workers)
    workers()[0].kill()
    errors = process.communicate(timeout=200)[1]
    assert (process.returncode, len(read_table(tmp_path))) == (1, 15)
    assert "worker process died" in errors


def test_a_failed_run_is_reported_and_the_rest_go_on(tmp_path):
    with pytest.raises(RuntimeError, match="random@h0, optimal, seed 0: .*up to 3 hypotheses"):
        sweep(["random", "setup1"], ["optimal", "klz"], 1, tmp_path, **SMALL)
    assert len(read_table(tmp_path)) == 3


def test_whatever_a_policy_raises_fails_only_its_run(tmp_path):
    class Unprintable(Exception):
        def __str__(self):
            raise TypeError

    errors = [SystemExit, KeyboardInterrupt, GeneratorExit, asyncio.CancelledError, Unprintable]
    policies = {error.__name__: policy_that_raises(error) for error in errors}
    with pytest.raises(RuntimeError, match="5 runs failed") as failure:
        sweep(["setup1"], policies | {"klz": "klz"}, 1, tmp_path, **SMALL)
    for name in policies:
        assert f"{name}, seed 0: {name}" in str(failure.value)
    assert [row["policy"] for row in read_table(tmp_path)] == ["klz"]
