"""A study's main numbers as tables for people, in the terminal and in Markdown."""

import math
from dataclasses import dataclass

from rich import box
from rich.containers import Renderables
from rich.table import Table as RichTable
from rich.text import Text

from app.study import sheets
from app.study.runner import Group
from optimizers.study import comparison
from optimizers.study.metrics import MOMENTS

_METRIC_NAMES = {"reached": "Reliability", "min": "Time", "cost": "Total cost"}


@dataclass(frozen=True)
class Table:
    title: str
    headings: list[str]
    rows: list[list[str]]

    def markdown(self) -> str:
        lines = [self.headings, ["---"] * len(self.headings), *self.rows]
        return f"## {self.title}\n\n" + "".join(f"| {' | '.join(line)} |\n" for line in lines)

    def __rich__(self) -> Renderables:
        table = RichTable(box=box.SIMPLE_HEAD, show_edge=False, padding=(0, 1, 0, 0))
        for heading in self.headings:
            table.add_column(heading, overflow="fold")
        for row in self.rows:
            table.add_row(*map(Text, row))
        return Renderables([Text(self.title, "bold"), table])


def tables(group: Group) -> list[Table]:
    if group.landscape.level:  # Most people start within 5% of their minimum.
        return [_gains(group)]
    first = _evaluations(group) if group.landscape.targets else _minutes(group)
    return [first, _changes(group)] if comparison.rivals(group.arms) else [first]


def _gains(group: Group) -> Table:
    shown = [len(MOMENTS) // 4, len(MOMENTS) // 2, len(MOMENTS) - 1]
    minutes = [f"{MOMENTS[i] * group.landscape.run_min:.4g} min" for i in shown]
    rows = []
    for runs in group.arms:
        won, worse = sheets.gains(group, runs)
        cells = [*won[shown], *worse[shown[1:]]]
        rows.append([runs.arm.label, *(_number(".0%", share) for share in cells)])
    headings = [*(f"Gain won, {m}" for m in minutes), *(f"Worse off, {m}" for m in minutes[1:])]
    return Table(_title(group, "minutes"), ["Strategy", *headings], rows)


def _minutes(group: Group) -> Table:
    headings = ["Strategy", "Reach 5%", "Minutes to 5%", "Reach 20%", "Minutes to 20%", "Sorting"]
    rows = []
    for label, row in _summaries(group):
        cells = [label]
        for level in "fine", "coarse":
            minutes = (row[f"{level}_min{end}"] for end in ("", "_low", "_high"))
            cells += [f"{row[f'{level}_reached']:.0%}", _ranged(".0f", *minutes)]
        rows.append([*cells, _number(".2f", row["sorting"])])
    return Table(_title(group, "minutes"), headings, rows)


def _evaluations(group: Group) -> Table:
    """Without noise a test function is judged by its target; with noise, by the regret left."""
    landscape = group.landscape
    if landscape.noiseless:
        target = f"{landscape.tolerances[1]:g}"
        columns = {
            f"Reach {target}": ("fine_reached", ".0%"),
            "Median evaluations": ("fine_min_median", ".0f"),
            "Rate": ("convergence_rate", ".3g"),
        }
    else:
        columns = {
            "Final regret": ("final_excess", ".3g"),
            "Fitted slope": ("regret_slope", ".2f"),
            "log(regret/d) / log(n)": ("regret_exponent", ".2f"),
        }
    rows = [
        [label, *(_number(style, row[key]) for key, style in columns.values())]
        for label, row in _summaries(group)
    ]
    return Table(_title(group, "evaluations"), ["Strategy", *columns], rows)


def _changes(group: Group) -> Table:
    reference = comparison.reference_of(group.arms)
    rows = []
    for runs in comparison.rivals(group.arms):
        for metric, name in _METRIC_NAMES.items():
            cells = [runs.arm.label, name]
            for level in "fine", "coarse":
                own, theirs = (each.values(f"{level}_{metric}") for each in (reference, runs))
                change = comparison.change(own, theirs)
                p = "<0.001" if change.p < 0.001 else _number(".3f", change.p)
                cells += [_ranged("+.0%", change.share, change.low, change.high), p]
            rows.append(cells)
    title = f"{group.landscape.name}: change on switching to {reference.arm.label}"
    return Table(title, ["From", "In", "Fine", "p", "Coarse", "p"], rows)


def _summaries(group: Group) -> list[tuple[str, dict[str, float]]]:
    """Each arm's label and numbers. The best of several static times has a star."""
    methods = [runs.arm.method for runs in group.arms]
    return [
        (
            runs.arm.label + " *" * (row["best_of_method"] == 1 < methods.count(runs.arm.method)),
            {key: value for key, value in row.items() if not isinstance(value, str)},
        )
        for runs, row in zip(group.arms, sheets.summary(group), strict=True)
    ]


def _title(group: Group, unit: str) -> str:
    landscape = group.landscape
    return f"{landscape.name}: {len(group.seeds)} runs of {landscape.run_min:.10g} {unit}"


def _number(style: str, value: float) -> str:
    return format(value, style) if math.isfinite(value) else "-"


def _ranged(style: str, value: float, low: float, high: float) -> str:
    spread = f" [{low:{style}}, {high:{style}}]" if math.isfinite(low + high) else ""
    return _number(style, value) + spread
