"""Files that we read and write: bounded, atomic, versioned and never unpickled."""

import csv
import io
import json
import math
import os
import re
import secrets
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from hv_gym.base.errors import InputError
from hv_gym.base.text import quote, spreadsheet_cell

PathLike: TypeAlias = str | os.PathLike[str]

MAX_FILE_BYTES = 2**30
MAX_CELLS = 25_000_000
MAX_NESTING = 16

# The newest version of each format. A file is written in the oldest version that can hold it.
FORMAT_VERSIONS = {
    "problem": 3,
    "agent": 2,
    "sweep": 2,
    "sweep-run": 2,
    "advice-log": 2,
    "suite": 1,
}

_JSON_STRING = re.compile(rb'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))


def as_path(name: str, value: object) -> Path:
    """The argument `name` as a path."""
    if not isinstance(value, str | os.PathLike) or "\0" in str(value) or value == "":
        raise InputError(f"{name} must be a path, not {quote(value)}")
    return Path(os.path.expanduser(value))  # noqa: PTH111  Path.expanduser fails on "~name".


@contextmanager
def about(path: Path) -> Iterator[None]:
    """Name `path` in any refusal or system error raised inside."""
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from None
    except InputError as error:
        raise type(error)(f"{path}: {error}") from None


def check_cells(count: int, what: str) -> None:
    """Refuse a table of `count` cells before it is allocated, if that is past the limit."""
    if count > MAX_CELLS:
        raise InputError(f"{what} has {count:,} cells, over the limit of {MAX_CELLS:,}")


def read_bytes(path: Path) -> bytes:
    """A regular file's content, if it is within the limit."""
    size = path.stat().st_size
    if not path.is_file():
        raise InputError("this is not a regular file")
    if size > MAX_FILE_BYTES:
        raise InputError(f"the file has {size:,} bytes, over the limit of {MAX_FILE_BYTES:,}")
    if size == 0:
        raise InputError("the file is empty")
    return path.read_bytes()


def parse_array(content: bytes) -> NDArray[Any]:
    """The numeric array in a ``.npy`` file. Its header is checked before anything is allocated."""
    stream = io.BytesIO(content)
    try:
        if np.lib.format.read_magic(stream) == (1, 0):
            shape, fortran, dtype = np.lib.format.read_array_header_1_0(stream)
        else:
            shape, fortran, dtype = np.lib.format.read_array_header_2_0(stream)
    except Exception:  # NumPy lets its tokenizer's errors through.
        raise InputError("this is not a .npy file") from None
    if dtype.kind not in "fiu":
        raise InputError(f"the array must hold numbers, not {dtype}; nothing is ever unpickled")
    check_cells(math.prod(shape), "the array")
    if min(shape, default=1) < 1 or len(shape) > MAX_NESTING:
        raise InputError(f"the array has the unusable shape {quote(shape)}")
    if len(content) - stream.tell() < math.prod(shape) * dtype.itemsize:
        raise InputError(f"the file is too short for an array of shape {shape}")
    flat = np.frombuffer(content, dtype, math.prod(shape), stream.tell())
    return flat.reshape(shape, order="F" if fortran else "C")


def read_document(path: Path, kind: str) -> dict[str, Any]:
    """The JSON object in a file of the format `kind`."""
    document = _parse_json(read_bytes(path))
    if not isinstance(document, dict) or document.get("format") != f"hv-gym-{kind}":
        raise InputError(f'this is not an hv-gym {kind} file: it lacks "format": "hv-gym-{kind}"')
    version, newest = field(document, "version", int), FORMAT_VERSIONS[kind]
    if not 1 <= version <= newest:
        raise InputError(
            f"the {kind} format's version is {quote(version)}, but this hv-gym reads up to "
            f"version {newest}; a later one needs an upgrade of hv-gym"
        )
    return document


def field(document: object, key: str, kind: Any) -> Any:
    """The value under `key` in a stored object, which must be an instance of `kind`."""
    if not isinstance(document, dict) or key not in document or not isinstance(document[key], kind):
        raise InputError(f"the key {quote(key)} is missing or has the wrong type")
    return document[key]


def _parse_json(content: bytes) -> Any:
    try:
        encoding = json.detect_encoding(content)
        if encoding != "utf-8":
            content = content.decode(encoding).encode()
        _check_structure(_JSON_STRING.sub(b"", content))
        return json.loads(content, object_pairs_hook=_unique_keys)
    except InputError:
        raise
    except UnicodeError:
        raise InputError("JSON must be saved as UTF-8 or UTF-16") from None
    except ValueError as error:
        raise InputError(f"this is not valid JSON: {error}") from None


def _check_structure(skeleton: bytes) -> None:
    # Names and nested lists come on top of a table's cells.
    if max(skeleton.count(b","), skeleton.count(b"["), skeleton.count(b"{")) > 2 * MAX_CELLS:
        raise InputError(f"the file has more than the limit of {2 * MAX_CELLS:,} JSON values")
    brackets = np.frombuffer(skeleton.translate(None, _NOT_BRACKETS), np.uint8)
    opens = (brackets == ord("[")) | (brackets == ord("{"))
    # An int8 cannot wrap around before the depth has passed the limit.
    depth = np.cumsum(np.where(opens, np.int8(1), np.int8(-1)), dtype=np.int8)
    if depth.max(initial=0) > MAX_NESTING:
        raise InputError(f"the JSON is nested deeper than the limit of {MAX_NESTING} levels")


def _unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    document: dict[str, Any] = {}
    for key, value in pairs:
        if key in document:
            raise InputError(f"the key {quote(key)} appears twice")
        document[key] = value
    return document


def write_bytes(path: Path, content: bytes) -> None:
    """Replace `path` with `content` in one step, making its folder if need be."""
    with about(path):
        target = path.resolve()
        if target.exists() and not target.is_file():
            raise InputError("this is not a regular file")
        target.parent.mkdir(parents=True, exist_ok=True)
        scratch = target.with_name(f".{secrets.token_hex(8)}.tmp")
        try:
            with scratch.open("xb") as stream:
                if target.exists():
                    scratch.chmod(target.stat().st_mode)
                stream.write(content)
                stream.flush()
                os.fsync(stream.fileno())
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)


def check_writable(path: Path) -> None:
    """Refuse now, before any long work, a file that could not be written afterwards."""
    with about(path):
        folder = next(parent for parent in path.absolute().parents if parent.exists())
        if path.is_dir():
            raise InputError("this is a folder, not a file")
        if not folder.is_dir() or not os.access(folder, os.W_OK):
            raise InputError(f"{folder} is not a folder that can be written to")


def write_document(path: Path, kind: str, body: Mapping[str, Any], version: int = 1) -> None:
    """Write `body` in a `version` of the format `kind`, a key to a line."""
    document = {"format": f"hv-gym-{kind}", "version": version, **body}
    lines = (f' "{key}": {json.dumps(value, allow_nan=False)}' for key, value in document.items())
    write_bytes(path, ("{\n" + ",\n".join(lines) + "\n}\n").encode())


def write_csv(path: Path, columns: Sequence[str], rows: Iterable[Mapping[str, object]]) -> None:
    """Write a table in which no cell starts a formula."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    # A spreadsheet may split at semicolons instead; quotes keep such a cell in one piece.
    cautious = csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(columns)
    for row in rows:
        cells = [row[column] for column in columns]
        cells = [spreadsheet_cell(cell) if isinstance(cell, str) else cell for cell in cells]
        (cautious if any(";" in str(cell) for cell in cells) else writer).writerow(cells)
    write_bytes(path, text.getvalue().encode())
