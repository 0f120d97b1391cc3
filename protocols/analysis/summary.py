"""A session in a few facts, for the terminal, the window and the report."""

import math
from collections import Counter
from dataclasses import asdict
from typing import Any

from protocols.analysis.blinding import concealed, is_blinded
from protocols.analysis.comfort import rated_settings
from protocols.analysis.history import at_bounds, is_emulated, remarks, stops
from protocols.analysis.preference import preference
from protocols.analysis.stopping import advice, movement
from protocols.analysis.validation import validate
from protocols.record import Record
from protocols.record.events import RemarkKind
from protocols.record.schedule import is_complete, measured_s


def summary(record: Record, unblind: bool = False) -> dict[str, Any]:
    """Plain JSON data; what is unknown is None."""
    protocol, moved, blinded = record.protocol, movement(record), is_blinded(record) and not unblind
    validation = None if blinded else validate(record)
    shown = record if unblind else concealed(record)
    preferred = preference(shown)
    facts = {
        "name": protocol.name,
        "participant": protocol.participant.id,
        "simulated": record.simulated,
        "emulated": is_emulated(record),
        "started_utc": record.visits[0].started_utc,
        "software_version": record.visits[-1].software,
        "days": record.visits[-1].day + 1,
        "complete": is_complete(record),
        "strategy": protocol.optimizer.strategy,
        "seed": protocol.optimizer.seed,
        "budget_min": protocol.optimizer.budget_min,
        "budget_generations": protocol.optimizer.budget_generations,
        "measured_min": measured_s(record.conditions) / 60,
        "generations": len(record.generations),
        "conditions": len(record.conditions),
        "statuses": dict(Counter(str(row.status) for row in record.conditions)),
        "breaths": len(record.breaths),
        "implausible_breaths": int((~record.breaths["used"]).sum()),
        "cost_units": protocol.cost.units,
        "recommendation": dict(zip(protocol.names, record.recommendation, strict=True)),
        "recommendation_at_bounds": at_bounds(record),
        "recommendation_rejected": record.is_rejected(record.recommendation),
        "movement": moved and {**asdict(moved), "settled": moved.settled},
        "advice": (advised := advice(record)) and asdict(advised),
        "validation": validation and asdict(validation),
        "blinded": blinded,
        "preference": preferred and asdict(preferred),
        "comfort": [asdict(s) for s in rated_settings(shown)],
        "stops": [{"time_s": remark.time_s} for remark in stops(record)],
        **{
            f"{kind}s": [{"time_s": r.time_s, "text": r.text} for r in remarks(record, kind)]
            for kind in (RemarkKind.FAULT, RemarkKind.WARNING, RemarkKind.NOTE)
        },
    }
    return {key: without_nan(value) for key, value in facts.items()}


def clock_text(seconds: float) -> str:
    """As m:ss, or h:mm:ss from an hour on."""
    minutes, rest = divmod(max(0, round(seconds)), 60)
    return (
        f"{minutes // 60}:{minutes % 60:02}:{rest:02}" if minutes >= 60 else f"{minutes}:{rest:02}"
    )


def without_nan(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: without_nan(item) for key, item in value.items()}
    if isinstance(value, list):
        return [without_nan(item) for item in value]
    return None if isinstance(value, float) and math.isnan(value) else value
