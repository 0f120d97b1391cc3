"""Reject is offered where there is a setting to reject, and its state gives no blinding away."""

import pytest

from protocols.engine.commands import Command
from protocols.record.events import Answer, State
from protocols.session.launch import start_session
from tests.app.operating import click, until, words
from tests.sessions import phases, protocol_of, texts

OPTIMIZATION = 'kind = "optimization"'


@pytest.fixture
def start(window, tmp_path):
    def start(*kinds, speed=1, **tables):
        protocol = protocol_of(phases(*kinds), **tables)
        window.run(start_session(protocol, tmp_path / "s.h5", simulated=True, speed=speed))
        until(lambda: window.live.record.state.state is State.READY)
        return window.live

    return start


def send(live, command, state):
    before = live.record.state
    live.session.send(command)
    until(lambda: live.record.state is not before and live.record.state.state is state)
    if state in (State.PAUSED, State.READY):
        until(lambda: live.record.upcoming)


def is_offered(live):
    return live.buttons[Command.REJECT].isEnabled()


def offered_and_accepted(live):
    offered, before = is_offered(live), len(live.record.rejections)
    send(live, Command.REJECT, State.PAUSED)
    return offered, len(live.record.rejections) > before


def test_at_zero_torque_only_a_setting_that_was_cut_short_can_be_rejected(start):
    live = start('kind = "zero-torque"', OPTIMIZATION)
    send(live, Command.GO, State.MEASURING)
    assert offered_and_accepted(live) == (False, False)
    assert offered_and_accepted(live) == (False, False)
    live.session.send(Command.SKIP)
    send(live, Command.GO, State.READY)
    send(live, Command.STOP, State.PAUSED)
    assert offered_and_accepted(live) == (False, False)  # It has not been felt.
    send(live, Command.GO, State.READY)
    send(live, Command.GO, State.MEASURING)
    assert offered_and_accepted(live) == (True, True)
    assert offered_and_accepted(live) == (False, False)
    send(live, Command.GO, State.MEASURING)
    send(live, Command.STOP, State.PAUSED)
    assert offered_and_accepted(live) == (True, True)
    send(live, Command.GO, State.MEASURING)
    live.session.send(Command.FINISH_OPTIMIZATION)
    live.session.send(Command.STOP)
    until(lambda: live.record.state.state is State.PAUSED)
    click(live, "Reject")
    until(lambda: len(live.record.rejections) == 3)


def test_the_second_of_a_pair_can_be_rejected_after_a_stop(start):
    live = start('kind = "preference"; feel_s = 1', speed=5)
    live.rehearsal.answers.setChecked(False)
    send(live, Command.GO, State.ASKING)
    send(live, Answer.AGAIN_B, State.ASKING)
    send(live, Command.STOP, State.PAUSED)
    assert live.record.upcoming.values != live.record.conditions[-1].parameters
    assert offered_and_accepted(live) == (True, True)


def test_it_is_offered_alike_in_every_blinded_condition(start):
    live = start(OPTIMIZATION, 'kind = "validation"; blinded = true')
    send(live, Command.FINISH_OPTIMIZATION, State.READY)
    for is_assisted in False, True:
        send(live, Command.GO, State.MEASURING)
        assert bool(live.record.under_way.parameters) is is_assisted
        assert is_offered(live)
        send(live, Command.STOP, State.PAUSED)
        assert is_offered(live)
        live.session.send(Command.SKIP)
        until(lambda: not is_offered(live))


def test_while_a_finished_setting_is_held_it_still_stops_torque(start):
    live = start(OPTIMIZATION, speed=20, comfort={"ask": True, "wait_s": 120})
    live.rehearsal.answers.setChecked(False)
    send(live, Command.GO, State.RATING)
    click(live, "Reject")
    until(lambda: texts(live.record, "refusal") and live.record.torque_is_off)


def test_notices_do_not_outlive_what_they_say(start):
    live = start(OPTIMIZATION)
    send(live, Command.GO, State.MEASURING)
    click(live, "Pause after this")
    until(lambda: "will pause" in words(live))
    live.rehearsal.speed.setCurrentText("300×")
    until(lambda: live.record.state.state is State.PAUSED)
    assert "will pause" not in words(live)
    live.rehearsal.speed.setCurrentText("1×")
    send(live, Command.GO, State.MEASURING)
    click(live, "Reject")
    until(lambda: "Condition 2 was rejected." in words(live))
    click(live, "Undo reject")
    until(lambda: not live.record.rejections)
    assert "The setting of condition 2 is allowed again." in words(live)
