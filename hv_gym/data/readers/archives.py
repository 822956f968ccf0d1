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

ZIP_START = b"PK\x03\x04"

_GZIP_START = b"\x1f\x8b"
_XZ_START = b"\xfd7zXZ\x00"
_BZIP2_START = re.compile(rb"BZh[1-9]1AY&SY")
# 7-Zip, RAR, Zstandard and tar.
_OTHER_ARCHIVE = re.compile(rb"(?s)7z\xbc\xaf|Rar!\x1a\x07|\x28\xb5\x2f\xfd|.{257}ustar( {2})?\x00")
# A problem in JSON or in a .npy file is known by its suffix, which a compressed file has lost.
_JSON_OR_NPY = re.compile(rb'\x93NUMPY|\s*(\{\s*"|\[\s*\[)')
_UNPACK = "unpack it, and pass the file that holds the table"
_BLOCK_BYTES = 2**20


def unpacked(content: bytes) -> bytes:
    """Return the one file that is compressed in `content`, or `content` if it is not compressed."""
    try:
        inner = _decompressed(content)
    except (BadZipFile, EOFError, OSError, RuntimeError, lzma.LZMAError, zlib.error) as error:
        raise InputError(f"this compressed file is damaged or encrypted ({error})") from None
    if inner is None:
        if _OTHER_ARCHIVE.match(content):
            raise InputError(f"this kind of archive is not read; {_UNPACK}")
        return content
    if not inner:
        raise InputError("the file is empty once it is unpacked")
    if _is_archive(inner):
        raise InputError(f"this compressed file holds another archive; {_UNPACK}")
    if _JSON_OR_NPY.match(inner):
        raise InputError(f"a JSON or .npy file is not read while it is compressed; {_UNPACK}")
    return inner


def _decompressed(content: bytes) -> bytes | None:
    source = io.BytesIO(content)
    if content.startswith(_GZIP_START):
        return _read_within_limit(gzip.GzipFile(fileobj=source))
    if content.startswith(_XZ_START):
        return _read_within_limit(lzma.LZMAFile(source))
    if _BZIP2_START.match(content):
        return _read_within_limit(bz2.BZ2File(source))
    if _is_zip_of_files(content):
        return _only_member(ZipFile(source))
    return None


def _is_archive(content: bytes) -> bool:
    if content.startswith((_GZIP_START, _XZ_START)) or _is_zip_of_files(content):
        return True
    return bool(_BZIP2_START.match(content) or _OTHER_ARCHIVE.match(content))


def _is_zip_of_files(content: bytes) -> bool:
    """Tell a zip of files from an xlsx workbook, which is a zip too."""
    if not content.startswith(ZIP_START):
        return False
    try:
        names = ZipFile(io.BytesIO(content)).namelist()
    except (BadZipFile, NotImplementedError, ValueError):
        return False  # The reader of workbooks reports the damage.
    return "[Content_Types].xml" not in names and "xl/workbook.xml" not in names


def _only_member(archive: ZipFile) -> bytes:
    if "mimetype" in archive.namelist():
        raise InputError("this is an OpenDocument file; save it as xlsx or CSV")
    # macOS adds hidden files of its own to a zip.
    members = [
        member
        for member in archive.infolist()
        if not member.is_dir() and not PurePosixPath(member.filename).name.startswith(".")
    ]
    if len(members) != 1:
        names = listing([member.filename for member in members]) or "no file"
        raise InputError(f"this zip archive holds {names}; {_UNPACK}")
    # With any other method, zipfile expands a block without a bound.
    if members[0].compress_type not in (ZIP_STORED, ZIP_DEFLATED):
        raise InputError(f"this zip archive's method of compression is not read; {_UNPACK}")
    member = archive.open(members[0])
    assert isinstance(member, io.BufferedIOBase)
    return _read_within_limit(member)


def _read_within_limit(stream: io.BufferedIOBase) -> bytes:
    content = io.BytesIO()
    with stream:
        while block := stream.read(_BLOCK_BYTES):
            content.write(block)
            if content.tell() > storage.MAX_FILE_BYTES:
                raise InputError(
                    f"the file unpacks to over the limit of {storage.MAX_FILE_BYTES:,} bytes"
                )
    return content.getvalue()
