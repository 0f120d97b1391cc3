"""A session as tidy CSV tables and a MATLAB file."""

import csv
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from devices import InputError
from protocols.analysis.blinding import concealed, hidden_from_s
from protocols.analysis.history import condition_number_at
from protocols.analysis.preference import preference
from protocols.analysis.summary import summary
from protocols.analysis.validation import validate
from protocols.file import disk
from protocols.record import Record
from protocols.record.events import printable
from protocols.storage.columns import Column, Table, tables, text
from protocols.storage.matlab import write_mat
from protocols.storage.reading import Found
from protocols.storage.telemetry import Block, gathered, joined

_MOST_MAT_VALUES = 50_000_000
_NUMBER = "counted from 1"
_INDICES = {
    "conditions": {"condition": "condition", "generation": "generation", "day": "day"},
    "comparisons": {"condition": "condition"},
    "breaths": {"condition": "condition"},
    "revisions": {"condition": "condition", "revised_by": "revised_by"},
    "generations": {"index": "generation"},
}
_ABOUT = ("name", "participant", "simulated", "started_utc", "software_version", "strategy", "seed")


def export_session(found: Found, folder: Path, unblind: bool = False) -> list[Path]:
    """Write the files, replacing only an earlier export of the same session."""
    record = found.record if unblind else concealed(found.record)
    until_s = math.inf if unblind else hidden_from_s(found.record)

    def telemetry() -> Iterator[Block]:
        for block in gathered(found.telemetry()):
            if (shown := block["time_s"] < until_s).any():
                yield {name: values[shown] for name, values in block.items()}

    everything, session_id = _tables(record, unblind), record.visits[0].session_id
    files = {name: folder / f"{name}.csv" for name in [*everything, "telemetry"]}
    others = [folder / "session.mat", folder / "protocol.toml"]
    try:
        taken = [path for path in [*files.values(), *others] if path.exists()]
        if taken and not (files["session"] in taken and _ids(files["session"]) == [session_id]):
            raise InputError(
                f"{taken[0]}: exists, and is not from this session. Choose another folder."
            )
        folder.mkdir(parents=True, exist_ok=True)
        for name, table in everything.items():
            flat = _flat(table, record.protocol.names)
            rows = list(zip(*(values.tolist() for values in flat.values()), strict=True))
            is_ascii = all(cell.isascii() for row in rows for cell in row if isinstance(cell, str))
            write_csv(files[name], list(flat), rows, is_ascii)
        channels, count = _telemetry_shape(telemetry())
        write_csv(
            files["telemetry"], channels, _telemetry_rows(telemetry(), channels), is_ascii=True
        )
        fits = count * len(channels) <= _MOST_MAT_VALUES
        _write_mat(others[0], everything, record, list(telemetry()) if fits else [])
        disk.patiently(others[1].write_bytes, record.visits[-1].protocol.encode())
    except OSError as error:
        raise InputError(
            f"{error.filename or folder}: cannot be written ({disk.cause(error)}). If it is open "
            "in another program, close it."
        ) from error
    return [*files.values(), *others]


def _ids(path: Path) -> list[str]:
    """Those that begin a row. A lab's table that pools sessions has several."""
    rows = disk.patiently(path.read_text, encoding="utf-8", errors="replace")
    return re.findall(r'(?m)^"?([0-9a-f-]{36})\b', rows)


def _tables(record: Record, unblind: bool) -> dict[str, Table]:
    facts = summary(record, unblind)
    parameters, validation = record.protocol.parameters, validate(record)
    contrasts = validation.contrasts if validation else []
    logged = tables(record)
    logged["conditions"] = {
        "condition": Column(np.arange(len(record.conditions))),
        **logged["conditions"],
    }
    _add_screen_numbers(logged, record)
    return {
        "session": {
            "session_id": text([record.visits[0].session_id]),
            **{
                k: text([v]) if isinstance(v := facts[k], str) else Column(np.array([v]))
                for k in _ABOUT
            },
            "cost_units": text([facts["cost_units"]]),
            **{key: Column(np.array([facts[key]])) for key in ("emulated", "blinded")},
        },
        "parameters": {
            **{key: text(getattr(p, key) for p in parameters) for key in ("name", "unit")},
            **{
                k: Column(np.array([getattr(p, k) for p in parameters]))
                for k in ("min", "max", "start")
            },
            "recommendation": Column(np.array(record.recommendation)),
        },
        "validation": {
            "label": text(contrast.label for contrast in contrasts),
            "reference": text(validation.reference for _ in contrasts if validation),
            **{
                key: Column(np.array([getattr(contrast, key) for contrast in contrasts]))
                for key in ("repeats", "cost", "percent", "low", "high")
            },
            "change_basis": text(
                "net" if validation.net else "gross" for _ in contrasts if validation
            ),
        },
        **logged,
        **_preference(record),
    }


def _preference(record: Record) -> dict[str, Table]:
    if record.protocol.preference is None:
        return {}
    found = preference(record)
    rows = [found.headline, *found.validation] if found and found.headline else []
    numbers = ("wins", "ties", "losses", "share", "low", "high")
    table = {key: Column(np.array([getattr(row, key) for row in rows])) for key in numbers}
    return {"preference_validation": {"against": text(row.against for row in rows), **table}}


def _add_screen_numbers(logged: dict[str, Table], record: Record) -> None:
    """Beside each index, the number that the window and the report show; NaN where it is -1."""
    for name, indices in _INDICES.items():
        for key, counted in indices.items() if name in logged else ():
            logged[name][f"{counted}_number"] = _numbers(logged[name][key].values + 1)
    during = [condition_number_at(record, entry.time_s) for entry in record.entries]
    logged["events"]["condition_number"] = _numbers(np.array(during))


def _numbers(numbers: np.ndarray) -> Column:
    return Column(np.where(numbers > 0, numbers, np.nan), _NUMBER)


def _flat(table: Table, names: Sequence[str]) -> dict[str, np.ndarray]:
    """One column per parameter. Matrices stay in the .mat file."""
    flat: dict[str, np.ndarray] = {}
    for key, column in table.items():
        if column.per_parameter:
            prefix = "" if key == "parameters" and table.keys().isdisjoint(names) else f"{key}_"
            flat |= {prefix + name: column.values[:, i] for i, name in enumerate(names)}
        elif column.units == _NUMBER:
            flat[key] = np.array([int(n) if n > 0 else n for n in column.values.tolist()], object)
        elif column.values.ndim == 1:
            flat[key] = column.values
    return flat


def write_csv(path: Path, header: list[str], rows: Iterable[Sequence[Any]], is_ascii: bool) -> None:
    # Excel reads UTF-8 only after a byte-order mark, which other programs are better off without.
    encoding = "utf-8" if is_ascii else "utf-8-sig"
    with disk.patiently(lambda: path.open("w", encoding=encoding, newline="")) as file:
        writer = csv.writer(file)
        writer.writerow(header)
        writer.writerows(map(_cell, row) for row in rows)


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        value = (
            "".join(c if c in "\t\r" else printable(c) for c in value)
            if not value.isprintable()
            else value
        )
        # A spreadsheet would run these as formulas.
        return f"'{value}" if re.match(r"[\t\r]|\s*[=+@-]", value) else value
    if isinstance(value, float):
        return "" if math.isnan(value) else value
    return int(value)


def _telemetry_shape(blocks: Iterable[Block]) -> tuple[list[str], int]:
    channels, count = {"time_s": None}, 0
    for block in blocks:
        channels |= dict.fromkeys(block)
        count += len(block["time_s"])
    return list(channels), count


def _telemetry_rows(blocks: Iterable[Block], channels: list[str]) -> Iterator[list[float]]:
    for block in blocks:
        absent = np.full(len(block["time_s"]), np.nan)
        yield from np.column_stack([block.get(name, absent) for name in channels]).tolist()


def _write_mat(
    path: Path, everything: dict[str, Table], record: Record, telemetry: list[Block]
) -> None:
    contents: dict[str, Any] = {
        name: {key: column.values for key, column in table.items()}
        for name, table in everything.items()
    }
    contents["protocol"] = record.visits[-1].protocol
    if telemetry:  # A channel's name need not be a valid field name.
        block = joined(telemetry)
        contents["telemetry"] = {
            "time_s": block.pop("time_s"),
            "channels": np.array(list(block), object),
            "values": np.array(list(block.values())).T,
        }
    with disk.patiently(lambda: path.open("wb")) as file:
        write_mat(file, contents)
