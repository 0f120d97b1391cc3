"""Plays a recorded export at its own pace, to rehearse a rig without a cart."""

from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

import numpy as np
from pydantic import Field

from devices.files.export import Export, read_export
from devices.metabolics.columns import ColumnSettings, export_reading
from devices.metabolics.rate import RateLimit
from devices.reports import Down, Report, Up
from devices.settings import Context


class PlaybackSettings(ColumnSettings):
    path: str = Field(min_length=1)

    def create(self, context: Context) -> "Playback":
        return Playback(context.folder / self.path, self)


class Playback:
    def __init__(self, path: Path, settings: PlaybackSettings) -> None:
        self._path, self._settings = path, settings
        self._loading: Future[Export] | None = None
        self._due_s = np.empty(0)
        self._played, self._over = 0, False
        self._limit = RateLimit()

    def poll(self, now_s: float) -> Sequence[Report]:
        return self._limit(self._play(now_s), now_s)

    def close(self) -> None:
        self._over = True

    def _play(self, now_s: float) -> list[Report]:
        if self._loading is None:
            loader = ThreadPoolExecutor(1)
            self._loading = loader.submit(
                read_export, self._path, self._settings.columns, self._settings.units
            )
            loader.shutdown(wait=False)
        if self._over or not self._loading.done():
            return []
        if error := self._loading.exception():
            self._over = True
            return [Down(str(error))]
        export = self._loading.result()
        reports: list[Report] = []
        if not self._due_s.size:
            self._due_s = now_s + np.maximum.accumulate(export.time_s - export.time_s[0])
            read_as = " ".join(["; ".join(export.describe()) + ".", *export.notes])
            reports.append(Up(f"a recording, not the participant: {read_as.removesuffix('.')}"))
        due = int(np.searchsorted(self._due_s, now_s, side="right"))
        for row in range(self._played, due):
            reports.append(export_reading(export, row, now_s - float(self._due_s[row])))
        if self._played == len(self._due_s):
            self._over = True
            reports.append(Down(f"The recording {self._path.name} has ended."))
        self._played = due
        return reports
