"""Small widgets. Labels are plain text, so that nothing a user typed is read as markup."""

import html
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import Any, TypeVar

from PySide6.QtCore import QAbstractTableModel, Qt
from PySide6.QtGui import QResizeEvent, QShortcut
from PySide6.QtWidgets import (
    QBoxLayout,
    QHBoxLayout,
    QHeaderView,
    QLabel,
    QLayout,
    QLineEdit,
    QPushButton,
    QTableView,
    QTabWidget,
    QVBoxLayout,
    QWidget,
)

from app.gui.theme import px
from devices import InputError
from protocols.file import typed
from protocols.record.events import printable

Box = TypeVar("Box", bound=QBoxLayout)
# A widget or layout; one with its stretch; or None, for empty stretch.
Part = QWidget | QLayout | tuple[QWidget | QLayout, int] | None


def label(text: str = "", role: str = "", wrap: bool = False) -> QLabel:
    widget = QLabel()
    widget.setTextFormat(Qt.TextFormat.PlainText)
    widget.setText(text)
    widget.setWordWrap(wrap)
    widget.setProperty("role", role)
    return widget


def button(
    text: str, action: Callable[[], object], role: str = "", tip: str = "", key: str = ""
) -> QPushButton:
    widget = QPushButton(text)
    widget.setProperty("role", role)
    widget.setToolTip(f"{tip} ({key})" if tip and key else tip or key)
    if key:
        widget.setProperty("key", key)
        QShortcut(key, widget, widget.click).setAutoRepeat(False)
    widget.setAutoDefault(False)
    widget.clicked.connect(lambda: action())
    return widget


def restyle(widget: QWidget, name: str, value: str | None) -> None:
    """Set a property that the style sheet selects on."""
    if widget.property(name) != value:
        widget.setProperty(name, value)
        widget.style().unpolish(widget)
        widget.style().polish(widget)
        widget.update()


def typed_seconds(name: str, edit: QLineEdit, least: float) -> float | None:
    """None if it is empty. Raises `InputError`."""
    if not edit.text().strip():
        return None
    try:
        seconds = typed.number(edit.text())
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    if not least <= seconds <= 3600:
        raise InputError(f"{name} must be from {least:g} to 3600 s.")
    return seconds


def tab_widget() -> QTabWidget:
    """Ctrl+Tab turns its pages wherever in the window the focus is."""
    tabs = QTabWidget()
    for keys, by in ("Ctrl+Tab", 1), ("Ctrl+Shift+Tab", -1):
        QShortcut(
            keys,
            tabs,
            lambda by=by: tabs.setCurrentIndex((tabs.currentIndex() + by) % tabs.count()),
        )
    return tabs


def chain_focus(after: QWidget, page: QWidget) -> None:
    """Make Tab lead from `after` through `page`, in the order of its layout."""

    def walk(item: QWidget | QLayout | None) -> Iterator[QWidget]:
        if isinstance(item, QLayout):
            for part in filter(None, map(item.itemAt, range(item.count()))):
                yield from walk(part.widget() or part.layout())
        elif item and item.focusPolicy().value & Qt.FocusPolicy.TabFocus.value:
            yield item
        elif item:
            yield from walk(item.layout())

    for first, second in pairwise([after.focusProxy() or after, *walk(page)]):
        QWidget.setTabOrder(first, second)


def literal(text: str) -> str:
    """For tooltips and plot titles, which Qt always reads as markup."""
    return f"<span>{html.escape(printable(text))}</span>" if text else ""


def row(*parts: Part) -> QHBoxLayout:
    return _filled(QHBoxLayout(), parts)


def column(*parts: Part) -> QVBoxLayout:
    return _filled(QVBoxLayout(), parts)


def holding(layout: QLayout, margin: int = 8) -> QWidget:
    widget = QWidget()
    layout.setContentsMargins(*[px(margin)] * 4)
    widget.setLayout(layout)
    return widget


def _filled(box: Box, parts: Sequence[Part]) -> Box:
    box.setSpacing(px(6))
    for part in parts:
        item, stretch = part if isinstance(part, tuple) else (part, 0)
        if item is None:
            box.addStretch(1)
        elif isinstance(item, QLayout):
            box.addLayout(item, stretch)
        else:
            box.addWidget(item, stretch)
    return box


class _Cells(QAbstractTableModel):
    """Rows are made as they are drawn, so a long session costs no more than a short one."""

    def __init__(self, headings: Sequence[str], parent: QWidget) -> None:
        super().__init__(parent)
        self.headings, self.count = headings, 0
        self.cells: Callable[[int], Sequence[str]] = lambda index: ()
        self.made: dict[int, Sequence[str]] = {}

    def rowCount(self, parent: Any = None) -> int:
        return self.count

    def columnCount(self, parent: Any = None) -> int:
        return len(self.headings)

    def data(self, index: Any, role: int = 0) -> str | None:
        if role not in (0, 3):  # Display and tooltip, as numbers, which compare far quicker.
            return None
        if (number := index.row()) not in self.made:
            self.made[number] = self.cells(number)
        text = self.made[number][index.column()]
        return literal(text) if role else text

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = 0) -> str | None:
        wanted = role == 0 and orientation is Qt.Orientation.Horizontal
        return self.headings[section] if wanted else None


class Table(QTableView):
    """Read-only text. `widths` are in pixels; a column of width 0 takes the room that is left."""

    def __init__(self, headings: Sequence[str], widths: Sequence[int]) -> None:
        super().__init__()
        self._cells = _Cells(headings, self)
        self._follows = False
        self.setModel(self._cells)
        self.setSelectionBehavior(QTableView.SelectionBehavior.SelectRows)
        self.setSelectionMode(QTableView.SelectionMode.SingleSelection)
        self.setAlternatingRowColors(True)
        self.setShowGrid(False)
        self.setWordWrap(False)
        self.setTabKeyNavigation(False)  # Or Tab never leaves the table.
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(px(30))
        header = self.horizontalHeader()
        header.setDefaultAlignment(Qt.AlignmentFlag.AlignLeft)
        header.setHighlightSections(False)
        for index, width in enumerate(widths):
            header.resizeSection(index, px(width))
            if not width:
                header.setSectionResizeMode(index, QHeaderView.ResizeMode.Stretch)

    def fill(self, count: int, cells: Callable[[int], Sequence[str]], follow: bool = False) -> None:
        """With `follow`, a table that shows its end goes on showing it."""
        model, bar, top = self._cells, self.verticalScrollBar(), self.rootIndex()
        at_end, was, self._follows = bar.value() >= bar.maximum(), model.count, follow
        if count > was:
            model.beginInsertRows(top, was, count - 1)
        elif count < was:
            model.beginRemoveRows(top, count, was - 1)
        model.count, model.cells, model.made = count, cells, {}
        if count > was:
            model.endInsertRows()
        elif count < was:
            model.endRemoveRows()
        if follow and at_end:
            self.scrollToBottom()
        self.viewport().update()

    def resizeEvent(self, event: QResizeEvent) -> None:
        bar = self.verticalScrollBar()
        at_end = bar.value() >= bar.maximum()
        super().resizeEvent(event)
        if self._follows and at_end:
            self.scrollToBottom()

    def fill_rows(self, rows: Sequence[Sequence[str]], follow: bool = False) -> None:
        self.fill(len(rows), rows.__getitem__, follow)

    def rows(self) -> list[Sequence[str]]:
        return [self._cells.cells(index) for index in range(self._cells.count)]
