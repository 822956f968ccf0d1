"""Compressed files: a table in a zip, gzip, bzip2 or xz file is unpacked in memory."""

import bz2
import gzip
import io
import lzma
import re
import zlib
from pathlib import PurePosixPath
from zipfile import ZIP_DEFLATED, ZIP_STORED, BadZipFile, ZipFile

from hv_gym.base import storage
from hv_gym.base.errors import InputError
from hv_gym.base.text import listing

# Each kind of file is known by its first bytes.
ZIP_START = b"PK\x03\x04"
_GZIP_START = b"\x1f\x8b"
_XZ_START = b"\xfd7zXZ\x00"
_BZIP2_START = re.compile(rb"BZh[1-9]1AY&SY")
_UNSUPPORTED_ARCHIVE_START = re.compile(
    rb"7z\xbc\xaf"  # 7-Zip
    rb"|Rar!\x1a\x07"  # RAR
    rb"|\x28\xb5\x2f\xfd"  # Zstandard
    rb"|.{257}ustar( {2})?\x00",  # tar
    re.DOTALL,
)
_NPY_OR_JSON_START = re.compile(
    rb"\x93NUMPY"
    rb'|\s*\{\s*"'  # A JSON object
    rb"|\s*\[\s*\["  # A JSON list of lists
)

_ADVICE = "unpack it, and pass the file that holds the table"
_BLOCK_BYTES = 2**20


def unpack(content: bytes) -> bytes:
    """Return the one file that is compressed in `content`, or `content` if it is not compressed."""
    try:
        unpacked = _decompress(content)
    except (BadZipFile, EOFError, OSError, RuntimeError, lzma.LZMAError, zlib.error) as error:
        raise InputError(f"this compressed file is damaged or encrypted ({error})") from None
    if unpacked is None:
        if _UNSUPPORTED_ARCHIVE_START.match(content):
            raise InputError(f"this kind of archive is not read; {_ADVICE}")
        return content
    if not unpacked:
        raise InputError("the file is empty once it is unpacked")
    if _is_archive(unpacked):
        raise InputError(f"this compressed file holds another archive; {_ADVICE}")
    # A problem in JSON or in a .npy file is known by its suffix, which a compressed file has lost.
    if _NPY_OR_JSON_START.match(unpacked):
        raise InputError(f"a JSON or .npy file is not read while it is compressed; {_ADVICE}")
    return unpacked


def _decompress(content: bytes) -> bytes | None:
    """Return the decompressed content, or None if it is in none of the supported formats."""
    source = io.BytesIO(content)
    if content.startswith(_GZIP_START):
        return _read_within_limit(gzip.GzipFile(fileobj=source))
    if content.startswith(_XZ_START):
        return _read_within_limit(lzma.LZMAFile(source))
    if _BZIP2_START.match(content):
        return _read_within_limit(bz2.BZ2File(source))
    if _is_zip_of_files(content):
        return _read_only_member(ZipFile(source))
    return None


def _is_archive(content: bytes) -> bool:
    if content.startswith((_GZIP_START, _XZ_START)) or _is_zip_of_files(content):
        return True
    return bool(_BZIP2_START.match(content) or _UNSUPPORTED_ARCHIVE_START.match(content))


def _is_zip_of_files(content: bytes) -> bool:
    """Return whether `content` is a zip archive other than an xlsx workbook, which is one too."""
    if not content.startswith(ZIP_START):
        return False
    try:
        names = ZipFile(io.BytesIO(content)).namelist()
    except (BadZipFile, NotImplementedError, ValueError):
        return False  # The reader of workbooks reports the damage.
    return "[Content_Types].xml" not in names and "xl/workbook.xml" not in names


def _read_only_member(archive: ZipFile) -> bytes:
    """Return the content of a zip archive's one file, and refuse an archive with several."""
    if "mimetype" in archive.namelist():
        raise InputError("this is an OpenDocument file; save it as xlsx or CSV")
    members = []
    for member in archive.infolist():
        is_hidden = PurePosixPath(member.filename).name.startswith(".")  # macOS adds such files.
        if not member.is_dir() and not is_hidden:
            members.append(member)
    if len(members) != 1:
        names = listing([member.filename for member in members]) or "no file"
        raise InputError(f"this zip archive holds {names}; {_ADVICE}")
    # With any other method, zipfile expands a block without a bound.
    if members[0].compress_type not in (ZIP_STORED, ZIP_DEFLATED):
        raise InputError(f"this zip archive's method of compression is not read; {_ADVICE}")
    stream = archive.open(members[0])
    assert isinstance(stream, io.BufferedIOBase)
    return _read_within_limit(stream)


def _read_within_limit(stream: io.BufferedIOBase) -> bytes:
    """Read a stream block by block, and stop with an error as soon as it passes the limit."""
    content = io.BytesIO()
    with stream:
        while block := stream.read(_BLOCK_BYTES):
            content.write(block)
            if content.tell() > storage.MAX_FILE_BYTES:
                raise InputError(
                    f"the file unpacks to over the limit of {storage.MAX_FILE_BYTES:,} bytes"
                )
    return content.getvalue()
