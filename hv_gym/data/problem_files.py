"""A problem's fields, from a file or a document and back."""

import io
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from hv_gym.base import storage
from hv_gym.base.errors import InputError, notify
from hv_gym.data.readers.sources import note_unused
from hv_gym.data.tables.likelihoods import read_table
from hv_gym.problems.documents import from_document, to_document
from hv_gym.problems.validation import Fields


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
