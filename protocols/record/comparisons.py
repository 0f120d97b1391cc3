"""A comparison is a run of conditions with one slot: A, B, and either again, until an answer."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import takewhile

import numpy as np

from optimizers.preference.search import BERTH
from protocols.file.ramp import Values
from protocols.file.tables import ComparingPhase, PreferencePhase, PreferenceValidationPhase
from protocols.record.events import Answer, Condition, Kind, State, StateChanged, Status, Visit
from protocols.record.record import Record

# A random setting differs from the preferred one by at least this share of some range.
_DISTINCT = 0.2
_DRAWS = 50
_BREAKS = (State.PAUSED, State.FAULT)


@dataclass(frozen=True)
class Feel:
    """One setting to feel. With `asks`, the question follows."""

    slot: int
    side: str
    values: Values
    asks: bool


@dataclass(frozen=True)
class Comparison:
    """`last` is the row that ended it. A setting that was never felt is None."""

    a: Values | None
    b: Values | None
    last: Condition

    @property
    def answer(self) -> Answer | None:
        return Answer(self.last.answer) if self.last.answer else None


def ends_comparison(row: Condition) -> bool:
    given_up = row.status in (Status.SKIPPED, Status.REJECTED)
    return row.kind.is_compared and (given_up or bool(row.answer and Answer(row.answer).is_final))


def ended_by(rows: Sequence[Condition], last: Condition) -> Comparison:
    own = (r for r in rows[: last.index + 1] if (r.kind, r.slot) == (last.kind, last.slot))
    felt = {row.label: row.parameters for row in own}
    return Comparison(felt.get("A"), felt.get("B"), last)


def endings(record: Record, kind: Kind) -> list[Condition]:
    """The rows that ended a comparison. A validation's comes again if its rejection is undone."""
    rows = [row for row in record.conditions if row.kind is kind and ends_comparison(row)]
    return [row for row in rows if kind is Kind.PREFERENCE or row.index not in record.undone]


def comparisons(record: Record, kind: Kind) -> list[Comparison]:
    return [ended_by(record.conditions, row) for row in endings(record, kind)]


def is_searching(record: Record) -> bool:
    """Whether any comparison of the search is still to come."""
    phase = record.protocol.preference
    if (
        phase is None
        or record.preference_ended
        or (record.preference and not record.preference.pair)
    ):
        return False
    return len(endings(record, Kind.PREFERENCE)) < phase.comparisons


def opponent_names(record: Record, phase: PreferenceValidationPhase) -> list[tuple[str, str]]:
    """Each comparison's opponent, and the preferred setting's side. Both are balanced."""
    rng, count = np.random.default_rng([record.protocol.optimizer.seed, 7]), len(phase.against)
    flips = rng.integers(2) + np.arange(count)
    plan = [
        (phase.against[k % count], "AB"[(k // count + flips[k % count]) % 2])
        for k in range(phase.comparisons)
    ]
    return [plan[k] for k in rng.permutation(len(plan))]


def next_feel(record: Record, phase: ComparingPhase) -> Feel | None:
    """None once the phase is over."""
    if isinstance(phase, PreferencePhase):
        if not is_searching(record):
            return None
        found, start = record.preference, record.protocol.start
        pair = found.pair if found and found.pair else (start, start)  # Until it is chosen.
        return _feel(record, Kind.PREFERENCE, len(endings(record, Kind.PREFERENCE)), pair)
    best, over = record.preferred, {r.slot for r in endings(record, Kind.PREFERENCE_VALIDATION)}
    if best is None or record.is_rejected(best):
        return None
    for slot, (name, side) in enumerate(opponent_names(record, phase)):
        if slot not in over and (other := _opponent(record, name, slot, best)):
            pair = (best, other) if side == "A" else (other, best)
            return _feel(record, Kind.PREFERENCE_VALIDATION, slot, pair)
    return None


def validation_side(record: Record, row: Condition) -> Values | None:
    """The setting that the plan gives to this row of the validation."""
    phase, best = record.protocol.phases[row.phase], record.preferred
    assert isinstance(phase, PreferenceValidationPhase)
    name, side = opponent_names(record, phase)[row.slot]
    return best if row.label == side or best is None else _opponent(record, name, row.slot, best)


def _opponent(record: Record, name: str, slot: int, best: Values) -> Values | None:
    """None where there is nothing to compare: the start is rejected, or is itself preferred."""
    protocol, space = record.protocol, record.protocol.space
    if name == "start":
        is_moot = record.is_rejected(protocol.start) or record.is_same(protocol.start, best)
        return None if is_moot else protocol.start
    rng = np.random.default_rng([protocol.optimizer.seed, 8, slot])
    rejected = [row.parameters for row in record.rejections if row.parameters]
    for _ in range(_DRAWS):
        x = space.to_real(space.repair(rng.random(space.dimension)))
        apart, *berths = (abs(x - np.array([best, *rejected])) / space.span).max(axis=1)
        if apart >= _DISTINCT and all(gap > BERTH for gap in berths):
            return protocol.sendable(x)
    return None


def _feel(record: Record, kind: Kind, slot: int, pair: tuple[Values, Values]) -> Feel:
    """After any break the pair begins anew, since A is no longer fresh."""
    last = record.conditions[-1] if record.conditions else None
    if last is None or (last.kind, last.slot, last.status) != (kind, slot, Status.DONE):
        return Feel(slot, "A", pair[0], asks=False)
    since = takewhile(lambda entry: entry.time_s >= last.end_s, reversed(record.entries))
    if any(
        isinstance(e, Visit) or (isinstance(e, StateChanged) and e.state in _BREAKS) for e in since
    ):
        return Feel(slot, "A", pair[0], asks=False)
    if last.answer == Answer.AGAIN_A:
        return Feel(slot, "A", pair[0], asks=True)
    return Feel(slot, "B", pair[1], asks=True)
