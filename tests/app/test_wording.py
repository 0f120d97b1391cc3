"""What the window and the terminal say of torque, given what the driver reported."""

from dataclasses import replace

import pytest

from app import wording
from devices import Applied, Stopped, Traits
from protocols.engine.commands import Command
from protocols.record.events import State
from tests.sessions import Bench, protocol_of


def stopped(read_back, confirmed, protocol=None):
    bench = Bench(protocol, simulated=False)
    controller = bench.engine.wiring.controller
    controller.traits, poll = Traits(read_back, watchdog=read_back), controller.poll
    controller.poll = lambda now_s: [
        replace(report, confirmed=confirmed) if isinstance(report, Applied | Stopped) else report
        for report in poll(now_s)
    ]
    bench.started().do(Command.STOP)
    return bench


@pytest.mark.parametrize(
    ("read_back", "confirmed", "is_off"),
    [(True, None, True), (False, True, True), (False, None, False), (False, False, False)],
)
def test_torque_is_off_only_on_the_devices_word(read_back, confirmed, is_off):
    bench = stopped(read_back, confirmed)
    message = wording.state_message(bench.record)
    assert ("Torque is off" in message, "not confirmed" in message) == (is_off, not is_off)
    bench.do(Command.END)
    assert (bench.state, bench.engine.sequencer.cause_of_end) == (State.ENDED, None)
    assert ("not confirmed" in wording.state_message(bench.record)) != is_off


def test_a_device_set_by_hand_is_to_be_switched_off_by_hand():
    manual = protocol_of(controller={"kind": "manual", "port": None, "baud": None})
    message = wording.state_message(stopped(False, False, manual).record)
    assert "not confirmed: switch the device off by hand" in message


def test_a_first_format_session_does_not_replay_a_sent_stop_as_confirmed():
    record = stopped(False, True).record
    record.visits[-1] = replace(record.visits[-1], format=1)
    assert "not confirmed" in wording.torque_text(record)
