"""ZAN's export: a list of columns with their divisors, then whole numbers, a line per breath.

The format's facts come from the R package spiro (smnnlt/spiro).
"""

import math
import re

from devices.errors import InputError
from devices.files.cells import Row, number

# The file states no units, and repeats names, so these go by their ids.
_HEADINGS = {"340": "Zeit (s)", "305": "VO2 (L/min)", "306": "VCO2 (L/min)", "310": "HR (bpm)"}
_SECTION = re.compile(r"^[ \t]*\[(parameter|data)\][ \t]*$", re.IGNORECASE | re.MULTILINE)
_COLUMN = re.compile(r"P=\s*(\d+)\s*,([^,]*),(.*)")
_BREATH = re.compile(r"B\d+=(.*)")


def is_zan(text: str) -> bool:
    if "\nP=" not in text:
        return False
    return {name.lower() for name in _SECTION.findall(text)} == {"parameter", "data"}


def zan_rows(text: str) -> tuple[list[Row], list[str]]:
    """Headings and breaths, in base units, and notes on what was left out."""
    ids, headings, divisors = _columns(_section(text, "parameter"))
    rows: list[Row] = []
    misfits = []
    lines = _section(text, "data")
    for line_number, line in lines:
        if breath := _BREATH.match(line):
            stored = breath[1].rstrip(",").split(",")[1:]  # The first number is no column.
            if len(stored) == len(divisors):
                rows.append([_divided(*pair) for pair in zip(stored, divisors, strict=True)])
            else:
                misfits.append(f"line {line_number} has {len(stored)} values")
    notes = []
    if misfits:
        cause = f"{misfits[0]} for {len(divisors)} columns"
        if len(misfits) > len(rows):
            raise InputError(f"{cause}, so its values cannot be matched to columns.")
        notes.append(f"Left out {len(misfits)} line(s) that are not whole: {cause}.")
    # The cart may save further values after the test's last breath.
    times = [number(row[ids.index("340")]) for row in rows]
    known = [(time, count) for count, time in enumerate(times, 1) if math.isfinite(time)]
    if known and (late := len(rows) - max(known)[1]):
        notes.append(f"Left out {late} line(s) that follow the latest time.")
        del rows[-late:]
    above: list[Row] = [()] * (lines[0][0] - 2 if lines else 0)
    return [*above, headings, *rows], notes


def _section(text: str, name: str) -> list[tuple[int, str]]:
    """Its lines, each with its number in the file."""
    lines, inside = [], False
    for line_number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if line.startswith("["):
            inside = line.lower() == f"[{name}]"
        elif inside:
            lines.append((line_number, line))
    return lines


def _columns(lines: list[tuple[int, str]]) -> tuple[list[str], list[str], list[float]]:
    ids: list[str] = []
    headings, divisors = [], []
    for line_number, line in lines:
        if not line.startswith("P="):
            continue
        column = _COLUMN.fullmatch(line)
        if column is None or (column[1] in _HEADINGS and not number(column[2]) > 0):
            raise InputError(f"line {line_number} is not P=id,divisor,name. Export it again.")
        known = None if column[1] in ids else _HEADINGS.get(column[1])
        ids.append(column[1])
        headings.append(known or f"{column[3].strip()} [ZAN {column[1]}]")
        divisors.append(number(column[2]))
    for needed in "340", "305":
        if needed not in ids:
            name = _HEADINGS[needed].split()[0]
            raise InputError(f"is a ZAN export without {name} (P={needed}). Export it with that.")
    return ids, headings, divisors


def _divided(stored: str, divisor: float) -> float | str:
    value = number(stored) / divisor if divisor > 0 else math.nan
    return value if math.isfinite(value) else ""
