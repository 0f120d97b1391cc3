"""The crash-safe log of a running session: SQLite in WAL mode, synced at each commit.

Events are numbered through the whole session. The HDF5 file says how many it holds, so a journal
that outlives its merge does no harm. It names the history that it extends by its fingerprint.
"""

import contextlib
import json
import sqlite3
from bisect import insort
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from operator import itemgetter
from pathlib import Path

import numpy as np

from protocols.file import disk
from protocols.record.events import Checkpoint, Event, Samples
from protocols.storage.codec import from_json, to_json
from protocols.storage.telemetry import Block, block_of

JOURNAL_VERSION = 2
_TABLES = (
    "CREATE TABLE about (version INTEGER, session_id TEXT, follows INTEGER)",
    "CREATE TABLE extends (fingerprint TEXT)",
    "CREATE TABLE events (number INTEGER PRIMARY KEY, kind TEXT, body TEXT)",
    "CREATE TABLE checkpoint (only INTEGER PRIMARY KEY, number INTEGER, body TEXT)",
    "CREATE TABLE telemetry (number INTEGER PRIMARY KEY, names TEXT, columns BLOB)",
)


@dataclass(frozen=True)
class Contents:
    """The journal takes over after event number `follows`, and ends with number `last`.

    Of the telemetry, `events` holds only the latest batch, which may be the last sign of life.
    """

    version: int
    session_id: str
    follows: int
    last: int
    events: list[tuple[int, Event]]
    extends: str | None = None


def journal_path(session: Path) -> Path:
    return session.with_name(f"{session.name}.journal")


def remove_journal(session: Path) -> None:
    # The database goes first: without its log it would pass for an older, whole journal.
    for suffix in "", "-wal", "-shm", "-journal":
        disk.remove(Path(f"{journal_path(session)}{suffix}"))


class Journal:
    """The writing end. The caller holds the session's lock."""

    def __init__(self, session: Path, session_id: str, follows: int, extends: str = "") -> None:
        self._about, self._extends = (JOURNAL_VERSION, session_id, follows), extends
        self._db = sqlite3.connect(
            journal_path(session), isolation_level=None, check_same_thread=False
        )
        try:
            if self._db.execute("PRAGMA journal_mode=WAL").fetchone()[0] != "wal":
                raise OSError("this folder does not support a write-ahead log")
            self._db.execute("PRAGMA synchronous=FULL")
            self._db.execute("PRAGMA fullfsync=ON")
            self._is_new = _is_empty(self._db)
        except BaseException:
            self._db.close()
            raise

    def append(self, numbered: Sequence[tuple[int, Event]]) -> None:
        """All of them or none. Once it returns they are on the disk."""
        events: list[tuple[int, str, str]] = []
        telemetry: list[tuple[int, str, bytes]] = []
        checkpoints: list[tuple[int, str]] = []
        for number, event in numbered:
            if isinstance(event, Samples):
                block = block_of(event)
                columns = np.array(list(block.values()), "<f8").tobytes()
                telemetry.append((number, json.dumps(list(block)), columns))
            elif isinstance(event, Checkpoint):
                checkpoints = [(number, to_json(event))]
            else:
                events.append((number, type(event).__name__, to_json(event)))
        with self._db as db:
            db.execute("BEGIN")
            if self._is_new:
                for table in _TABLES:
                    db.execute(table)
                db.execute("INSERT INTO about VALUES (?, ?, ?)", self._about)
                db.execute("INSERT INTO extends VALUES (?)", (self._extends,))
            db.executemany("REPLACE INTO events VALUES (?, ?, ?)", events)
            db.executemany("REPLACE INTO telemetry VALUES (?, ?, ?)", telemetry)
            db.executemany("REPLACE INTO checkpoint VALUES (0, ?, ?)", checkpoints)
        self._is_new = False

    def telemetry(self, after: int, last: int) -> Iterator[Block]:
        return _telemetry(self._db, after, last)

    def close(self) -> None:
        self._db.close()


def read_journal(session: Path) -> Contents | None:
    """None where there is no journal, or it was cut off before its first event."""
    with _reading(session) as db:
        if db is None:
            return None
        version, session_id, follows = db.execute("SELECT * FROM about").fetchone()
        if version > JOURNAL_VERSION:
            return Contents(version, session_id, follows, follows, [])
        rows = db.execute(
            "SELECT * FROM events UNION ALL SELECT number, 'Checkpoint', body FROM checkpoint "
            "ORDER BY number"
        )
        events = [(number, from_json(kind, body)) for number, kind, body in rows]
        samples = db.execute("SELECT max(number) FROM telemetry").fetchone()[0] or 0
        for block in _telemetry(db, samples - 1, samples):
            columns = {name: values.tolist() for name, values in block.items()}
            insort(events, (samples, Samples(columns.pop("time_s"), columns)), key=itemgetter(0))
        extends = db.execute("SELECT * FROM extends").fetchone()[0] if version > 1 else None
        return Contents(version, session_id, follows, events[-1][0], events, extends)


def journal_telemetry(session: Path, after: int, last: int) -> Iterator[Block]:
    with _reading(session) as db:
        if db is not None:
            yield from _telemetry(db, after, last)


@contextlib.contextmanager
def _reading(session: Path) -> Iterator[sqlite3.Connection | None]:
    """One snapshot, read-only, which never makes the writer wait."""
    path = journal_path(session).absolute()
    # With an empty authority, SQLite takes a Windows share's address too.
    uri = path.as_uri().replace("file://", "file:////", 1 if path.drive.startswith("\\") else 0)
    try:
        db = sqlite3.connect(f"{uri}?mode=ro", uri=True, isolation_level=None)
    except sqlite3.OperationalError:
        if path.exists():
            raise
        yield None
        return
    with contextlib.closing(db):
        db.execute("BEGIN")
        try:
            is_empty = _is_empty(db)
        except sqlite3.OperationalError as error:
            # Only the switch to WAL, which comes before any event, leaves anything to roll back.
            if error.sqlite_errorcode != sqlite3.SQLITE_READONLY_ROLLBACK:
                raise
            is_empty = True
        yield None if is_empty else db


def _is_empty(db: sqlite3.Connection) -> bool:
    return db.execute("SELECT 1 FROM sqlite_master").fetchone() is None


def _telemetry(db: sqlite3.Connection, after: int, last: int) -> Iterator[Block]:
    query = "SELECT names, columns FROM telemetry WHERE number > ? AND number <= ? ORDER BY number"
    for text, columns in db.execute(query, (after, last)):
        names = json.loads(text)
        yield dict(zip(names, np.frombuffer(columns, "<f8").reshape(len(names), -1), strict=True))
