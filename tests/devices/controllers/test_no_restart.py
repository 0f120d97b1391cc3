"""Torque that was lost never comes back unasked. The device's own state is the oracle."""

import itertools

import pytest

from devices import Applied, Down, Fault, Held, Up
from devices.connection import Connection
from devices.controllers.exolink import ExoLink
from devices.simulation.emulators import EmulatedController
from devices.simulation.wires import MemoryWire
from tests.devices.rigs import NAMES, of

FIRST, SECOND = ({"peak_torque": torque, "peak_time": 0.45} for torque in (0.817, 0.845))


class Cable(MemoryWire):
    """Each line that is written meets the next of `fates`."""

    def __init__(self, device):
        super().__init__("COM4", device)
        self.device, self.fates = device, []

    def write(self, data):
        fate = self.fates.pop(0) if self.fates else "arrives"
        if fate == "reboot":
            self.device.reboot()
        elif fate != "lost":
            super().write(data)
        if fate in ("reply lost", "reboot after"):
            self.device.take_output()
        if fate == "reboot after":
            self.device.reboot()


class Assisting:
    def __init__(self, first_firmware):
        self.device = EmulatedController(dict.fromkeys(NAMES, (0, 1)))
        self.device.first_firmware = first_firmware
        self.cable, self.now_s = Cable(self.device), 0.0
        self.link = ExoLink(Connection(self.cable, background=False), NAMES)
        assert of(Up, self.wait(0.1))
        self.link.apply(FIRST, self.now_s)
        assert of(Applied, self.wait(0.1))

    def stall(self, seconds):
        self.now_s += seconds
        self.device.tick(self.now_s)

    def wait(self, seconds):
        reports = []
        for _ in range(round(seconds * 32)):
            reports += self.link.poll(self.now_s)
            self.stall(1 / 32)
        return reports

    def apply(self, *fates):
        self.cable.fates = list(fates)
        self.link.apply(SECOND, self.now_s)
        return self.wait(2.5)


@pytest.fixture(params=[True, False], ids=["first firmware", "this firmware"])
def rig(request):
    return Assisting(request.param)


@pytest.mark.parametrize("reboot", ["reboot", "reboot after"])
@pytest.mark.parametrize("before", [(), ("lost",), ("reply lost", "arrives"), ("lost", "lost")])
def test_a_reboot_as_a_set_arrives_is_a_fault(rig, before, reboot):
    reports = rig.apply(*before, reboot)
    assert rig.device.values is None
    assert "rebooted" in of(Fault, reports)[0].cause
    assert not of(Applied, reports)


def test_lost_lines_alone_cost_nothing(rig):
    for fates in itertools.product(["arrives", "lost", "reply lost"], repeat=4):
        if "arrives" in fates and fates.count("lost") < 3:  # Three would outlast the watchdog.
            rig = Assisting(rig.device.first_firmware)
            reports = rig.apply(*fates)
            assert of(Applied | Fault | Down, reports) == [Applied()], fates
            assert rig.device.values == SECOND


def test_a_time_out_while_a_set_awaits_its_retry_is_a_fault(rig):
    rig.cable.fates = ["lost"]
    rig.link.apply(SECOND, rig.now_s)
    rig.stall(1.5)
    assert of(Fault, rig.wait(2))
    assert rig.device.values is None


@pytest.mark.parametrize("fate", ["arrives", "reply lost"])
def test_an_old_answer_lets_no_set_through(rig, fate):
    """The answer waited in the port, or is the device's stored reply to a repeated number."""
    rig.cable.fates = [fate]
    rig.link.confirm(rig.now_s)
    rig.stall(1.5)
    assert of(Held, rig.wait(1 / 16))
    assert of(Fault, rig.apply())
    assert rig.device.values is None


def test_a_stop_cancels_a_set_that_waits_for_its_ping(rig):
    rig.cable.fates = ["lost", "reply lost"]
    rig.link.apply(SECOND, rig.now_s)
    rig.wait(0.5)
    rig.link.stop(rig.now_s)
    assert not of(Applied | Fault, rig.wait(2))
    assert rig.device.values is None


def test_only_this_firmware_refuses_a_set_after_a_reboot_too_quick_to_miss_a_line(rig):
    rig.device.reboot()
    reports = rig.apply()
    assert rig.device.values == (SECOND if rig.device.first_firmware else None)
    assert bool(of(Fault, reports)) != rig.device.first_firmware
