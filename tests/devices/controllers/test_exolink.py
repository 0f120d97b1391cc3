"""The ExoLink driver, as the bytes sent and received."""

import math
import tracemalloc

import pytest

from devices import Applied, Context, Down, Fault, Held, Stopped, Telemetry, Up
from devices.connection import Connection
from devices.controllers.exolink import ExoLink, ExoLinkSettings
from devices.controllers.exolink_wire import decode, encode
from devices.reports import Late, Traffic
from tests.devices.rigs import HELLO, NAMES, Wire, bodies, line, of, until

VALUES = {"peak_torque": 0.5, "peak_time": 0.45}
PAIRS = "peak_torque=0.5 peak_time=0.45"


class Talk:
    def __init__(self, greeted=True):
        self.wire, self.now_s = Wire(), 0.0
        self.link = ExoLink(Connection(self.wire, background=False), NAMES)
        self.wait(0)
        if greeted:
            assert self.sent() == ["1 HELLO"]
            assert self.reply(f"1 {HELLO}") == [Up("bench on COM4")]

    def assist(self):
        self.link.apply(VALUES, self.now_s)
        assert self.sent() == [f"2 SET {PAIRS}"]
        assert self.reply(f"2 OK {PAIRS}") == [Applied()]

    def sent(self):
        return bodies(self.wire.sent())

    def hear(self, data):
        self.wire.incoming += data
        return self.link.poll(self.now_s)

    def reply(self, body):
        return [report for report in self.hear(line(body)) if not isinstance(report, Traffic)]

    def wait(self, seconds):
        reports = list(self.link.poll(self.now_s))
        for _ in range(round(seconds * 64)):
            self.now_s += 1 / 64
            reports += self.link.poll(self.now_s)
        return [report for report in reports if not isinstance(report, Traffic)]


@pytest.fixture
def talk():
    return Talk()


@pytest.mark.parametrize(
    "text",
    [
        b"1 HELLO*7DF0",
        b"2 SET peak_torque=0.5 peak_time=0.45*E780",
        b"0 DATA torque_l=12.5 torque_r=11.9*E72B",
        b"4 ERR code=range name=peak_torque*C04B",
        b"5 STOP*41C7",
    ],
)
def test_the_specified_lines_check_out(text):
    assert encode(decode(text)) == text + b"\n"


def test_a_whole_condition(talk):
    talk.assist()
    talk.link.confirm(talk.now_s)
    assert talk.sent() == ["3 PING"]
    assert talk.reply("3 OK state=assist") == [Held()]
    talk.link.stop(talk.now_s)
    assert talk.sent() == ["4 STOP"]
    assert talk.reply("4 OK state=idle") == [Stopped()]


def test_a_board_that_is_deaf_for_two_seconds_and_prints_a_banner_connects():
    talk = Talk(greeted=False)
    assert talk.hear(b"\xff\x00Ankle v2 booting\r\n") == [
        Traffic("ignored", r"\xff\x00Ankle v2 booting")
    ]
    assert talk.wait(2) == []
    assert set(talk.sent()) == {"1 HELLO"}
    assert talk.reply(f"1 {HELLO}") == [Up("bench on COM4")]


@pytest.mark.parametrize("quiet_s", [1, 2, 5.5])
def test_a_bootloader_that_waits_anew_at_each_byte_is_left_in_silence(quiet_s):
    talk, last_s = Talk(greeted=False), 0
    while not (sent := talk.sent()) or talk.now_s - last_s < quiet_s:
        last_s = talk.now_s if sent else last_s
        assert talk.wait(1 / 64) == []
    assert talk.reply(f"1 {HELLO}") == [Up("bench on COM4")]
    assert talk.wire.opened == 1


def test_a_board_that_speaks_is_greeted_at_once():
    talk = Talk(greeted=False)
    talk.wait(4)
    talk.sent()
    talk.hear(b"ready\n")
    assert talk.sent() == ["1 HELLO"]


@pytest.mark.parametrize("noise", [b"calibrating", b"t=1234", b"7 OK ", b"\xff*\r", b"." * 3000])
def test_a_print_without_a_newline_does_not_swallow_the_reply(talk, noise):
    talk.link.apply(VALUES, 0)
    talk.hear(noise)
    reports = talk.hear(line(f"2 OK {PAIRS}") + noise + line("0 DATA torque=3"))
    assert of(Applied | Telemetry, reports) == [Applied(), Telemetry({"torque": 3})]
    assert reports[0].kind == "ignored"


def test_a_silent_port_times_out_and_is_opened_again():
    talk = Talk(greeted=False)
    assert talk.wait(9.2) == []
    (down,) = talk.wait(2)
    assert "No ExoLink answer on COM4" in down.cause
    assert talk.wire.opened == 2


@pytest.mark.parametrize(
    ("hello", "cause"),
    [
        (HELLO.replace("peak_time", "rise"), "are peak_torque, rise, but the protocol's are"),
        (HELLO.replace("protocol=1", "protocol=2"), "does not speak ExoLink 1"),
        (HELLO.replace("=1000", "=0"), "no watchdog_ms"),
        ("ERR code=command", "does not speak ExoLink 1"),
    ],
)
def test_a_device_that_does_not_fit_gets_no_parameters(hello, cause):
    talk = Talk(greeted=False)
    (down,) = talk.reply(f"1 {hello}")
    assert cause in down.cause
    talk.link.apply(VALUES, talk.now_s)
    assert of(Fault, talk.wait(1))
    assert talk.sent() == ["1 HELLO"]


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        ("OK peak_torque=12 peak_time=0.45", "stored peak_torque = 12 when sent 12.5"),
        ("OK peak_torque=12.5", "stored peak_time = nothing"),
        ("OK peak_torque=nan peak_time=0.45", "stored peak_torque = nan"),
        ("ERR code=range name=peak_torque", "refused SET (ERR code=range name=peak_torque)"),
    ],
)
def test_a_value_that_was_not_stored_is_a_fault(talk, reply, cause):
    talk.link.apply({"peak_torque": 12.5, "peak_time": 0.45}, 0)
    (fault,) = talk.reply(f"2 {reply}")
    assert isinstance(fault, Fault)
    assert cause in fault.cause


def test_float32_is_allowed_for_and_no_exponent_is_sent(talk):
    talk.link.apply({"peak_torque": 1e-5, "peak_time": 0.45}, 0)
    assert talk.sent() == ["2 SET peak_torque=0.00001 peak_time=0.45"]
    assert talk.reply("2 OK peak_torque=9.9999997e-06 peak_time=0.449999988") == [Applied()]


def test_a_lost_reply_is_asked_for_three_more_times_and_then_torque_goes_off(talk):
    talk.link.apply(VALUES, 0)
    late, down = talk.wait(1.3)
    assert late == Late()
    assert "No reply to SET" in down.cause
    assert talk.sent() == [f"2 SET {PAIRS}"] * 4 + ["3 STOP", "4 HELLO"]
    assert talk.reply(f"2 OK {PAIRS}") == []


def test_a_resend_that_is_answered_is_no_fault(talk):
    talk.link.apply(VALUES, 0)
    assert talk.wait(0.4) == [Late()]
    assert talk.reply(f"2 OK {PAIRS}") == [Up("bench on COM4"), Applied()]
    assert talk.reply(f"2 OK {PAIRS}") == []


def test_stop_goes_out_at_once_and_cancels_the_retries_of_a_set(talk):
    talk.link.apply(VALUES, 0)
    talk.link.stop(0)
    assert talk.sent() == [f"2 SET {PAIRS}", "3 STOP"]
    assert talk.reply(f"2 OK {PAIRS}") == []
    talk.wait(0.7)
    assert talk.sent() == ["3 STOP"] * 2


@pytest.mark.parametrize(("watchdog_ms", "pings"), [(1000, 4), (250, 16), (60000, 4)])
def test_the_heartbeat_follows_the_watchdog(watchdog_ms, pings):
    talk = Talk(greeted=False)
    talk.reply(f"1 {HELLO.replace('1000', str(watchdog_ms))}")
    for sequence in range(2, 2 + pings):
        talk.sent()
        talk.wait(1 / pings)
        assert talk.sent() == [f"{sequence} PING"]
        assert talk.reply(f"{sequence} OK state=idle") == []


@pytest.mark.parametrize(
    ("state", "kind", "cause"),
    [("idle", Fault, "rebooted or timed out"), ("fault", Down, "reports a fault")],
)
def test_an_unexpected_state_voids_the_condition(talk, state, kind, cause):
    talk.assist()
    talk.link.confirm(0)
    (report,) = talk.reply(f"3 OK state={state}")
    assert isinstance(report, kind)
    assert cause in report.cause


def test_a_cleared_fault_brings_the_link_up(talk):
    talk.wait(0.25)
    assert of(Down, talk.reply("2 OK state=fault"))
    talk.wait(0.25)
    assert talk.reply("3 OK state=idle") == [Up("bench on COM4")]


def test_a_device_that_ignores_stop_calls_for_the_emergency_stop(talk):
    talk.assist()
    talk.link.stop(0)
    reports = talk.reply("3 OK state=assist")
    assert not of(Stopped, reports)
    assert "emergency stop" in of(Down, reports)[0].cause


def test_a_number_split_across_reads_is_parsed_whole(talk):
    data = line("0 DATA torque_l=12.5 torque_r=x").replace(b"\n", b"\r\n")
    (telemetry,) = [report for byte in data for report in talk.hear(bytes([byte]))]
    assert telemetry.channels["torque_l"] == 12.5
    assert math.isnan(telemetry.channels["torque_r"])


def test_a_wrong_checksum_is_ignored_and_logged(talk):
    talk.link.apply(VALUES, 0)
    reports = talk.hear(line(f"2 OK {PAIRS}").replace(b"0.5", b"0.6"))
    assert [report.kind for report in reports] == ["command", "ignored"]


def test_endless_bytes_without_a_newline_take_bounded_memory_and_time_out(talk):
    tracemalloc.start()
    reports = []
    for _ in range(128):
        talk.hear(b"x" * 65536)
        reports += talk.wait(1 / 64)
    kept_bytes, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert kept_bytes < 2**20  # Of the 8 MB that came.
    assert "No reply to PING" in of(Down, reports)[0].cause
    assert Traffic("ignored", "A line of over 1024 bytes") in talk.hear(b"\n")


def test_a_port_that_looks_open_but_is_dead_is_noticed_within_a_second(talk):
    talk.assist()
    assert talk.wait(0.6) == [Late()]
    assert of(Down, talk.wait(1))
    talk.wait(11)
    assert talk.wire.opened == 2


def test_a_reconnect_repeats_no_command(talk):
    talk.link.apply(VALUES, 0)
    talk.sent()
    talk.wire.error = "unplugged"
    assert "Lost COM4 (unplugged)" in talk.wait(0.1)[0].cause
    talk.wire.error = None
    talk.wait(1.1)
    assert talk.sent() == ["3 HELLO"]
    assert talk.reply(f"3 {HELLO}") == [Up("bench on COM4")]
    talk.wait(0.3)
    assert talk.sent() == ["4 PING"]


def test_numbers_wrap_to_one(talk):
    for _ in range(65535):
        talk.link.confirm(0)
        last = talk.wire.sent()
    assert bodies(last) == ["1 PING"]


def test_names_that_cannot_fit_a_line_are_refused_on_loading():
    settings = ExoLinkSettings(kind="exolink", port="COM4")
    assert settings.problems({f"parameter_{n}": (0, 1) for n in range(22)}) == []
    (problem,) = settings.problems({f"{'p' * 30}{n}": (0, 1) for n in range(30)})
    assert "ExoLink allows 1024" in problem


def test_a_real_port_is_unplugged_and_comes_back(pty):
    tapped = []
    context = Context(NAMES, tap=lambda direction, data: tapped.append((direction, data)))
    link = ExoLinkSettings(kind="exolink", port=pty.port).create(context)
    until(link, Traffic, now_s=0)
    pty.expect(b"1 HELLO*7DF0\n")
    pty.write(line(f"1 {HELLO}") + line("0 DATA torque=3"))
    assert until(link, Telemetry, now_s=0)[-1] == Telemetry({"torque": 3})
    assert tapped[0] == (">", b"1 HELLO*7DF0\n")
    assert b"".join(data for _, data in tapped[1:]) == line(f"1 {HELLO}") + line("0 DATA torque=3")

    pty.unplug()
    assert "Lost" in until(link, Down, now_s=0)[-1].cause
    assert "Cannot open" in until(link, Down, now_s=1)[-1].cause
    pty.plug()
    until(link, Traffic, now_s=2)
    pty.expect(line("2 HELLO"))
    link.close()


def test_a_socket_url_works_as_a_port(server):
    url = f"socket://127.0.0.1:{server.getsockname()[1]}"
    link = ExoLinkSettings(kind="exolink", port=url).create(Context(NAMES))
    until(link, Traffic, now_s=0)
    with server.accept()[0] as device, device.makefile("rb") as heard:
        assert heard.readline() == b"1 HELLO*7DF0\n"
        device.sendall(line(f"1 {HELLO}"))
        assert until(link, Up, now_s=0)[-1] == Up(f"bench on {url}")
    assert "Lost" in until(link, Down, now_s=0)[-1].cause
    link.close()
