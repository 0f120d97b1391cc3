"""A table of breaths: the columns that could hold each quantity, and the rows below them."""

import math
from dataclasses import dataclass, field

from devices.files.cells import Row, cell_at, clock_s, number
from devices.files.headings import Column
from devices.files.units import split_unit


@dataclass
class Table:
    """`rows` are those with a time and a value. Rows are numbered from 1, as in a spreadsheet."""

    sheet: int
    header: Row
    candidates: dict[str, list[Column]]
    # False for rows that start the clock again, and only borrow the headings above.
    has_own_header: bool = True
    subheadings: list[Row] = field(default_factory=list)
    rows: list[Row] = field(default_factory=list)
    row_numbers: list[int] = field(default_factory=list)
    passed_over: set[int] = field(default_factory=set)
    set_aside: list[int] = field(default_factory=list)
    jumps: list[int] = field(default_factory=list)

    @property
    def measured(self) -> list[int]:
        """The indices of the columns that the cost comes from."""
        for quantities in ("vo2", "vco2"), ("power",), ("signal",), ("heart_rate",):
            if quantities[0] in self.candidates:
                return [c.index for q in quantities for c in self.candidates.get(q, [])]
        return []

    @property
    def span(self) -> range:
        """From the first column in use to the last."""
        indices = [column.index for columns in self.candidates.values() for column in columns]
        return range(min(indices), max(indices) + 1)

    def cells(self, column: Column) -> list[object]:
        return [cell_at(row, column.index) for row in self.rows]

    def drop(self, positions: set[int]) -> None:
        self.rows = [row for i, row in enumerate(self.rows) if i not in positions]
        self.row_numbers = [n for i, n in enumerate(self.row_numbers) if i not in positions]

    def time_of(self, row: Row) -> float:
        """The row's time in the file's own unit; NaN where the row is no breath."""
        time = self._time(row)
        return time if math.isfinite(time) and self._has_value(row) else math.nan

    def has_number(self, row: Row) -> bool:
        return self._has_value(row) or self._time(row) >= 0

    def _time(self, row: Row) -> float:
        for column in self.candidates["time"]:
            if math.isfinite(time := _value("time", cell_at(row, column.index))):
                return time
        return math.nan

    def _has_value(self, row: Row) -> bool:
        return any(
            math.isfinite(_value(quantity, cell_at(row, column.index)))
            for quantity, columns in self.candidates.items()
            if quantity != "time"
            for column in columns
        )

    def __str__(self) -> str:
        return f"sheet {self.sheet}, rows {self.row_numbers[0]} to {self.row_numbers[-1]}"


def _value(quantity: str, cell: object) -> float:
    if quantity == "time" and math.isfinite(value := clock_s(cell)):
        return value
    if math.isnan(value := number(cell)) and (split := split_unit(quantity, cell)):
        return _value(quantity, split[0])
    return value
