import time

import numpy as np
import pytest

from devices.controllers.exolink_wire import Message, decode, encode
from optimizers.strategy import Strategy
from protocols.engine.commands import Alarm, Command
from protocols.record.events import State, Status
from protocols.session.clock import RealClock
from protocols.session.launch import start_session
from tests.sessions import Bench, protocol_of, texts

LIMITS = '[safety]\nmax_heart_rate_bpm = 170\n[[limit]]\nchannel = "torque_l"\nmax = 60\n'


def rewriting(change):
    """Rewrites the device's answers to SET."""

    def reply(data):
        messages = [decode(line) for line in data.splitlines()]
        return b"".join(encode(change(m) if "peak_torque" in m.fields else m) for m in messages)

    return reply


def switch(owner, name, broken, mended):
    return (lambda b: setattr(owner(b), name, broken), lambda b: setattr(owner(b), name, mended))


def answer_with(change):
    def begin(bench):
        bench.reply = rewriting(change)
        bench.do(Command.REDO)

    return begin, lambda bench: setattr(bench, "reply", lambda data: data)


def racing_heart(bench):
    bench.participant.level_w_kg = 9.8


def nothing(bench):
    pass


FAULTS = {
    "No reply": switch(lambda b: b, "reply", lambda data: b"", lambda data: data),
    "stored peak_torque = 0 ": answer_with(
        lambda m: m._replace(fields={**m.fields, "peak_torque": "0"})
    ),
    "refused SET": answer_with(lambda m: Message(m.sequence, "ERR", {"code": "range"})),
    "reports a fault": switch(lambda b: b.device, "faulty", True, False),
    "rebooted": (lambda b: b.device.reboot(), nothing),
    "Lost the simulated serial port": switch(lambda b: b.cable, "pulled", True, False),
    "Lost the simulated cart": switch(lambda b: b.cart_cable, "pulled", True, False),
    "No breath for 30 s": switch(lambda b: b.rig.cart, "_streaming", False, True),
    "mask for a leak": switch(lambda b: b.participant, "mask_leaks", True, False),
    "torque_l is 61": switch(lambda b: b.rig, "channels", {"torque_l": 61}, {"torque_l": 0}),
    'sends no "torque_l"': switch(lambda b: b.rig, "channels", {}, {"torque_l": 0}),
    "limit of 2000 messages": switch(lambda b: b.rig, "telemetry_hz", 3000, 4),
    "Heart rate is": (racing_heart, nothing),
    "The disk is full": switch(lambda b: b, "disk", "The disk is full.", None),
    "frozen": (lambda b: b.do(Alarm("The window was frozen.")), nothing),
    "asleep": (lambda b: b.jump(600), nothing),
}


@pytest.mark.parametrize("cause", FAULTS)
def test_a_fault_stops_torque_voids_the_condition_and_waits(cause):
    begin, mend = FAULTS[cause]
    bench = Bench(protocol_of(LIMITS)).started()
    bench.run(5)
    begin(bench)
    bench.until(State.FAULT, seconds=31)
    assert cause in bench.record.state.message
    count = len(bench.sets())
    assert "STOP" in [m.word for m in bench.sent[-4:]] or bench.cable.pulled
    bench.run(1.25)
    assert bench.device.values is None
    assert all(row.status is Status.INTERRUPTED and np.isnan(row.cost) for row in bench.rows)

    mend(bench)
    bench.run(40)
    assert (bench.state, len(bench.sets())) == (State.FAULT, count)
    assert bench.record.torque.confirmed
    bench.do(Command.GO)
    bench.until(lambda: any(row.status is Status.MEASURED for row in bench.rows))
    assert len({row.parameters for row in bench.rows if not row.is_open}) == 1


def test_resume_is_refused_while_the_cause_lasts():
    bench = Bench().started()
    bench.cable.pulled = True
    bench.run(5)
    bench.do(Command.GO)
    assert bench.state is State.FAULT
    assert "cable" in texts(bench.record, "refusal")[0]
    assert not bench.record.torque.confirmed


def test_one_lost_reply_is_resent_and_costs_nothing():
    bench = Bench().started()
    bench.reply = lambda data: b""
    bench.run(0.5)
    bench.reply = lambda data: data
    bench.until(lambda: len(bench.rows) == 2)
    assert bench.rows[0].status is Status.MEASURED


def test_an_exception_in_the_optimizer_stops_torque_and_loses_no_cost(monkeypatch):
    bench = Bench().started()
    with monkeypatch.context() as patch:
        patch.setattr(Strategy, "tell", lambda *_: 1 / 0)
        bench.until(State.FAULT)
    assert "ZeroDivisionError" in bench.record.state.message
    assert (bench.device.values, bench.rows[0].status) == (None, Status.MEASURED)
    bench.do(Command.GO)
    assert bench.state is State.READY  # The next values could not be shown before.
    bench.do(Command.GO)
    assert bench.rows[1].slot == 1


def test_with_nobody_to_ask_a_fault_ends_the_session():
    bench = Bench(attended=False, confirmed=True)
    bench.until(State.MEASURING)
    bench.device.reboot()
    bench.until(State.ENDED, seconds=5)
    assert "rebooted" in bench.engine.sequencer.cause_of_end


def test_the_clock_counts_time_asleep(monkeypatch):
    clock, wall = RealClock(0.0), time.time
    monkeypatch.setattr(time, "time", lambda: wall() + 3600)
    assert 3600 <= round(clock.now()) < 3700
    monkeypatch.setattr(time, "time", wall)
    assert clock.now() > 3599, "a clock that is set back must not turn the session back"


@pytest.mark.parametrize("allowed", [True, False])
def test_a_live_session_keeps_the_computer_awake_or_says_that_it_cannot(
    tmp_path, monkeypatch, allowed
):
    monkeypatch.setenv("WAKEPY_FAKE_SUCCESS" if allowed else "WAKEPY_FORCE_FAILURE", "1")
    protocol = protocol_of(
        controller={"kind": "manual", "port": None},
        metabolics={"kind": "none", "host": None, "port": None},
        cost={"signal": "rating"},
    )
    session = start_session(protocol, tmp_path / "s.h5")
    session.send(Command.END)
    session.run()
    assert any("awake" in text for text in texts(session.record, "warning")) is not allowed


def test_a_reboot_after_the_last_heartbeat_still_voids_the_condition():
    bench = Bench(protocol_of(optimizer={"strategy": "cma", "sample_s": 20.125})).started()
    bench.run(20)
    bench.device.reboot()
    bench.run(0.125)
    assert (bench.state, bench.rows[0].status) == (State.FAULT, Status.INTERRUPTED)


@pytest.mark.parametrize("mishap", ["reboot", "stall"])
def test_a_device_that_goes_idle_in_a_ramp_is_not_thrown_back_into_it(mishap):
    bench = Bench(protocol_of(peak_torque={"max_step": 0.05}))
    bench.until(State.READY)
    bench.do(Command.GO)
    bench.run(4.875)
    count = len(bench.sets())
    if mishap == "reboot":
        bench.device.reboot()
    bench.jump(0.125 if mishap == "reboot" else 1.5)
    assert (bench.state, len(bench.sets()), bench.device.values) == (State.FAULT, count, None)


def test_a_device_that_refuses_to_stop_is_made_idle_all_the_same():
    bench = Bench().started()
    carry_out = bench.device._carry_out
    bench.device._carry_out = lambda m: (
        ("ERR", {"code": "busy"}) if m.word == "STOP" else carry_out(m)
    )
    bench.do(Command.STOP)
    bench.run(1)
    assert (bench.state, bench.device.values) == (State.FAULT, None)
    assert "emergency stop" in " ".join(texts(bench.record, "fault"))


def test_a_last_stop_without_an_answer_is_a_fault():
    bench = Bench().started()
    bench.reply = lambda data: b""
    bench.do(Command.END)
    bench.until(State.ENDED)
    assert "STOP" in bench.engine.sequencer.cause_of_end


def test_the_link_comes_back_from_a_device_fault_by_any_path():
    bench = Bench().started()
    bench.device.faulty, held = True, bench.device.values
    bench.run(1)
    bench.device.faulty, bench.device.values = False, held
    bench.run(3)
    bench.do(Command.GO)
    assert bench.state is State.MEASURING


@pytest.mark.parametrize("seed", range(6))
def test_a_leak_that_lets_some_breaths_pass_is_caught_and_caught_again(seed, monkeypatch):
    monkeypatch.setattr("devices.simulation.participant._LEAKED_SHARE", 0.3)
    steady = {"strategy": "cma", "sample_s": 600, "seed": seed}
    bench = Bench(protocol_of(optimizer=steady)).started()
    bench.run(120, 0.25)
    bench.participant.mask_leaks = True
    bench.until(State.FAULT, seconds=60)
    bench.run(120, 0.25)
    bench.do(Command.GO)
    bench.until(State.FAULT, seconds=60)
    assert "will then count as real" in bench.record.state.message
