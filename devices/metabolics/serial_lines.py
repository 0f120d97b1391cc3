"""One delimited line per breath or sample, on a serial port."""

import math
from collections.abc import Sequence
from typing import Self

from pydantic import Field, model_validator

from devices.connection import Connection
from devices.files.cells import cell_at, number
from devices.lines import MAX_LINE_BYTES, LineSplitter
from devices.metabolics.columns import StreamSettings
from devices.metabolics.rate import RateLimit
from devices.reports import Down, Report, Traffic
from devices.settings import Context, SerialSettings
from devices.transports import SerialTransport

_ADVICE = "Check the cart's cable, power, port and baud rate."
# So many lines in a row with another number of cells are the cart's new layout.
_WIDER_RUN, _NARROWER_RUN = 2, 5


class SerialLinesSettings(SerialSettings, StreamSettings):
    baud: int = Field(9600, gt=0)
    delimiter: str = Field(",", min_length=1, max_length=1)

    @model_validator(mode="after")
    def _numbered(self) -> Self:
        if not all(isinstance(column, int) for column in self.columns.values()):
            raise ValueError("columns on a serial line are numbers, counted from 1")
        return self

    def create(self, context: Context) -> "SerialLines":
        return SerialLines(Connection(SerialTransport(self.port, self.baud), context.tap), self)


class SerialLines:
    def __init__(self, connection: Connection, settings: SerialLinesSettings) -> None:
        self._connection, self._settings = connection, settings
        self._lines, self._limit = LineSplitter(), RateLimit()
        self._in_step = False
        # The usual and the latest number of cells, and how many lines in a row had the latter.
        self._usual = self._latest = self._run = 0

    def poll(self, now_s: float) -> Sequence[Report]:
        reports: list[Report] = []
        change = self._connection.change(now_s)
        if isinstance(change, Down):
            reports.append(Down(f"{change.cause} {_ADVICE}"))
        elif change is not None:
            self._lines, self._in_step = LineSplitter(), False
            reports.append(change)
        data = self._connection.read().replace(b"\r", b"\n")
        if not self._in_step:
            # However long the port was quiet, its first bytes may be the tail of a line.
            _, ending, data = data.partition(b"\n")
            self._in_step = bool(ending)
        dropped = self._lines.dropped
        reports += [self._hear(line) for line in self._lines.feed(data) if line.strip()]
        if self._lines.dropped > dropped:
            reports.append(Traffic("ignored", f"From the cart: over {MAX_LINE_BYTES} bytes"))
        return self._limit(reports, now_s)

    def close(self) -> None:
        self._connection.close()

    def _hear(self, line: bytes) -> Report:
        delimiter, columns = self._settings.delimiter, self._settings.columns
        cells = line.decode("latin-1").split(None if delimiter == " " else delimiter)
        values = {
            quantity: number(str(cell_at(cells, int(column) - 1)).strip('" '))
            for quantity, column in columns.items()
        }
        whole = len(cells) >= max(map(int, columns.values()))
        reading = self._settings.reading(values) if whole else None
        if reading and self._is_usual(cells):
            return reading
        return Traffic("ignored", f"From the cart: {repr(line[:200])[2:-1]}")

    def _is_usual(self, cells: list[str]) -> bool:
        """Half a line, or two run together, has another number of cells than the cart's others."""
        width = len(cells)
        while cells[width - 1].strip('" ')[:1].isalpha() and math.isnan(number(cells[width - 1])):
            width -= 1  # A remark at the end shifts nothing.
        self._run = self._run + 1 if width == self._latest else 1
        self._latest = width
        if not self._usual or self._run >= (_WIDER_RUN if width > self._usual else _NARROWER_RUN):
            self._usual = width
        return width == self._usual
