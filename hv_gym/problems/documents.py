"""A problem as a document of plain lists and numbers, which is what its JSON file holds."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hv_gym.base import storage
from hv_gym.base.errors import InputError
from hv_gym.base.text import listing, quote

_FORMAT = "hv-gym-problem"
# The version of the format that introduced each key. A document has its keys in this order.
VERSION_OF_KEY = {
    "hypotheses": 1,
    "queries": 1,
    "outcomes": 1,
    "prior": 1,
    "likelihoods": 1,
    "notes": 1,
    "costs": 2,
    "once": 2,
    "blank": 3,
    "missing": 3,
    "classes": 3,
}


def to_document(fields: Mapping[str, Any]) -> dict[str, Any]:
    """Return the document for a problem's fields, in the oldest version that can hold them."""
    if fields["blank"] is not None or fields["missing"] or fields["classes"] is not None:
        version = 3
    elif (fields["costs"] != 1).any() or fields["once"].any():
        version = 2
    else:
        version = 1
    document = {"format": _FORMAT, "version": version}
    for key, first_version in VERSION_OF_KEY.items():
        if first_version <= version:
            document[key] = _as_lists(fields[key])
    return document


def from_document(document: Mapping[str, Any], *, smoothing: float = 0.0) -> dict[str, Any]:
    """Return the arguments of `Problem` that a document holds, together with `smoothing`."""
    arguments = dict(document)
    format_name = arguments.pop("format", None)
    version = arguments.pop("version", None)
    newest_version = storage.FORMAT_VERSIONS["problem"]
    is_problem = isinstance(format_name, str) and format_name == _FORMAT
    if not is_problem or version not in range(1, newest_version + 1):
        raise InputError(
            f'a problem as a mapping needs "format": "{_FORMAT}" and a "version" from 1 to '
            f"{newest_version}, as problem.to_dict() gives"
        )
    for key in arguments:
        if key not in VERSION_OF_KEY:
            raise InputError(
                f"the key {quote(key)} is unknown; the keys are {listing(list(VERSION_OF_KEY))}"
            )
        if VERSION_OF_KEY[key] > version:
            raise InputError(f'the key {quote(key)} needs "version": {VERSION_OF_KEY[key]}')
    # These two must be lists. `Problem` checks the types of the others.
    storage.field(arguments, "likelihoods", list | tuple | np.ndarray)
    if "notes" in arguments:
        storage.field(arguments, "notes", list | tuple | np.ndarray)
    arguments["smoothing"] = smoothing
    return arguments


def _as_lists(value: Any) -> Any:
    """Return `value` with its arrays and tuples turned into lists."""
    if isinstance(value, tuple):
        return [_as_lists(entry) for entry in value]
    if isinstance(value, np.ndarray):
        return value.tolist()
    return value
