"""A file's bytes and text, within a size limit."""

import codecs
import locale
import os
import re
from pathlib import Path

from devices.errors import InputError

# UTF-32 goes first, because its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ["cp1250", "cp1251", "cp1253", "cp1254", "cp932", "gb18030", "cp949", "cp950"]
# What other code pages look like in the Western one: long runs of accents, or signs within words.
_NOT_WESTERN = re.compile(
    rb"[\xc0-\xff]{3}|[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]"
    rb"|[a-z][\x9f\xa3\xa5\xb3\xb9\xbe\xbf][a-z]"
)
_SAMPLE_BYTES = 65536


def read_bytes(path: Path, limit_bytes: int) -> bytes:
    try:
        with path.open("rb") as file:
            too_large = os.fstat(file.fileno()).st_size > limit_bytes
            data = b"" if too_large else file.read(limit_bytes + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}).") from error
    except ValueError as error:
        raise InputError(f"{str(path)!r} is not a file's name.") from error
    if too_large or len(data) > limit_bytes:  # A pipe has no size.
        raise InputError(f"{path}: is larger than the limit of {limit_bytes / 2**20:g} MB.")
    return data


def decode(data: bytes) -> str:
    """Text with plain newlines, and without a byte-order mark or DOS's end-of-file byte."""
    text = data.decode(_encoding(data), errors="replace")
    return text.lstrip("\ufeff").rstrip("\x1a\0").replace("\r\n", "\n").replace("\r", "\n")


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    head = data[:_SAMPLE_BYTES].rstrip(b"\0")
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 8:
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8" if data.startswith(codecs.BOM_UTF8) or _is_utf8(data) else _code_page(data)


def _is_utf8(data: bytes) -> bool:
    """Allows for a stray byte. In a code page, most bytes beyond ASCII are no valid UTF-8."""
    stray = len(data) - len(data.decode(errors="ignore").encode())
    return not stray or 5 * stray <= len(data.translate(None, bytes(range(128))))


def _code_page(data: bytes) -> str:
    """No file states its code page. No number depends on it, only names and labels do."""
    local = locale.getencoding().lower()
    if local in ("cp936", *_CODE_PAGES) and _fits(data, local):
        return local
    sample = b"\n".join([line for line in data.splitlines() if not line.isascii()][:200])
    if not _NOT_WESTERN.search(sample):
        return "cp1252"
    from charset_normalizer import from_bytes  # Slow to import, and seldom needed.

    best = from_bytes(sample[:_SAMPLE_BYTES], cp_isolation=["cp1252", *_CODE_PAGES]).best()
    return best.encoding if best else "cp1252"


def _fits(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True
