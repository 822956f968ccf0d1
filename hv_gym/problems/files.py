"""Loading a problem from a name or a file, and saving one."""

import io
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from hv_gym.base import storage
from hv_gym.base.arguments import parse_options
from hv_gym.base.errors import InputError, notify
from hv_gym.base.text import listing, quote
from hv_gym.problems.catalogue import CATALOGUE
from hv_gym.problems.problem import Problem, ProblemLike
from hv_gym.problems.tabular.likelihoods import read_table

_KEYS = ("hypotheses", "queries", "outcomes", "prior", "likelihoods", "notes")
_SECOND_VERSION_KEYS = ("costs", "once")


def load(source: ProblemLike, options: Mapping[str, Any]) -> Problem:
    """See `Problem.load`. A built-in name wins over a file of the same name."""
    if isinstance(source, Problem):
        if options:
            raise InputError(f"a Problem takes no options, but got {listing(list(options))}")
        return source
    if isinstance(source, str) and (factory := CATALOGUE.get(source.split(":")[0])):
        return factory(**parse_options(source, factory, options))
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"problem must be a Problem, a built-in name or a path, not {type(source).__name__}; "
            "wrap a table as Problem(table)"
        )
    path = storage.as_path("problem", source)
    with storage.about(path):
        if not path.exists():
            raise InputError(
                "no such file or built-in problem; "
                f"the built-in ones are {listing(list(CATALOGUE))}"
            )
        return _read(path, **parse_options("a file", _read, options))


def _read(
    path: Path, *, smoothing: float = 0.0, encoding: str | None = None, sheet: str | None = None
) -> Problem:
    if path.suffix.lower() == ".npy":
        return Problem(storage.parse_array(storage.read_bytes(path)), smoothing=smoothing)
    if path.suffix.lower() != ".json":
        return read_table(path, smoothing, encoding, sheet)
    document = storage.read_document(path, "problem")
    del document["format"]
    version = document.pop("version")
    for key in document:
        if key in _SECOND_VERSION_KEYS and version < 2:
            raise InputError(f'the key {quote(key)} needs "version": 2')
        if key not in (*_KEYS, *_SECOND_VERSION_KEYS):
            raise InputError(f"the key {quote(key)} is unknown; the keys are {listing(_KEYS)}")
        if key == "notes":
            storage.field(document, key, list)
    storage.field(document, "likelihoods", list)
    return Problem(**document, smoothing=smoothing)


def check_destination(path: Path) -> None:
    """Refuse a path that `save` could not write."""
    if path.suffix.lower() not in (".json", ".npy"):
        raise InputError(f"{path}: a problem is saved as .json, or its bare table as .npy")
    storage.check_writable(path)
    if path.is_file():
        with storage.about(path), path.open("rb") as stream:
            if other := re.search(rb'"format": "hv-gym-(?!problem")([a-z-]+)"', stream.read(100)):
                raise InputError(
                    f"this {other[1].decode()} file would be lost; choose another name"
                )


def save(problem: Problem, path: Path) -> None:
    """See `Problem.save`."""
    check_destination(path)
    priced, once = (problem.costs != 1).any(), problem.once.any()
    if path.suffix.lower() == ".npy":
        held = {"prior": np.ptp(problem.prior) > 0, "costs": priced, "once-only queries": once}
        if lost := " and the ".join(what for what in held if held[what]):
            notify(f"{path} holds the table alone; save as .json to keep the {lost}")
        content = io.BytesIO()
        np.save(content, problem.likelihoods)
        storage.write_bytes(path, content.getvalue())
    else:
        body = {key: getattr(problem, key) for key in _KEYS}
        body.update(prior=problem.prior.tolist(), likelihoods=problem.likelihoods.tolist())
        if priced or once:
            body.update(costs=problem.costs.tolist(), once=problem.once.tolist())
        storage.write_document(path, "problem", body, 2 if priced or once else 1)
