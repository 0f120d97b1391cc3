"""The first page: what to do today, and the sessions of the days before."""

from importlib.metadata import version

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QFrame, QGridLayout, QWidget

from app.gui import dialogs
from app.gui.start.calibrating import CalibrateDialog
from app.gui.start.recent import RecentList
from app.gui.theme import px
from app.gui.widgets import button, column, label, row
from protocols.storage.log import recover
from protocols.storage.recent import recent_sessions, was_cut_off

_NOTICE = (
    "Research software. Not a medical device, and no substitute for a hardware emergency stop."
)


class StartPage(QWidget):
    editor_wanted = Signal()
    cohort_wanted = Signal()
    dry_run_wanted = Signal()
    resume_wanted = Signal(object)
    replay_wanted = Signal(object)
    calibration_wanted = Signal(object, object)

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
                ("Cohort", "Run a study's visits, and sum it up.", self.cohort_wanted.emit),
                ("Dry run", "Rehearse on a simulated participant.", self.dry_run_wanted.emit),
                ("Resume", "Go on with a session, today or another day.", self._pick_resume),
                ("Replay", "Look back, report and export.", self._pick_replay),
                ("Calibrate", "Build your lab's own noise curve.", self._calibrate),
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
        self.recent = RecentList()
        self.recent.resume_wanted.connect(self.resume_wanted)
        self.recent.replay_wanted.connect(self.replay_wanted)
        layout = column(
            row(label("ExoLoop", "title"), None, label(f"Version {version('exoloop')}", "quiet")),
            self.offer,
            tiles,
            (self.recent, 1),
            label(_NOTICE, "quiet"),
        )
        layout.setContentsMargins(px(40), px(20), px(40), px(20))
        layout.setSpacing(px(14))
        self.setLayout(layout)
        self.refresh()

    def refresh(self) -> None:
        self._cut_off = [path for path in recent_sessions() if was_cut_off(path)]
        self.recent.refresh()
        self.offer.setVisible(bool(self._cut_off))
        if self._cut_off:
            self._offer_text.setText(
                f"{self._cut_off[0].name} was cut off. Its data can be recovered."
            )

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

    def _calibrate(self) -> None:
        CalibrateDialog(self).protocol_wanted.connect(self.calibration_wanted)
