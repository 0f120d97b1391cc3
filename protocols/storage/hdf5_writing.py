"""Writes a session's HDF5 file. docs/session-format.md describes the layout."""

import json
import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

import h5py
import numpy as np

from protocols.file import disk
from protocols.record import Record
from protocols.record.events import FORMAT_VERSION, Remark, storable
from protocols.storage import checksums
from protocols.storage.codec import to_json
from protocols.storage.columns import Column, Table, tables, text
from protocols.storage.telemetry import Block, gathered

FORMAT = "exoloop-session"
_CHUNK_ROWS = 4096


def write_hdf5(
    path: Path,
    record: Record,
    event_count: int,
    telemetry: Iterable[Block] = (),
    *,
    closed: bool = True,
    earlier: Path | None = None,
) -> None:
    """Write and sync `path`. Whatever a lab added to the `earlier` file is carried over."""
    # Through Python's own file, a full disk is a plain OSError, and HDF5 takes no lock.
    with _synced(path) as raw:
        with h5py.File(raw, "w") as file:
            _write_header(file, record, event_count, closed)
            for name, table in _stored_tables(record).items():
                group = file.create_group(name)
                for key, column in table.items():
                    _write_column(group, key, column, record)
            _write_telemetry(file.create_group("telemetry"), telemetry)
            checksums.add_checksums(file)
            if earlier is not None:
                with disk.patiently(earlier.open, "rb") as old_raw, h5py.File(old_raw, "r") as old:
                    _carry_over(old, file)
        checksums.seal(raw)
    if earlier is not None:
        with suppress(OSError):
            shutil.copymode(earlier, path)


def copy_file(source: Path, path: Path, *, as_open: bool = False) -> None:
    """A synced copy. `as_open`, it says that more of the session is in its journal."""
    with disk.patiently(source.open, "rb") as old_raw, _synced(path) as raw:
        shutil.copyfileobj(old_raw, raw)
        if as_open:
            was_sealed = checksums.unseal(raw)
            with h5py.File(raw, "r+") as file:
                checksums.set_attribute(file, "closed", False)
            if was_sealed:
                checksums.seal(raw)
    with suppress(OSError):
        shutil.copymode(source, path)


@contextmanager
def _synced(path: Path) -> Iterator[BinaryIO]:
    with disk.patiently(lambda: path.open("w+b")) as raw:
        yield raw
        raw.flush()
        os.fsync(raw.fileno())


def _write_header(file: h5py.File, record: Record, event_count: int, closed: bool) -> None:
    first, latest = record.visits[0], record.visits[-1]
    file.attrs.update(
        format=FORMAT,
        format_version=FORMAT_VERSION,
        software_version=latest.software,
        started_utc=first.started_utc,
        simulated=first.simulated,
        session_id=first.session_id,
        closed=closed,
        event_count=event_count,
    )
    file["protocol"] = storable(latest.protocol)
    _write_column(
        file, "recommendation", Column(np.array(record.recommendation), None, True), record
    )
    if checkpoint := record.checkpoint:
        file["checkpoint"] = checkpoint.state
        file["checkpoint"].attrs.update(time_s=checkpoint.time_s, learned=checkpoint.learned)
        file["checkpoint"].attrs["optimum"] = checkpoint.recommendation


def _stored_tables(record: Record) -> dict[str, Table]:
    stored, noise = tables(record), record.protocol.noise
    stored["generations"]["state"] = text(row.state for row in record.generations)
    stored["generations"]["view"] = text(json.dumps(row.view) for row in record.generations)
    stored["events"]["data"] = text(
        "" if isinstance(entry, Remark) else to_json(entry) for entry in record.entries
    )
    sd_units = "share of the cost" if noise.relative else record.protocol.cost.units
    stored["noise_curve"] = {
        "seconds": Column(noise.seconds, "s"),
        "sd": Column(noise.sd, sd_units),
    }
    return stored


def _write_column(group: h5py.Group, name: str, column: Column, record: Record) -> None:
    values = column.values
    dtype = h5py.string_dtype() if values.dtype == object else values.dtype
    dataset = group.create_dataset(name, data=values, dtype=dtype)
    if column.per_parameter:
        parameters = record.protocol.parameters
        dataset.attrs["names"] = [p.name for p in parameters]
        dataset.attrs["units"] = [storable(p.unit) for p in parameters]
    elif column.units is not None:
        dataset.attrs["units"] = storable(column.units)


def _write_telemetry(group: h5py.Group, blocks: Iterable[Block]) -> None:
    def add(name: str) -> None:
        dataset = group.create_dataset(
            name, (0,), float, maxshape=(None,), chunks=(_CHUNK_ROWS,), fillvalue=np.nan
        )
        dataset.attrs["units"] = "s" if name == "time_s" else "as sent"

    add("time_s")
    for block in gathered(blocks):
        first = len(group["time_s"])
        for name in block.keys() - group.keys():
            add(name)
        for name, dataset in group.items():
            dataset.resize((first + len(block["time_s"]),))
            if name in block:
                dataset[first:] = block[name]


def _carry_over(old: h5py.Group | h5py.Dataset, new: h5py.Group | h5py.Dataset) -> None:
    for key in old.attrs.keys() - new.attrs.keys():
        new.attrs.create(key, _attribute(old, key), dtype=old.attrs.get_id(key).dtype)
    for name in old if isinstance(old, h5py.Group) else ():
        link = old.get(name, getlink=True)
        if name in new:
            _carry_over(old[name], new[name])
        elif isinstance(link, h5py.HardLink):
            old.copy(name, new)
        else:
            new[name] = link


def _attribute(item: h5py.Group | h5py.Dataset, key: str) -> Any:
    """Text as its bytes, since h5py reads text of other encodings but cannot write that back."""

    def encoded(text: str) -> bytes:
        return text.encode(errors="surrogateescape")

    value, kind = item.attrs[key], h5py.check_string_dtype(item.attrs.get_id(key).dtype)
    if kind is None or kind.length is not None or isinstance(value, h5py.Empty):
        return value
    return np.frompyfunc(encoded, 1, 1)(np.array(value, object))
