"""Parsing JSON from a file that may be damaged or hostile.

The standard parser has no limit on size or nesting, and silently keeps the last of two equal keys.
"""

import json
import re
from typing import Any

import numpy as np

from hv_gym.base.errors import InputError
from hv_gym.base.text import quote

MAX_NESTING = 16

# The quantifiers are possessive and the closing quote is optional, so matching takes linear time.
_STRING = re.compile(rb'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)
_ALL_BUT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))


def parse_json(content: bytes, max_values: int) -> Any:
    """Return the parsed `content`, or raise an `InputError` if it is invalid or past a limit."""
    try:
        encoding = json.detect_encoding(content)
        if encoding != "utf-8":
            content = content.decode(encoding).encode()
        _check_limits(content, max_values)
        return json.loads(content, object_pairs_hook=_dict_with_unique_keys)
    except InputError:  # It is a ValueError too, and must keep its message.
        raise
    except UnicodeError:
        raise InputError("JSON must be saved as UTF-8 or UTF-16") from None
    except ValueError as error:
        raise InputError(f"this is not valid JSON: {error}") from None


def _check_limits(content: bytes, max_values: int) -> None:
    """Check the number of values and their nesting by the punctuation, before any is parsed."""
    outside_strings = _STRING.sub(b"", content)
    if max(outside_strings.count(mark) for mark in (b",", b"[", b"{")) > max_values:
        raise InputError(f"the file has more than the limit of {max_values:,} JSON values")

    brackets = np.frombuffer(outside_strings.translate(None, _ALL_BUT_BRACKETS), np.uint8)
    is_opening = (brackets == ord("[")) | (brackets == ord("{"))
    # An int8 saves memory, and cannot wrap around before the depth has passed the limit.
    depths = np.cumsum(np.where(is_opening, np.int8(1), np.int8(-1)), dtype=np.int8)
    if depths.max(initial=0) > MAX_NESTING:
        raise InputError(f"the JSON is nested deeper than the limit of {MAX_NESTING} levels")


def _dict_with_unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    document: dict[str, Any] = {}
    for key, value in pairs:
        if key in document:
            raise InputError(f"the key {quote(key)} appears twice")
        document[key] = value
    return document
