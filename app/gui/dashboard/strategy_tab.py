"""What the strategy believes: its estimates, its search width, and its model if it has one."""

import math
from typing import Any

import numpy as np
import pyqtgraph as pg

from app.gui import theme
from app.gui.dashboard.frame import Frame
from app.gui.dashboard.plot import Plot
from app.gui.dashboard.tabs import Tab, plot_grid
from app.gui.widgets import Table, column, label, row
from app.wording import strategy_name
from protocols.file.protocol import Protocol
from protocols.record.events import Generation

_WIDTH = "Search width (sigma)"


class StrategyTab(Tab):
    def __init__(self, protocol: Protocol) -> None:
        super().__init__()
        self._protocol = protocol
        self.table = Table(["Estimate", "Latest"], [0, 100])
        self.table.setFixedWidth(theme.px(330))
        self.table.selectionModel().selectionChanged.connect(lambda: self._draw_history())
        self._history = Plot("", "Generation")
        self._course = (
            self._history.line(theme.BLUE, 2),
            self._history.dots(theme.BLUE, name="estimate"),
        )
        self._heading = label(role="heading")
        self._rows: list[dict[str, float]] = []
        self.curves: list[tuple[Any, ...]] = []
        self._layout = column(self._heading, (row(self.table, (self._history, 1)), 2))
        self.setLayout(self._layout)

    def draw_progress(self, frame: Frame) -> None:
        generations, name = frame.record.generations, self._protocol.optimizer.strategy
        self._rows = [_estimates(generation) for generation in generations]
        latest = self._rows[-1] if generations else {}
        when = f"after generation {len(generations)}" if generations else "before any generation"
        self._heading.setText(f"{strategy_name(name)}, {when}")
        self.table.fill_rows([(key, f"{value:.4g}") for key, value in latest.items()])
        self._draw_history()
        curves = generations[-1].view.get("curves", []) if generations else []
        if curves and not self.curves:
            self._add_model()
        for index, items in enumerate(self.curves):
            for item, key in zip(items, ("cost", "low", "high"), strict=True):
                x, costs = (curves[index]["x"], curves[index][key]) if curves else ([], [])
                item.setData(np.array(x), self._protocol.cost.sign * np.array(costs))

    def _draw_history(self) -> None:
        chosen, names = self.table.selectionModel().selectedRows(), list((self._rows or [{}])[-1])
        name = (
            names[min(chosen[0].row() if chosen else len(names), len(names) - 1)] if names else ""
        )
        values = np.array([row.get(name, math.nan) for row in self._rows])
        known = np.isfinite(values)
        self._history.retitle(name)
        self._history.relabel(_unit(name, self._protocol.cost.units))
        self._history.setXRange(0, max(10, len(values) + 1))
        for item in self._course:
            item.setData(np.flatnonzero(known) + 1.0, values[known])

    def _add_model(self) -> None:
        plots = []
        for p in self._protocol.parameters:
            plot = Plot(p.name, p.unit or "no unit", self._protocol.cost.units, 12)
            low, high = plot.line(theme.BLUE, 1), plot.line(theme.BLUE, 1)
            plot.addItem(pg.FillBetweenItem(low, high, brush=f"{theme.BLUE}40"))
            self.curves.append((plot.line(theme.BLUE), low, high))
            plots.append(plot)
        self._layout.addWidget(
            label("Line: the model's cost along each parameter. Shade: its 95% band.")
        )
        self._layout.addWidget(plot_grid(plots, across=min(4, len(plots))), 2)


def _unit(estimate: str, cost: str) -> str:
    if estimate.endswith("(s)"):
        return "s"
    if estimate in (_WIDTH, "Length scale"):
        return "Share of each range"
    if estimate in ("Local slope", "Gradient size"):
        return f"{cost} per range"
    return cost if "cost" in estimate else "The strategy's own scale"


def _estimates(generation: Generation) -> dict[str, float]:
    width = {} if math.isnan(generation.sigma) else {_WIDTH: generation.sigma}
    return width | dict(generation.view.get("estimates", {}))
