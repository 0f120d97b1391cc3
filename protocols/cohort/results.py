"""What a group's result needs of one session. The breaths are let go, so many sessions fit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path

import numpy as np

from optimizers.arrays import Vector
from protocols.analysis.blinding import concealed, is_blinded
from protocols.analysis.history import at_bounds, is_emulated, is_played_back
from protocols.analysis.preference import Preference, preference
from protocols.analysis.series import optimization_series
from protocols.analysis.stopping import movement
from protocols.analysis.validation import Validation, net_and_gross, validated_rows
from protocols.cohort.corrections import corrected, exclusion
from protocols.cohort.plan import Correction
from protocols.file.protocol import Protocol
from protocols.file.ramp import Values
from protocols.record import Record
from protocols.record.record import SAME_SHARE
from protocols.record.schedule import is_complete, measured_s

NO_VALIDATION = "no validation"
CARRIED = "# It takes the recommendation of"


class Source(StrEnum):
    """Where the costs came from."""

    REAL = "real"
    PLAYED_BACK = "played back"
    EMULATED = "emulated"
    SIMULATED = "simulated"

    @classmethod
    def of(cls, record: Record) -> "Source":
        if is_emulated(record):
            return cls.SIMULATED if record.simulated else cls.EMULATED
        return cls.PLAYED_BACK if is_played_back(record) else cls.REAL


@dataclass(frozen=True)
class Search:
    """`distances` are of each generation's recommendation from the last, as shares of the range."""

    strategy: str
    seed: int
    has_prior: bool
    is_continued: bool
    measured_min: float
    minutes: Vector
    distances: Vector
    settled: bool | None


@dataclass(frozen=True, eq=False)
class Result:
    """A blinded session has no `validation`, and a rejected setting is no `recommendation`.

    `walked` has the validation's labels and settings, in the order of their first walking.
    """

    path: Path
    visit: str
    session_id: str
    started_utc: str
    length_s: float
    software: str
    source: Source
    protocol: Protocol
    complete: bool
    blinded: bool
    validation: Validation | None
    in_gross: Validation | None
    walked: dict[str, Values | None]
    recommendation: dict[str, float]
    at_bounds: dict[str, str]
    rejected: list[Values]
    search: Search | None
    origin: str
    corrections: Sequence[Correction]
    preference: Preference | None = None

    @property
    def participant(self) -> str:
        return self.protocol.participant.id

    def rejects(self, setting: Mapping[str, float]) -> bool:
        x = np.array([setting.get(name, np.inf) for name in self.protocol.names])
        same = SAME_SHARE * self.protocol.space.span
        return any((abs(x - other) <= same).all() for other in self.rejected)

    @property
    def why_not_counted(self) -> str:
        if excluded := exclusion(self.corrections):
            return f"excluded: {excluded.reason}"
        if self.blinded:
            return "blinded until its validation is finished"
        if self.validation is None:
            return NO_VALIDATION
        return "" if self.validation.headline else "the recommendation was not validated"


def result_of(
    raw: Record, path: Path, visit: str = "", corrections: Sequence[Correction] = ()
) -> Result:
    record, blinded, search = corrected(raw, corrections), is_blinded(raw), _search(raw)
    preferred = preference(concealed(raw))
    is_usable = (search or raw.given or preferred) and not raw.is_rejected(raw.recommendation)
    best = dict(zip(raw.protocol.names, raw.recommendation, strict=True))
    rows = [] if blinded else validated_rows(raw)
    validations = [] if blinded else net_and_gross(record)
    return Result(
        path=path,
        visit=visit,
        session_id=raw.visits[0].session_id,
        started_utc=raw.visits[-1].started_utc,
        length_s=raw.time_s,
        software=raw.visits[-1].software,
        source=Source.of(raw),
        protocol=record.protocol,
        complete=is_complete(raw),
        blinded=blinded,
        validation=validations[0] if validations else None,
        in_gross=validations[-1] if validations else None,
        walked={row.label: row.parameters for row in rows},
        recommendation=best if is_usable else {},
        at_bounds=at_bounds(raw),
        rejected=[row.parameters for row in raw.rejections if row.parameters],
        search=search,
        origin=raw.given.optimum_from if raw.given else "",
        corrections=corrections,
        preference=preferred,
    )


def _search(record: Record) -> Search | None:
    if not (seconds := measured_s(record.conditions)):
        return None
    path = np.array([record.protocol.start, *(g.recommendation for g in record.generations)])
    shares, moved = (path - record.optimum) / record.protocol.space.span, movement(record)
    optimizer = record.protocol.optimizer
    return Search(
        strategy=optimizer.strategy,
        seed=optimizer.seed,
        has_prior=bool(optimizer.model_dump().get("prior")),
        is_continued=CARRIED in record.visits[0].protocol,
        measured_min=seconds / 60,
        minutes=optimization_series(record).mean_minutes,
        distances=np.sqrt((shares**2).mean(axis=1)),
        settled=moved.settled if moved else None,
    )
