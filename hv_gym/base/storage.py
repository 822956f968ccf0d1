"""Reading and writing files.

Every read has a limit on its size, and nothing is ever unpickled. Every write is atomic. A document
is a JSON file in one of our formats, which states that format's name and version.
"""

import csv
import errno
import io
import json
import math
import os
import re
import secrets
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO, TypeAlias

import numpy as np
from numpy.typing import NDArray

from hv_gym.base.errors import InputError, notify
from hv_gym.base.text import quote, spreadsheet_cell

PathLike: TypeAlias = str | os.PathLike[str]

MAX_FILE_BYTES = 2**30
MAX_CELLS = 25_000_000
_MAX_JSON_VALUES = 2 * MAX_CELLS  # Names and nested lists come on top of a table's cells.
_LARGEST_COUNT_SHOWN = 10**18  # A larger count of cells could fill the screen with digits.
_MAX_LOCK_NAME = 50  # Even in four-byte characters, a lock's name then fits every file system.
_LOCK_IS_HELD = (errno.EAGAIN, errno.EACCES)

# The newest version of each format. A file is written in the oldest version that can hold it.
FORMAT_VERSIONS = {
    "problem": 3,
    "agent": 3,
    "sweep": 4,
    "sweep-run": 3,
    "advice-log": 3,
    "suite": 2,
}

MAX_NESTING = 16

# The quantifiers are possessive and the closing quote is optional, so matching takes linear time.
_STRING = re.compile(rb'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)
_ALL_BUT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))

_ASSUMED_MEMORY = 2**36  # Bytes, where the system does not tell.


def as_path(name: str, value: object) -> Path:
    """Return the `value` of the argument `name` as a path, with a leading ~ expanded."""
    if not isinstance(value, str | os.PathLike) or "\0" in str(value) or value == "":
        raise InputError(f"{name} must be a path, not {quote(value)}")
    return Path(os.path.expanduser(value))  # noqa: PTH111  Path.expanduser fails on "~name".


@contextmanager
def errors_naming(path: Path) -> Iterator[None]:
    """Put `path` before the message of any error in the block, and raise it as an `InputError`.

    This applies to an `InputError` and to an `OSError`.
    """
    try:
        yield
    except OSError as error:
        reason = error.strerror if error.strerror else error
        raise InputError(f"{path}: {reason}") from None
    except InputError as error:
        raise type(error)(f"{path}: {error}") from None


def check_cells(count: int, what: str, advice: str) -> None:
    """Refuse a table before it is allocated, if it would be past the limit.

    Args:
        count: How many cells the table would have.
        what: What the message calls the table.
        advice: How the user can make this table smaller, as in "lower bins".
    """
    if count > MAX_CELLS:
        size = f"{count:,}" if count <= _LARGEST_COUNT_SHOWN else "more than 10^18"
        raise InputError(f"{what} has {size} cells, over the limit of {MAX_CELLS:,}; {advice}")


def read_bytes(path: Path) -> bytes:
    """Return the content of a regular file, which must be neither empty nor past the limit."""
    size = path.stat().st_size
    if not path.is_file():
        raise InputError("this is not a regular file")
    if size > MAX_FILE_BYTES:
        raise InputError(f"the file has {size:,} bytes, over the limit of {MAX_FILE_BYTES:,}")
    if size == 0:
        raise InputError("the file is empty")
    return path.read_bytes()


def parse_array(content: bytes, advice_if_large: str) -> NDArray[Any]:
    """Return the numeric array in a ``.npy`` file, after checking its header against the limits.

    `advice_if_large` ends the message for an array that has too many cells.
    """
    stream = io.BytesIO(content)
    try:
        if np.lib.format.read_magic(stream) == (1, 0):
            shape, is_fortran, dtype = np.lib.format.read_array_header_1_0(stream)
        else:
            shape, is_fortran, dtype = np.lib.format.read_array_header_2_0(stream)
    except Exception:  # NumPy lets its tokenizer's errors through.
        raise InputError("this is not a .npy file") from None

    if dtype.kind not in "fiu":  # Floats, signed integers and unsigned integers.
        raise InputError(f"the array must hold numbers, not {dtype}; nothing is ever unpickled")
    cell_count = math.prod(shape)
    check_cells(cell_count, "the array", advice_if_large)
    if min(shape, default=1) < 1 or len(shape) > MAX_NESTING:
        raise InputError(f"the array has the unusable shape {quote(shape)}")
    header_size = stream.tell()
    if len(content) - header_size < cell_count * dtype.itemsize:
        raise InputError(f"the file is too short for an array of shape {shape}")

    cells = np.frombuffer(content, dtype, count=cell_count, offset=header_size)
    return cells.reshape(shape, order="F" if is_fortran else "C")


def read_document(path: Path, kind: str) -> dict[str, Any]:
    """Return the document in a file, which must be of the format `kind`, such as "problem"."""
    document = parse_json(read_bytes(path), _MAX_JSON_VALUES)
    if not isinstance(document, dict) or document.get("format") != f"hv-gym-{kind}":
        raise InputError(f'this is not an hv-gym {kind} file: it lacks "format": "hv-gym-{kind}"')
    version = field(document, "version", int)
    newest = FORMAT_VERSIONS[kind]
    if not 1 <= version <= newest:
        raise InputError(
            f"the {kind} format's version is {quote(version)}, but this hv-gym reads up to "
            f"version {newest}; a later one needs an upgrade of hv-gym"
        )
    return document


def field(document: object, key: str, kind: Any) -> Any:
    """Return the value under `key` in a stored object. It must be an instance of `kind`."""
    if not isinstance(document, dict) or key not in document or not isinstance(document[key], kind):
        raise InputError(f"the key {quote(key)} is missing or has the wrong type")
    return document[key]


def write_bytes(path: Path, content: bytes) -> None:
    """Write `content` to `path` atomically, and make its folder if need be.

    The content goes to a temporary file, which then takes the place of the old one. A link to the
    file and the file's permissions are kept.
    """
    with errors_naming(path):
        real_path = path.resolve()
        if real_path.exists() and not real_path.is_file():
            raise InputError("this is not a regular file")
        real_path.parent.mkdir(parents=True, exist_ok=True)
        temporary = real_path.with_name(f".{secrets.token_hex(8)}.tmp")
        try:
            with temporary.open("xb") as stream:
                if real_path.exists():
                    temporary.chmod(real_path.stat().st_mode)
                stream.write(content)
                stream.flush()
                os.fsync(stream.fileno())
            temporary.replace(real_path)
        finally:
            temporary.unlink(missing_ok=True)


def check_writable(path: Path) -> None:
    """Refuse a file that could not be written. Call it before any long work."""
    with errors_naming(path):
        folder = next(parent for parent in path.absolute().parents if parent.exists())
        if path.is_dir():
            raise InputError("this is a folder, not a file")
        if not folder.is_dir() or not os.access(folder, os.W_OK):
            raise InputError(f"{folder} is not a folder that can be written to")


@contextmanager
def sole_writer(path: Path, refusal: str) -> Iterator[None]:
    """Keep every other process and thread that asks for `path` in this way from having it.

    The lock is the operating system's, on a hidden file beside `path`, so it ends with a process
    that is killed. That file is removed afterwards, and so is any new folder that stayed empty.

    Raises:
        InputError: If `path` cannot be written, or with the message `refusal` if it is taken.
    """
    check_writable(path)
    with errors_naming(path):
        real_path = path.resolve()
        lock_path = real_path.with_name(f".{real_path.name[:_MAX_LOCK_NAME]}.lock")
        new_folders = [folder for folder in real_path.parents if not folder.exists()]
        lock = _open_locked(lock_path)
    if lock is None:
        raise InputError(refusal)
    try:
        yield
    finally:
        # Windows cannot remove an open file. Elsewhere it must go while it is still locked.
        if sys.platform == "win32":
            lock.close()
        with suppress(OSError):
            lock_path.unlink()
        lock.close()
        with suppress(OSError):
            for folder in new_folders:
                folder.rmdir()


def _open_locked(lock_path: Path) -> BinaryIO | None:
    """Open and lock the file at `lock_path`, or return None if it is locked already."""
    while True:
        lock_path.parent.mkdir(parents=True, exist_ok=True)
        lock = lock_path.open("ab")
        try:
            _lock(lock)
        except OSError as error:
            if error.errno in _LOCK_IS_HELD:
                lock.close()
                return None
            notify(
                f"{lock_path.parent} cannot be locked ({error.strerror}), so make sure that no "
                "other process writes there"
            )
            return lock
        # The last holder may have removed the file between our opening and our locking it.
        with suppress(FileNotFoundError):
            if os.path.samestat(os.fstat(lock.fileno()), lock_path.stat()):
                return lock
        lock.close()


def _lock(file: BinaryIO) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)


def write_document(path: Path, kind: str, body: Mapping[str, Any], version: int = 1) -> None:
    """Write `body` as a document in a `version` of the format `kind`, with one key a line."""
    document = {"format": f"hv-gym-{kind}", "version": version, **body}
    lines = [f' "{key}": {json.dumps(value, allow_nan=False)}' for key, value in document.items()]
    text = "{\n" + ",\n".join(lines) + "\n}\n"
    write_bytes(path, text.encode())


def write_csv(path: Path, columns: Sequence[str], rows: Iterable[Mapping[str, object]]) -> None:
    """Write the table that `csv_content` gives."""
    write_bytes(path, csv_content(columns, rows))


def csv_content(columns: Sequence[str], rows: Iterable[Mapping[str, object]]) -> bytes:
    """Return a table with one row a line, in which no cell starts a formula. A dict is JSON."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    quoting_writer = csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(columns)
    for row in rows:
        cells = [row[column] for column in columns]
        cells = [json.dumps(cell) if isinstance(cell, dict) else cell for cell in cells]
        cells = [spreadsheet_cell(cell) if isinstance(cell, str) else cell for cell in cells]
        # Some spreadsheets split a line at semicolons. Quotes keep such a cell in one piece.
        if any(";" in str(cell) for cell in cells):
            quoting_writer.writerow(cells)
        else:
            writer.writerow(cells)
    return text.getvalue().encode()


# Parsing JSON from a file that may be damaged or hostile.
#
# The standard parser has no limit on size or nesting, and silently keeps the last of two equal
# keys.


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


# How much memory the machine has, so that work which cannot fit is refused before it starts.


def physical_memory() -> int:
    """Return the machine's memory in bytes."""
    if "SC_PHYS_PAGES" in getattr(os, "sysconf_names", ()):
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return _ASSUMED_MEMORY
