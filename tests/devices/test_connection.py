import socket
import threading
import time
import types

import pytest
import serial
from serial import rfc2217

from devices import Down, Up
from devices.connection import Connection
from devices.transports import SerialTransport, TcpTransport
from tests.devices.rigs import PATIENCE_S, Wire


def test_a_slow_open_holds_nobody_up_and_is_closed_when_it_ends():
    entered, release, closed = threading.Event(), threading.Event(), threading.Event()

    class Slow(Wire):
        def open(self):
            closed.clear()
            entered.set()
            release.wait(PATIENCE_S)

        def close(self):
            closed.set()

    connection = Connection(Slow())
    assert connection.change(0) is None
    assert entered.wait(PATIENCE_S)
    assert (connection.read(), connection.write(b"x")) == (b"", False)
    connection.close()
    assert not closed.is_set()
    release.set()
    assert closed.wait(PATIENCE_S)
    assert connection.change(100) is None


def test_a_port_is_tried_once_a_second():
    wire = Wire()
    wire.error = "busy"
    connection = Connection(wire, background=False)
    assert connection.change(0) == Down("Cannot open COM4 (busy).")
    wire.error = None
    assert connection.change(0.9) is None
    assert connection.change(1.0) == Up("COM4")


def test_a_failed_write_is_reported_and_not_logged_as_sent():
    wire, tapped = Wire(), []
    connection = Connection(wire, lambda *entry: tapped.append(entry), background=False)
    connection.change(0)
    assert connection.write(b"secret", logged_as=b"hidden")
    wire.error = "gone"
    assert not connection.write(b"more")
    assert connection.change(0) == Down("Lost COM4 (gone).")
    assert (wire.outgoing, tapped) == (b"secret", [(">", b"hidden")])


@pytest.mark.parametrize("port", ["no-such-port", "nonsense://x", "a\0b"])
def test_any_bad_port_is_an_os_error(port):
    with pytest.raises(OSError):
        SerialTransport(port, 9600).open()


def test_two_programs_cannot_share_a_port(pty):
    first = SerialTransport(pty.port, 9600)
    first.open()
    with pytest.raises(OSError, match="another program"):
        SerialTransport(pty.port, 9600).open()
    first.close()


@pytest.mark.parametrize(
    ("text", "is_held"),
    [
        ("PermissionError(13, 'Zugriff verweigert', None, 5)", True),
        ("FileNotFoundError(2, 'The system cannot find the file specified.', None, 2)", False),
    ],
)
def test_a_held_port_is_named_on_windows_in_any_language(monkeypatch, text, is_held):
    def refuse(port):
        raise serial.SerialException(f"could not open port 'COM4': {text}")  # As in serialwin32.

    monkeypatch.setattr(serial.Serial, "open", refuse)
    with pytest.raises(OSError) as error:
        SerialTransport("COM4", 9600).open()
    assert ("another program" in str(error.value)) == is_held


def test_a_long_line_at_9600_baud_does_not_outlast_the_write_time_out():
    """pyserial's loop://, like Windows, fails a write whose bytes take longer than that."""
    transport = SerialTransport("loop://", 9600)
    transport.open()
    transport.write(b"x" * 1024)
    assert transport._port.in_waiting == 1024
    transport.close()


@pytest.mark.filterwarnings("ignore::DeprecationWarning:serial.rfc2217")
def test_an_rfc2217_port_carries_whole_lines_and_notices_its_loss(server):
    def echo():
        with server.accept()[0] as peer, serial.serial_for_url("loop://") as port:
            manager = rfc2217.PortManager(port, types.SimpleNamespace(write=peer.sendall))
            while (data := b"".join(manager.filter(peer.recv(4096)))) != b"bye":
                peer.sendall(b"".join(manager.escape(data)))

    thread = threading.Thread(target=echo, daemon=True)
    thread.start()
    transport = SerialTransport(f"rfc2217://127.0.0.1:{server.getsockname()[1]}", 115200)
    transport.open()
    transport.write(sent := b"\xff" + b"x" * 500)
    deadline = time.monotonic() + PATIENCE_S
    while transport._port.in_waiting < len(sent) and time.monotonic() < deadline:
        time.sleep(0.01)
    assert transport.read() == sent
    transport.write(b"bye")
    with pytest.raises(OSError):
        while time.monotonic() < deadline:
            transport.read()
            time.sleep(0.01)
    transport.close()


def test_a_device_that_takes_no_more_bytes_is_an_error_not_a_hang(pty):
    transport = SerialTransport(pty.port, 9600)
    transport.open()
    with pytest.raises(OSError, match="timeout"):
        transport.write(b"x" * 2**20)
    transport.close()


def test_tcp_probes_a_silent_peer(server):
    transport = TcpTransport(*server.getsockname())
    transport.open()
    assert transport.read() == b""
    assert transport._connected().getsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE)
    transport.close()
