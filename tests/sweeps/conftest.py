"""Fixtures for the tests of sweeps."""

import pickle

import pytest

from hv_gym.sweeps.jobs import run_job
from tests.support import start
from tests.sweeps.support import SLOW_SWEEP, read_table


@pytest.fixture
def run_jobs_in_this_process(monkeypatch):
    """Spare a test the seconds that a worker takes to start."""

    def run_here(jobs, workers):
        return ((job, run_job(pickle.dumps(job))) for job in jobs)

    monkeypatch.setattr("hv_gym.sweeps.sweep.run_locally", run_here)


@pytest.fixture
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def uninterrupted_rows(tmp_path_factory):
    """The table of the slow sweep, when nothing disturbs it."""
    folder = tmp_path_factory.mktemp("uninterrupted")
    assert start("sweep", *SLOW_SWEEP, "--out", folder, "--workers", 2).wait(200) == 0
    return read_table(folder)
