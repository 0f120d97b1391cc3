"""The offer to redo a condition that a leaking mask may have spoilt."""

from collections.abc import Callable

from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import QApplication, QFrame

from app.gui.widgets import button, label, row

_SHOWN_MS = 60_000


class RedoOffer(QFrame):
    """It comes unasked, so it takes no focus from a note that is being typed."""

    def __init__(self, redo: Callable[[], None]) -> None:
        super().__init__()
        self.setObjectName("banner")
        self.setProperty("tone", "waiting")
        self._text, self.redo = label(wrap=True), button("Redo this condition", redo, "primary")
        dismiss = button("Dismiss", self.hide, key="Alt+D")
        for each in self.redo, dismiss:
            each.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setLayout(row((self._text, 1), self.redo, dismiss))
        self._timer = QTimer(self, singleShot=True, interval=_SHOWN_MS)
        self._timer.timeout.connect(self.hide)
        self.hide()

    def make(self, text: str) -> None:
        self._text.setText(f"⚠ {text}")
        self.show()
        self._timer.start()
        QApplication.beep()
