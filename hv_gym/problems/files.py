"""A problem's fields, from a file or a document and back."""

import io
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from hv_gym.base import storage
from hv_gym.base.errors import InputError, notify
from hv_gym.base.text import listing, quote
from hv_gym.problems.likelihoods import read_table
from hv_gym.problems.validation import Fields
from hv_gym.readers.sources import note_unused

_FORMAT = "hv-gym-problem"
# Each key, with the version of the format that brought it.
_KEYS = dict.fromkeys(("hypotheses", "queries", "outcomes", "prior", "likelihoods", "notes"), 1)
_KEYS |= {"costs": 2, "once": 2, "blank": 3, "missing": 3}


def read(
    path: Path,
    *,
    smoothing: float = 0.0,
    encoding: str | None = None,
    sheet: str | None = None,
    blank: Any = None,
) -> Fields:
    """The problem in a file of any kind."""
    if path.suffix.lower() not in (".json", ".npy"):
        return read_table(path, smoothing, encoding, sheet, blank)
    if blank is not None:
        raise InputError(f"blank is for a matrix, and a {path.suffix} file has no blank cells")
    note_unused(f"a {path.suffix} file", encoding=encoding, sheet=sheet)
    if path.suffix.lower() == ".json":
        return from_document(storage.read_document(path, "problem"), smoothing=smoothing)
    return Fields(likelihoods=storage.parse_array(storage.read_bytes(path)), smoothing=smoothing)


def from_document(document: Mapping[str, Any], *, smoothing: float = 0.0) -> Fields:
    """The problem in what `to_document` made."""
    fields, newest = Fields(document), storage.FORMAT_VERSIONS["problem"]
    kind, version = fields.pop("format", None), fields.pop("version", None)
    if not isinstance(kind, str) or kind != _FORMAT or version not in range(1, newest + 1):
        raise InputError(
            f'a problem as a mapping needs "format": "{_FORMAT}" and a "version" from 1 to '
            f"{newest}, as problem.to_dict() gives"
        )
    for key in fields:
        if key not in _KEYS:
            raise InputError(f"the key {quote(key)} is unknown; the keys are {listing([*_KEYS])}")
        if _KEYS[key] > version:
            raise InputError(f'the key {quote(key)} needs "version": {_KEYS[key]}')
    for key in ("likelihoods", *({"notes"} & set(fields))):
        storage.field(fields, key, list | tuple | np.ndarray)
    return Fields(fields, smoothing=smoothing)


def to_document(fields: Mapping[str, Any]) -> dict[str, Any]:
    """What a problem's file holds, in the oldest version that can hold it."""
    version = 2 if (fields["costs"] != 1).any() or fields["once"].any() else 1
    fields = {"blank": None, "missing": (), **fields}
    if fields["blank"] is not None or fields["missing"]:
        version = 3
    body = {key: _plain(fields[key]) for key, since in _KEYS.items() if since <= version}
    return {"format": _FORMAT, "version": version, **body}


def check_destination(path: Path) -> None:
    """Refuse a path that `write` could not write."""
    if path.suffix.lower() not in (".json", ".npy"):
        raise InputError(f"{path}: a problem is saved as .json, or its bare table as .npy")
    storage.check_writable(path)
    if path.is_file():
        with storage.about(path), path.open("rb") as stream:
            if other := re.search(rb'"format": "hv-gym-(?!problem")([a-z-]+)"', stream.read(100)):
                raise InputError(
                    f"this {other[1].decode()} file would be lost; choose another name"
                )


def write(fields: Mapping[str, Any], path: Path) -> None:
    """See `Problem.save`."""
    check_destination(path)
    if path.suffix.lower() == ".json":
        document = to_document(fields)
        storage.write_document(path, "problem", document, document["version"])
        return
    held = {
        "prior": np.ptp(fields["prior"]) > 0,
        "costs": (fields["costs"] != 1).any(),
        "once-only queries": fields["once"].any(),
        "meaning of a blank": fields.get("blank") is not None,
        "codes for missing values": fields.get("missing"),
    }
    if lost := " and the ".join(what for what in held if held[what]):
        notify(f"{path} holds the table alone; save as .json to keep the {lost}")
    content = io.BytesIO()
    np.save(content, fields["likelihoods"])
    storage.write_bytes(path, content.getvalue())


def _plain(value: Any) -> Any:
    if isinstance(value, tuple):
        return list(map(_plain, value))
    return value.tolist() if isinstance(value, np.ndarray) else value
