import csv
import shutil
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import psutil
import pytest
from distributed import Client

from hv_gym import InputError, Notice, Problem, evaluate, sweep
from hv_gym.sweeps import executors
from tests.support import HOSTILE, ROOT, start, wait_until

SMALL = {"episodes": 100, "workers": 1}
# Each run takes long enough for a kill to land in the middle of the sweep.
SLOW = [
    "--problems",
    "setup1,random@2",
    "--policies",
    "klz,ejs",
    "--seeds",
    "4",
    "--episodes",
    "6000",
]


def table(folder):
    return list(csv.DictReader((folder / "results.csv").read_text().splitlines()))


def runs(folder):
    return {path: path.stat().st_mtime_ns for path in folder.glob("runs/*.json")}


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken")
    assert start("sweep", *SLOW, "--out", folder, "--workers", 2).wait(200) == 0
    return table(folder)


def test_rows_are_what_evaluate_gives(unbroken):
    assert len(unbroken) == 16
    row = unbroken[9]
    assert [row[key] for key in ("problem", "target", "policy", "seed")] == [
        "random",
        "h2",
        "klz",
        "1",
    ]
    result = evaluate("random", "klz", 2, episodes=6000, seed=1)
    assert (float(row["rate"]), float(row["stderr"])) == (result.rate, result.stderr)


def test_a_killed_sweep_leaves_no_workers_and_resumes(tmp_path, unbroken):
    process = start("sweep", *SLOW, "--out", tmp_path, "--workers", 1)
    wait_until(lambda: len(runs(tmp_path)) >= 3)
    children = psutil.Process(process.pid).children()
    process.kill()
    process.wait()
    wait_until(lambda: not any(map(alive, children)))
    before = runs(tmp_path)
    assert len(before) < 16
    assert start("sweep", *SLOW, "--out", tmp_path).wait(200) == 0
    assert before.items() <= runs(tmp_path).items()
    assert table(tmp_path) == unbroken


def alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_a_dead_local_worker_costs_one_run(tmp_path):
    process = start(
        "sweep", *SLOW, "--out", tmp_path, "--workers", 1, stderr=subprocess.PIPE, text=True
    )

    def workers():
        children = psutil.Process(process.pid).children()
        return [child for child in children if "spawn_main" in " ".join(child.cmdline())]

    wait_until(workers)
    workers()[0].kill()
    errors = process.communicate(timeout=200)[1]
    assert (process.returncode, len(table(tmp_path))) == (1, 15)
    assert "worker process died" in errors


def test_a_failed_run_is_reported_and_the_rest_go_on(tmp_path):
    with pytest.raises(RuntimeError, match="random@h0, optimal, seed 0: .*up to 3 hypotheses"):
        sweep(["random", "setup1"], ["optimal", "klz"], 1, tmp_path, **SMALL)
    assert len(table(tmp_path)) == 3


def test_a_locked_table_costs_one_notice_and_no_run(tmp_path, monkeypatch):
    replace = Path.replace

    def locked(source, target):  # As on Windows, once a spreadsheet has opened the table.
        if target.name == "results.csv" and target.exists():
            raise PermissionError(13, "Access is denied")
        return replace(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", locked)
        with pytest.warns(Notice, match="results.csv: Access is denied") as notices:
            rows = sweep(["setup1"], ["klz"], 5, tmp_path, **SMALL)
    assert (len(notices), len(rows), len(runs(tmp_path)), table(tmp_path)) == (1, 5, 5, [])
    assert sweep(["setup1"], ["klz"], 5, tmp_path, **SMALL) == rows
    assert len(table(tmp_path)) == 5


def test_other_settings_are_refused_unless_they_extend_the_sweep(tmp_path):
    file, out = tmp_path / "a@b.json", tmp_path / "out"
    Problem(Problem.load("random:hypotheses=5").likelihoods, hypotheses=HOSTILE).save(file)
    same = {"problems": [f"{file}@=1+1"], "policies": ["klz"], "seeds": 1, "out": out, **SMALL}
    rows, before = sweep(**same), runs(out)
    assert table(out)[0]["target"] == "'=1+1"
    assert sweep(**same) == rows
    for change in ({"horizon": 50}, {"episodes": 99}, {"policies": ["ope"]}):
        with pytest.raises(InputError, match=f"other settings: {next(iter(change))}"):
            sweep(**same | change, extend=True)
    with pytest.raises(InputError, match="--extend"):
        sweep(**same | {"seeds": 2})
    assert sweep(**same | {"seeds": 2}, extend=True)[:1] == rows
    assert before.items() < runs(out).items()
    Problem(Problem.load("random:hypotheses=5:seed=1").likelihoods, hypotheses=HOSTILE).save(file)
    with pytest.raises(InputError, match="has changed"):
        sweep(**same | {"seeds": 2})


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


def test_a_scheduler_that_does_not_answer_is_named(tmp_path, monkeypatch):
    import socket

    monkeypatch.setattr(executors, "_CONNECT_SECONDS", 0.5)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        with pytest.raises(InputError, match="no Dask scheduler answers"):
            sweep(["setup1"], ["klz"], 1, tmp_path / "out", scheduler=address)
    assert not list(tmp_path.iterdir())


@pytest.fixture
def launch(tmp_path_factory):
    """Starts Dask's processes, in a folder where the client's relative paths mean nothing."""
    home = tmp_path_factory.mktemp("cluster")
    local = ["--scheduler-file", "scheduler.json", "--host", "127.0.0.1", "--no-dashboard"]
    local += ["--dashboard-address", "127.0.0.1:0"]
    with ExitStack() as stack:

        def run(role, *arguments, installed):
            code = "" if installed else "import sys; sys.modules['hv_gym'] = None; "
            code += f"from distributed.cli.dask_{role} import main; main()"
            command = [sys.executable, "-c", code, *local, *arguments]
            process = stack.enter_context(subprocess.Popen(command, cwd=home))
            stack.callback(process.kill)
            return process

        def add_workers(count, installed=True):
            """The address of the scheduler, which has no hv-gym, and the new workers."""
            wanted, options = len(client.nthreads()) + count, ["--no-nanny", "--nthreads", "1"]
            workers = [run("worker", *options, installed=installed) for _ in range(count)]
            wait_until(lambda: len(client.nthreads()) == wanted)
            return client.scheduler.address, workers

        run("scheduler", "--port", "0", installed=False)
        client = stack.enter_context(Client(scheduler_file=home / "scheduler.json", timeout=60))
        yield add_workers


@pytest.fixture
def cluster(launch):
    return launch(2)


def test_a_worker_without_hv_gym_is_named_and_lives(tmp_path, launch):
    (address, _), workers = launch(0), []
    arguments = (["setup1"], ["klz"], 2, tmp_path)
    named = r"worker tcp://127\.0\.0\.1:\d+ cannot run hv-gym .*hv_gym"

    def join_late(line):
        if "no workers yet" in line:
            workers.extend(launch(1, installed=False)[1])

    with pytest.raises(RuntimeError, match=f"(?s)2 runs failed.*{named}"):
        sweep(*arguments, scheduler=address, report=join_late)
    with pytest.raises(InputError, match=named):
        sweep(*arguments, scheduler=address)
    assert [worker.poll() for worker in workers] == [None]


def test_a_cluster_survives_a_killed_sweep_and_a_killed_worker(tmp_path, cluster, unbroken):
    address, workers = cluster
    process = start("sweep", *SLOW, "--out", tmp_path, "--scheduler", address)
    wait_until(lambda: len(runs(tmp_path)) >= 2)
    process.kill()
    process.wait()
    before = runs(tmp_path)
    process = start("sweep", *SLOW, "--out", tmp_path, "--scheduler", address)
    wait_until(lambda: len(runs(tmp_path)) > len(before))
    workers[0].kill()
    assert len(runs(tmp_path)) < 16
    assert process.wait(200) == 0
    assert before.items() <= runs(tmp_path).items()
    assert table(tmp_path) == unbroken


def test_a_cluster_needs_none_of_our_files(tmp_path, cluster, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Problem.load("setup2").save("mine.json")
    shutil.copytree(ROOT / "agents" / "trained" / "setup2", "agent")
    Problem.load("setup2").replace(prior=[0.5, 0.3, 0.2]).save("world.json")
    arguments, terms = (
        (["mine.json"], ["agent", "ppo"], 1),
        {"world": "world.json", "episodes": 100},
    )
    rows = sweep(*arguments, "there", steps=1, scheduler=cluster[0], **terms)
    assert rows == sweep(*arguments, "here", steps=1, workers=1, **terms)
    assert rows[0]["agent"] is None
    trained = tmp_path / "there" / rows[1]["agent"]
    assert evaluate("setup2", trained, **terms).rate == pytest.approx(rows[1]["rate"])
