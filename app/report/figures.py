"""The report's plots, as SVG."""

import contextlib
import io
import math
import warnings
from collections.abc import Iterator

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from app.report.preference import preference_figure
from app.wording import printable, torque_label
from protocols.analysis.comfort import RatedSetting, rated_settings
from protocols.analysis.preference import preference
from protocols.analysis.series import Series, optimization_series
from protocols.analysis.validation import Validation, validate
from protocols.file.torque import STRIDE, drawable_profiles, torque_curve
from protocols.record import Record

BLUE, INK, _RED = "#2f7fc9", "#1b2733", "#c9372c"
_STYLE = {
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "text.parse_math": False,  # A unit may hold a dollar sign.
    "svg.hashsalt": "exoloop",
}
_MINUTES = "Measured time (min)"


@contextlib.contextmanager
def drawing() -> Iterator[None]:
    with rc_context(_STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def figures(record: Record) -> dict[str, bytes]:
    series, validation = optimization_series(record), validate(record)
    with drawing():
        drawn: dict[str, Figure] = {}
        if len(series.minutes):
            drawn |= {"course": _course(record, series), "parameters": _parameters(record, series)}
        if validation:
            drawn["validation"] = _validation(validation)
        if preference(record):
            drawn["preference"] = preference_figure(record, BLUE, INK)
        if rated := rated_settings(record):
            drawn["comfort"] = _comfort(record, rated)
        if drawable_profiles(record.protocol):
            drawn["torque"] = _torque(record)
        return {name: svg(figure) for name, figure in drawn.items()}


def svg(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="svg", metadata={"Date": None, "Creator": None})
    return buffer.getvalue()


def _course(record: Record, series: Series) -> Figure:
    figure = Figure((8, 2.8), layout="constrained")
    costs, times = figure.subplots(1, 2, width_ratios=[3, 2])
    costs.errorbar(series.minutes, series.cost, series.sd, fmt="o", ms=3.5, lw=0.8, color=BLUE)
    costs.set(xlabel=_MINUTES, ylabel=printable(f"Gross cost ({record.protocol.cost.units})"))
    times.plot(series.minutes, series.planned_s / 60, "o", ms=3.5, color=BLUE)
    times.set(xlabel=_MINUTES, ylabel="Sample time (min)", ylim=(0, series.planned_s.max() / 55))
    return figure


def _parameters(record: Record, series: Series) -> Figure:
    parameters = record.protocol.parameters
    across = min(4, len(parameters))
    down = math.ceil(len(parameters) / across)
    figure = Figure((8, 0.6 + 1.7 * down), layout="constrained")
    for i, p in enumerate(parameters):
        axes = figure.add_subplot(down, across, i + 1)
        values, rejected = series.parameters[:, i], series.rejected
        axes.plot(series.minutes[~rejected], values[~rejected], "o", ms=3, color=BLUE, alpha=0.7)
        axes.plot(series.minutes[rejected], values[rejected], "x", color=_RED)
        axes.plot(series.mean_minutes, series.means[:, i], "o-", ms=5, color=INK, mfc="white")
        margin = 0.06 * (p.max - p.min)
        axes.set(ylim=(p.min - margin, p.max + margin), ylabel=printable(p.unit))
        axes.set_title(p.name, fontsize=9)
    figure.supxlabel(_MINUTES, fontsize=9)
    return figure


def _validation(validation: Validation) -> Figure:
    figure = Figure((8, 2.4), layout="constrained")
    axes, contrasts = figure.subplots(), validation.contrasts
    percents, halves = [c.percent for c in contrasts], [c.high - c.percent for c in contrasts]
    places = np.arange(len(contrasts))
    axes.errorbar(places, percents, halves, fmt="o", ms=7, capsize=4, color=INK, mfc="white")
    axes.axhline(0, color="grey", lw=0.8)
    axes.set_xticks(places, [c.label for c in contrasts], rotation=90 * (len(contrasts) > 8))
    axes.set(
        xlim=(-0.5, len(contrasts) - 0.5),
        ylabel=f"{'Net' if validation.net else 'Gross'} change (%)",
    )
    return figure


def _comfort(record: Record, rated: list[RatedSetting]) -> Figure:
    figure = Figure((8, 3.2), layout="constrained")
    axes, best = figure.subplots(), record.protocol.comfort.best
    marks = [
        ("Other settings", "o", BLUE, [s for s in rated if s.parameters and not s.unbeaten]),
        ("Unbeaten", "D-", _RED, [s for s in rated if s.unbeaten]),
        ("Zero torque", "s", INK, [s for s in rated if not s.parameters]),
    ]
    for name, style, colour, settings in marks:
        if settings:
            comforts, costs = [s.comfort for s in settings], [s.cost for s in settings]
            axes.plot(comforts, costs, style, ms=5, lw=0.8, color=colour, label=name)
    for s in marks[1][-1]:
        number = str(s.conditions[0] + 1)
        axes.annotate(number, (s.comfort, s.cost), (5, -9), textcoords="offset points")
    axes.set(xlabel=f"Comfort (0 worst, {best} best)", xlim=(-0.04 * best, 1.06 * best))
    axes.set_ylabel(printable(f"Gross cost ({record.protocol.cost.units})"))
    figure.legend(frameon=False, loc="outside right upper")
    return figure


def _torque(record: Record) -> Figure:
    figure = Figure((8, 2.2), layout="constrained")
    axes: Axes = figure.subplots()
    protocol = record.protocol
    lines, profiles = [], drawable_profiles(protocol)
    for i, profile in enumerate(profiles):
        start, best = (
            torque_curve(protocol, profile, x) for x in (protocol.start, record.recommendation)
        )
        axes.plot(100 * STRIDE, start, ":", color=f"C{i}")
        lines += axes.plot(100 * STRIDE, best, color=f"C{i}")
    axes.set(xlabel="Stride (%)", ylabel=torque_label(protocol), xlim=(0, 100))
    figure.legend(
        lines, [printable(p.name) for p in profiles], frameon=False, loc="outside right upper"
    )
    return figure
