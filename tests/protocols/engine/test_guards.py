"""The edges of the engine's guards: what must trip them, and what must not."""

import pytest

from devices import Reading, Telemetry
from optimizers import Strategy
from protocols.engine.commands import Command
from protocols.engine.leaks import LeakWatch
from protocols.estimation.screening import Screening
from protocols.record.events import Samples, State, Status
from tests.sessions import Bench, phases, protocol_of, texts

LIMIT = '[[limit]]\nchannel = "torque_l"\nmax = 60\n'
SHORT = {"strategy": "cma", "sample_s": 6}


def test_bad_breaths_far_apart_are_no_leak():
    watch = LeakWatch(Screening(protocol_of()), needed=4)
    for count in range(40):
        watch.note(plausible=count % 3 > 0)
        assert watch.alarm() is None


def test_readings_without_the_cost_do_not_pass_for_breaths():
    bench = Bench(protocol_of("[safety]\nno_breath_s = 5\nleak_breaths = 50\n")).started()
    bench.engine.wiring.sources["metabolics"].poll = lambda now_s: []
    for _ in range(6):
        bench.engine.monitor.hear("metabolics", Reading(heart_rate_bpm=100), bench.now_s)
        bench.run(1)
    assert "No breath" in bench.record.state.message
    assert bench.device.values is None


def test_a_silent_cart_is_a_fault_at_zero_torque_too():
    steps = phases('kind = "zero-torque"', 'kind = "optimization"')
    bench = Bench(protocol_of(steps + "[safety]\nno_breath_s = 5\n")).started()
    bench.engine.wiring.sources["metabolics"].poll = lambda now_s: []
    bench.until(State.FAULT, seconds=6)
    assert bench.rows[0].status is Status.INTERRUPTED


def test_torque_does_not_start_until_a_limited_channel_has_been_heard():
    bench = Bench(protocol_of(LIMIT), confirmed=True)
    bench.rig.channels = {}
    bench.run(8)
    assert 'sends no "torque_l"' in bench.record.state.message
    assert not bench.sets()


@pytest.mark.parametrize(("attended", "state"), [(True, State.CONNECTING), (False, State.ENDED)])
def test_only_an_operator_waits_for_a_link_without_end(attended, state):
    bench = Bench(confirmed=True, attended=attended)
    bench.cable.pulled = True
    bench.run(30, tick_s=0.5)
    assert bench.state is state


def test_telemetry_is_logged_in_batches_but_never_under_the_clocks_name():
    events = []
    monitor = Bench(publish=events.append).engine.monitor
    for now_s in 10, 10.125, 10.25:
        monitor.hear("controller", Telemetry({"angle": now_s, "time_s": 0, "a/b": 0}), now_s)
        monitor.flush(now_s)
    times = [10, 10.125, 10.25]
    assert [e for e in events if isinstance(e, Samples)] == [Samples(times, {"angle": times})]


def test_undo_takes_back_the_latest_rejection_only():
    bench = Bench().started()
    bench.do(Command.REJECT)
    bench.do(Command.GO)
    bench.do(Command.REJECT)
    bench.do(Command.UNDO_REJECTION)
    assert [bench.record.is_rejected(row.parameters) for row in bench.rows] == [True, False]


@pytest.mark.parametrize("generic", [0.1, 0.9])
def test_a_setting_that_was_not_felt_cannot_be_rejected(generic):
    check = 'kind = "validation"; conditions = ["generic", "optimum"]; '
    check += f"generic = {{ peak_torque = {generic} }}"
    bench = Bench(protocol_of(phases('kind = "optimization"', check))).started()
    for command in Command.STOP, Command.FINISH_OPTIMIZATION, Command.REJECT, Command.REJECT:
        bench.do(command)
    assert [row.parameters for row in bench.record.rejections] == [bench.rows[0].parameters]
    assert bench.record.state.message.startswith("Stopped.")
    assert "nothing to reject" in texts(bench.record, "refusal")[0]


def test_the_optimizer_is_told_each_cost_with_its_sd(monkeypatch):
    told, tell = [], Strategy.tell
    monkeypatch.setattr(Strategy, "tell", lambda *given: told.append(given[2:]) or tell(*given))
    bench = Bench(protocol_of(optimizer=SHORT | {"sample_s": 20})).started()
    bench.until(lambda: told)
    assert told == [(bench.rows[0].cost, bench.rows[0].cost_sd)]


def test_a_finished_generation_reaches_the_record_with_a_checkpoint():
    bench = Bench(protocol_of(optimizer=SHORT | {"sample_s": 2}))
    bench.participant.pace = 0.1
    bench.started().until(lambda: len(bench.rows) == 9)
    assert (len(bench.record.generations), bench.record.checkpoint.learned) == (1, 8)


def test_a_skip_waits_for_the_answer_to_a_set_that_is_on_its_way():
    bench = Bench(protocol_of(optimizer=SHORT))
    bench.until(State.READY)
    bench.reply = lambda data: b""
    bench.do(Command.GO)
    bench.do(Command.SKIP)
    assert (bench.state, len(bench.rows)) == (State.CHOOSING, 1)


def test_a_rejection_in_validation_teaches_the_optimizer_nothing_in_that_visit():
    steps = phases('kind = "optimization"', 'kind = "validation"; minutes = 0.1')
    bench = Bench(protocol_of(steps, optimizer=SHORT | {"strategy": "one-plus-one"}))
    bench.until(State.READY)
    first_trial = bench.record.upcoming.values
    for command in Command.FINISH_OPTIMIZATION, Command.SKIP, Command.GO:
        bench.do(command)
    state = bench.record.checkpoint.state
    bench.do(Command.REJECT)
    assert bench.record.rejections[0].parameters == first_trial
    assert bench.record.checkpoint.state == state
