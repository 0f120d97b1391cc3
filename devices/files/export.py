"""Reads the breaths in a cart's export. Nothing but the chosen columns leaves this module."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from devices.errors import InputError
from devices.files.cells import Vector, is_blank
from devices.files.choice import Chooser, Taken
from devices.files.sheets import Row, layouts
from devices.files.tables import Table, find_tables
from devices.files.text import read_bytes
from devices.files.units import known_columns, known_units

MAX_EXPORT_BYTES = 200 * 2**20
# A second table this long, and half as long as the first, could be the one that is meant.
_RIVAL_ROWS = 5


@dataclass(frozen=True)
class Export:
    """Every breath, unfiltered and in the file's order. Gas is in mL/min; an empty cell is NaN.

    `taken` says which column and unit gave each quantity, and `notes` what was left out.
    """

    time_s: Vector
    vo2: Vector | None
    vco2: Vector | None
    power_w: Vector | None
    heart_rate_bpm: Vector | None
    signal: Vector | None
    taken: Mapping[str, Taken]
    notes: tuple[str, ...]

    def describe(self) -> list[str]:
        """The columns and units that were taken, in words."""
        return [
            f"{quantity}: {t.column}" + (f" in {t.unit} ({t.basis})" if t.basis else "")
            for quantity, t in self.taken.items()
        ]


def read_export(
    path: Path,
    columns: Mapping[str, str | int] | None = None,
    units: Mapping[str, str] | None = None,
    table: int | None = None,
) -> Export:
    """`columns` and `units` go by quantity, such as "vo2". `table` picks one of several."""
    return parse_export(read_bytes(path, MAX_EXPORT_BYTES), str(path), columns, units, table)


def parse_export(
    data: bytes,
    name: str,
    columns: Mapping[str, str | int] | None = None,
    units: Mapping[str, str] | None = None,
    table: int | None = None,
) -> Export:
    named, given = known_columns(columns or {}), known_units(units or {})
    try:
        tables = _tables(data, named)
        chosen = _pick(tables, table)
        notes = [f"Left out another table ({other})." for other in tables if other is not chosen]
        return _export(chosen, Chooser(chosen, named, given).choose(), notes[:10])
    except InputError as error:
        raise InputError(f"{name}: {str(error).rstrip('.')}.") from error


def _tables(data: bytes, named: Mapping[str, str]) -> list[Table]:
    for sheets, delimiter in layouts(data):
        tables = [t for n, rows in enumerate(sheets, 1) for t in find_tables(n, rows, named)]
        if tables:
            _check_alignment(max(tables, key=lambda table: len(table.rows)), delimiter)
            return tables
    wanted = ", ".join(f'{quantity} in "{column}"' for quantity, column in named.items())
    raise InputError(
        f"found no table of breaths with {wanted or 'a time, and VO2 or metabolic power'}. Name "
        "the columns by heading or number: --column time=1 --column vo2=2, or "
        "columns = { time = 1, vo2 = 2 } in a protocol file."
    )


def _check_alignment(table: Table, delimiter: str) -> None:
    """Values that slip under another heading would be read as that quantity."""

    def filled(row: Row) -> int:
        return next((i + 1 for i in reversed(range(len(row))) if not is_blank(row[i])), 0)

    if delimiter not in (",", " "):
        return
    widths = [filled(row) for row in table.rows]
    width = len(table.header) or Counter(widths).most_common(1)[0][0]
    odd = [i for i, w in enumerate(widths) if w > width or (w < width and delimiter == " ")]
    if odd:
        raise InputError(
            f"row {table.row_numbers[odd[0]]} has {widths[odd[0]]} cells where {width} are "
            "expected, so its values cannot be matched to columns. Export it with tabs or "
            "semicolons between the cells."
        )


def _pick(tables: list[Table], number: int | None) -> Table:
    listed = "; ".join(f"{n} is {table}" for n, table in enumerate(tables[:10], 1))
    if number is not None:
        if not 1 <= number <= len(tables):
            raise InputError(f"has no table {number}. Table {listed}.")
        return tables[number - 1]
    longest, *others = sorted(tables, key=lambda table: -len(table.rows))
    if others and len(others[0].rows) >= max(_RIVAL_ROWS, len(longest.rows) / 2):
        raise InputError(
            f"holds several tables of breaths: {listed}. Choose with `exoloop breaths --table`, "
            "or save the right one by itself."
        )
    return longest


def _export(table: Table, taken: dict[str, Taken], notes: list[str]) -> Export:
    main = next(taken[q] for q in ("vo2", "power", "signal", "heart_rate") if q in taken)
    kept = np.isfinite(taken["time"].values) & np.isfinite(main.values)
    if not kept.any():
        raise InputError("no row has both a time and a value.")
    numbers = np.array(table.row_numbers)
    if left_out := sorted([*table.passed_over, *numbers[~kept]]):
        notes.append(
            f"Left out {len(left_out)} row(s) without a time or a value, from row {left_out[0]}."
        )
    values = {quantity: column.values[kept] for quantity, column in taken.items()}
    if (back := np.flatnonzero(np.diff(values["time"]) < 0)).size:
        notes.append(f"Time goes backwards at row {numbers[kept][back[0] + 1]}.")
    return Export(
        time_s=values["time"],
        vo2=values.get("vo2"),
        vco2=values.get("vco2"),
        power_w=values.get("power"),
        heart_rate_bpm=values.get("heart_rate"),
        signal=values.get("signal"),
        taken=taken,
        notes=tuple(notes),
    )
