import asyncio
import threading
from dataclasses import replace

import pytest
from bleak.exc import BleakBluetoothNotAvailableError, BleakDBusError
from bleak.exc import BleakBluetoothNotAvailableReason as Reason

from devices import Context, Down
from devices.bluetooth import radio, transport
from devices.bluetooth.transport import BluetoothTransport
from devices.controllers import openhip
from devices.controllers.openhip import OpenHipSettings
from devices.simulation.bluetooth.openhip import EmulatedOpenHip
from devices.simulation.bluetooth.strap import EmulatedStrap
from tests.sessions import wait_for

PROFILE = replace(openhip.PROFILE, first=())


@pytest.fixture
def exo(air, monkeypatch):
    monkeypatch.setattr(radio, "SCAN_S", 0.05)
    exo = EmulatedOpenHip()
    exo.writes = []
    exo.written = exo.writes.append
    air.devices += [EmulatedStrap(), exo]
    return exo


def opened(device="HIP_EXO_MAIN", profile=PROFILE):
    link = BluetoothTransport(device, profile)
    link.open()
    return link


def holding(air, call, blocks_its_thread=False):
    """That call does not return until the second event is set."""
    reached, released = threading.Event(), threading.Event()

    async def before(name):
        if name == call:
            reached.set()
            while not released.wait(None if blocks_its_thread else 0):
                await asyncio.sleep(0.002)

    air.before = before
    return reached, released


def test_a_scan_lists_devices_of_the_kind_first(exo):
    seen = radio.scan(PROFILE.advert)
    assert [(it.name, it.fits) for it in seen] == [("HIP_EXO_MAIN", True), ("Strap 1A2B", False)]


@pytest.mark.parametrize(
    ("error", "words"),
    [
        (BleakBluetoothNotAvailableError("", Reason.NO_BLUETOOTH), "no working Bluetooth LE"),
        (BleakBluetoothNotAvailableError("", Reason.POWERED_OFF), "Bluetooth is switched off"),
        (BleakBluetoothNotAvailableError("", Reason.DENIED_BY_USER), "privacy settings"),
        (BleakDBusError("org.freedesktop.DBus.Error.ServiceUnknown", []), "no Bluetooth service"),
        (FileNotFoundError(2, "No such file or directory"), "no Bluetooth service"),
    ],
)
def test_bluetooth_that_is_not_there_is_explained(air, error, words):
    async def fail(call):
        raise error

    air.before = fail
    with pytest.raises(OSError, match=words):
        radio.scan(PROFILE.advert)
    driver = OpenHipSettings(kind="openhip", device="HIP_EXO_MAIN").create(Context())
    (down,) = wait_for(lambda: driver.poll(0), step_s=0.002)
    assert isinstance(down, Down)
    assert words in down.cause


@pytest.mark.parametrize(
    ("device", "words"),
    [
        ("HIP_EXO", "not found over Bluetooth; in range: HIP_EXO_MAIN$"),
        ("Strap 1A2B", "another kind"),
    ],
)
def test_a_wrong_name_is_explained(exo, device, words):
    with pytest.raises(OSError, match=words):
        opened(device)


def test_only_the_device_that_was_meant_is_ever_connected(air, exo):
    link = opened()
    link.close()
    air.devices.insert(0, EmulatedOpenHip(address="00:00:00:00:00:AB"))
    link.open()
    assert exo.client
    link.close()
    with pytest.raises(OSError, match="share that name"):
        opened()
    link = opened("00:00:00:00:00:ab")
    assert air.devices[0].client
    link.close()


def test_a_stop_replaces_what_waits_and_never_cuts_into_a_message(air, exo):
    link = opened()
    reached, released = holding(air, "write")
    link.write(bytes(32))
    assert reached.wait(30)
    link.write(b"superseded")
    link.write(b"stop")
    released.set()
    link.close()
    assert exo.writes == [bytes(20), bytes(12), b"stop"]
    assert exo.client is None


@pytest.mark.parametrize("blocks", [False, True])
@pytest.mark.parametrize("call", ["scan", "connect", "subscribe"])
def test_a_call_that_hangs_while_connecting_times_out(air, exo, monkeypatch, call, blocks):
    monkeypatch.setattr(radio, "CALL_S", 0.03)
    monkeypatch.setattr(transport, "CONNECT_S", 0.03)
    _, released = holding(air, call, blocks)
    with pytest.raises(OSError, match="no answer in time"):
        opened()
    released.set()
    wait_for(lambda: exo.client is None)


@pytest.mark.parametrize("blocks", [False, True])
def test_a_write_that_hangs_fails_the_link_and_nothing_follows_it(air, exo, monkeypatch, blocks):
    monkeypatch.setattr(transport, "WRITE_S", 0.03)
    link = opened(profile=replace(PROFILE, cut=lambda data: [data[:1], data[1:]]))
    _, released = holding(air, "write", blocks)
    link.write(b"ab")
    with pytest.raises(OSError, match="no answer in time"):
        wait_for(link.read)
    released.set()
    link.close()
    assert b"b" not in exo.writes


def test_a_subscription_may_last_as_long_as_a_handshake(air, exo, monkeypatch):
    monkeypatch.setattr(radio, "CALL_S", 0.2)
    air.before = lambda call: asyncio.sleep(0.4 * (call == "subscribe"))
    opened().close()


def test_an_attempt_that_bleak_retries_while_connecting_is_no_drop(exo, monkeypatch):
    connect = radio.backends.client.connect

    async def as_bluez_does(client, *arguments, **options):
        client.lose()
        await connect(client, *arguments, **options)

    monkeypatch.setattr(radio.backends.client, "connect", as_bluez_does)
    link = opened()
    link.write(b"stop")
    link.close()
    assert exo.writes == [b"stop"]
