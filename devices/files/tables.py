"""Finds tables of breaths among a file's rows: headings that we know, with numbers below."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from devices.files.cells import cell_at, clock_s, is_blank, number
from devices.files.sheets import Row
from devices.files.units import MAX_COLUMNS, SPELLINGS, UNITS, squash, unit_named

MAX_PREAMBLE_ROWS = 2000
_UNIT_ROWS = 4
_TIME = r"time|zeit|tid|temps|tempo|tiempo|tijd|czas|cas|aika|ido|время|時間|时间"
_NAMES = {
    "time": rf"t|{_TIME}",
    "vo2": r"v(?:dot)?[o0]2(?:stpd|abs|absolute?)*",
    "vco2": r"v(?:dot)?c[o0]2(?:stpd|abs|absolute?)*",
    "power": r"metabolics?(?:power|rate|cost)?|energyexpenditure|ee[mh]?",
    "heart_rate": r"hr|hf|fc|heartrate|herzfrequenz|pulse?|чсс",
}
# Taken only where no column has a plain name.
_OTHER_TIMES = (
    rf"(?:elapsed|test|total|clock)(?:{_TIME})|time(?:stamp|elapsed|clock|ofday)|elapsed"
    r"|sec|seconds|minutes|hh?:mm:ss|mm:ss"
)


def _pattern(quantity: str, names: str) -> re.Pattern[str]:
    """A name, perhaps its unit, and perhaps the number that R or pandas adds to a repeated name."""
    units = "|".join(SPELLINGS[unit] for unit in UNITS[quantity])
    return re.compile(rf"(?:{names})(?:(?:/|in)?(?P<unit>{units}))?(?:stpd)?\d*")


_PATTERNS = {quantity: _pattern(quantity, names) for quantity, names in _NAMES.items()}
_OTHER_TIME_PATTERN = _pattern("time", _OTHER_TIMES)


@dataclass(frozen=True)
class Column:
    """`label` is the unit as the file gives it, known to us or not."""

    index: int
    heading: str
    label: str

    def __str__(self) -> str:
        return f"column {self.index + 1}" + (f' "{self.heading}"' if self.heading else "")


@dataclass
class Table:
    """The columns that could hold each quantity, and the rows that have a time and a value."""

    sheet: int
    header: Row
    candidates: dict[str, list[Column]]
    rows: list[Row] = field(default_factory=list)
    row_numbers: list[int] = field(default_factory=list)
    passed_over: set[int] = field(default_factory=set)

    def cells(self, column: Column) -> list[object]:
        return [cell_at(row, column.index) for row in self.rows]

    def time_of(self, row: Row) -> float:
        """The row's time in the file's own unit; NaN where the row is no breath."""
        for column in self.candidates["time"]:
            cell = cell_at(row, column.index)
            if math.isfinite(time := clock_s(cell)) or math.isfinite(time := number(cell)):
                return time if self._has_value(row) else math.nan
        return math.nan

    def has_number(self, row: Row) -> bool:
        times = [cell_at(row, column.index) for column in self.candidates["time"]]
        return self._has_value(row) or any(clock_s(t) >= 0 or number(t) >= 0 for t in times)

    def _has_value(self, row: Row) -> bool:
        return any(
            math.isfinite(number(cell_at(row, column.index)))
            for quantity, columns in self.candidates.items()
            if quantity != "time"
            for column in columns
        )

    def __str__(self) -> str:
        return f"sheet {self.sheet}, rows {self.row_numbers[0]} to {self.row_numbers[-1]}"


def find_tables(sheet: int, rows: Sequence[Row], named: Mapping[str, str]) -> list[Table]:
    """`named` holds the user's columns, each as a heading or a number counted from 1."""
    tables = [table for table in _scan(sheet, rows, named, None) if table.rows]
    if not tables and "time" in named and len(named) > 1:
        numbered = _candidates((), [], named)
        if numbered.keys() == named.keys():  # Numbers need no headings.
            bare = Table(sheet, (), numbered)
            tables = [table for table in _scan(sheet, rows, named, bare) if table.rows]
    return tables


def _scan(
    sheet: int, rows: Sequence[Row], named: Mapping[str, str], table: Table | None
) -> Iterator[Table]:
    last_time, last_index = -math.inf, 0
    between: list[int] = []
    for index, row in enumerate(rows):
        if table and math.isfinite(time := table.time_of(row)):
            if between and time < last_time:  # A summary, or another test.
                yield table
                table = Table(sheet, table.header, table.candidates)
            elif table.rows:
                table.passed_over.update(between)
            table.rows.append(row)
            table.row_numbers.append(index + 1)
            last_time, last_index, between = time, index, []
        elif index - last_index > MAX_PREAMBLE_ROWS and not (table and table.rows):
            break
        elif not all(map(is_blank, row)):
            between.append(index + 1)
            if table and row == table.header:
                continue
            # Above and below a table, only a row that holds a number may have been a breath.
            if table and (not table.rows or index == last_index + 1) and table.has_number(row):
                table.passed_over.add(index + 1)
            found = _candidates(row, rows[index + 1 : index + 1 + _UNIT_ROWS], named)
            if _is_header(found, named):
                if table:
                    yield table
                table, last_time, last_index = Table(sheet, row, found), -math.inf, index
    if table:
        yield table


def _is_header(found: Mapping[str, list[Column]], named: Mapping[str, str]) -> bool:
    measured = {"vo2", "power"} | (named.keys() - {"time", "vco2"})
    return (
        "time" in found
        and named.keys() <= found.keys()
        and not measured.isdisjoint(found)
        # A column given by number fits any row, so at least one must go by its heading.
        and any(not named.get(quantity, "").isdecimal() for quantity in found)
    )


def _candidates(
    row: Row, below: Sequence[Row], named: Mapping[str, str]
) -> dict[str, list[Column]]:
    texts = [" ".join(c.split())[:80] if isinstance(c, str) else "" for c in row[:MAX_COLUMNS]]
    squashed = [squash(text) for text in texts]
    found = {}
    for quantity in UNITS:
        if quantity in named:
            labels = _as_named(named[quantity], texts, squashed)
        else:
            labels = _as_known(quantity, texts, squashed)
        if labels:
            found[quantity] = [
                Column(i, str(cell_at(texts, i)), label or _label_below(quantity, i, below))
                for i, label in labels.items()
            ]
    return found


def _as_known(quantity: str, texts: list[str], squashed: list[str]) -> dict[int, str]:
    """The unit in each heading that names this quantity, by the heading's index."""

    def matching(pattern: re.Pattern[str]) -> dict[int, str]:
        matches = {i: pattern.fullmatch(text) for i, text in enumerate(squashed) if text}
        return {i: match["unit"] or "" for i, match in matches.items() if match}

    labels = matching(_PATTERNS[quantity]) if quantity in _PATTERNS else {}
    if quantity == "time" and not labels:
        others = matching(_OTHER_TIME_PATTERN)
        return {i: unit or unit_named("time", texts[i]) or "" for i, unit in others.items()}
    if quantity == "power" and "power_w" in texts:  # Ours. "Power (W)" is an ergometer's load.
        return {texts.index("power_w"): "W"}
    return labels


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
        text = squash(cell)
        if text and text != "n/a" and (unit_named(quantity, cell) or "/" in text or "kg" in text):
            return cell.strip()[:80]
    return ""
