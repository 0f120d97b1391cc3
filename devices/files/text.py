"""A file's bytes and text, within a size limit."""

import codecs
import locale
import os
import re
from collections.abc import Callable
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
_RARE_CODE_PAGES = ["cp866", "koi8-r", "cp1257", "cp850"]
_CELL_END = re.compile(r'[\n\t;|,"]')
# What other code pages look like in the Western one: long runs of accents, or signs within words.
_NOT_WESTERN = re.compile(
    rb"[\xc0-\xff]{3}|[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]"
    rb"|[a-z][\x9f\xa3\xa5\xb3\xb9\xbe\xbf][a-z]"
)
_SAMPLE_BYTES = 65536


def read_bytes(path: Path, limit_bytes: int) -> bytes:
    try:
        with path.open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            # A read takes as much memory as it asks for. A pipe, or a file still being written,
            # may hold more than its size says.
            chunks = [] if size > limit_bytes else [file.read(size)]
            size = len(chunks[0]) if chunks else size
            while size <= limit_bytes and (chunk := file.read(_SAMPLE_BYTES)):
                chunks.append(chunk)
                size += len(chunk)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}).") from error
    except ValueError as error:
        raise InputError(f"{str(path)!r} is not a file's name.") from error
    if size > limit_bytes:
        raise InputError(f"{path}: is larger than the limit of {limit_bytes / 2**20:g} MB.")
    return b"".join(chunks)


def decode(data: bytes, is_known: Callable[[str], bool] | None = None) -> str:
    """Text with plain newlines, and without a byte-order mark or DOS's end-of-file byte.

    `is_known` tells the words that the file is expected to hold, which give its code page away.
    """
    text = data.decode(_encoding(data) or _code_page(data, is_known), errors="replace")
    return text.lstrip("\ufeff").rstrip("\x1a\0").replace("\r\n", "\n").replace("\r", "\n")


def _encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    head = data[:_SAMPLE_BYTES].rstrip(b"\0")
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 8:
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8" if data.startswith(codecs.BOM_UTF8) or _is_utf8(data) else None


def _is_utf8(data: bytes) -> bool:
    """Allows for a stray byte. In a code page, most bytes beyond ASCII are no valid UTF-8."""
    stray = len(data) - len(data.decode(errors="ignore").encode())
    return not stray or 5 * stray <= len(data.translate(None, bytes(range(128))))


def _code_page(data: bytes, is_known: Callable[[str], bool] | None) -> str:
    """No file states its code page, and a heading or two are too little for statistics."""
    lines = list(dict.fromkeys(line for line in data.splitlines() if not line.isascii()))
    sample = b"\n".join(lines[:200])[:_SAMPLE_BYTES]
    guess = _likely_code_page(data, sample)
    if is_known is None:
        return guess

    def known_words(encoding: str) -> int:
        cells = set(_CELL_END.split(sample.decode(encoding, errors="replace")))
        return sum(is_known(cell) for cell in cells if not cell.isascii() and len(cell) <= 80)

    return max([guess, "cp1252", *_CODE_PAGES, *_RARE_CODE_PAGES], key=known_words)


def _likely_code_page(data: bytes, sample: bytes) -> str:
    local = locale.getencoding().lower()
    if local in ("cp936", *_CODE_PAGES) and _fits(data, local):
        return local
    if not _NOT_WESTERN.search(sample):
        return "cp1252"
    from charset_normalizer import from_bytes  # Slow to import, and seldom needed.

    best = from_bytes(sample, cp_isolation=["cp1252", *_CODE_PAGES]).best()
    return best.encoding if best else "cp1252"


def _fits(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True
