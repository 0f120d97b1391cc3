"""Numbers as a person types them: either decimal mark, whatever the computer's locale."""

import math
import re
import unicodedata

from devices.errors import InputError

_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?", re.ASCII | re.IGNORECASE)
_MARKS_AND_DIGITS = re.compile(r"[-+]?\d[\d.,'’\s]*")
# A comma parts two items unless a digit follows it and no letter comes just before it.
_BETWEEN_ITEMS = re.compile(r";|,(?!\d)|(?<=[^\W\d]),")
_SIGNS = str.maketrans("\u2212\u066b", "-.", "\u200b\u2060\ufeff")


def number(text: str) -> int | float:
    """Raises `InputError` with the cause. A lone comma or point is always the decimal mark."""
    plain = "".join(map(_ordinary, text.translate(_SIGNS))).strip()
    if not _NUMBER.fullmatch(plain):
        raise InputError(f'"{text.strip()[:60]}" is no number. {advice(plain)}'.strip())
    if not math.isfinite(value := float(plain.replace(",", "."))):
        raise InputError(f'"{plain[:60]}" is too large.')
    return int(plain) if plain.lstrip("+-").isdigit() and len(plain) < 100 else value


def advice(text: str) -> str:
    """Why something that looks like a number is none; empty if it does not look like one."""
    if _NUMBER.fullmatch(text) or not _MARKS_AND_DIGITS.fullmatch(text):
        return ""
    return "Use one decimal mark and no thousands separator. Put semicolons between numbers."


def items(text: str) -> list[str]:
    """A list's items, so that "0,5; 1" and "0.5, 1" both have two."""
    return [item.strip() for item in _BETWEEN_ITEMS.split(text) if item.strip()]


def _ordinary(character: str) -> str:
    """Other scripts' digits and full-width marks. NFKC alone would also make 102 of 10²."""
    if character.isdecimal():
        return str(unicodedata.decimal(character))
    is_wide = "\uff01" <= character <= "\uff5e"
    return unicodedata.normalize("NFKC", character) if is_wide else character
