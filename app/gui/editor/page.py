"""The protocol editor. The text is the protocol; the forms only edit it, so comments survive."""

import re
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

from PySide6.QtCore import QTimer, Signal
from PySide6.QtGui import QFontDatabase, QTextCursor
from PySide6.QtWidgets import (
    QApplication,
    QMenu,
    QPlainTextEdit,
    QPushButton,
    QScrollArea,
    QTabWidget,
    QWidget,
)

from app.gui import dialogs
from app.gui.dashboard.live_plots import TorquePlot
from app.gui.editor.check_dialog import CheckDialog
from app.gui.editor.fields import caption
from app.gui.editor.forms import Forms, SetAside
from app.gui.widgets import button, column, holding, label, restyle, row
from devices import InputError
from protocols import read_session
from protocols.analysis.carry_over import SIMULATED_START, starting_from
from protocols.analysis.cautions import cautions
from protocols.analysis.summary import expected_minutes
from protocols.file.drafts import save_text
from protocols.file.loading import presets, protocol_text
from protocols.file.parsing import parse_protocol
from protocols.file.protocol import Protocol
from protocols.file.text import keep_backslashes
from protocols.storage.recent import unused

_FORMS = ("session", "parameters", "devices", "phases", "safety")
_TYPING_MS = 250


class EditorPage(QWidget):
    left = Signal()
    dry_run_wanted = Signal(object)
    session_wanted = Signal(object, object)

    def __init__(self) -> None:
        super().__init__()
        self.path: Path | None = None
        self.protocol: Protocol | None = None
        self._saved = ""
        self._set_aside: SetAside = {}
        self._title, self.tabs, self.text = label(role="heading"), QTabWidget(), QPlainTextEdit()
        self.text.setFont(QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont))
        for name in _FORMS:
            self.tabs.addTab(QScrollArea(widgetResizable=True), name.capitalize())
        self.tabs.addTab(self.text, "Text")
        self.tabs.currentChanged.connect(self._build_form)
        self._typing = QTimer(self, singleShot=True, interval=_TYPING_MS)
        self._typing.timeout.connect(self.validate)
        self.text.textChanged.connect(self._typing.start)
        self.verdict, self.duration = label(wrap=True), label(role="heading", wrap=True)
        self._preview, self.hint = column(), label(role="quiet", wrap=True)
        if isinstance(application := QApplication.instance(), QApplication):
            application.focusChanged.connect(self._show_hint)
        self.torque: TorquePlot | None = None
        notes = QScrollArea(widgetResizable=True)
        notes.setWidget(holding(column(self.duration, self.verdict, None, self.hint)))
        side = holding(column((notes, 1), self._preview), 0)
        side.setFixedWidth(360)
        self._needing_protocol = [
            button("Check the rig…", self._when_valid(self._check)),
            button("Dry run", self._when_valid(self.dry_run_wanted.emit)),
            button("Start a real session…", self._when_valid(self._start), "primary"),
        ]
        back = button("Start page", lambda: self.when_saved(self.left.emit))
        self.setLayout(
            column(
                row((self._title, 1), *self._file_buttons()),
                (row((self.tabs, 1), side), 1),
                row(back, None, *self._needing_protocol),
            )
        )
        self.load("ankle")

    @property
    def is_changed(self) -> bool:
        return self.text.toPlainText() != self._saved

    def load(self, source: str | Path) -> None:
        """A file, or a preset by name."""
        with dialogs.explaining(self):
            self.text.setPlainText(keep_backslashes(protocol_text(source)))
            self._saved, self._set_aside = self.text.toPlainText(), {}
            self.path = source if isinstance(source, Path) else None
            self._build_form()
            self.validate()

    def validate(self) -> None:
        self._typing.stop()
        text, name = self.text.toPlainText(), self.path.name if self.path else "New protocol"
        self._title.setText(name + (", not saved" if self.is_changed else ""))
        try:
            self.protocol = parse_protocol(text, "\0", self.path.parent if self.path else Path())
        except InputError as error:
            self.protocol = None
            self.verdict.setText("\n\n".join(map(self._in_form_words, error.messages)))
            self.duration.setText("To mend first:")
        else:
            walking, whole = expected_minutes(self.protocol)
            self.duration.setText(f"About {whole:.0f} min, {walking:.0f} of them walking")
            self.verdict.setText(_advice(self.protocol))
            self._draw_preview(self.protocol)
        restyle(
            self.verdict, "role", "" if self.protocol and SIMULATED_START not in text else "bad"
        )
        for each in self._needing_protocol:
            each.setEnabled(self.protocol is not None)

    def when_saved(self, then: Callable[[], object]) -> None:
        if not self.is_changed:
            then()
            return
        choices = {"Save": lambda: self._save() and then(), "Discard": then, "Cancel": None}
        dialogs.Message(self, "The protocol has changes that are not saved.", choices)

    def _file_buttons(self) -> list[QPushButton]:
        examples, menu = QPushButton("Examples"), QMenu(self)
        for name in presets():
            menu.addAction(name, partial(self.when_saved, partial(self.load, name)))
        examples.setMenu(menu)
        return [
            button("Undo", self._undo),
            examples,
            button("Open…", lambda: self.when_saved(self._open)),
            button("Start from an earlier result…", self._start_from),
            button("Save", self._save),
            button("Save as…", self._save_as),
        ]

    def _build_form(self) -> None:
        area = self.tabs.currentWidget()
        if isinstance(area, QScrollArea):
            try:
                forms = Forms(self.text.toPlainText(), self._change, self._set_aside)
                form = getattr(forms, _FORMS[self.tabs.currentIndex()])()
            except InputError:
                form = holding(column(label("Mend the mistake in the Text tab first."), None))
            scrolled = area.verticalScrollBar().value()
            if old := area.takeWidget():  # One of its own buttons may be what called this.
                old.setParent(self)
                old.deleteLater()
            area.setWidget(form)
            area.verticalScrollBar().setValue(scrolled)

    def _change(self, edit: Callable[[str], str], reshapes: bool) -> None:
        with dialogs.explaining(self):
            text, cursor = edit(self.text.toPlainText()), self.text.textCursor()
            cursor.select(QTextCursor.SelectionType.Document)
            cursor.insertText(text)  # Unlike setPlainText, this can be undone.
            if reshapes:
                self._build_form()

    def _undo(self) -> None:
        self.text.undo()
        self._build_form()

    def _in_form_words(self, message: str) -> str:
        """The file's words are for the Text tab; a form has captions, and no quotes."""
        message = re.sub(
            r"^(?=(is|has|lacks|needs) )", "The protocol ", message.removeprefix("\0: ")
        )
        if self.tabs.currentWidget() is not self.text:
            message = message.replace("[metabolics]", "[cart]").replace(", without quotes", "")
            message = re.sub(r"^\[(\w+)\]", r"\1", message)
            message = re.sub(r"(?<=: )\w+(?= must| cannot)", lambda key: caption(key[0]), message)
            message = re.sub(
                r'lacks the key "(\w+)"', lambda key: f"needs {caption(key[1])}", message
            )
        return message[0].upper() + message[1:]

    def _show_hint(self, _: QWidget | None, focused: QWidget | None) -> None:
        self.hint.setText(focused.toolTip() if focused and self.tabs.isAncestorOf(focused) else "")

    def _draw_preview(self, protocol: Protocol) -> None:
        if self.torque:
            self.torque.hide()
            self.torque.deleteLater()
        self.torque = TorquePlot(protocol) if protocol.torque_profiles else None
        if self.torque:
            self.torque.retitle("Torque at the start")
            self.torque.show_values(protocol.start, None)
            self.torque.setFixedHeight(260)
            self._preview.addWidget(self.torque)

    def _when_valid(self, action: Callable[[Protocol], None]) -> Callable[[], None]:
        def act() -> None:
            self.validate()  # The last keystroke may not have been checked yet.
            if self.protocol:
                action(self.protocol)

        return act

    def _check(self, protocol: Protocol) -> None:
        CheckDialog(self, protocol, protocol.folder.absolute())

    def _start(self, protocol: Protocol) -> None:
        who = re.sub(r"[^\w-]+", "-", protocol.participant.id)
        name = unused(protocol.folder.absolute() / f"{who}-{time.strftime('%Y-%m-%d')}.h5")
        if path := dialogs.pick_new_file(self, "Record the session as", name):
            self.session_wanted.emit(protocol, path)

    def _open(self) -> None:
        if path := dialogs.pick_file(self, "Open a protocol", dialogs.PROTOCOLS):
            self.load(path)

    def _start_from(self) -> None:
        if path := dialogs.pick_file(self, "Start from the result of", dialogs.SESSIONS):
            self._change(lambda text: starting_from(text, read_session(path)), True)

    def _save(self) -> bool:
        return self._write(self.path) if self.path else self._save_as()

    def _save_as(self) -> bool:
        path = dialogs.pick_new_file(self, "Save the protocol", self.path or Path("protocol.toml"))
        return path is not None and self._write(path)

    def _write(self, path: Path) -> bool:
        with dialogs.explaining(self):
            save_text(path, self.text.toPlainText(), replace=path == self.path)
            self.path, self._saved = path, self.text.toPlainText()
            self.validate()
            return True
        return False


def _advice(protocol: Protocol) -> str:
    warnings = [f"Warning: {caution}" for caution in cautions(protocol)]
    return "\n\n".join(["The protocol has no mistakes.", *warnings])
