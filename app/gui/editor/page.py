"""The protocol editor. The text is the protocol; the forms only edit it, so comments survive."""

import re
import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from PySide6.QtCore import Qt, QTimer, Signal
from PySide6.QtGui import QFontDatabase, QShortcut, QShowEvent, QTextCursor
from PySide6.QtWidgets import (
    QApplication,
    QMenu,
    QPlainTextEdit,
    QPushButton,
    QScrollArea,
    QWidget,
)

from app.gui import dialogs
from app.gui.dashboard.live_plots import TorquePlot
from app.gui.editor.check_dialog import CheckDialog
from app.gui.editor.duration import DurationLabel
from app.gui.editor.forms import TABS, Forms, SetAside
from app.gui.editor.mistakes import SOURCE, MistakeList, in_words, place_of
from app.gui.theme import px
from app.gui.widgets import button, chain_focus, column, holding, label, restyle, row, tab_widget
from devices import InputError
from protocols import read_session
from protocols.analysis.carry_over import SIMULATED_START, starting_from
from protocols.analysis.cautions import cautions
from protocols.file.drafts import save_text
from protocols.file.loading import presets, protocol_text
from protocols.file.parsing import parse_protocol
from protocols.file.protocol import Protocol
from protocols.file.text import Place, keep_backslashes
from protocols.storage.recent import unused

_FORMS = tuple(TABS)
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
        self._output: Path | None = None
        self._set_aside: SetAside = {}
        self._widgets: dict[Place, QWidget] = {}
        self._messages: Sequence[str] = ()
        self._title, self.tabs, self.text = label(role="heading"), tab_widget(), QPlainTextEdit()
        self.text.setFont(QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont))
        self.text.setTabChangesFocus(True)
        for name in _FORMS:
            self.tabs.addTab(_scrolling(), name.capitalize())
        self.tabs.addTab(self.text, "Text")
        self.tabs.currentChanged.connect(lambda: self._build_form())
        self._typing = QTimer(self, singleShot=True, interval=_TYPING_MS)
        self._typing.timeout.connect(self.validate)
        self.text.textChanged.connect(self._typing.start)
        self.verdict, self.duration = label(wrap=True), DurationLabel()
        self._preview, self.hint = column(), label(role="quiet", wrap=True)
        if isinstance(application := QApplication.instance(), QApplication):
            application.focusChanged.connect(self._show_hint)
        self.torque: TorquePlot | None = None
        self.mistakes, notes = MistakeList(), _scrolling()
        self.mistakes.followed.connect(self._go_to_mistake)
        QShortcut("F8", self, lambda: self._go_to_mistake(0))
        notes.setWidget(
            holding(column(self.duration, self.mistakes, self.verdict, None, self.hint))
        )
        side = holding(column((notes, 1), self._preview), 0)
        side.setFixedWidth(px(360))
        starts = [
            button("Check the rig…", self._when_valid(self._check)),
            button("Dry run", self._when_valid(self.dry_run_wanted.emit), key="Alt+D"),
            button("Start a real session…", self._when_valid(self._start), "primary"),
        ]
        back = button("Start page", lambda: self.when_saved(self.left.emit))
        self.setLayout(
            column(
                row((self._title, 1), *self._file_buttons()),
                (row((self.tabs, 1), side), 1),
                row(back, None, *starts),
            )
        )
        self.load("ankle")

    @property
    def is_changed(self) -> bool:
        return self.text.toPlainText() != self._saved

    def showEvent(self, _: QShowEvent) -> None:
        self.tabs.setFocus()

    def load(self, source: str | Path) -> None:
        """A file, or a preset by name."""
        with dialogs.explaining(self):
            self.text.setPlainText(keep_backslashes(protocol_text(source)))
            self._saved, self._set_aside = self.text.toPlainText(), {}
            self.path, self._output = source if isinstance(source, Path) else None, None
            self._build_form()
            self.validate()

    def amend(self, path: Path | None, edit: Callable[[str], str]) -> None:
        """Open this file, or else a new protocol, and make an edit for the operator to save."""
        self.load(path or "ankle")
        if self.path == path:
            self._change(edit, ())
            self.validate()

    def validate(self) -> None:
        self._typing.stop()
        text, name = self.text.toPlainText(), self.path.name if self.path else "New protocol"
        self._title.setText(name + (", not saved" if self.is_changed else ""))
        try:
            self.protocol = parse_protocol(text, SOURCE, self.path.parent if self.path else Path())
        except InputError as error:
            self.protocol, self._messages = None, error.messages
            self.verdict.setText("")
        else:
            self._messages = ()
            self.verdict.setText(_advice(self.protocol))
            self._draw_preview(self.protocol)
        restyle(self.verdict, "role", "bad" if SIMULATED_START in text else "")
        self.duration.show_for(self.protocol)
        self._mark_mistakes()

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
        # It never has the focus: there, the next Space would take back an edit.
        undo = button("Undo", self._undo, key="Ctrl+Z")
        undo.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        return [
            undo,
            examples,
            button("Open…", lambda: self.when_saved(self._open), key="Ctrl+O"),
            button("Start from an earlier result…", self._start_from),
            button("Save", self._save, key="Ctrl+S"),
            button("Save as…", self._save_as),
        ]

    def _build_form(self, focus: Place = ()) -> None:
        """The focus stays on the field that had it, unless `focus` names another."""
        area, focused = self.tabs.currentWidget(), self.focusWidget()
        focus = focus or next((at for at, it in self._widgets.items() if it is focused), ())
        self._widgets = {}
        if isinstance(area, QScrollArea):
            try:
                forms = Forms(self.text.toPlainText(), self._change, self._set_aside)
                form, self._widgets = (
                    getattr(forms, _FORMS[self.tabs.currentIndex()])(),
                    forms.widgets,
                )
            except InputError:
                form = holding(column(label("Mend the mistake in the Text tab first."), None))
            scrolled = area.verticalScrollBar().value()
            if area.isAncestorOf(focused):
                self.tabs.setFocus()
            if old := area.takeWidget():  # One of its own buttons may be what called this.
                old.setParent(self)
                old.deleteLater()
            area.setWidget(form)
            area.verticalScrollBar().setValue(scrolled)
            chain_focus(self.tabs, form)
            self._focus(focus)
        self._mark_mistakes()

    def _widget_at(self, place: Place) -> QWidget | None:
        """The place's own control, or else the first of its row or table."""
        within = (it for at, it in self._widgets.items() if place and at[: len(place)] == place)
        return self._widgets.get(place) or next(within, None)

    def _focus(self, place: Place) -> bool:
        widget, area = self._widget_at(place), self.tabs.currentWidget()
        if widget and isinstance(area, QScrollArea):
            takes_keys = widget.focusPolicy() != Qt.FocusPolicy.NoFocus
            (widget if takes_keys else widget.findChildren(QWidget)[0]).setFocus()
            QTimer.singleShot(0, widget, lambda: area.ensureWidgetVisible(widget))
        return widget is not None

    def _mark_mistakes(self) -> None:
        for_form = self.tabs.currentWidget() is not self.text
        texts, places = (
            [in_words(m, for_form) for m in self._messages],
            [*map(place_of, self._messages)],
        )
        self.mistakes.show_texts(texts)
        wrong = {self._widget_at(place): text for place, text in zip(places, texts, strict=True)}
        for widget in self._widgets.values():
            restyle(widget, "wrong", "yes" if widget in wrong else None)
            widget.setAccessibleDescription(wrong.get(widget, ""))
        for index, name in enumerate([*_FORMS, "text"]):
            self.tabs.setTabText(index, name.capitalize() + " ✕" * (index in map(_tab_of, places)))

    def _go_to_mistake(self, index: int) -> None:
        if index >= len(self._messages):
            return
        message = self._messages[index]
        self.tabs.setCurrentIndex(_tab_of(place := place_of(message)))
        if not self._focus(place):
            self.tabs.setCurrentWidget(self.text)
            self.text.setFocus()
            document = self.text.document()
            if line := re.search(r"line (\d+)", message):
                self.text.setTextCursor(QTextCursor(document.findBlockByNumber(int(line[1]) - 1)))
            elif key := re.search(r'key "(.+?)"', message):
                self.text.moveCursor(QTextCursor.MoveOperation.Start)
                self.text.find(key[1])

    def _change(self, edit: Callable[[str], str], focus: Place | None) -> None:
        with dialogs.explaining(self):
            text, cursor = edit(self.text.toPlainText()), self.text.textCursor()
            if text != self.text.toPlainText():
                cursor.select(QTextCursor.SelectionType.Document)
                cursor.insertText(text)  # Unlike setPlainText, this can be undone.
            if focus is not None:
                self._build_form(focus)

    def _undo(self) -> None:
        self.text.undo()
        self._build_form()

    def _show_hint(self, _: QWidget | None, focused: QWidget | None) -> None:
        self.hint.setText(focused.toolTip() if focused and self.tabs.isAncestorOf(focused) else "")

    def _draw_preview(self, protocol: Protocol) -> None:
        if self.torque:
            self.torque.hide()
            self.torque.deleteLater()
        self.torque = TorquePlot(protocol, live=False) if protocol.torque_profiles else None
        if self.torque:
            self.torque.show_values(protocol.start, None)
            self.torque.setFixedHeight(px(240))
            self._preview.addWidget(self.torque)

    def _when_valid(self, action: Callable[[Protocol], None]) -> Callable[[], None]:
        def act() -> None:
            self.validate()  # The last keystroke may not have been checked yet.
            if self.protocol:
                action(self.protocol)
            else:
                self._go_to_mistake(0)

        return act

    def _check(self, protocol: Protocol) -> None:
        self.duration.halt()  # The check times the links.
        CheckDialog(self, protocol, self._folder(protocol), self._record_in)

    def _record_in(self, folder: Path) -> None:
        self._output = folder

    def _folder(self, protocol: Protocol) -> Path:
        """The session is offered the folder that the rig check tried."""
        return self._output or protocol.folder.absolute()

    def _start(self, protocol: Protocol) -> None:
        who = re.sub(r"[^\w-]+", "-", protocol.participant.id)
        name = unused(self._folder(protocol) / f"{who}-{time.strftime('%Y-%m-%d')}.h5")
        if path := dialogs.pick_new_file(self, "Record the session as", name):
            self.session_wanted.emit(protocol, path)

    def _open(self) -> None:
        if path := dialogs.pick_file(self, "Open a protocol", dialogs.PROTOCOLS):
            self.load(path)

    def _start_from(self) -> None:
        if path := dialogs.pick_file(self, "Start from the result of", dialogs.SESSIONS):
            self._change(lambda text: starting_from(text, read_session(path)), ())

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


def _scrolling() -> QScrollArea:
    area = QScrollArea(widgetResizable=True)
    area.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    return area


def _tab_of(place: Place) -> int:
    """The Text tab takes what no form shows."""
    shown = (index for index, tables in enumerate(TABS.values()) if place and place[0] in tables)
    return next(shown, len(TABS))


def _advice(protocol: Protocol) -> str:
    warnings = [f"Warning: {caution}" for caution in cautions(protocol)]
    return "\n\n".join(["The protocol has no mistakes.", *warnings])
