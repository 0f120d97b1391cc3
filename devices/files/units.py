"""The quantities that a source can give, and the units they may come in."""

import re
import unicodedata
from collections.abc import Mapping

from devices.errors import InputError, suggest

MAX_COLUMNS = 2000
_GAS = {"mL/min": 1.0, "L/min": 1000.0}
_J_PER_KCAL = 4184.0
# Factors to seconds, mL/min and watts. Clock times are in seconds once they are parsed.
UNITS: Mapping[str, Mapping[str, float]] = {
    "time": {"s": 1, "min": 60, "ms": 0.001, "h": 3600, "days": 86400, "m:ss": 1, "h:mm:ss": 1},
    "vo2": _GAS,
    "vco2": _GAS,
    "power": {
        "W": 1.0,
        "kJ/min": 1000 / 60,
        "kcal/min": _J_PER_KCAL / 60,
        "kcal/h": _J_PER_KCAL / 3600,
        "kcal/day": _J_PER_KCAL / 86400,
    },
    "heart_rate": {"bpm": 1.0},
    "signal": {"": 1.0},
}
_PER_MINUTE = r"(?:/|per)?(?:min|mn|m|мин)1?"
# How carts write each unit, after `squash`.
SPELLINGS = {
    "s": r"s|se[ckg]s?|seconds?|sekunden",
    "min": r"mins?|minute[sn]?",
    "ms": r"ms|msec",
    "h": r"h|hours?",
    "days": r"days?",
    "m:ss": r"(?:mm?|min):(?:ss?|se[ck])[a-z]{0,3}",
    "h:mm:ss": r"hh?:mm?(?::ss?[a-z]{0,3})?",
    "mL/min": rf"(?:ml|мл)(?:stpd)?{_PER_MINUTE}",
    "L/min": rf"(?:l|л|lit(?:er|re)s?)(?:stpd)?{_PER_MINUTE}|lpm",
    "W": r"w|watts?",
    "kJ/min": rf"kj{_PER_MINUTE}",
    "kcal/min": rf"kcal{_PER_MINUTE}",
    "kcal/h": r"kcal/?hr?",
    "kcal/day": r"kcal/?d(?:ay)?",
    "bpm": rf"bpm|(?:1|b|beats)?{_PER_MINUTE}",
    "": "",
}


def squash(text: str) -> str:
    """Without case, accents, spaces and decoration: "V'O₂ (L·min⁻¹)" becomes "vo2lmin1"."""
    plain = unicodedata.normalize("NFKD", text.replace("\u02bc", "")).lower()
    return re.sub(r"[^\w/%:]|_", "", plain).rstrip(":")


def unit_named(quantity: str, text: str) -> str | None:
    """The unit of this quantity that the text spells, if any."""
    spelled = squash(text).removeprefix("stpd").removesuffix("stpd")
    return next((u for u in UNITS[quantity] if re.fullmatch(SPELLINGS[u], spelled)), None)


def _check_quantities(names: Mapping[str, object]) -> None:
    for name in names:
        if name not in UNITS:
            raise InputError(f'"{name}" is not a quantity. {suggest(name, UNITS)}')


def known_columns(columns: Mapping[str, str | int]) -> dict[str, str]:
    """The user's columns, each a heading or a number as text."""
    _check_quantities(columns)
    named = {quantity: str(column).strip()[:80] for quantity, column in columns.items()}
    for quantity, column in named.items():
        if not column or (column.isdecimal() and not 1 <= int(column) <= MAX_COLUMNS):
            raise InputError(f"The column for {quantity} must be a heading, or a number from 1.")
    return named


def known_units(units: Mapping[str, str]) -> dict[str, str]:
    """The user's units in our spelling."""
    _check_quantities(units)
    known = {}
    for quantity, text in units.items():
        unit = "" if quantity == "signal" else unit_named(quantity, text)
        if unit is None:
            choices = ", ".join(UNITS[quantity])
            raise InputError(f'"{text}" is not a unit of {quantity}. Choose from: {choices}.')
        known[quantity] = unit
    return known
