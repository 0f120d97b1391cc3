"""Little-endian doubles in one datagram, as Simulink Real-Time's UDP Receive block takes them."""

import math
import socket
import struct
from collections.abc import Mapping

from pydantic import Field

from devices.connection import Connection
from devices.controllers.base import ControllerSettings
from devices.controllers.exolink_wire import format_number
from devices.controllers.one_way import OneWayLink
from devices.errors import suggest
from devices.reports import Applied, Stopped, Traffic
from devices.settings import Context

# The most that fit one Ethernet frame.
MAX_DOUBLES = 184
# Nothing acknowledges a datagram, so each goes out more than once. A new command ends the repeats.
COPIES = 3
_REPEAT_S = 0.02
# After a stall this long the model may have been stopped, and a copy would restart its torque.
_STALE_S = 0.2
# Long enough for "port unreachable" to come back, where the target sends it.
_REFUSAL_S = 0.3
_ADVICE = "Check that the model is running, and its host and port."


class UdpSettings(ControllerSettings):
    link_advice = "Start the model, and let its port through the firewall."
    host: str = Field(min_length=1)
    port: int = Field(ge=1, le=65535)
    packet: list[str | float] | None = Field(None, min_length=1, max_length=MAX_DOUBLES)
    stop_packet: list[float] = Field(min_length=1, max_length=MAX_DOUBLES)

    def create(self, context: Context) -> "Udp":
        transport = UdpTransport(self.host, self.port, _packed(self.stop_packet))
        connection = Connection(transport, context.tap)
        return Udp(connection, self.packet or list(context.parameters), self.stop_packet)

    def problems(self, parameters: Mapping[str, tuple[float, float]]) -> list[str]:
        packet = self.packet or list(parameters)
        problems = [
            f'packet has "{item}", which is no parameter. {suggest(item, parameters)}'
            for item in packet
            if isinstance(item, str) and item not in parameters
        ]
        if unsent := [name for name in parameters if name not in packet]:
            problems.append(f"packet leaves out {', '.join(unsent)}.")
        if len(self.stop_packet) != len(packet):
            problems.append(
                f"stop_packet has {len(self.stop_packet)} numbers, and the packet has "
                f"{len(packet)}. The receiver needs them to be of one length."
            )
        return problems


def _packed(doubles: list[float]) -> bytes:
    return struct.pack(f"<{len(doubles)}d", *doubles)


class UdpTransport:
    """A connected socket, so that a refusal from the target shows as an error."""

    def __init__(self, host: str, port: int, stop: bytes) -> None:
        self.name, self._address = f"{host}:{port} (UDP)", (host, port)
        self._socket: socket.socket | None = None
        self._stop = stop

    def open(self) -> None:
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.connect(self._address)
        self._socket.setblocking(False)

    def read(self) -> bytes:
        try:
            return self._socket.recv(65536) if self._socket else b""
        except BlockingIOError:
            return b""

    def write(self, data: bytes) -> None:
        if self._socket is None:
            raise OSError("not connected")
        try:
            self._socket.send(data)
        except ConnectionError:
            # The error was an earlier datagram's. A model that is back by now must get no torque.
            self._socket.send(self._stop)
            raise

    def close(self) -> None:
        if self._socket is not None:
            self._socket.close()
            self._socket = None


class Udp(OneWayLink):
    def __init__(
        self, connection: Connection, packet: list[str | float], stop_packet: list[float]
    ) -> None:
        super().__init__(connection, 0.0, _ADVICE)
        self._packet, self._stop_packet = packet, stop_packet
        self._forget()

    def close(self) -> None:
        while self._repeats and not self._holding:  # The last stop gets all its copies.
            self._connection.write(self._repeats.pop())
        super().close()

    def _forget(self) -> None:
        self._repeats: list[bytes] = []
        self._repeat_at_s = self._up_at_s = math.inf

    def _send_values(self, values: Mapping[str, float], now_s: float) -> None:
        doubles = [values[item] if isinstance(item, str) else item for item in self._packet]
        if self._send(doubles, now_s):
            self._holding = True
            self._reports.append(Applied(confirmed=False))

    def _send_stop(self, now_s: float, greeting: bool) -> None:
        if not self._send(self._stop_packet, now_s):
            return
        if greeting:
            self._up_at_s = min(self._up_at_s, now_s + _REFUSAL_S)
        else:
            self._reports.append(Stopped(confirmed=False))

    def _send(self, doubles: list[float], now_s: float) -> bool:
        datagram = _packed(doubles)
        self._repeats, self._repeat_at_s = [datagram] * (COPIES - 1), now_s + _REPEAT_S
        if sent := self._connection.write(datagram):
            self._reports.append(Traffic("command", " ".join(map(format_number, doubles))))
        return sent

    def _listen(self, now_s: float) -> None:
        self._connection.read()
        if self._holding and now_s > self._repeat_at_s + _STALE_S:
            self._repeats = []
        if self._repeats and now_s >= self._repeat_at_s:
            self._repeat_at_s = now_s + _REPEAT_S
            self._connection.write(self._repeats.pop())
        if now_s >= self._up_at_s and self._connection.is_open:
            self._up_at_s = math.inf
            self._greeted()
