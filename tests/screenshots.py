"""Takes the docs' screenshots: xvfb-run -s "-screen 0 1366x768x24" python -m tests.screenshots"""

import os
import shutil
import tempfile
from pathlib import Path

from PySide6.QtTest import QTest

from app.gui import theme
from app.gui.launch import prepare
from app.gui.window import MainWindow
from protocols import load_protocol
from protocols.engine.commands import Command
from protocols.file.loading import protocol_text
from protocols.file.parsing import parse_protocol
from protocols.file.text import edited
from protocols.session.launch import start_session
from protocols.storage.recent import remember
from tests.app.operating import type_into, until, words
from tests.sessions import ROOT


def save(window, name):
    for _ in range(8):
        QTest.qWait(50)
    window.grab().save(str(ROOT / f"docs/images/{name}.png"))


def main(folder):
    window = MainWindow()
    window.show()
    example = shutil.copy(ROOT / "data/example.h5", folder)
    remember(Path(example))
    window.go_home()
    window.start.recent.table.hideColumn(5)  # It would show this computer's folders.
    until(lambda: window.start.recent.table.rows()[0][0])
    save(window, "start")
    window.edit()
    window.editor.tabs.setCurrentIndex(1)
    QTest.qWait(50)
    type_into(window.editor, "parameter.1.start", "0.7")
    save(window, "editor")

    path = folder / "dry-run.h5"
    window.run(
        start_session(load_protocol("ankle"), path, simulated=True, speed=300, confirmed=True)
    )
    live = window.live
    until(lambda: len(live.record.conditions) >= 31)
    live.rehearsal.speed.setCurrentText("60×")
    save(window, "live")
    window.participant.open_beside(window)
    live.rehearsal.speed.setCurrentText("10×")
    until(lambda: "few seconds" in words(window.participant))
    live.rehearsal.speed.setCurrentText("1×")
    save(window.participant, "participant")
    window.participant.hide()
    theme.apply_theme(dark=True)
    live.rehearsal.cable.setChecked(True)
    until(lambda: "FAULT" in words(live))
    save(window, "fault")
    live.session.send(Command.END)
    until(lambda: not live.is_running)

    theme.apply_theme(dark=False)
    window.replay(Path(example))
    window.page.dashboard.choose(10)
    save(window, "replay")

    choices = {("optimizer", "strategy"): "guided", ("cost", "estimator"): "joint"}
    guided, path = parse_protocol(edited(protocol_text("ankle"), choices)), folder / "guided.h5"
    window.run(start_session(guided, path, simulated=True, speed=300, confirmed=True))
    until(lambda: len(window.live.record.generations) >= 3)
    window.live.rehearsal.speed.setCurrentText("60×")
    window.live.dashboard.tabs.setCurrentIndex(3)
    save(window, "guided")
    window.live.session.send(Command.END)
    window.live.session.wait()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        os.environ["EXOLOOP_HOME"] = name
        application = prepare()
        main(Path(name))
