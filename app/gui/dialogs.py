"""Questions and file pickers. Messages are never modal, so STOP stays within reach."""

import contextlib
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDialog, QFileDialog, QWidget

from app.gui.widgets import button, column, label, row
from devices import InputError

SESSIONS = "ExoLoop sessions (*.h5)"
PROTOCOLS = "Protocols (*.toml)"


class Message(QDialog):
    """Each choice closes it and then acts. Enter chooses nothing."""

    def __init__(
        self, parent: QWidget, text: str, choices: Mapping[str, Callable[[], object] | None]
    ) -> None:
        super().__init__(parent)
        self.setWindowTitle("ExoLoop")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setMinimumWidth(540)
        self.text = label(text, wrap=True)
        self.text.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        buttons = [button(name, self._closing(action)) for name, action in choices.items()]
        for each in buttons:
            each.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.setLayout(column(self.text, row(None, *buttons)))
        buttons[-1].setFocus()
        self.show()

    def _closing(self, action: Callable[[], object] | None) -> Callable[[], None]:
        def choose() -> None:
            self.close()
            if action:
                action()

        return choose


def tell(parent: QWidget, text: str) -> None:
    Message(parent, text, {"OK": None})


@contextlib.contextmanager
def explaining(parent: QWidget) -> Iterator[None]:
    """Show bad input as a message, and go no further."""
    try:
        yield
    except InputError as error:
        tell(parent, str(error))


def pick_files(parent: QWidget, title: str, kinds: str) -> list[Path]:
    return [Path(name) for name in QFileDialog.getOpenFileNames(parent, title, "", kinds)[0]]


def pick_file(parent: QWidget, title: str, kinds: str) -> Path | None:
    name = QFileDialog.getOpenFileName(parent, title, "", kinds)[0]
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
