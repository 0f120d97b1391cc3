"""A client for COSMED OMNIA's live stream over TCP."""

from collections.abc import Sequence

from pydantic import Field

from devices.connection import Connection
from devices.metabolics import omnia_wire as wire
from devices.metabolics.base import SourceSettings
from devices.reports import Down, Reading, Report, Traffic
from devices.settings import Context
from devices.transports import TcpTransport

_ADVICE = "Check that OMNIA is running a test, and its host and port."


class OmniaSettings(SourceSettings):
    host: str = Field("127.0.0.1", min_length=1)
    port: int = Field(44444, ge=1, le=65535)
    signal_field: str | None = None

    def create(self, context: Context) -> "Omnia":
        return Omnia(Connection(TcpTransport(self.host, self.port), context.tap), self.signal_field)


class Omnia:
    """Breaths are timed by arrival, because the format of OMNIA's TimeStamp is unknown."""

    def __init__(self, connection: Connection, signal_field: str | None = None) -> None:
        self._connection, self._signal_field = connection, (signal_field or "").lower()
        self._messages = wire.MessageSplitter()
        self._previous: dict[str, str] = {}

    def poll(self, now_s: float) -> Sequence[Report]:
        reports: list[Report] = []
        change = self._connection.change(now_s)
        if isinstance(change, Down):
            reports.append(Down(f"{change.cause} {_ADVICE}"))
        elif change is not None:
            self._messages = wire.MessageSplitter()
            self._connection.write(wire.ENABLE)
            reports.append(change)
        if data := self._connection.read():
            try:
                for message in self._messages.feed(data):
                    reports += self._hear(message)
            except wire.MessageError as error:
                self._connection.drop(f"The cart's stream is unreadable: {error}.")
        return reports

    def close(self) -> None:
        self._connection.close()

    def _hear(self, message: bytes) -> list[Report]:
        try:
            fields = wire.fields(message)
        except wire.MessageError as error:
            return [Traffic("ignored", f"From the cart: {error}")]
        if fields.get("result", "").upper() == "NAK":
            self._connection.drop("OMNIA refused to send live data.")
        reading = Reading(
            vo2=wire.number(fields.get("vo2")),
            vco2=wire.number(fields.get("vco2")),
            heart_rate_bpm=wire.number(fields.get("hr")) or None,
            signal=wire.number(fields.get(self._signal_field)),
        )
        if (reading.vo2 is None and reading.signal is None) or fields == self._previous:
            return []
        self._previous = fields
        return [reading]
