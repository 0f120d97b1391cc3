"""The answer to "A or B?": from the participant's keys or clicker, or the operator's buttons."""

import time
from collections.abc import Callable
from functools import partial

from PySide6.QtCore import QEvent, QObject, Qt
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import QApplication, QLineEdit, QWidget

from app.gui.widgets import button, label, row
from protocols.record.events import Answer, State

# Clickers send these too: F5 to present, and "b" to blank the screen. So neither means anything.
KEYS: dict[int, Answer] = {
    Qt.Key.Key_PageUp: Answer.A,
    Qt.Key.Key_Left: Answer.A,
    Qt.Key.Key_PageDown: Answer.B,
    Qt.Key.Key_Right: Answer.B,
    Qt.Key.Key_Period: Answer.SAME,
    Qt.Key.Key_1: Answer.AGAIN_A,
    Qt.Key.Key_2: Answer.AGAIN_B,
}
_NOT_TYPED = (Qt.Key.Key_PageUp, Qt.Key.Key_PageDown)
_BUTTONS = {
    Answer.A: ("A", "Left arrow, or Page Up"),
    Answer.SAME: ("Same", "The dot key"),
    Answer.B: ("B", "Right arrow, or Page Down"),
    Answer.AGAIN_A: ("Feel A again", "1"),
    Answer.AGAIN_B: ("Feel B again", "2"),
}
_DOUBLE_PRESS_S = 0.3


class AnswerBar(QWidget):
    """It sends nothing but answers, and those only while the question is open.

    Installed as the application's event filter, it hears keys in every window.
    """

    def __init__(self, send: Callable[[Answer], None]) -> None:
        super().__init__()
        self._send, self._is_open, self._sent_at = send, False, 0.0
        self.buttons = {
            answer: button(text, partial(self._answer, answer), tip=tip)
            for answer, (text, tip) in _BUTTONS.items()
        }
        layout = row(label("The participant prefers:", "message"), *self.buttons.values(), None)
        layout.setContentsMargins(0, 0, 0, 0)
        self.setLayout(layout)
        for each in self.buttons.values():
            each.setFocusPolicy(Qt.FocusPolicy.NoFocus)

    def follow(self, state: State, is_comparing: bool) -> None:
        self._is_open = state is State.ASKING
        self.setVisible(is_comparing)
        for each in self.buttons.values():
            each.setEnabled(self._is_open)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if not isinstance(event, QKeyEvent) or event.key() not in KEYS or self.isHidden():
            return False
        is_typing = isinstance(QApplication.focusWidget(), QLineEdit)
        if event.type() != QEvent.Type.KeyPress or (is_typing and event.key() not in _NOT_TYPED):
            return False
        if not event.isAutoRepeat():
            self._answer(KEYS[event.key()])
        return True

    def _answer(self, answer: Answer) -> None:
        if self._is_open and time.monotonic() - self._sent_at > _DOUBLE_PRESS_S:
            self._is_open, self._sent_at = False, time.monotonic()
            self._send(answer)
