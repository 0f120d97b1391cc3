"""A participant with a clicker, and the real window."""

from PySide6.QtTest import QTest

from protocols.file.loading import protocol_text
from protocols.file.parsing import parse_protocol
from protocols.file.text import edited
from protocols.record.events import State
from protocols.session.launch import start_session
from tests.app.operating import click, press, until, words

CLICKER = ["F5", "Shift+F5", "PgUp", "PgDown", "Left", "Right", "Up", "Down", ".", "B", "Tab"]
CLICKER += ["Space", "Return", "1", "2"]


def test_a_clicker_answers_and_stops_but_never_starts(window, tmp_path):
    text = protocol_text("preference").replace('[[phase]]\nkind = "warm-up"\nminutes = 2\n', "")
    protocol = parse_protocol(edited(text, {("phase", 0, "feel_s"): 1}))
    window.participant.show()
    window.activateWindow()
    until(window.isActiveWindow)
    window.run(session := start_session(protocol, tmp_path / "s.h5", simulated=True, speed=100))
    live, device = window.live, session.dry_run.rig.controller

    def reaches(state):
        until(lambda: live.record.state.state is state)
        QTest.qWait(320 * (state is State.ASKING))  # Sooner, a press would be a double one.

    def answers():
        return [row.answer for row in live.record.conditions if row.answer]

    def starts_nothing(state):
        reaches(state)
        until(lambda: "About to apply" in words(live))
        for keys in CLICKER:
            press(keys)
        QTest.qWait(300)
        assert live.record.state.state is state and device.values is None

    live.rehearsal.answers.setChecked(False)
    starts_nothing(State.READY)
    live.setFocus()  # Tab has moved it.
    press("Alt+G")
    for count, give in enumerate(["1", "PgUp", ".", lambda: click(live, "B")], 1):
        reaches(State.ASKING)
        assert window.participant.task.text() == "Which do you prefer?"
        press(give) if isinstance(give, str) else give()
        until(lambda count=count: len(answers()) == count)
    assert answers() == ["again a", "a", "same", "b"]
    reaches(State.ASKING)
    assert len(live.dashboard.preference.items[0]["best"].getData()[0]) == 4
    press("Alt+N")
    for keys in "1", ".", "Return":  # A note is no answer.
        press(keys)
    assert device.values
    press("Esc")
    starts_nothing(State.PAUSED)
    assert len(answers()) == 4
    live.rehearsal.answers.setChecked(True)
    click(live, "Resume")
    until(lambda: len(answers()) > 4)
