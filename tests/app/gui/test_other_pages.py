import shutil

import pytest
from PySide6.QtCore import QPointF, Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QComboBox, QLabel
from serial.tools.list_ports_common import ListPortInfo

from app.gui import dialogs
from app.gui.editor.check_dialog import CheckDialog
from app.gui.editor.fields import PortPicker
from protocols import load_protocol, read_session, simulate
from protocols.analysis.validation import validate
from protocols.record.events import Status
from protocols.storage.recent import remember
from tests.app.operating import choose, click, type_into, until, words
from tests.sessions import ROOT, emulator, protocol_of, spawn, text_of, wait_for

EXAMPLE = ROOT / "data/example.h5"


@pytest.fixture
def editor(window):
    click(window, "New session")
    return window.editor


def open_tab(editor, name):
    editor.tabs.setCurrentIndex([editor.tabs.tabText(i) for i in range(6)].index(name))
    QTest.qWait(1)


def box_showing(editor, text):
    return next(
        b for b in editor.findChildren(QComboBox) if b.isVisible() and b.currentText() == text
    )


def test_the_editor_checks_as_you_type_and_saves_with_the_comments(editor, tmp_path, monkeypatch):
    assert "of them walking" in words(editor)
    open_tab(editor, "Parameters")
    type_into(editor, "parameter.1.start", "0,7")
    until(lambda: "above its max of 0.55" in words(editor))
    type_into(editor, "parameter.1.start", "0.3")
    until(lambda: "no mistakes" in words(editor))
    x, torque = editor.torque.applied[0].getData()
    assert x[torque.argmax()] == pytest.approx(30)

    open_tab(editor, "Phases")
    click(editor, "Add a phase")
    click(editor, "↑")
    open_tab(editor, "Session")
    choose(box_showing(editor, "Adaptive timing (as-cma)"), "Fixed timing (cma)")
    type_into(editor, "participant.id", "007")
    monkeypatch.setattr(dialogs, "pick_new_file", lambda *_: tmp_path / "p.toml")
    click(editor, "Save")
    saved = load_protocol(tmp_path / "p.toml")
    assert (saved.start[1], saved.optimizer.strategy, saved.participant.id) == (0.3, "cma", "007")
    assert [phase.kind for phase in saved.phases][-2:] == ["rest", "validation"]
    assert saved.text.count("#") == load_protocol("ankle").text.count("#")


def test_the_editor_lists_ports_and_switches_kinds(editor, monkeypatch):
    monkeypatch.setattr("devices.ports.comports", lambda: [ListPortInfo("COM7", True)])
    open_tab(editor, "Devices")
    picker = editor.findChild(PortPicker)
    picker.showPopup()
    picker.hidePopup()
    picker.activated.emit(0)
    until(lambda: editor.protocol.controller.port == "COM7")
    choose(box_showing(editor, "exolink"), "manual")
    until(lambda: editor.protocol and editor.protocol.controller.kind == "manual")
    choose(box_showing(editor, "manual"), "exolink")
    until(lambda: editor.protocol.controller.kind == "exolink")
    assert editor.protocol.controller.port == "COM7"
    click(editor, "Undo")
    until(lambda: editor.protocol.controller.kind == "manual")


def test_the_editor_speaks_the_forms_words_and_warns_of_a_simulated_start(editor, monkeypatch):
    type_into(editor, "optimizer.budget_min", "ten")
    until(lambda: "Optimizer: Budget (min) must be a number. " in words(editor))
    type_into(editor, "optimizer.budget_min", "10")
    monkeypatch.setattr(dialogs, "pick_file", lambda *_: EXAMPLE)
    click(editor, "Start from an earlier result…")
    until(lambda: "SIMULATED participant" in words(editor))
    assert editor.protocol.start == read_session(EXAMPLE).recommendation


def test_unsaved_changes_are_not_dropped_silently(window, editor):
    type_into(editor, "participant.mass_kg", "81")
    window.close()
    assert window.isVisible()
    click(window, "Cancel")
    click(editor, "Dry run")
    assert window.live.record.protocol.participant.mass_kg == 81


def test_the_rig_is_checked_and_a_real_session_started_from_the_editor(
    window, editor, tmp_path, monkeypatch
):
    with emulator("--log", tmp_path / "heard") as (_, tables):
        (tmp_path / "p.toml").write_text(text_of(**tables))
        editor.load(tmp_path / "p.toml")
        click(editor, "Check the rig…")
        check = editor.findChild(CheckDialog)
        until(lambda: "Checking" not in check.status.text())
        assert check.status.text() == "Every check passed.", check.checks
        click(check, "Close")
        monkeypatch.setattr(dialogs, "pick_new_file", lambda _, title, suggested: suggested)
        click(editor, "Start a real session…")
        until(
            lambda: (
                "READY" in words(window) and "Telemetry" in window.live.dashboard.tabs.tabText(5)
            )
        )
        assert "SET" not in (tmp_path / "heard").read_text()
        assert "SIMULATED" not in words(window)
        assert window.live.session.path.parent == tmp_path


def test_a_session_is_offered_the_folder_that_was_checked(editor, tmp_path, monkeypatch):
    offered, folder = [], tmp_path / "elsewhere"
    folder.mkdir()
    (tmp_path / "p.toml").write_text(text_of())
    editor.load(tmp_path / "p.toml")
    monkeypatch.setattr("app.gui.editor.check_dialog.run_checks", lambda *_: ())
    monkeypatch.setattr(dialogs, "pick_folder", lambda *_: folder)
    monkeypatch.setattr(dialogs, "pick_new_file", lambda _, title, name: offered.append(name))
    for text in "Check the rig…", "Another output folder…", "Close", "Start a real session…":
        click(editor, text)
    assert [name.parent for name in offered] == [folder]


def test_the_start_page_offers_to_recover_a_killed_session(window, tmp_path):
    out = tmp_path / "s.h5"
    with spawn("run", "ankle", "--simulate", "--headless", "--speed", 300, "--out", out) as run:
        wait_for(lambda: out.exists() and len(read_session(out).conditions) > 3)
        run.kill()
    count = len(read_session(out).conditions)
    window.replay(out)
    assert "cut off" in words(window)
    click(window, "Start page")
    assert "s.h5 was cut off" in words(window)
    click(window, "Recover and resume…")
    type_into(window, "mass_kg", "heavy")
    click(window, "Resume")
    assert '"Mass today (kg)" must be a number. ' in words(window)
    type_into(window, "mass_kg", "72")
    click(window, "Resume")
    until(lambda: "READY" in words(window))
    assert len(window.live.record.conditions) == count
    assert window.live.record.protocol.participant.mass_kg == 72


def test_replay_scrubs_plays_and_shows_a_clicked_condition(window, tmp_path):
    path = shutil.copy(EXAMPLE, tmp_path / "s.h5")
    window.replay(path)
    page, record = window.page, read_session(path)
    board, row = page.dashboard, record.conditions[12]
    assert "Validated" in words(page)
    page.slider.setValue(int(row.start_s) + 10)
    assert "Condition 13," in board.banner.message.text()
    assert "Validated" not in words(page)
    assert float(board.values.table.rows()[0][1]) == pytest.approx(row.parameters[0], abs=0.005)
    click(page, "Play")
    until(lambda: "Condition 13," not in board.banner.message.text())
    click(page, "Pause")

    costs, wanted = board.overview.costs, record.conditions[8]
    costs.grab()
    point = costs.mapFromScene(costs.plotItem.vb.mapViewToScene(QPointF(9, wanted.cost)))
    QTest.mouseClick(costs.viewport(), Qt.MouseButton.LeftButton, pos=point)
    assert board.tabs.currentWidget() is board.conditions
    minutes, fit = board.conditions.breaths.fits.getData()
    assert fit[minutes == wanted.start_s / 60][-1] == pytest.approx(wanted.initial)
    assert "Condition 9," in board.conditions.breaths.heading.text()
    click(page, "Verify")
    assert "Every cost follows" in words(window)
    assert [file.name for file in tmp_path.glob("s.h5*")] == ["s.h5"]
    assert path.read_bytes() == EXAMPLE.read_bytes()


def test_replay_reestimates_and_overlays(window, tmp_path):
    marked = protocol_of(optimizer={"budget_min": 10}, participant={"id": "<h1>P02</h1>"})
    simulate(marked, tmp_path / "other.h5")
    window.replay(tmp_path / "other.h5", [EXAMPLE])
    page = window.page
    assert [row[1] for row in page.overlay.table.rows()] == ["<h1>P02</h1>", "P01"]
    typed = [label for label in page.findChildren(QLabel) if "<h1>" in label.text()]
    assert {label.textFormat() for label in typed} == {Qt.TextFormat.PlainText}
    page.dashboard.tabs.setCurrentWidget(page.reestimate)
    rows = page.reestimate.table.rows()
    assert len(rows) == sum(row.status is Status.MEASURED for row in page.record.conditions)
    assert all(row[2] == row[3] for row in rows)
    page.reestimate.tau.selectAll()
    QTest.keyClicks(page.reestimate.tau, "20")
    until(lambda: any(row[2] != row[3] for row in page.reestimate.table.rows()))


def test_a_file_that_is_no_session_gets_a_message(window, tmp_path):
    (tmp_path / "s.h5").write_text("no")
    window.replay(tmp_path / "s.h5")
    assert "not an ExoLoop session" in words(window)
    assert window.page is window.start


def test_calibration_from_the_start_page_ends_in_a_protocol(window, tmp_path, monkeypatch):
    (tmp_path / "p.toml").write_text(text_of(optimizer={"noise_time_unit": "min"}))
    monkeypatch.setattr(dialogs, "pick_new_file", lambda *_: tmp_path / "lab.csv")
    monkeypatch.setattr(dialogs, "pick_file", lambda *_: tmp_path / "p.toml")
    click(window, "Calibrate")
    for file, said in (tmp_path / "cart.csv", "does not say when"), (EXAMPLE, "Tau: "):
        monkeypatch.setattr(dialogs, "pick_files", lambda *_, file=file: [file])
        click(window, "Choose files…")
        type_into(window, "tau_s", "35,5")
        click(window, "Calibrate and save…")
        assert said in words(window)
    assert (tmp_path / "lab.csv").read_text().startswith("seconds,sd\n30,")
    click(window, "Put it into a protocol…")
    click(window, "Save")
    saved = load_protocol(tmp_path / "p.toml")
    assert saved.metabolics.tau_s == 35.5
    assert f"30,{saved.noise.sd[0]:.6f}" in (tmp_path / "lab.csv").read_text()


def test_the_recent_list_describes_a_session_and_finds_it_after_a_move(
    window, tmp_path, monkeypatch
):
    def rows():
        return [row for row in window.start.recent.table.rows() if str(tmp_path) in row[5]]

    remember(path := shutil.copy(EXAMPLE, tmp_path / "s.h5"))
    window.go_home()
    until(lambda: rows()[0][2] == "complete")
    who, date, _, result, *_ = rows()[0]
    assert (who, date[:2]) == ("P01 (simulated)", "20")
    assert result.startswith(f"{validate(read_session(path)).headline.percent:+.1f}% net")
    path.rename(tmp_path / "moved.h5")
    window.go_home()
    assert rows()[0][:4] == (who, date, "not found", result)
    simulate(protocol_of(optimizer={"budget_min": 1}), tmp_path / "other.h5")
    for name in "other.h5", "moved.h5":
        monkeypatch.setattr(dialogs, "pick_file", lambda *_, name=name: tmp_path / name)
        click(window, "Locate…")
    assert "other.h5 is another session" in words(window)
    assert [row[2:5] for row in rows()] == [("complete", result, "moved.h5")]
    click(window, "Forget")
    assert (rows(), (tmp_path / "moved.h5").exists()) == ([], True)
