"""A participant's own tau, from one day's breaths, and that day's validation costs with it."""

import copy
import math
from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np

from protocols.estimation.costs import Estimator
from protocols.estimation.lag import bouts_of, profile
from protocols.record import Record
from protocols.record.events import Condition, Kind, Status

# Logarithms of tau over the protocol's `tau_s`: the values tried, and the prior's SD. People differ
# by about 0.33 (Slade et al. 2021); a prior that narrow would hold the slow and the quick back.
_LOG_RATIOS = np.linspace(-1.5, 1.5, 61)
_PRIOR_SD = 0.8


@dataclass(frozen=True)
class Tau:
    """The fitted time constant, with its 95% interval."""

    seconds: float
    low: float
    high: float

    def __str__(self) -> str:
        return f"{self.seconds:.0f} s (95% interval {self.low:.0f} to {self.high:.0f} s)"


@dataclass(frozen=True)
class Refit:
    """The record with its standing and validation costs at `tau`, and one SD to either side."""

    tau: Tau | None
    record: Record
    quicker: Record
    slower: Record


# For each of three taus, by a condition's index: its cost and SD.
_Costs = list[dict[int, tuple[float, float]]]
_latest: WeakKeyDictionary[Record, tuple[list[Condition], tuple[Tau, _Costs] | None]]
_latest = WeakKeyDictionary()


def refit(record: Record, day: int) -> Refit:
    """The logged costs stand where there are no breaths, or the estimator takes no tau."""
    rows = [
        row
        for row in record.conditions
        # What the participant does in a rest, and when, is not known.
        if row.day == day and row.status in (Status.MEASURED, Status.DONE) and row.kind != Kind.REST
    ]
    # A live window asks on every frame, and the answer changes only when a condition ends.
    known = _latest.get(record)
    if known is None or known[0] != rows:
        known = _latest[record] = rows, _fit(record, rows)
    if known[1] is None:
        return Refit(None, record, record, record)
    tau, costs = known[1]
    return Refit(tau, *(_with_costs(record, each) for each in costs))


def _fit(record: Record, rows: list[Condition]) -> tuple[Tau, _Costs] | None:
    estimator = Estimator.of(record.protocol)
    bouts = bouts_of(record, rows, estimator.window_s)
    uses_tau = estimator.kind != "mean" and record.protocol.cost.signal != "rating"
    if not uses_tau or not any(bout.is_usable for bout in bouts):
        return None
    found = profile(bouts, estimator.tau_s * np.exp(_LOG_RATIOS))
    weights = np.exp(-(found.misfit + (_LOG_RATIOS / _PRIOR_SD) ** 2) / 2)
    centre = float(np.average(_LOG_RATIOS, weights=weights))
    sd = math.sqrt(np.average((_LOG_RATIOS - centre) ** 2, weights=weights))

    costs: _Costs = [{}, {}, {}]
    for row, levels in zip(rows, found.levels.T, strict=True):
        if row.kind not in (Kind.STANDING, Kind.VALIDATION) or not math.isfinite(row.cost):
            continue
        before = estimator.alone(record, row)
        for each, log_ratio in zip(costs, (centre, centre - sd, centre + sd), strict=True):
            other = replace(estimator, tau_s=estimator.tau_s * math.exp(log_ratio))
            if estimator.kind == "joint" and np.isfinite(levels).all():
                # Logged joint costs are drawn toward each other, which would shrink the benefit.
                each[row.index] = float(np.interp(log_ratio, _LOG_RATIOS, levels)), row.cost_sd
            elif before and (after := other.alone(record, row)):
                each[row.index] = row.cost + after.cost - before.cost, after.sd
    return Tau(*(estimator.tau_s * math.exp(centre + z * sd) for z in (0, -1.96, 1.96))), costs


def _with_costs(record: Record, costs: dict[int, tuple[float, float]]) -> Record:
    changed = copy.copy(record)
    changed.conditions = list(record.conditions)
    for index, (cost, sd) in costs.items():
        changed.conditions[index] = replace(record.conditions[index], cost=cost, cost_sd=sd)
    return changed
