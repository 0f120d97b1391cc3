"""What the operator is told of torque, set against what the device is really doing."""

from dataclasses import replace

import pytest

from app import wording
from devices.connection import Connection
from devices.controllers.manual import Manual
from devices.controllers.serial_text import SerialText, SerialTextSettings
from protocols.engine.commands import Alarm, Command
from protocols.engine.engine import Engine
from protocols.record.events import State, Status
from protocols.session.verify import first_disagreement
from tests.devices.rigs import Wire
from tests.sessions import Bench, phases, protocol_of

SHORT = {"strategy": "cma", "sample_s": 6, "budget_min": 0.2}


class TextBoard(Wire):
    """It answers each line with "ok". While hung, it keeps its torque and lets the lines wait."""

    def __init__(self):
        super().__init__()
        self.torque, self.hung = 0.0, False

    def read(self):
        while self.outgoing and not self.hung:
            line, _, self.outgoing = self.outgoing.partition(b"\n")
            self.torque = float(line)
            self.incoming += b"ok\r\n"
        return super().read()


def bench_with(controller, protocol):
    bench = Bench(protocol, simulated=False)
    bench.participant.pace = 0.2
    bench.record.add(bench.record.visits.pop())
    wiring = replace(bench.engine.wiring, controller=controller)
    bench.engine = Engine(bench.record, wiring, bench.now_s)
    return bench


def assisting(**replies):
    board = TextBoard()
    settings = SerialTextSettings(
        kind="serial-text", port="none", line="{peak_torque}", stop_line="0", startup_s=0, **replies
    )
    link = SerialText(Connection(board, background=False), settings)
    bench = bench_with(link, protocol_of(optimizer=SHORT)).started()
    assert board.torque > 0
    return bench, board


def words_during(bench, seconds):
    said = set()
    for _ in range(8 * seconds):
        bench.jump(0.125)
        said.add(wording.torque_text(bench.record))
    return " ".join(said)


@pytest.mark.parametrize("stop_reply", [None, "ok"])
@pytest.mark.parametrize("noticed_by", ["the operator", "the next set"])
def test_a_board_that_hangs_while_assisting_is_never_said_to_be_off(stop_reply, noticed_by):
    bench, board = assisting(reply="ok", stop_reply=stop_reply)
    board.hung = True
    if noticed_by == "the operator":
        bench.do(Command.STOP)
    else:
        bench.until(State.FAULT)
    assert "Torque is off" not in words_during(bench, 5)
    assert "not confirmed: if the device pulls" in wording.state_message(bench.record)
    assert board.torque > 0

    board.hung = False
    assert "Torque is on" not in words_during(bench, 3)
    assert board.torque == 0
    assert ("Torque is off" in wording.state_message(bench.record)) == bool(stop_reply)


def test_a_board_that_owes_its_stop_reply_cannot_be_resumed_and_ends_as_a_fault():
    bench, board = assisting(stop_reply="ok")
    board.hung = True
    bench.do(Command.STOP)
    bench.until(State.FAULT)
    bench.do(Command.GO)
    bench.do(Command.END)
    bench.until(State.ENDED)
    assert set(board.outgoing.split()) == {b"0"}
    assert 'expected "ok"' in bench.engine.sequencer.cause_of_end
    assert "not confirmed" in wording.state_message(bench.record)


def test_a_session_set_by_hand_waits_for_each_setting_and_never_says_off():
    steps = phases('kind = "optimization"', 'kind = "validation"; minutes = 0.1')
    by_hand = {"kind": "manual", "port": None, "baud": None}
    bench = bench_with(Manual(), protocol_of(steps, controller=by_hand, optimizer=SHORT))
    asked = []
    while bench.state is not State.ENDED:
        bench.until(lambda: bench.state in (State.READY, State.SETTING, State.ENDED))
        assert "Torque is off" not in words_during(bench, 1)
        asked.append((bench.state, wording.state_message(bench.record)))
        bench.do(Command.GO)
    settings = [text for state, text in asked if state is State.SETTING]
    assert [row.status for row in bench.rows] == [Status.MEASURED] * 6
    for row, text in zip(bench.rows, settings, strict=True):
        assert (f"= {row.parameters[0]:g}" if row.parameters else "zero torque") in text
    between, last = [text for state, text in asked if state is not State.SETTING][1:]
    assert "switch the device off by hand" in between
    assert "switch the device off by hand" in last
    assert first_disagreement(bench.record) is None


@pytest.mark.parametrize("after_s", [0, 1])
def test_a_device_that_starts_by_itself_and_will_not_stop_is_not_said_to_be_off(after_s):
    bench = Bench().started()
    device, values = bench.device, bench.device.values
    bench.do(Command.STOP)
    bench.run(after_s)
    assert bench.record.torque_is_off
    device.values, device._carry_out = values, lambda request: ("OK", {"state": "assist"})
    bench.until(State.FAULT)
    assert "Torque is off" not in wording.state_message(bench.record) + words_during(bench, 2)


@pytest.mark.parametrize(
    ("alarm", "advice"),
    [(None, "It has reconnected"), ("Heart rate is 190 bpm. Check on them.", "Check on them")],
)
def test_a_link_that_comes_back_answers_only_for_its_own_fault(alarm, advice):
    bench = Bench().started()
    if alarm:
        bench.do(Alarm(alarm))
    for pulled in True, False:
        bench.cart_cable.pulled = pulled
        bench.run(3)
    assert not bench.record.link_is_down("metabolics")
    assert f"Torque is off. {advice}" in wording.state_message(bench.record)
