"""A file, or a folder of files, that the cart appends to or rewrites while it measures."""

import contextlib
import fnmatch
import os
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from pydantic import Field

from devices.errors import InputError
from devices.files.export import MAX_EXPORT_BYTES
from devices.files.text import read_bytes
from devices.metabolics.background import BackgroundSource
from devices.metabolics.columns import ColumnSettings
from devices.metabolics.new_breaths import NewBreaths
from devices.reports import Down, Report, Up
from devices.settings import Context

LOOK_S = 0.1
# A file in the middle of being written is missing, locked or half there. That is no fault yet.
PATIENCE_S = 3.0


class WatchedSettings(ColumnSettings):
    path: str = Field(min_length=1)
    pattern: str = Field("*", min_length=1)

    def create(self, context: Context) -> BackgroundSource:
        return BackgroundSource(Watcher(context.folder / self.path, self, context.tap).watch)


class Watcher:
    """Looks again and again, because change notices do not work on every network share."""

    def __init__(
        self, path: Path, settings: WatchedSettings, tap: Callable[[str, bytes], None] | None
    ) -> None:
        self._path, self._pattern, self._tap = path, settings.pattern.lower(), tap
        self._breaths = NewBreaths(settings.columns, settings.units)
        self._stamps: dict[str, tuple[int, int]] | None = None
        self._last: tuple[Path, bytes] | None = None
        self._unreadable: InputError | None = None

    def watch(self, closing: threading.Event) -> Iterator[Report]:
        status: Report | None = None
        worked_s = time.monotonic()
        while not closing.is_set():
            started_s = time.monotonic()
            readings, problem = self._look()
            if problem is None or readings:
                worked_s = time.monotonic()
                if status != (up := Up(f"{self._path}{self._breaths.description}")):
                    yield (status := up)
            elif started_s - worked_s >= PATIENCE_S and status != (down := Down(problem)):
                yield (status := down)
            yield from readings
            # A long file takes a while to read, and must leave the processor to the engine.
            closing.wait(max(LOOK_S, min(1.0, 3 * (time.monotonic() - started_s))))

    def _look(self) -> tuple[list[Report], str | None]:
        readings: list[Report] = []
        first = self._stamps is None
        try:
            stamps = self._scan()
        except OSError as error:
            self._stamps = self._stamps or {}
            return [], (
                f"Cannot read {self._path} ({error.strerror}). Check the path, and that the "
                "cart is writing there."
            )
        names = sorted(stamps, key=lambda name: (stamps[name][0], name))
        known = stamps if self._stamps is None else self._stamps
        self._stamps = stamps
        # Windows may not update the size and date of an open file, so the newest is always read.
        for name in [n for n in names[:-1] if stamps[n] != known.get(n)] + names[-1:]:
            path = self._path / name
            try:
                data = read_bytes(path, MAX_EXPORT_BYTES)
            except InputError as error:
                self._stamps[name], self._last, self._unreadable = (0, -1), None, error
                continue
            if (path, data) != self._last:
                readings += self._take(path, data, first)
        return readings, None if self._unreadable is None else str(self._unreadable)

    def _take(self, path: Path, data: bytes, first: bool) -> list[Report]:
        self._last = path, data
        try:
            readings = self._breaths.take(data, str(path))
        except InputError as error:
            self._unreadable = error
            return []
        self._unreadable = None
        if first:  # What was there before we looked is history.
            return []
        if self._tap:  # Not the file's bytes, which hold the participant's name.
            self._tap("<", f"{len(data)} bytes, of which new: {readings}".encode())
        return list(readings)

    def _scan(self) -> dict[str, tuple[int, int]]:
        """Date and size by name within the folder; a single file has the empty name."""
        if not self._path.is_dir():
            status = self._path.stat()
            return {"": (status.st_mtime_ns, status.st_size)}
        stamps = {}
        with os.scandir(self._path) as entries:
            for entry in entries:
                name = entry.name.lower()
                if name.startswith((".", "~")) or not fnmatch.fnmatchcase(name, self._pattern):
                    continue
                with contextlib.suppress(FileNotFoundError):
                    if entry.is_file():
                        stamps[entry.name] = (entry.stat().st_mtime_ns, entry.stat().st_size)
        return stamps
