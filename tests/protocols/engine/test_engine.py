from itertools import pairwise

import numpy as np
import pytest

from protocols.engine.commands import Command, Note, Rating
from protocols.engine.gate import Gate, UnsafeError
from protocols.record.events import State, Status
from protocols.session.verify import first_disagreement
from tests.sessions import Bench, protocol_of, texts


@pytest.fixture
def bench():
    return Bench().started()


def test_torque_waits_for_the_operator():
    bench = Bench()
    bench.run(120)
    assert bench.state is State.READY
    assert not bench.sets()
    bench.do(Command.GO)
    assert tuple(bench.device.values.values()) == bench.rows[0].parameters


@pytest.mark.parametrize("command", [Command.STOP, Command.PAUSE])
def test_a_stop_voids_the_condition_and_resume_repeats_it(bench, command):
    bench.run(10)
    bench.do(command)
    assert bench.device.values is None
    assert (bench.state, bench.rows[0].status) == (State.PAUSED, Status.INTERRUPTED)
    assert np.isnan(bench.rows[0].cost)
    bench.run(60)
    assert len(bench.sets()) == 1
    bench.do(Command.GO)
    assert bench.rows[1].parameters == bench.rows[0].parameters
    assert bench.rows[1].planned_s == bench.rows[0].planned_s


def test_pause_after_keeps_the_condition(bench):
    bench.do(Command.PAUSE_AFTER)
    bench.until(State.PAUSED)
    assert [row.status for row in bench.rows] == [Status.MEASURED]
    assert bench.device.values is None


def test_redo_repeats_and_skip_moves_on(bench):
    bench.do(Command.REDO)
    bench.do(Command.SKIP)
    first, second, third = bench.rows
    assert (first.status, second.status) == (Status.INTERRUPTED, Status.SKIPPED)
    assert first.parameters == second.parameters != third.parameters
    assert bench.state is State.MEASURING


@pytest.mark.parametrize("stop_first", [False, True])
def test_a_rejected_condition_stops_torque_and_gets_no_cost(bench, stop_first):
    felt = bench.rows[0].parameters
    if stop_first:
        bench.do(Command.STOP)
    bench.do(Command.REJECT)
    assert (bench.state, bench.device.values) == (State.PAUSED, None)
    assert (bench.rows[-1].status, bench.rows[-1].parameters) == (Status.REJECTED, felt)
    assert np.isnan(bench.rows[-1].cost)
    bench.do(Command.GO)
    assert bench.rows[-1].parameters != felt
    assert first_disagreement(bench.record) is None


def test_a_note_is_timed_and_storable(bench):
    bench.run(5)
    bench.do(Note("strap\0 tight \ud800"))
    assert texts(bench.record, "note") == ["strap\ufffd tight \ufffd"]
    assert bench.record.entries[-1].time_s == bench.now_s


def test_ending_stops_the_device(bench):
    bench.do(Command.END)
    assert (bench.state, bench.device.values) == (State.ENDED, None)
    assert not bench.engine.sequencer.complete


def test_the_budget_finishes_the_condition_under_way():
    bench = Bench(protocol_of(optimizer={"strategy": "cma", "sample_s": 50, "budget_min": 2}))
    bench.started().until(State.ENDED)
    assert [row.status for row in bench.rows] == [Status.MEASURED] * 3
    assert bench.engine.sequencer.complete
    assert bench.device.values is None


def test_the_operator_may_finish_the_optimization_early(bench):
    bench.do(Command.FINISH_OPTIMIZATION)
    bench.until(State.ENDED)
    assert [row.status for row in bench.rows] == [Status.MEASURED]
    assert bench.engine.sequencer.complete


def test_a_condition_without_usable_breaths_is_tried_once_more_then_left_out():
    bench = Bench(protocol_of(optimizer={"strategy": "cma", "sample_s": 1})).started()
    bench.until(lambda: len(bench.rows) == 3)
    assert [row.status for row in bench.rows[:2]] == [Status.FAILED] * 2
    assert bench.rows[0].parameters == bench.rows[1].parameters != bench.rows[2].parameters


def test_changes_are_ramped_from_zero_torque_and_measured_afterwards():
    bench = Bench(protocol_of(peak_torque={"max_step": 0.1})).started()
    torques = [float(message.fields["peak_torque"]) for message in bench.sets()]
    assert torques[0] <= 0.1
    assert torques[-1] == bench.rows[0].parameters[0] > 0.3
    assert bench.rows[0].start_s >= bench.held[-1][0]
    bench.until(lambda: len(bench.rows) == 5)
    steps = list(pairwise(change for change in bench.held if change[1]))
    assert all(abs(b[1][0] - a[1][0]) <= 0.1 + 1e-9 and b[0] - a[0] >= 1 for a, b in steps)


def test_stop_interrupts_a_ramp_and_the_next_starts_from_zero():
    bench = Bench(protocol_of(peak_torque={"max_step": 0.1}))
    bench.until(State.READY)
    bench.do(Command.GO)
    bench.run(3.5)
    assert bench.state is State.APPLYING
    bench.do(Command.STOP)
    count = len(bench.sets())
    bench.run(10)
    assert (len(bench.sets()), bench.device.values) == (count, None)
    bench.do(Command.GO)
    assert bench.device.values["peak_torque"] <= 0.1


@pytest.mark.parametrize(
    ("values", "named"),
    [
        ((1.01, 0.4, 0.2, 0.1), "outside"),
        ((float("nan"), 0.4, 0.2, 0.1), "outside"),
        ((0.1, 0.55, 0.2, 0.2), "fall_time"),
        ((0.12, 0.4, 0.2, 0.1), "resolution"),
        ((0.5, 0.4, 0.2, 0.1), "max_step"),
    ],
)
def test_the_gate_raises_and_sends_nothing(values, named):
    bench = Bench(protocol_of(peak_torque={"max_step": 0.2, "resolution": 0.05}))
    bench.until(State.READY)
    with pytest.raises(UnsafeError, match=named):
        Gate(bench.protocol, bench.engine.wiring.controller).apply(values, bench.now_s)
    assert not bench.sets()


def test_a_device_set_by_hand_waits_for_the_operator_and_says_what_it_lacks():
    manual = {"kind": "manual", "port": None}
    bench = Bench(protocol_of(controller=manual, cost={"signal": "rating", "estimator": "mean"}))
    bench.until(State.READY)
    bench.do(Command.GO)
    assert bench.state is State.SETTING
    assert "peak_torque = " in bench.record.state.message
    bench.do(Command.GO)
    bench.until(State.RATING)
    bench.do(Rating(6.5))
    assert (bench.rows[0].status, bench.rows[0].cost) == (Status.MEASURED, 6.5)
    assert "No read-back" in texts(bench.record, "warning")[0]
