"""One self-contained HTML page about a group, with its tidy table beside it."""

import math
from base64 import b64encode
from importlib.metadata import version
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from app.report import cohort_words
from app.report.figures import BLUE, INK, drawing, svg
from app.report.page import refuse_other_file, template
from app.wording import printable
from devices import InputError
from protocols.cohort.pooling import Group, Pooled
from protocols.cohort.table import write_table
from protocols.file.drafts import save_text

_MOST_NAMED = 40


def render_cohort_report(pooled: Pooled) -> str:
    return template("cohort.html").render(
        pooled=pooled,
        gathered=pooled.gathered,
        figures=[_figures(group) for group in pooled.groups],
        words=cohort_words,
        version=version("exoloop"),
    )


def write_cohort_report(pooled: Pooled, path: Path) -> Path:
    """Replaces an earlier report and table, and no other file. Returns the table's path."""
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path}: a report's name must end in .html.")
    refuse_other_file(path)
    write_table(pooled, table := path.with_suffix(".csv"))
    save_text(path, render_cohort_report(pooled), replace=True)
    return table


def _figures(group: Group) -> dict[str, str]:
    with drawing():
        drawn = {"people": _people(group), "optima": _optima(group)}
        if any(person.search for person in group.people):
            drawn["convergence"] = _convergence(group)
        return {name: b64encode(svg(figure)).decode() for name, figure in drawn.items()}


def _people(group: Group) -> Figure:
    figure = Figure((8, 2.8), layout="constrained")
    axes, mean, count = figure.subplots(), group.headline, len(group.people)
    own = [person.validation.headline for person in group.people if person.validation.headline]
    percents, halves = [c.percent for c in own], [c.high - c.percent for c in own]
    axes.errorbar(range(count), percents, halves, fmt="o", ms=5, lw=1, color=BLUE)
    place = count + count // 20
    axes.errorbar(place, mean.percent, mean.high - mean.percent, fmt="D", capsize=4, color=INK)
    axes.axhline(0, color="grey", lw=0.8)
    names = [printable(p.result.participant)[:16] for p in group.people] * (count <= _MOST_NAMED)
    upright = sum(map(len, names)) > 60
    axes.set_xticks([*range(len(names)), place], [*names, "Group"], rotation=90 * upright)
    axes.set(xlim=(-0.6, place + 0.6), ylabel=f"{group.likeness.basis.capitalize()} change (%)")
    return figure


def _optima(group: Group) -> Figure:
    parameters = group.people[0].result.protocol.parameters
    across = min(2, len(parameters))
    down = math.ceil(len(parameters) / across)
    figure = Figure((8, 0.2 + 0.95 * down), layout="constrained")
    for i, p in enumerate(parameters):
        axes, values = figure.add_subplot(down, across, i + 1), group.optima(p.name)
        heights = np.linspace(-0.6, 0.6, len(values) + 2)[1:-1]
        axes.plot(values, heights, "o", ms=5, color=BLUE, alpha=0.75)
        for bound in p.min, p.max:
            axes.axvline(bound, color="grey", lw=0.8)
        axes.axvline(p.start, color=INK, lw=1, ls=":")
        axes.set(ylim=(-1, 1), yticks=[])
        axes.set_title(printable(f"{p.name} ({p.unit})" if p.unit else p.name), fontsize=9)
        axes.spines["left"].set_visible(False)
    return figure


def _convergence(group: Group) -> Figure:
    figure = Figure((8, 2.6), layout="constrained")
    axes, searches = figure.subplots(), [person.search for person in group.people if person.search]
    minutes = np.linspace(0, max(search.measured_min for search in searches), 400)
    held = [s.distances[np.searchsorted(s.minutes, minutes, "right") - 1] for s in searches]
    for search, distances in zip(searches, held, strict=True):
        within = minutes <= search.measured_min
        axes.plot(minutes[within], 100 * distances[within], color=BLUE, lw=0.8, alpha=0.5)
    axes.plot(minutes, 100 * np.median(held, axis=0), color=INK, lw=2)
    axes.set(xlabel="Measured time (min)", ylabel="Distance (% of range)")
    axes.set_ylim(bottom=0)
    return figure
