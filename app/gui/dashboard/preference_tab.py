"""The comparisons along each parameter: what won, what lost, and the estimate."""

from typing import Any

import numpy as np
import pyqtgraph as pg

from app.gui import theme
from app.gui.dashboard.frame import Frame
from app.gui.dashboard.plot import Plot
from app.gui.dashboard.tabs import Tab, plot_grid
from app.gui.widgets import column, label
from protocols.analysis.preference import course
from protocols.file.protocol import Protocol


class PreferenceTab(Tab):
    def __init__(self, protocol: Protocol, comparisons: int) -> None:
        super().__init__()
        self.items: list[dict[str, Any]] = []
        plots = []
        for p in protocol.parameters:
            plot = Plot(p.name, "Comparison", p.unit, 12)
            plot.setXRange(0, comparisons)
            plot.setYRange(p.min, p.max)
            items = {"low": plot.line(theme.BLUE, 1), "high": plot.line(theme.BLUE, 1)}
            plot.addItem(pg.FillBetweenItem(*items.values(), brush=f"{theme.BLUE}40"))
            items["best"], items["won"] = plot.line(theme.BLUE), plot.dots(theme.BLUE, 7)
            items["lost"] = plot.dots(theme.BLUE, 6, hollow=True)
            self.items.append(items)
            plots.append(plot)
        key = "● chosen    ○ not chosen    ━ the estimate, with the model's 90% band"
        self.setLayout(column(label(key, "quiet"), (plot_grid(plots), 1)))

    def draw_progress(self, frame: Frame) -> None:
        for name, (numbers, settings) in course(frame.record).items():
            for items, values in zip(self.items, np.transpose(settings), strict=True):
                items[name].setData(numbers, values)
