"""Numbers and clock times, however a locale or a spreadsheet spells them. NaN stands for none."""

import datetime as dt
import math
import re
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Row: TypeAlias = Sequence[object]
Vector: TypeAlias = NDArray[np.float64]

# Far above any measurement, and low enough that sums and unit conversions cannot overflow.
_LARGEST = 1e15
# The minus sign, and the full-width signs of East Asian keyboards. float() takes their digits.
_PLAIN_SIGNS = str.maketrans("\u2212\uff0d\uff0e\uff0c", "--.,")
_SPACED = re.compile(r"(?<=\d)[\s'’](?=\d{3}(?!\d))")
_GROUPED = re.compile(r"-?[1-9]\d{0,2}([.,])\d{3}(?:\1\d{3})*")
_BOTH_MARKS = re.compile(r"(-?[1-9]\d{0,2}([.,])\d{3}(?:\2\d{3})*)(?!\2)[.,](\d*)")
_MONTH = r"[^\W\d]{3,12}\.?"
_DATE = (
    rf"\d{{1,4}}[-./]\d\d?[-./]\d{{1,4}}|\d{{4}}[年년] ?\d\d?[月월] ?\d\d?[日일]"
    rf"|(?:{_MONTH},? )?(?:\d\d?\.?[- ]{_MONTH}[- ]|{_MONTH} \d\d?,? )\d{{2,4}}"
)
_CLOCK = re.compile(
    rf"(?:(?:{_DATE}),?[ T]+)?(-)?"
    r"(?:(\d{1,4}):)?(\d{1,4}):([0-5]?\d(?:[.,]\d+)?)\s*(?:([ap])\.?m\.?|z|[+-]\d\d:?\d\d)?",
    re.IGNORECASE,
)


def cell_at(row: Row, index: int) -> object:
    return row[index] if index < len(row) else ""


def is_blank(cell: object) -> bool:
    return isinstance(cell, str) and not cell.strip()


def filled_width(row: Row) -> int:
    """The number of cells, without the blank ones at the end."""
    width = len(row)
    while width and is_blank(row[width - 1]):
        width -= 1
    return width


def number(cell: object) -> float:
    """A lone point or comma is the decimal mark; `numbers` can tell better from a whole column."""
    if isinstance(cell, str):
        value = _spelled(cell)
    elif isinstance(cell, int | float) and not isinstance(cell, bool):
        value = float(cell)
    else:
        return math.nan
    return value if abs(value) < _LARGEST else math.nan


def _spelled(text: str) -> float:
    if "_" in text:  # Python reads 1_000, but no cart writes it.
        return math.nan
    try:
        return float(text.replace(",", "."))
    except ValueError:
        text = text.translate(_PLAIN_SIGNS).strip().removeprefix("'")
        text = _SPACED.sub("", text)
    if both := _BOTH_MARKS.fullmatch(text):
        text = f"{both[1].replace(both[2], '')}.{both[3]}"
    elif (grouped := _GROUPED.fullmatch(text)) and text.count(grouped[1]) > 1:
        text = text.replace(grouped[1], "")
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return math.nan


def numbers(cells: Sequence[object]) -> Vector:
    """A column's values. "1,234" among values such as "987" has a thousands separator."""
    values = np.array([number(cell) for cell in cells], dtype=float)
    whole = as_thousands(cells, values)
    if whole is not None:
        marked = whole > values
        plain = values[~marked & np.isfinite(values)]
        if marked.any() and plain.size and plain.max() > 5 * values[marked].max():
            return whole
    return values


def as_thousands(cells: Sequence[object], values: Vector) -> Vector | None:
    """The column with its marks read as thousands separators, if every cell allows that."""
    whole = values.copy()
    grouping, decimal = set(), set()
    for index, cell in enumerate(cells):
        if not isinstance(cell, str):  # A workbook's number says nothing of the marks in its text.
            continue
        if match := _GROUPED.fullmatch(cell.strip()):
            whole[index] = number(match[0].replace(match[1], ""))
            grouping.add(match[1])
        elif values[index] % 1 > 0:
            decimal.add("," if cell.rfind(",") > cell.rfind(".") else ".")
    return None if grouping & decimal else whole


def clock_s(cell: object) -> float:
    """Seconds in `m:ss`, `h:mm:ss` or an Excel time. A date in front is passed over."""
    if isinstance(cell, str):
        match = _CLOCK.fullmatch(cell.strip()) if ":" in cell else None
        if match is None:
            return math.nan
        sign, hours, minutes, seconds, half = match.groups()
        first, second, third = int(hours or 0), int(minutes), float(seconds.replace(",", "."))
        if half:
            if hours is None:
                first, second, third = second, int(third), 0.0
            first = first % 12 + 12 * (half.lower() == "p")
        return (-1 if sign else 1) * (3600 * first + 60 * second + third)
    if isinstance(cell, dt.timedelta):
        return cell.total_seconds()
    if isinstance(cell, dt.time | dt.datetime):
        return 3600 * cell.hour + 60 * cell.minute + cell.second + cell.microsecond / 1e6
    return math.nan
