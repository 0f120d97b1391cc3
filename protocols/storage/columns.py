"""A record as tables of columns. The HDF5 file and the exports are all written from these."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from protocols.analysis.baselines import Baselines
from protocols.analysis.preference import estimates, validation_outcomes
from protocols.record import Record
from protocols.record.comparisons import comparisons
from protocols.record.events import (
    ComfortRated,
    Entry,
    Kind,
    LinkChanged,
    OptimizationEnded,
    PreferenceEnded,
    PreferenceFound,
    RejectionUndone,
    Remark,
    StateChanged,
    TorqueChanged,
    Upcoming,
    Visit,
    storable,
)


@dataclass(frozen=True)
class Column:
    """Text has the dtype `object`. With `per_parameter`, the second axis is the parameters."""

    values: np.ndarray
    units: str | None = None
    per_parameter: bool = False


Table: TypeAlias = dict[str, Column]

ENTRY_KINDS: dict[str, type] = {
    "visit": Visit,
    "state": StateChanged,
    "link": LinkChanged,
    "torque": TorqueChanged,
    "optimization-ended": OptimizationEnded,
    "upcoming": Upcoming,
    "rejection-undone": RejectionUndone,
    "comfort": ComfortRated,
    "preference": PreferenceFound,
    "preference-ended": PreferenceEnded,
}
_KIND_OF = {cls: kind for kind, cls in ENTRY_KINDS.items()}


def tables(record: Record) -> dict[str, Table]:
    return {
        **({"comparisons": _comparisons(record)} if record.protocol.preference else {}),
        "conditions": _conditions(record),
        "revisions": _revisions(record),
        "breaths": _breaths(record),
        "generations": _generations(record),
        "events": {
            **_numbers(record.entries, float, "s", "time_s"),
            "kind": text(map(kind_of, record.entries)),
            "text": text(describe(entry, record.protocol.names) for entry in record.entries),
        },
    }


def text(values: Iterable[str]) -> Column:
    return Column(np.array([storable(str(value)) for value in values], object))


def kind_of(entry: Entry) -> str:
    return entry.kind if isinstance(entry, Remark) else _KIND_OF[type(entry)]


def describe(entry: Entry, names: Sequence[str]) -> str:
    match entry:
        case Remark():
            return entry.text
        case StateChanged():
            return f"{entry.state}: {entry.message}" if entry.message else str(entry.state)
        case LinkChanged():
            return f"{entry.link} {entry.health}: {entry.detail}"
        case TorqueChanged():
            known = "confirmed" if entry.confirmed else "sent, not confirmed"
            return f"{known}: {_setting(names, entry.values)}"
        case Upcoming():
            return "blinded" if entry.blinded else _setting(names, entry.values)
        case RejectionUndone():
            return f"The operator allowed the setting of condition {entry.condition + 1} again."
        case ComfortRated():
            return f"Condition {entry.condition + 1} was rated {entry.comfort:g} for comfort."
        case PreferenceFound():
            return f"Preferred after {entry.compared} compared: {_setting(names, entry.best)}"
        case PreferenceEnded():
            return "The operator finished the comparisons early."
        case OptimizationEnded():
            return "The operator finished the optimization early."
        case Visit():
            when = entry.started_utc[:16].replace("T", " ")
            how = "Resumed" if entry.time_s else "Started"
            return f"{how} {when} UTC, day {entry.day + 1}, ExoLoop {entry.software}"


def _setting(names: Sequence[str], values: Sequence[float] | None) -> str:
    pairs = zip(names, values or (), strict=False)
    return " ".join(f"{name}={value:g}" for name, value in pairs) or "zero torque"


def _numbers(rows: Sequence[Any], dtype: type, units: str | None, *names: str) -> Table:
    return {n: Column(np.array([getattr(row, n) for row in rows], dtype), units) for n in names}


def _settings(record: Record, rows: Sequence[Sequence[float] | None]) -> Column:
    count = len(record.protocol.names)
    values = np.array([row or [math.nan] * count for row in rows], float)
    return Column(values.reshape(len(rows), count), per_parameter=True)


def _conditions(record: Record) -> Table:
    rows, units, baselines = record.conditions, record.protocol.cost.units, Baselines(record)
    percents = [baselines.percent_of_zero_torque(row) for row in rows]
    return {
        **{n: text(getattr(row, n) for row in rows) for n in ("kind", "label", "status", "reason")},
        "parameters": _settings(record, [row.parameters for row in rows]),
        **_numbers(rows, np.int64, None, "generation", "phase", "slot", "day"),
        **_numbers(rows, float, "s", "planned_s", "start_s", "end_s"),
        **_numbers(rows, float, units, "cost", "cost_sd", "first_cost", "first_cost_sd", "initial"),
        "net_cost": Column(np.array([baselines.net(row) for row in rows], float), units),
        "change_from_zero_torque": Column(np.array(percents, float), "%"),
        "change_basis": text(map(baselines.basis, rows)),
        **_responses(record),
    }


def _responses(record: Record) -> Table:
    """What the participant said, in a session that asks."""
    rows, protocol, table = record.conditions, record.protocol, {}
    if protocol.preference:
        table["answer"] = text(row.answer for row in rows)
    if record.comfort or any(record.protocol_of(visit).comfort.ask for visit in record.visits):
        ratings = [record.comfort.get(row.index, math.nan) for row in rows]
        table["comfort"] = Column(np.array(ratings, float), f"0 to {protocol.comfort.best}")
    return table


def _comparisons(record: Record) -> Table:
    done = [*comparisons(record, Kind.PREFERENCE), *comparisons(record, Kind.PREFERENCE_VALIDATION)]
    rows, known = [c.last for c in done], validation_outcomes(record)
    outcomes = [known.get(row.index, ("", "")) for row in rows]
    after = {found.compared - 1: found.best for found in estimates(record)}
    return {
        "condition": Column(np.array([row.index for row in rows], np.int64)),
        **{n: text(getattr(row, n) for row in rows) for n in ("kind", "status", "answer")},
        "a": _settings(record, [c.a for c in done]),
        "b": _settings(record, [c.b for c in done]),
        "preferred": _settings(
            record,
            [after.get(r.slot) if r.kind is Kind.PREFERENCE else record.preferred for r in rows],
        ),
        "against": text(name for name, _ in outcomes),
        "outcome": text(outcome for _, outcome in outcomes),
    }


def _revisions(record: Record) -> Table:
    rows = [revision for row in record.conditions for revision in row.revises]
    revisers = [row.index for row in record.conditions for _ in row.revises]
    return {
        **_numbers(rows, np.int64, None, "condition"),
        "revised_by": Column(np.array(revisers, np.int64)),
        **_numbers(rows, float, record.protocol.cost.units, "cost", "cost_sd"),
    }


def _breaths(record: Record) -> Table:
    signal = record.protocol.cost
    units = {
        "time_s": "s",
        "vo2": "mL/min",
        "vco2": "mL/min",
        "power_w": "W",
        "heart_rate_bpm": "bpm",
        "value": "W/kg" if signal.signal == "rating" else signal.units,
        "condition": None,
        "used": None,
    }
    return {name: Column(record.breaths[name], unit) for name, unit in units.items()}


def _generations(record: Record) -> Table:
    rows, count = record.generations, len(record.protocol.names)
    unknown = np.full((count, count), math.nan)
    covariances = np.array([row.covariance or unknown for row in rows], float)
    return {
        **_numbers(rows, np.int64, None, "index"),
        **_numbers(rows, float, "s", "time_s"),
        "recommendation": _settings(record, [row.recommendation for row in rows]),
        "mean": _settings(record, [row.mean for row in rows]),
        **_numbers(rows, float, "share of each range", "sigma"),
        "covariance": Column(covariances.reshape(len(rows), count, count), "1"),
    }
