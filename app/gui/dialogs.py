"""Questions and file pickers. Messages are never modal, so STOP stays within reach."""

import contextlib
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import (
    QBoxLayout,
    QFileDialog,
    QFrame,
    QLabel,
    QMainWindow,
    QScrollArea,
    QStackedWidget,
    QWidget,
)
from shiboken6 import isValid

from app.gui.theme import px
from app.gui.widgets import button, label, row
from devices import InputError
from protocols.storage.recent import recent_folder

SESSIONS = "ExoLoop sessions (*.h5)"
PROTOCOLS = "Protocols (*.toml)"


class Message(QFrame):
    """A bar at the foot of the page, so it covers nothing. It takes the place of the one before.

    Each choice closes it and then acts. Enter chooses nothing, and Esc only closes it.
    """

    text: QLabel

    def __init__(
        self, parent: QWidget, text: str, choices: Mapping[str, Callable[[], object] | None]
    ) -> None:
        page = _page_of(parent)
        earlier = [each for each in page.findChildren(Message) if not each.isHidden()]
        super().__init__(page)
        self.setObjectName("message")
        self.is_question = any(choices.values())
        # News that has not been acknowledged must not be lost.
        news = [each.text.text() for each in earlier if not each.is_question]
        for each in earlier:
            each.dismiss()
        lines = dict.fromkeys([*text.split("\n"), *"\n".join(news).splitlines()])
        self.text, self._focused = label("\n".join(lines), wrap=True), page.focusWidget()
        self.text.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        buttons = [button(name, self._closing(action)) for name, action in choices.items()]
        area = QScrollArea(widgetResizable=True)
        area.setWidget(self.text)
        room = page.width() - sum(each.sizeHint().width() + 10 for each in buttons) - 80
        area.setFixedHeight(min(px(110), max(px(34), self.text.heightForWidth(room))))
        self.setLayout(row((area, 1), *buttons))
        if isinstance(layout := page.layout(), QBoxLayout):
            # Above the last row, whose buttons must not move under the pointer.
            layout.insertWidget(layout.count() - 1, self)
        self.show()
        buttons[-1].setFocus()

    def dismiss(self) -> None:
        # Left to itself, the focus would pass to some button that the next key would press.
        if self._focused and isValid(self._focused) and self._focused.isVisible():
            self._focused.setFocus()
        elif page := self.parentWidget():
            page.setFocus()
        self.hide()
        self.deleteLater()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() == Qt.Key.Key_Escape:
            self.dismiss()
        else:
            super().keyPressEvent(event)

    def _closing(self, action: Callable[[], object] | None) -> Callable[[], None]:
        def choose() -> None:
            self.dismiss()
            if action:
                action()

        return choose


def _page_of(widget: QWidget) -> QWidget:
    window = widget.window()
    pages = window.centralWidget() if isinstance(window, QMainWindow) else None
    return (isinstance(pages, QStackedWidget) and pages.currentWidget()) or window


def dismiss_messages(page: QWidget) -> None:
    for each in page.findChildren(Message):
        each.dismiss()


def tell(parent: QWidget, text: str) -> None:
    Message(parent, text, {"OK": None})


@contextlib.contextmanager
def explaining(parent: QWidget) -> Iterator[None]:
    """Show bad input as a message, and go no further."""
    try:
        yield
    except InputError as error:
        tell(parent, str(error))


def _start(kinds: str) -> str:
    """Sessions are recorded beside their protocol, unless the operator chooses otherwise."""
    return str(recent_folder() or "") if kinds in (SESSIONS, PROTOCOLS) else ""


def pick_files(parent: QWidget, title: str, kinds: str) -> list[Path]:
    names, _ = QFileDialog.getOpenFileNames(parent, title, _start(kinds), kinds)
    return [Path(name) for name in names]


def pick_file(parent: QWidget, title: str, kinds: str) -> Path | None:
    name = QFileDialog.getOpenFileName(parent, title, _start(kinds), kinds)[0]
    return Path(name) if name else None


def pick_folder(parent: QWidget, title: str, start: Path) -> Path | None:
    name = QFileDialog.getExistingDirectory(parent, title, str(start))
    return Path(name) if name else None


def pick_new_file(parent: QWidget, title: str, suggested: Path) -> Path | None:
    """It does not offer to overwrite: what may be replaced is the writer's decision."""
    name, _ = QFileDialog.getSaveFileName(
        parent,
        title,
        str(suggested),
        f"*{suggested.suffix}",
        options=QFileDialog.Option.DontConfirmOverwrite,
    )
    if not name:
        return None
    return Path(name if name.lower().endswith(suggested.suffix) else name + suggested.suffix)
