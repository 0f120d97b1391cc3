"""The OpenHi-P hip exoskeleton, over Bluetooth or a wired port."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

from pydantic import Field, model_validator

from devices.bluetooth.radio import Advert
from devices.bluetooth.transport import (
    DEVICE_HINT,
    BluetoothSettings,
    BluetoothTransport,
    Profile,
    arrivals,
)
from devices.connection import Connection
from devices.controllers import openhip_wire as wire
from devices.controllers.base import MAY_ASSIST, ControllerSettings, Traits, misnamed
from devices.controllers.openhip_wire import Frame, FrameSplitter, Status, Type
from devices.reports import Applied, Down, Fault, Held, Late, Report, Stopped, Traffic, Up
from devices.settings import Context
from devices.transports import SerialTransport, Transport

REPLY_S = 0.5
RESENDS = 3
_HEARTBEAT_S = 0.3
_ACK_BYTES = 2
_FAULTED = "OpenHi-P has latched a fault. Find its cause, then switch the device off and on."

PROFILE = Profile(
    Advert(wire.SERVICE, "HIP_EXO"),
    {wire.CHARACTERISTIC: b""},
    wire.CHARACTERISTIC,
    lambda data: [data[at : at + wire.WRITE_BYTES] for at in range(0, len(data), wire.WRITE_BYTES)],
    first=[Frame(Type.STOP, 0).encode()],
)


class OpenHipSettings(BluetoothSettings, ControllerSettings):
    advert = PROFILE.advert

    device: str | None = Field(None, min_length=1, description=DEVICE_HINT)
    port: str | None = Field(None, min_length=1, description="A wired port, in place of device.")
    baud: int = Field(115200, gt=0)

    @model_validator(mode="after")
    def _one_way_in(self) -> Self:
        if (self.device is None) == (self.port is None):
            raise ValueError("needs either device (a Bluetooth name or address) or a wired port")
        return self

    def create(self, context: Context, background: bool = True) -> "OpenHip":
        transport: Transport = (
            BluetoothTransport(self.device, PROFILE)
            if self.device
            else SerialTransport(str(self.port), self.baud)
        )
        return OpenHip(Connection(transport, context.tap, background))

    def problems(self, parameters: Mapping[str, tuple[float, float]]) -> list[str]:
        return misnamed("OpenHi-P", wire.NAMES, parameters)


@dataclass
class _Request:
    """`withheld` is a frame of parameters that waits for this ping to show the device alive."""

    frame: Frame
    sent_s: float
    outcome: Report | None
    resends: int = 0
    withheld: "_Request | None" = None


class OpenHip:
    """One request is open at a time; a newer one takes its place, and cancels its resends.

    The device cannot say what it holds. So while it assists, parameters are resent only after it
    has answered a ping at once, and any longer silence counts as a restart.
    """

    traits = Traits(read_back=False, watchdog=False, stop_s=REPLY_S * (RESENDS + 1))

    def __init__(self, connection: Connection) -> None:
        self._connection, self._frames = connection, FrameSplitter(_ACK_BYTES)
        self._reports: list[Report] = []
        self._request: _Request | None = None
        self._sequence, self._latest, self._latest_s = 0, Type.STOP, -math.inf
        self._ready = self._assisting = self._late = self._has_met = False
        self._missed = 0

    def poll(self, now_s: float) -> Sequence[Report]:
        change = self._connection.change(now_s)
        if isinstance(change, Down):
            self._lose(change.cause)
        elif change is not None:
            self._frames, self._has_met = FrameSplitter(_ACK_BYTES), True
            self._send(Type.STOP, now_s)
        for data in arrivals(self._connection):
            for frame in self._frames.feed(data):
                self._hear(frame, now_s)
        if self._connection.is_open:
            self._keep_talking(now_s)
        reports, self._reports = self._reports, []
        return reports

    def apply(self, values: Mapping[str, float], now_s: float) -> None:
        if self._ready:
            payload = wire.VALUES.pack(*(values[name] for name in wire.NAMES))
            self._send(Type.PARAMETERS, now_s, Applied(confirmed=True), payload)
        else:
            self._reports.append(Fault("OpenHi-P is not connected."))

    def confirm(self, now_s: float) -> None:
        if self._ready:
            # This may take the place of a stop, which must not go unanswered.
            self._send(Type.PING if self._assisting else Type.STOP, now_s, Held())

    def stop(self, now_s: float) -> None:
        self._assisting = False
        self._send(Type.STOP, now_s, Stopped(confirmed=True))

    def close(self) -> None:
        self._connection.close()

    def _send(
        self, kind: Type, now_s: float, outcome: Report | None = None, payload: bytes = b""
    ) -> _Request:
        self._sequence = (self._sequence + 1) % 256
        self._request = _Request(Frame(kind, self._sequence, payload), now_s, outcome)
        self._write(self._request, now_s)
        return self._request

    def _write(self, request: _Request, now_s: float) -> None:
        self._latest, self._latest_s, request.sent_s = Type(request.frame.type), now_s, now_s
        if self._connection.write(request.frame.encode()) and _is_logged(request):
            self._reports.append(Traffic("command", _spelled(request.frame)))

    def _lose(self, cause: str) -> None:
        self._ready = self._assisting = self._late = False
        self._request = None
        advice = MAY_ASSIST if self._has_met else "Check that OpenHi-P is switched on."
        self._reports.append(Down(f"{cause} {advice}"))

    def _keep_talking(self, now_s: float) -> None:
        if (request := self._request) is None:
            if now_s - self._latest_s >= _HEARTBEAT_S:
                # After a reset it assists with a built-in profile, so zero torque is said again.
                pings = self._assisting or self._latest is Type.STOP
                self._send(Type.PING if pings else Type.STOP, now_s)
            return
        if now_s - request.sent_s < REPLY_S:
            return
        self._missed += 1
        if request.resends >= RESENDS or (self._assisting and self._missed > 1):
            cause = f"OpenHi-P does not answer on {self._connection.name}."
            if self._ready:
                self._lose(cause)
                self._send(Type.STOP, now_s)
            else:
                self._connection.drop(cause)
            return
        if self._ready and not self._late:
            self._late = True
            self._reports.append(Late())
        request.resends += 1
        if request.frame.type == Type.PARAMETERS and self._assisting:
            self._send(Type.PING, now_s).withheld = request
        else:
            self._write(request, now_s)

    def _hear(self, ack: Frame, now_s: float) -> None:
        request = self._request
        if request and request.withheld and _answers(ack, request.withheld.frame):
            request = request.withheld  # Its acknowledgement was only slow.
        if request is None or not _answers(ack, request.frame):
            return
        self._request, self._missed, status = None, 0, ack.payload[1]
        if _is_logged(request):
            self._reports.append(Traffic("reply", f"{ack.sequence} ACK status={status}"))
        if status == Status.FAULT:
            self._ready = self._assisting = False
            self._reports.append(Down(_FAULTED))
        elif status != Status.APPLIED and request.frame.type == Type.PARAMETERS:
            self._reports.append(Fault(f"OpenHi-P refused the parameters (status {status})."))
        elif status != Status.APPLIED:
            self._lose(f"OpenHi-P refused {Type(request.frame.type).name} (status {status}).")
            self._latest = Type.PING  # So that a stop comes next.
        else:
            self._succeed(request, now_s)

    def _succeed(self, request: _Request, now_s: float) -> None:
        kind = request.frame.type
        # A stop is acknowledged even with a latched fault, so wait for the ping after it.
        if (self._ready and self._late) or (not self._ready and kind == Type.PING):
            self._ready, self._late = True, False
            self._reports.append(Up(f"OpenHi-P on {self._connection.name}"))
        self._assisting |= kind == Type.PARAMETERS
        if request.outcome:
            self._reports.append(request.outcome)
        if request.withheld:
            self._request = request.withheld
            self._write(request.withheld, now_s)


def _answers(ack: Frame, frame: Frame) -> bool:
    is_ack = ack.type == Type.ACK and len(ack.payload) == _ACK_BYTES
    return is_ack and (ack.sequence, ack.payload[0]) == (frame.sequence, frame.type)


def _is_logged(request: _Request) -> bool:
    return isinstance(request.outcome, Applied | Stopped)


def _spelled(frame: Frame) -> str:
    values = (
        zip(wire.NAMES, wire.VALUES.unpack(frame.payload), strict=True) if frame.payload else ()
    )
    pairs = [f"{name}={value:.7g}" for name, value in values]
    return " ".join([str(frame.sequence), Type(frame.type).name, *pairs])
