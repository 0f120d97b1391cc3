"""Tells which breaths are new in each version of a file that a cart keeps writing."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from devices.errors import InputError
from devices.files.export import Export, parse_export
from devices.files.foreign import refuse_foreign
from devices.files.headings import is_known
from devices.files.text import decode
from devices.files.units import known_columns
from devices.files.workbooks import is_workbook
from devices.metabolics import omnia_wire
from devices.metabolics.columns import export_reading
from devices.reports import Reading

# Rows further than this behind a file's last one are no live data: an old export was copied in.
OLDEST_S = 60.0


class NewBreaths:
    """Goes by the rows' times, so a rewrite, a rolling window or a new file repeats nothing."""

    def __init__(self, columns: Mapping[str, str | int], units: Mapping[str, str]) -> None:
        self.description = ""
        self._columns, self._units = columns, units
        self._message: dict[str, str] = {}
        self._first: tuple[float, Reading] | None = None
        self._last_s, self._rows_at_last = -np.inf, 0

    def take(self, data: bytes, name: str) -> list[Reading]:
        """The last of them has just been written; the others' ages count back from it."""
        if not is_workbook(data):
            try:
                refuse_foreign(data)
            except InputError as error:
                raise InputError(f"{name}: {error}") from error
            text = decode(data, partial(is_known, named=known_columns(self._columns)))
            if not text.lstrip().startswith("<"):
                # A last line without its ending may be cut off in the middle of a number.
                data = text[: text.rfind("\n") + 1].encode()
            elif "Workbook" not in text[:4096]:
                return self._from_message(text.strip(), name)
        export = parse_export(data, name, self._columns, self._units, live=True)
        self.description = f" ({'; '.join(export.describe())})"
        return self._from_table(export)

    def _from_message(self, text: str, name: str) -> list[Reading]:
        try:
            fields = omnia_wire.fields(text)
        except omnia_wire.MessageError as error:
            raise InputError(f"{name}: {error}.") from error
        reading = omnia_wire.reading(fields, str(self._columns.get("signal", "")))
        if reading is None:
            raise InputError(f"{name}: has no VO2. Set pattern to match only the cart's files.")
        previous, self._message = self._message, fields
        return [] if fields == previous else [reading]

    def _from_table(self, export: Export) -> list[Reading]:
        times = np.maximum.accumulate(export.time_s)
        first = float(times[0]), export_reading(export, 0, 0.0)
        same_start, self._first = first == self._first, first
        if not same_start and (times[-1] < self._last_s or len(times) == 1):
            start = 0  # A new test, or a file that holds just the latest breath.
        elif times[-1] < self._last_s:
            return []  # A rewrite, caught half-way.
        else:
            before = int(np.searchsorted(times, self._last_s))
            start = min(before + self._rows_at_last, int(np.sum(times <= self._last_s)))
        at_last = int(np.count_nonzero(times == times[-1]))
        if times[-1] == self._last_s and start:
            at_last = max(at_last, self._rows_at_last)
        self._last_s, self._rows_at_last = float(times[-1]), at_last
        ages_s = times[-1] - times
        return [
            export_reading(export, row, float(ages_s[row]))
            for row in range(start, len(times))
            if ages_s[row] <= OLDEST_S
        ]
