"""Applies corrections to a copy of a record. The session's file is never touched."""

import copy
import math
from collections.abc import Sequence
from dataclasses import replace

from devices import InputError
from protocols.cohort.plan import Correction
from protocols.file.text import edited
from protocols.record import Record
from protocols.record.events import Status


def exclusion(corrections: Sequence[Correction]) -> Correction | None:
    """What excludes the person, or else the visit. Of entries on one thing, the last holds."""
    latest = {bool(c.visit): c for c in corrections if c.exclude is not None and not c.condition}
    return next((latest[key] for key in sorted(latest) if latest[key].exclude), None)


def corrected(record: Record, corrections: Sequence[Correction]) -> Record:
    """Raises `InputError` for a correction that does not fit this session."""
    for correction in corrections:
        if correction.mass_kg:
            record = _with_mass(record, correction.mass_kg, correction.day)
    for number, excluded in {c.condition: c.exclude for c in corrections}.items():
        if number and excluded:
            record = _without_condition(record, number)
    return record


def _copied(record: Record) -> Record:
    other = copy.copy(record)
    other.visits, other.conditions = list(record.visits), list(record.conditions)
    other.set_breaths(record.breaths.copy())
    return other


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
            for row in record.conditions:
                if visit.time_s <= row.start_s < end_s:
                    cost, sd = scale * row.cost, scale * row.cost_sd
                    other.conditions[row.index] = replace(row, cost=cost, cost_sd=sd)
    return other


def _without_condition(record: Record, number: int) -> Record:
    """It keeps its status, so the session is as complete, and as blinded, as it was."""
    rows = record.conditions[number - 1 : number]
    if not rows or rows[0].status is not Status.MEASURED:
        raise InputError(f"It has no measured condition {number} that could be excluded.")
    other = _copied(record)
    other.conditions[number - 1] = replace(rows[0], cost=math.nan, cost_sd=math.nan)
    other.breaths["used"][other.breaths["condition"] == number - 1] = False
    return other
