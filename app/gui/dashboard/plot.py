"""A plot in the window's style, with its title and legend above it."""

from typing import Any

import pyqtgraph as pg
from PySide6.QtCore import QEvent, Qt
from PySide6.QtGui import QFont
from PySide6.QtWidgets import QApplication, QLabel

from app.gui.theme import px
from app.gui.widgets import literal

# Series differ in shape as well as colour. Each shape, and how the legend writes it.
SYMBOLS = {"o": "●", "s": "■", "t1": "▲", "d": "◆", "t": "▼", "star": "★", "x": "✕"}
STROKES = {
    Qt.PenStyle.SolidLine: "──",
    Qt.PenStyle.DashLine: "– –",
    Qt.PenStyle.DotLine: "····",
    Qt.PenStyle.DashDotLine: "–·–",
    Qt.PenStyle.DashDotDotLine: "–··–",
}
_JOINED = str.maketrans({" ": "\xa0", "–": "–\u2060"})  # An entry stays on one line.
DASHED = Qt.PenStyle.DashLine


class Plot(pg.PlotWidget):  # type: ignore[misc]
    """It ranges itself, and cannot be dragged away from its data. A named series is in `key`."""

    def __init__(self, title: str, x: str = "", y: str = "", size: int = 14) -> None:
        super().__init__(enableMenu=False)
        self.heading = QLabel(self, wordWrap=True, textFormat=Qt.TextFormat.RichText)
        self.heading.setAlignment(Qt.AlignmentFlag.AlignHCenter)
        self.key: dict[str, tuple[str, str]] = {}
        self._texts, self._size = (title, x, y), px(size)
        self.heading.setStyleSheet(f"font-size: {self._size - 1}px; background: transparent;")
        self.setMouseEnabled(False, False)
        self.hideButtons()
        for side in "bottom", "left":
            # Only before it has a label: later, even switching this off scales 0.4 to 400.
            self.getAxis(side).enableAutoSIPrefix(False)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self._recolour()

    def dots(
        self, colour: str, size: int = 9, symbol: str = "o", hollow: bool = False, name: str = ""
    ) -> Any:
        pen, brush = (pg.mkPen(colour, width=2), None) if hollow else (None, colour)
        item = pg.ScatterPlotItem(size=px(size), symbol=symbol, pen=pen, brush=pg.mkBrush(brush))
        self.addItem(item)
        self.explain(name, "○" if hollow else SYMBOLS[symbol], colour)
        return item

    def line(
        self,
        colour: str,
        width: int = 3,
        stroke: Qt.PenStyle = Qt.PenStyle.SolidLine,
        connect: str = "finite",
        name: str = "",
    ) -> Any:
        pen = pg.mkPen(colour, width=width, style=stroke)
        item = pg.PlotCurveItem(pen=pen, connect=connect, antialias=width > 1)
        self.addItem(item)
        self.explain(name, "│" if connect == "pairs" else STROKES[stroke], colour)
        return item

    def tag(self, number: int, colour: str, name: str) -> Any:
        """A number to set on a line, where there are too many lines to tell apart by stroke."""
        item = pg.TextItem(str(number), colour, anchor=(0.5, 0.8))
        self.addItem(item, ignoreBounds=True)
        self.explain(name, str(number), colour)
        return item

    def explain(self, name: str, mark: str, colour: str) -> None:
        if name:
            self.key[name] = mark, colour
            self._write_heading()

    def empty(self) -> None:
        self.plotItem.clear()
        self.key = {}
        self._write_heading()

    def resizeEvent(self, event: Any) -> None:
        super().resizeEvent(event)
        if "_size" in self.__dict__:
            self._place_heading()

    def relabel(self, y: str) -> None:
        if y != self._texts[2]:
            self._texts = *self._texts[:2], y
            self._recolour()

    def retitle(self, title: str) -> None:
        if title != self._texts[0]:
            self._texts = title, *self._texts[1:]
            self._write_heading()

    def event(self, event: QEvent) -> bool:
        if event.type() == QEvent.Type.StyleChange and "_size" in self.__dict__:
            self._recolour()
        return bool(super().event(event))

    def _recolour(self) -> None:
        palette, (_, x, y) = QApplication.palette(), self._texts
        ink, quiet = palette.text().color().name(), palette.placeholderText().color().name()
        self.setBackground(palette.base().color())
        font = QFont(QApplication.font())
        font.setPixelSize(self._size)
        for side, text in ("bottom", x), ("left", y):
            axis = self.getAxis(side)
            axis.setPen(quiet)
            axis.setTextPen(ink)
            axis.setStyle(tickFont=font, maxTickLevel=1, maxTextLevel=0)
            if side == "bottom":
                axis.setHeight(self._size * (2.7 if text else 1.5))
            if text:
                axis.setLabel(literal(text), color=quiet, **{"font-size": f"{self._size}px"})
        self._write_heading()

    def _write_heading(self) -> None:
        self.heading.setText(f"<b>{literal(self._texts[0])}</b>&nbsp; {key_markup(self.key)}")
        self._place_heading()

    def _place_heading(self) -> None:
        height = self.heading.heightForWidth(self.width())
        self.heading.setGeometry(0, 0, self.width(), height)
        self.plotItem.layout.setContentsMargins(2, height + px(6), px(14), 2)


def key_markup(key: dict[str, tuple[str, str]]) -> str:
    entries = (
        f'<b style="color: {colour}">{mark.translate(_JOINED)}</b>&nbsp;'
        + literal(name.translate(_JOINED))
        for name, (mark, colour) in key.items()
    )
    return "&nbsp; ".join(entries)
