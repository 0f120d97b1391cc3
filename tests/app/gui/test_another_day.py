"""Finding a session again, and checking the rig before it is resumed."""

import re
import shutil
import socket

import pytest
from PySide6.QtWidgets import QFileDialog, QPushButton

from app.gui.editor.check_dialog import CheckDialog
from app.gui.editor.fields import PortPicker
from app.gui.start.asking import ResumeDialog
from protocols import load_protocol
from protocols.session.launch import start_session
from protocols.storage.recent import dry_run_path, remember
from tests.app.operating import click, type_into, until, words
from tests.sessions import ROOT, emulator, protocol_of


def blue_buttons(check):
    until(lambda: "Checking" not in check.status.text())
    return [b.text() for b in check.findChildren(QPushButton) if b.property("role") == "primary"]


def test_the_resume_form_checks_todays_ports_and_leaves_the_file_alone(window, tmp_path):
    path = tmp_path / "s.h5"
    with socket.socket() as deaf, emulator("--log", tmp_path / "heard") as (_, today):
        deaf.bind(("127.0.0.1", 0))
        port = deaf.getsockname()[1]
        links = {"controller": {"port": f"socket://127.0.0.1:{port}"}, "metabolics": {"port": port}}
        window.run(start_session(protocol_of(**links), path))
        click(window, "End session…")
        click(window, "End session")
        click(window, "Start page")
        before = path.read_bytes()
        click(window, "Resume this…")
        form = window.findChild(ResumeDialog)
        type_into(form, "cart_port", "none")
        click(form, "Check the rig…")
        assert """✕ "Cart's port" must be a whole number. It is 'none'.""" in words(form)
        assert not form.findChild(CheckDialog)

        type_into(form, "cart_port", str(today["metabolics"]["port"]))
        form.findChild(PortPicker).setEditText(today["controller"]["port"])
        click(form, "Check the rig…")
        check = form.findChild(CheckDialog)
        assert blue_buttons(check) == ["Close"], check.checks
        shown = [b.text() for b in check.findChildren(QPushButton) if b.isVisible()]
        assert "Another output folder…" not in shown
        click(check, "Close")
        assert "✕" not in words(form)
        assert "SET" not in (tmp_path / "heard").read_text()
        assert path.read_bytes() == before
        click(form, "Resume")
        until(lambda: "READY" in words(window))


@pytest.mark.parametrize(
    ("key", "typed", "told"),
    [
        ("budget_min", "-5", '"Budget, in all (min)" must be greater than 0.'),
        ("budget_generations", "2.5", '"or generations" must be a whole number.'),
        ("mass_kg", "7000", '"Mass today (kg)" must be less than or equal to 400.'),
        ("standing_w_kg", "x", '"Standing cost, if no phase measures it (W/kg)" must be a number.'),
    ],
)
def test_the_resume_form_names_a_mistake_by_its_label(window, tmp_path, key, typed, told):
    window.start.resume_wanted.emit(shutil.copyfile(ROOT / "data/example.h5", tmp_path / "s.h5"))
    form = window.findChild(ResumeDialog)
    type_into(form, key, typed)
    click(form, "Resume")
    assert form.problem.text().startswith(f"✕ {told} It is '{typed}'.")


def test_a_preference_session_is_resumed_by_its_comparisons_and_has_no_budget(window, tmp_path):
    window.run(start_session(load_protocol("preference"), tmp_path / "s.h5", simulated=True))
    for text in "End session…", "End session", "Start page", "Resume this…":
        click(window, text)
    form = window.findChild(ResumeDialog)
    assert "0 of 30 comparisons" in words(form)
    assert not re.search("Budget|generations|Standing|optimized", words(form))
    click(form, "Resume")
    until(lambda: "READY" in words(window))


def test_the_file_picker_opens_where_the_last_session_is(window, tmp_path, monkeypatch):
    (study := tmp_path / "study").mkdir()
    for path in study / "s.h5", dry_run_path():
        remember(shutil.copy(ROOT / "data/example.h5", path))
    remember(tmp_path / "moved" / "s.h5")
    opened = []
    monkeypatch.setattr(
        QFileDialog, "getOpenFileName", lambda _, title, at, kinds: opened.append(at) or ("", "")
    )
    click(window, "Resume")
    click(window, "New session")
    click(window, "Open…")
    assert opened == [str(study)] * 2
