import os
import shutil
import subprocess
import time

import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QLabel

from app.gui import dialogs, theme
from app.gui.dashboard.plot import Plot
from optimizers import STRATEGIES
from protocols import load_protocol, read_session
from protocols.record.events import State, Status
from protocols.session.launch import start_session
from protocols.session.verify import first_disagreement
from tests.app.operating import click, until, words
from tests.sessions import emulator, phases, protocol_of, spawn, text_of, texts, wait_for


@pytest.fixture
def beeps(monkeypatch):
    heard = []
    monkeypatch.setattr(QApplication, "beep", lambda: heard.append(1))
    return heard


def dry_run(window, folder, protocol=None, speed=1.0):
    protocol = protocol or protocol_of()
    window.run(
        start_session(protocol, folder / "s.h5", simulated=True, speed=speed, confirmed=True)
    )
    return window.live


def shows(live, word):
    until(lambda: live.dashboard.banner.state.text() == word)


def test_from_the_start_page_through_a_troubled_dry_run_to_the_report(
    window, tmp_path, monkeypatch, beeps
):
    click(window, "Dry run")
    live, device = window.live, window.live.session.dry_run.rig.controller
    live.rehearsal.speed.setCurrentText("1000×")
    for prompt in "quiet standing", "zero torque", "Torque is about to start":
        until(lambda prompt=prompt: prompt in live.dashboard.banner.message.text())
        assert device.values is None
        if "Torque" in prompt:
            live.rehearsal.speed.setCurrentText("1×")
        click(live, "Start")
    shows(live, "MEASURING")
    assert {"SIMULATED", "Controller OK", "Cart OK", "Torque ON"} <= {
        w.text() for w in live.findChildren(QLabel)
    }

    click(live, "Pause")
    shows(live, "PAUSED")
    assert device.values is None
    click(live, "Resume")
    shows(live, "MEASURING")
    click(live, "Reject")
    shows(live, "PAUSED")
    QTest.keyClicks(live.entry, "<b>too strong</b>")
    QTest.keyClick(live.entry, Qt.Key.Key_Return)
    click(live, "Resume")
    shows(live, "MEASURING")

    beeps.clear()
    live.rehearsal.cable.setChecked(True)
    shows(live, "FAULT")
    assert beeps
    assert "Controller DOWN" in words(live)
    assert "not confirmed" in words(live)
    live.rehearsal.cable.setChecked(False)
    until(
        lambda: (
            "Controller OK" in words(live) and "Torque is off. It has reconnected" in words(live)
        )
    )
    assert device.values is None
    click(live, "Resume")
    live.rehearsal.speed.setCurrentText("1000×")
    until(lambda: "Next: validation" in words(live))
    click(live, "Start")

    monkeypatch.setattr(dialogs, "pick_new_file", lambda *_: tmp_path / "r.html")
    click(live, "Report…")
    assert "Validated: -" in words(live)
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    for wanted in "rejected", "cable is pulled", "&lt;b&gt;too strong":
        assert wanted in page
    assert first_disagreement(read_session(live.session.path)) is None
    click(live, "Start page")
    assert window.start.recent.table.rows()[0][4] == live.session.path.name


@pytest.mark.parametrize("how", ["button", "note", "dialog", "menu"])
def test_stop_works_wherever_the_focus_is(window, tmp_path, how):
    live = dry_run(window, tmp_path)
    shows(live, "MEASURING")
    if how == "button":
        QTest.mousePress(live.stop, Qt.MouseButton.LeftButton)
    else:
        target = live.entry
        if how == "dialog":
            click(live, "End session…")
            target = live.findChild(dialogs.Message)
        elif how == "menu":
            live.rehearsal.speed.showPopup()
            target = QApplication.activePopupWidget()
        QTest.keyClick(target, Qt.Key.Key_Escape)
    shows(live, "STOPPED")
    assert live.session.dry_run.rig.controller.values is None


def test_a_frozen_window_stops_torque(window, tmp_path):
    live = dry_run(window, tmp_path)
    shows(live, "MEASURING")
    wait_for(lambda: live.session.dry_run.rig.controller.values is None)  # No events are handled.
    shows(live, "FAULT")
    assert "frozen" in words(live)


def test_closing_asks_first_and_then_saves(window, tmp_path):
    live = dry_run(window, tmp_path)
    shows(live, "MEASURING")
    window.close()
    assert window.isVisible()
    click(window, "End session")
    until(lambda: not window.isVisible())
    assert [file.name for file in tmp_path.glob("s.h5*")] == ["s.h5"]
    assert read_session(tmp_path / "s.h5").torque.values is None


@pytest.mark.parametrize("name", STRATEGIES)
def test_every_strategy_drives_the_window(window, tmp_path, name):
    budget = {"strategy": name, "budget_min": None, "budget_generations": 1}
    live = dry_run(window, tmp_path, protocol_of(optimizer=budget), speed=3000.0)
    until(lambda: not live.is_running)
    board, record = live.dashboard, live.session.record
    assert live.session.outcome.complete
    assert list(board.overview.costs.points["optimization"].getData()[1]) == [
        r.cost for r in record.conditions
    ]
    for index in range(board.tabs.count()):
        board.tabs.setCurrentIndex(index)
        window.grab()
    assert len(board.conditions.table.rows()) == len(board.parameters.items[0][0].getData()[0])
    estimates = [row[0] for row in board.strategy.table.rows()]
    if name == "ar-cma":
        assert {"Noise SD", "Gradient size"} <= set(estimates)
        assert any("time" in estimate for estimate in estimates)
    assert (len(board.strategy.curves), "Predicted gain" in words(live)) == (
        (4, True) if name == "guided" else (0, False)
    )


def test_the_gain_of_a_guided_session_is_stated_once(window, tmp_path):
    live = dry_run(
        window, tmp_path, protocol_of(optimizer={"strategy": "guided", "budget_min": 16}), 3000.0
    )
    until(lambda: not live.is_running)
    assert live.record.generations[-1].view["benefit"]
    assert "95% interval" in words(live.dashboard.values)
    assert words(live.dashboard.values).count(" gain ") == 1


@pytest.mark.parametrize("dark", [False, True])
def test_22_parameters_fit_a_small_laptop_in_either_theme(window, tmp_path, dark):
    live = dry_run(window, tmp_path, load_protocol("hip-knee-ankle"))
    theme.apply_theme(dark)
    shows(live, "MEASURING")
    assert window.width() <= 1366
    assert window.height() <= 728
    assert live.dashboard.values.table.verticalScrollBar().maximum() == 0
    for plot in live.findChildren(Plot):
        axis = plot.getAxis("left")
        assert float(axis.tickStrings([0.4], axis.autoSIPrefixScale * axis.scale, 0.1)[0]) == 0.4
    assert (
        live.dashboard.overview.costs.grab().toImage().pixelColor(3, 3).lightness() < 128
    ) == dark


def test_a_blinded_validation_shows_no_parameter_or_cost(window, tmp_path):
    extra = phases('kind = "optimization"', 'kind = "validation"; blinded = true; minutes = 20')
    live = dry_run(window, tmp_path, protocol_of(extra, optimizer={"budget_min": 1}), speed=1000.0)
    board = live.dashboard
    board.tabs.setCurrentWidget(board.conditions)
    until(lambda: len(live.record.conditions) == 4)
    assert "optimum" not in words(live)
    assert "Torque ON" not in words(live)
    assert {row[1] for row in board.values.table.rows()} == {"–"}
    assert [row[1] + "".join(row[4:]) for row in board.conditions.table.rows()[1:]] == [
        "validation: blinded"
    ] * 3
    until(lambda: not live.is_running)
    assert "Validated" in words(live)


def test_a_manual_device_and_a_rating_are_prompted_for(window, tmp_path):
    protocol = protocol_of(
        controller={"kind": "manual", "port": None},
        metabolics={"kind": "none", "host": None, "port": None},
        cost={"signal": "rating"},
        optimizer={"strategy": "cma", "sample_s": 0.2},
    )
    window.run(start_session(protocol, tmp_path / "s.h5"))
    live = window.live
    shows(live, "READY")
    click(live, "Start")
    assert not live.buttons["go"].isEnabled(), "a double click would confirm the next prompt"
    until(lambda: "Set the device by hand" in words(live))
    assert "No watchdog" in words(live)
    click(live, "It is set")
    shows(live, "RATING")
    QTest.keyClicks(live.entry, "6,5")
    QTest.keyClick(live.entry, Qt.Key.Key_Return)
    until(lambda: live.record.conditions[0].cost == 6.5)


@pytest.mark.skipif(
    not (shutil.which("Xvfb") and shutil.which("xdotool")), reason="needs Xvfb and xdotool"
)
def test_a_real_escape_key_stops_a_live_session_and_ctrl_c_closes_it(tmp_path, monkeypatch):
    import signal

    out = tmp_path / "s.h5"
    screen = ["Xvfb", "-displayfd", "1", "-nolisten", "tcp", "-screen", "0", "1366x768x24"]
    with (
        subprocess.Popen(screen, stdout=subprocess.PIPE, text=True) as xvfb,
        emulator() as (_, tables),
    ):
        monkeypatch.setenv("DISPLAY", f":{xvfb.stdout.readline().strip()}")
        monkeypatch.setenv("QT_QPA_PLATFORM", "xcb")
        (tmp_path / "p.toml").write_text(text_of(**tables))

        def press(key, state):
            subprocess.run(["xdotool", "mousemove", "300", "80", "key", key], check=True)
            time.sleep(0.3)
            return read_session(out).state.state is state

        with spawn("run", tmp_path / "p.toml", "--out", out, "--yes") as run:
            try:
                wait_for(lambda: out.exists() and read_session(out).state.state is State.MEASURING)
                wait_for(lambda: press("Escape", State.PAUSED))
                run.send_signal(signal.SIGINT)
                assert run.wait(60) == 3
            finally:
                run.kill()
                xvfb.terminate()
    record = read_session(out)
    assert (record.conditions[-1].status, record.state.state) == (Status.INTERRUPTED, State.ENDED)
    assert "stop" in texts(record, "operator")
    assert not os.path.lexists(f"{out}.journal")
