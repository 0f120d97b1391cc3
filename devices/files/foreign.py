"""Names the formats that people try and that hold no table we can read."""

import re

from devices.errors import InputError

_SIGNATURES = {
    rb"MATLAB \d\.\d MAT-file|Octave-1-|# Created by Octave": "a MATLAB .mat file",
    rb"\x93NUMPY": "a NumPy .npy file",
    rb"PK\x03\x04.{26}[^\0/]{1,100}?\.npy": "a NumPy .npz file",
    rb"\x89HDF\r\n": "an HDF5 file, such as an ExoLoop session",
    rb"\x80[\x02-\x05][\x95\]}(c]": "a Python pickle",
    rb"RD[XA][23]\n": "an R data file",
    rb"PAR1\x15": "a Parquet file",
    rb"ARROW1\0": "an Arrow or Feather file",
    rb"SQLite format 3\0": "an SQLite database",
    rb"\$FL[23]@": "an SPSS .sav file",
    rb"TDSm": "a LabVIEW TDMS file",
    rb"XDF:": "an XDF recording",
    rb"[\x0c\x0e].{7}\.FIT": "a FIT activity file",
    rb"%PDF-": "a PDF document",
    rb"\{\\rtf": "an RTF document",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a": "an image",
    rb"\x1f\x8b\x08|BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd": "a compressed archive",
    rb"(?i:(?:\xef\xbb\xbf)?\s*<(?:!DOCTYPE html|html|table))": "a web page (HTML)",
    rb'(?:\xef\xbb\xbf)?\s*(?:\[\s*)?\{\s*"[^"\n]*"\s*:': "a JSON file",
}
_CONTROL_BYTES = bytes(set(range(1, 32)) - set(b"\t\n\f\r\x1a"))
_HEAD_BYTES = 4096
_ADVICE = "which ExoLoop does not read as a table. Export it as CSV or xlsx."


def refuse_foreign(data: bytes) -> None:
    for signature, name in _SIGNATURES.items():
        if re.match(signature, data[:_HEAD_BYTES], re.DOTALL):
            raise InputError(f"is {name}, {_ADVICE}")


def refuse_binary(data: bytes) -> None:
    """Only for a file in which no table was found: some carts put control codes in their text."""
    head = data[:_HEAD_BYTES].rstrip(b"\0")
    controls = len(head) - len(head.translate(None, _CONTROL_BYTES))
    wide_text = head.startswith((b"\xff\xfe", b"\xfe\xff", b"\0\0\xfe\xff"))
    if not wide_text and (controls > len(head) / 25 or b"\0\0\0\0" in head):
        raise InputError(f"is a binary file, perhaps in the cart's own format, {_ADVICE}")
