"""One editor for one key of a protocol, chosen by the key's type."""

import re
import types
import typing
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Literal

from pydantic import SecretStr
from PySide6.QtCore import Qt
from PySide6.QtGui import QWheelEvent
from PySide6.QtWidgets import QCheckBox, QComboBox, QLineEdit, QStyle, QWidget

from app.gui import dialogs
from app.gui.editor.hints import HINTS
from app.gui.widgets import holding, row
from devices import InputError
from devices.ports import list_ports
from protocols.file import typed

Setter = Callable[[Any], None]
_UNITS = {
    "_w_kg": "W/kg",
    "_j_per_ml": "J/mL",
    "_kg": "kg",
    "_bpm": "bpm",
    "_s": "s",
    "_min": "min",
}
_ESCAPES = {"\r": r"\r", "\n": r"\n", "\t": r"\t"}
_FILES = ("noise_curve", "breath_noise", "path", "prior")
_WITH_ESCAPES = ("ending", "delimiter")


def caption(key: str) -> str:
    """A key in words, with its unit in brackets."""
    suffix = next((suffix for suffix in _UNITS if key.endswith(suffix)), "")
    words = key.removesuffix(suffix).replace("_", " ").capitalize()
    words = re.sub(r"(?i)\b(id|lsl|rer|vc?o2)\b", lambda match: match[0].upper(), words)
    return f"{words} ({_UNITS[suffix]})" if suffix else words


class Choice(QComboBox):
    def __init__(
        self,
        choices: Sequence[str],
        value: object,
        changed: Setter,
        name: Callable[[str], str] = str,
    ) -> None:
        super().__init__()
        values = {name(choice): choice for choice in (*choices, str(value))}
        self.addItems(list(values))
        self.setCurrentText(name(str(value)))
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.textActivated.connect(lambda text: changed(values.get(text) or None))

    def wheelEvent(self, event: QWheelEvent) -> None:
        """Scrolling the form must not change a setting."""
        event.ignore()


class PortPicker(Choice):
    """Lists the ports afresh each time it opens, and takes any other that is typed."""

    def __init__(self, value: str, changed: Setter) -> None:
        super().__init__([], value, lambda _: None)
        self.setEditable(True)
        self.setInsertPolicy(QComboBox.InsertPolicy.NoInsert)
        self.activated.connect(lambda index: self.setEditText(self.itemData(index) or value))
        self.editTextChanged.connect(lambda text: changed(text.split("  ")[0] or None))

    def showPopup(self) -> None:
        text, ports = self.currentText(), list_ports()
        self.blockSignals(True)
        self.clear()
        for port, description in ports:
            self.addItem(f"{port}  {description}", port)
        if not ports:
            self.addItem(f"{text}  (no serial port was found)", text)
        self.setEditText(text)
        self.blockSignals(False)
        super().showPopup()


def field(key: str, annotation: Any, default: Any, value: Any, changed: Setter) -> QWidget:
    """`changed` gets the new value, or None to leave the key out."""
    widget = _widget(key, annotation, default, value, changed)
    widget.setToolTip(HINTS.get(key, ""))
    return widget


def _widget(key: str, annotation: Any, default: Any, value: Any, changed: Setter) -> QWidget:
    is_union = typing.get_origin(annotation) in (typing.Union, types.UnionType)
    kinds = [_bare(kind) for kind in (typing.get_args(annotation) if is_union else [annotation])]
    first, shown = kinds[0], default if value is None else value
    if typing.get_origin(first) is Literal:
        blank = [""] if type(None) in kinds else []
        return Choice([*blank, *typing.get_args(first)], shown or "", changed)
    if (
        typing.get_origin(first) is list
        and typing.get_origin(inner := typing.get_args(first)[0]) is Literal
    ):
        return _ticks(typing.get_args(inner), shown if isinstance(shown, list) else [], changed)
    if first is bool:
        box = QCheckBox()
        box.setChecked(shown is True)
        box.toggled.connect(changed)
        return box
    if key == "port" and first is str:
        return PortPicker(str(shown or ""), changed)
    edit = QLineEdit(text_of(key, value))
    edit.setPlaceholderText(text_of(key, default))
    edit.setCursorPosition(0)
    if first is SecretStr:
        edit.setEchoMode(QLineEdit.EchoMode.Password)
    edit.textEdited.connect(lambda text: changed(_value(key, text, kinds)))
    if key in _FILES:
        icon = edit.style().standardIcon(QStyle.StandardPixmap.SP_DirOpenIcon)
        browse = edit.addAction(icon, QLineEdit.ActionPosition.TrailingPosition)
        browse.setToolTip("Browse (Ctrl+B)")
        browse.setShortcut("Ctrl+B")
        browse.setShortcutContext(Qt.ShortcutContext.WidgetShortcut)
        browse.triggered.connect(lambda: _browse(edit))
    return edit


def _browse(edit: QLineEdit) -> None:
    if path := dialogs.pick_file(edit, "Choose a file", "All files (*)"):
        edit.setText(path.as_posix())
        edit.textEdited.emit(edit.text())


def _bare(kind: Any) -> Any:
    return typing.get_args(kind)[0] if typing.get_origin(kind) is typing.Annotated else kind


def _ticks(choices: Sequence[str], chosen: list[str], changed: Setter) -> QWidget:
    """The list keeps the order in which they are ticked."""
    chosen, boxes = list(chosen), [QCheckBox(choice) for choice in choices]

    def toggle(choice: str, on: bool) -> None:
        chosen[:] = [other for other in chosen if other != choice] + [choice] * on
        changed(list(chosen))

    for box in boxes:
        box.setChecked(box.text() in chosen)
        box.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        box.toggled.connect(partial(toggle, box.text()))
    return holding(row(*boxes, None), 2)


def text_of(key: str, value: Any) -> str:
    if key == "prior" and isinstance(value, dict):
        return f"(kept in this protocol, from {value.get('people', 'earlier')} people)"
    if isinstance(value, list):
        return "; ".join(map(str, value))
    if isinstance(value, dict):
        return "; ".join(f"{name} = {item}" for name, item in value.items())
    text = "" if value is None else str(value)
    return text.translate(str.maketrans(_ESCAPES)) if key in _WITH_ESCAPES else text


def _value(key: str, text: str, kinds: list[Any]) -> Any:
    """What does not read as its type is kept as text, for the validation to name."""
    origin = typing.get_origin(kinds[0])
    if key in _WITH_ESCAPES:
        for character, escape in _ESCAPES.items():
            text = text.replace(escape, character)
        return text or None
    if not text.strip():
        return None
    if origin is list:
        kind = typing.get_args(kinds[0])[0]
        if kind is str:
            return [part.strip() for part in re.split("[,;]", text) if part.strip()]
        return [_number(part) for part in typed.items(text)]
    if origin is dict:
        pairs = [part.partition("=") for part in typed.items(text)]
        return {name.strip(): _number(item) for name, _, item in pairs}
    return _number(text) if float in kinds or int in kinds else text


def _number(text: str) -> int | float | str:
    try:
        return typed.number(text)
    except InputError:
        return text.strip()
