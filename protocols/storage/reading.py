"""A session as it stands: its HDF5 file, and whatever its journal holds beyond that."""

import os
import sqlite3
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from devices import InputError
from protocols.record import Record
from protocols.record.events import Remark, RemarkKind
from protocols.storage import lineage
from protocols.storage.folder import is_locked
from protocols.storage.hdf5_reading import Stored, hdf5_telemetry, read_hdf5
from protocols.storage.journal import (
    JOURNAL_VERSION,
    Contents,
    journal_path,
    journal_telemetry,
    read_journal,
)
from protocols.storage.telemetry import Block

CRASHED = "ExoLoop was cut off"


@dataclass(frozen=True)
class Found:
    """The first `merged` of the session's `event_count` events are in the HDF5 file.

    `fingerprint` is of those. `stranger` tells of a journal that lies there but does not belong.
    `warning` is of a journal that could not be applied; it is in the record, but in no file.
    """

    path: Path
    record: Record
    merged: int
    event_count: int
    fingerprint: str = ""
    stranger: str | None = None
    warning: Remark | None = None

    @property
    def is_closed(self) -> bool:
        return self.merged == self.event_count

    def telemetry(self) -> Iterator[Block]:
        # A session that has closed meanwhile has moved its journal's telemetry to the file.
        if self.merged or not journal_path(self.path).exists():
            yield from hdf5_telemetry(self.path)
        if not self.is_closed:
            yield from journal_telemetry(self.path, self.merged, self.event_count)


def read_session(path: str | Path) -> Record:
    """Read a finished, interrupted or running session, changing nothing. Raises `InputError`."""
    return inspect_session(Path(path)).record


def inspect_session(path: Path) -> Found:
    found = find_session(path)
    if found.record.under_way and not is_locked(found.path):
        found.record.interrupt(CRASHED)
    return found


def find_session(path: Path) -> Found:
    try:
        path = path.resolve() if path.is_symlink() else path
        if path.is_dir():
            raise InputError(f"{path}: is a folder. Name a session's .h5 file.")
    except (OSError, RuntimeError) as error:
        raise InputError(f"{path}: cannot be opened ({error}).") from None
    # The journal comes first: if the session closes meanwhile, the HDF5 file then has everything.
    journal = _journal(path)
    if journal and not journal.follows and not (path.exists() and path.stat().st_size):
        stored = Stored(Record(), journal.session_id, 0, closed=False)
    else:
        try:
            stored = read_hdf5(path)
        except InputError as error:
            if not journal or journal.follows:
                raise
            raise InputError(
                f"{error} Or move it to another folder: {journal_path(path).name} holds a session "
                "from its start, and is then read by itself under this name."
            ) from error
    merged, stranger = stored.event_count, None
    if journal and not _belongs(journal, stored):
        journal, stranger = None, _stranger(path)
    if journal is None:
        missing = (
            f"was not closed, so its latest data are in {journal_path(path).name}, which is "
            f"missing. Copy every file whose name starts with {path.name} to this folder."
        )
        if not merged:
            raise InputError(f"{path}: {stranger or missing}")
        warning = None
        if stranger or not stored.closed:
            text = f"This session {stranger or missing}"
            stored.record.add(warning := Remark(stored.record.time_s, RemarkKind.WARNING, text))
        return Found(path, stored.record, merged, merged, stored.fingerprint, stranger, warning)
    record = stored.record if merged else Record()
    for number, event in journal.events:
        if number > merged:
            record.add(event)
    return Found(path, record, merged, max(merged, journal.last), stored.fingerprint)


def _belongs(journal: Contents, stored: Stored) -> bool:
    """It begins exactly where the file ends, or else it has been merged into the file."""
    if journal.session_id != stored.session_id:
        return False
    if journal.follows == stored.event_count:
        return not journal.follows or lineage.extends(journal, stored.record, stored.fingerprint)
    return journal.last <= stored.event_count and lineage.is_within(journal, stored.record)


def _stranger(path: Path) -> str:
    name = journal_path(path).name
    return (
        f"does not belong with {name} beside it, which continues another session or another copy "
        f"of this one. That journal is kept, and was not applied. Move every file whose name "
        f"starts with {name} to another folder; beside the file that it continues, it can be read."
    )


def _journal(path: Path) -> Contents | None:
    try:
        journal = read_journal(path)
    except (sqlite3.Error, OSError, KeyError, ValueError, TypeError, IndexError) as error:
        if not os.path.lexists(journal_path(path)):
            return None
        raise InputError(
            f"{journal_path(path)}: cannot be read ({str(error)[:200]}). If its folder is "
            f"read-only, copy every file whose name starts with {path.name} to one that is not."
        ) from error
    if journal and journal.version > JOURNAL_VERSION:
        raise InputError(f"{journal_path(path)}: comes from a newer ExoLoop. Update this one.")
    return journal
