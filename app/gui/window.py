"""The main window, which shows one page at a time."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from PySide6.QtGui import QCloseEvent
from PySide6.QtWidgets import QMainWindow, QPushButton, QStackedWidget, QWidget

from app.gui import dialogs, theme
from app.gui.cohort.page import CohortPage
from app.gui.dashboard.frame import Frame
from app.gui.editor.page import EditorPage
from app.gui.live.page import LivePage
from app.gui.live.participant import ParticipantScreen
from app.gui.replay.page import ReplayPage
from app.gui.start.asking import ResumeDialog
from app.gui.start.page import StartPage
from protocols import load_protocol, read_session
from protocols.file.protocol import Protocol
from protocols.record import Record
from protocols.session.launch import resume_session, start_session
from protocols.session.runner import Session
from protocols.session.visits import Changes
from protocols.storage.recent import dry_run_path, read_facts, remember

DRY_RUN_SPEED = 60.0


class MainWindow(QMainWindow):
    def __init__(self) -> None:
        super().__init__()
        self.resize(theme.px(1366), theme.px(720))
        self.participant = ParticipantScreen()
        self.start, self._pages = StartPage(), QStackedWidget()
        self.editor: EditorPage | None = None
        self.cohort: CohortPage | None = None
        self.live: LivePage | None = None
        self.last_session: Session | None = None
        self._may_close = False
        self.setCentralWidget(self._pages)
        self.start.editor_wanted.connect(self.edit)
        self.start.cohort_wanted.connect(self.show_cohort)
        self.start.dry_run_wanted.connect(lambda: self._dry_run(load_protocol("ankle")))
        self.start.resume_wanted.connect(self._ask_resume)
        self.start.replay_wanted.connect(self.replay)
        self.start.calibration_wanted.connect(self._amend)
        view = self.menuBar().addMenu("&View")
        view.addAction("&Light", lambda: theme.apply_theme(dark=False))
        view.addAction("&Dark", lambda: theme.apply_theme(dark=True))
        view.addAction("&Full screen", "F11", self._toggle_full_screen)
        view.addAction("&Participant's screen", "F9", self._toggle_participant)
        self.menuBar().addMenu("&Help").addAction("&Keys", "F1", self._list_keys)
        self.go_home()

    @property
    def page(self) -> QWidget | None:
        return self._pages.currentWidget()

    def go_home(self) -> None:
        self.start.refresh()
        self._show(self.start, "ExoLoop")

    def edit(self) -> None:
        if self.editor is None:
            self.editor = EditorPage()
            self.editor.left.connect(self._leave_editor)
            self.editor.dry_run_wanted.connect(self._dry_run)
            self.editor.session_wanted.connect(self._start)
        self._show(self.editor, "ExoLoop: new session")

    def show_cohort(self) -> None:
        if self.cohort is None:
            self.cohort = CohortPage(DRY_RUN_SPEED)
            self.cohort.left.connect(self.go_home)
            self.cohort.session_wanted.connect(self.run)
            self.cohort.resume_wanted.connect(self._ask_resume)
            self.cohort.replay_wanted.connect(self.replay)
        self._show(self.cohort, "ExoLoop: cohort")
        self.cohort.refresh()

    def run(self, session: Session) -> None:
        remember(session.path)
        rehearsal = session.dry_run is not None and self.page is self.editor
        way_back, back = "Start page", self.go_home
        if rehearsal:
            way_back, back = "Back to the protocol", self.edit
        elif self.page is self.cohort:
            way_back, back = "Back to the cohort", self.show_cohort
        live = LivePage(session, way_back)
        self.last_session = session
        live.drawn.connect(self._draw_participant)
        live.finished.connect(lambda: read_facts(session.path, session.record))
        live.left.connect(back)
        live.replay_wanted.connect(lambda: self.replay(session.path))
        self._show(live, _title(session.path, live.record))
        self.live = live
        live.start()

    def replay(self, path: Path, overlaid: Sequence[Path] = ()) -> None:
        with dialogs.explaining(self):
            page = ReplayPage(path, overlaid)
            page.left.connect(self.go_home)
            remember(path)
            read_facts(Path(path), page.record)
            self._show(page, _title(path, page.record))

    def closeEvent(self, event: QCloseEvent) -> None:
        if self.live and self.live.is_running:
            event.ignore()
            self.live.ask_to_end(then=self._close_if_saved)
        elif self.editor and self.editor.is_changed and not self._may_close:
            event.ignore()
            self.edit()
            self.editor.when_saved(self.close_anyway)
        else:
            self.participant.close()

    def close_anyway(self) -> None:
        self._may_close = True
        self.close()

    def _close_if_saved(self) -> None:
        outcome = self.last_session and self.last_session.outcome
        if not (outcome and outcome.warning):
            self.close()

    def _show(self, page: QWidget, title: str) -> None:
        was = self._pages.currentWidget()
        if was and was is not page:
            dialogs.dismiss_messages(was)
            self.participant.draw(None)
        self._pages.addWidget(page)
        self._pages.setCurrentWidget(page)
        self.setWindowTitle(title)
        if isinstance(was, LivePage | ReplayPage):
            self.live = None
            self._pages.removeWidget(was)
            was.deleteLater()

    def _amend(self, path: Path | None, edit: Callable[[str], str]) -> None:
        self.edit()
        assert self.editor is not None
        self.editor.when_saved(partial(self.editor.amend, path, edit))

    def _leave_editor(self) -> None:
        if self.editor and self.editor.is_changed:  # The operator chose to discard.
            self.editor.load(self.editor.path or "ankle")
        self.go_home()

    def _dry_run(self, protocol: Protocol) -> None:
        with dialogs.explaining(self):
            self.run(start_session(protocol, dry_run_path(), simulated=True, speed=DRY_RUN_SPEED))

    def _start(self, protocol: Protocol, path: Path) -> None:
        with dialogs.explaining(self):
            self.run(start_session(protocol, path))

    def _ask_resume(self, path: Path) -> None:
        def resume(changes: Changes) -> None:
            self.run(resume_session(path, changes, speed=DRY_RUN_SPEED, rehearsal=True))

        with dialogs.explaining(self):
            ResumeDialog(self, path, read_session(path), resume)

    def _toggle_participant(self) -> None:
        self.participant.hide() if self.participant.isVisible() else self.participant.open_beside(
            self
        )

    def _draw_participant(self, frame: Frame) -> None:
        if self.participant.isVisible():
            self.participant.draw(frame)

    def _list_keys(self) -> None:
        buttons = [each for each in self.findChildren(QPushButton) if each.isVisible()]
        keys = [f"{b.property('key')} {b.text().rstrip('…')}" for b in buttons if b.property("key")]
        always = "Tab moves on, Space presses, Ctrl+Tab changes tabs, and Esc is STOP in a session."
        dialogs.tell(self, f"{always}\n{'  ·  '.join(keys)}".strip())

    def _toggle_full_screen(self) -> None:
        self.showNormal() if self.isFullScreen() else self.showFullScreen()


def _title(path: Path, record: Record) -> str:
    mark = "SIMULATED: " if record.simulated else ""
    return f"{mark}{record.protocol.name}, {record.protocol.participant.id}, {path.name} – ExoLoop"
