"""Finds devices, and says in plain words why Bluetooth does not work."""

import asyncio
import threading
from collections.abc import AsyncIterator, Callable, Coroutine
from concurrent.futures import Future
from contextlib import aclosing, asynccontextmanager, suppress
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

from bleak import BleakScanner
from bleak.backends.client import BaseBleakClient
from bleak.backends.device import BLEDevice
from bleak.backends.scanner import AdvertisementData, BaseBleakScanner
from bleak.exc import BleakBluetoothNotAvailableError, BleakCharacteristicNotFoundError
from bleak.exc import BleakBluetoothNotAvailableReason as Reason

T = TypeVar("T")

SCAN_S = 6.0
CALL_S = 5.0
# How long to go on listening for a second device of the same name.
NAMESAKE_S = 1.0
_NO_ADAPTER = "this computer has no working Bluetooth LE adapter: plug one in"
_UNAVAILABLE = {
    Reason.NO_BLUETOOTH: _NO_ADAPTER,
    Reason.NO_BLE_CENTRAL_ROLE: _NO_ADAPTER,
    Reason.POWERED_OFF: "Bluetooth is switched off: switch it on in this computer's settings",
    Reason.UNKNOWN: "Bluetooth is not available: check the adapter, and that it is switched on",
}
_DENIED = "ExoLoop may not use Bluetooth: allow it in this computer's privacy settings"


class Backends(NamedTuple):
    """What bleak runs on. None is the operating system's Bluetooth."""

    scanner: type[BaseBleakScanner] | None = None
    client: type[BaseBleakClient] | None = None


backends = Backends()


@dataclass(frozen=True)
class Advert:
    """What a kind of device advertises: this service, or a name that starts so."""

    service: str
    prefix: str | None = None

    def fits(self, name: str, services: list[str]) -> bool:
        return self.service in services or bool(self.prefix and name.startswith(self.prefix))


class Seen(NamedTuple):
    name: str
    address: str
    strength_dbm: int
    fits: bool


def scan(advert: Advert) -> list[Seen]:
    """The devices in range, those of this kind and the nearest first. Trouble is an OSError."""

    async def listen() -> list[Seen]:
        async with _scanning(backend) as scanner:
            await asyncio.sleep(SCAN_S)
            return _seen(scanner, advert)

    backend = backends.scanner
    return outcome(on_own_thread(listen), SCAN_S + 3 * CALL_S)


async def find(wanted: str, advert: Advert, backend: type[BaseBleakScanner] | None) -> BLEDevice:
    """The one device with this name or address."""
    wanted = wanted.strip().casefold()

    def is_wanted(device: BLEDevice, data: AdvertisementData) -> bool:
        return wanted in (device.address.casefold(), _name(device, data).casefold())

    def matches() -> list[BLEDevice]:
        heard = scanner.discovered_devices_and_advertisement_data.values()
        return [device for device, data in heard if is_wanted(device, data)]

    async with _scanning(backend) as scanner:
        with suppress(TimeoutError):
            async with asyncio.timeout(SCAN_S), aclosing(scanner.advertisement_data()) as adverts:
                while not matches():
                    await anext(adverts)
        if any(device.address.casefold() != wanted for device in matches()):
            await asyncio.sleep(NAMESAKE_S)
        found, others = matches(), _seen(scanner, advert)
    if len(found) > 1:
        addresses = " and ".join(sorted(device.address for device in found))
        raise OSError(f"{addresses} share that name: set device to the address of yours")
    if not found:
        alike = ", ".join(sorted(seen.name or seen.address for seen in others if seen.fits))
        raise OSError("it was not found over Bluetooth" + f"; in range: {alike}" * bool(alike))
    return found[0]


def on_own_thread(work: Callable[[], Coroutine[Any, Any, T]]) -> Future[T]:
    """On Windows, bleak can hang on a thread whose COM mode Qt has set."""
    result: Future[T] = Future()

    def run() -> None:
        try:
            result.set_result(asyncio.run(work()))
        except BaseException as error:
            result.set_exception(error)

    threading.Thread(target=run, name="bluetooth", daemon=True).start()
    return result


def outcome(result: Future[T], seconds: float) -> T:
    """This time-out holds even where a call blocks its loop, and so the loop's own time-outs."""
    try:
        return result.result(seconds)
    except (Exception, asyncio.CancelledError) as error:
        raise OSError(explain(error)) from error


def explain(error: BaseException) -> str:
    if isinstance(error, BleakBluetoothNotAvailableError):
        return _UNAVAILABLE.get(error.reason, _DENIED)
    if isinstance(error, BleakCharacteristicNotFoundError):
        return "it is another kind of device"
    if isinstance(error, TimeoutError):
        return "Bluetooth gave no answer in time"
    # Linux without D-Bus, or without BlueZ on it.
    no_service = "DBus.Error.ServiceUnknown" in str(error)
    if no_service or isinstance(error, FileNotFoundError | ConnectionRefusedError):
        return "this computer runs no Bluetooth service: plug in an adapter, and switch it on"
    return str(error) or type(error).__name__


@asynccontextmanager
async def _scanning(backend: type[BaseBleakScanner] | None) -> AsyncIterator[BleakScanner]:
    scanner = BleakScanner(backend=backend)
    await asyncio.wait_for(scanner.start(), CALL_S)
    try:
        yield scanner
    finally:
        await asyncio.wait_for(scanner.stop(), CALL_S)


def _name(device: BLEDevice, data: AdvertisementData) -> str:
    return "".join(filter(str.isprintable, data.local_name or device.name or "")).strip()


def _seen(scanner: BleakScanner, advert: Advert) -> list[Seen]:
    seen = []
    for device, data in scanner.discovered_devices_and_advertisement_data.values():
        name = _name(device, data)
        seen.append(Seen(name, device.address, data.rssi, advert.fits(name, data.service_uuids)))
    return sorted(seen, key=lambda it: (not it.fits, -it.strength_dbm))
