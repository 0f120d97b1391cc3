"""Reads a session's HDF5 file, and never writes to it."""

import contextlib
import json
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from devices import InputError
from protocols.file import disk
from protocols.file.protocol import Protocol
from protocols.record import BREATH_ROW, Record
from protocols.record.events import (
    FORMAT_VERSION,
    Checkpoint,
    Condition,
    Generation,
    Kind,
    Remark,
    RemarkKind,
    Revision,
    Status,
)
from protocols.storage.checksums import examine, stored_checksums
from protocols.storage.codec import from_json
from protocols.storage.columns import ENTRY_KINDS
from protocols.storage.hdf5_writing import FORMAT
from protocols.storage.lineage import fingerprint
from protocols.storage.telemetry import BLOCK_ROWS, Block

_MOST_VALUES = 2 * 10**8
_UNCHECKED = ".unchecked"


class AlteredError(InputError):
    """The file can be read, but its data differ from what ExoLoop wrote. `record` holds them."""

    record: Record


@dataclass(frozen=True)
class Stored:
    """Unless `closed`, the session goes on in its journal. With no events, it is all there."""

    record: Record
    session_id: str
    event_count: int
    closed: bool
    fingerprint: str = ""


def read_hdf5(path: Path) -> Stored:
    with _opened(path) as (file, altered):
        about, record = file.attrs, _record(file)
        count, closed = int(about["event_count"]), bool(about["closed"])
        stored = Stored(record, about["session_id"], count, closed, fingerprint(record))
    if altered and _is_unchecked(path):
        text = f"This file was opened unchecked, though {_changes(altered)}."
        record.add(Remark(record.time_s, RemarkKind.WARNING, text))
    elif altered:
        error = AlteredError(
            f"{path}: is damaged or was edited: {_changes(altered)}. Copy it again from where it "
            f"came. To use it as it is, name a copy {path.stem}{_UNCHECKED}{path.suffix}, and any "
            "journal's files to match."
        )
        error.record = record
        raise error
    return stored


def hdf5_telemetry(path: Path) -> Iterator[Block]:
    with _opened(path) as (file, altered):
        # It may have changed since its record was read, and must not get fresh checksums.
        if any(part.startswith("telemetry/") for part in altered) and not _is_unchecked(path):
            raise _damaged(path, _changes(altered))
        columns = _telemetry_columns(file)
        for first in range(0, len(columns["time_s"]), BLOCK_ROWS):
            yield {name: column[first : first + BLOCK_ROWS] for name, column in columns.items()}


def _telemetry_columns(file: h5py.File) -> dict[str, h5py.Dataset]:
    """Without what a lab put beside them. In format 1, whatever fits `time_s` is a channel."""
    group, written = file["telemetry"], stored_checksums(file)

    def is_own(name: str, item: object) -> bool:
        if written:
            return f"telemetry/{name}" in written
        shape = group["time_s"].shape
        return isinstance(item, h5py.Dataset) and item.shape == shape and item.dtype.kind in "fiu"

    return {name: item for name, item in group.items() if is_own(name, item)}


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[tuple[h5py.File, list[str]]]:
    """The file, once it is known to be safe to parse, and the parts that fail their checksums."""
    try:
        raw = disk.patiently(lambda: path.open("rb"))
    except OSError as error:
        raise InputError(f"{path}: cannot be opened ({disk.cause(error)}).") from None
    with raw:
        if raw.read(4) != b"\x89HDF":
            raise InputError(f"{path}: is not an ExoLoop session: it is no HDF5 file.")
        altered: list[str] = []
        try:
            verdict = examine(path, raw)
            if verdict.unreadable:
                raise ValueError(verdict.unreadable)
            altered = verdict.altered
            with h5py.File(raw, "r") as file:
                _check_format(path, file)
                yield file, altered
        except Exception as error:  # Damage shows as almost any exception.
            if isinstance(error, InputError) and str(error).startswith(f"{path}: "):
                raise
            raise _damaged(path, _changes(altered) if altered else str(error)) from error


def _is_unchecked(path: Path) -> bool:
    return path.stem.lower().endswith(_UNCHECKED)


def _damaged(path: Path, cause: str) -> InputError:
    how = "truncated" if "truncated" in cause else f"damaged ({cause[:200]})"
    return InputError(f"{path}: is {how}. Copy it again from where it came.")


def _changes(altered: list[str]) -> str:
    more = f" and {len(altered) - 3} more parts" if len(altered) > 3 else ""
    return f"the checksum fails for {', '.join(altered[:3])}{more}"


def _check_format(path: Path, file: h5py.File) -> None:
    name = file.attrs.get("format")
    if not isinstance(name, str | bytes) or name not in (FORMAT, FORMAT.encode()):
        raise InputError(f"{path}: is not an ExoLoop session, though it is an HDF5 file.")
    if (version := int(file.attrs["format_version"])) > FORMAT_VERSION:
        raise InputError(
            f"{path}: has format version {version}, from a newer ExoLoop. This one reads up to "
            f"version {FORMAT_VERSION}: update it."
        )


def _values(dataset: h5py.Dataset) -> Any:
    if dataset.size > _MOST_VALUES:
        raise ValueError(f"{dataset.name} claims {dataset.size} values")
    return dataset.asstr()[()] if h5py.check_string_dtype(dataset.dtype) else dataset[()]


def _rows(group: h5py.Group, names: list[str]) -> list[dict[str, Any]]:
    columns = [_values(group[name]).tolist() for name in names]
    return [dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]


def _record(file: h5py.File) -> Record:
    record = Record()
    for row in _rows(file["events"], ["time_s", "kind", "text", "data"]):
        data = row.pop("data")
        if data:
            record.add(from_json(ENTRY_KINDS[row["kind"]].__name__, data))
        else:
            record.add(Remark(row["time_s"], RemarkKind(row["kind"]), row["text"]))
    record.conditions = list(_conditions(file, record.protocol))
    for row in _rows(file["generations"], [f.name for f in fields(Generation)]):
        row["recommendation"], row["mean"] = tuple(row["recommendation"]), tuple(row["mean"])
        row["covariance"] = None if np.isnan(row["covariance"]).any() else row["covariance"]
        record.add(Generation(**row | {"view": json.loads(row["view"])}))
    if "checkpoint" in file:
        about, best = file["checkpoint"].attrs, tuple(_values(file["recommendation"]).tolist())
        state, best = _values(file["checkpoint"]), tuple(map(float, about.get("optimum", best)))
        record.add(Checkpoint(float(about["time_s"]), int(about["learned"]), best, state))
    breaths = np.empty(len(_values(file["breaths/time_s"])), BREATH_ROW)
    for name in BREATH_ROW.names or ():
        breaths[name] = _values(file["breaths"][name])
    record.set_breaths(breaths)
    latest = [row.time_s for row in record.conditions[-1:]] + breaths["time_s"][-1:].tolist()
    record.time_s = max([record.time_s, *latest])
    return record


def _conditions(file: h5py.File, protocol: Protocol) -> Iterator[Condition]:
    revises: dict[int, list[Revision]] = defaultdict(list)
    for row in _rows(file["revisions"], ["revised_by", "condition", "cost", "cost_sd"]):
        revises[row.pop("revised_by")].append(Revision(**row))
    names = [f.name for f in fields(Condition) if f.name not in ("index", "revises")]
    if not protocol.preference:
        names.remove("answer")
    for index, row in enumerate(_rows(file["conditions"], names)):
        if len(values := row["parameters"]) != len(protocol.names):
            raise ValueError("its conditions and its protocol differ in their parameters")
        row["parameters"] = None if np.isnan(values).all() else tuple(values)
        row["kind"], row["status"] = Kind(row["kind"]), Status(row["status"])
        yield Condition(index=index, revises=tuple(revises[index]), **row)
