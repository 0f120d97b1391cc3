"""The installed programs: beside a lab's own modules, by double-click, and when they are broken."""

import configparser
import os
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

import app.__main__ as start
from app.cli import window
from devices.errors import install_command
from tests.release.surface import exoloop
from tests.sessions import ROOT

SCRIPTS = sysconfig.get_path("scripts")
RUN = "raise SystemExit('the code of the lab was run')"


def run(*command, cwd, first=None):
    path = os.pathsep.join(map(str, filter(None, [first, ROOT])))
    environment = os.environ | {"PYTHONPATH": path}
    return subprocess.run(
        command, cwd=cwd, env=environment, stdin=subprocess.DEVNULL, capture_output=True, text=True
    )


def plant(folder, file):
    (folder / file).parent.mkdir(exist_ok=True)
    (folder / file).write_text(RUN)
    return f"{folder / Path(file).parts[0]} hides"


@pytest.mark.parametrize("form", ["{}.py", "{}/__init__.py"])
@pytest.mark.parametrize("name", ["app", "protocols", "devices", "optimizers"])
def test_the_command_names_what_hides_a_package(tmp_path, name, form):
    named = plant(tmp_path, form.format(name))
    result = run(shutil.which("exoloop", path=SCRIPTS), "--version", cwd=ROOT, first=tmp_path)
    assert result.returncode == 2
    [message] = result.stderr.splitlines()
    assert named in message


def test_as_a_module_it_names_all_that_the_working_folder_hides(tmp_path):
    named = [plant(tmp_path, file) for file in ("protocols.py", "devices/__init__.py")]
    result = run(sys.executable, "-m", "app", "--version", cwd=tmp_path)
    [message] = result.stderr.splitlines()
    assert all(each in message for each in named)


@pytest.mark.parametrize("file", ["devices.py", "optimizers/__init__.py"])
def test_a_script_is_told_what_hides_a_package(tmp_path, file):
    named = plant(tmp_path, file)
    result = run(sys.executable, "-c", "import protocols", cwd=tmp_path)
    assert result.stderr.splitlines()[-1].startswith(f"ImportError: {named}")


def test_a_script_called_app_and_folders_of_data_hide_nothing(tmp_path):
    for name in "protocols", "devices":
        (tmp_path / name).mkdir()
    (tmp_path / "app.py").write_text("import protocols; print(protocols.simulate.__name__)")
    assert run(sys.executable, "app.py", cwd=tmp_path).stdout == "simulate\n"


def test_a_folder_that_was_moved_is_named_as_the_cause(monkeypatch, capsys):
    monkeypatch.setattr(sys, "path", [p for p in sys.path if not Path(p, "protocols").is_dir()])
    with pytest.raises(SystemExit, match="2"):
        start.main()
    assert "moved or deleted" in capsys.readouterr().err


@pytest.fixture
def double_click(monkeypatch, tmp_path):
    """Starts in the program's folder with no streams; returns the exit status and the dialogs."""
    dialogs = []

    def click():
        with monkeypatch.context() as patch, pytest.raises(SystemExit) as end:
            patch.setattr(sys, "stdout", None)
            patch.setattr(sys, "stderr", None)
            start.window()
        return end.value.code, dialogs

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [str(tmp_path / "exoloop-window")])
    monkeypatch.setattr(start, "_show", dialogs.append)
    monkeypatch.setattr(window, "why_no_window", lambda: None)
    monkeypatch.setattr(window.faulthandler, "enable", lambda file: None)
    return click


def test_a_failure_at_start_is_shown_and_logged(double_click, monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "app.gui.launch", None)
    status, [dialog] = double_click()
    assert status == 2
    assert "app.gui.launch" in dialog
    assert "Install it again" in dialog
    assert "Traceback" in (tmp_path / "exoloop-home/window.log").read_text("utf-8")


def test_sessions_are_not_offered_the_folder_of_the_program(double_click, monkeypatch, tmp_path):
    monkeypatch.setattr(window, "open_window", lambda: 0)
    assert double_click() == (0, [])
    assert Path.cwd() != tmp_path


def test_the_shortcut_leads_to_the_program_and_can_be_made_again(tmp_path):
    from PySide6.QtCore import QFileInfo

    for _ in range(2):
        assert exoloop("shortcut", "--folder", tmp_path)[0] == 0
    [made] = [path for path in tmp_path.iterdir() if path.is_file()]
    if made.suffix == ".desktop":
        entry = configparser.ConfigParser()
        entry.read(made)
        [target] = shlex.split(entry["Desktop Entry"]["Exec"])
        assert os.access(made, os.X_OK)
    else:
        target = QFileInfo(str(made)).symLinkTarget()
    assert Path(target).samefile(shutil.which("exoloop-window", path=SCRIPTS))


def test_a_shortcut_needs_a_folder(tmp_path):
    status, printed = exoloop("shortcut", "--folder", tmp_path / "absent")
    assert status == 2
    assert "--folder" in printed


@pytest.mark.parametrize(("extra", "package"), [("lsl", "pylsl"), ("cluster", "dask")])
def test_the_advice_installs_the_extra_itself_into_this_python(monkeypatch, extra, package):
    monkeypatch.setattr(sys, "executable", r"C:\My Lab\.venv\Scripts\pythonw.exe")
    advice = install_command(extra)
    assert r'"C:\My Lab\.venv\Scripts\python.exe"' in advice
    assert re.findall(r'"(\w+)[^"]*>=[\d.]+"', advice) == [package]
