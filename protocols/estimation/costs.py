"""A finished condition's cost, by the protocol's estimator. Live runs and checks share it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from protocols.estimation import joint
from protocols.estimation.fits import Estimate, first_order, mean
from protocols.file.protocol import Protocol
from protocols.record import Record
from protocols.record.events import Condition, Kind, Revision, Status

# Breaths that cover less than this share of a condition say too little about its level.
_LEAST_COVER = 0.25


@dataclass(frozen=True)
class Estimator:
    """`window_s` is the closing stretch for a mean, and the opening stretch for a fit."""

    kind: str
    tau_s: float
    window_s: float | None = None

    @classmethod
    def of(cls, protocol: Protocol) -> "Estimator":
        return cls(protocol.cost.estimator, protocol.metabolics.tau_s, protocol.cost.window_s)

    def finish(self, record: Record, condition: Condition) -> Condition:
        """The condition as measured, or as failed; `end_s` must be set."""
        estimate = self.alone(record, condition)
        if estimate is not None and self.kind == "joint":
            return self._jointly(record, condition, estimate)
        return _with_cost(condition, estimate, ())

    def alone(self, record: Record, condition: Condition) -> Estimate | None:
        """The estimate from a condition's own breaths; so far, if it is still under way."""
        breaths = self._breaths(record, [condition])
        elapsed, values = breaths["time_s"] - condition.start_s, breaths["value"]
        length_s = (record.time_s if condition.is_open else condition.end_s) - condition.start_s
        if self.kind == "mean":
            return mean(values[elapsed >= length_s - (self.window_s or length_s / 2)])
        if not len(values) or np.ptp(elapsed) < _LEAST_COVER * min(length_s, self.window_s or 1e9):
            return None
        return first_order(elapsed, values, self.tau_s)

    def _breaths(self, record: Record, rows: Sequence[Condition]) -> np.ndarray:
        end_s = math.inf if rows[-1].is_open else rows[-1].end_s
        breaths = record.breaths_between(rows[0].start_s, end_s)
        keep = np.zeros(len(breaths), bool)
        for row in rows:
            last_s = row.start_s + (self.window_s or math.inf) if self.kind != "mean" else math.inf
            keep |= (breaths["condition"] == row.index) & (breaths["time_s"] <= last_s)
        usable: np.ndarray = breaths[keep & breaths["used"]]
        return usable

    def _jointly(self, record: Record, condition: Condition, own: Estimate) -> Condition:
        # Only conditions that ran their time are known to have held one setting throughout.
        earlier = record.conditions[max(0, condition.index - joint.MEMORY + 1) : condition.index]
        rows = [
            row
            for row in earlier
            if row.status in (Status.MEASURED, Status.DONE)
            and row.kind != Kind.REST
            and row.day == condition.day
        ] + [condition]
        breaths = self._breaths(record, rows)
        spans = [(row.start_s, row.end_s) for row in rows]
        format1 = record.visit_at(condition.start_s).format == 1
        *older, latest = joint.joint_fit(
            breaths["time_s"], breaths["value"], spans, self.tau_s, format1
        )
        revises = tuple(
            Revision(row.index, float(estimate.cost), float(estimate.sd))
            for row, estimate in zip(rows[:-1], older, strict=True)
            if estimate is not None
            and row.status is Status.MEASURED
            and row.index >= condition.index - joint.REVISED
        )
        return _with_cost(condition, latest or own, revises)


def _with_cost(
    condition: Condition, estimate: Estimate | None, revises: tuple[Revision, ...]
) -> Condition:
    if estimate is None or not math.isfinite(estimate.cost + estimate.sd):
        nan = math.nan
        return replace(
            condition, status=Status.FAILED, cost=nan, cost_sd=nan, reason="Too few usable breaths"
        )
    cost, sd = float(estimate.cost), float(estimate.sd)
    return replace(
        condition,
        status=Status.MEASURED,
        cost=cost,
        cost_sd=sd,
        first_cost=cost,
        first_cost_sd=sd,
        initial=float(estimate.initial),
        revises=revises,
    )
