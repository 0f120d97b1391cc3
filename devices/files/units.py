"""The quantities that a source can give, and the units they may come in."""

import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from functools import lru_cache

from devices.errors import InputError, suggest
from devices.files.cells import clock_s, number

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
_PER_MINUTE = r"(?:/|per)?(?:min|mn|m|мин|хв|分钟?|분|dk)1?"
# How carts write each unit, after `squash`.
SPELLINGS = {
    "s": r"s|se[ckg]s?|se[ckg][ou]nd(?:s|es?|en|er|os?|[iy])?|sn|\u0441|сек|секунды?|秒|초",
    "min": r"mins?|minut(?:e[sn]?|en|os?|[iy])?|dk|мин|минуты?|хв|分钟?|분",
    "ms": r"ms|mse[ck]|milliseconds?|мс|мсек|毫秒",
    "h": r"h|hours?|ч",
    "days": r"days?",
    "m:ss": r"(?:mm?|min):(?:ss?|se[ck])[a-z]{0,3}|(?:мм?|мин):(?:\u0441{1,2}|сек)|分:秒",
    "h:mm:ss": r"hh?:mm?(?::ss?[a-z]{0,3})?|чч?:мм(?::\u0441{2})?",
    "mL/min": rf"(?:ml|мл|毫升)(?:stpd)?{_PER_MINUTE}",
    "L/min": rf"(?:l|л|lit(?:er|re)s?)(?:stpd)?{_PER_MINUTE}|lpm",
    "W": r"w|watts?|вт",
    "kJ/min": rf"kj{_PER_MINUTE}",
    "kcal/min": rf"kcal{_PER_MINUTE}",
    "kcal/h": r"kcal/?hr?",
    "kcal/day": r"kcal/?d(?:ay)?",
    "bpm": rf"bpm|(?:1|b|beats|уд|次|拍|회)?{_PER_MINUTE}",
    "": "",
}
_WITH_UNIT = re.compile(r"([-+]?\d[\d.,:'\s]*?)\s*((?:[^\W\d]|(?<=\s)1?/)\D*1?)")
_MINUTES_AND_SECONDS = re.compile(r"(\d+) ?m(?:in)? ?([\d.,]+) ?s(?:ec)?", re.IGNORECASE)


def squash(text: str) -> str:
    """Without case, accents, spaces and decoration: "V'O₂ (L·min⁻¹)" becomes "vo2lmin1"."""
    plain = unicodedata.normalize("NFKD", text.replace("\u02bc", "")).lower()
    return unicodedata.normalize("NFC", re.sub(r"[^\w/%:]|_", "", plain).rstrip(":"))


@lru_cache(1024)
def unit_named(quantity: str, text: str) -> str | None:
    """The unit of this quantity that the text spells, if any."""
    spelled = squash(text).removeprefix("stpd").removesuffix("stpd")
    return next((u for u in UNITS[quantity] if re.fullmatch(SPELLINGS[u], spelled)), None)


def split_unit(quantity: str, cell: object) -> tuple[str, str] | None:
    """The number and the unit in a cell such as "3 s", if the unit is one of this quantity."""
    if not isinstance(cell, str) or len(text := cell.strip()) > 40:
        return None
    if quantity == "time" and (both := _MINUTES_AND_SECONDS.fullmatch(text)):
        return str(60 * int(both[1]) + number(both[2])), "s"
    match = _WITH_UNIT.fullmatch(text)
    unit = unit_named(quantity, match[2]) if match else None
    return (match[1], unit) if match and unit else None


def without_units(
    quantity: str, cells: Sequence[object], unit: str | None
) -> tuple[list[object], str | None]:
    """Bare numbers in `unit`, or else in the first unit that stands beside one; and that unit."""
    bare = list(cells)
    if not re.search(r"[^\W\d]", "".join(cell for cell in cells if isinstance(cell, str))):
        return bare, unit
    for index, cell in enumerate(cells):
        if math.isnan(number(cell)) and (split := split_unit(quantity, cell)):
            bare[index], own = split
            if math.isfinite(clock_s(split[0])):
                continue
            unit = own if unit is None or ":" in unit else unit
            if own != unit:
                bare[index] = number(split[0]) * UNITS[quantity][own] / UNITS[quantity][unit]
    return bare, unit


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
