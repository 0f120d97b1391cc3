"""The participant's screen: what to do, the time left, and a warning. It has no controls."""

from PySide6.QtCore import Qt
from PySide6.QtGui import QGuiApplication, QResizeEvent
from PySide6.QtWidgets import QLabel, QSizePolicy, QWidget

from app.gui.dashboard.frame import Frame
from app.gui.widgets import column, label, restyle
from app.wording import minutes_text
from protocols.analysis.cues import Task, cue

# Each line's letters, as a share of the screen's height.
_SIZES = (0.12, 0.075, 0.06)


class ParticipantScreen(QWidget):
    """It has no parent and takes no focus, so keys go on reaching the operator's window."""

    def __init__(self) -> None:
        super().__init__(None, Qt.WindowType.Window | Qt.WindowType.WindowDoesNotAcceptFocus)
        self.setAttribute(Qt.WidgetAttribute.WA_ShowWithoutActivating)
        self.setAttribute(Qt.WidgetAttribute.WA_QuitOnClose, False)
        self.setWindowTitle("ExoLoop: participant's screen")
        self.task, self.notice, self.time = self._lines = [_line() for _ in _SIZES]
        self.setLayout(column((self.task, 3), (self.notice, 2), (self.time, 2)))
        self.draw(None)

    def open_beside(self, operator: QWidget) -> None:
        """It fills another monitor if there is one. Else it is small, and clear of STOP."""
        others = [screen for screen in QGuiApplication.screens() if screen is not operator.screen()]
        if others:
            self.setScreen(others[0])
            self.setGeometry(others[0].geometry())
            self.showFullScreen()
        else:
            area = operator.geometry()
            width, height = area.width() // 2, area.height() // 2
            self.setGeometry(area.left() + 20, area.top() + height * 2 // 3, width, height)
            self.showNormal()

    def draw(self, frame: Frame | None) -> None:
        now = cue(frame.record, frame.now_s) if frame else None
        self.task.setText((now.task if now else Task.WAIT).value)
        self.notice.setText(f"⚠ {now.notice.value}" if now and now.notice else "")
        restyle(self.notice, "tone", "waiting" if self.notice.text() else None)
        if now and now.task is Task.CHOOSE:
            self.notice.setText("◀ A          B ▶")
            self.time.setText("Dot key: they feel the same\n1: feel A again     2: feel B again")
        elif frame and frame.left.visit_s:
            part, visit = minutes_text(frame.left.phase_s), minutes_text(frame.left.visit_s)
            self.time.setText(f"This part: {part} left\nToday: {visit} left")
        else:
            self.time.clear()

    def resizeEvent(self, _: QResizeEvent) -> None:
        height = min(self.height(), self.width() * 9 // 16)
        for line, share in zip(self._lines, _SIZES, strict=True):
            line.setStyleSheet(f"font-size: {max(9, round(share * height))}px; font-weight: 700;")


def _line() -> QLabel:
    line = label(wrap=True)
    line.setAlignment(Qt.AlignmentFlag.AlignCenter)
    line.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
    return line
