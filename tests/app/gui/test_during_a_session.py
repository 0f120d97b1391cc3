import pytest
from PySide6.QtCore import Qt
from PySide6.QtGui import QShortcut
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QAbstractButton, QApplication

from app.gui import dialogs
from app.gui.dashboard.plot import Plot
from app.gui.dashboard.tabs import LogTab
from app.gui.live import page
from protocols.engine.commands import Alarm, Note
from protocols.engine.monitor import FALL
from protocols.record.events import Remark, RemarkKind, State
from protocols.session.launch import start_session
from tests.app.operating import click, press, until, words
from tests.sessions import ROOT, protocol_of, texts


def shows(live, word):
    until(lambda: live.dashboard.banner.state.text() == word)


@pytest.fixture
def live(window, tmp_path):
    window.activateWindow()
    until(window.isActiveWindow)
    window.run(start_session(protocol_of(), tmp_path / "s.h5", simulated=True, speed=10))
    shows(window.live, "READY")
    press("F5")
    shows(window.live, "MEASURING")
    return window.live


def test_a_session_is_run_by_keys_alone(window, live):
    until(lambda: " bpm" in words(live) and "RER 0." in words(live))
    assert "Left: phase 1 h 12 min, visit 1 h 12 min" in words(live)
    for keys, command in ("Alt+R", "redo"), ("Alt+K", "skip"), ("Alt+P", "pause"):
        shows(live, "MEASURING")
        press(keys)
        until(lambda command=command: command in texts(live.record, "operator"))
    shows(live, "PAUSED")
    press("Esc")
    shows(live, "STOPPED")
    for each in live.findChildren(QAbstractButton):
        if each.isVisible() and each is not live.stop:
            assert each.findChild(QShortcut) or each.focusPolicy() != Qt.FocusPolicy.NoFocus
    for keys in "Alt+E", "Shift+Tab", "Space":
        press(keys)
    shows(live, "ENDED")


def test_the_plots_are_resized_only_a_while_after_torque_starts(live, monkeypatch):
    press("Esc")
    until(live.prompt.isVisible)
    monkeypatch.setattr(page, "_ROOM_S", 3600)
    QTest.qWait(300)
    height = live.dashboard.height()
    click(live, "Resume")
    until(lambda: not live.prompt.isVisible())
    QTest.qWait(300)
    assert live.dashboard.height() == height
    live._room_until = 0.0
    until(lambda: live.dashboard.height() > height)


def test_questions_neither_stack_nor_cover_stop(window, live):
    dialogs.tell(window, "Some news.")
    click(live, "Finish optimizing…")
    window.close()
    window.close()
    QTest.qWait(10)
    (message,) = [each for each in window.findChildren(dialogs.Message) if each.isVisible()]
    assert message.text.text().startswith("End the session?")
    assert not message.isWindow()
    assert window.childAt(live.stop.mapTo(window, live.stop.rect().center())) is live.stop
    click(window, "Cancel")
    assert QApplication.focusWidget() is live.entry


def test_a_sudden_fall_offers_redo_until_the_operator_acts(live):
    live._events.put(Remark(live.record.time_s, RemarkKind.WARNING, f"{FALL} by 30%."))
    click(live, "Redo this condition")
    until(lambda: "redo" in texts(live.record, "operator"))
    assert FALL not in words(live)


def test_an_alarm_withdraws_the_offer_to_redo(live):
    live._events.put(Remark(live.record.time_s, RemarkKind.WARNING, f"{FALL} by 30%."))
    until(lambda: FALL in words(live))
    live.session.send(Alarm("The mask is off."))
    shows(live, "FAULT")
    assert FALL not in words(live)


def test_the_log_keeps_its_last_line_in_view_and_shows_a_long_one_whole(live):
    log = live.findChild(LogTab)
    live.dashboard.tabs.setCurrentWidget(log)
    notes = [f"Note {number}: {'the strap slips; ' * 20}so on." for number in range(40)]
    for note in notes:
        live.session.send(Note(note))
    until(lambda: notes[-1] in [row[2] for row in log.table.rows()])
    assert "start or resume" in [row[2] for row in log.table.rows()]
    height, bar = log.table.height(), log.table.verticalScrollBar()
    click(live, "End session…")
    until(lambda: log.table.height() < height)
    assert bar.value() == bar.maximum() > 0
    log.table.selectRow([row[2] for row in log.table.rows()].index(notes[3]))
    assert notes[3] in words(log)


def test_no_key_on_the_participants_screen_starts_torque(window, live):
    press("F9")
    screen = window.participant
    until(lambda: "Walk as usual" in words(screen) and "min left" in words(screen))
    press("Esc")
    until(lambda: "wait for the operator" in words(screen) and "may start" in words(screen))
    until(live.buttons["go"].isEnabled)
    # A window manager may ignore the wish for no focus.
    screen.setWindowFlag(Qt.WindowType.WindowDoesNotAcceptFocus, False)
    screen.destroy()
    screen.show()
    screen.activateWindow()
    until(screen.isActiveWindow)
    for keys in "F5", "Space", "Return", "Alt+R", "Alt+K":
        press(keys)
    press("Esc")  # It is queued behind whatever those keys sent.
    until(lambda: texts(live.record, "operator").count("stop") == 2)
    assert texts(live.record, "operator") == ["go", "stop", "stop"]
    assert live.record.state.state is State.PAUSED
    assert live.session.dry_run.rig.controller.values is None
    screen.close()


def test_every_plot_has_units_and_tells_its_series_apart_without_colour(window):
    window.replay(ROOT / "data/example.h5", [ROOT / "data/example.h5"])
    board = window.page.dashboard
    for index in range(board.tabs.count()):
        board.tabs.setCurrentIndex(index)
        for plot in board.tabs.currentWidget().findChildren(Plot):
            marks = [mark for mark, _ in plot.key.values()]
            assert plot.getAxis("left").labelText
            assert len(set(marks)) == len(marks)
            assert marks or "rejected" in words(board.tabs.currentWidget())
