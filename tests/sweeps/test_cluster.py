"""A sweep on a Dask cluster gives the same rows as a local one, whatever dies on the way."""

import shutil
import socket
import subprocess
import sys
from contextlib import ExitStack

import pytest
from distributed import Client

from hv_gym import InputError, Problem, evaluate, sweep
from hv_gym.sweeps import executors
from tests.support import ROOT, start, wait_until
from tests.sweeps.support import SLOW_SWEEP, policy_that_raises, read_table, run_file_times


class Cluster:
    """A scheduler without hv-gym, in a folder where the client's relative paths mean nothing."""

    def __init__(self, folder, cleanup):
        self._folder = folder
        self._cleanup = cleanup
        self._start("scheduler", "--port", "0", has_hv_gym=False)
        client = Client(scheduler_file=folder / "scheduler.json", timeout=60)
        self._client = cleanup.enter_context(client)
        self.address = client.scheduler.address
        self.workers = []

    def add_workers(self, count, has_hv_gym=True):
        for _ in range(count):
            worker = self._start("worker", "--no-nanny", "--nthreads", "1", has_hv_gym=has_hv_gym)
            self.workers.append(worker)
        wait_until(lambda: len(self._client.nthreads()) == len(self.workers))

    def _start(self, role, *arguments, has_hv_gym):
        code = "" if has_hv_gym else "import sys; sys.modules['hv_gym'] = None; "
        code += f"from distributed.cli.dask_{role} import main; main()"
        local = ["--scheduler-file", "scheduler.json", "--host", "127.0.0.1", "--no-dashboard"]
        local += ["--dashboard-address", "127.0.0.1:0"]
        command = [sys.executable, "-c", code, *local, *arguments]
        process = self._cleanup.enter_context(subprocess.Popen(command, cwd=self._folder))
        self._cleanup.callback(process.kill)
        return process


@pytest.fixture
def cluster(tmp_path_factory):
    with ExitStack() as cleanup:
        yield Cluster(tmp_path_factory.mktemp("cluster"), cleanup)


def test_a_scheduler_that_does_not_answer_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(executors, "_CONNECT_SECONDS", 0.5)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        with pytest.raises(InputError, match="no Dask scheduler answers"):
            sweep(["setup1"], ["klz"], 1, tmp_path / "out", scheduler=address)
    assert not list(tmp_path.iterdir())


def test_a_worker_without_hv_gym_is_named_and_lives(tmp_path, cluster):
    arguments = (["setup1"], ["klz"], 2, tmp_path)
    named = r"worker tcp://127\.0\.0\.1:\d+ cannot run hv-gym .*hv_gym"

    def join_late(line):
        if "no workers yet" in line:
            cluster.add_workers(1, has_hv_gym=False)

    with pytest.raises(RuntimeError, match=f"(?s)2 runs failed.*{named}"):
        sweep(*arguments, scheduler=cluster.address, report=join_late)
    with pytest.raises(InputError, match=named):
        sweep(*arguments, scheduler=cluster.address)
    assert [worker.poll() for worker in cluster.workers] == [None]


def test_a_cluster_survives_a_killed_sweep_and_a_killed_worker(
    tmp_path, cluster, uninterrupted_rows
):
    cluster.add_workers(2)
    process = start("sweep", *SLOW_SWEEP, "--out", tmp_path, "--scheduler", cluster.address)
    wait_until(lambda: len(run_file_times(tmp_path)) >= 2)
    process.kill()
    process.wait()
    before = run_file_times(tmp_path)
    process = start("sweep", *SLOW_SWEEP, "--out", tmp_path, "--scheduler", cluster.address)
    wait_until(lambda: len(run_file_times(tmp_path)) > len(before))
    cluster.workers[0].kill()
    assert len(run_file_times(tmp_path)) < 16
    assert process.wait(200) == 0
    assert before.items() <= run_file_times(tmp_path).items()
    assert read_table(tmp_path) == uninterrupted_rows


def test_a_cluster_needs_none_of_our_files(tmp_path, cluster, monkeypatch):
    cluster.add_workers(2)
    monkeypatch.chdir(tmp_path)
    Problem.load("setup2").save("mine.json")
    shutil.copytree(ROOT / "agents" / "trained" / "setup2", "agent")
    Problem.load("setup2").replace(prior=[0.5, 0.3, 0.2]).save("world.json")
    arguments = (["mine.json"], ["agent", "ppo"], 1)
    options = {"world": "world.json", "episodes": 100}
    rows = sweep(*arguments, "there", steps=1, scheduler=cluster.address, **options)
    assert rows == sweep(*arguments, "here", steps=1, workers=1, **options)
    assert rows[0]["agent"] is None
    trained = tmp_path / "there" / rows[1]["agent"]
    assert evaluate("setup2", trained, **options).rate == pytest.approx(rows[1]["rate"])

    # A policy that tries to end its process fails one run, and the workers live.
    policies = {
        "exit": policy_that_raises(SystemExit),
        "stop": policy_that_raises(KeyboardInterrupt),
    }
    with pytest.raises(RuntimeError, match="(?s)2 runs failed.*: SystemExit.*: KeyboardInterrupt"):
        sweep(["setup1"], policies | {"klz": "klz"}, 1, "exits", scheduler=cluster.address)
    assert [row["policy"] for row in read_table(tmp_path / "exits")] == ["klz"]
    assert [worker.poll() for worker in cluster.workers] == [None, None]
