"""Writes are atomic, and CSV files are safe to open in a spreadsheet."""

import csv
import errno
import os
import subprocess
import sys

import pytest

from hv_gym import InputError, Notice
from hv_gym.base import storage


def test_a_failed_write_leaves_the_old_file_and_no_other(tmp_path, monkeypatch):
    path = tmp_path / "kept"
    path.write_text("old")

    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(InputError, match="kept: No space left"):
        storage.write_bytes(path, b"new")
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


def test_a_write_keeps_links_and_permissions(tmp_path):
    real = tmp_path / "real"
    link = tmp_path / "link"
    real.write_text("old")
    real.chmod(0o600)
    link.symlink_to(real)
    storage.write_bytes(link, b"new")
    assert link.is_symlink()
    assert real.read_text() == "new"
    assert real.stat().st_mode & 0o777 == 0o600


def test_no_cell_starts_a_formula(tmp_path):
    texts = ["=1+1", "+1", "-1+A1", "@SUM(A1)", "\t=1", " =1", "\r=1", "plain"]
    storage.write_csv(tmp_path / "t.csv", ["a", "b"], [{"a": text, "b": -1.5} for text in texts])
    rows = list(csv.reader((tmp_path / "t.csv").read_text().splitlines()))[1:]
    assert len(rows) == len(texts)
    assert not any(text.lstrip().startswith(("=", "+", "-", "@")) for text, _ in rows)
    assert {number for _, number in rows} == {"-1.5"}
    assert rows[-1][0] == "plain"


def test_a_path_has_one_writer_under_any_spelling_and_nothing_is_left(tmp_path):
    path = tmp_path / "new" / "folder" / "file"
    with storage.sole_writer(path, "taken"):
        for spelling in (path, path.parent / ".." / "folder" / "file"):
            with pytest.raises(InputError, match="^taken$"), storage.sole_writer(spelling, "taken"):
                pass
    assert not list(tmp_path.iterdir())


def test_the_lock_of_another_process_ends_when_it_is_killed(tmp_path):
    code = (
        "import pathlib, sys; from hv_gym.base.storage import sole_writer\n"
        "with sole_writer(pathlib.Path(sys.argv[1]), ''): print(flush=True); input()"
    )
    path = tmp_path / "file"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", code, path], **pipes) as process:
        process.stdout.readline()
        with pytest.raises(InputError, match="taken"), storage.sole_writer(path, "taken"):
            pass
        process.kill()
    with storage.sole_writer(path, "taken"):
        path.write_text("mine")
    assert list(tmp_path.iterdir()) == [path]


def test_a_file_system_without_locks_gets_a_notice(tmp_path, monkeypatch):
    def unsupported(file):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(storage, "_lock", unsupported)
    path = tmp_path / "file"
    with pytest.warns(Notice, match="cannot be locked"), storage.sole_writer(path, "taken"):
        path.write_text("mine")
    assert list(tmp_path.iterdir()) == [path]
