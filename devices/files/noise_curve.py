"""Reads a noise curve: the SD of a measurement's relative error against its sample time."""

import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from devices.errors import InputError
from devices.files.cells import Row, Vector, as_thousands, cell_at, is_blank, number
from devices.files.sheets import layouts
from devices.files.text import read_bytes
from devices.files.units import UNITS, split_unit, unit_named, without_units

MAX_CURVE_BYTES = 2**20
_SHAPE = "A noise curve is two columns, or two rows: the sample times, and their relative SD."
_WORDS = re.compile(r"[\w%]")
# Not a spreadsheet's error, such as #DIV/0! or #N/A, which stands for a lost point.
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]|N/?[AV]\b|##+$)")
_SD_HEADING = re.compile(r"(?<![a-z])(sd|std|sigma|noise|err|error)(?![a-z])", re.IGNORECASE)


class _Series(NamedTuple):
    heading: str
    cells: list[object]


def read_noise_curve(
    path: Path, time_unit: Literal["s", "min"] | None = None
) -> tuple[list[float], list[float]]:
    """Seconds and relative SD. The time's unit comes from its heading or from `time_unit`."""
    data = read_bytes(path, MAX_CURVE_BYTES)
    try:
        return _curve(*_two_series(data), time_unit)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def _value(cell: object) -> float:
    if isinstance(cell, str) and cell.strip().endswith("%"):
        return number(cell.strip()[:-1]) / 100
    return number(split[0] if (split := split_unit("time", cell)) else cell)


def _is_comment(row: Row) -> bool:
    return bool(_COMMENT.match(str(cell_at(row, 0))))


def _filled(row: Row) -> list[int]:
    return [index for index, cell in enumerate(row) if math.isfinite(_value(cell))]


def _two_series(data: bytes) -> tuple[_Series, _Series]:
    doubts = []
    for layout in layouts(data):
        for rows in layout.sheets:
            lines = [
                index
                for index, row in enumerate(rows)
                if len(_filled(row)) >= 2 and not _is_comment(row)
            ]
            if len(lines) >= 2:
                try:
                    return _by_rows(rows, lines) or _by_columns(rows, lines)
                except InputError as doubt:
                    doubts.append(doubt)
    raise (
        doubts[0]
        if doubts
        else InputError(
            f"holds no curve: fewer than two points have both a time and an SD. {_SHAPE}"
        )
    )


def _by_rows(rows: Sequence[Row], lines: list[int]) -> tuple[_Series, _Series] | None:
    if len(lines) != 2:
        return None
    first, second = (rows[line] for line in lines)
    start = _filled(first)[0]
    # Two by two fits either way, but times rise along a row, and an SD is below its time.
    if len(_filled(first)) == 2 and _value(first[start]) > _value(first[_filled(first)[1]]):
        return None
    one, other = (
        _Series(" ".join(map(str, row[:start])), [c for c in row[start:] if not is_blank(c)])
        for row in (first, second)
    )
    if _filled(first) != _filled(second) or len(one.cells) != len(other.cells):
        raise InputError(f"rows {lines[0] + 1} and {lines[1] + 1} do not pair up. {_SHAPE}")
    return one, other


def _by_columns(rows: Sequence[Row], lines: list[int]) -> tuple[_Series, _Series]:
    columns = _filled(rows[lines[0]])[:2]
    start = next(
        index
        for index, row in enumerate(rows)
        if index in lines or (set(_filled(row)) & set(columns) and not _is_comment(row))
    )
    for index, row in enumerate(rows[start:], start):
        if _filled(row) not in ([], columns) and not _is_comment(row):
            odd = min(set(_filled(row)) ^ set(columns))
            cell = str(cell_at(row, odd)).strip()[:40]
            fault = f'holds "{cell}"' if cell else "is empty"
            raise InputError(
                f"row {index + 1} does not hold just a time and an SD: column {odd + 1} {fault}. "
                f"Mend or delete it. {_SHAPE}"
            )
    above = [row for row in rows[:start] if _WORDS.search(str(cell_at(row, columns[1])))]
    one, other = (
        _Series(
            " ".join(str(cell_at(row, column)) for row in _headings(above, columns[0])),
            [rows[line][column] for line in lines],
        )
        for column in columns
    )
    return one, other


def _headings(above: list[Row], column: int) -> list[Row]:
    """The last row of words, and the one before it where the last holds only units."""
    only_units = above and unit_named("time", str(cell_at(above[-1], column))) in ("s", "min")
    is_name = above and len(str(cell_at(above[-1], column)).strip()) > len("[min]")
    return above[-2:] if only_units and not is_name else above[-1:]


def _times(cells: list[object], unit: str) -> list[float]:
    """A time such as "1,200" is twelve hundred where only that puts the times in order."""
    values = np.array([number(cell) for cell in cells])
    whole = as_thousands(cells, values)

    def in_order(times: Vector) -> bool:
        return bool((np.diff(times) > 0).all() or (np.diff(times) < 0).all())

    if whole is not None and (unit == "ms" or (in_order(whole) and not in_order(values))):
        values = whole
    return [float(value) for value in values]


def _curve(times: _Series, sd: _Series, time_unit: str | None) -> tuple[list[float], list[float]]:
    if _SD_HEADING.search(times.heading) and not _SD_HEADING.search(sd.heading):
        times, sd = sd, times
    words = re.findall(r"[^\W\d_]+", times.heading)
    stated = next((unit for word in reversed(words) if (unit := unit_named("time", word))), None)
    if stated and time_unit and stated != time_unit:
        raise InputError(
            f'its heading gives times in {stated}, but the unit is set to "{time_unit}".'
        )
    cells, unit = without_units("time", times.cells, stated or time_unit)
    if unit is None:
        raise InputError(
            'does not say whether its times are seconds or minutes. Set noise_time_unit = "s" '
            'or "min", or head the times with "seconds" or "minutes".'
        )
    in_percent = re.search(r"%|percent|pct", sd.heading, re.IGNORECASE)
    scale = 100 if in_percent and not any("%" in str(cell) for cell in sd.cells) else 1
    points = sorted(
        (time * UNITS["time"][unit], _value(error) / scale)
        for time, error in zip(_times(cells, unit), sd.cells, strict=True)
    )
    if not all(math.isfinite(value) for point in points for value in point):
        raise InputError(f"has a time or an SD that is no number. {_SHAPE}")
    if (largest := max(error for _, error in points)) > 1:
        raise InputError(
            f"has an SD of {largest:g}, which is {100 * largest:g}% of the cost. Give the times "
            'first and each SD as a fraction, or put "%" in the heading of the SD.'
        )
    return [time for time, _ in points], [error for _, error in points]
