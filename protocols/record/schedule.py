"""Which condition comes next. It follows from the record alone, so a resume needs no more."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np

from optimizers import Trial
from protocols.file.protocol import Protocol
from protocols.file.ramp import Values
from protocols.file.tables import (
    ComparingPhase,
    OptimizationPhase,
    RestPhase,
    TimedPhase,
    ValidationPhase,
)
from protocols.record.comparisons import next_feel
from protocols.record.events import Condition, Kind, Status
from protocols.record.record import Record

_SETTLED = (Status.MEASURED, Status.DONE, Status.SKIPPED, Status.REJECTED)


class Stage(StrEnum):
    """What the participant is asked to do. The operator confirms each change, but for a rest."""

    STANDING = "standing"
    NO_DEVICE = "no-device"
    ZERO_TORQUE = "zero-torque"
    ASSISTED = "assisted"
    VALIDATION = "validation"
    REST = "rest"
    PREFERENCE = "preference"
    PREFERENCE_VALIDATION = "preference-validation"

    @property
    def has_torque(self) -> bool:
        return self in (
            Stage.ASSISTED,
            Stage.VALIDATION,
            Stage.PREFERENCE,
            Stage.PREFERENCE_VALIDATION,
        )

    @property
    def prompt(self) -> str:
        return _PROMPTS[self]


_PROMPTS = {
    "standing": "Next: quiet standing, with no torque. Have the participant stand still.",
    "no-device": "Next: walking without the device. Have the participant walk without it.",
    "zero-torque": "Next: walking at zero torque. Have the participant walk in the device.",
    "assisted": "Torque is about to start. Have the participant walk in the device, and warn them.",
    "validation": "Next: validation. Torque will go on and off by itself. Warn the participant.",
    "preference": "Next: comparisons. Torque will start and vary by itself. Warn the participant.",
    "preference-validation": (
        "Next: blind comparisons. Torque will start and vary by itself. Warn the participant."
    ),
}


@dataclass(frozen=True)
class Step:
    """A condition to run. A settling period holds the values of the step that it settles for."""

    kind: Kind
    label: str
    stage: Stage
    phase: int
    slot: int
    values: Values | None
    seconds: float
    generation: int = -1
    settles_for: "Step | None" = None
    asks: bool = False


def next_step(record: Record, trial: Trial) -> Step | None:
    """None when the session is complete."""
    protocol = record.protocol
    step = _next_in_phases(record, protocol, trial)
    if step is None or not step.kind.has_cost or not step.kind.is_walking:
        return step
    today = [row for row in record.conditions if row.day == record.visits[-1].day]
    last = next((row for row in reversed(today) if row.status in _SETTLED), None)
    if last and last.kind is Kind.REST:
        rest = protocol.phases[last.phase]
        assert isinstance(rest, RestPhase | OptimizationPhase)
        if rest.settle_s:
            return replace(
                step, kind=Kind.SETTLING, label="settling", seconds=rest.settle_s, settles_for=step
            )
    return step


def is_complete(record: Record) -> bool:
    if record.checkpoint is None or record.checkpoint.learned < len(record.conditions):
        return False
    return coming_step(record) is None


def coming_step(record: Record) -> Step | None:
    """The next step's kind and place. Within the optimization, its values and time are made up."""
    return next_step(record, Trial(0, np.array(record.protocol.start), 1.0, 0))


def step_left_behind(record: Record) -> Step | None:
    """The assisted step that was cut short last, if nothing has followed it.

    One of an earlier visit counts only if it is the next to be walked.
    """
    row = record.conditions[-1] if record.conditions else None
    if row is None or row.status is not Status.INTERRUPTED or row.parameters is None:
        return None
    kind, label, phase = row.kind, row.label, record.protocol.phases[row.phase]
    if kind is Kind.SETTLING:
        kind, label = Kind(phase.kind), phase.kind
    if row.end_s < record.visits[-1].time_s:
        step = coming_step(record)
        if step is None or step.phase != row.phase:
            return None
        if kind is not Kind.OPTIMIZATION and not kind.is_compared:
            return (step.settles_for or step) if step.values == row.parameters else None
    elif isinstance(phase, ValidationPhase):
        label = validation_order(record, phase)[row.slot][0]
    stage = Stage.ASSISTED if kind in (Kind.WARM_UP, Kind.OPTIMIZATION) else Stage(kind)
    place = kind, label, stage, row.phase, row.slot
    return Step(*place, row.parameters, row.planned_s, row.generation)


def measured_s(rows: Sequence[Condition]) -> float:
    """The time that counts toward the budget: optimization conditions that ran to their end."""
    full = (Status.MEASURED, Status.FAILED)
    return sum(
        r.end_s - r.start_s for r in rows if r.kind is Kind.OPTIMIZATION and r.status in full
    )


def budget_used(record: Record) -> float:
    """The share of the budget that is spent, by whichever of its limits is nearer."""
    minutes, generations = record.protocol.optimizer.budget
    done = record.generations[-1].index + 1 if record.generations else 0
    by_time = (measured_s(record.conditions) + 1e-6) / (60 * minutes) if minutes else 0.0
    return max(by_time, done / generations if generations else 0.0)


def is_optimizing(record: Record) -> bool:
    """Whether any optimization is still to come."""
    early = record.ended_early and record.ended_early.budget == record.protocol.optimizer.budget
    has_budget = budget_used(record) < 1 or _is_mid_generation(record)
    return record.protocol.optimizes and not early and has_budget


def _is_mid_generation(record: Record) -> bool:
    """Whether walking has gone into a generation that the protocol asks to finish."""
    if not record.protocol.finishes_generations:
        return False
    done = record.generations[-1].index + 1 if record.generations else 0
    rows = [row for row in record.conditions if row.kind is Kind.OPTIMIZATION]
    if ended := record.ended_early:  # The operator gave up the generation that was under way then.
        rows = [row for row in rows if record.visit_at(row.start_s).time_s > ended.time_s]
    return any(row.generation >= done and row.status is Status.MEASURED for row in rows)


def validation_order(record: Record, phase: ValidationPhase) -> list[tuple[str, Values | None]]:
    """Each validation condition's label and values, in the order of walking."""
    protocol = record.protocol
    choices: dict[str, list[tuple[str, Values | None]]] = {
        "zero-torque": [("zero-torque", None)],
        "optimum": [("optimum", record.recommendation)],
        "preferred": [("preferred", record.preferred or protocol.start)],
        "generic": [("generic", protocol.setting(phase.generic))],
        "generation-means": [
            (f"generation {g.index + 1}", g.recommendation)
            for g in record.generations
            # One that is the optimum is not walked twice over.
            if "optimum" not in phase.conditions or g.recommendation != record.optimum
        ],
    }
    items = [item for name in phase.conditions for item in choices[name]]
    if phase.order == "double-reversal":
        return (items + items[::-1]) * (phase.repeats // 2)
    rng = np.random.default_rng([protocol.optimizer.seed, 2])
    return [items[i] for _ in range(phase.repeats) for i in rng.permutation(len(items))]


def current_rows(record: Record, phase: int) -> list[Condition]:
    """A phase's rows that still count. Baselines are of the day; validation is of the optimum."""
    rows, kinds = record.conditions, [p.kind for p in record.protocol.phases]
    if "optimization" in kinds[:phase]:
        learned = (
            r.index for r in reversed(rows) if r.kind is Kind.OPTIMIZATION and _is_over(rows, r)
        )
        rows = rows[next(learned, -1) + 1 :]
    return [row for row in rows if row.phase == phase and row.day == record.visits[-1].day]


def is_given_up(rows: list[Condition], row: Condition) -> bool:
    """A condition with no usable breath is tried once more, then left out."""
    return row.status is Status.FAILED and any(
        earlier.status is Status.FAILED
        and (earlier.kind, earlier.phase, earlier.slot) == (row.kind, row.phase, row.slot)
        for earlier in rows[: row.index]
    )


def _is_over(rows: list[Condition], row: Condition) -> bool:
    return row.status in _SETTLED or is_given_up(rows, row)


def _next_in_phases(record: Record, protocol: Protocol, trial: Trial) -> Step | None:
    for index, phase in enumerate(protocol.phases):
        if isinstance(phase, ComparingPhase):
            if feel := next_feel(record, phase):
                about = Kind(phase.kind), feel.side, Stage(phase.kind), index, feel.slot
                return Step(*about, feel.values, phase.feel_s, asks=feel.asks)
            continue
        rows = current_rows(record, index)
        if isinstance(phase, OptimizationPhase):
            if is_optimizing(record):
                return _optimization_step(protocol, index, phase, rows, trial)
            continue
        rows = [r for r in rows if r.kind is not Kind.SETTLING and r.index not in record.undone]
        over = [row for row in rows if _is_over(record.conditions, row)]
        if isinstance(phase, ValidationPhase):
            steps = _validation_steps(record, index, phase, over)
        else:
            steps = [] if over else _timed_steps(record, index, phase)
        for step in steps:
            if not record.is_rejected(step.values):
                return step
    return None


def _validation_steps(
    record: Record, index: int, phase: ValidationPhase, over: list[Condition]
) -> list[Step]:
    """Those still to walk. Where a rejection has changed the recommendation, it is walked anew."""
    order, seconds = validation_order(record, phase), 60 * phase.minutes
    if record.visits[-1].format == 1:  # It knew no other, and a finished session stays finished.
        order = [(label, record.optimum if label == "optimum" else x) for label, x in order]
    else:
        best = record.recommendation
        over = [r for r in over if r.label != "optimum" or record.is_same(r.parameters, best)]
    walked = {row.slot for row in over}
    return [
        Step(Kind.VALIDATION, label, Stage.VALIDATION, index, slot, values, seconds)
        for slot, (label, values) in enumerate(order)
        if slot not in walked
    ]


def _timed_steps(record: Record, index: int, phase: TimedPhase | RestPhase) -> list[Step]:
    """The phase's one step, and for a warm-up what serves if the start was rejected."""
    kind, seconds = Kind(phase.kind), 60 * (phase.minutes or 0)
    if kind is not Kind.WARM_UP:
        return [Step(kind, kind.value, Stage(kind), index, 0, None, seconds)]
    # Passed over for want of a setting, it does not come up again once the day has moved on.
    if any(r.phase > index and r.day == record.visits[-1].day for r in record.conditions):
        settings = [record.protocol.start]
    else:
        settings = [record.protocol.start, record.recommendation]
    return [
        Step(kind, kind.value, Stage.ASSISTED, index, 0, values, seconds) for values in settings
    ]


def _optimization_step(
    protocol: Protocol, index: int, phase: OptimizationPhase, rows: list[Condition], trial: Trial
) -> Step:
    rests = [i for i, row in enumerate(rows) if row.kind is Kind.REST and row.status in _SETTLED]
    walked_s = measured_s(rows[rests[-1] :] if rests else rows)
    if phase.rest_every_min and walked_s >= 60 * phase.rest_every_min - 1e-6:
        return Step(
            Kind.REST, "rest", Stage.REST, index, trial.id, None, 60 * (phase.rest_min or 0)
        )
    kind, values = Kind.OPTIMIZATION, protocol.sendable(trial.x)
    return Step(
        kind, kind.value, Stage.ASSISTED, index, trial.id, values, trial.seconds, trial.generation
    )
