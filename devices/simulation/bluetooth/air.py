"""A scanner and a client for bleak that lead to emulators, and to no radio."""

import asyncio
import threading
from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

from bleak.assigned_numbers import CharacteristicPropertyName
from bleak.backends.characteristic import BleakGATTCharacteristic
from bleak.backends.client import BaseBleakClient, NotifyCallback
from bleak.backends.device import BLEDevice
from bleak.backends.scanner import AdvertisementData, BaseBleakScanner
from bleak.backends.service import BleakGATTService, BleakGATTServiceCollection
from bleak.exc import BleakError

from devices.bluetooth import radio

_MTU = 23
_ADVERTISING_S = 0.02


class Peripheral(ABC):
    """Hold `lock` to change one while a host is connected. Clear `in_range` to lose the link."""

    service: str
    characteristics: Mapping[str, list[CharacteristicPropertyName]]

    def __init__(self, name: str, address: str) -> None:
        self.name, self.address, self.in_range = name, address, True
        self.lock = threading.RLock()
        self.client: _Client | None = None
        self.now_s = 0.0
        self.unsent: list[tuple[str, bytes]] = []

    def advance(self, now_s: float) -> None:
        """Run up to this time, and send what there is to notify."""
        with self.lock:
            self._run(now_s)
            self.now_s = now_s
            unsent, self.unsent = self.unsent, []
            if not self.in_range:
                self.hang_up()
            client = self.client
        for uuid, data in unsent:
            if client and uuid in client.listeners:
                client.listeners[uuid](bytearray(data))

    def hang_up(self) -> None:
        client, self.client, self.unsent = self.client, None, []
        if client is not None:
            client.lose()

    def subscribed(self, uuid: str) -> None:  # noqa: B027
        """The host has asked for this characteristic's notifications."""

    def written(self, data: bytes) -> None:
        raise BleakError("Write not permitted")

    def read(self, uuid: str) -> bytes:
        raise BleakError("Read not permitted")

    @abstractmethod
    def _run(self, now_s: float) -> None: ...


class Air:
    """The devices in range. `before` is awaited with the name of each call, to fail or hang it."""

    def __init__(self, *devices: Peripheral) -> None:
        self.devices = list(devices)
        self.before: Callable[[str], Awaitable[None]] = lambda call: asyncio.sleep(0)

    @contextmanager
    def installed(self) -> Iterator["Air"]:
        scanner = type("Scanner", (_Scanner,), {"air": self})
        client = type("Client", (_Client,), {"air": self})
        was, radio.backends = radio.backends, radio.Backends(scanner, client)
        try:
            yield self
        finally:
            radio.backends = was


class _Scanner(BaseBleakScanner):
    air: Air

    def __init__(self, callback: Any, services: list[str] | None, *_: object, **__: object) -> None:
        super().__init__(callback, services)

    async def start(self) -> None:
        await self.air.before("scan")
        self._advertise()

    async def stop(self) -> None:
        self._timer.cancel()

    def _advertise(self) -> None:
        for rank, it in enumerate(self.air.devices):
            if it.client is None:  # A device that is connected does not advertise.
                data = AdvertisementData(it.name, {}, {}, [it.service], None, -50 - rank, ())
                device = self.create_or_update_device(it.address, it.address, it.name, it, data)
                self.call_detection_callbacks(device, data)
        self._timer = asyncio.get_running_loop().call_later(_ADVERTISING_S, self._advertise)


class _Client(BaseBleakClient):
    air: Air

    def __init__(self, device: BLEDevice, **options: Any) -> None:
        super().__init__(device, **options)
        self.listeners: dict[str, NotifyCallback] = {}
        self._device: Peripheral = device.details

    @property
    def mtu_size(self) -> int:
        return _MTU

    @property
    def is_connected(self) -> bool:
        return self._device.client is self

    async def connect(self, pair: bool, **_: Any) -> None:
        await self.air.before("connect")
        if not self._device.in_range or self._device.client:
            raise BleakError("The connection failed")
        self.services = BleakGATTServiceCollection()
        service = BleakGATTService(None, 0, self._device.service)
        self.services.add_service(service)
        for handle, (uuid, uses) in enumerate(self._device.characteristics.items(), 1):
            self.services.add_characteristic(
                BleakGATTCharacteristic(None, handle, uuid, uses, lambda: _MTU - 3, service)
            )
        self._device.client = self

    async def disconnect(self) -> None:
        with self._device.lock, suppress(BleakError):
            self._check()
            self._device.hang_up()

    def lose(self) -> None:
        if self._disconnected_callback:
            self._disconnected_callback()

    async def write_gatt_char(
        self, characteristic: BleakGATTCharacteristic, data: Any, response: bool
    ) -> None:
        await self.air.before("write")
        with self._device.lock:
            self._check()
            use = "write" if response else "write-without-response"
            if use not in characteristic.properties or len(data) > _MTU - 3:
                raise BleakError("Write not permitted")
            self._device.written(bytes(data))

    async def read_gatt_char(self, characteristic: BleakGATTCharacteristic, **_: Any) -> bytearray:
        await self.air.before("read")
        with self._device.lock:
            self._check()
            return bytearray(self._device.read(characteristic.uuid))

    async def start_notify(
        self, characteristic: BleakGATTCharacteristic, callback: NotifyCallback, **_: Any
    ) -> None:
        await self.air.before("subscribe")
        with self._device.lock:
            self._check()
            self.listeners[characteristic.uuid] = callback
            self._device.subscribed(characteristic.uuid)

    def _check(self) -> None:
        if not (self.is_connected and self._device.in_range):
            raise BleakError("Not connected")

    async def _refuse(self, *_: Any, **__: Any) -> Any:
        raise BleakError("The emulators do not offer this")

    pair = unpair = stop_notify = _refuse
    read_gatt_descriptor = write_gatt_descriptor = _refuse
