"""A problem as a document of plain lists and numbers, which is what its JSON file holds."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hv_gym.base import storage
from hv_gym.base.errors import InputError
from hv_gym.base.text import listing, quote
from hv_gym.problems.validation import Fields

_FORMAT = "hv-gym-problem"
# Each key, with the version of the format that brought it.
_KEYS = dict.fromkeys(("hypotheses", "queries", "outcomes", "prior", "likelihoods", "notes"), 1)
_KEYS |= {"costs": 2, "once": 2, "blank": 3, "missing": 3}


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


def _plain(value: Any) -> Any:
    if isinstance(value, tuple):
        return list(map(_plain, value))
    return value.tolist() if isinstance(value, np.ndarray) else value
