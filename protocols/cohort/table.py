"""A cohort as one tidy CSV: a row for each session's each validated condition, or opponent."""

import math
from pathlib import Path
from typing import Any

from devices import InputError
from protocols.analysis.validation import Contrast, Validation
from protocols.cohort.pooling import Pooled
from protocols.cohort.results import Result, Search
from protocols.file import disk
from protocols.storage.export import write_csv

_COLUMNS = [
    *("participant", "visit", "counted", "group", "condition", "is_headline", "percent"),
    *("low", "high", "basis", "reference", "cost", "cost_units", "repeats", "order"),
    *("source", "complete", "why_not_counted", "corrections", "mass_kg", "strategy", "seed"),
    *("optimized_min", "file", "session_id", "started_utc"),
]


def write_table(pooled: Pooled, path: Path) -> None:
    """Replaces an earlier table, and no other file."""
    rows = [
        row | {"counted": True, "group": number}
        for number, group in enumerate(pooled.groups, 1)
        for person in group.people
        for row in _rows(person.result, person.validation, person.search)
    ]
    rows += [
        row | {"counted": True, "group": number}
        for number, compared in enumerate(pooled.preferences, len(pooled.groups) + 1)
        for result, _ in compared.people
        for row in _win_rows(result)
    ]
    rows += [
        row | {"counted": False, "why_not_counted": why}
        for result, why in pooled.left_out
        for row in _rows(result, result.validation, result.search)
    ]
    header = list(dict.fromkeys([*_COLUMNS, *(key for row in rows for key in row)]))
    cells = [[row.get(key, "") for key in header] for row in rows]
    try:
        if path.exists() and ",".join(_COLUMNS).encode() not in disk.patiently(path.read_bytes):
            raise InputError(f"{path}: exists, and is no cohort's table. Choose another name.")
        with disk.replacing(path) as draft:
            write_csv(draft, header, cells, is_ascii=str(cells).isascii())
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written ({disk.cause(error)}). If it is open in another program, "
            "close it."
        ) from None


def _session(result: Result, search: Search | None) -> dict[str, Any]:
    protocol = result.protocol
    return {
        "participant": result.participant,
        "visit": result.visit,
        "source": result.source.value,
        "complete": result.complete,
        "corrections": " | ".join(map(str, result.corrections)),
        "mass_kg": protocol.participant.mass_kg,
        "strategy": search.strategy if search else "",
        "seed": protocol.optimizer.seed,
        "optimized_min": search.measured_min if search else "",
        "file": result.path.name,
        "session_id": result.session_id,
        "started_utc": result.started_utc,
        **{f"optimum_{name}": x for name, x in result.recommendation.items()},
    }


def _win_rows(result: Result) -> list[dict[str, Any]]:
    found = result.preference
    assert found and found.headline
    return [
        {
            **_session(result, result.search),
            "condition": "preferred",
            "is_headline": each is found.headline,
            "reference": each.against,
            **{key: getattr(each, key) for key in ("wins", "ties", "losses", "share")},
        }
        for each in [found.headline, *found.validation]
    ]


def _rows(
    result: Result, validation: Validation | None, search: Search | None
) -> list[dict[str, Any]]:
    session = _session(result, search)
    if validation is None:
        return [session]
    level = validation.reference, validation.reference_repeats, validation.reference_cost
    places = {label: place for place, label in enumerate(result.walked, 1)}
    return [
        {
            **session,
            **{key: getattr(each, key) for key in ("percent", "low", "high", "cost", "repeats")},
            "condition": each.label,
            "is_headline": each == validation.headline,
            "basis": "net" if validation.net else "gross",
            "reference": validation.reference,
            "cost_units": result.protocol.cost.units,
            "order": places.get(each.label, ""),
        }
        for each in [Contrast(*level, 0.0, math.nan, math.nan), *validation.contrasts]
    ]
