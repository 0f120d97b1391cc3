"""A session's files while it is written: opened under a lock, and merged into one at the end."""

import contextlib
import os
import sqlite3
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import h5py

from devices import InputError
from protocols.file import disk
from protocols.record import Record
from protocols.record.events import Event, Remark, RemarkKind, Samples, Status, Visit
from protocols.storage import folder
from protocols.storage.hdf5_reading import hdf5_telemetry, read_hdf5
from protocols.storage.hdf5_writing import copy_file, write_hdf5
from protocols.storage.journal import Journal, journal_path, read_journal, remove_journal
from protocols.storage.reading import CRASHED, Found, find_session
from protocols.storage.recent import unused
from protocols.storage.recorder import Recorder
from protocols.storage.telemetry import Block, block_of

_HELD = "is read-only, or another program holds it. Close it there."


class SessionLog:
    """Get one from `create` or `reopen`. Whoever adds an event to `record` also calls `add`."""

    def __init__(self, found: Found, lock: folder.WriterLock, first: list[Event]) -> None:
        self.path, self.record = found.path, found.record
        self._merged, self._extends, self._lock = found.merged, found.fingerprint, lock
        for event in first:
            self.record.add(event)
        session_id = self.record.visits[0].session_id
        self._journal = Journal(self.path, session_id, found.merged, found.fingerprint)
        try:
            self._journal.append(list(enumerate(first, found.event_count + 1)))
        except BaseException:
            self._journal.close()
            raise
        self._recorder = Recorder(self.path, self._journal, found.event_count + len(first))
        self.add, self.sync = self._recorder.add, self._recorder.sync
        self.problem = self._recorder.problem

    @classmethod
    def create(cls, path: Path, visit: Visit) -> "SessionLog":
        _refuse_existing(path)
        with _writing(path) as lock:
            _refuse_existing(path)
            remove_journal(path)
            log = cls(Found(path, Record(), 0, 0), lock, [visit])
            # The journal is whole by itself. This file claims the name, and leads readers to it.
            with contextlib.suppress(OSError):
                path.touch(exist_ok=False)
                with disk.replacing(path) as draft:
                    write_hdf5(draft, log.record, 0, closed=False)
            return log

    @classmethod
    def reopen(cls, path: Path, visit_for: Callable[[Record], Visit] | None = None) -> "SessionLog":
        """Go on with a session. Nothing is written before `visit_for` has accepted it."""
        path = find_session(path).path
        with _writing(path) as lock:
            _refuse_held(path)
            found = _without_stranger(path)
            first: list[Event] = []
            if found.warning:  # The new journal would hide that an earlier one is missing.
                found.record.entries.remove(found.warning)
                first.append(found.warning)
            if row := found.record.under_way:
                end_s = found.record.time_s
                first.append(replace(row, status=Status.INTERRUPTED, end_s=end_s, reason=CRASHED))
                found.record.add(first[0])
            if not found.is_closed:
                text = f"{CRASHED} here. The session was recovered from its journal."
                first.append(Remark(found.record.time_s, RemarkKind.WARNING, text))
            if visit_for:
                first.append(visit_for(found.record))
                _try_replacing(path)
            if found.is_closed:
                remove_journal(path)
            log = cls(found, lock, first)
            if found.merged and visit_for:
                with contextlib.suppress(OSError), disk.replacing(path) as draft:
                    copy_file(path, draft, as_open=True)
            return log

    def close(self) -> str | None:
        """Merge everything into the HDF5 file. If that fails, say where the data are."""
        try:
            if not self._recorder.stop():
                return self._rescue("the disk does not answer", with_telemetry=False)
            try:
                with disk.replacing(self.path) as draft:
                    self._write(draft)
            except Exception as error:
                return self._rescue(disk.cause(error), with_telemetry=True)
            finally:
                self._journal.close()
            with contextlib.suppress(OSError):  # A reader may hold it; once merged it is harmless.
                remove_journal(self.path)
            return None
        finally:
            self._lock.release()

    def _write(self, to: Path) -> None:
        self._refuse_another()
        earlier = self.path if self._merged else None
        write_hdf5(to, self.record, self._recorder.count, self._telemetry(), earlier=earlier)

    def _refuse_another(self) -> None:
        """A synced folder may bring another session, or another copy of this one, in its place."""
        with contextlib.suppress(InputError):
            stored = read_hdf5(self.path)
            is_own = stored.session_id == self.record.visits[0].session_id
            if not is_own or (stored.event_count and stored.fingerprint != self._extends):
                raise FileExistsError("another session's file has taken its place")

    def _is_whole_on_disk(self) -> bool:
        if self._recorder.saved < self._recorder.count:
            return False
        try:
            found = find_session(self.path)
        except (InputError, OSError):
            return False
        return not found.warning and found.event_count == self._recorder.count

    def _telemetry(self) -> Iterator[Block]:
        if self._merged:
            self._refuse_another()
            yield from hdf5_telemetry(self.path)
        yield from self._journal.telemetry(self._merged, self._recorder.saved)
        yield from (block_of(e) for _, e in self._recorder.waiting if isinstance(e, Samples))

    def _rescue(self, cause: str, with_telemetry: bool) -> str:
        failure = f"{self.path} could not be completed ({cause})."
        beside = (
            f"What was recorded is in {journal_path(self.path).name} beside it: keep them "
            "together, and ExoLoop reads and resumes them as one."
        )
        if self._is_whole_on_disk():
            return f"{failure} {beside}"
        name = f"{self.path.stem}-rescued-{time.strftime('%Y%m%d-%H%M%S')}.h5"
        for whole in (True, False) if with_telemetry else (False,):
            with contextlib.suppress(Exception):
                copy, blocks = unused(folder.home() / name), self._telemetry() if whole else ()
                try:
                    write_hdf5(copy, self.record, self._recorder.count, blocks)
                except Exception:
                    disk.remove(copy)
                    raise
                lacking = "" if whole else ", without its telemetry,"
                return f"{failure} The whole session{lacking} was saved as {copy}."
        return f"{failure} {beside}"


def recover(path: Path) -> str | None:
    """Make an interrupted session's HDF5 file whole by itself. Returns a warning, as `close`."""
    found = _without_stranger(path)
    if not found.is_closed:
        return SessionLog.reopen(path).close()
    if not journal_path(found.path).exists():
        return None
    if found.warning:
        return found.warning.text
    with _writing(found.path) as lock:  # The journal outlived its merge.
        if _without_stranger(found.path).is_closed:
            remove_journal(found.path)
        lock.release()
    return None


@contextlib.contextmanager
def _writing(path: Path) -> Iterator[folder.WriterLock]:
    if problem := folder.problem(path.absolute().parent):
        raise InputError(problem)
    lock = folder.WriterLock(path)
    try:
        yield lock
    except BaseException as error:
        lock.release()
        if isinstance(error, OSError | sqlite3.Error):
            raise InputError(f"{path}: cannot be written ({error}).") from error
        raise


def _refuse_existing(path: Path) -> None:
    if os.path.lexists(path):
        raise InputError(f"{path}: exists, and is never overwritten. Choose another name.")
    try:
        is_free = read_journal(path) is None
    except Exception:
        is_free = not os.path.lexists(journal_path(path))
    if not is_free:
        raise InputError(
            f"{path}: an interrupted session of that name is in {journal_path(path).name}. "
            "Resume it, or choose another name."
        )


def _without_stranger(path: Path) -> Found:
    """A new journal would take its name, and it may hold the only copy of a visit."""
    found = find_session(path)
    if found.stranger:
        raise InputError(f"{found.path}: {found.stranger}")
    return found


def _refuse_held(path: Path) -> None:
    def open_to_write() -> None:
        with path.open("r+b"), h5py.File(path, "r", locking="best-effort"):
            pass

    if path.exists() and path.stat().st_size:
        try:
            disk.patiently(open_to_write)
        except OSError:
            raise InputError(f"{path}: {_HELD}") from None


def _try_replacing(path: Path) -> None:
    """The file is replaced at the end. On Windows, only trying shows whether a reader bars that."""
    if path.exists():
        try:
            with disk.replacing(path) as draft:
                copy_file(path, draft)
        except PermissionError:
            raise InputError(f"{path}: {_HELD}") from None
