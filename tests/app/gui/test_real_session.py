"""A real session from the window, over a pty and a socket. The device's own torque is the judge."""

import os
import threading
from itertools import pairwise

import pytest

from app.gui import dialogs
from devices.simulation.server import RigServer
from protocols import read_session
from protocols.analysis.summary import summary
from protocols.file.parsing import parse_protocol
from protocols.record.events import State
from protocols.session.dry_run import build_rig
from protocols.session.verify import first_disagreement
from tests.app.operating import click, until, words
from tests.sessions import phases, pty_to, text_of, texts

STEP = 0.1
PHASES = phases(
    'kind = "warm-up"; minutes = 5',
    'kind = "optimization"',
    'kind = "validation"; minutes = 0.02',
)


def text(**tables):
    return text_of(
        PHASES,
        safety={"ramp_interval_s": 0.05},
        participant={"mass_kg": 154},
        peak_torque={"max_step": STEP},
        optimizer={"strategy": "cma", "sample_s": 1, "budget_generations": 1, "budget_min": None},
        **tables,
    )


class Board:
    """An emulated rig on loopback. `mishap` befalls the next SET that comes while it assists."""

    def __init__(self):
        self.rig = build_rig(parse_protocol(text()))
        self.rig.participant.pace, self.rig.participant.tau_s = 0.02, 0.3
        self.device, self.server = self.rig.controller, RigServer(self.rig)
        self.settings, self.mishap = [None], None
        self._receive, self.device.receive = self.device.receive, self._deliver

    def _deliver(self, data):
        mishap = self.mishap if self.device.values and b" SET " in data else None
        self.device.reboot() if mishap == "reboot" else self._receive(data)
        if mishap:
            self.device.take_output()
            self.mishap = None
        self.settings.append(self.device.values and tuple(self.device.values.values()))


@pytest.fixture
def board():
    board, stop = Board(), threading.Event()
    thread = threading.Thread(target=board.server.serve, args=[stop.is_set])
    thread.start()
    yield board
    stop.set()
    thread.join()


@pytest.mark.skipif(os.name == "nt", reason="needs a pty")
def test_through_a_rejection_a_reboot_and_a_lost_reply_to_the_report(
    window, board, tmp_path, monkeypatch
):
    def reach(state):
        until(lambda: live.record.state.state is state)

    with pty_to(f"socket://127.0.0.1:{board.server.controller_port}") as port:
        cart = {"host": "127.0.0.1", "port": board.server.cart_port, "tau_s": 0.3}
        protocol = text(controller={"port": port}, metabolics=cart).replace("(example)", "\\u0007")
        window.edit()
        window.editor.session_wanted.emit(
            parse_protocol(f"# password: hunter2\n{protocol}"), tmp_path / "s.h5"
        )
        live = window.live
        until(lambda: "About to apply: peak_torque 0.50" in words(live))
        for shown in "P01, 154 kg", "peak_torque 0 to 1", "an example", "in pounds":
            assert shown in words(live)
        click(live, "Start")
        reach(State.MEASURING)
        assert "P01" not in words(live)
        start, board.mishap = board.settings[-1], "reboot"
        click(live, "Reject")
        reach(State.PAUSED)
        since = len(board.settings)
        until(lambda: "About to apply" in words(live))
        click(live, "Resume")

        reach(State.FAULT)
        until(lambda: "Torque is off" in words(live) and "About to apply" in words(live))
        assert board.device.values is None
        board.mishap = "lost reply"
        click(live, "Resume")
        until(lambda: "Next: validation" in words(live))
        click(live, "Start")
        monkeypatch.setattr(dialogs, "pick_new_file", lambda *_: tmp_path / "r.html")
        click(live, "Report…")

    torques = [setting[0] if setting else 0.0 for setting in board.settings]
    assert max(abs(b - a) for a, b in pairwise(torques) if b) <= STEP + 1e-6
    assert (board.mishap, board.device.values) == (None, None)
    assert start not in board.settings[since:]
    record = read_session(tmp_path / "s.h5")
    # One of the generation's eight candidates is the start, which was rejected.
    assert summary(record)["statuses"] == {"rejected": 1, "interrupted": 1, "measured": 7 + 4}
    assert first_disagreement(record) is None
    assert b"hunter2" not in (tmp_path / "s.h5").read_bytes()
    (fault,) = texts(record, "fault")
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    for told in fault, "was an emulator", "gross":
        assert told in page
