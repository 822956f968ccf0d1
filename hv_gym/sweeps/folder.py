"""A sweep's folder.

It holds ``sweep.json`` with the settings, ``runs/ID.json`` with the row of each finished run, and
``agents/ID`` with each trained agent. ``results.csv`` is derived from the runs, and no row is
taken from it.
"""

import math
import multiprocessing
from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager
from numbers import Real
from pathlib import Path
from typing import Any

from hv_gym.base import storage
from hv_gym.base.errors import InputError, notify
from hv_gym.base.text import listing, quote
from hv_gym.base.version import __version__
from hv_gym.evaluation.evaluate import metric_of
from hv_gym.policies.saved_agents.agent import MANIFEST, load_agent
from hv_gym.sweeps.jobs import FinishedRun, Job
from hv_gym.sweeps.settings import Doubt, check_settings, run_version, settings_version

# Release 1.0.0 did not store these columns. It never sampled a network's actions.
_DEFAULTS_FOR_RELEASE_1_0 = {"observation": None, "deterministic": True}
# Every other column of a result is a finite number.
_COLUMN_TYPES = {
    "observation": str | None,
    "deterministic": bool,
    "episodes": int | None,
    "stop_at": Real | dict,
}
# The last digits of a repeated run may differ on another machine.
_RELATIVE_TOLERANCE = 1e-6
_ABSOLUTE_TOLERANCE = 1e-9
# Another release may draw other episodes. Chance does not part two scores by this many errors.
_STANDARD_ERRORS_APART = 5


def lock_folder(path: Path) -> AbstractContextManager[None]:
    """Return a context in which no other sweep can use the folder at `path`."""
    refusal = f"another sweep is running in {path}; wait for it to end, or choose another folder"
    if multiprocessing.current_process().name != "MainProcess":
        # A worker imports the user's script, and so finds the lock of its own sweep.
        refusal += '. A script must call sweep under if __name__ == "__main__":'
    return storage.sole_writer(path / "sweep.json", refusal)


def stored_policy_names(path: Path) -> list[str]:
    """Return the policies of the sweep at `path`, if any. `SweepFolder` reports a damaged file."""
    try:
        with storage.errors_naming(path):
            document = storage.read_document(path / "sweep.json", "sweep")
        return list(storage.field(storage.field(document, "settings", dict), "policies", dict))
    except InputError:
        return []


class SweepFolder:
    """The folder of a sweep, which may be new or hold some of the runs already.

    Open it within `lock_folder`. Nothing is written until `write_settings` is called.

    Args:
        path: Where the folder is.
        settings: Those of the sweep that is wanted, from `make_settings`.
        jobs: All the runs of that sweep.
        extend: Whether it may have more problems, policies or seeds than the stored sweep.

    Attributes:
        stored_policies: The names of the policies that the folder had when it was opened.

    Raises:
        InputError: If the folder holds another sweep or a damaged file, or cannot be written.
    """

    def __init__(
        self, path: Path, settings: dict[str, Any], jobs: Sequence[Job], extend: bool
    ) -> None:
        self._path = path
        self._settings = settings
        self._jobs = jobs
        self._keeps_stored_settings = False
        self.stored_policies: list[str] = []

        settings_file = path / "sweep.json"
        doubts = []
        if settings_file.exists():
            with storage.errors_naming(settings_file):
                document = storage.read_document(settings_file, "sweep")
                stored_settings = storage.field(document, "settings", dict)
                doubts = check_settings(stored_settings, settings, jobs, extend)
            self.stored_policies = list(stored_settings["policies"])
        elif any((path / name).exists() for name in ("results.csv", "runs", "agents")):
            raise InputError(f"{path} holds results but no sweep.json; choose another folder")

        self._rows_by_run_id: dict[str, dict[str, Any]] = {}
        for job in jobs:
            if self._run_file(job).exists():
                self._keep_row(job, self._read_row(job))
        self._doubts_by_run_id = self._choose_runs_to_repeat(doubts)

    @property
    def rows(self) -> list[dict[str, Any]]:
        """The rows of the finished runs, in the order of the jobs."""
        rows = self._rows_by_run_id
        return [rows[job.run_id] for job in self._jobs if job.run_id in rows]

    @property
    def missing_jobs(self) -> list[Job]:
        """The jobs that have no finished run."""
        return [job for job in self._jobs if job.run_id not in self._rows_by_run_id]

    @property
    def jobs_to_repeat(self) -> list[Job]:
        """The stored runs that `check_repeated_runs` needs, before the folder can be trusted."""
        return [job for job in self._jobs if job.run_id in self._doubts_by_run_id]

    def check_repeated_runs(self, results: Iterable[tuple[Job, FinishedRun | str]]) -> None:
        """Raise an error unless the `results` of `jobs_to_repeat` agree with the stored rows."""
        accepted_policies: dict[str, None] = {}
        for job, result in results:
            doubt = self._doubts_by_run_id[job.run_id]
            if isinstance(result, str):
                raise InputError(
                    f"{self._path}: the stored run {job} had to be repeated, since {doubt.value}, "
                    f"and that failed: {result}"
                )
            stored_row = self._rows_by_run_id[job.run_id]
            if doubt is Doubt.SELECTION:
                if not _agree_within_chance(job, stored_row, result.row):
                    self._refuse_to_add_runs(job)
            elif not all(_is_close(stored_row[key], result.row[key]) for key in job.result_columns):
                raise InputError(
                    f"{self._path}: {quote(job.policy_name)} has changed since this sweep was "
                    f"made, as far as can be told: {doubt.value}, and a repeat of the run {job} "
                    "gave another row; choose another folder"
                )
            elif doubt is Doubt.CODE:
                accepted_policies[job.policy_name] = None
        if accepted_policies:
            notify(
                f"the code of {listing(list(accepted_policies))} is taken to be unchanged, since "
                "repeating a stored run on each problem gave the same row; the stored digests were "
                "made under another version of Python, or without the source"
            )

    def write_settings(self) -> None:
        """Write ``sweep.json``, which claims the folder for this sweep."""
        if self._keeps_stored_settings:
            return
        body = {"settings": self._settings}
        version = settings_version(self._settings)
        storage.write_document(self._path / "sweep.json", "sweep", body, version)

    def write_run(self, job: Job, run: FinishedRun) -> None:
        """Save a run. Its file is written after its agent, so that the file marks a whole run."""
        if run.agent is not None:
            run.agent.save(self._path / "agents" / job.run_id)
        body = {"hv_gym": __version__, "row": run.row}
        version = run_version(self._settings)
        storage.write_document(self._run_file(job), "sweep-run", body, version)
        self._keep_row(job, run.row)

    def write_table(self) -> str | None:
        """Bring ``results.csv`` up to date. If that fails, return what the file lacks and why."""
        job = self._jobs[0]
        columns = (*job.key_columns, *job.result_columns, "agent")
        file = self._path / "results.csv"
        content = storage.csv_content(columns, self.rows)
        try:
            storage.write_bytes(file, content)
        except InputError as error:
            try:
                old_lines = storage.read_bytes(file).splitlines()
            except (OSError, InputError):
                old_lines = []
            if old_lines == content.splitlines():
                return None
            row_lines = content.splitlines()[1:]
            missing_count = len(set(row_lines) - set(old_lines))
            return (
                f"{error}; the table lacks {missing_count} of the {len(row_lines)} finished runs. "
                "They are saved, and the same sweep rewrites the table once it can"
            )
        return None

    def _choose_runs_to_repeat(self, doubts: list[tuple[Job, Doubt]]) -> dict[str, Doubt]:
        """Return one stored run for each doubt about a problem, or about a policy on a problem."""
        doubts_by_run_id = {}
        checked_subjects = set()
        for job, doubt in doubts:
            if job.run_id not in self._rows_by_run_id:
                continue
            if job.trains:  # Training takes long, and its agent knows the target and the loss.
                self._check_stored_agent(job)
                continue
            concerns_policy = doubt is not Doubt.SELECTION or job.identity.has_formula
            subject = (job.problem_key, job.policy_name if concerns_policy else None)
            if subject not in checked_subjects:
                checked_subjects.add(subject)
                doubts_by_run_id[job.run_id] = doubt
        return doubts_by_run_id

    def _check_stored_agent(self, job: Job) -> None:
        agent_folder = self._path / "agents" / job.run_id
        if (agent_folder / MANIFEST).exists():
            mismatch = job.config.task.mismatch(load_agent(agent_folder).identity)
            if mismatch is not None:
                self._refuse_to_add_runs(job)

    def _refuse_to_add_runs(self, job: Job) -> None:
        """Refuse to mix new runs with those of an earlier release that are at odds with them."""
        message = (
            f"{self._path}: the stored run {job} does not fit the problem as it is now. Either its "
            "names stood for other hypotheses, or a later release corrected the result"
        )
        if self.missing_jobs:
            raise InputError(f"{message}; choose another folder")
        notify(f"{message}. The rows are kept as they were stored, and none can be added")
        self._keeps_stored_settings = True

    def _run_file(self, job: Job) -> Path:
        return self._path / "runs" / f"{job.run_id}.json"

    def _keep_row(self, job: Job, row: dict[str, Any]) -> None:
        """Remember a run's row, together with the folder of the agent that the run trained."""
        agent_folder = f"agents/{job.run_id}" if job.trains else None
        self._rows_by_run_id[job.run_id] = row | {"agent": agent_folder}

    def _read_row(self, job: Job) -> dict[str, Any]:
        """Return the row in the job's run file, after checking that it is whole."""
        file = self._run_file(job)
        with storage.errors_naming(file):
            try:
                document = storage.read_document(file, "sweep-run")
                row = _DEFAULTS_FOR_RELEASE_1_0 | storage.field(document, "row", dict)
                self._check_row(job, row)
            except InputError as error:
                raise InputError(f"{error}; delete this file to do its run again") from None
            if _has_other_odds(job, row):  # Up to release 1.2.0, only the rows tell this.
                raise InputError(
                    f"{quote(job.problem_key)} has changed since this sweep was made: the names in "
                    "stop_at now stand for other hypotheses; choose another folder"
                )
        return job.key_columns | {column: row[column] for column in job.result_columns}

    def _check_row(self, job: Job, row: dict[str, Any]) -> None:
        for column in job.result_columns:
            if column in _COLUMN_TYPES:
                storage.field(row, column, _COLUMN_TYPES[column])
                continue
            value = storage.field(row, column, Real)
            if isinstance(value, bool) or not math.isfinite(value):
                raise InputError(f"{column} must be a finite number, not {quote(value)}")
        expected = job.key_columns | {
            "horizon": job.config.horizon,
            "episodes": self._settings["episodes"],
        }
        if "stop_at" in job.result_columns:
            expected["stop_at"] = job.config.task.stop_at
        if any(row.get(column) != value for column, value in expected.items()):
            raise InputError(f"this is not the run {job}")


def _has_other_odds(job: Job, row: dict[str, Any]) -> bool:
    """Return whether a stored row lists its odds in another order of the classes than `job` has."""
    stored_odds = row.get("stop_at")
    odds = job.config.task.stop_at
    if not isinstance(stored_odds, dict) or not isinstance(odds, dict):
        return False
    return list(stored_odds.values()) != list(odds.values())


def _agree_within_chance(job: Job, stored_row: dict[str, Any], new_row: dict[str, Any]) -> bool:
    """Return whether two rows could be of the same run, though from different random numbers."""
    if not _is_close(stored_row.get("optimal_rate"), new_row.get("optimal_rate")):
        return False
    metric = metric_of(job.config)
    stderr = math.hypot(stored_row.get(metric.stderr_key, 0), new_row.get(metric.stderr_key, 0))
    stored_score = stored_row[metric.key]
    new_score = new_row[metric.key]
    is_within_chance = abs(stored_score - new_score) <= _STANDARD_ERRORS_APART * stderr
    return is_within_chance or _is_close(stored_score, new_score)


def _is_close(stored: Any, new: Any) -> bool:
    if isinstance(stored, float) and isinstance(new, float):
        return math.isclose(stored, new, rel_tol=_RELATIVE_TOLERANCE, abs_tol=_ABSOLUTE_TOLERANCE)
    return stored == new
