"""The editor's list of mistakes, each of which leads to its field."""

import re
from collections.abc import Sequence

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QKeyEvent, QMouseEvent
from PySide6.QtWidgets import QLabel, QWidget

from app.gui.editor.fields import caption
from app.gui.widgets import column
from protocols.file.text import Place

SOURCE = "\0"


def place_of(message: str) -> Place:
    return getattr(message, "place", ())


def in_words(message: str, for_form: bool) -> str:
    """The file's words are for the Text tab; a form has captions, and no quotes."""
    message = message.removeprefix(f"{SOURCE}: ")
    message = re.sub(r"^(?=(is|has|lacks|needs) )", "The protocol ", message)
    if for_form:
        message = message.replace("[metabolics]", "[cart]").replace(", without quotes", "")
        message = re.sub(r"^\[(\w+)\]", r"\1", message)
        message = re.sub(r"(?<=: )\w+(?= must| cannot)", lambda key: caption(key[0]), message)
        message = re.sub(r'lacks the key "(\w+)"', lambda key: f"needs {caption(key[1])}", message)
    return message[0].upper() + message[1:]


class MistakeLink(QLabel):
    followed = Signal()

    def __init__(self, text: str) -> None:
        super().__init__(wordWrap=True, textFormat=Qt.TextFormat.PlainText)
        self.setText(f"✕ {text}")
        self.setProperty("role", "mistake")
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.setCursor(Qt.CursorShape.PointingHandCursor)
        self.setToolTip("Go there (F8)")

    def mousePressEvent(self, _: QMouseEvent) -> None:
        self.followed.emit()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter, Qt.Key.Key_Space):
            self.followed.emit()
        else:
            super().keyPressEvent(event)


class MistakeList(QWidget):
    followed = Signal(int)

    def __init__(self) -> None:
        super().__init__()
        self.links: list[MistakeLink] = []
        self._rows = column()
        self._rows.setContentsMargins(0, 0, 0, 0)
        self.setLayout(self._rows)

    def show_texts(self, texts: Sequence[str]) -> None:
        if [f"✕ {text}" for text in texts] == [link.text() for link in self.links]:
            return
        for link in self.links:
            link.hide()
            link.deleteLater()
        self.links = [MistakeLink(text) for text in texts]
        for index, link in enumerate(self.links):
            link.followed.connect(lambda index=index: self.followed.emit(index))
            self._rows.addWidget(link)
