"""No source at all, for a session whose cost is a typed rating."""

from collections.abc import Sequence

from devices.metabolics.base import SourceSettings
from devices.reports import Report, Up
from devices.settings import Context


class NoSourceSettings(SourceSettings):
    gives_readings = False

    def create(self, context: Context) -> "NoSource":
        return NoSource()


class NoSource:
    def __init__(self) -> None:
        self._reports: list[Report] = [Up("no measurements")]

    def poll(self, now_s: float) -> Sequence[Report]:
        reports, self._reports = self._reports, []
        return reports

    def close(self) -> None:
        """There is nothing to release."""
