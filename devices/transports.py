"""Byte pipes to a device. Trouble of any kind is an OSError."""

import contextlib
import socket
from typing import Protocol

import serial

_READ_BYTES = 65536
_CONNECT_S = 3.0
_WRITE_S = 0.1
_KEEP_ALIVE = {"TCP_KEEPIDLE": 5, "TCP_KEEPINTVL": 2, "TCP_KEEPCNT": 5}


class Transport(Protocol):
    """`open` and `close` may block. `read` returns what has arrived, at once."""

    name: str

    def open(self) -> None: ...
    def read(self) -> bytes: ...
    def write(self, data: bytes) -> None: ...
    def close(self) -> None: ...


class SerialTransport:
    """Anything that pyserial's `serial_for_url` opens."""

    def __init__(self, port: str, baud: int) -> None:
        self.name, self._baud = port, baud
        self._port: serial.SerialBase = serial.Serial()

    def open(self) -> None:
        try:
            self._port = serial.serial_for_url(
                self.name, self._baud, timeout=0, write_timeout=_WRITE_S, exclusive=True
            )
        except OSError:
            raise
        except Exception as error:  # pyserial also lets ValueError and termios.error through.
            raise OSError(str(error)) from error

    def read(self) -> bytes:
        return self._port.read(_READ_BYTES)

    def write(self, data: bytes) -> None:
        self._port.write(data)

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self._port.close()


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
