"""From a file's bytes to its text, in whatever compression and encoding it was saved.

A table in a zip, gzip, bzip2 or xz file is unpacked in memory.
"""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zlib
from pathlib import PurePosixPath
from zipfile import ZIP_DEFLATED, ZIP_STORED, BadZipFile, ZipFile

from hv_gym.base import storage
from hv_gym.base.errors import InputError, notify
from hv_gym.base.text import listing, quote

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

_UNPACK_ADVICE = "unpack it, and pass the file that holds the table"
_BLOCK_BYTES = 2**20

_ENCODING_OF_BYTE_ORDER_MARK = {
    codecs.BOM_UTF32_LE: "utf-32",  # It begins with the mark of UTF-16, so it must come first.
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_SAMPLE_BYTES = 4096
_CONTROL_Z = "\x1a"  # It ends some files from Windows.
_END_OF_CELL = re.compile(r"[,;\t|\r\n]")
_SHOWN_CHARACTERS = 20  # A notice shows so many on either side of a doubtful character.
_NOT_TEXT = "this is not a text file; a table must be CSV, TSV, ARFF or xlsx"


def unpack(content: bytes) -> bytes:
    """Return the one file that is compressed in `content`, or `content` if it is not compressed."""
    try:
        unpacked = _decompress(content)
    except (BadZipFile, EOFError, OSError, RuntimeError, lzma.LZMAError, zlib.error) as error:
        raise InputError(f"this compressed file is damaged or encrypted ({error})") from None
    if unpacked is None:
        if _UNSUPPORTED_ARCHIVE_START.match(content):
            raise InputError(f"this kind of archive is not read; {_UNPACK_ADVICE}")
        return content
    if not unpacked:
        raise InputError("the file is empty once it is unpacked")
    if _is_archive(unpacked):
        raise InputError(f"this compressed file holds another archive; {_UNPACK_ADVICE}")
    # A problem in JSON or in a .npy file is known by its suffix, which a compressed file has lost.
    if _NPY_OR_JSON_START.match(unpacked):
        raise InputError(
            f"a JSON or .npy file is not read while it is compressed; {_UNPACK_ADVICE}"
        )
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
        raise InputError(f"this zip archive holds {names}; {_UNPACK_ADVICE}")
    # With any other method, zipfile expands a block without a bound.
    if members[0].compress_type not in (ZIP_STORED, ZIP_DEFLATED):
        raise InputError(f"this zip archive's method of compression is not read; {_UNPACK_ADVICE}")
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


def as_utf8(content: bytes, encoding: str | None) -> bytes:
    """Return `content` in UTF-8.

    A byte-order mark wins over `encoding`. With neither, the file is read as UTF-16 if it looks
    like that, or else as UTF-8, or else as Windows-1252 with a notice.
    """
    marked_encoding = _encoding_of_mark(content)
    if marked_encoding and encoding:
        bits = marked_encoding.split("-")[1]  # Every spelling of "utf-16" has the "16".
        if bits not in str(encoding):
            notify(
                f"the file is marked as {marked_encoding}, so encoding={quote(encoding)} has no "
                "effect"
            )
    encoding = marked_encoding or encoding or _detect_utf16(content)
    text = _decode_as(content, encoding) if encoding else _decode_utf8_or_windows(content)
    if "\0" in text:
        raise InputError(_NOT_TEXT)
    return text.rstrip(_CONTROL_Z).encode(errors="replace")


def _encoding_of_mark(content: bytes) -> str | None:
    for mark, encoding in _ENCODING_OF_BYTE_ORDER_MARK.items():
        if content.startswith(mark):
            return encoding
    return None


def _detect_utf16(content: bytes) -> str | None:
    """Return the variant of UTF-16 that a file without a byte-order mark is in, or None.

    In UTF-16, every digit and separator has a zero byte, always on the same side.
    """
    sample = content[:_SAMPLE_BYTES]
    even_zeros = sample[0::2].count(0)
    odd_zeros = sample[1::2].count(0)
    has_many_zeros = max(even_zeros, odd_zeros) >= len(sample) / 8
    are_on_one_side = min(even_zeros, odd_zeros) <= max(even_zeros, odd_zeros) / 8
    if not (has_many_zeros and are_on_one_side):
        return None
    return "utf-16-le" if odd_zeros > even_zeros else "utf-16-be"


def _decode_as(content: bytes, encoding: str) -> str:
    try:
        return content.decode(encoding)
    except (LookupError, TypeError):
        raise InputError(f"the encoding {quote(encoding)} is unknown") from None
    except ValueError as error:
        raise InputError(f"the file is not valid {encoding}: {error}") from None


def _decode_utf8_or_windows(content: bytes) -> str:
    """Return the text of a UTF-8 file, or else of a Windows-1252 file, which gives a notice."""
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError as error:
        position = error.start
    if b"\0" in content:
        raise InputError(_NOT_TEXT)
    advice = "save it as UTF-8, or name its encoding (--encoding of hv-gym fit or convert)"
    is_partly_utf8 = not content.decode("utf-8", errors="ignore").isascii()
    if is_partly_utf8:
        line = content.count(b"\n", 0, position) + 1
        raise InputError(f"line {line} is not UTF-8, and the file is not Windows-1252; {advice}")
    try:
        text = content.decode("cp1252")
    except UnicodeDecodeError:
        raise InputError(f"the file is not UTF-8, UTF-16 or Windows-1252; {advice}") from None
    notify(
        "the file is not UTF-8 and was read as Windows-1252, giving "
        f"{quote(_cell_around(text, position))}; if that is wrong, {advice}"
    )
    return text


def _cell_around(text: str, position: int) -> str:
    """Return the part of a cell that surrounds the character at `position`."""
    before = text[max(position - _SHOWN_CHARACTERS, 0) : position]
    after = text[position : position + _SHOWN_CHARACTERS]
    return _END_OF_CELL.split(before)[-1] + _END_OF_CELL.split(after)[0]
