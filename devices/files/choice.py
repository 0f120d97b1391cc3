"""Chooses each quantity's column and unit in a table, or names the doubt."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from devices.errors import InputError
from devices.files.cells import Vector, as_thousands, numbers
from devices.files.headings import Column
from devices.files.tables import Table
from devices.files.times import Converted, seconds
from devices.files.units import UNITS, squash, unit_named, without_units

# A person's median gas exchange in mL/min lies within these, from sleep to a champion's sprint.
_GAS_ML_MIN = (80.0, 8000.0)
# From here up, a bare number could be L/min in hard exercise or mL/min per kg at rest.
_PER_KG_FROM = 2.5
_RER = (0.5, 1.7)


class Taken(NamedTuple):
    """A column's values in seconds, mL/min or watts, and the unit that the file had."""

    column: Column
    values: Vector
    unit: str
    basis: str


class Chooser:
    def __init__(self, table: Table, named: Mapping[str, str], units: Mapping[str, str]) -> None:
        self._table, self._named, self._units = table, named, units

    def choose(self) -> dict[str, Taken]:
        taken: dict[str, Taken] = {}
        for quantity in ("time", "vco2", "vo2", "power", "heart_rate", "signal"):
            if quantity == "power" and "vo2" in taken and "power" not in self._named:
                continue  # Power comes from the gases, by the protocol's own equation.
            if found := self._take(quantity, taken.get("vco2")):
                taken[quantity] = found
            elif quantity in self._named or quantity == "time":
                raise InputError(f"the column for {quantity} holds no values.")
        if taken.keys() <= {"time", "vco2"} | ({"heart_rate"} - self._named.keys()):
            raise InputError(f"the column of VO2 or power holds no values. {how_to_name('vo2')}")
        return {quantity: taken[quantity] for quantity in UNITS if quantity in taken}

    def _take(self, quantity: str, vco2: Taken | None) -> Taken | None:
        usable: list[Taken] = []
        doubts: list[str] = []
        for column in self._table.candidates.get(quantity, []):
            try:
                if converted := self._convert(quantity, column, vco2):
                    usable.append(Taken(column, *converted))
            except InputError as doubt:
                doubts.append(f"{column} {doubt}")
        if not usable:
            if doubts and (quantity != "heart_rate" or quantity in self._named):
                raise InputError("; ".join(doubts))
            return None
        if quantity != "heart_rate" and not all(_agree(quantity, usable[0], u) for u in usable):
            raise InputError(
                f"{' and '.join(str(u.column) for u in usable)} could each be {quantity}, "
                f"and they differ. {how_to_name(quantity, usable[0].column)}"
            )
        return max(usable, key=lambda u: len(np.unique(u.values)))

    def _convert(self, quantity: str, column: Column, vco2: Taken | None) -> Converted | None:
        """None for a column without values."""
        cells, given = self._table.cells(column), self._units.get(quantity)
        stated = unit_named(quantity, column.label) if column.label else None
        cells, unit = without_units(quantity, cells, given or stated)
        given, stated = (unit, stated) if given else (None, unit)
        if quantity == "time":
            if times := seconds(cells, stated, given):
                return times if np.isfinite(times.values).any() else None
            raise _unit_doubt(quantity, "has times whose unit is not clear")
        values = numbers(cells)
        if quantity == "heart_rate":
            values[values <= 0] = np.nan
        if not np.isfinite(values).any():
            return None
        if quantity in ("heart_rate", "signal"):
            return Converted(values, next(iter(UNITS[quantity])), "")
        if "kg" in squash(column.label) and not (given and quantity in self._named):
            raise InputError(f"is per kg. Export {quantity} for the whole body")
        unit, basis = given or stated, "given" if given else "stated"
        if unit is None and column.label:
            raise _unit_doubt(quantity, f'is in "{column.label}", which is not a known unit')
        if quantity == "power":
            if unit is None:
                raise _unit_doubt(quantity, "has no unit")
            return Converted(values * UNITS[quantity][unit], unit, basis)
        if unit == "mL/min" and _typical(values) < 10:  # "1.234" for 1234.
            whole = as_thousands(cells, values)
            values = values if whole is None else whole
        if not (typical := _typical(values)):  # A cart without that analyser writes zeros.
            return None
        if unit is None:
            unit, basis = _gas_unit(quantity, typical, vco2), "inferred from the size of the values"
        # Among columns of one name, even a given unit must tell the one per kg from the other.
        trusted = given and len(self._table.candidates[quantity]) == 1
        if not trusted and not _is_human(typical * UNITS[quantity][unit]):
            raise _unit_doubt(quantity, f"holds values near {typical:.4g}, unlikely in {unit}")
        return Converted(values * UNITS[quantity][unit], unit, basis)


def how_to_name(quantity: str, example: Column | None = None) -> str:
    number = example.index + 1 if example else 2
    return (
        f"Name the column by its heading or number: --column {quantity}={number}, "
        f"or columns = {{ {quantity} = {number} }} in a protocol file."
    )


def _unit_doubt(quantity: str, doubt: str) -> InputError:
    unit = next(iter(UNITS[quantity]))
    return InputError(
        f"{doubt}. State its unit ({', '.join(UNITS[quantity])}): --unit {quantity}={unit}, "
        f'or units = {{ {quantity} = "{unit}" }} in a protocol file.'
    )


def _typical(values: Vector) -> float:
    positive = values[values > 0]
    return float(np.median(positive)) if positive.size else 0.0


def _is_human(gas_ml_min: float) -> bool:
    return _GAS_ML_MIN[0] <= gas_ml_min <= _GAS_ML_MIN[1]


def _gas_unit(quantity: str, typical: float, vco2: Taken | None) -> str:
    """The two units are a thousandfold apart, and people only a hundredfold."""
    if _is_human(typical):
        return "mL/min"
    if quantity == "vo2" and vco2 is not None:
        in_litres = _RER[0] <= _typical(vco2.values) / (1000 * typical) <= _RER[1]
    else:
        in_litres = quantity == "vco2" or typical < _PER_KG_FROM
    if in_litres and _is_human(1000 * typical):
        return "L/min"
    raise _unit_doubt(quantity, f"has no unit, and values near {typical:.4g} may be per kg")


def _agree(quantity: str, one: Taken, other: Taken) -> bool:
    """Whether two columns say the same, apart from rounding or the start of the clock."""
    gaps = one.values - other.values
    gaps = gaps[np.isfinite(gaps)]
    if not gaps.size:
        return False
    if quantity == "time":
        return bool(np.ptp(gaps) <= 2)
    return bool(np.abs(gaps).max() <= max(10.0, 0.01 * _typical(one.values)))
