import socket
import uuid

import pytest

from devices import InputError
from devices.bluetooth import radio
from devices.metabolics.lsl_library import load_pylsl
from devices.simulation.bluetooth.air import Air
from tests.devices.rigs import PATIENCE_S, Board, Firmware, Pty, compiled

LOOPBACK_LSL = """
[ports]
IPv6 = disable
[multicast]
ResolveScope = machine
ListenAddress = 127.0.0.1
MachineAddresses = {127.0.0.1}
Interfaces = {127.0.0.1}
[lab]
KnownPeers = {127.0.0.1}
SessionID = %s
[log]
level = -2
"""


@pytest.fixture(scope="session")
def lsl(tmp_path_factory):
    """pylsl with discovery confined to loopback. liblsl reads its settings once, at first use."""
    settings = tmp_path_factory.mktemp("lsl") / "lsl_api.cfg"
    settings.write_text(LOOPBACK_LSL % uuid.uuid4().hex)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("LSLAPICFG", str(settings))
        try:
            library = load_pylsl()
        except InputError as error:
            pytest.skip(str(error))
        yield library


@pytest.fixture(autouse=True)
def air(monkeypatch):
    """In every test bleak reaches these emulated devices, and never this computer's adapter."""
    monkeypatch.setattr(radio, "NAMESAKE_S", 0)
    with Air().installed() as air:
        yield air


@pytest.fixture
def ptys(tmp_path):
    """Makes serial ports."""
    made = []

    def make():
        made.append(Pty(tmp_path / f"tty{len(made)}"))
        return made[-1]

    yield make
    for pty in made:
        pty.unplug()


@pytest.fixture
def pty(ptys):
    return ptys()


@pytest.fixture
def server():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.settimeout(PATIENCE_S)
        yield listener


@pytest.fixture
def udp_target():
    with socket.socket(type=socket.SOCK_DGRAM) as target:
        target.bind(("127.0.0.1", 0))
        target.settimeout(PATIENCE_S)
        yield target


@pytest.fixture(scope="session")
def firmware_library(tmp_path_factory):
    return compiled(tmp_path_factory.mktemp("firmware") / "board.so", "-shared", "-fPIC")


@pytest.fixture(scope="session")
def firmware_program(tmp_path_factory):
    return compiled(tmp_path_factory.mktemp("firmware") / "board")


@pytest.fixture
def board(firmware_library):
    return Board(firmware_library)


@pytest.fixture
def firmware(firmware_program, ptys, tmp_path):
    running = Firmware(firmware_program, ptys(), tmp_path / "motor.log")
    yield running
    running.close()
