"""Turns a column of times into seconds."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from devices.files.cells import Vector, as_thousands, clock_s, numbers
from devices.files.units import UNITS

_CLOCKS = ("m:ss", "h:mm:ss")
_DAY_S = 86400
# From one breath to the next; and the widest spacing of rows that a file's own label may claim.
_BREATH_S = (0.7, 10.0)
_ROW_S = (0.005, 1800.0)
_FEWEST_STEPS = 4


class Converted(NamedTuple):
    """`basis` says how the unit is known."""

    values: Vector
    unit: str
    basis: str


def seconds(cells: Sequence[object], stated: str | None, given: str | None) -> Converted | None:
    """None where neither the user's unit, the file's label nor the values settle the unit."""
    clock = np.array([clock_s(cell) for cell in cells], dtype=float)
    if 2 * np.isfinite(clock).sum() >= len(cells):
        return _from_clock(cells, clock, stated, given)
    values = numbers(cells)
    unit = given or stated
    if unit in ("s", "ms") and _step(values) < 0.02:  # Seconds of the day, such as "62,799".
        whole = as_thousands(cells, values)
        values = values if whole is None else whole
    if given and given not in _CLOCKS:
        return Converted(values * UNITS["time"][given], given, "given")
    if unit and unit not in _CLOCKS:
        step_s = _step(values) * UNITS["time"][unit]
        if np.isnan(step_s) or _ROW_S[0] <= step_s <= _ROW_S[1]:
            return Converted(values * UNITS["time"][unit], unit, "stated")
    # A spreadsheet that has lost its formats shows clock times as fractions of a day.
    for likely in ("days", "s") if unit else ("days", "s", "min", "ms"):
        scaled = np.round(values * UNITS["time"][likely], 6)
        if _breath_by_breath(scaled) or _averaged(scaled, likely):
            return Converted(scaled, likely, "inferred from the spacing of the rows")
    return None


def _from_clock(
    cells: Sequence[object], clock: Vector, stated: str | None, given: str | None
) -> Converted:
    has_hours = np.array([not isinstance(c, str) or c.count(":") > 1 for c in cells])
    has_hours &= np.isfinite(clock)
    unit, basis = ("h:mm:ss" if has_hours.any() else "m:ss"), "stated"
    # Excel takes "12:34" for hours and minutes, and saves it as 12:34:00.
    suspect = clock[has_hours]
    if suspect.size and not (suspect % 60).any() and given != "h:mm:ss":
        mixed = (np.isfinite(clock) & ~has_hours).any() and suspect.min() >= _DAY_S
        spaced = _breath_by_breath(suspect / 60) or _step(suspect) >= 600
        if given == "m:ss" or mixed or (spaced and stated != "h:mm:ss"):
            clock = np.where(has_hours, clock / 60, clock)
            unit, basis = "m:ss", "given" if given else "inferred: Excel took minutes for hours"
        elif stated != "h:mm:ss" and suspect.size > 1:
            basis = "assumed; if Excel took minutes for hours, give the unit m:ss"
    elif not suspect.size and given == "h:mm:ss":
        clock, unit, basis = clock * 60, given, "given"
    # Times of day start again at midnight, and minutes without hours may do so on the hour.
    period_s = 3600 if np.nanmax(clock) < 3600 else _DAY_S
    known = np.isfinite(clock)
    wraps = np.diff(clock[known], prepend=clock[known][0]) < -0.95 * period_s
    clock[known] += period_s * np.cumsum(wraps)
    return Converted(clock, unit, basis)


def _steps(values: Vector) -> Vector:
    steps = np.diff(values[np.isfinite(values)])
    return steps[steps > 0]


def _step(values: Vector) -> float:
    steps = _steps(values)
    return float(np.median(steps)) if steps.size else np.nan


def _breath_by_breath(time_s: Vector) -> bool:
    """Uneven steps, of a breath's length. Even steps of 1 could be seconds or minutes."""
    steps, step_s = _steps(time_s), _step(time_s)
    if steps.size < _FEWEST_STEPS or not _BREATH_S[0] <= step_s <= _BREATH_S[1]:
        return False
    return bool(np.mean(np.abs(steps / step_s - 1) > 0.05) > 0.2)


def _averaged(time_s: Vector, unit: str) -> bool:
    """Even steps that make sense in this unit alone."""
    shortest_s = {"days": 0.9, "s": 5.0}.get(unit, np.inf)
    return shortest_s <= _step(time_s) <= 61
