"""serial-text, udp and manual."""

import struct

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
    assert of(Held | Stopped, link.poll(0)) == [Held(), Stopped()]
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
    assert of(Applied | Held, link.poll(1.1)) == [Applied(), Held()]
    link.stop(1.1)
    link.close()
    # The stop ends the repeats of the values, and gets all its own.
    assert received(5) == [(1, 0.45, 0.5)] * 2 + [(0, 0.5, 0)] * 3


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
