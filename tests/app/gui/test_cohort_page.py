import math

from PySide6.QtWidgets import QComboBox

from app.gui import dialogs
from app.gui import window as main
from protocols import read_session
from protocols.engine.commands import Command
from tests.app.operating import choose, click, type_into, until, words
from tests.cohorts import rewrite


def opened(window, folder, monkeypatch):
    monkeypatch.setattr(dialogs, "pick_folder", lambda *_: folder)
    click(window, "Cohort")
    click(window, "Open…")
    return window.cohort


def test_the_operator_types_a_mass_and_the_right_visit_runs(window, study, monkeypatch):
    monkeypatch.setattr(main, "DRY_RUN_SPEED", math.inf)
    page = opened(window, study, monkeypatch)
    assert [row[-1] for row in page.table.rows()] == ["", "", "validation"]
    assert "n = 2" in words(page)
    page.table.selectRow(2)
    click(page, "Start P03: validation…")
    click(page, "Open the visit")
    assert "P03's mass" in words(page)
    type_into(page, "mass_kg", "154")
    click(page, "Open the visit")
    assert "was 70 kg" in words(page)
    assert not (study / "P03_validation.h5").exists()
    type_into(page, "mass_kg", "70,5")
    type_into(page, "standing_w_kg", "1.5")
    click(page, "Open the visit")
    click(window, "Start")
    window.live.session.send(Command.END)
    click(window, "Back to the cohort")

    click(page, "Resume P03: validation…")
    click(window, "Resume")
    click(window, "Start")
    click(window, "Back to the cohort")
    until(lambda: "n = 3" in words(page))
    record = read_session(study / "P03_validation.h5")
    assert record.protocol.participant.mass_kg == 70.5
    assert record.recommendation == read_session(study / "P03_optimization.h5").recommendation


def test_a_correction_and_a_broken_file_show_on_the_page(window, study, monkeypatch):
    page = opened(window, study, monkeypatch)
    click(page, "Correct…")
    choose(page.findChild(QComboBox, "visit"), "(all: the participant)")
    type_into(page, "reason", "<b>Withdrew</b>")
    type_into(page, "condition", "0")
    click(page, "Append")
    assert '"Only this condition (its number)" must be greater' in words(page)
    type_into(page, "condition", " ")
    click(page, "Append")
    assert page.table.rows()[0] == ["P01", "excluded", "excluded", ""]
    assert "Reason: <b>Withdrew</b>" in page.notes.toPlainText()
    rewrite(study, 'id = "P02"', "id = P02")
    click(page, "Add participant…")
    assert "Text needs quotes" in page.notes.toPlainText()


def test_a_new_cohort_is_made_and_grows_without_a_text_editor(window, tmp_path, monkeypatch):
    monkeypatch.setattr(dialogs, "pick_folder", lambda *_: tmp_path)
    click(window, "Cohort")
    click(window, "New…")
    type_into(window, "people", "2")
    click(window, "Make the cohort…")
    click(window, "Add participant…")
    click(window, "Add")
    assert [row[0] for row in window.cohort.table.rows()] == ["P01", "P02", "P03"]
