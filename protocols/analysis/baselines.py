"""Each day's standing and zero-torque costs, and other costs seen against them."""

import math
from collections import defaultdict
from statistics import fmean

from protocols.record import Record
from protocols.record.events import Condition, Status


class Baselines:
    """A measured standing cost goes before a typed one. What is unknown is NaN."""

    def __init__(self, record: Record) -> None:
        self._typed: dict[int, float] = {}
        for visit in record.visits:
            protocol = record.protocol_of(visit)
            if protocol.participant.standing_w_kg and protocol.cost.signal == "metabolic":
                self._typed[visit.day] = protocol.participant.standing_w_kg
        self._costs: dict[tuple[str, int], list[float]] = defaultdict(list)
        for row in record.conditions:
            if row.status is Status.MEASURED and row.kind != "optimization":
                self._costs[row.label, row.day].append(row.cost)

    def standing(self, day: int) -> float:
        return fmean(self._costs.get(("standing", day)) or [self._typed.get(day, math.nan)])

    def zero_torque(self, day: int) -> float:
        return fmean(self._costs.get(("zero-torque", day)) or [math.nan])

    def offset(self, day: int) -> float:
        """What percentages subtract: the standing cost, where it is known and below walking."""
        standing = self.standing(day)
        return 0.0 if math.isnan(standing) or standing >= self.zero_torque(day) else standing

    def net(self, row: Condition) -> float:
        return row.cost - self.standing(row.day)

    def percent_of_zero_torque(self, row: Condition) -> float:
        """The change from zero torque, net of standing where that is known."""
        zero = self.zero_torque(row.day)
        base = zero - self.offset(row.day)
        return 100 * (row.cost - zero) / base if base > 0 and row.kind != "standing" else math.nan


def as_on_first_day(record: Record, row: Condition, cost: float) -> float:
    """On a later day, take out the change in the standing cost since the first."""
    if not row.day:
        return cost
    baselines = Baselines(record.until(row.start_s))
    shift = baselines.standing(row.day) - baselines.standing(0)
    return cost if math.isnan(shift) else cost - shift


def baseline_doubt(record: Record, row: Condition) -> str | None:
    """A warning, if this new baseline makes standing cost as much as walking."""
    if row.kind in ("standing", "zero-torque") and record.protocol.cost.signal == "metabolic":
        baselines = Baselines(record)
        if baselines.standing(row.day) >= baselines.zero_torque(row.day):
            return "Standing cost as much as walking, so net costs are not to be trusted."
    return None
