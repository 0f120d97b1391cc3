"""The compiled sketch on simulated Arduinos, with the real driver."""

import random

import pytest

from devices import Applied, Down, Fault, Held, Stopped, Telemetry, Up
from devices.connection import Connection
from devices.controllers import exolink_bench
from devices.controllers.exolink import ExoLink
from devices.controllers.exolink_bench import Bench
from devices.reports import Late
from devices.transports import byte_time_s
from protocols import load_protocol
from protocols.checkup import conformance
from tests.devices.avr import MEGA, MEGA_BOOTLOADER, SKETCH, UNO, Workshop
from tests.devices.rigs import of

VALUES = {"peak_torque": 0.817, "peak_time": 0.45, "rise_time": 0.25, "fall_time": 0.1}


@pytest.fixture(scope="module")
def workshop(tmp_path_factory):
    return Workshop(tmp_path_factory.mktemp("avr"))


def sketch_with(limits):
    rows = "".join(f'{{"{name}", {low}f, {high}f}},' for name, (low, high) in limits.items())
    start = SKETCH.index('    {"peak_torque"')
    sketch = SKETCH[:start] + rows + SKETCH[SKETCH.index("};", start) :]
    return sketch.replace("PARAMETER_COUNT };", f"PARAMETER_COUNT = {len(limits)} }};")


class Host:
    def __init__(self, board, names=VALUES, baud=115200):
        self.board = board
        self.link = ExoLink(Connection(board, background=False), list(names), byte_time_s(baud))

    def until(self, kind):
        reports, deadline_s = [], self.board.now_s + 12
        while not of(kind, reports):
            assert self.board.now_s < deadline_s, reports[-5:]
            self.board.sleep(0.01)
            reports += self.link.poll(self.board.now_s)
        return reports

    def apply(self, values):
        self.link.apply(values, self.board.now_s)
        return of(Applied | Fault | Down | Late, self.until(Applied | Fault | Down))


def test_an_uno_assists_stops_and_takes_no_set_after_a_reset(workshop):
    host = Host(board := workshop.board(UNO))
    host.until(Up)
    assert (host.apply(VALUES), board.assisting) == ([Applied()], True)
    host.until(Telemetry)
    board.reset()
    board.sleep(0.01)
    (fault,) = host.apply(VALUES)
    assert ("rebooted" in fault.cause, board.assisting) == (True, False)
    host.link.stop(board.now_s)
    host.until(Stopped)
    assert (host.apply(VALUES), board.assisting) == ([Applied()], True)
    board.sleep(1.1)
    assert not board.assisting


def test_an_uno_conforms(workshop, monkeypatch):
    board = workshop.board(UNO, SKETCH.replace("COUNT, 1000,", "COUNT, 200,"))  # Only to be quick.
    monkeypatch.setattr(exolink_bench, "time", board)
    monkeypatch.setattr(conformance, "SerialTransport", lambda *_: board)
    checks = list(conformance.check_firmware(load_protocol("ankle")))
    assert [check for check in checks if not check.ok] == []
    assert (checks[-1].name, board.assisting) == ("Reply time", False)


def test_a_mega_leaves_its_bootloader_and_connects_even_with_no_telemetry(workshop):
    silent = SKETCH.replace("exolink_telemetry(&exo, names, &torque, 1);", "")
    host = Host(board := workshop.board(MEGA, silent, MEGA_BOOTLOADER))
    assert not of(Down, host.until(Up))
    assert (host.apply(VALUES), board.assisting, board.opened) == ([Applied()], True, 1)


def test_a_value_on_its_limit_passes_with_32_bit_doubles(workshop, monkeypatch):
    rng = random.Random(0)
    limits = {
        f"p{n}": [f"{sign * rng.uniform(0.1, 1) * 10 ** (n % 5 - 2):.11f}" for sign in (-1, 1)]
        for n in range(16)
    }
    board = workshop.board(MEGA, sketch_with(limits))
    monkeypatch.setattr(exolink_bench, "time", board)
    board.open()
    bench = Bench(board, byte_time_s(115200))
    assert bench.greet()
    for end in 0, 1:
        values = {name: ends[end] for name, ends in limits.items()}
        assert bench.ask("SET", values).word == "OK"
        beyond = {"p7": f"{float(values['p7']) * 1.000002:.11f}"}
        assert bench.ask("SET", values | beyond).fields == {"code": "range", "name": "p7"}


@pytest.mark.parametrize("count", [16, 30])
def test_long_lines_at_9600_baud(workshop, count):
    """16 parameters take half a second each way. 30 would outlast the watchdog."""
    limits = {f"hip_extension_torque_{n:02}": ("0.0", "1.0") for n in range(count)}
    host = Host(board := workshop.board(MEGA, sketch_with(limits), baud=9600), limits, 9600)
    host.until(Up)
    first = host.apply(dict.fromkeys(limits, 0.12345))
    if count == 30:
        assert "Raise baud" in first[-1].cause
        return
    assert first == host.apply(dict.fromkeys(limits, 0.23456)) == [Applied()]
    host.link.confirm(board.now_s)
    host.until(Held)
    host.link.apply(dict.fromkeys(limits, 0.34567), board.now_s)
    host.link.stop(board.now_s)
    assert not of(Fault | Down, host.until(Stopped))
    assert not board.assisting
