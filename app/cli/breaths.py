"""`exoloop breaths`: what a cart's export holds, and how it was read."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from devices.errors import InputError

if TYPE_CHECKING:
    from devices.files.export import Export

_MEANS = {
    "mean_vo2_ml_min": "Mean VO2: {} mL/min",
    "mean_vco2_ml_min": "Mean VCO2: {} mL/min",
    "mean_power_w": "Mean metabolic power: {} W",
    "mean_heart_rate_bpm": "Mean heart rate: {} bpm",
    "mean_signal": "Mean signal: {}",
}


def breaths(
    file: Annotated[Path, typer.Argument(help="CSV, text, xlsx, xls, Excel 2003 XML or ZAN.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    column: Annotated[
        list[str] | None,
        typer.Option(help="A quantity's column, by heading or number: vo2=5. Repeatable."),
    ] = None,
    unit: Annotated[
        list[str] | None, typer.Option(help="A quantity's unit: vo2=L/min. Repeatable.")
    ] = None,
    table: Annotated[int | None, typer.Option(help="Which table, in a file of several.")] = None,
) -> None:
    """Read a metabolic cart's export, and say which columns and units were taken."""
    from devices.files.export import read_export

    export = read_export(file, _pairs("--column", column), _pairs("--unit", unit), table)
    figures = _figures(export)
    if as_json:
        columns = {
            quantity: {
                "number": taken.column.index + 1,
                "heading": taken.column.heading,
                "unit": taken.unit,
                "basis": taken.basis,
            }
            for quantity, taken in export.taken.items()
        }
        typer.echo(json.dumps({**figures, "columns": columns, "notes": export.notes}, indent=2))
        return
    lines = [f"{figures['rows']} breaths in {figures['duration_s']} s"]
    lines += [text.format(figures[key]) for key, text in _MEANS.items() if figures[key] is not None]
    typer.echo("\n".join([*lines, "", *export.describe(), *export.notes]))


def _pairs(option: str, texts: list[str] | None) -> dict[str, str]:
    pairs = {}
    for text in texts or []:
        quantity, equals, value = text.partition("=")
        if not equals:
            raise InputError(f'{option} takes QUANTITY=VALUE, and "{text}" has no "=".')
        pairs[quantity.strip().lower()] = value
    return pairs


def _figures(export: "Export") -> dict[str, float | None]:
    import numpy as np

    figures: dict[str, float | None] = {
        "rows": len(export.time_s),
        "duration_s": round(float(export.time_s[-1] - export.time_s[0]), 3),
    }
    series = (export.vo2, export.vco2, export.power_w, export.heart_rate_bpm, export.signal)
    for key, values in zip(_MEANS, series, strict=True):
        if values is None or np.isnan(values).all():
            figures[key] = None
        else:  # A signal may be as small as microvolts.
            figures[key] = round(float(np.nanmean(values)), 12 if key == "mean_signal" else 2)
    return figures
