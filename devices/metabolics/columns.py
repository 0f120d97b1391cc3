"""The `columns` and `units` keys, by which a source's numbers become readings."""

import math
from collections.abc import Mapping
from typing import Self

from pydantic import Field, field_validator, model_validator

from devices.files.export import Export
from devices.files.units import UNITS, known_columns, known_units
from devices.metabolics.base import SourceSettings
from devices.reports import Reading

_FIELDS = {
    "vo2": "vo2",
    "vco2": "vco2",
    "power": "power_w",
    "heart_rate": "heart_rate_bpm",
    "signal": "signal",
}


class ColumnSettings(SourceSettings):
    link_advice = "`exoloop breaths FILE` shows how one of the cart's files is read."
    columns: dict[str, int | str] = Field(default_factory=dict)
    units: dict[str, str] = Field(default_factory=dict)

    @field_validator("columns")
    @classmethod
    def _known_columns(cls, columns: dict[str, int | str]) -> dict[str, int | str]:
        known_columns(columns)
        return columns

    @field_validator("units")
    @classmethod
    def _known_units(cls, units: dict[str, str]) -> dict[str, str]:
        return known_units(units)


class StreamSettings(ColumnSettings):
    """A live stream cannot be looked over first, so the user states every column and unit."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if "time" in self.columns:
            raise ValueError("columns has time, but live values are timed as they arrive")
        if not self.columns.keys() - {"vco2"}:
            raise ValueError("columns must say where the values are, such as { vo2 = 1, vco2 = 2 }")
        for quantity in self.columns:
            if len(UNITS[quantity]) > 1 and quantity not in self.units:
                choices = " or ".join(f'{{ {quantity} = "{unit}" }}' for unit in UNITS[quantity])
                raise ValueError(f"units must give the unit of {quantity}: {choices}")
        return self

    def reading(self, values: Mapping[str, float], age_s: float = 0.0) -> Reading | None:
        """From values in the stream's own units; None where none is a number."""
        return _reading(
            {q: v * UNITS[q].get(self.units.get(q, ""), 1.0) for q, v in values.items()}, age_s
        )


def export_reading(export: Export, row: int, age_s: float) -> Reading:
    columns = {quantity: getattr(export, name) for quantity, name in _FIELDS.items()}
    values = {q: float(column[row]) for q, column in columns.items() if column is not None}
    return _reading(values, age_s) or Reading(age_s=age_s)


def _reading(values: Mapping[str, float], age_s: float) -> Reading | None:
    known = {
        _FIELDS[quantity]: value
        for quantity, value in values.items()
        # Carts write a heart rate of 0 where there is no sensor.
        if math.isfinite(value) and (quantity != "heart_rate" or value > 0)
    }
    return Reading(**known, age_s=age_s) if known else None
