"""No link at all: the operator sets the device by hand, as with a prosthesis."""

from collections.abc import Mapping, Sequence

from devices.controllers.base import ControllerSettings, Traits
from devices.reports import Applied, Held, Report, Stopped, Up
from devices.settings import Context


class ManualSettings(ControllerSettings):
    set_by_hand = True

    def create(self, context: Context) -> "Manual":
        return Manual()


class Manual:
    """Answers at once. The engine, seeing `traits.manual`, waits for the operator's word."""

    traits = Traits(read_back=False, watchdog=False, manual=True)

    def __init__(self) -> None:
        self._reports: list[Report] = [Up("set by hand")]

    def poll(self, now_s: float) -> Sequence[Report]:
        reports, self._reports = self._reports, []
        return reports

    def apply(self, values: Mapping[str, float], now_s: float) -> None:
        self._reports.append(Applied(confirmed=False))

    def confirm(self, now_s: float) -> None:
        self._reports.append(Held())

    def stop(self, now_s: float) -> None:
        self._reports.append(Stopped(confirmed=False))

    def close(self) -> None:
        """There is nothing to release."""
