"""What a percentage is relative to: one day's zero torque, net or gross, at one body mass."""

import copy
import math
from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise
from statistics import fmean, median

from protocols.file.tables import Participant
from protocols.record import Record
from protocols.record.events import Condition, Entry, Kind, Remark, RemarkKind, Status, Visit

# Net of a standing cost above this share of walking, a change and its error grow over fourfold.
_MOST_STANDING_SHARE = 0.75
# A heart rate or another signal may well be nearly as high while standing.
_MOST_SIGNAL_SHARE = 0.9
_LEAST_STANDING_W_KG = 0.5  # Half of lying at rest.
_NOT_TRUSTED = "so net costs are not to be trusted."


@dataclass(frozen=True)
class Standing:
    """One day's standing cost, NaN if unknown. With a `doubt`, it is never subtracted."""

    cost: float = math.nan
    variance: float = 0.0
    typed: bool = False
    doubt: str = ""

    @property
    def is_trusted(self) -> bool:
        return not (self.doubt or math.isnan(self.cost))

    @property
    def offset(self) -> float:
        """What percentages subtract."""
        return self.cost if self.is_trusted else 0.0

    @property
    def basis(self) -> str:
        return "net" if self.is_trusted else "gross"

    @property
    def why_gross(self) -> str:
        return "" if self.is_trusted else self.doubt or "no standing cost is known for that day"


class Baselines:
    """Each day's baselines, per kg of that day's last mass. What is unknown is NaN."""

    def __init__(self, record: Record) -> None:
        self._record = record
        self._is_metabolic = record.protocol.cost.signal == "metabolic"
        self._last_visits = {visit.day: visit for visit in record.visits}
        self._rows: dict[int, list[Condition]] = defaultdict(list)
        for row in record.conditions:
            if row.status is Status.MEASURED and math.isfinite(row.cost):
                self._rows[row.day].append(self.comparable(row))
        self.standing_on = cache(self._standing_on)
        self.zero_torque = cache(self._zero_torque)

    def comparable(self, row: Condition) -> Condition:
        """A mass changed within a day is a correction: the watts stay, and the divisor changes."""
        if not self._is_metabolic or len(self._record.visits) == 1:
            return row
        record = self._record
        last = self._last_visits[row.day]
        scale = _mass_kg(record, record.visit_at(row.start_s)) / _mass_kg(record, last)
        return replace(row, cost=scale * row.cost, cost_sd=scale * row.cost_sd)

    def standing(self, day: int) -> float:
        """The standing cost, where it can be trusted."""
        standing = self.standing_on(day)
        return standing.cost if standing.is_trusted else math.nan

    def net(self, row: Condition) -> float:
        return self.comparable(row).cost - self.standing(row.day)

    def percent_of_zero_torque(self, row: Condition) -> float:
        """The change from zero torque. `basis` says whether it is net or gross."""
        zero = self.zero_torque(row.day)
        base = zero - self.standing_on(row.day).offset
        if not base > 0 or not row.kind.is_walking:
            return math.nan
        return 100 * (self.comparable(row).cost - zero) / base

    def basis(self, row: Condition) -> str:
        """Of the row's percentage: "net" or "gross"; empty where it has none."""
        has_none = math.isnan(self.percent_of_zero_torque(row))
        return "" if has_none else self.standing_on(row.day).basis

    def _zero_torque(self, day: int) -> float:
        return fmean([r.cost for r in self._rows[day] if r.label == "zero-torque"] or [math.nan])

    def _standing_on(self, day: int) -> Standing:
        """A measured cost goes before a typed one. Once doubted, only a new one is believed."""
        record = self._record
        warned_s = max(
            (
                entry.time_s
                for entry in record.entries
                if _is_doubt(entry) and record.visit_at(entry.time_s).day == day
            ),
            default=-math.inf,
        )
        rows = [row for row in self._rows[day] if row.kind is Kind.STANDING]
        fresh = [row for row in rows if row.start_s >= warned_s]
        typed = _typed(record, day)
        if rows := fresh or rows:
            variance = sum(row.cost_sd**2 for row in rows if row.cost_sd > 0) / len(rows) ** 2
            standing, warned = Standing(fmean(row.cost for row in rows), variance), not fresh
        elif typed and typed.standing_w_kg:
            standing = Standing(typed.standing_w_kg, typed=True)
            warned = warned_s > 0 and record.protocol_at(warned_s).participant == typed
        else:
            return Standing()
        earlier = "the standing cost was doubted during the session" if warned else ""
        return replace(standing, doubt=self._doubt(standing.cost, day) or earlier)

    def _doubt(self, standing: float, day: int) -> str:
        units = self._record.protocol.cost.units
        if self._is_metabolic and standing < _LEAST_STANDING_W_KG:
            return f"standing cost only {standing:.2f} {units}, less than a body at rest"
        walked: dict[str, list[float]] = defaultdict(list)
        for row in self._rows[day]:
            if row.kind.is_walking:
                walked[row.label].append(row.cost)
        # A few short optimization conditions are too noisy to judge by, if anything else is known.
        searched = walked.pop("optimization", [])
        levels = {label: fmean(costs) for label, costs in walked.items()}
        if not levels and len(searched) < 3:
            return ""
        levels = levels or {"optimization": median(searched)}
        walking, least = levels.get("zero-torque", max(levels.values())), min(levels.values())
        share = _MOST_STANDING_SHARE if self._is_metabolic else _MOST_SIGNAL_SHARE
        if standing >= share * walking or standing >= least:
            level = walking if standing >= share * walking else least
            return (
                f"standing cost {'nearly as much as' if standing < level else 'no less than'} "
                f"walking ({standing:.2f} against {level:.2f} {units})"
            )
        return ""


def as_on_first_day(record: Record, row: Condition, cost: float) -> float:
    """What the optimizer is told: the cost, rid of a corrected mass and of the day's shift."""
    visit = record.visit_at(row.start_s)
    return cost * _mass_corrections(record, visit) - day_shift(record, row)


def day_shift(record: Record, row: Condition) -> float:
    """The change in the standing cost since the first day, as known when `row` began; else 0."""
    if not row.day:
        return 0.0
    past = record.until(row.start_s)
    if past.visits[-1].format == 1:
        shift = _released_standing(past, row.day) - _released_standing(past, 0)
    else:
        baselines, last_visits = Baselines(past), {visit.day: visit for visit in past.visits}
        today, first = (
            baselines.standing(day) * _mass_corrections(record, last_visits[day])
            for day in (row.day, 0)
        )
        shift = today - first
    return 0.0 if math.isnan(shift) else shift


def baseline_doubt(record: Record, row: Condition) -> str | None:
    """A warning, if this new baseline makes the standing cost implausible."""
    if (
        row.kind not in (Kind.STANDING, Kind.ZERO_TORQUE)
        or record.protocol.cost.signal != "metabolic"
    ):
        return None
    doubt = Baselines(record).standing_on(row.day).doubt
    return f"{doubt[0].upper()}{doubt[1:]}, {_NOT_TRUSTED}" if doubt else None


def without_lapsed_doubts(record: Record) -> Record:
    """A corrected record, less the warnings that its corrected costs would not have raised."""
    bare, kept = copy.copy(record), copy.copy(record)
    bare.entries = [entry for entry in record.entries if not _is_doubt(entry)]

    def holds(time_s: float) -> bool:
        return bool(Baselines(bare.until(time_s)).standing_on(record.visit_at(time_s).day).doubt)

    kept.entries = [e for e in record.entries if not _is_doubt(e) or holds(e.time_s)]
    return kept


def _is_doubt(entry: Entry) -> bool:
    return (
        isinstance(entry, Remark)
        and entry.kind is RemarkKind.WARNING
        and entry.text.endswith(_NOT_TRUSTED)
    )


def _mass_kg(record: Record, visit: Visit) -> float:
    return record.protocol_of(visit).participant.mass_kg


def _mass_corrections(record: Record, visit: Visit) -> float:
    """What undoes each change of mass within a day since the optimizer was first told a cost."""
    if visit.format == 1 or record.protocol.cost.signal != "metabolic":
        return 1.0
    told = (
        r for r in record.conditions if (r.kind, r.status) == (Kind.OPTIMIZATION, Status.MEASURED)
    )
    since_s = next((row.start_s for row in told), math.inf)
    return math.prod(
        _mass_kg(record, after) / _mass_kg(record, before)
        for before, after in pairwise(record.visits)
        if before.day == after.day and after.format > 1 and since_s < after.time_s <= visit.time_s
    )


def _released_standing(record: Record, day: int) -> float:
    """Format 1 took the standing cost as logged, doubted or not."""
    measured = [
        row.cost
        for row in record.conditions
        if (row.label, row.day, row.status) == ("standing", day, Status.MEASURED)
    ]
    typed = _typed(record, day)
    return fmean(measured or [(typed and typed.standing_w_kg) or math.nan])


def _typed(record: Record, day: int) -> Participant | None:
    """The participant as last typed on that day with a standing cost."""
    protocols = [record.protocol_of(visit) for visit in record.visits if visit.day == day]
    people = [p.participant for p in protocols if p.cost.signal == "metabolic"]
    return next((person for person in reversed(people) if person.standing_w_kg), None)
