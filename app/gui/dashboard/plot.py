"""A plot in the window's style."""

from typing import Any

import pyqtgraph as pg
from PySide6.QtCore import QEvent, Qt
from PySide6.QtGui import QFont
from PySide6.QtWidgets import QApplication

from app.gui.widgets import literal


class Plot(pg.PlotWidget):  # type: ignore[misc]
    """It ranges itself, and cannot be dragged away from its data."""

    def __init__(self, title: str, x: str = "", y: str = "", size: int = 14) -> None:
        super().__init__(enableMenu=False)
        self._texts, self._size = (title, x, y), size
        self.setMouseEnabled(False, False)
        self.hideButtons()
        for side in "bottom", "left":
            # Only before it has a label: later, even switching this off scales 0.4 to 400.
            self.getAxis(side).enableAutoSIPrefix(False)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.plotItem.layout.setContentsMargins(2, 2, 10, 2)
        self._recolour()

    def dots(self, colour: str, size: int = 9, symbol: str = "o", hollow: bool = False) -> Any:
        pen, brush = (pg.mkPen(colour, width=2), None) if hollow else (None, colour)
        item = pg.ScatterPlotItem(size=size, symbol=symbol, pen=pen, brush=pg.mkBrush(brush))
        self.addItem(item)
        return item

    def line(
        self, colour: str, width: int = 3, dashed: bool = False, connect: str = "finite"
    ) -> Any:
        style = Qt.PenStyle.DashLine if dashed else Qt.PenStyle.SolidLine
        pen = pg.mkPen(colour, width=width, style=style)
        item = pg.PlotCurveItem(pen=pen, connect=connect, antialias=width > 1)
        self.addItem(item)
        return item

    def legend(self) -> Any:
        """Dark on a light card in either theme, so that its marks are not taken for data."""
        style = {"labelTextColor": "#16202b", "brush": "#eef1f4d8", "pen": "#8a94a0"}
        return self.addLegend(offset=(-2, 2), labelTextSize="8pt", verSpacing=-6, **style)

    def retitle(self, title: str) -> None:
        if title != self._texts[0]:
            self._texts = title, *self._texts[1:]
            self._recolour()

    def event(self, event: QEvent) -> bool:
        if event.type() == QEvent.Type.StyleChange and "_size" in self.__dict__:
            self._recolour()
        return bool(super().event(event))

    def _recolour(self) -> None:
        palette, (title, x, y) = QApplication.palette(), self._texts
        ink, quiet = palette.text().color().name(), palette.placeholderText().color().name()
        self.setBackground(palette.base().color())
        self.setTitle(literal(title), color=ink, size=f"{self._size + 1}px", bold=True)
        # A long title must not set the plot's least width.
        self.plotItem.titleLabel.setMinimumWidth(1)
        self.plotItem.layout.setColumnMinimumWidth(1, 1)
        font = QFont(QApplication.font())
        font.setPixelSize(self._size)
        for side, text in ("bottom", x), ("left", y):
            axis = self.getAxis(side)
            axis.setPen(quiet)
            axis.setTextPen(ink)
            axis.setStyle(tickFont=font, maxTickLevel=1, maxTextLevel=0)
            if text:
                axis.setLabel(literal(text), color=quiet, **{"font-size": f"{self._size}px"})
