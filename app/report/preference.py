"""The report's figure and sentences about the comparisons."""

import math
from collections.abc import Iterator

from matplotlib.figure import Figure

from app.wording import counted, printable
from protocols.analysis.blinding import blinds
from protocols.analysis.preference import course, preference
from protocols.record import Record
from protocols.record.events import Kind, Status


def preference_figure(record: Record, colour: str, ink: str) -> Figure:
    parameters, lines = record.protocol.parameters, course(record)
    across = min(4, len(parameters))
    down = math.ceil(len(parameters) / across)
    figure = Figure((8, 0.6 + 1.7 * down), layout="constrained")
    for i, p in enumerate(parameters):
        axes = figure.add_subplot(down, across, i + 1)
        along = {name: (numbers, settings[:, i]) for name, (numbers, settings) in lines.items()}
        axes.fill_between(*along["low"], along["high"][1], color=colour, alpha=0.2, lw=0)
        axes.plot(*along["won"], "o", ms=3, color=colour)
        axes.plot(*along["lost"], "o", ms=3, color=colour, mfc="none", mew=0.6)
        axes.plot(*along["best"], color=ink)
        margin = 0.06 * (p.max - p.min)
        axes.set(ylim=(p.min - margin, p.max + margin), ylabel=printable(p.unit))
        axes.set_title(p.name, fontsize=9)
    figure.supxlabel("Comparison", fontsize=9)
    return figure


def preference_methods(record: Record) -> Iterator[str]:
    if (found := preference(record)) is None or (phase := record.protocol.preference) is None:
        return
    rows = [r for r in record.conditions if (r.kind, r.status) == (Kind.PREFERENCE, Status.DONE)]
    yield (
        f"The preferred setting was estimated from {counted(found.comparisons, 'comparison')} of "
        f'two settings ({found.same} answered "same"), each felt for at least '
        f"{min(row.planned_s for row in rows):g} s. Pairs were chosen by a Bayesian ideal-point "
        f"model, with seed {record.protocol.optimizer.seed}."
    )
    if record.preference_ended:
        yield "The operator chose when to end the comparisons."
    elif not found.finished:
        yield "The comparisons stopped short of their planned number."
    if phase.starts_optimization and any(r.kind is Kind.OPTIMIZATION for r in record.conditions):
        yield "The optimization began at that setting."
    if wins := found.headline:
        plans = [record.protocol_at(r.start_s).phases[r.phase] for r in record.conditions]
        hidden = all(blinds(plan) for plan in plans if plan.kind == "preference-validation")
        is_double = hidden and not record.protocol.controller.set_by_hand
        yield (
            f"It was then compared {counted(wins.wins + wins.ties + wins.losses, 'time')} with "
            f"{' and '.join(each.opponent for each in found.validation)}, in seeded order and on "
            f"either side. The participant's screen{' and the operator’s' * is_double} did not say "
            "which was which. A tie counts as half a win, with a Clopper-Pearson interval."
        )
