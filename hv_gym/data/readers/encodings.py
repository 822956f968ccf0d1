"""Text files in whatever encoding they were saved."""

import codecs
import re

from hv_gym.base.errors import InputError, notify
from hv_gym.base.text import quote

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # Before UTF-16's, which it begins with.
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


def as_utf8(content: bytes, encoding: str | None) -> bytes:
    """`content` as UTF-8. A byte-order mark wins over `encoding`."""
    marked = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    if marked and encoding and marked[3:].strip("-sig") not in str(encoding):
        notify(f"the file is marked as {marked}, so encoding={quote(encoding)} has no effect")
    encoding = marked or encoding or _unmarked_utf16(content)
    try:
        text = content.decode(encoding or "utf-8")
    except (LookupError, TypeError):
        raise InputError(f"the encoding {quote(encoding)} is unknown") from None
    except ValueError as error:
        if encoding or not isinstance(error, UnicodeDecodeError):
            raise InputError(f"the file is not valid {encoding}: {error}") from None
        text = "\0" if b"\0" in content else _western(content, error.start)
    if "\0" in text:
        raise InputError("this is not a text file; a table must be CSV, TSV, ARFF or xlsx")
    return text.rstrip("\x1a").encode(errors="replace")  # Ctrl-Z ends some Windows files.


def _unmarked_utf16(content: bytes) -> str | None:
    sample = content[:4096]
    even, odd = sample[::2].count(0), sample[1::2].count(0)
    if max(even, odd) < len(sample) / 8 or min(even, odd) > max(even, odd) / 8:
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def _western(content: bytes, position: int) -> str:
    advice = "save it as UTF-8, or name its encoding (--encoding of hv-gym fit or convert)"
    if not content.decode(errors="ignore").isascii():  # Some of it is UTF-8.
        line = content.count(b"\n", 0, position) + 1
        raise InputError(f"line {line} is not UTF-8, and the file is not Windows-1252; {advice}")
    try:
        text = content.decode("cp1252")
    except UnicodeDecodeError:
        raise InputError(f"the file is not UTF-8, UTF-16 or Windows-1252; {advice}") from None
    word = re.split(r"[,;\t|\r\n]", text[max(position - 20, 0) : position])[-1]
    word += re.split(r"[,;\t|\r\n]", text[position : position + 20])[0]
    notify(
        f"the file is not UTF-8 and was read as Windows-1252, giving {quote(word)}; "
        f"if that is wrong, {advice}"
    )
    return text
