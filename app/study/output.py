"""Writes a finished study into its folder."""

import csv
import math
from collections.abc import Iterable
from pathlib import Path

from app.study import sheets
from app.study.figures import figures
from app.study.runner import Group
from app.study.tables import Table
from devices.errors import InputError
from protocols.file import disk

_SHEETS = {
    "summary": sheets.summary,
    "changes": sheets.changes,
    "runs": sheets.single_runs,
    "curves": sheets.curves,
}


def write(folder: Path, groups: list[Group], notes: list[str], tables: list[Table]) -> None:
    try:
        parts = ["# Study\n", *(f"{note}\n" for note in notes), *map(Table.markdown, tables)]
        disk.patiently((folder / "tables.md").write_text, "\n".join(parts), encoding="utf-8")
        for name, rows_of in _SHEETS.items():
            _write_csv(folder / f"{name}.csv", (row for group in groups for row in rows_of(group)))
        for name, figure in figures(groups):
            disk.patiently(figure.savefig, folder / f"{name}.png", dpi=130)
    except OSError as error:
        raise InputError(
            f"Cannot write {error.filename or folder}: {disk.cause(error)}. If another program "
            "has it open, close it. The runs are kept, so repeat the command."
        ) from None


def _write_csv(path: Path, rows: Iterable[sheets.Row]) -> None:
    with disk.patiently(lambda: path.open("w", encoding="utf-8", newline="")) as file:
        writer = csv.writer(file)
        for number, row in enumerate(rows):
            if not number:
                writer.writerow(row)
            writer.writerow(map(_cell, row.values()))


def _cell(value: str | float) -> str:
    if isinstance(value, str | int):
        return str(value)
    return f"{value:.10g}" if math.isfinite(value) else ""
