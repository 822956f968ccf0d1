"""The file in which the answers of a real experiment are saved as they come."""

from pathlib import Path

from hv_gym.advice.verifier import Verifier
from hv_gym.base import storage
from hv_gym.base.errors import InputError


class AnswerLog:
    """Replays the log at `path` into `verifier`, and keeps the file up to date with it.

    Answers hold for any target, policy and threshold, so a later run may change those.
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
        if self._read_content() != self._last_content:
            raise InputError(
                f"{self.path} was changed by another run, so the last answer was not saved; "
                "start again to go on from the file"
            )
        problem = self._verifier.problem
        answers = []
        for query, outcome in self._verifier.events:
            outcome_name = None if outcome is None else problem.outcomes[query][outcome]
            answers.append([problem.queries[query], outcome_name])

        # Only a skipped query needs version 2, so older releases can read any other log.
        has_skips = any(outcome_name is None for _, outcome_name in answers)
        version = 2 if has_skips else 1
        body = {"problem": problem.fingerprint, "answers": answers}
        storage.write_document(self.path, "advice-log", body, version)
        self._last_content = self._read_content()

    def _read_content(self) -> bytes:
        with storage.errors_naming(self.path):
            if not self.path.exists() or self.path.stat().st_size == 0:
                return b""
            return storage.read_bytes(self.path)

    def _replay(self) -> None:
        document = storage.read_document(self.path, "advice-log")
        if storage.field(document, "problem", str) != self._verifier.problem.fingerprint:
            raise InputError(
                "this log was made for another problem, or with another --once, --cost or --prior"
            )
        for number, answer in enumerate(storage.field(document, "answers", list), start=1):
            if not isinstance(answer, list) or len(answer) != 2:
                raise InputError(f"answer {number} is not a pair of a query and an outcome")
            query, outcome = answer
            if outcome is None:
                self._verifier.skip(query)
            else:
                self._verifier.tell(query, outcome)
