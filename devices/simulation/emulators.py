"""The device's side of ExoLink 1 and of OMNIA's stream, as bytes in and bytes out."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping

from devices.controllers.exolink_wire import (
    RESTARTED,
    Message,
    decode,
    encode,
    format_number,
    parse_number,
)
from devices.lines import LineSplitter
from devices.metabolics import omnia_wire
from devices.reports import Reading

SIGNAL_FIELD = "Signal"
_WATCHDOG_MS = 1000
_MOST_UNREAD_BYTES = 2**20


class Emulator(ABC):
    def __init__(self) -> None:
        self._output = b""

    def connect(self) -> None:
        """A host has opened the link. What nobody was there to read is gone."""
        self._output = b""

    @abstractmethod
    def receive(self, data: bytes) -> None: ...

    def take_output(self) -> bytes:
        output, self._output = self._output, b""
        return output

    def _send(self, data: bytes) -> None:
        if len(self._output) < _MOST_UNREAD_BYTES:
            self._output += data


class EmulatedController(Emulator):
    """`values` is None at zero torque. `heard` is told each request that is carried out.

    Set `first_firmware` to take a SET even after a boot, a time-out or a fault, as version 1.0 did.
    """

    def __init__(
        self,
        limits: Mapping[str, tuple[float, float]],
        heard: Callable[[float, Message], None] | None = None,
    ) -> None:
        super().__init__()
        self.values: dict[str, float] | None = None
        self.faulty = self.first_firmware = self._armed = False
        self._limits, self._heard = limits, heard
        self._lines = LineSplitter()
        self._now_s = self._line_s = 0.0
        self._last: tuple[int, bytes] | None = None

    def connect(self) -> None:
        super().connect()
        self._lines = LineSplitter()

    def tick(self, now_s: float) -> None:
        self._now_s = now_s
        if self.values and (self.faulty or now_s - self._line_s > _WATCHDOG_MS / 1000):
            self.values, self._armed = None, False

    def reboot(self) -> None:
        self.values, self._last, self._armed = None, None, False
        self._lines = LineSplitter()
        self._send(b"emulator ready\n")

    def send_telemetry(self, channels: Mapping[str, float]) -> None:
        self._send(encode(Message(0, "DATA", {n: f"{v:.6g}" for n, v in channels.items()})))

    def receive(self, data: bytes) -> None:
        for line in self._lines.feed(data):
            request = decode(line)
            if request is None or request.sequence == 0:
                continue
            self._line_s = self._now_s
            if request.word == "HELLO" or not self._last or self._last[0] != request.sequence:
                if self._heard:
                    self._heard(self._now_s, request)
                reply = encode(Message(request.sequence, *self._carry_out(request)))
                self._last = request.sequence, reply
            self._send(self._last[1])
            if request.word == "HELLO":
                self._last = None

    def _carry_out(self, request: Message) -> tuple[str, dict[str, str]]:
        if request.word == "SET":
            return self._set(request.fields)
        if request.word not in ("HELLO", "STOP", "PING"):
            return "ERR", {"code": "unknown"}
        if request.word != "PING":
            self.values, self._armed = None, True
        if request.word == "HELLO":
            names, watchdog = ",".join(self._limits), str(_WATCHDOG_MS)
            return "OK", {
                "protocol": "1",
                "name": "emulator",
                "parameters": names,
                "watchdog_ms": watchdog,
            }
        return "OK", {"state": "fault" if self.faulty else "assist" if self.values else "idle"}

    def _set(self, fields: Mapping[str, str]) -> tuple[str, dict[str, str]]:
        if self.faulty:
            return "ERR", {"code": "fault"}
        if not (self._armed or self.first_firmware):
            return "ERR", {"code": RESTARTED}
        for name in sorted(fields.keys() ^ self._limits.keys()):
            return "ERR", {"code": "unknown" if name in fields else "missing", "name": name[:40]}
        values = {}
        for name, (low, high) in self._limits.items():
            value = parse_number(fields[name])
            if value is None or not low <= value <= high:
                return "ERR", {"code": "range", "name": name}
            values[name] = value
        self.values = values
        return "OK", {name: format_number(value) for name, value in values.items()}


class EmulatedCart(Emulator):
    """Streams breaths once a client has asked for them."""

    def __init__(self) -> None:
        super().__init__()
        self._messages, self._streaming = omnia_wire.MessageSplitter(), False

    def connect(self) -> None:
        super().connect()
        self._messages, self._streaming = omnia_wire.MessageSplitter(), False

    def receive(self, data: bytes) -> None:
        try:
            requests = [
                omnia_wire.fields(m.decode(errors="replace")) for m in self._messages.feed(data)
            ]
        except omnia_wire.MessageError:
            self._push("<System><Result>NAK</Result></System>")
            return
        for request in requests:
            if "enablerealtimeinformation" in request:
                self._streaming = request.get("enabled") == "1"
            self._push("<System><Result>ACK</Result></System>")

    def send_breath(self, time_s: float, breath: Reading) -> None:
        if self._streaming:
            self._push(
                f"<RealTime><SetRealTimeInfo><TimeStamp>{time_s:.3f}</TimeStamp>"
                f"<VO2>{breath.vo2:.2f}</VO2><VCO2>{breath.vco2:.2f}</VCO2>"
                f"<HR>{breath.heart_rate_bpm:.0f}</HR>"
                f"<{SIGNAL_FIELD}>{breath.signal:.5f}</{SIGNAL_FIELD}>"
                "</SetRealTimeInfo></RealTime>"
            )

    def _push(self, body: str) -> None:
        self._send(f'<?xml version="1.0" encoding="utf-8"?><OmniaXB>{body}</OmniaXB>'.encode())
