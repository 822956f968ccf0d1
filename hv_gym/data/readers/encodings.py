"""Text files in whatever encoding they were saved."""

import codecs
import re

from hv_gym.base.errors import InputError, notify
from hv_gym.base.text import quote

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
