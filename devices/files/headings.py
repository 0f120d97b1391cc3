"""Tells from a row of headings which columns could hold each quantity, and in which unit."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from devices.files.cells import Row, cell_at, clock_s, number
from devices.files.units import MAX_COLUMNS, SPELLINGS, UNITS, split_unit, squash, unit_named

_TIME = (
    r"time|zeit|tid|temps|tempo|tiempo|tijd|czas|cas|aika|ido|timp|zaman|sure|laikas|vrijeme"
    r"|время|време|час|χρονος|時間|时间|시간"
)
# Russian exports mix Cyrillic letters in with the Latin ones that look the same.
_O, _C = "[o0\u043e]", "[c\u0441]"
_NAMES = {
    "time": rf"t|{_TIME}",
    "vo2": rf"v(?:dot)?{_O}2(?:stpd|abs|absolute?)*",
    "vco2": rf"v(?:dot)?{_C}{_O}2(?:stpd|abs|absolute?)*",
    "power": r"metabolics?(?:power|rate|cost)?|energyexpenditure|ee[mh]?",
    "heart_rate": r"hr|hf|fc|heartrate|herzfrequenz|pulse?|чсс|пульс|心率|心拍数?|심박수",
}
# Taken only where no column has a plain name.
_OTHER_NAMES = {
    "time": rf"(?:elapsed|test|total|clock)(?:{_TIME})|time(?:stamp|elapsed|clock|ofday)|elapsed"
    r"|sec|seconds|minutes|hh?:mm:ss|mm:ss",
    "vo2": r"(?:oxygen|o2)(?:uptake|consumption)|sauerstoffaufnahme",
    "vco2": r"(?:carbondioxide|co2)(?:output|production)",
    "heart_rate": r"frequencecardiaque|frecuenciacardiaca|hartslag|tetno|syke|tep",
}
# How a series was processed, as in "VO2_I". Never what makes it another quantity: kg, max, pred.
_QUALIFIER = re.compile(
    r"(?<=\w)[\s_.(-]+(?:[a-km-z]|interp[a-z]*|int|raw|bxb|bbb|avg|average|mean|smooth(?:ed)?"
    r"|filt(?:ered)?|clean(?:ed)?|meas(?:ured)?|\d+ ?s(?:ec)?)(?![^\s_,.()\[])",
    re.IGNORECASE,
)


def _pattern(quantity: str, names: str) -> re.Pattern[str]:
    """A name, perhaps its unit, and perhaps the number that R or pandas adds to a repeated name."""
    units = "|".join(SPELLINGS[unit] for unit in UNITS[quantity])
    return re.compile(rf"(?:{names})(?:(?:/|in)?(?P<unit>{units}))?(?:stpd)?\d*")


_PATTERNS = {quantity: _pattern(quantity, names) for quantity, names in _NAMES.items()}
_OTHER_PATTERNS = {quantity: _pattern(quantity, names) for quantity, names in _OTHER_NAMES.items()}


@dataclass(frozen=True)
class Column:
    """`label` is the unit as the file gives it, known to us or not."""

    index: int
    heading: str
    label: str

    def __str__(self) -> str:
        return f"column {self.index + 1}" + (f' "{self.heading}"' if self.heading else "")


def names_time(cell: object) -> bool:
    return isinstance(cell, str) and bool(_PATTERNS["time"].fullmatch(squash(cell[:80])))


def is_known(text: str, named: Mapping[str, str]) -> bool:
    """Whether it is a heading or a unit, ours or the user's."""
    plain = squash(text)
    if plain.isascii() and len(plain) < 3:  # Garbled text leaves such scraps.
        return False
    return (
        any(p.fullmatch(plain) for p in (*_PATTERNS.values(), *_OTHER_PATTERNS.values()))
        or any(unit_named(quantity, text) for quantity in UNITS)
        or plain in map(squash, named.values())
    )


def is_header(found: Mapping[str, list[Column]], named: Mapping[str, str]) -> bool:
    measured = {"vo2", "power"} | (named.keys() - {"time", "vco2"})
    return (
        "time" in found
        and named.keys() <= found.keys()
        and not measured.isdisjoint(found)
        # A column given by number fits any row, so at least one must go by its heading.
        and any(not named.get(quantity, "").isdecimal() for quantity in found)
    )


def candidates(row: Row, below: Sequence[Row], named: Mapping[str, str]) -> dict[str, list[Column]]:
    texts = [" ".join(c.split())[:80] if isinstance(c, str) else "" for c in row[:MAX_COLUMNS]]
    squashed = [squash(text) for text in texts]
    unqualified = {
        i: squash(bare)
        for i, text in enumerate(texts)
        if (bare := _QUALIFIER.sub("", text)) != text
    }
    found = {}
    for quantity in UNITS:
        if quantity in named:
            labels = _as_named(named[quantity], texts, squashed)
        else:
            labels = _as_known(quantity, texts, squashed, unqualified)
        if labels:
            found[quantity] = [
                Column(i, str(cell_at(texts, i)), label or _label_below(quantity, i, below))
                for i, label in labels.items()
            ]
    return found


def _as_known(
    quantity: str, texts: list[str], squashed: list[str], unqualified: Mapping[int, str]
) -> dict[int, str]:
    """The unit in each heading that names this quantity, by the heading's index."""

    def matching(pattern: re.Pattern[str] | None, names: Mapping[int, str]) -> dict[int, str]:
        matches = {i: pattern.fullmatch(name) for i, name in names.items() if pattern and name}
        return {i: match["unit"] or "" for i, match in matches.items() if match}

    if quantity == "power" and "power_w" in texts:  # Ours. "Power (W)" is an ergometer's load.
        return {texts.index("power_w"): "W"}
    whole = dict(enumerate(squashed))
    if labels := matching(_PATTERNS.get(quantity), whole):
        return labels
    if labels := matching(_OTHER_PATTERNS.get(quantity), whole):
        return {i: unit or unit_named(quantity, texts[i]) or "" for i, unit in labels.items()}
    return matching(_PATTERNS.get(quantity), unqualified)


def _as_named(name: str, texts: list[str], squashed: list[str]) -> dict[int, str]:
    parts = [re.split(r"[(\[]", text, maxsplit=1) for text in texts]
    if name.isdecimal():
        indices = [int(name) - 1]
    else:
        wanted = squash(name)
        indices = (
            [i for i, text in enumerate(texts) if text == name]
            or [i for i, text in enumerate(squashed) if text and text == wanted]
            or [i for i, part in enumerate(parts) if wanted and squash(part[0]) == wanted]
        )
    brackets = {i: part[1].rstrip(")]") for i, part in enumerate(parts) if len(part) > 1}
    return {i: "" if squash(unit := brackets.get(i, "")) == "stpd" else unit for i in indices}


def _label_below(quantity: str, index: int, below: Sequence[Row]) -> str:
    for row in below:
        cell = cell_at(row, index)
        if not isinstance(cell, str) or math.isfinite(number(cell)) or clock_s(cell) >= 0:
            break
        if split_unit(quantity, cell):
            break
        text = squash(cell)
        if text and text != "n/a" and (unit_named(quantity, cell) or "/" in text or "kg" in text):
            return cell.strip()[:80]
    return ""
