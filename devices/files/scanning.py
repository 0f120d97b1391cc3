"""Finds the tables of breaths among a sheet's rows, and where each one ends."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from enum import Enum, auto
from itertools import pairwise, takewhile
from statistics import median

from devices.files.cells import Row, cell_at, filled_width, is_blank, number
from devices.files.headings import Column, candidates, is_header, names_time
from devices.files.tables import Table

MAX_PREAMBLE_ROWS = 2000
_UNIT_ROWS = 4
# Rows compared on either side of a break, and the ratios at which they are alike or far apart.
_NEARBY, _ALIKE, _APART = 5, 1.5, 3.0
_MIDNIGHT_S = 82_000
_SUMMARY = re.compile(
    r"\s*(totals?|sum|summe|gesamt|mean|average|avg|median|mittelwert|moyenne|sd|stdev)[\s.:]*",
    re.IGNORECASE,
)
_WORD = re.compile(r"\s*[(\[]?[^\W\d]")


class _Sequel(Enum):
    """What the rows after a break are."""

    SAME_TABLE = auto()
    JUMP = auto()
    ANOTHER_TEST = auto()
    OTHER_QUANTITIES = auto()


def find_tables(sheet: int, rows: Sequence[Row], named: Mapping[str, str]) -> list[Table]:
    """Some may have headings and no rows. `named` holds the user's columns."""
    tables = _Scan(sheet, rows, named).tables()
    if not any(table.rows for table in tables) and "time" in named and len(named) > 1:
        numbered = candidates((), [], named)
        if numbered.keys() == named.keys():  # Numbers need no headings.
            bare = _Scan(sheet, rows, named, Table(sheet, (), numbered)).tables()
            tables = [table for table in bare if table.rows]
    return tables


class _Scan:
    def __init__(
        self, sheet: int, rows: Sequence[Row], named: Mapping[str, str], bare: Table | None = None
    ) -> None:
        self._sheet, self._rows, self._named = sheet, rows, named
        self._tables = [bare] if bare else []
        # The index of the latest header or row of numbers, and those of the text since.
        self._latest = 0
        self._between: list[int] = []
        self._repeated_at: int | None = None
        self._aside = False

    def tables(self) -> list[Table]:
        for index, row in enumerate(self._rows):
            if not row:
                continue
            table = self._tables[-1] if self._tables else None
            if table and self._is_summary(table, index):
                self._between.append(index)
            elif table and math.isfinite(table.time_of(row)):
                self._numbers(table, index)
            elif index - self._latest > MAX_PREAMBLE_ROWS and not (table and table.rows):
                break
            elif not all(map(is_blank, row)):
                self._text(table, index)
        return self._tables

    def _is_summary(self, table: Table, index: int) -> bool:
        """A row of totals or means that closes the table. Its time may be a total too."""
        if not table.rows or not _has_summary_label(self._rows[index]):
            return False
        following = self._rows[index + 1 : index + 2]
        return all(_has_summary_label(r) or not table.has_number(r) for r in following) and (
            not _has_summary_label(table.rows[-1])
        )

    def _numbers(self, table: Table, index: int) -> None:
        if index > self._latest + 1:
            sequel = self._sequel(table, index)
            self._aside = sequel is _Sequel.OTHER_QUANTITIES
            if sequel is _Sequel.ANOTHER_TEST:
                headed = self._repeated_at is not None
                table = Table(
                    self._sheet, table.header, table.candidates, headed, table.subheadings
                )
                self._tables.append(table)
            elif table.rows and not self._aside:
                table.passed_over.update(i + 1 for i in self._between)
                table.jumps += [index + 1] * (sequel is _Sequel.JUMP)
        if self._aside:
            table.set_aside.append(index + 1)
        else:
            table.rows.append(self._rows[index])
            table.row_numbers.append(index + 1)
        self._latest, self._between, self._repeated_at = index, [], None

    def _text(self, table: Table | None, index: int) -> None:
        row = self._rows[index]
        found = candidates(row, self._rows[index + 1 : index + 1 + _UNIT_ROWS], self._named)
        if not is_header(found, self._named):
            if table and not table.rows and index == self._latest + 1 + len(table.subheadings):
                table.subheadings.append(row)
            # Above and below a table, only a row that holds a number may have been a breath.
            if table and (not table.rows or index == self._latest + 1) and table.has_number(row):
                table.passed_over.add(index + 1)
            self._between.append(index)
        elif table and table.rows and _same_columns(found, table.candidates):  # A new page.
            self._between.append(index)
            self._repeated_at, self._aside = index, False
        else:
            self._tables.append(Table(self._sheet, row, found))
            self._latest, self._between, self._repeated_at, self._aside = index, [], None, False

    def _sequel(self, table: Table, index: int) -> _Sequel:
        text = [self._rows[i] for i in self._between if i > (self._repeated_at or -1)]
        text = [row for row in text if row not in table.subheadings]
        if (table.header or table.rows) and any(_heads_another_table(table, row) for row in text):
            return _Sequel.OTHER_QUANTITIES
        if not table.rows:
            return _Sequel.OTHER_QUANTITIES if self._aside else _Sequel.SAME_TABLE
        double_spaced = len(table.rows) < 2 or table.row_numbers[-2] < table.row_numbers[-1] - 1
        if double_spaced and not (self._between or self._aside):
            return _Sequel.SAME_TABLE
        before = table.rows[-_NEARBY:]
        after = list(
            takewhile(
                lambda r: math.isfinite(table.time_of(r)), self._rows[index : index + _NEARBY]
            )
        )
        first, last, now = map(table.time_of, (table.rows[0], before[-1], after[0]))
        # After a mere blank row, a small step back in time is no new start.
        restarts = 0 < last - now < _MIDNIGHT_S and bool(self._between or now < (first + last) / 2)
        if self._repeated_at is None:
            # One odd breath is no jump, and neither is a steep rise.
            jump = min(
                max(_ratio(_column(one, i), _column(other, i)) for i in table.measured)
                for one, other in [(before, after), (before[-1:], after[:1])]
            )
            unlike = _ratio(_steps(table, before), _steps(table, after)) > _APART or (
                {*map(filled_width, before)}.isdisjoint(map(filled_width, after))
            )
            if self._aside or any(_has_words_for_values(table, row) for row in text):
                if jump > _ALIKE or unlike or (self._aside and restarts):
                    return _Sequel.OTHER_QUANTITIES
            elif jump > _APART and unlike and len(after) > 1 and len(before) > 2:
                return _Sequel.OTHER_QUANTITIES
            elif jump > _APART and not restarts:
                return _Sequel.JUMP
        return _Sequel.ANOTHER_TEST if restarts else _Sequel.SAME_TABLE


def _same_columns(new: Mapping[str, list[Column]], old: Mapping[str, list[Column]]) -> bool:
    """A repeated header may leave out the units, but may not change them."""
    return new.keys() == old.keys() and all(
        len(new[quantity]) == len(columns)
        and all(
            (a.index, a.heading, a.label or b.label) == (b.index, b.heading, b.label)
            for a, b in zip(new[quantity], columns, strict=True)
        )
        for quantity, columns in old.items()
    )


def _has_summary_label(row: Row) -> bool:
    return any(isinstance(cell, str) and _SUMMARY.fullmatch(cell) for cell in row[:2])


def _words(cells: Iterable[object]) -> set[str]:
    return {cell.strip() for cell in cells if isinstance(cell, str) and _WORD.match(cell)}


def _heads_another_table(table: Table, row: Row) -> bool:
    """A time's heading beside others that are not ours, as above a block of blood pressures."""
    cells = row[table.span.start : table.span.stop]
    return len(_words(cells)) > 1 and any(map(names_time, cells))


def _has_words_for_values(table: Table, row: Row) -> bool:
    """Headings in an unknown language look so, but so may a remark amid the breaths."""
    indices = [table.candidates["time"][0].index, *table.measured]
    return len(_words(cell_at(row, index) for index in indices)) > 1


def _column(rows: Sequence[Row], index: int) -> list[float]:
    return [number(cell_at(row, index)) for row in rows]


def _steps(table: Table, rows: Sequence[Row]) -> list[float]:
    return [later - earlier for earlier, later in pairwise(map(table.time_of, rows))]


def _ratio(one: list[float], other: list[float]) -> float:
    """The larger median over the smaller; 1 where there is nothing to compare."""
    positive = [[value for value in values if value > 0] for values in (one, other)]
    if not all(positive):
        return 1.0
    low, high = sorted(map(median, positive))
    # "1,002" after "998" is no jump, but a thousands separator.
    return min(high / low, max(high / low / 1000, 1000 * low / high) if 1 <= low < 10 else math.inf)
