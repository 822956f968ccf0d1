"""What the commands print: the result on standard output, and all else on standard error."""

import json
import os
import pkgutil
import sys
from contextlib import AbstractContextManager, redirect_stdout, suppress
from pathlib import Path
from typing import Any, TextIO

from hv_gym.base.text import printable

EXIT_RUNS_FAILED = 1
EXIT_BAD_INPUT = 2
EXIT_INTERRUPTED = 130


class OutputError(Exception):
    """Standard output cannot take the result. Its cause is the system's error, if there is one."""


class CheckedOutput:
    """Stands for standard output, and raises an `OutputError` as soon as any text is lost.

    Python itself drops the text for a closed stream, and finds a full one only as it exits.
    """

    def __init__(self, stream: TextIO | None) -> None:
        self._stream = stream
        self._error: OSError | None = None

    def write(self, text: str) -> int:
        """Write `text`, and flush it."""
        if self._stream is None:
            raise OutputError("it is closed")
        if self._error is None:  # A caller may swallow an error, so every later write repeats it.
            try:
                count = self._stream.write(text)
                self._stream.flush()
                return count
            except OSError as error:
                self._error = error
                # Python would flush the lost text again as it exits, and change the exit code.
                with suppress(OSError), Path(os.devnull).open("w") as nowhere:
                    os.dup2(nowhere.fileno(), self._stream.fileno())
        raise OutputError(self._error.strerror) from self._error

    def flush(self) -> None:
        """Do nothing, since `write` leaves nothing to flush."""

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def __reduce__(self) -> tuple[Any, ...]:
        # A policy that holds standard output finds that of its worker, as with the real stream.
        return pkgutil.resolve_name, ("sys:stdout",)


def print_to_stderr(line: str) -> None:
    """Print something that is not the result."""
    print(line, file=sys.stderr, flush=True)


def prints_sent_to_stderr() -> AbstractContextManager[object]:
    """Return a context in which whatever a user's policy prints stays out of the result."""
    return redirect_stdout(sys.stderr)


def print_results(results: Any, as_json: bool, plot_path: Path | None) -> None:
    """Print a `ResultTable`, such as a `Comparison`, and write its plot if there is a path."""
    try:
        print(json.dumps(results.to_dict()) if as_json else results, flush=True)
    finally:  # If one of the two outputs cannot be written, the other still keeps the result.
        if plot_path is not None:
            results.plot(plot_path)
            print_to_stderr(printable(f"Wrote {plot_path}."))
