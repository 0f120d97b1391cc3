"""Finding a session again, and checking the rig before it is resumed."""

import shutil
import socket

from PySide6.QtWidgets import QFileDialog, QPushButton

from app.gui.editor.check_dialog import CheckDialog
from app.gui.editor.fields import PortPicker
from app.gui.start.asking import ResumeDialog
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
        assert "✕" in words(form)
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
