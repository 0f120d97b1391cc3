"""How long a protocol should take, and how much of a visit is left. Ramps and prompts are extra."""

import math
from dataclasses import dataclass

from optimizers.strategy import STANDARD_SAMPLE_S, default_population
from protocols.file.protocol import Protocol
from protocols.file.tables import (
    ComparingPhase,
    OptimizationPhase,
    Phase,
    RestPhase,
    ValidationPhase,
)
from protocols.record import Record
from protocols.record.comparisons import endings
from protocols.record.events import Kind, Status
from protocols.record.schedule import (
    coming_step,
    current_rows,
    is_optimizing,
    measured_s,
    validation_order,
)

_OVER = (Status.MEASURED, Status.SKIPPED, Status.REJECTED)


@dataclass(frozen=True)
class TimeLeft:
    phase_s: float
    visit_s: float


def expected_minutes(protocol: Protocol) -> tuple[float, float]:
    """Minutes of walking, and in all, taking adaptive sample times as two minutes."""
    generation_s = _usual_generation_s(protocol)
    optimizing_s = _budget_left_s(protocol, 0.0, 0, generation_s)
    means = int(optimizing_s / generation_s)
    times = [_phase_s(phase, optimizing_s, means) for phase in protocol.phases]
    return sum(walking for walking, _ in times) / 60, sum(map(sum, times)) / 60


def walked_minutes(record: Record) -> tuple[float, float]:
    """The same two figures, for a session that has been run in one visit."""
    rows = [row for row in record.conditions if not row.kind.is_walking and not row.is_open]
    return (record.time_s - sum(row.end_s - row.start_s for row in rows)) / 60, record.time_s / 60


def time_left(record: Record, now_s: float) -> TimeLeft:
    """It rests on counts and planned times alone, so it tells nothing of a blinded condition."""
    row, protocol = record.under_way, record.protocol
    if (current := row or coming_step(record)) is None:
        return TimeLeft(0.0, 0.0)
    begun_s = (
        min(now_s - row.start_s, row.planned_s) if row and row.status is Status.MEASURING else 0
    )
    optimizing_s, means = _optimization_left(record)
    phase = protocol.phases[current.phase]
    # A rest within the optimization, or a settling period, comes on top of its phase's own time.
    is_extra = row is not None and row.kind != phase.kind
    phase_s = (row.planned_s if row and is_extra else 0.0) - begun_s
    if isinstance(phase, ValidationPhase):
        rows = current_rows(record, current.phase)
        over = {r.slot for r in rows if r.kind is Kind.VALIDATION and r.status in _OVER}
        phase_s += (len(validation_order(record, phase)) - len(over)) * 60 * phase.minutes
    elif isinstance(phase, ComparingPhase):
        left = phase.comparisons - len(endings(record, current.kind))
        phase_s += (2 * left - (current.label == "B")) * phase.feel_s
    elif isinstance(phase, OptimizationPhase):
        phase_s += phase.settle_s * (current.kind is Kind.REST and row is not None)
        phase_s += sum(_phase_s(phase, optimizing_s, means, _since_rest_s(record, current.phase)))
    else:
        phase_s += sum(_phase_s(phase, optimizing_s, means))
    phase_s = max(phase_s, row.planned_s - begun_s if row else 0.0)
    later = [_phase_s(each, optimizing_s, means) for each in protocol.phases[current.phase + 1 :]]
    return TimeLeft(phase_s, phase_s + sum(map(sum, later)))


def _usual_generation_s(protocol: Protocol) -> float:
    options = protocol.optimizer.model_extra or {}
    count = options.get("population") or default_population(len(protocol.parameters))
    return float(count * (options.get("sample_s") or options.get("start_s") or STANDARD_SAMPLE_S))


def _budget_left_s(protocol: Protocol, spent_s: float, done: float, generation_s: float) -> float:
    if not any(isinstance(phase, OptimizationPhase) for phase in protocol.phases):
        return 0.0
    minutes, generations = protocol.optimizer.budget
    by_count = ((generations or math.inf) - done) * generation_s
    by_time = max(0.0, 60 * (minutes or math.inf) - spent_s)
    if minutes and protocol.finishes_generations:
        by_time = (math.ceil(done + by_time / generation_s - 1e-6) - done) * generation_s
        if not spent_s and "sample_s" not in (protocol.optimizer.model_extra or {}):
            # Adaptive times lengthen, and the last generation is about twice the usual one.
            by_time = 60 * minutes + generation_s
    return max(0.0, min(by_time, by_count))


def _optimization_left(record: Record) -> tuple[float, int]:
    """Its measured time still to come, and how many generations it should have by its end."""
    done, rows = len(record.generations), record.conditions
    if not is_optimizing(record):
        return 0.0, done
    spent_s, last_s = measured_s(rows), record.generations[-1].time_s if done else -math.inf
    into_s = measured_s([row for row in rows if row.end_s > last_s])
    usual_s = (spent_s - into_s) / done if done else 0.0
    generation_s = max(usual_s or _usual_generation_s(record.protocol), into_s)
    left_s = _budget_left_s(record.protocol, spent_s, done + into_s / generation_s, generation_s)
    return left_s, done + int((into_s + left_s) / generation_s + 1e-6)


def _since_rest_s(record: Record, phase: int) -> float:
    rows = current_rows(record, phase)
    rests = [index for index, row in enumerate(rows) if row.kind is Kind.REST]
    return measured_s(rows[rests[-1] :] if rests else rows)


def _phase_s(
    phase: Phase, optimizing_s: float, means: int, since_rest_s: float = 0.0
) -> tuple[float, float]:
    """Seconds of walking, and of standing or resting."""
    if isinstance(phase, OptimizationPhase):
        stretches = (since_rest_s + optimizing_s) / (60 * (phase.rest_every_min or math.inf))
        rests = max(0, math.ceil(stretches) - 1)
        return optimizing_s + rests * phase.settle_s, rests * 60 * (phase.rest_min or 0)
    if isinstance(phase, ValidationPhase):
        # The last generation's mean is the optimum, and is not walked twice over.
        means = max(0, means - ("optimum" in phase.conditions))
        count = sum(means if name == "generation-means" else 1 for name in phase.conditions)
        return count * phase.repeats * 60 * phase.minutes, 0.0
    if isinstance(phase, ComparingPhase):
        return phase.comparisons * 2 * phase.feel_s, 0.0
    if isinstance(phase, RestPhase):
        return phase.settle_s, 60 * (phase.minutes or 0)
    return (0.0, 60 * phase.minutes) if phase.kind == "standing" else (60 * phase.minutes, 0.0)
