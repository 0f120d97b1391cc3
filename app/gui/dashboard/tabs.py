"""The views of a session, live or replayed. Only the one in front is drawn."""

import math
from bisect import bisect_left
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from PySide6.QtCore import QModelIndex
from PySide6.QtWidgets import QGridLayout, QLabel, QScrollArea, QSizePolicy, QWidget

from app import wording
from app.gui import theme
from app.gui.dashboard.frame import Frame
from app.gui.dashboard.live_plots import (
    BreathsPlot,
    ByCondition,
    CostsPlot,
    TimesPlot,
    TorquePlot,
    numbers,
)
from app.gui.dashboard.plot import Plot, key_markup
from app.gui.widgets import Table, column, holding, label, row
from protocols.analysis.baselines import Baselines
from protocols.analysis.blinding import concealed
from protocols.analysis.summary import clock_text
from protocols.engine.commands import Command
from protocols.file.protocol import Protocol
from protocols.file.torque import drawable_profiles
from protocols.record.events import (
    Entry,
    Kind,
    LinkChanged,
    Remark,
    RemarkKind,
    Samples,
    Status,
    Visit,
)
from protocols.storage.columns import describe, kind_of
from protocols.storage.telemetry import block_of, joined

_TELEMETRY_S = 10
_ROUTINE = ("command", "reply", "state", "torque", "upcoming")


class Tab(QWidget):
    _drawn: object = None

    def draw(self, frame: Frame) -> None:
        self.draw_always(frame)
        if frame.progress != self._drawn:
            self._drawn = frame.progress
            self.draw_progress(frame)

    def draw_always(self, frame: Frame) -> None:
        """What changes from one moment to the next."""

    def draw_progress(self, frame: Frame) -> None:
        """What changes only with the conditions."""


def plot_grid(plots: Sequence[QWidget], across: int = 0) -> QScrollArea:
    across = across or min(4, math.ceil(math.sqrt(len(plots))))
    grid, area = QGridLayout(), QScrollArea()
    for index, plot in enumerate(plots):
        plot.setMinimumSize(theme.px(150), theme.px(140))
        plot.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        grid.addWidget(plot, *divmod(index, across))
    area.setWidgetResizable(True)
    area.setFrameShape(QScrollArea.Shape.NoFrame)
    area.setWidget(holding(grid, 0))
    return area


class OverviewTab(Tab):
    def __init__(self, protocol: Protocol, choose: Callable[[int], None]) -> None:
        super().__init__()
        self.breaths, self.times = BreathsPlot(protocol), TimesPlot()
        self.costs = CostsPlot(protocol, choose)
        self.torque = TorquePlot(protocol) if drawable_profiles(protocol) else None
        right = column((self.times, 3))
        if self.torque:  # Several profiles have a long legend.
            right.insertWidget(0, self.torque, 3 if len(self.torque.applied) == 1 else 5)
        plots = holding(row((column((self.breaths, 1), (self.costs, 1)), 3), (right, 2)), 0)
        for plot in plots.findChildren(Plot):
            plot.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        # Under a long prompt they scroll, rather than flatten.
        plots.setMinimumHeight(theme.px(300))
        area = QScrollArea(widgetResizable=True)
        area.setWidget(plots)
        self.setLayout(column(area))
        area.setFrameShape(QScrollArea.Shape.NoFrame)

    def draw_always(self, frame: Frame) -> None:
        self.breaths.draw(frame)
        if self.torque:
            self.torque.show_values(frame.record.torque.values, frame.record.recommendation)
            self.torque.setVisible(not frame.hides_torque)

    def draw_progress(self, frame: Frame) -> None:
        self.costs.draw(frame)
        self.times.draw(frame)


class ParametersTab(Tab):
    def __init__(self, protocol: Protocol) -> None:
        super().__init__()
        few = len(protocol.parameters) <= 6
        self._plots, self.items = [], []
        for p in protocol.parameters:
            unit = p.unit or "no unit"
            plot = ByCondition(p.name, unit, *(("Condition", 14) if few else ("", 12)))
            plot.setYRange(p.min, p.max, padding=0.06)
            dots = plot.dots(theme.BLUE, 8 if few else 5), plot.dots(theme.RED, 12, "x")
            self.items.append((*dots, plot.line(theme.ORANGE)))
            self._plots.append(plot)
        key = {"tried": ("●", theme.BLUE), "rejected": ("✕", theme.RED)}
        key["each generation's mean"] = "──", theme.ORANGE
        legend = QLabel(f"By condition:&nbsp; {key_markup(key)}")
        self.setLayout(column(legend, plot_grid(self._plots)))

    def draw_progress(self, frame: Frame) -> None:
        record = frame.record
        rows = [row for row in record.conditions if row.kind is Kind.OPTIMIZATION]
        values = np.array([row.parameters for row in rows]).reshape(len(rows), len(self._plots))
        x, rejected = numbers(rows), np.array([row.status is Status.REJECTED for row in rows], bool)
        starts = [row.start_s for row in record.conditions]
        ends = [
            x[0] - 1 if rows else 0,
            *(bisect_left(starts, g.time_s) for g in record.generations),
        ]
        means = np.array([record.protocol.start, *(g.mean for g in record.generations)])
        for i, (candidates, crosses, mean) in enumerate(self.items):
            candidates.setData(x[~rejected], values[~rejected, i])
            crosses.setData(x[rejected], values[rejected, i])
            mean.setData(np.array(ends, float), means[:, i])
            self._plots[i].span(len(record.conditions))


class ConditionsTab(Tab):
    """A table; the chosen row's breaths and fit are below it."""

    def __init__(self, protocol: Protocol) -> None:
        super().__init__()
        headings = [
            "No.",
            "Condition",
            "Time",
            "Status",
            f"Gross {protocol.cost.units}",
            "Net",
            "vs zero",
        ]
        widths = [36, 165, 48, 88, 100, 54, 108] + [14 + 8 * len(n) for n in protocol.names]
        self.table = Table([*headings, *protocol.names], widths)
        self.table.setStyleSheet(f"* {{ font-size: {theme.px(13)}px; }}")
        self.breaths = BreathsPlot(protocol)
        self.setLayout(column((self.table, 1), (self.breaths, 1)))

    def draw_always(self, frame: Frame) -> None:
        rows, chosen = frame.record.conditions, self.table.selectionModel().selectedRows()
        index = min(chosen[0].row() if chosen else len(rows), len(rows) - 1)
        self.breaths.draw(frame, rows[index] if rows else None)

    def draw_progress(self, frame: Frame) -> None:
        rows, parameters = list(frame.record.conditions), frame.record.protocol.parameters
        baselines = Baselines(concealed(frame.record) if frame.blinded else frame.record)

        def cells(index: int) -> list[str]:
            row, hidden = rows[index], frame.hides(rows[index])
            seconds = row.planned_s if row.is_open else row.end_s - row.start_s
            texts = [str(index + 1), wording.condition_name(row, hidden), clock_text(seconds)]
            texts.append(wording.status_text(row))
            if not hidden:
                percent = math.nan if frame.blinded else baselines.percent_of_zero_torque(row)
                texts += [
                    wording.cost_text(row.cost, row.cost_sd),
                    wording.cost_text(baselines.net(row)),
                    "" if math.isnan(percent) else f"{percent:+.1f}% {baselines.basis(row)}",
                    *map(wording.value_text, parameters, row.parameters or ()),
                ]
            return [str(text) for text in texts] + [""] * (7 + len(parameters) - len(texts))

        self.table.fill(len(rows), cells, follow=not self.table.selectionModel().hasSelection())


class LogTab(Tab):
    """What a person would want to read: the routine traffic stays in the file."""

    def __init__(self) -> None:
        super().__init__()
        self.table = Table(["Time", "Kind", "Text"], [80, 100, 0])
        self._whole = label("Click a line to read all of it.", wrap=True)
        self.table.selectionModel().currentRowChanged.connect(self._show_whole)
        self.setLayout(column((self.table, 1), self._whole))
        self._kept: list[Entry] = []
        self._seen = 0

    def draw_always(self, frame: Frame) -> None:
        entries, names = frame.record.entries, frame.record.protocol.names
        if len(entries) == self._seen:
            return
        if len(entries) < self._seen:
            self._kept, self._seen = [], 0
        kept = self._kept = self._kept + [
            entry
            for entry in entries[self._seen :]
            if isinstance(entry, Remark | LinkChanged | Visit) and kind_of(entry) not in _ROUTINE
        ]
        self._seen = len(entries)
        self.table.fill(
            len(kept),
            lambda i: (clock_text(kept[i].time_s), kind_of(kept[i]), _log_text(kept[i], names)),
            follow=True,
        )

    def _show_whole(self, index: QModelIndex) -> None:
        self._whole.setText(index.siblingAtColumn(2).data() or "")


def _log_text(entry: Entry, names: Sequence[str]) -> str:
    """No button is called "go"."""
    if entry == Remark(entry.time_s, RemarkKind.OPERATOR, Command.GO):
        return "start or resume"
    return str(describe(entry, names))


class TelemetryTab(Tab):
    """The last seconds of the controller's channels."""

    def __init__(self) -> None:
        super().__init__()
        self._plot = Plot("The controller's channels", "Time before now (s)", "The device's units")
        self._plot.setXRange(-_TELEMETRY_S, 0)
        self._tags: dict[str, Any] = {}
        self._recent: deque[Samples] = deque()
        self.lines: dict[str, Any] = {}
        self._fresh = False
        self.setLayout(column(self._plot))

    def add(self, samples: Samples) -> None:
        self._recent.append(samples)
        self._fresh = True
        while self._recent[0].time_s < samples.time_s - _TELEMETRY_S:
            self._recent.popleft()

    def draw_always(self, frame: Frame) -> None:
        self._plot.setVisible(not frame.blinded)
        if not self._fresh:
            return
        self._fresh, block = False, joined([block_of(samples) for samples in self._recent])
        ago_s = block.pop("time_s") - self._recent[-1].time_s
        for name, values in block.items():
            if name not in self.lines:
                colour = theme.SERIES[len(self.lines) % len(theme.SERIES)]
                self.lines[name] = self._plot.line(colour, 1)
                self._tags[name] = self._plot.tag(len(self.lines), colour, name)
            known = np.isfinite(values)
            self.lines[name].setData(ago_s[known], values[known])
            if known.any():
                self._tags[name].setPos(ago_s[known][-1], values[known][-1])
