"""Serves a rig on two loopback ports, in real time."""

import selectors
import socket
import time
from collections.abc import Callable

from devices.errors import InputError
from devices.simulation.emulators import Emulator
from devices.simulation.rig import Rig
from devices.simulation.wires import LOOPBACK

_TICK_S = 0.005


class _Port:
    """One client at a time, as on a serial port. A second one is turned away."""

    def __init__(self, emulator: Emulator, number: int, selector: selectors.BaseSelector) -> None:
        try:
            self.listener = socket.create_server((LOOPBACK, number))
        except OSError as error:
            raise InputError(f"Cannot listen on port {number} ({error}). Choose another.") from None
        self._emulator, self._selector = emulator, selector
        self._client: socket.socket | None = None
        selector.register(self.listener, selectors.EVENT_READ, self._accept)

    def flush(self) -> None:
        if (output := self._emulator.take_output()) and self._client:
            try:
                self._client.sendall(output)
            except OSError:
                self.hang_up()

    def hang_up(self) -> None:
        if self._client:
            self._selector.unregister(self._client)
            self._client.close()
            self._client = None

    def _accept(self) -> None:
        client = self.listener.accept()[0]
        self._receive()  # The one before may have just left.
        if self._client:
            client.close()
            return
        client.setblocking(False)
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._client = client
        self._selector.register(client, selectors.EVENT_READ, self._receive)
        self._emulator.connect()

    def _receive(self) -> None:
        try:
            while self._client and (data := self._client.recv(65536)):
                self._emulator.receive(data)
        except BlockingIOError:
            return
        except OSError:
            pass
        self.hang_up()


class RigServer:
    """A port of 0 is chosen by the system."""

    def __init__(self, rig: Rig, controller_port: int = 0, cart_port: int = 0) -> None:
        self._rig, self._selector = rig, selectors.DefaultSelector()
        self._ports = [
            _Port(rig.controller, controller_port, self._selector),
            _Port(rig.cart, cart_port, self._selector),
        ]
        self.controller_port, self.cart_port = (p.listener.getsockname()[1] for p in self._ports)

    def serve(self, stopped: Callable[[], bool] = lambda: False) -> None:
        began_s = time.monotonic()
        try:
            while not stopped():
                ready = self._selector.select(_TICK_S)
                self._rig.advance(time.monotonic() - began_s)
                for key, _ in ready:
                    key.data()
                for port in self._ports:
                    port.flush()
        finally:
            for port in self._ports:
                port.hang_up()
                port.listener.close()
            self._selector.close()
