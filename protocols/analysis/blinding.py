"""What is blinded. Whatever shows a session to a person asks here."""

import math
from dataclasses import replace

from protocols.file.tables import Phase, PreferenceValidationPhase, ValidationPhase
from protocols.record import Record
from protocols.record.comparisons import next_feel
from protocols.record.events import (
    ComfortRated,
    Condition,
    Entry,
    Kind,
    Remark,
    State,
    StateChanged,
    TorqueChanged,
    Upcoming,
)
from protocols.record.schedule import is_complete, is_optimizing

HIDDEN = "blinded"
_STOPPED = (State.PAUSED, State.FAULT, State.CLOSING, State.ENDED)


class _Concealed(Record):
    """Its rows hide their settings, but what was rejected must never be recommended."""

    def __init__(self, whole: Record) -> None:
        vars(self).update(vars(whole))
        self._rejections = whole.rejections

    @property
    def rejections(self) -> list[Condition]:
        return self._rejections


def blinds(phase: Phase) -> bool:
    return isinstance(phase, ValidationPhase | PreferenceValidationPhase) and phase.blinded


def is_blinded(record: Record) -> bool:
    """Whether a blinded validation has begun and is unfinished, running or not."""
    return is_concealed(record) or bool(_blinded_rows(record))


def in_validation(record: Record, row: Condition) -> bool:
    """A settling period counts: it holds the parameters of the condition that follows."""
    return isinstance(
        record.protocol.phases[row.phase], ValidationPhase | PreferenceValidationPhase
    )


def is_hidden(record: Record, row: Condition) -> bool:
    return in_validation(record, row) and is_blinded(record)


def torque_tells(record: Record) -> bool:
    """Whether the torque now would give a condition away. After a stop, it must be seen."""
    is_validating = any(in_validation(record, row) for row in record.conditions[-1:])
    return is_validating and record.state.state not in _STOPPED


def hidden_from_s(record: Record) -> float:
    """When the blinded validation's first ramp may have begun; infinity if nothing is blinded."""
    if not (rows := _blinded_rows(record)):
        return math.inf
    first = rows[0]
    return record.conditions[first.index - 1].end_s if first.index else 0.0


def concealed(record: Record) -> Record:
    """The record without what a blinded validation applied and found; else the record itself."""
    if math.isinf(from_s := hidden_from_s(record)):
        return record
    shown, hidden = _Concealed(record), {row.index for row in _blinded_rows(record)}
    shown.conditions = [_blank(row) if row.index in hidden else row for row in record.conditions]
    shown.entries = [e for e in record.entries if e.time_s < from_s or not _tells(e)]
    shown.comfort = {index: v for index, v in record.comfort.items() if index not in hidden}
    shown.set_breaths(record.breaths_between(-math.inf, from_s))
    return shown


def is_concealed(record: Record) -> bool:
    return isinstance(record, _Concealed)


def _blinded_rows(record: Record) -> list[Condition]:
    rows: list[Condition] = []
    for phase in filter(blinds, record.protocol.phases):
        if isinstance(phase, PreferenceValidationPhase):
            own = [row for row in record.conditions if row.kind is Kind.PREFERENCE_VALIDATION]
            rows += own if own and next_feel(record, phase) else []
        elif (own := _latest_validation(record)) and not (
            is_optimizing(record) or is_complete(record)
        ):
            rows += own
    return sorted(rows, key=lambda row: row.index)


def _latest_validation(record: Record) -> list[Condition]:
    rows = []
    for row in reversed(record.conditions):
        if row.kind is Kind.OPTIMIZATION:
            break
        if in_validation(record, row) and not row.kind.is_compared:
            rows.append(row)
    return rows[::-1]


def _blank(row: Condition) -> Condition:
    nan = math.nan
    row = replace(row, cost=nan, cost_sd=nan, first_cost=nan, first_cost_sd=nan, initial=nan)
    return replace(row, label=HIDDEN, parameters=None, revises=(), answer="")


def _tells(entry: Entry) -> bool:
    is_traffic = isinstance(entry, Remark) and entry.kind.is_traffic
    return is_traffic or isinstance(entry, TorqueChanged | StateChanged | Upcoming | ComfortRated)
