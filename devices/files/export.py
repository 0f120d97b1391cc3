"""Reads the breaths in a cart's export. Nothing but the chosen columns leaves this module."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from devices.errors import InputError
from devices.files.alignment import align
from devices.files.cells import Vector
from devices.files.choice import Chooser, Taken
from devices.files.headings import is_known
from devices.files.plausibility import check_gases, remarks
from devices.files.scanning import find_tables
from devices.files.sheets import Layout, layouts
from devices.files.tables import Table
from devices.files.text import read_bytes
from devices.files.units import known_columns, known_units

MAX_EXPORT_BYTES = 200 * 2**20
# A second table this long, and half as long as the first, could be the one that is meant.
_RIVAL_ROWS = 5
_LISTED = 10


@dataclass(frozen=True)
class Export:
    """Every breath, unfiltered and in the file's order. Gas is in mL/min; an empty cell is NaN.

    `taken` says which column and unit gave each quantity, and `notes` what was left out or
    looks wrong.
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
    live: bool = False,
) -> Export:
    """In a `live` file, which a cart is still writing, a garbled row is left out, not refused."""
    named, given = known_columns(columns or {}), known_units(units or {})
    try:
        layout, tables = _tables(data, named)
        chosen = _pick(tables, table)
        notes = [*layout.notes, *_left_out(tables, chosen)]
        unended = chosen.row_numbers[-1] == len(layout.sheets[chosen.sheet - 1])
        notes += align(chosen, layout.delimiter, named, unended, live)
        taken = Chooser(chosen, named, given).choose()
        if not {"vo2", "vco2"} <= named.keys():
            check_gases(taken)
        return _export(chosen, taken, notes)
    except InputError as error:
        raise InputError(f"{name}: {str(error).rstrip('.')}.") from error


def _tables(data: bytes, named: Mapping[str, str]) -> tuple[Layout, list[Table]]:
    bare_headings = []
    for layout in layouts(data, partial(is_known, named=named)):
        found = [t for n, rows in enumerate(layout.sheets, 1) for t in find_tables(n, rows, named)]
        if tables := [table for table in found if table.rows]:
            return layout, tables
        bare_headings += found
    if bare_headings:
        empty = bare_headings[0]
        columns = [str(c[0]) for q, c in empty.candidates.items() if q != "heart_rate"]
        raise InputError(
            f"has headings ({', '.join(columns)}), but no breaths: no row below them holds both "
            "a time and a number. Check that the test was recorded, and export it again."
        )
    wanted = ", ".join(f'{quantity} in "{column}"' for quantity, column in named.items())
    raise InputError(
        f"found no table of breaths with {wanted or 'a time, and VO2 or metabolic power'}. Name "
        "the columns by heading or number: --column time=1 --column vo2=2, or "
        "columns = { time = 1, vo2 = 2 } in a protocol file."
    )


def _pick(tables: list[Table], number: int | None) -> Table:
    listed = "; ".join(f"{n} is {table}" for n, table in enumerate(tables[:_LISTED], 1))
    if len(tables) > _LISTED:
        listed += f"; and so on, up to {len(tables)}, which is {tables[-1]}"
    if number is not None:
        if not 1 <= number <= len(tables):
            raise InputError(f"has no table {number}, only {len(tables)}. Table {listed}.")
        return tables[number - 1]
    longest, *others = sorted(tables, key=lambda table: -len(table.rows))
    # Length alone cannot vouch for rows that have no headings of their own.
    rival_rows = max(_RIVAL_ROWS, len(longest.rows) / 2 * longest.has_own_header)
    if others and len(others[0].rows) >= min(rival_rows, max(2, len(longest.rows))):
        raise InputError(
            f"holds several tables of breaths: {listed}. Choose one of the {len(tables)} tables "
            "with `exoloop breaths --table`, or save the right one by itself."
        )
    return longest


def _left_out(tables: list[Table], chosen: Table) -> list[str]:
    others = [table for table in tables if table is not chosen]
    notes = [f"Left out another table ({other})." for other in others[:_LISTED]]
    if len(others) > _LISTED:
        notes.append(f"Left out {len(others) - _LISTED} more of the {len(tables)} tables.")
    if aside := chosen.set_aside:
        notes.append(
            f"Left out {len(aside)} row(s) of a table that holds no breaths, from row {aside[0]}."
        )
    if chosen.jumps:
        notes.append(
            f"The values jump after a break, at row {chosen.jumps[0]}. If another table starts "
            "there, save the breaths by themselves."
        )
    return notes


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
    if "vco2" in table.candidates and "vco2" not in taken:
        notes.append(f"There is no VCO2: {table.candidates['vco2'][0]} holds no values.")
    values = {quantity: column.values[kept] for quantity, column in taken.items()}
    notes += remarks(values, numbers[kept])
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
