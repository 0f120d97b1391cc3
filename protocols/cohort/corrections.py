"""Applies corrections to a copy of a record. The session's file is never touched."""

import copy
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from devices import InputError
from protocols.analysis.baselines import without_lapsed_doubts
from protocols.cohort.plan import Correction
from protocols.file.text import edited
from protocols.record import Record
from protocols.record.events import Revision, Status, Visit


def exclusion(corrections: Sequence[Correction]) -> Correction | None:
    """What excludes the person, or else the visit. Of entries on one thing, the last holds."""
    latest = {bool(c.visit): c for c in corrections if c.exclude is not None and not c.condition}
    return next((latest[key] for key in sorted(latest) if latest[key].exclude), None)


def corrected(record: Record, corrections: Sequence[Correction]) -> Record:
    """Raises `InputError` for a correction that does not fit this session."""
    raw = record
    for correction in corrections:
        if correction.mass_kg:
            record = _with_mass(record, correction.mass_kg, correction.day)
    for number, excluded in {c.condition: c.exclude for c in corrections}.items():
        if number and excluded:
            record = _without_condition(record, number)
    return raw if record is raw else without_lapsed_doubts(record)


def _copied(record: Record) -> Record:
    other = copy.copy(record)
    other.visits, other.conditions = list(record.visits), list(record.conditions)
    other.set_breaths(record.breaths.copy())
    return other


def _rescale(record: Record, scales: Mapping[int, float]) -> None:
    """Every estimate of these conditions, since a past moment is rebuilt from the earlier ones."""
    for row in record.conditions:
        scale = scales.get(row.index, 1.0)
        record.conditions[row.index] = replace(
            row,
            cost=scale * row.cost,
            cost_sd=scale * row.cost_sd,
            first_cost=scale * row.first_cost,
            first_cost_sd=scale * row.first_cost_sd,
            revises=tuple(
                Revision(each.condition, by * each.cost, by * each.cost_sd)
                for each in row.revises
                for by in [scales.get(each.condition, 1.0)]
            ),
        )


def _with_mass(record: Record, mass_kg: float, day: int | None) -> Record:
    """The watts stay, and the divisor changes."""
    if day and day > record.visits[-1].day + 1:
        raise InputError(f"It has no day {day} whose mass could be corrected.")
    other, ends_s = _copied(record), [visit.time_s for visit in record.visits[1:]] + [math.inf]
    for index, (visit, end_s) in enumerate(zip(record.visits, ends_s, strict=True)):
        if day and visit.day + 1 != day:
            continue
        protocol, times_s = record.protocol_of(visit), other.breaths["time_s"]
        text = edited(visit.protocol, {("participant", "mass_kg"): mass_kg})
        other.visits[index] = replace(visit, protocol=text)
        if protocol.cost.signal == "metabolic":
            scale = protocol.participant.mass_kg / mass_kg
            other.breaths["value"][(visit.time_s <= times_s) & (times_s < end_s)] *= scale
            rows = (row for row in record.conditions if visit.time_s <= row.start_s < end_s)
            _rescale(other, {row.index: scale for row in rows})
    visits = iter(other.visits)
    other.entries = [next(visits) if isinstance(e, Visit) else e for e in record.entries]
    return other


def _without_condition(record: Record, number: int) -> Record:
    """It keeps its status, so the session is as complete, and as blinded, as it was."""
    rows = record.conditions[number - 1 : number]
    if not rows or rows[0].status is not Status.MEASURED:
        raise InputError(f"It has no measured condition {number} that could be excluded.")
    other = _copied(record)
    _rescale(other, {number - 1: math.nan})
    other.breaths["used"][other.breaths["condition"] == number - 1] = False
    return other
