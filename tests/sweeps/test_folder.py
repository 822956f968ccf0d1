"""A sweep's folder opens whole, names what is damaged, and survives a locked table."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from hv_gym import InputError, Notice, sweep
from hv_gym.base import storage
from tests.support import ROOT
from tests.sweeps.support import (
    DECISION_OPTIONS,
    OTHER_PRIOR,
    SMALL,
    quick_sweep,
    read_table,
    run_file_times,
    without_workers,
)

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")

STORED = ROOT / "tests" / "fixtures" / "v2" / "sweep"


def resume_stored_sweep(**options):
    return quick_sweep(
        {"mine": OTHER_PRIOR}, {"greedy": "mutual-information"}, 2, **DECISION_OPTIONS, **options
    )


def test_a_stored_sweep_of_decisions_opens_whole(tmp_path):
    folder = shutil.copytree(STORED, tmp_path / "out")
    before = read_table(folder)
    (folder / "results.csv").unlink()
    lines = []
    resume_stored_sweep(report=lines.append)
    assert lines == ["2 runs are done already, and 0 are to do."]
    after = read_table(folder)
    assert [{key: row[key] for key in before[0]} for row in after] == before


def test_a_refusal_names_the_setting_that_differs(tmp_path):
    shutil.copytree(STORED, tmp_path / "out")
    with pytest.raises(InputError, match=r"loss was \[\[0.0, 9.0.*and is now 9.0"):
        quick_sweep(
            {"mine": OTHER_PRIOR},
            {"greedy": "mutual-information"},
            2,
            **DECISION_OPTIONS | {"loss": 9},
        )


@pytest.mark.parametrize(
    "damage", [{"risk": None}, {"risk": np.nan}, {"risk": True}, {"risk": "3"}, {"episodes": 21}]
)
def test_a_damaged_run_is_named(damage, tmp_path):
    file = min(shutil.copytree(STORED, tmp_path / "out").glob("runs/*"))
    document = json.loads(file.read_text())
    file.write_text(json.dumps(document | {"row": document["row"] | damage}))
    with pytest.raises(InputError, match=f"{file.name}.*delete this file"):
        resume_stored_sweep()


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
    assert len(notices) == 1
    assert len(rows) == len(run_file_times(tmp_path)) == 5
    assert read_table(tmp_path) == []
    assert sweep(["setup1"], ["klz"], 5, tmp_path, **SMALL) == rows
    assert len(read_table(tmp_path)) == 5


@without_workers
def test_the_command_fails_while_its_table_lacks_runs(command, tmp_path, monkeypatch):
    arguments = ["sweep", "--problems", "setup1", "--policies", "uniform", "--episodes", 9]
    arguments += ["--out", "out", "--extend", "--seeds"]
    assert command(*arguments, 2).returncode == 0
    write_bytes = storage.write_bytes

    def full_disk(path, content):
        if path.name == "results.csv":
            raise InputError(f"{path}: No space left on device")
        write_bytes(path, content)

    with monkeypatch.context() as patch:
        patch.setattr(storage, "write_bytes", full_disk)
        assert command(*arguments, 2).returncode == 0  # The table is complete already.
        done = command(*arguments, 5)
    assert (done.returncode, done.stdout) == (1, "")
    assert "No space left on device; the table lacks 3 of the 5" in done.stderr.splitlines()[-1]
    assert "has all 5 runs" in command(*arguments, 5).stdout
    assert len(read_table(tmp_path / "out")) == 5


@without_workers
def test_a_second_sweep_is_refused_while_the_first_runs(tmp_path):
    lines = []

    def start_another(line):
        with pytest.raises(InputError, match="another sweep is running in out"):
            quick_sweep(seeds=2, extend=True)
        lines.append(line)

    quick_sweep(report=start_another)
    assert len(lines) == 2
    assert len(quick_sweep(seeds=2, extend=True)) == 2
    names = sorted(path.name for path in (tmp_path / "out").iterdir())
    assert names == ["results.csv", "runs", "sweep.json"]
