"""Transports that lead to an emulator in this process. Each byte arrives before the clock moves."""

import socket
import time
from collections.abc import Callable

from devices.simulation.emulators import Emulator
from devices.transports import Transport

LOOPBACK = "127.0.0.1"
_CHUNK_BYTES = 8192
_PATIENCE_S = 5.0


class MemoryWire:
    """Set `pulled` to unplug it."""

    def __init__(self, name: str, emulator: Emulator) -> None:
        self.name, self.pulled = name, False
        self._emulator = emulator

    def open(self) -> None:
        self._check_plug()
        self._emulator.connect()

    def read(self) -> bytes:
        self._check_plug()
        return self._emulator.take_output()

    def write(self, data: bytes) -> None:
        self._check_plug()
        self._emulator.receive(data)

    def close(self) -> None:
        """There is nothing to release."""

    def _check_plug(self) -> None:
        if self.pulled:
            raise OSError("the cable is pulled")


class LoopbackWire(MemoryWire):
    """Carries the same bytes through a real transport, which `reach` makes for a loopback port."""

    def __init__(self, name: str, emulator: Emulator, reach: Callable[[int], Transport]) -> None:
        super().__init__(name, emulator)
        self._reach = reach
        self._ends: tuple[Transport, socket.socket] | None = None

    def open(self) -> None:
        super().open()
        with socket.create_server((LOOPBACK, 0)) as listener:
            listener.settimeout(_PATIENCE_S)
            host = self._reach(listener.getsockname()[1])
            host.open()
            device = listener.accept()[0]
        device.settimeout(_PATIENCE_S)
        device.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._ends = host, device

    def read(self) -> bytes:
        host, device = self._open_ends()
        return _carry(super().read(), device.sendall, host.read)

    def write(self, data: bytes) -> None:
        host, device = self._open_ends()
        super().write(_carry(data, host.write, lambda: device.recv(_CHUNK_BYTES)))

    def close(self) -> None:
        for end in self._ends or ():
            end.close()
        self._ends = None

    def _open_ends(self) -> tuple[Transport, socket.socket]:
        if self._ends is None:
            raise OSError("not connected")
        return self._ends


def _carry(data: bytes, send: Callable[[bytes], None], receive: Callable[[], bytes]) -> bytes:
    arrived = b""
    while len(arrived) < len(data):
        chunk = data[len(arrived) : len(arrived) + _CHUNK_BYTES]
        send(chunk)
        wanted, deadline = len(arrived) + len(chunk), time.monotonic() + _PATIENCE_S
        while len(arrived := arrived + receive()) < wanted:
            if time.monotonic() > deadline:
                raise OSError("the loopback link stalled")
    return arrived
