"""Reading a problem from a file of any kind, and writing one as JSON or ``.npy``."""

import io
import re
from pathlib import Path
from typing import Any

import numpy as np

from hv_gym.base import storage
from hv_gym.base.errors import InputError, notify
from hv_gym.data.readers.sources import notify_of_unused_options
from hv_gym.data.tables.likelihoods import read_table
from hv_gym.problems.documents import from_document
from hv_gym.problems.problem import Problem
from hv_gym.problems.validation import SMALLER_TABLE_ADVICE

# Each of our JSON files names its kind within its first bytes. This finds any kind but a problem.
_OTHER_FORMAT = re.compile(rb'"format": "hv-gym-(?!problem")(?P<kind>[a-z-]+)"')
_FORMAT_BYTES = 100


def read_problem_file(
    path: Path,
    *,
    smoothing: float = 0.0,
    encoding: str | None = None,
    sheet: str | None = None,
    blank: Any = None,
) -> dict[str, Any]:
    """Return the arguments of `Problem` that a file holds. `Problem.load` describes the options."""
    suffix = path.suffix.lower()
    if suffix not in (".json", ".npy"):
        return read_table(path, smoothing, encoding, sheet, blank)
    if blank is not None:
        raise InputError(f"blank is for a matrix, and a {path.suffix} file has no blank cells")
    notify_of_unused_options(f"a {path.suffix} file", encoding=encoding, sheet=sheet)
    if suffix == ".json":
        return from_document(storage.read_document(path, "problem"), smoothing=smoothing)
    table = storage.parse_array(storage.read_bytes(path), SMALLER_TABLE_ADVICE)
    return {"likelihoods": table, "smoothing": smoothing}


def write_problem_file(problem: Problem, path: Path) -> None:
    """Write the whole problem to a ``.json`` file, or its bare table to a ``.npy`` file."""
    check_destination(path)
    if path.suffix.lower() == ".json":
        document = problem.to_dict()
        storage.write_document(path, "problem", document, document["version"])
        return
    _notify_of_lost_fields(problem, path)
    content = io.BytesIO()
    np.save(content, problem.likelihoods)
    storage.write_bytes(path, content.getvalue())


def check_destination(path: Path) -> None:
    """Refuse a path that a problem cannot be saved to, or that holds another kind of our files."""
    if path.suffix.lower() not in (".json", ".npy"):
        raise InputError(f"{path}: a problem is saved as .json, or its bare table as .npy")
    storage.check_writable(path)
    if not path.is_file():
        return
    with storage.errors_naming(path), path.open("rb") as stream:
        other_format = _OTHER_FORMAT.search(stream.read(_FORMAT_BYTES))
        if other_format:
            kind = other_format["kind"].decode()
            raise InputError(f"this {kind} file would be lost; choose another name")


def _notify_of_lost_fields(problem: Problem, path: Path) -> None:
    """Give a notice if the problem has values that a ``.npy`` file cannot hold."""
    lost = []
    if np.ptp(problem.prior) > 0:
        lost.append("prior")
    if (problem.costs != 1).any():
        lost.append("costs")
    if problem.once.any():
        lost.append("once-only queries")
    if problem.classes is not None:
        lost.append("classes")
    if problem.blank is not None:
        lost.append("meaning of a blank")
    if problem.missing:
        lost.append("codes for missing values")
    if lost:
        notify(f"{path} holds the table alone; save as .json to keep the {' and the '.join(lost)}")
