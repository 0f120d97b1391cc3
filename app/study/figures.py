"""Figures 4 to 7 of Martin & Collins 2026, for whatever a study ran."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import TypeAlias

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.typing import ColorType

from app.study.runner import Group
from optimizers.arrays import Vector
from optimizers.study.comparison import RELIABLE, reference_of
from optimizers.study.metrics import MOMENTS

Colours: TypeAlias = dict[str, ColorType]
Panel: TypeAlias = Callable[[Axes, Group, Colours], None]

_COLUMNS = 4
_RAMPS = "viridis", "autumn", "cool", "copper"


def figures(groups: list[Group]) -> Iterator[tuple[str, Figure]]:
    """Each figure with its file's name."""
    yield "figure-4-sample-time", _figure(groups, [_sample_time])
    yield "figure-5-sorting", _figure(groups, [_sorting])
    yield "figure-6-cost", _figure(groups, [_cost])
    yield "figure-7-convergence", _figure(groups, [_reliability, _time_to, _cost_to])


def _figure(groups: list[Group], panels: Sequence[Panel]) -> Figure:
    """A column of panels for each landscape, and one legend."""
    colours, columns = _colours(groups), min(len(groups), _COLUMNS)
    rows = len(panels) * math.ceil(len(groups) / columns)
    height = max(2.9 * rows, 0.4 + 0.2 * len(colours))
    figure = Figure((3.6 * columns + 2.6, height), layout="constrained")
    for number, group in enumerate(groups):
        band, column = divmod(number, columns)
        for row, panel in enumerate(panels, band * len(panels)):
            axes = figure.add_subplot(rows, columns, row * columns + column + 1)
            axes.spines[["top", "right"]].set_visible(False)
            panel(axes, group, colours)
            if panel is panels[0]:
                axes.set_title(group.landscape.name)
    keys = [Patch(color=colour, label=label) for label, colour in colours.items()]
    figure.legend(handles=keys, loc="outside right upper", frameon=False, fontsize="small")
    return figure


def _colours(groups: list[Group]) -> Colours:
    """The reference is black. A method's static times share a ramp, from short to long."""
    colours: Colours = {reference_of(groups[0].arms).arm.label: "black"}
    methods: dict[str, dict[str, float]] = {}
    for arm in (runs.arm for group in groups for runs in group.arms):
        if arm.label not in colours:
            methods.setdefault(arm.method, {})[arm.label] = arm.sample_s or 0
    swept = [sorted(times, key=times.__getitem__) for times in methods.values() if len(times) > 1]
    single = [label for times in methods.values() if len(times) == 1 for label in times]
    colours |= {label: f"C{number}" for number, label in enumerate(single)}
    for number, labels in enumerate(swept):
        ramp = colormaps[_RAMPS[number % len(_RAMPS)]](np.linspace(0.1, 0.9, len(labels)))
        colours |= dict(zip(labels, map(tuple, ramp), strict=True))
    return colours


def _time_axis(axes: Axes, group: Group) -> Vector:
    axes.set_xlabel("Evaluations" if group.landscape.targets else "Minutes")
    axes.set_xlim(0, group.landscape.run_min)
    return MOMENTS * group.landscape.run_min


def _line(axes: Axes, x: Vector, y: Vector, colour: ColorType) -> None:
    leading = colour == "black"
    axes.plot(x, y, color=colour, linewidth=2 if leading else 1, zorder=3 if leading else 2)


def _sample_time(axes: Axes, group: Group, colours: Colours) -> None:
    minutes = _time_axis(axes, group)
    for runs in group.arms:
        mean, sd = runs.curve("sample_min")
        colour = colours[runs.arm.label]
        _line(axes, minutes, mean, colour)
        axes.fill_between(minutes, mean - sd, mean + sd, color=colour, alpha=0.15, linewidth=0)
    unit = "Evaluations per trial" if group.landscape.targets else "Sample time (min)"
    axes.set_ylabel(f"{unit}, mean ± SD")
    axes.set_ylim(bottom=0)


def _sorting(axes: Axes, group: Group, colours: Colours) -> None:
    minutes = _time_axis(axes, group)
    for runs in group.arms:
        colour = colours[runs.arm.label]
        _line(axes, minutes, runs.curve("sorting")[0], colour)
        overall = runs.overall("sorting")
        axes.plot(minutes[-1], overall, "<", color=colour, clip_on=False, zorder=4)
    axes.set_ylabel("Sorting accuracy (Spearman)")
    axes.set_ylim(min(0, axes.get_ylim()[0]), 1.02)


def _cost(axes: Axes, group: Group, colours: Colours) -> None:
    """On a log scale, where curves near the thresholds stay apart."""
    minutes, landscape = _time_axis(axes, group), group.landscape
    start = landscape.minimum + reference_of(group.arms).curve("excess")[0][0]
    scale = 1.0 if landscape.targets else start
    for runs in group.arms:
        cost = landscape.minimum + runs.curve("excess")[0]
        _line(axes, minutes, cost / scale, colours[runs.arm.label])
    for tolerance in landscape.tolerances:
        axes.axhline((landscape.minimum + tolerance) / scale, color="grey", linestyle="--")
    axes.set_yscale("log")
    if not landscape.targets:
        low, high = axes.get_ylim()
        axes.yaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_minor_formatter("{x:g}" if high < 10 * low else "")
    axes.set_ylabel("Mean regret" if landscape.targets else "True cost / cost at the start")


def _bars(axes: Axes, group: Group, colours: Colours, metric: str, relative: bool) -> None:
    """Fine on the left and coarse on the right. An unreliable arm's bar is hollow."""
    count = len(group.arms)
    for side, level in enumerate(("fine", "coarse")):
        key = f"{level}_{metric}"
        scale = (reference_of(group.arms).mean(key) or 1.0) if relative else 0.01
        for place, runs in enumerate(group.arms, side * (count + 1)):
            values, colour = runs.values(key) / scale, colours[runs.arm.label]
            axes.bar(
                place,
                values.mean(),
                yerr=values.std(ddof=1) if relative and len(values) > 1 else None,
                color=colour if runs.reliable or not relative else "white",
                edgecolor=colour,
                error_kw={"ecolor": "grey", "elinewidth": 0.7},
            )
    axes.set_xticks([(count - 1) / 2, (3 * count + 1) / 2], ["Fine", "Coarse"])
    axes.set_ylim(bottom=0)


def _reliability(axes: Axes, group: Group, colours: Colours) -> None:
    _bars(axes, group, colours, "reached", relative=False)
    axes.axhline(100 * RELIABLE, color="grey", linestyle="--")
    axes.set_ylabel("Runs that converge (%)")


def _time_to(axes: Axes, group: Group, colours: Colours) -> None:
    _bars(axes, group, colours, "min", relative=True)
    axes.set_ylabel("Time / reference's, ± SD")


def _cost_to(axes: Axes, group: Group, colours: Colours) -> None:
    _bars(axes, group, colours, "cost", relative=True)
    axes.set_ylabel("Cumulative cost / reference's, ± SD")
