"""The answer to a lab's question: how many minutes, and with which strategy?"""

import math

import numpy as np

from app.study.runner import Group
from app.study.sheets import gains
from app.study.tables import Table
from optimizers.study import comparison
from optimizers.study.comparison import RELIABLE, Runs
from optimizers.study.metrics import MOMENTS

_SIGNIFICANT = 0.05
_FEWEST_RUNS = 10


def needs(group: Group, budget_min: float | None) -> Table:
    """Each method at its best time, quickest first."""
    landscape = group.landscape
    minutes = MOMENTS * landscape.run_min
    moment = np.flatnonzero(minutes <= (budget_min or math.inf) + 1e-6)[-1]
    if landscape.level:
        return _gain_by(group, int(moment))
    headings = ["Strategy", "Half need", "Nine in ten need", f"Excess at {minutes[moment]:.4g} min"]
    rows = [
        [
            runs.arm.label,
            *(_minutes(runs.minutes_for(share), landscape.run_min) for share in (0.5, RELIABLE)),
            f"{runs.curve('excess')[0][moment] / landscape.minimum:.1%}",
        ]
        for runs in _ranked(group)
    ]
    return Table("Walking needed to stay within 5% of the least cost", headings, rows)


def advice(group: Group) -> str:
    first, *others = _ranked(group)
    length = group.landscape.run_min
    if len(group.seeds) < _FEWEST_RUNS:
        return f"These are too few runs to plan on. Give --runs {_FEWEST_RUNS} or more."
    if group.landscape.level:
        return _advice_on_people(group)
    if not first.reliable:
        return (
            f"No strategy brought nine runs in ten within 5% in {length:g} minutes. The best was "
            f"{first.arm.label}, with {first.mean('fine_reached'):.0%}. Try more --minutes."
        )
    answer = (
        f"With {first.arm.label}, plan for {_minutes(first.minutes_for(RELIABLE), length)} of "
        "measured walking: nine runs in ten needed no more. Baselines, rests and validation come "
        "on top."
    )
    if not others:
        return answer
    second = others[0].arm.label
    lead = comparison.change(first.values("fine_min"), others[0].values("fine_min"))
    if lead.p < _SIGNIFICANT and lead.share < 0:
        return f"{answer} On average it was quicker than the next, {second} (p = {lead.p:.1g})."
    return f"{answer} These runs do not show that it is quicker than {second}."


def _gain_by(group: Group, moment: int) -> Table:
    rows = [
        [runs.arm.label, *(f"{shares[moment]:.0%}" for shares in gains(group, runs))]
        for runs in _by_regret(group, moment)
    ]
    minutes = MOMENTS[moment] * group.landscape.run_min
    title = f"What {minutes:.4g} min of measured walking bring"
    return Table(title, ["Strategy", "Gain won", "Worse off"], rows)


def _advice_on_people(group: Group) -> str:
    first, *others = _by_regret(group, -1)
    won, length = gains(group, first)[0], group.landscape.run_min
    half = np.append(MOMENTS * length, math.inf)[np.argmax(np.append(won >= 0.5, True))]
    answer = (
        f"With {first.arm.label}, half of the possible gain took {_minutes(half, length)} of "
        f"measured walking, and {length:g} min won {won[-1]:.0%}. Baselines, rests and validation "
        "come on top."
    )
    if not others:
        return answer
    second = others[0].arm.label
    lead = comparison.change(*(runs.values("excess")[:, -1] for runs in (first, others[0])))
    if lead.p < _SIGNIFICANT:
        return f"{answer} It won more than the next, {second} (p = {lead.p:.1g})."
    return f"{answer} These runs do not show that it wins more than {second}."


def _by_regret(group: Group, moment: int) -> list[Runs]:
    return sorted(group.arms, key=lambda runs: runs.curve("excess")[0][moment])


def _ranked(group: Group) -> list[Runs]:
    """Reliable methods by their mean time, then the others by their reliability."""
    return sorted(
        comparison.best_static(group.arms),
        key=lambda runs: (-min(runs.mean("fine_reached"), RELIABLE), runs.mean("fine_min")),
    )


def _minutes(minutes: float, length: float) -> str:
    return f"{math.ceil(minutes - 1e-6)} min" if math.isfinite(minutes) else f"over {length:g} min"
