"""A session's events, gathered. The engine, the window, the file and the report all read this."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import fields, replace
from pathlib import Path

import numpy as np

from optimizers import NoiseCurve
from optimizers.arrays import Vector
from protocols.file.parsing import parse_protocol
from protocols.file.protocol import Protocol
from protocols.file.tables import ValidationPhase
from protocols.record.events import (
    Breath,
    Checkpoint,
    ComfortRated,
    Condition,
    Entry,
    Event,
    Generation,
    Health,
    Kind,
    LinkChanged,
    OptimizationEnded,
    PreferenceEnded,
    PreferenceFound,
    RejectionUndone,
    Samples,
    State,
    StateChanged,
    Status,
    TorqueChanged,
    Upcoming,
    Visit,
)

BREATH_ROW = np.dtype(
    [(f.name, {"condition": "i4", "used": "?"}.get(f.name, "f8")) for f in fields(Breath)]
)
# Settings that differ by less than this share of every range feel the same.
SAME_SHARE = 0.0099
_TOLERATED = (
    (Kind.OPTIMIZATION, Status.MEASURED),
    (Kind.WARM_UP, Status.DONE),
    (Kind.PREFERENCE, Status.DONE),
)


class Record:
    """Everything but the telemetry, which can be far larger than memory."""

    def __init__(self) -> None:
        self.visits: list[Visit] = []
        self.conditions: list[Condition] = []
        self.generations: list[Generation] = []
        self.entries: list[Entry] = []
        self.checkpoint: Checkpoint | None = None
        self.state = StateChanged(0.0, State.CONNECTING)
        self.torque = TorqueChanged(0.0, None, confirmed=False)
        self.links: dict[str, LinkChanged] = {}
        self.ended_early: OptimizationEnded | None = None
        self.upcoming: Upcoming | None = None
        self.undone: set[int] = set()
        self.comfort: dict[int, float] = {}
        self.preference: PreferenceFound | None = None
        self.preference_ended: PreferenceEnded | None = None
        self.other_heart_rate = -math.inf, math.nan  # A further source's latest, after its time.
        self.time_s = 0.0
        self._breaths = np.empty(0, BREATH_ROW)
        self._breath_count = 0
        self._protocols: dict[str, Protocol] = {}

    @property
    def protocol(self) -> Protocol:
        """The protocol of the latest visit."""
        return self.protocol_of(self.visits[-1])

    @property
    def simulated(self) -> bool:
        return self.visits[0].simulated

    @property
    def breaths(self) -> np.ndarray:
        """A structured array with the fields of `Breath`, in order of time."""
        return self._breaths[: self._breath_count]

    @property
    def given(self) -> ValidationPhase | None:
        """The validation, if it is of an earlier session's optimum."""
        phases = self.protocol.phases
        return next((p for p in phases if isinstance(p, ValidationPhase) and p.optimum), None)

    @property
    def preferred(self) -> tuple[float, ...] | None:
        return self.preference.best if self.preference else None

    @property
    def optimum(self) -> tuple[float, ...]:
        """The strategy's best setting, or the given one, whatever the participant made of it."""
        if phase := self.given:
            return self.protocol.setting(phase.optimum)
        if self.preferred and not self.protocol.optimizes:
            return self.preferred
        latest = self.checkpoint or (self.generations[-1] if self.generations else None)
        return latest.recommendation if latest else self.protocol.start

    @property
    def recommendation(self) -> tuple[float, ...]:
        """The optimum; if that was rejected, the nearest setting that was walked to its end."""
        if not self.is_rejected(best := self.optimum) or self.given:
            return best
        rejections, span = self.rejections, self.protocol.space.span
        walked = [
            row.parameters
            for row in self.conditions
            if row.parameters
            and (row.kind, row.status) in _TOLERATED
            and not any(self.is_same(row.parameters, other.parameters) for other in rejections)
        ]
        distances = [float(np.linalg.norm(np.subtract(x, best) / span)) for x in walked]
        return walked[distances.index(min(distances))] if walked else best

    @property
    def rejections(self) -> list[Condition]:
        """Those that the operator has not undone."""
        rows = self.conditions
        return [r for r in rows if r.status is Status.REJECTED and r.index not in self.undone]

    @property
    def torque_is_off(self) -> bool:
        """Whether the device itself has said so. Format 1 logged a stop as confirmed once sent."""
        link = self.links.get("controller")
        unfounded = self.visits[-1].format == 1 and link is not None and bool(link.caveat)
        return self.torque.values is None and self.torque.confirmed and not unfounded

    @property
    def was_stopped(self) -> bool:
        """Whether it is held by a STOP, and not by a planned pause."""
        return self.state.state is State.PAUSED and self.state.message.startswith("Stopped")

    @property
    def under_way(self) -> Condition | None:
        return self.conditions[-1] if self.conditions and self.conditions[-1].is_open else None

    def is_same(self, a: Sequence[float] | None, b: Sequence[float] | None) -> bool:
        if a is None or b is None:
            return a is b
        return bool((abs(np.subtract(a, b)) <= SAME_SHARE * self.protocol.space.span).all())

    def is_rejected(self, setting: Sequence[float] | None) -> bool:
        return any(self.is_same(setting, row.parameters) for row in self.rejections)

    def link_is_down(self, link: str) -> bool:
        return link not in self.links or self.links[link].health is Health.DOWN

    def protocol_of(self, visit: Visit) -> Protocol:
        if visit.protocol not in self._protocols:
            self._protocols[visit.protocol] = parse_protocol(
                visit.protocol, "the stored protocol", Path(), NoiseCurve(**visit.noise), False
            )
        return self._protocols[visit.protocol]

    def visit_at(self, time_s: float) -> Visit:
        earlier = bisect_right(self.visits, time_s, key=lambda visit: visit.time_s)
        return self.visits[max(0, earlier - 1)]

    def protocol_at(self, time_s: float) -> Protocol:
        return self.protocol_of(self.visit_at(time_s))

    def breaths_between(self, start_s: float, end_s: float = math.inf) -> np.ndarray:
        times: Vector = self.breaths["time_s"]
        # bisect reads only the rows that it probes; searchsorted would copy the whole column.
        first = bisect_right(times, math.nextafter(start_s, -math.inf))
        return self.breaths[first : bisect_right(times, end_s)]

    def add(self, event: Event) -> None:
        self.time_s = max(self.time_s, event.time_s)
        match event:
            case Breath():
                self._add_breath(event)
            case Condition():
                self.conditions[event.index :], self.upcoming = [event], None
                for revision in event.revises:
                    self.conditions[revision.condition] = replace(
                        self.conditions[revision.condition],
                        cost=revision.cost,
                        cost_sd=revision.cost_sd,
                    )
            case Generation():
                # After a crash, a generation that was logged ahead of its checkpoint comes again.
                while self.generations and self.generations[-1].index >= event.index:
                    self.generations.pop()
                self.generations.append(event)
            case Checkpoint():
                self.checkpoint = event
            case Samples():
                self._note_heart_rate(event)
            case _:
                self._add_entry(event)

    def set_breaths(self, breaths: np.ndarray) -> None:
        self._breaths, self._breath_count = breaths, len(breaths)

    def interrupt(self, reason: str) -> None:
        """Close a condition that a crash left open."""
        if open_row := self.under_way:
            self.add(replace(open_row, status=Status.INTERRUPTED, end_s=self.time_s, reason=reason))

    def until(self, time_s: float) -> "Record":
        """The record as it stood at that time."""
        past = Record()
        past._protocols = self._protocols
        time_s = max(time_s, self.visits[0].time_s)
        for entry in self.entries[: bisect_right(self.entries, time_s, key=lambda e: e.time_s)]:
            past._add_entry(entry)
        for row in self.conditions:
            if row.start_s > time_s:
                break
            if row.end_s <= time_s or row.is_open:
                past.add(replace(row, cost=row.first_cost, cost_sd=row.first_cost_sd))
            else:
                nan, row = math.nan, replace(row, answer="")
                past.add(
                    replace(
                        row, status=Status.MEASURING, end_s=nan, cost=nan, cost_sd=nan, revises=()
                    )
                )
        past.generations = [row for row in self.generations if row.time_s <= time_s]
        if self.checkpoint and self.checkpoint.time_s <= time_s:
            past.checkpoint = self.checkpoint
        past.set_breaths(self.breaths_between(-math.inf, time_s))
        past.time_s = time_s
        return past

    def _add_breath(self, breath: Breath) -> None:
        if self._breath_count == len(self._breaths):
            room = np.empty(max(1024, self._breath_count), BREATH_ROW)
            self._breaths = np.concatenate([self._breaths, room])
        self._breaths[self._breath_count] = tuple(getattr(breath, n) for n in breath.__slots__)
        self._breath_count += 1

    def _note_heart_rate(self, samples: Samples) -> None:
        for source in self.protocol.sources:
            rates = samples.channels.get(f"{source.name}.heart_rate_bpm", ())
            for time_s, rate in zip(samples.times_s, rates, strict=False):
                if rate > 0:
                    self.other_heart_rate = time_s, rate

    def _add_entry(self, entry: Entry) -> None:
        self.entries.append(entry)
        match entry:
            case StateChanged():
                self.state, self.upcoming = entry, None
            case Upcoming():
                self.upcoming = entry
            case RejectionUndone():
                self.undone, self.upcoming = self.undone | {entry.condition}, None
            case ComfortRated():
                self.comfort[entry.condition] = entry.comfort
            case PreferenceFound():
                self.preference = entry
            case PreferenceEnded():
                self.preference_ended, self.upcoming = entry, None
            case TorqueChanged():
                self.torque = entry
            case LinkChanged():
                self.links[entry.link] = entry
            case OptimizationEnded():
                self.ended_early, self.upcoming = entry, None
            case Visit():
                self.visits.append(entry)
                self.links = {}
