"""The plots that an operator watches: breaths, costs, sample times and the torque profile."""

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from app.gui import theme
from app.gui.dashboard.frame import Frame
from app.gui.dashboard.plot import DASHED, Plot
from app.wording import condition_name, cost_text, torque_label
from protocols.analysis.baselines import Baselines
from protocols.estimation.costs import Estimator
from protocols.estimation.fits import response
from protocols.file.protocol import Protocol
from protocols.file.torque import STRIDE, drawable_profiles, torque_curve
from protocols.record.events import Condition, Kind, Status

RECENT_S = 600
_MOST_DOTS = 1500
_FIT_AFTER_S = 20


class BreathsPlot(Plot):
    """The last ten minutes, or one chosen condition, with each fit and boundary."""

    def __init__(self, protocol: Protocol) -> None:
        signal = protocol.cost.signal
        self._name = "Breaths" if signal in ("metabolic", "rating") else "Readings"
        units = "W/kg" if signal == "rating" else protocol.cost.units
        super().__init__(self._name, "Session time (min)", units)
        self.used = self.dots(theme.BLUE, 6, name="used")
        self._unused = self.dots(theme.RED, 9, "x", name="not used")
        self.fits = self.line(theme.ORANGE, name="fit")
        self._edges = self.line(theme.GREY, 1, connect="pairs", name="new condition")
        self._drawn: object = None

    def draw(self, frame: Frame, chosen: Condition | None = None) -> None:
        record = frame.record
        if chosen is None:
            # Whole minutes, so that the axis stands still between breaths.
            end_s = max(60 * math.ceil(frame.now_s / 60), record.visits[-1].time_s + RECENT_S)
            start_s = end_s - RECENT_S
        else:
            end_s = chosen.start_s + chosen.planned_s if chosen.is_open else chosen.end_s
            start_s, end_s = chosen.start_s - 15, end_s + 15
            hidden = frame.hides(chosen)
            result = "" if hidden else cost_text(chosen.cost, chosen.cost_sd)
            name = condition_name(chosen, hidden)
            self.retitle(f"Condition {chosen.index + 1}, {name}: {result or chosen.status}")
        if (key := (len(record.breaths), start_s, end_s, frame.progress)) == self._drawn:
            return
        self._drawn = key
        breaths = record.breaths_between(start_s, end_s)
        breaths = breaths[:: 1 + len(breaths) // _MOST_DOTS]
        breaths = breaths[np.isfinite(breaths["value"])]
        good, bad = breaths[breaths["used"]], breaths[~breaths["used"]]
        low, high = _range(good["value"] if len(good) else bad["value"])
        self.used.setData(good["time_s"] / 60, good["value"])
        self._unused.setData(bad["time_s"] / 60, np.clip(bad["value"], low, high))
        first = max(0, bisect_left(record.conditions, start_s, key=lambda row: row.start_s) - 1)
        rows = [row for row in record.conditions[first:] if row.start_s < end_s]
        times = [t / 60 for row in rows for t in (row.start_s, row.end_s) if not math.isnan(t)]
        self._edges.setData(np.repeat(times, 2), np.tile([low, high], len(times)))
        curves = [self._fit(frame, row) for row in rows if not frame.hides(row)]
        self.fits.setData(*np.hstack([np.empty((2, 0)), *curves]))
        self.setRange(xRange=(start_s / 60, end_s / 60), yRange=(low, high), padding=0.02)

    def _fit(self, frame: Frame, row: Condition) -> np.ndarray:
        record = frame.record
        estimator, end_s = Estimator.of(record.protocol), row.end_s
        growing = row.status is Status.MEASURING and record.time_s - row.start_s > _FIT_AFTER_S
        if growing and (so_far := estimator.alone(record, row)):
            row, end_s = replace(row, cost=so_far.cost, initial=so_far.initial), record.time_s
        if math.isnan(row.initial + row.cost):
            return np.empty((2, 0))
        elapsed_s = np.append(np.linspace(0, end_s - row.start_s, 24), np.nan)
        curve = response(elapsed_s, row.initial, row.cost, estimator.tau_s)
        return np.array([(row.start_s + elapsed_s) / 60, curve])


def _range(values: np.ndarray) -> tuple[float, float]:
    """Round numbers that hold the values and zero."""
    low, high = float(values.min(initial=0)), float(values.max(initial=0))
    if low == high:
        return 0.0, 6.0
    step = 10 ** math.floor(math.log10((high - low) / 2))
    return step * math.floor(low / step), step * math.ceil(high / step)


class ByCondition(Plot):
    """Against the condition's number, in whole numbers."""

    def __init__(self, title: str, y: str, x: str = "Condition", size: int = 14) -> None:
        super().__init__(title, x, y, size)

    def span(self, count: int) -> None:
        self.setXRange(0, max(10, 5 * math.ceil((count + 1) / 5)), padding=0.01)


def numbers(rows: Sequence[Condition]) -> np.ndarray:
    return np.array([row.index + 1.0 for row in rows])


class CostsPlot(ByCondition):
    def __init__(self, protocol: Protocol, choose: Callable[[int], None]) -> None:
        super().__init__("Cost ± SD", protocol.cost.units)
        self.bars = self.line(theme.GREY, 1, connect="pairs")
        self.points = {
            "baseline": self.dots(theme.GREY, 9, "s", name="baseline"),
            "optimization": self.dots(theme.BLUE, name="optimization"),
            "validation": self.dots(theme.GREEN, 11, "t1", name="validation"),
        }
        self._zero = self.line(theme.GREY, 1, DASHED, name="zero torque")

        def clicked(_item: Any, points: Any, _event: Any) -> None:
            choose(round(points[0].pos().x()) - 1)

        for item in self.points.values():
            item.sigClicked.connect(clicked)

    def draw(self, frame: Frame) -> None:
        record = frame.record
        rows = [row for row in frame.shown_conditions if row.status is Status.MEASURED]
        x, costs = numbers(rows), np.array([row.cost for row in rows])
        sds = np.nan_to_num([row.cost_sd for row in rows])
        kinds = np.array([row.kind if row.kind in self.points else "baseline" for row in rows], str)
        for kind, item in self.points.items():
            item.setData(x[kinds == kind], costs[kinds == kind])
        self.bars.setData(np.repeat(x, 2), np.column_stack([costs - sds, costs + sds]).ravel())
        zero = math.nan if frame.blinded else Baselines(record).zero_torque(record.visits[-1].day)
        ends = [] if math.isnan(zero) else [0, len(record.conditions) + 1]
        self._zero.setData(np.array(ends, float), np.full(len(ends), zero))
        self.span(len(record.conditions))


class TimesPlot(ByCondition):
    def __init__(self) -> None:
        super().__init__("Sample time", "min")
        self.points = self.dots(theme.BLUE, name="as planned")

    def draw(self, frame: Frame) -> None:
        rows = [row for row in frame.record.conditions if row.kind is Kind.OPTIMIZATION]
        rows = [row for row in rows if row.is_open or row.status is Status.MEASURED]
        minutes = np.array([row.planned_s / 60 for row in rows])
        self.points.setData(numbers(rows), minutes)
        self.setYRange(0, math.ceil(minutes.max(initial=1)), padding=0.05)
        self.span(len(frame.record.conditions))


class TorquePlot(Plot):
    def __init__(self, protocol: Protocol, live: bool = True) -> None:
        super().__init__("Torque", "Stride (%)", torque_label(protocol))
        self._protocol, self._profiles = protocol, drawable_profiles(protocol)
        count = len(self._profiles)
        colours = [theme.SERIES[i % len(theme.SERIES)] for i in range(count)]
        self._best = [self.line(colour, 2, DASHED) for colour in colours]
        for item in self._best:
            item.setVisible(live)
        self.applied = [self.line(colour) for colour in colours]
        peaks = np.concatenate([[0.0], *self._curves([p.max for p in protocol.parameters])])
        self.setXRange(-2, 106, padding=0)
        self.setYRange(peaks.min(), peaks.max() or 1, padding=0.03 if count == 1 else 0.1)
        self.getAxis("bottom").setTicks([[(x, str(x)) for x in (0, 50, 100)]])
        ink = theme.BLUE if count == 1 else theme.GREY
        self.explain("now" if live else "at the start", "──", ink)
        self.explain("best" * live, "– –", ink)
        named = enumerate(self._profiles if count > 1 else [])
        self._tags = [self.tag(i + 1, colours[i], profile.name) for i, profile in named]
        self._drawn: object = None

    def show_values(self, applied: Sequence[float] | None, best: Sequence[float] | None) -> None:
        if (applied, best) != self._drawn:
            self._drawn = applied, best
            for items, values in (self.applied, applied), (self._best, best):
                for item, curve in zip(items, self._curves(values), strict=True):
                    item.setData(100 * STRIDE, curve)
            for tag, curve in zip(self._tags, self._curves(applied or best), strict=False):
                tag.setPos(100 * STRIDE[peak := abs(curve).argmax()], curve[peak])

    def _curves(self, values: Sequence[float] | None) -> list[np.ndarray]:
        if values is None:
            return [0 * STRIDE for _ in self._profiles]
        return [torque_curve(self._protocol, profile, values) for profile in self._profiles]
