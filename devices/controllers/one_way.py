"""What the links without read-back or watchdog have in common."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence

from devices.connection import Connection
from devices.controllers.base import Traits
from devices.reports import Down, Fault, Held, Report, Up


class OneWayLink(ABC):
    """The device's state cannot be asked, so every connection starts with a stop command.

    It goes out `startup_s` after the port opens; the link is up once the driver calls `_greeted`.
    """

    traits = Traits(read_back=False, watchdog=False)

    def __init__(self, connection: Connection, startup_s: float, advice: str) -> None:
        self._connection, self._startup_s, self._advice = connection, startup_s, advice
        self._reports: list[Report] = []
        self._greet_at_s = math.inf
        self._ready = self._holding = False

    def poll(self, now_s: float) -> Sequence[Report]:
        change = self._connection.change(now_s)
        if change is not None:
            self._ready = self._holding = False
            self._forget()
            self._greet_at_s = math.inf if isinstance(change, Down) else now_s + self._startup_s
            if isinstance(change, Down):
                self._reports.append(Down(f"{change.cause} {self._advice}"))
        if now_s >= self._greet_at_s:
            self._greet_at_s = math.inf
            self._send_stop(now_s, greeting=True)
        self._listen(now_s)
        reports, self._reports = self._reports, []
        return reports

    def apply(self, values: Mapping[str, float], now_s: float) -> None:
        self._holding = False
        if self._ready:
            self._send_values(values, now_s)
        else:
            self._reports.append(Fault(f"The controller is not connected. {self._advice}"))

    def confirm(self, now_s: float) -> None:
        if self._holding and self._connection.is_open:
            self._reports.append(Held())
        else:
            self._reports.append(Fault(f"The link to the controller broke. {self._advice}"))

    def stop(self, now_s: float) -> None:
        self._holding = False
        # While a greeting is under way, this stop takes its place.
        self._send_stop(now_s, greeting=not self._ready and self._greet_at_s == math.inf)

    def close(self) -> None:
        self._connection.close()

    def _greeted(self) -> None:
        self._ready = True
        self._reports.append(Up(self._connection.name))

    @abstractmethod
    def _send_values(self, values: Mapping[str, float], now_s: float) -> None:
        """Set `_holding` along with reporting `Applied`."""

    @abstractmethod
    def _send_stop(self, now_s: float, greeting: bool) -> None: ...

    @abstractmethod
    def _listen(self, now_s: float) -> None: ...

    @abstractmethod
    def _forget(self) -> None:
        """Drop whatever was under way on the old connection."""
