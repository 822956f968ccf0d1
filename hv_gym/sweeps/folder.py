"""A sweep's folder. Each run has a file of its own; ``results.csv`` is derived from them."""

from collections.abc import Sequence
from numbers import Real
from pathlib import Path
from typing import Any

from hv_gym.base import storage
from hv_gym.base.errors import InputError
from hv_gym.base.text import quote
from hv_gym.base.version import __version__
from hv_gym.learning.settings import ALGORITHMS
from hv_gym.policies.network import save_network
from hv_gym.sweeps.jobs import COLUMNS, Finished, Job


class SweepFolder:
    """Opens or starts the folder for `jobs`, and refuses one made with other `settings`."""

    def __init__(
        self, path: Path, settings: dict[str, Any], jobs: Sequence[Job], extend: bool
    ) -> None:
        self._path, self._jobs, self._settings = path, jobs, settings
        manifest = path / "sweep.json"
        storage.check_writable(manifest)
        if manifest.exists():
            with storage.about(manifest):
                stored = storage.read_document(manifest, "sweep")
                _check_settings(storage.field(stored, "settings", dict), settings, extend)
        elif any((path / name).exists() for name in ("results.csv", "runs", "agents")):
            raise InputError(f"{path} holds results but no sweep.json; choose another folder")
        self._rows = {job.name: row for job in jobs if (row := self._stored_row(job))}

    @property
    def rows(self) -> list[dict[str, Any]]:
        """The finished runs, in the order of the jobs."""
        return [self._rows[job.name] for job in self._jobs if job.name in self._rows]

    @property
    def missing(self) -> list[Job]:
        return [job for job in self._jobs if job.name not in self._rows]

    def begin(self) -> None:
        """Claim the folder for these settings."""
        storage.write_document(self._path / "sweep.json", "sweep", {"settings": self._settings})
        self.write_table()

    def add(self, job: Job, finished: Finished) -> None:
        """Save a run. Its own file comes after its agent, so it marks a complete run."""
        if finished.agent is not None:
            save_network(finished.agent, self._path / "agents" / job.name)
        body = {"hv_gym": __version__, "row": finished.row}
        storage.write_document(self._run_file(job), "sweep-run", body)
        self._rows[job.name] = finished.row

    def write_table(self) -> None:
        """Bring ``results.csv`` up to date."""
        storage.write_csv(self._path / "results.csv", COLUMNS, self.rows)

    def _run_file(self, job: Job) -> Path:
        return self._path / "runs" / f"{job.name}.json"

    def _stored_row(self, job: Job) -> dict[str, Any] | None:
        path = self._run_file(job)
        if not path.exists():
            return None
        with storage.about(path):
            try:
                row = storage.field(storage.read_document(path, "sweep-run"), "row", dict)
                for column in COLUMNS:
                    storage.field(row, column, str | Real | None)
            except InputError as error:
                raise InputError(f"{error}; delete this file to do its run again") from None
        return row


def _check_settings(stored: dict[str, Any], wanted: dict[str, Any], extend: bool) -> None:
    trained = any(name in ALGORITHMS for name in storage.field(stored, "policies", dict))
    for key, value in wanted.items():
        before = stored.get(key)
        if before == value or (key == "steps" and extend and not trained):
            continue
        if isinstance(before, dict) and isinstance(value, dict):
            changed = [name for name in before if name in value and before[name] != value[name]]
            if changed:
                raise InputError(f"{quote(changed[0])} has changed since this sweep was made")
            grown = before.keys() <= value.keys()
            before, value = list(before), list(value)
        else:
            grown = key == "seeds" and isinstance(before, int) and before < value
        if not (grown and extend):
            advice = "pass --extend to add the new runs" if grown else "choose another folder"
            raise InputError(
                f"this sweep was made with other settings: {key} was {quote(before)}, and is now "
                f"{quote(value)}; {advice}"
            )
