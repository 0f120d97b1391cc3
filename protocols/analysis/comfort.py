"""Comfort beside cost: each rated setting, and those that no other beats on both."""

from dataclasses import dataclass, replace
from statistics import fmean

from protocols.analysis.baselines import as_on_first_day
from protocols.record import Record
from protocols.record.events import Condition


@dataclass(frozen=True)
class RatedSetting:
    """The means over its rated `conditions`. Costs are gross, and as on the first day."""

    parameters: tuple[float, ...] | None
    conditions: list[int]
    cost: float
    comfort: float
    unbeaten: bool = False


def rated_settings(record: Record) -> list[RatedSetting]:
    """From the best cost to the worst. Zero torque is listed, but does not compete."""
    groups: list[list[Condition]] = []
    for row in record.conditions:
        if row.index in record.comfort:
            same = (g for g in groups if record.is_same(g[0].parameters, row.parameters))
            if (group := next(same, None)) is None:
                groups.append(group := [])
            group.append(row)
    settings = [
        RatedSetting(
            rows[0].parameters,
            [row.index for row in rows],
            fmean(as_on_first_day(record, row, row.cost) for row in rows),
            fmean(record.comfort[row.index] for row in rows),
        )
        for rows in groups
    ]
    sign = record.protocol.cost.sign
    rivals = [s for s in settings if s.parameters and not record.is_rejected(s.parameters)]

    def beats(a: RatedSetting, b: RatedSetting) -> bool:
        gains = sign * (b.cost - a.cost), a.comfort - b.comfort
        return min(gains) >= 0 < max(gains)

    return [
        replace(s, unbeaten=s in rivals and not any(beats(rival, s) for rival in rivals))
        for s in sorted(settings, key=lambda s: sign * s.cost)
    ]
