"""What happened in a session besides its costs, which a reader of its results must know."""

from bisect import bisect_right

from protocols.record import Record
from protocols.record.events import Health, LinkChanged, Remark, RemarkKind

_AT_BOUND = 0.03  # Of the range. A mean of candidates pressed against a bound stays just inside.


def remarks(record: Record, *kinds: RemarkKind) -> list[Remark]:
    return [entry for entry in record.entries if isinstance(entry, Remark) and entry.kind in kinds]


def incidents(record: Record) -> list[Remark]:
    """Faults, warnings, notes, and whatever the operator did besides going on."""
    every = remarks(
        record, RemarkKind.FAULT, RemarkKind.WARNING, RemarkKind.NOTE, RemarkKind.OPERATOR
    )
    return [remark for remark in every if (remark.kind, remark.text) != (RemarkKind.OPERATOR, "go")]


def stops(record: Record) -> list[Remark]:
    return [remark for remark in remarks(record, RemarkKind.OPERATOR) if remark.text == "stop"]


def condition_number_at(record: Record, time_s: float) -> int:
    """The screen's number of the condition that had last begun; 0 before the first."""
    return bisect_right(record.conditions, time_s, key=lambda row: row.start_s)


def links_up(record: Record, link: str) -> list[LinkChanged]:
    changes = [entry for entry in record.entries if isinstance(entry, LinkChanged)]
    return [change for change in changes if (change.link, change.health) == (link, Health.UP)]


def is_emulated(record: Record) -> bool:
    """Whether the controller ever gave an emulator's name. A cart gives no name."""
    names = [change.detail.partition(" on ")[0] for change in links_up(record, "controller")]
    return record.simulated or any("emulator" in name.lower() for name in names)


def is_played_back(record: Record) -> bool:
    kinds = {record.protocol_of(visit).metabolics.kind for visit in record.visits}
    return not record.simulated and "playback" in kinds


def at_bounds(record: Record) -> dict[str, str]:
    """Each parameter whose recommendation sits on its "min" or "max"."""
    return {
        p.name: side
        for p, value in zip(record.protocol.parameters, record.recommendation, strict=True)
        for side, bound in (("min", p.min), ("max", p.max))
        if abs(value - bound) <= _AT_BOUND * (p.max - p.min)
    }
