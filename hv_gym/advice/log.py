"""The answers of a real experiment, saved as they come."""

from pathlib import Path

from hv_gym.advice.verifier import Verifier
from hv_gym.base import storage
from hv_gym.base.errors import InputError


class AnswerLog:
    """Replays the log at `path` into `verifier`, and keeps the file up to date with it.

    Answers hold for any target, policy and threshold, so a later run may change those.
    """

    def __init__(self, path: Path, verifier: Verifier) -> None:
        self._path, self._verifier = path, verifier
        storage.check_writable(path)
        self._seen = self._content()
        if self._seen:
            with storage.about(path):
                self._replay()

    def save(self) -> None:
        """Write every answer that the verifier has been told."""
        if self._content() != self._seen:
            raise InputError(
                f"{self._path} was changed by another run, so the last answer was not saved; "
                "start again to go on from the file"
            )
        problem = self._verifier.problem
        answers = [
            [problem.queries[u], None if y is None else problem.outcomes[u][y]]
            for u, y in self._verifier.events
        ]
        body = {"problem": problem.fingerprint, "answers": answers}
        version = 1 if all(outcome is not None for _, outcome in answers) else 2
        storage.write_document(self._path, "advice-log", body, version)
        self._seen = self._content()

    def _content(self) -> bytes:
        with storage.about(self._path):
            started = self._path.exists() and self._path.stat().st_size > 0
            return storage.read_bytes(self._path) if started else b""

    def _replay(self) -> None:
        document = storage.read_document(self._path, "advice-log")
        if storage.field(document, "problem", str) != self._verifier.problem.fingerprint:
            raise InputError(
                "this log was made for another problem, or with another --once, --cost or --prior"
            )
        for number, answer in enumerate(storage.field(document, "answers", list), 1):
            if not isinstance(answer, list) or len(answer) != 2:
                raise InputError(f"answer {number} is not a pair of a query and an outcome")
            if answer[1] is None:
                self._verifier.skip(answer[0])
            else:
                self._verifier.tell(*answer)
