"""What the participant is told. A validation's conditions all read alike, blinded or not."""

import math
from dataclasses import dataclass
from enum import Enum

from protocols.analysis.blinding import in_validation
from protocols.record import Record
from protocols.record.events import Condition, Kind, State, StateChanged, Status
from protocols.record.schedule import Stage, Step, coming_step

WARNING_S = 10
_FEEL_WARNING_S = 3
# A ramp tells assistance from zero torque by its length, so every change is shown for this long.
_CHANGE_S = 15


class Task(Enum):
    WAIT = "Please wait for the operator"
    STAND = "Stand still and relax"
    WALK_WITHOUT = "Walk without the device"
    WALK = "Walk as usual"
    REST = "Rest"
    RATE = "Tell the operator your rating"
    FEEL_A = "This is A"
    FEEL_B = "This is B"
    CHOOSE = "Which do you prefer?"
    DONE = "Finished. Thank you!"


class Notice(Enum):
    MAY_START = "Get ready: assistance may start at any moment"
    SOON = "Get ready: assistance may change in a few seconds"
    NOW = "Assistance may be changing now"


@dataclass(frozen=True)
class Cue:
    task: Task
    notice: Notice | None = None


_TASKS = {Kind.STANDING: Task.STAND, Kind.NO_DEVICE: Task.WALK_WITHOUT, Kind.REST: Task.REST}
_BETWEEN = (State.CHOOSING, State.SETTING)


def cue(record: Record, now_s: float) -> Cue:
    state, row = record.state.state, record.under_way
    if state in (State.CLOSING, State.ENDED):
        return Cue(Task.WAIT if coming_step(record) else Task.DONE)
    if state is State.RATING:
        return Cue(Task.RATE, Notice.SOON if row and _may_assist(record, row) else None)
    if row and row.kind.is_compared:
        if state is State.ASKING:
            return Cue(Task.CHOOSE)
        if state in (State.SETTING, State.APPLYING):
            return Cue(Task.WALK, Notice.NOW)
        ends = row.start_s + row.planned_s - now_s <= _FEEL_WARNING_S and row.label == "A"
        return Cue(Task.FEEL_A if row.label == "A" else Task.FEEL_B, Notice.SOON if ends else None)
    if row:
        return Cue(_TASKS.get(row.kind, Task.WALK), _notice(record, row, now_s))
    step = coming_step(record)
    may_start = step is not None and step.stage.has_torque
    if step and state in _BETWEEN and _carries_on(record, step):
        return Cue(_TASKS.get(step.kind, Task.WALK), Notice.SOON if may_start else None)
    return Cue(Task.WAIT, Notice.MAY_START if may_start else None)


def _notice(record: Record, row: Condition, now_s: float) -> Notice | None:
    if not _may_assist(record, row):
        # Torque goes off for a rest, and only ever starts again at the operator's word.
        return None
    if row.status is Status.APPLYING:
        return Notice.NOW
    if row.start_s + row.planned_s - now_s <= WARNING_S:
        return Notice.SOON
    return Notice.NOW if now_s - _change_began_s(record) < _CHANGE_S else None


def _may_assist(record: Record, row: Condition) -> bool:
    return in_validation(record, row) or row.parameters is not None


def _carries_on(record: Record, step: Step) -> bool:
    return step.stage is Stage.REST or any(r.phase == step.phase for r in record.conditions[-1:])


def _change_began_s(record: Record) -> float:
    changes = (e for e in reversed(record.entries) if isinstance(e, StateChanged))
    return next((e.time_s for e in changes if e.state is State.APPLYING), -math.inf)
