"""A sweep's folder. Each run has a file of its own; ``results.csv`` is derived from them."""

import re
from collections.abc import Sequence
from math import isfinite
from numbers import Real
from pathlib import Path
from typing import Any

from hv_gym.base import storage
from hv_gym.base.errors import InputError, notify
from hv_gym.base.text import quote
from hv_gym.base.version import __version__
from hv_gym.sweeps.digests import HOLDS_OUR_OBJECTS
from hv_gym.sweeps.jobs import KEY, Finished, Job
from hv_gym.training.settings import ALGORITHMS

_SINCE_1_0 = {"observation": None, "deterministic": True}
_KINDS = {"observation": str | None, "deterministic": bool, "episodes": int | None}


class SweepFolder:
    """Opens or starts the folder for `jobs`, and refuses one made with other `settings`.

    Attributes:
        stored_policies: The names of the policies that the folder had when it was opened.
    """

    def __init__(
        self, path: Path, settings: dict[str, Any], jobs: Sequence[Job], extend: bool
    ) -> None:
        self._path, self._jobs, self._settings = path, jobs, settings
        self._version = 2 if "terms" in settings or not settings["episodes"] else 1
        self._episodes, self._warned = settings["episodes"], False
        self.stored_policies: list[str] = []
        manifest = path / "sweep.json"
        storage.check_writable(manifest)
        if manifest.exists():
            with storage.about(manifest):
                stored = storage.read_document(manifest, "sweep")
                _check_settings(storage.field(stored, "settings", dict), settings, extend)
                self.stored_policies = list(stored["settings"]["policies"])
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
        body = {"settings": self._settings}
        storage.write_document(self._path / "sweep.json", "sweep", body, self._version)
        self.write_table()

    def add(self, job: Job, finished: Finished) -> None:
        """Save a run. Its own file comes after its agent, so it marks a complete run."""
        if finished.agent is not None:
            finished.agent.save(self._path / "agents" / job.name)
        body = {"hv_gym": __version__, "row": finished.row}
        storage.write_document(self._run_file(job), "sweep-run", body, self._version)
        self._rows[job.name] = _with_agent(finished.row, job)

    def write_table(self) -> None:
        """Bring ``results.csv`` up to date, unless a spreadsheet or the like has it locked."""
        try:
            columns = (*KEY, *self._jobs[0].columns, "agent")
            storage.write_csv(self._path / "results.csv", columns, self.rows)
        except InputError as error:
            if not self._warned:
                notify(f"{error}; the runs are saved, and the same sweep rewrites it once it can")
            self._warned = True

    def _run_file(self, job: Job) -> Path:
        return self._path / "runs" / f"{job.name}.json"

    def _stored_row(self, job: Job) -> dict[str, Any] | None:
        path = self._run_file(job)
        if not path.exists():
            return None
        with storage.about(path):
            try:
                row = storage.field(storage.read_document(path, "sweep-run"), "row", dict)
                # Release 1.0.0 did not record these two, and never sampled.
                row = row | {key: row.get(key, old) for key, old in _SINCE_1_0.items()}
                for column in job.columns:
                    value = storage.field(row, column, _KINDS.get(column, Real))
                    if column not in _KINDS and (isinstance(value, bool) or not isfinite(value)):
                        raise InputError(f"{column} must be a finite number, not {quote(value)}")
                expected = job.key | {"horizon": job.terms.horizon, "episodes": self._episodes}
                if any(row.get(key) != value for key, value in expected.items()):
                    raise InputError(f"this is not the run {job}")
            except InputError as error:
                raise InputError(f"{error}; delete this file to do its run again") from None
        return _with_agent(job.key | {column: row[column] for column in job.columns}, job)


def _with_agent(row: dict[str, Any], job: Job) -> dict[str, Any]:
    """`row`, with the folder of the agent that it trained, from the sweep's own."""
    return row | {"agent": f"agents/{job.name}" if job.trains else None}


def _changed(before: dict[str, Any], now: dict[str, Any]) -> list[str]:
    """The names that both have, with other values. Nested values too may gain names."""

    def differ(old: Any, new: Any) -> bool:
        nested = isinstance(old, dict) and isinstance(new, dict)
        return bool(_changed(old, new)) if nested else old != new

    return [name for name in before if name in now and differ(before[name], now[name])]


def _with_renewed_digests(name: str, stored: Any, wanted: Any) -> Any:
    """Return `stored`, with the `wanted` digest in place of each that cannot be computed again."""
    if isinstance(stored, dict) and isinstance(wanted, dict):
        return {
            key: _with_renewed_digests(key, old, wanted.get(key)) for key, old in stored.items()
        }
    is_from_1_1 = isinstance(stored, str) and re.fullmatch("[0-9a-f]{32}", stored)
    if is_from_1_1 and isinstance(wanted, str) and wanted.startswith(HOLDS_OUR_OBJECTS):
        notify(
            f"an earlier release stored {quote(name)}, which holds one of hv-gym's own objects, so "
            "it cannot be checked for changes; it is taken to be the same"
        )
        return wanted
    return stored


def _check_settings(stored: dict[str, Any], wanted: dict[str, Any], extend: bool) -> None:
    stored = _with_renewed_digests("settings", stored, wanted)
    policies = storage.field(stored, "policies", dict).items()
    trained = any(str(mark or name) in ALGORITHMS for name, mark in policies)
    # Each of the terms is a setting like any other, and None where it is the default.
    stored = stored | storage.field({"terms": {}} | stored, "terms", dict)
    terms = dict.fromkeys(stored.pop("terms", ())) | wanted.get("terms", {})
    for key, value in (terms | {k: v for k, v in wanted.items() if k != "terms"}).items():
        before = stored.get(key)
        if before == value or (key == "steps" and extend and not trained):
            continue
        if isinstance(before, dict) and isinstance(value, dict):
            if changed := _changed(before, value):
                raise InputError(f"{quote(changed[0])} has changed since this sweep was made")
            grown = before.keys() <= value.keys()
            before, value = list(before), list(value)
        else:
            grown = key == "seeds" and isinstance(before, int) and before < wanted["seeds"]
        if not (grown and extend):
            advice = "pass --extend to add the new runs" if grown else "choose another folder"
            raise InputError(
                f"this sweep was made with other settings: {key} was {quote(before)}, and is now "
                f"{quote(value)}; {advice}"
            )
