"""A chest strap, or anything else with Bluetooth's standard heart-rate service."""

from collections.abc import Sequence

from pydantic import Field

from devices.bluetooth.radio import Advert
from devices.bluetooth.transport import (
    DEVICE_HINT,
    BluetoothSettings,
    BluetoothTransport,
    Profile,
    arrivals,
)
from devices.connection import Connection
from devices.metabolics.base import SourceSettings
from devices.reports import Down, Reading, Report, Traffic, Up
from devices.settings import Context

SERVICE = "0000180d-0000-1000-8000-00805f9b34fb"
MEASUREMENT = "00002a37-0000-1000-8000-00805f9b34fb"
PROFILE = Profile(Advert(SERVICE), {MEASUREMENT: b""})
_WIDE, _CONTACT, _NO_CONTACT = 0b001, 0b110, 0b100
_ADVICE = "Wet the strap's electrodes, and put it on."


class HeartRateSettings(BluetoothSettings, SourceSettings):
    advert = PROFILE.advert
    only_signal = "heart_rate"

    device: str = Field(min_length=1, description=DEVICE_HINT)

    def create(self, context: Context) -> "HeartRateStrap":
        return HeartRateStrap(Connection(BluetoothTransport(self.device, PROFILE), context.tap))


class HeartRateStrap:
    """Off the skin, a strap may go on sending its last rate. That is no reading."""

    def __init__(self, connection: Connection) -> None:
        self._connection, self._touches = connection, True

    def poll(self, now_s: float) -> Sequence[Report]:
        reports: list[Report] = []
        change = self._connection.change(now_s)
        if isinstance(change, Down):
            reports.append(Down(f"{change.cause} {_ADVICE}"))
        elif change is not None:
            self._touches = True
            reports.append(change)
        for data in arrivals(self._connection):
            reports += self._hear(data)
        return reports

    def close(self) -> None:
        self._connection.close()

    def _hear(self, data: bytes) -> list[Report]:
        end = 3 if data[0] & _WIDE else 2
        if len(data) < end:
            return [Traffic("ignored", f"From the strap: {data.hex(' ')}")]
        reports: list[Report] = []
        if (touches := data[0] & _CONTACT != _NO_CONTACT) != self._touches:
            self._touches = touches
            reports.append(Up(self._connection.name + ", with no skin contact" * (not touches)))
        # A strap that cannot sense contact sends 0 instead.
        if touches and (rate := int.from_bytes(data[1:end], "little")):
            reports.append(Reading(heart_rate_bpm=float(rate)))
        return reports
