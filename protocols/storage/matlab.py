"""Writes MAT-files of level 5, after MathWorks' "MAT-File Format".

scipy's savemat stores text as UTF-8 with a length in characters. Octave takes that length for
bytes, and cuts off the end of any text that is not ASCII.
"""

import struct
import zlib
from collections.abc import Mapping
from typing import Any, BinaryIO

_INT8, _INT32, _UINT32, _MATRIX, _COMPRESSED, _UTF8, _UTF16, _UTF32 = 1, 5, 6, 14, 15, 16, 17, 18
_CELL, _STRUCT, _CHAR, _LOGICAL = 1, 2, 4, 0x200
# By numpy's type: the array's class, and the type of its data.
_NUMBERS = {"f8": (6, 9), "f4": (7, 7), "b1": (9 | _LOGICAL, 2)}
_NUMBERS |= {"i1": (8, 1), "i2": (10, 3), "i4": (12, 5), "i8": (14, 12)}
_NUMBERS |= {"u1": (9, 2), "u2": (11, 4), "u4": (13, 6), "u8": (15, 13)}
_FIELD_BYTES = 64


def write_mat(file: BinaryIO, variables: Mapping[str, Any]) -> None:
    """A mapping becomes a struct, an array of objects a cell array, and a vector a column."""
    file.write(b"MATLAB 5.0 MAT-file, written by ExoLoop".ljust(124) + b"\0\1IM")
    for name, value in variables.items():
        packer = zlib.compressobj()
        packed = [*map(packer.compress, _matrix(value, name)), packer.flush()]
        file.writelines([struct.pack("<II", _COMPRESSED, sum(map(len, packed))), *packed])


def _matrix(value: Any, name: str = "") -> list[bytes]:
    shape: tuple[int, ...]
    if isinstance(value, Mapping):
        kind, shape = _STRUCT, (1, 1)
        fields = b"".join(key.encode("ascii").ljust(_FIELD_BYTES, b"\0") for key in value)
        body = _element(_INT32, struct.pack("<i", _FIELD_BYTES)) + _element(_INT8, fields)
        body += [part for item in value.values() for part in _matrix(item)]
    elif isinstance(value, str):
        kind, shape, body = _CHAR, (1 if value else 0, len(value)), _text(value)
    else:
        shape = value.shape if value.ndim > 1 else (value.size, min(value.size, 1))
        if value.dtype.kind in "OU":
            kind, body = _CELL, [part for item in value.ravel("F") for part in _matrix(item)]
        else:
            kind, stored = _NUMBERS[value.dtype.str[1:]]
            little = value.astype(value.dtype.newbyteorder("<"), copy=False)
            body = _element(stored, little.tobytes("F"))
    flags = _element(_UINT32, struct.pack("<II", kind, 0))
    size = _element(_INT32, struct.pack(f"<{len(shape)}i", *shape))
    return _element(_MATRIX, *flags, *size, *_element(_INT8, name.encode("ascii")), *body)


def _text(text: str) -> list[bytes]:
    """In the narrowest encoding that has one unit per character, so that all readers agree."""
    if text.isascii():
        return _element(_UTF8, text.encode())
    stored, codec = (_UTF16, "utf-16-le") if max(text) <= "\uffff" else (_UTF32, "utf-32-le")
    return _element(stored, text.encode(codec, "replace"))


def _element(kind: int, *parts: bytes) -> list[bytes]:
    size = sum(map(len, parts))
    if 0 < size <= 4:  # MATLAB expects the small form for a struct's field length.
        return [struct.pack("<HH4s", kind, size, b"".join(parts))]
    return [struct.pack("<II", kind, size), *parts, bytes(-size % 8)]
