"""Byte pipes to a device. Trouble of any kind is an OSError."""

import contextlib
import errno
import socket
from typing import Protocol

import serial
from serial import rfc2217

_READ_BYTES = 65536
_CONNECT_S = 3.0
_WRITE_S = 0.1
# What a USB adapter may hold, and must send before it takes more.
_ADAPTER_BYTES = 256
_HELD = "another program is using it and has locked it: close any serial monitor or second ExoLoop"
_KEEP_ALIVE = {"TCP_KEEPIDLE": 5, "TCP_KEEPINTVL": 2, "TCP_KEEPCNT": 5}


class Transport(Protocol):
    """`open` and `close` may block. `read` returns what has arrived, at once."""

    name: str

    def open(self) -> None: ...
    def read(self) -> bytes: ...
    def write(self, data: bytes) -> None: ...
    def close(self) -> None: ...


def byte_time_s(baud: int) -> float:
    """With its start and stop bits."""
    return 10 / baud


class SerialTransport:
    """Anything that pyserial's `serial_for_url` opens."""

    def __init__(self, port: str, baud: int) -> None:
        self.name, self._baud = port, baud
        self._port: serial.SerialBase = serial.Serial()
        # A write may last as long as its bytes take. In pieces, a stalled port still shows soon.
        self._piece = max(128, baud // 100)

    def open(self) -> None:
        try:
            port = serial.serial_for_url(
                self.name, self._baud, timeout=0, exclusive=True, do_not_open=True
            )
            if not isinstance(port, rfc2217.Serial):  # Which refuses any write time-out.
                drain_s = (self._piece + _ADAPTER_BYTES) * byte_time_s(self._baud)
                port.write_timeout = _WRITE_S + drain_s
            port.open()
        except Exception as error:  # pyserial also lets ValueError and termios.error through.
            raise OSError(_HELD if _is_held(error) else str(error)) from error
        self._port = port

    def read(self) -> bytes:
        data = self._port.read(_READ_BYTES)
        if isinstance(self._port, rfc2217.Serial):  # Without a time-out, it gives a byte a call.
            waiting = min(self._port.in_waiting, _READ_BYTES)
            data += b"".join([self._port.read(1) for _ in range(waiting)])
        return data

    def write(self, data: bytes) -> None:
        for start in range(0, len(data), self._piece):
            self._port.write(data[start : start + self._piece])

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self._port.close()


def _is_held(error: Exception) -> bool:
    # On Windows pyserial keeps only the error's repr, whose wording is in the user's language.
    busy = isinstance(error, OSError) and error.errno in (errno.EBUSY, errno.EAGAIN)
    return busy or "PermissionError(" in str(error)


class TcpTransport:
    def __init__(self, host: str, port: int) -> None:
        self.name, self._address = f"{host}:{port}", (host, port)
        self._socket: socket.socket | None = None

    def open(self) -> None:
        try:
            self._socket = socket.create_connection(self._address, _CONNECT_S)
        except UnicodeError as error:
            raise OSError("that is not a host name") from error
        self._socket.setblocking(False)
        # We only listen, so without probes a peer that lost power would look connected for ever.
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        for name, value in _KEEP_ALIVE.items():
            with contextlib.suppress(AttributeError, OSError):  # Not every system has each.
                self._socket.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)

    def read(self) -> bytes:
        try:
            data = self._connected().recv(_READ_BYTES)
        except BlockingIOError:
            return b""
        if not data:
            raise OSError("the other end closed the connection")
        return data

    def write(self, data: bytes) -> None:
        self._connected().sendall(data)

    def close(self) -> None:
        if self._socket is not None:
            self._socket.close()
            self._socket = None

    def _connected(self) -> socket.socket:
        if self._socket is None:
            raise OSError("not connected")
        return self._socket
