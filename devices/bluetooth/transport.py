"""A Bluetooth LE connection as a `Transport`, whose `read` and `write` never wait."""

import asyncio
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future, wait
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

from bleak import BleakClient
from bleak.exc import BleakCharacteristicNotFoundError

from devices.bluetooth import radio
from devices.connection import Connection
from devices.settings import LinkSettings

CONNECT_S = 20.0
WRITE_S = 2.0
_MOST_UNREAD = 4096
DEVICE_HINT = "Its Bluetooth name or address."


class BluetoothSettings(LinkSettings):
    """A table whose key `device` is a Bluetooth name or address."""

    advert: ClassVar[radio.Advert]
    link_advice = "Switch it on, bring it near, and close any app or phone that is connected to it."

    @property
    def connects_within_s(self) -> float:
        return radio.SCAN_S + CONNECT_S + 3 * radio.CALL_S


@dataclass(frozen=True)
class Profile:
    """How a kind of device is spoken to.

    `listens` gives each characteristic that notifies a mark, which `read` puts before its data.
    `cut` turns a message into its writes. `first` goes out on connecting, before all else.
    Those in `lasting` notify only a change, so their value is read on connecting.
    """

    advert: radio.Advert
    listens: Mapping[str, bytes]
    writes_to: str = ""
    cut: Callable[[bytes], Sequence[bytes]] = lambda message: [message]
    first: Sequence[bytes] = ()
    lasting: Sequence[str] = ()


class BluetoothTransport:
    """`read` gives one notification at a time.

    A message that has begun is written whole. One more may wait, and a newer one takes its place:
    so a stop is never behind a queue, and never inside another message.
    """

    def __init__(self, device: str, profile: Profile) -> None:
        self.name, self._wanted, self._profile = device, device, profile
        self._link: _Link | None = None

    @property
    def is_idle(self) -> bool:
        return self._link is None or self._link.is_idle

    def open(self) -> None:
        link = _Link(self._wanted, self._profile)
        try:
            # From now on only this very device will do, whatever else takes its name.
            self._wanted = radio.outcome(link.address, radio.SCAN_S + 2 * CONNECT_S)
        except OSError:
            link.end()
            raise
        self._link = link

    def read(self) -> bytes:
        link = self._connected()
        return link.heard.popleft() if link.heard else b""

    def write(self, data: bytes) -> None:
        self._connected().send(data)

    def close(self) -> None:
        """What is waiting, such as a last stop, is still written."""
        link, self._link = self._link, None
        if link is not None:
            link.end()
            wait([link.done], WRITE_S + radio.CALL_S)
            link.fail("it was closed")

    def _connected(self) -> "_Link":
        if self._link is None:
            raise OSError("not connected")
        self._link.check()
        return self._link


def arrivals(connection: Connection) -> Iterator[bytes]:
    """All that has come, but no more than can have waited: a flood must not hold the engine."""
    for _ in range(_MOST_UNREAD):
        if not (data := connection.read()):
            return
        yield data


class _Link:
    """One connection. Once it has failed it writes nothing more, even if a hung call returns."""

    def __init__(self, wanted: str, profile: Profile) -> None:
        self.address: Future[str] = Future()
        self.heard: deque[bytes] = deque(maxlen=_MOST_UNREAD)
        self._wanted, self._profile, self._backends = wanted, profile, radio.backends
        self._lock = threading.Lock()
        self._waiting: bytes | None = None
        self._writing_since: float | None = None
        self._failure: str | None = None
        self._ending = False
        self._wake: Callable[[], object] = lambda: None
        self.done = radio.on_own_thread(self._live)

    @property
    def is_idle(self) -> bool:
        with self._lock:
            return self._waiting is None and self._writing_since is None

    def send(self, message: bytes) -> None:
        with self._lock:
            self._waiting = message
        self._nudge()

    def check(self) -> None:
        if (since := self._writing_since) and time.monotonic() - since > 2 * WRITE_S:
            self.fail(radio.explain(TimeoutError()))
        if self._failure:
            raise OSError(self._failure)

    def end(self) -> None:
        self._ending = True
        self._nudge()

    def fail(self, cause: str) -> None:
        self._failure = self._failure or cause
        self._nudge()

    def _nudge(self) -> None:
        with suppress(RuntimeError):  # Its loop has ended.
            self._wake()

    async def _live(self) -> None:
        def notice_drop(_: BleakClient) -> None:
            if has_connected:  # On Linux, bleak also reports the attempts that it retries.
                self.fail("Bluetooth disconnected")

        client, woken, has_connected = None, asyncio.Event(), False
        self._wake = partial(asyncio.get_running_loop().call_soon_threadsafe, woken.set)
        try:
            device = await radio.find(self._wanted, self._profile.advert, self._backends.scanner)
            client = BleakClient(
                device, notice_drop, timeout=CONNECT_S, backend=self._backends.client
            )
            await asyncio.wait_for(client.connect(), CONNECT_S)
            has_connected = True
            if not self._ending:
                await self._greet(client)
                self.address.set_result(device.address)
                await self._serve(client, woken)
        except (Exception, asyncio.CancelledError) as error:
            self.fail(radio.explain(error))
            if not self.address.done():
                self.address.set_exception(error)
        if client is not None:
            await asyncio.wait_for(client.disconnect(), radio.CALL_S)

    async def _greet(self, client: BleakClient) -> None:
        for message in self._profile.first:
            await self._write(client, message)
        for uuid, mark in self._profile.listens.items():
            listening = client.start_notify(uuid, partial(self._hear, mark))
            # OpenExo answers only after its whole handshake.
            await asyncio.wait_for(listening, CONNECT_S)
            if uuid in self._profile.lasting:
                value = await asyncio.wait_for(client.read_gatt_char(uuid), radio.CALL_S)
                self._hear(mark, None, value)

    def _hear(self, mark: bytes, _: object, data: bytearray) -> None:
        if data:
            self.heard.append(mark + data)

    async def _serve(self, client: BleakClient, woken: asyncio.Event) -> None:
        while not self._failure:
            woken.clear()
            with self._lock:
                message, self._waiting, ending = self._waiting, None, self._ending
                self._writing_since = time.monotonic() if message else None
            if message:
                await self._write(client, message)
            elif ending:
                return
            else:
                await woken.wait()

    async def _write(self, client: BleakClient, message: bytes) -> None:
        target = client.services.get_characteristic(self._profile.writes_to)
        if target is None:
            raise BleakCharacteristicNotFoundError(self._profile.writes_to)
        for piece in self._profile.cut(message):
            if self._failure:
                return
            self._writing_since = time.monotonic()
            async with asyncio.timeout(WRITE_S):
                await client.write_gatt_char(target, piece, response="write" in target.properties)
        self._writing_since = None
