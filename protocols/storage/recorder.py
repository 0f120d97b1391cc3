"""Puts each event on the disk from a thread of its own, so the engine never waits for the disk."""

import sqlite3
import threading
import time
from collections import deque
from pathlib import Path

from protocols.record.events import Event, Samples
from protocols.storage.journal import Journal, journal_path

_FLUSH_S = 0.2
_SLOW_S = 5.0
# While the disk fails, events wait in memory. Only telemetry is dropped, after about an hour.
_MOST_WAITING = 20_000
_ADVICE = "Make room or reconnect the disk. What was measured is kept meanwhile."


class Recorder:
    """`saved` is the number of the latest event that is on the disk; `count` of the latest one."""

    def __init__(self, path: Path, journal: Journal, count: int) -> None:
        self.count = self.saved = count
        self.waiting: deque[tuple[int, Event]] = deque()
        self._path, self._journal = path, journal
        self._error: str | None = None
        self._answered_s = time.monotonic()
        self._progress, self._hurry = threading.Condition(), threading.Event()
        self._stopping = False
        self._thread = threading.Thread(target=self._run, name="recorder", daemon=True)
        self._thread.start()

    def add(self, event: Event) -> None:
        if not (self._error and isinstance(event, Samples) and len(self.waiting) > _MOST_WAITING):
            self.waiting.append((self.count + 1, event))
            self.count += 1

    def problem(self) -> str | None:
        if self._error is None and time.monotonic() - self._answered_s > _SLOW_S:
            return f"The disk has not answered for {_SLOW_S:g} s. {_ADVICE}"
        return self._error

    def sync(self) -> None:
        """Wait until every event so far is on the disk. Raises OSError if that fails."""
        wanted = self.count
        with self._progress:
            self._hurry.set()
            while self.saved < wanted:
                if problem := self.problem():
                    raise OSError(problem)
                self._progress.wait(_FLUSH_S)

    def stop(self) -> bool:
        """Whether the thread has ended; on a hung disk it does not."""
        self._stopping = True
        self._hurry.set()
        self._thread.join(2 * _SLOW_S)
        return not self._thread.is_alive()

    def _run(self) -> None:
        last_round = False
        while not last_round:
            self._hurry.wait(_FLUSH_S)
            self._hurry.clear()
            last_round = self._stopping
            self._flush()
            self._answered_s = time.monotonic()
            with self._progress:
                self._progress.notify_all()

    def _flush(self) -> None:
        batch = [self.waiting.popleft() for _ in range(len(self.waiting))]
        try:
            # POSIX goes on writing to a file that was deleted or whose disk was unmounted.
            journal_path(self._path).stat()
            if batch:
                self._journal.append(batch)
                self.saved = batch[-1][0]
            self._error = None
        except (OSError, sqlite3.Error) as error:
            self.waiting.extendleft(reversed(batch))
            cause = getattr(error, "strerror", None) or error
            self._error = f"The disk is full or failing ({cause}). {_ADVICE}"
