"""What the operator is shown before torque starts, and what stands in for a missing word."""

import threading

import pytest

from optimizers import Strategy
from protocols.engine.commands import Command
from protocols.engine.engine import Engine
from protocols.record.events import State
from protocols.session.launch import start_session
from tests.sessions import Bench, phases, protocol_of

PHASES = phases('kind = "zero-torque"; minutes = 0.1', 'kind = "optimization"')


@pytest.fixture
def thinking(monkeypatch):
    """While it is clear, the strategy gives no trial."""
    may_answer, ask = threading.Event(), Strategy.ask
    may_answer.set()
    monkeypatch.setattr(Strategy, "ask", lambda self: may_answer.wait() and ask(self))
    yield may_answer
    may_answer.set()


def send_without_waiting(bench, *commands):
    for command in commands:
        bench.engine.send(command)
        while bench.engine.step(bench.now_s):
            pass


@pytest.mark.parametrize("command", [Command.STOP, Command.REJECT])
def test_start_and_resume_apply_the_values_that_were_shown(command):
    bench = Bench()
    bench.until(State.READY)
    for _ in range(2):
        shown = bench.record.upcoming.values
        bench.do(Command.GO)
        bench.until(State.MEASURING)
        assert tuple(bench.device.values.values()) == shown
        bench.do(command)


def test_a_resume_that_comes_before_the_values_are_chosen_asks_again(thinking):
    bench = Bench().started()
    thinking.clear()
    send_without_waiting(bench, Command.REJECT, Command.GO)
    thinking.set()
    bench.run(2)
    assert (bench.state, bench.device.values) == (State.READY, None)
    assert bench.record.upcoming.values


def test_a_blinded_validation_shows_no_values():
    blinded = phases('kind = "optimization"', 'kind = "validation"; blinded = true')
    bench = Bench(protocol_of(blinded))
    bench.until(State.READY)
    bench.do(Command.FINISH_OPTIMIZATION)
    for _ in range(2):  # Zero torque, then the optimum.
        assert (bench.record.upcoming.values, bench.record.upcoming.blinded) == (None, True)
        bench.do(Command.SKIP)


@pytest.mark.parametrize(("attended", "torque_starts"), [(True, False), (False, True)])
def test_yes_answers_only_the_first_prompt_when_an_operator_is_there(attended, torque_starts):
    bench = Bench(protocol_of(PHASES), simulated=False, confirmed=True, attended=attended)
    bench.run(15)
    assert not bench.rows[0].is_open
    assert (bench.device.values is not None) == torque_starts


def test_yes_does_not_start_torque_on_a_participant_who_has_been_resting():
    rest_first = phases('kind = "rest"; minutes = 0.1', 'kind = "optimization"')
    bench = Bench(protocol_of(rest_first), simulated=False, confirmed=True)
    bench.run(15)
    assert not bench.rows[0].is_open
    assert (bench.state, bench.device.values) == (State.READY, None)


def test_an_optimizer_that_never_answers_is_a_fault_and_torque_goes_off(thinking):
    bench = Bench().started()
    thinking.clear()
    send_without_waiting(bench, Command.SKIP)
    states = []
    for _ in range(128):
        bench.now_s += 0.25
        bench.rig.advance(bench.now_s)
        bench.engine.step(bench.now_s)
        states.append((bench.state, bench.device.values is not None))
    assert (states[115], states[-1]) == ((State.CHOOSING, True), (State.FAULT, False))
    assert "optimizer gave no answer" in bench.record.state.message


def test_the_device_gets_a_last_stop_when_the_engine_cannot_even_fault(monkeypatch):
    session = start_session(protocol_of(), None, simulated=True, confirmed=True, attended=False)
    device, step = session.dry_run.rig.controller, Engine.step
    assisted = []

    def broken(engine, now_s):
        if engine.state is State.MEASURING:
            assisted.append(device.values)
            engine.sequencer.fault = None
            raise MemoryError
        return step(engine, now_s)

    monkeypatch.setattr(Engine, "step", broken)
    assert "MemoryError" in session.run().fault
    assert assisted[0] is not None
    assert device.values is None
