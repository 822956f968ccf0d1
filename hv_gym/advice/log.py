"""The file in which the answers of a real experiment are saved as they come."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hv_gym.advice.verifier import Verifier
from hv_gym.base import storage
from hv_gym.base.errors import InputError
from hv_gym.problems.problem import Problem
from hv_gym.tasks.thresholds import StopAt, check_stop_at


class AnswerLog:
    """Replays the log at `path` into `verifier`, and keeps the file up to date with it.

    Answers hold for any target, policy and threshold, so a later run may change those. A threshold
    for each class is saved too, for a run that is given none: see `saved_stop_at`.
    """

    def __init__(self, path: Path, verifier: Verifier) -> None:
        self.path = path
        self._verifier = verifier
        storage.check_writable(path)
        self._last_content = self._read_content()
        if self._last_content:
            with storage.errors_naming(path):
                self._replay()

    def save(self) -> None:
        """Write every answer that the verifier has been told, and every query that it skipped."""
        try:
            # Without the lock, another run could write between the comparison and our write.
            with storage.sole_writer(self.path, f"{self.path} is being changed by another run"):
                if self._read_content() != self._last_content:
                    raise InputError(f"{self.path} was changed by another run")
                self._write()
                self._last_content = self._read_content()
        except InputError as error:
            raise InputError(
                f"{error}, so the last answer was not saved; start again to go on from the file"
            ) from None

    def _write(self) -> None:
        problem = self._verifier.problem
        answers = []
        for query, outcome in self._verifier.events:
            outcome_name = None if outcome is None else problem.outcomes[query][outcome]
            answers.append([problem.queries[query], outcome_name])

        # The version is the oldest that can hold the log, so that older releases can read it.
        has_skips = any(outcome_name is None for _, outcome_name in answers)
        version = 2 if has_skips else 1
        body = {"problem": problem.fingerprint, "answers": answers}
        if isinstance(self._verifier.stop_at, Mapping):
            version = 3
            body["stop_at"] = self._verifier.stop_at
        storage.write_document(self.path, "advice-log", body, version)

    def _read_content(self) -> bytes:
        with storage.errors_naming(self.path):
            return b"" if _is_new(self.path) else storage.read_bytes(self.path)

    def _replay(self) -> None:
        document = _read_log(self.path, self._verifier.problem)
        for number, answer in enumerate(storage.field(document, "answers", list), start=1):
            if not isinstance(answer, list) or len(answer) != 2:
                raise InputError(f"answer {number} is not a pair of a query and an outcome")
            query, outcome = answer
            if outcome is None:
                self._verifier.skip(query)
            else:
                self._verifier.tell(query, outcome)


def saved_stop_at(path: Path, problem: Problem) -> StopAt | None:
    """Return the threshold for each class that the log at `path` holds, or None if it has none."""
    storage.check_writable(path)
    with storage.errors_naming(path):
        if _is_new(path):
            return None
        document = _read_log(path, problem)
        if "stop_at" not in document:
            return None
        return check_stop_at(storage.field(document, "stop_at", dict), problem)


def _is_new(path: Path) -> bool:
    return not path.exists() or path.stat().st_size == 0


def _read_log(path: Path, problem: Problem) -> dict[str, Any]:
    """Return the document of a log, which must have been made for `problem`."""
    document = storage.read_document(path, "advice-log")
    if storage.field(document, "problem", str) != problem.fingerprint:
        raise InputError(
            "this log was made for another problem, or with another --once, --cost or --prior"
        )
    return document
