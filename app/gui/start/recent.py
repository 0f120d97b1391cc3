"""The list of recent sessions."""

from pathlib import Path

from PySide6.QtCore import QTimer, Signal
from PySide6.QtWidgets import QWidget

from app.gui import dialogs
from app.gui.widgets import Table, button, column, label, row
from protocols.storage import recent
from protocols.storage.recent import Facts, FileState


class RecentList(QWidget):
    """Sessions are read one at a time once it shows, so that a long list delays nothing."""

    resume_wanted = Signal(object)
    replay_wanted = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        headings = ["Participant", "Date", "State", "Validated result", "File", "Folder"]
        self.table = Table(headings, [160, 150, 105, 245, 250, 0])
        self.table.activated.connect(self._open)
        self.table.selectionModel().selectionChanged.connect(self._offer)
        self._listed: dict[Path, Facts] = {}
        self._replay = button("Replay this", self._open)
        self._resume = button("Resume this…", lambda: self.resume_wanted.emit(self._chosen))
        self._locate = button("Locate…", self._relocate, tip="Say where the file is now.")
        self._forget = button(
            "Forget", self._drop, tip="Take it off this list. No file is deleted."
        )
        tools = self._replay, self._resume, self._locate, self._forget
        layout = column(row(label("Recent sessions", "heading"), None, *tools), (self.table, 1))
        layout.setContentsMargins(0, 0, 0, 0)
        self.setLayout(layout)
        self._reader = QTimer(self, interval=30)
        self._reader.timeout.connect(self._read_one)

    def refresh(self) -> None:
        self._listed = recent.listing()
        self._fill()
        self.table.selectRow(0)
        self._reader.start()

    @property
    def _chosen(self) -> Path | None:
        rows = self.table.selectionModel().selectedRows()
        return dict(enumerate(self._listed)).get(rows[0].row()) if rows else None

    def _read_one(self) -> None:
        unread = [path for path, facts in self._listed.items() if facts.state == FileState.UNREAD]
        self._reader.stop()
        if unread and self.isVisibleTo(self.window()):
            self._listed[unread[0]] = recent.read_facts(unread[0])
            self._fill()
            self._reader.start()

    def _fill(self) -> None:
        self.table.fill_rows(
            [
                (it.participant, it.started, str(it.state), it.result, path.name, str(path.parent))
                for path, it in self._listed.items()
            ]
        )
        self._offer()

    def _offer(self) -> None:
        path = self._chosen
        is_missing = path is not None and self._listed[path].state == FileState.MISSING
        for each in self._replay, self._resume:
            each.setEnabled(path is not None and not is_missing)
        self._locate.setVisible(is_missing)
        self._forget.setEnabled(path is not None)

    def _open(self) -> None:
        if path := self._chosen:
            is_missing = self._listed[path].state == FileState.MISSING
            self._relocate() if is_missing else self.replay_wanted.emit(path)

    def _relocate(self) -> None:
        old = self._chosen
        if old and (new := dialogs.pick_file(self, f"Where is {old.name}?", dialogs.SESSIONS)):
            with dialogs.explaining(self):
                recent.relocate(old, new)
                self.table.setFocus()
                self.refresh()

    def _drop(self) -> None:
        if path := self._chosen:
            recent.forget(path)
            self.table.setFocus()
            self.refresh()
