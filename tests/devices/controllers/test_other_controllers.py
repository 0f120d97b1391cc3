"""serial-text, udp and manual."""

import socket
import struct
import sys

import pytest

from devices import Applied, Context, Down, Fault, Held, Stopped, Up
from devices.connection import Connection
from devices.controllers.manual import ManualSettings
from devices.controllers.serial_text import SerialText, SerialTextSettings
from devices.controllers.udp import UdpSettings
from devices.reports import Traffic
from tests.devices.rigs import NAMES, Wire, of, until

VALUES = {"peak_torque": 0.5, "peak_time": 0.45}
BOUNDS = dict.fromkeys(NAMES, (0, 1))


def text_settings(**keys):
    defaults = {"port": "COM4", "line": "v{peak_torque},{peak_time:.2f}!", "stop_line": "v0,0!"}
    return SerialTextSettings(kind="serial-text", **defaults | keys)


def scripted(**keys):
    """A link whose greeting has been answered."""
    wire = Wire()
    link = SerialText(Connection(wire, background=False), text_settings(startup_s=0, **keys))
    reports = list(link.poll(0))
    assert wire.sent() == b"v0,0!\n"
    wire.incoming = b"off\r\n"
    assert of(Up, reports + list(link.poll(0)))
    return link, wire


def udp_settings(port=5000, **keys):
    return UdpSettings(kind="udp", host="127.0.0.1", port=port, **{"stop_packet": [0, 0]} | keys)


def test_serial_text_over_a_real_port(pty):
    settings = text_settings(port=pty.port, reply="got {peak_torque}", ending="\r\n", startup_s=0)
    link = settings.create(Context(NAMES))
    until(link, Up, now_s=0)
    pty.expect(b"v0,0!\r\n")
    link.apply(VALUES, 0)
    pty.expect(b"v0.5,0.45!\r\n")
    pty.write(b"debug 17\r\ngot 0.5\r\n")
    assert Traffic("ignored", "debug 17") in until(link, Applied, now_s=0)
    link.confirm(0)
    link.stop(0)
    pty.expect(b"v0,0!\r\n")
    assert of(Held | Stopped, link.poll(0)) == [Held(), Stopped(confirmed=False)]
    pty.unplug()
    until(link, Down, now_s=0)
    link.close()


def test_a_board_that_reboots_on_opening_is_given_time():
    wire = Wire()
    link = SerialText(Connection(wire, background=False), text_settings())
    assert [*link.poll(0), *link.poll(2.4)] == []
    link.apply(VALUES, 2.4)
    assert wire.sent() == b""
    assert [type(report) for report in link.poll(2.5)] == [Fault, Traffic, Up]
    assert wire.sent() == b"v0,0!\n"


def test_a_wrong_reply_is_a_fault_and_an_earlier_one_does_not_count():
    link, wire = scripted(reply="ok")
    wire.incoming = b"ok\n"
    link.apply(VALUES, 0)
    wire.incoming = b"error 3\n"
    (fault,) = of(Fault | Applied, link.poll(1))
    assert 'expected "ok", but heard "error 3"' in fault.cause
    assert wire.sent() == b"v0.5,0.45!\n"


def test_an_unanswered_stop_is_repeated_until_it_is_answered():
    link, wire = scripted(stop_reply="off")
    link.stop(0)
    assert of(Down, link.poll(1))
    link.poll(1.1)
    assert wire.sent() == b"v0,0!\n" * 2
    wire.incoming = b"off\n"
    assert of(Up, link.poll(1.2))


@pytest.mark.parametrize("replies", [{}, {"reply": "off", "stop_reply": "off"}])
def test_only_an_expected_reply_confirms(replies):
    link, wire = scripted(**replies)
    reports = []
    for command in lambda: link.apply(VALUES, 0), lambda: link.stop(0):
        command()
        wire.incoming = b"off\n"
        reports += of(Applied | Stopped, link.poll(0))
    assert reports == [Applied(bool(replies)), Stopped(bool(replies))]


@pytest.mark.parametrize("stop_s", [0.1, 1.5])
@pytest.mark.parametrize("hangs", [True, False])
def test_a_late_reply_to_the_values_does_not_confirm_a_stop(stop_s, hangs):
    link, wire = scripted(reply="off", stop_reply="off")
    link.apply(VALUES, 0)
    link.poll(stop_s)
    link.stop(stop_s)
    wire.incoming = b"off\n" if hangs else b"off\noff\n"
    (report,) = of(Stopped | Down, link.poll(stop_s + 1))
    assert isinstance(report, Down if hangs else Stopped)


@pytest.mark.parametrize("debug", [b"angle 3\n", b"speed 3\n"])
def test_a_debug_print_does_not_let_a_late_reply_confirm_a_stop(debug):
    link, wire = scripted(reply="off", stop_reply="off")
    link.apply(VALUES, 0)
    link.stop(0.1)
    wire.incoming = debug + b"off\n"
    assert not of(Stopped, link.poll(0.2))


def test_a_lost_line_does_not_spoil_the_next():
    link, wire = scripted(reply="ok")
    link.apply(VALUES, 0)
    assert of(Fault, link.poll(1))
    link.stop(1)
    link.apply(VALUES, 2)
    wire.incoming = b"ok\n"
    assert of(Applied, link.poll(2))


def test_an_earlier_print_without_a_newline_does_not_swallow_the_reply():
    link, wire = scripted(reply="ok")
    wire.incoming = b"calibrating..."
    link.poll(1)
    link.apply(VALUES, 2)
    wire.incoming = b"ok\n"
    assert of(Applied, link.poll(2))


def test_a_slow_wire_is_given_its_time():
    link, wire = scripted(reply="ok", baud=1200, line="x" * 200 + "{peak_torque},{peak_time}")
    link.apply(VALUES, 0)
    assert not of(Fault, link.poll(1.9))
    wire.incoming = b"ok\n"
    assert of(Applied, link.poll(1.9))


def test_a_hand_confirms_nothing():
    link = ManualSettings(kind="manual").create(Context(NAMES))
    link.apply(VALUES, 0)
    link.stop(0)
    assert link.poll(0)[1:] == [Applied(confirmed=False), Stopped(confirmed=False)]


def test_a_template_never_rounds_silently():
    link, wire = scripted()
    link.apply({"peak_torque": 0.5, "peak_time": 0.456}, 0)
    assert "round peak_time = 0.456 to 0.46" in of(Fault, link.poll(0))[0].cause
    assert wire.sent() == b""


def test_a_reconnect_sends_only_the_stop_line_and_voids_the_condition():
    link, wire = scripted()
    link.apply(VALUES, 0)
    wire.sent()
    wire.error = "unplugged"
    assert of(Down, [*link.poll(0), *link.poll(0)])
    wire.error = None
    assert of(Up, link.poll(1))
    assert wire.sent() == b"v0,0!\n"
    link.confirm(1)
    assert [type(report) for report in link.poll(1)] == [Fault]


@pytest.mark.parametrize(
    ("settings", "problem"),
    [
        (text_settings(line="{peak_torque}"), "line leaves out {peak_time}"),
        (text_settings(line="{peak_torq},{peak_time}"), 'Did you mean "peak_torque"'),
        (text_settings(line="{peak_torque.real},{peak_time}"), "has {peak_torque.real}"),
        (text_settings(line="{peak_torque:x},{peak_time}"), "Write it as {peak_torque:.2f}"),
        (text_settings(line="{peak_torque"), "is no template"),
        (text_settings(stop_line="0,{peak_time}"), "sent as it stands"),
        (udp_settings(stop_packet=[0]), "stop_packet has 1 numbers, and the packet has 2"),
        (udp_settings(packet=["peak_torque", 1.0]), "leaves out peak_time"),
        (udp_settings(packet=["peak_torque", "time"]), '"time", which is no parameter'),
    ],
)
def test_mistakes_are_found_on_loading(settings, problem):
    assert problem in " ".join(settings.problems(BOUNDS))


def test_udp_over_loopback(udp_target):
    def received(count):
        return [struct.unpack("<3d", udp_target.recv(100)) for _ in range(count)]

    settings = udp_settings(
        udp_target.getsockname()[1], packet=[1, "peak_time", "peak_torque"], stop_packet=[0, 0.5, 0]
    )
    assert settings.problems(BOUNDS) == []
    link = settings.create(Context(NAMES))
    until(link, Traffic, now_s=0)
    assert of(Up, [*link.poll(0.5), *link.poll(1)])
    assert received(3) == [(0, 0.5, 0)] * 3
    link.apply(VALUES, 1)
    link.confirm(1)
    assert of(Applied | Held, link.poll(1.1)) == [Applied(confirmed=False), Held()]
    link.stop(1.1)
    link.close()
    # The stop ends the repeats of the values, and gets all its own.
    assert received(5) == [(1, 0.45, 0.5)] * 2 + [(0, 0.5, 0)] * 3


def udp_in_use(target):
    link = udp_settings(target.getsockname()[1]).create(Context(NAMES))
    until(link, Traffic, now_s=0)
    assert of(Up, [*link.poll(0.5), *link.poll(1)])
    assert [target.recv(100) for _ in range(3)] == [bytes(16)] * 3
    return link


def test_udp_sends_no_copy_of_the_values_after_a_stall(udp_target):
    link = udp_in_use(udp_target)
    link.apply(VALUES, 1)
    link.poll(2)
    link.stop(2)
    assert of(Stopped, link.poll(2)) == [Stopped(confirmed=False)]
    assert [udp_target.recv(100) for _ in range(2)] == [struct.pack("<2d", 0.5, 0.45), bytes(16)]
    link.close()


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux reports a refusal on sending")
def test_udp_gives_a_model_that_has_restarted_no_torque(udp_target):
    link, address = udp_in_use(udp_target), udp_target.getsockname()
    udp_target.close()
    link.apply(VALUES, 1)
    with socket.socket(type=socket.SOCK_DGRAM) as restarted:
        restarted.bind(address)
        restarted.settimeout(30)
        link.apply(VALUES, 1)
        assert restarted.recv(100) == bytes(16)
    assert of(Down, link.poll(1))
    link.close()


def test_udp_notices_a_model_that_is_not_running(udp_target):
    link = udp_settings(udp_target.getsockname()[1]).create(Context(NAMES))
    udp_target.close()
    reports = until(link, Down, now_s=0)
    assert "model is running" in reports[-1].cause
    assert not of(Up, reports)
    link.close()


@pytest.mark.parametrize(
    "settings", [text_settings(), udp_settings(), ManualSettings(kind="manual")]
)
def test_each_owns_up_to_what_it_lacks(settings):
    traits = settings.create(Context(NAMES)).traits
    assert "No read-back" in traits.caveat
    assert "No watchdog" in traits.caveat
    assert traits.manual == (settings.kind == "manual")
