"""The first page: what to do today, and the sessions of the days before."""

import time
from importlib.metadata import version
from pathlib import Path

from PySide6.QtCore import Signal, SignalInstance
from PySide6.QtWidgets import QFrame, QGridLayout, QWidget

from app.gui import dialogs
from app.gui.start.asking import CalibrateDialog
from app.gui.widgets import Table, button, column, label, row
from protocols.storage.folder import is_locked
from protocols.storage.journal import journal_path
from protocols.storage.log import recover
from protocols.storage.recent import recent_sessions, was_cut_off

_NOTICE = (
    "Research software. Not a medical device, and no substitute for a hardware emergency stop."
)


class StartPage(QWidget):
    editor_wanted = Signal()
    dry_run_wanted = Signal()
    resume_wanted = Signal(object)
    replay_wanted = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        tiles = QGridLayout()
        for at, (text, about, action) in enumerate(
            [
                (
                    "New session",
                    "Set up a protocol, check the rig, and start.",
                    self.editor_wanted.emit,
                ),
                ("Dry run", "Rehearse on a simulated participant.", self.dry_run_wanted.emit),
                ("Resume", "Go on with a session, today or another day.", self._pick_resume),
                ("Replay", "Look back, report and export.", self._pick_replay),
                ("Calibrate", "Build your lab's own noise curve.", self._pick_calibration),
            ]
        ):
            tiles.addWidget(button(text, action, "tile"), 0, at)
            tiles.addLayout(column(label(about, "quiet", wrap=True), None), 1, at)
            tiles.setColumnStretch(at, 1)
        self.offer, self._offer_text = QFrame(), label(role="message", wrap=True)
        self.offer.setObjectName("banner")
        self.offer.setProperty("tone", "waiting")
        resume = button("Recover and resume…", lambda: self.resume_wanted.emit(self._cut_off[0]))
        self.offer.setLayout(
            row((self._offer_text, 1), resume, button("Recover only", self._recover))
        )
        self.recent = Table(["Session", "Changed", "State", "Folder"], [360, 160, 110, 0])
        self.recent.doubleClicked.connect(lambda: self._with_chosen(self.replay_wanted))
        self._chosen = [
            button("Replay this", lambda: self._with_chosen(self.replay_wanted)),
            button("Resume this…", lambda: self._with_chosen(self.resume_wanted)),
        ]
        layout = column(
            row(label("ExoLoop", "title"), None, label(f"Version {version('exoloop')}", "quiet")),
            self.offer,
            tiles,
            row(label("Recent sessions", "heading"), None, *self._chosen),
            (self.recent, 1),
            label(_NOTICE, "quiet"),
        )
        layout.setContentsMargins(40, 20, 40, 20)
        layout.setSpacing(14)
        self.setLayout(layout)
        self.refresh()

    def refresh(self) -> None:
        self._paths = recent_sessions()
        self._cut_off = [path for path in self._paths if was_cut_off(path)]
        self.recent.fill_rows([_described(path, path in self._cut_off) for path in self._paths])
        self.recent.selectRow(0)
        for each in self._chosen:
            each.setEnabled(bool(self._paths))
        self.offer.setVisible(bool(self._cut_off))
        if self._cut_off:
            self._offer_text.setText(
                f"{self._cut_off[0].name} was cut off. Its data can be recovered."
            )

    def _with_chosen(self, wanted: SignalInstance) -> None:
        for index in self.recent.selectionModel().selectedRows():
            wanted.emit(self._paths[index.row()])

    def _recover(self) -> None:
        with dialogs.explaining(self):
            path = self._cut_off[0]
            dialogs.tell(self, recover(path) or f"{path.name} is whole again.")
        self.refresh()

    def _pick_resume(self) -> None:
        if path := dialogs.pick_file(self, "Resume a session", dialogs.SESSIONS):
            self.resume_wanted.emit(path)

    def _pick_replay(self) -> None:
        if path := dialogs.pick_file(self, "Replay a session", dialogs.SESSIONS):
            self.replay_wanted.emit(path)

    def _pick_calibration(self) -> None:
        if files := dialogs.pick_files(self, "Past sessions, or one cart export", "All files (*)"):
            CalibrateDialog(self, files)


def _described(path: Path, cut_off: bool) -> list[str]:
    try:
        changed = time.localtime((path if path.exists() else journal_path(path)).stat().st_mtime)
    except OSError:
        return [path.name, "", "missing", str(path.parent)]
    state = "cut off" if cut_off else "running" if is_locked(path) else "closed"
    return [path.name, time.strftime("%Y-%m-%d %H:%M", changed), state, str(path.parent)]
