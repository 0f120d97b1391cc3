"""Watches the links' data, and says why the session cannot go on."""

import math
import re
from collections import Counter
from collections.abc import Callable

from devices import Down, Reading, Report, Telemetry, Up
from devices.reports import Late, Traffic
from protocols.engine.leaks import LeakWatch
from protocols.engine.other_sources import OtherSources
from protocols.engine.wiring import Wiring
from protocols.estimation.falls import FallWatch
from protocols.estimation.screening import Screening
from protocols.record import Record
from protocols.record.events import (
    Breath,
    Event,
    Health,
    LinkChanged,
    Remark,
    RemarkKind,
    Samples,
    Status,
)

FALL = "The measured cost fell suddenly"
MAX_READINGS_HZ = 1000
MAX_TELEMETRY_HZ = 2000
MAX_CHANNELS = 64
_RATE_WINDOW_S = 5.0
_MOST_IGNORED = 50
_SILENT_CHANNEL_S = 2.0
_BATCH_S = 0.25
_CHANNEL = re.compile(r"[A-Za-z_][\w.-]{0,63}", re.ASCII)


class Monitor:
    """Logs breaths, telemetry and link health, and knows which alarms have been raised."""

    def __init__(
        self, record: Record, wiring: Wiring, emit: Callable[[Event], None], now_s: float
    ) -> None:
        protocol = record.protocol
        self._record, self._wiring, self._emit = record, wiring, emit
        self._raised: set[str] = set()
        self._flooding: set[str] = set()
        self._safety, self._limits = protocol.safety, protocol.limits
        self._signal = protocol.cost.signal
        self._expects_breaths = protocol.metabolics.gives_readings or (
            record.simulated and not protocol.needs_no_source
        )
        self._screening = Screening(protocol)
        self._began_s = self._breath_s = now_s
        self._has_breathed = False
        self._leaks = LeakWatch(self._screening, protocol.safety.leak_breaths)
        self._falls, self._applied = FallWatch(protocol.metabolics.tau_s), record.torque.values
        self._heart_rate_s: dict[str, float] = {}
        self._channel_s: dict[str, float] = {}
        self._breach: str | None = None
        self._lasting: dict[object, str] = {}
        self._batch: list[tuple[float, Telemetry]] = []
        self._window_s = now_s
        self._counts: Counter[tuple[str, str]] = Counter()
        self._others = OtherSources(record, emit, now_s)
        self.needed_sources = [s for s in wiring.sources if not self._others.is_optional(s)]

    def hear(self, link: str, report: Report, now_s: float, caveat: str = "") -> None:
        if now_s - self._window_s >= _RATE_WINDOW_S:
            self._window_s, self._counts = now_s, Counter()
        match report:
            case Reading() if link in self._others:
                self._check_heart_rate(link, report.heart_rate_bpm or 0.0, now_s)
                if self._within_rate(link, MAX_READINGS_HZ, f'The source "{link}" sends'):
                    self._others.hear(link, report, now_s)
            case Reading():
                if self._within_rate(link, MAX_READINGS_HZ, "The source sends"):
                    self._hear_reading(report, now_s)
            case Telemetry():
                if self._within_rate(link, MAX_TELEMETRY_HZ, "The controller sends"):
                    self._hear_telemetry(report, now_s)
            case Traffic():
                self._counts[link, "ignored"] += report.kind == "ignored"
                if report.kind != "ignored" or self._counts[link, "ignored"] <= _MOST_IGNORED:
                    self._emit(Remark(now_s, RemarkKind(report.kind), report.text))
            case Up():
                self._set_link(LinkChanged(now_s, link, Health.UP, report.detail, caveat))
            case Late():
                self._set_link(LinkChanged(now_s, link, Health.LATE, "A reply is late.", caveat))
            case Down():
                self._set_link(LinkChanged(now_s, link, Health.DOWN, report.cause, caveat))

    def flush(self, now_s: float = math.inf) -> None:
        """Log the telemetry that has waited long enough."""
        self._others.flush(now_s - _BATCH_S)
        if self._batch and now_s - self._batch[0][0] >= _BATCH_S:
            batch, self._batch = self._batch, []
            names = {name for _, line in batch for name in line.channels} & self._channel_s.keys()
            columns = {n: [t.channels.get(n, math.nan) for _, t in batch] for n in sorted(names)}
            self._emit(Samples([time_s for time_s, _ in batch], columns))

    def alarm(self, now_s: float, running: bool, resting: bool) -> str | None:
        """A new cause for a fault. A limit that was crossed counts in every state."""
        cause, self._breach = self._breach or self._wiring.disk_problem(), None
        if running and not resting:
            self._others.warn(now_s)
        if not cause and running:
            cause = self.obstacle(now_s, resting) or (None if resting else self._leaks.alarm())
        return None if cause in self._raised else cause

    def raise_alarm(self, cause: str, now_s: float) -> None:
        """Each cause is logged once, until the operator goes on."""
        if cause not in self._raised:
            self._raised.add(cause)
            self._emit(Remark(now_s, RemarkKind.FAULT, cause))

    def restart(self) -> None:
        self._raised.clear()
        self._leaks.restart()
        self._falls.forget()

    def obstacle(self, now_s: float, resting: bool = False) -> str | None:
        """What stands against walking now. At rest, the mask may be off."""
        if problem := self._wiring.disk_problem():
            return problem
        for link in ("controller", *(() if resting else self.needed_sources)):
            if self._record.link_is_down(link):
                state = self._record.links.get(link)
                if state and link in self._others:
                    return f"{link}: {state.detail}"
                return state.detail if state else f"The {link} link is not connected yet."
        if self._lasting:
            return next(iter(self._lasting.values()))
        if resting:
            return None
        for limit in self._limits:
            if now_s - self._channel_s.get(limit.channel, -math.inf) > _SILENT_CHANNEL_S:
                return f'The controller sends no "{limit.channel}", so its limit cannot be checked.'
        longest_s = self._safety.no_breath_s
        if self._expects_breaths and now_s - self._breath_s > longest_s:
            what = "breath" if self._signal in ("metabolic", "rating") else "reading"
            where = "the strap" if self._signal == "heart_rate" else "the mask and the cart"
            return f"No {what} for {longest_s:g} s. Check {where}."
        if self._expects_breaths and not self._has_breathed:
            return "Waiting for the first breath."
        if self._safety.max_heart_rate_bpm and all(
            now_s - heard_s > longest_s for heard_s in self._heart_rate_s.values()
        ):
            return "No heart rate, so its limit cannot be checked. Check the sensor."
        return self._others.obstacle(now_s)

    def _set_link(self, change: LinkChanged) -> None:
        was = self._record.links.get(change.link)
        if was is None or (was.health, was.detail) != (change.health, change.detail):
            self._emit(change)

    def _within_rate(self, link: str, hertz: int, who: str) -> bool:
        self._counts[link, "data"] += 1
        if self._counts[link, "data"] <= hertz * _RATE_WINDOW_S:
            return True
        cause = f"{who} more than the limit of {hertz} messages a second. Slow it down."
        if not self._others.is_optional(link):
            self._breach = cause
        elif link not in self._flooding:
            self._flooding.add(link)
            self._emit(
                Remark(self._record.time_s, RemarkKind.WARNING, f"{cause} The rest is lost.")
            )
        return False

    def _hear_reading(self, reading: Reading, now_s: float) -> None:
        breaths, row = self._record.breaths, self._record.under_way
        earliest_s = float(breaths["time_s"][-1]) if len(breaths) else 0.0
        time_s = max(now_s - max(0.0, reading.age_s), earliest_s, self._began_s)
        inside = (
            row and row.status is Status.MEASURING and 0 < time_s - row.start_s <= row.planned_s
        )
        walking = row is not None and row.kind.is_walking
        breath = self._screening.breath(
            reading, time_s, row.index if row and inside else -1, walking
        )
        self._emit(breath)
        if not math.isnan(breath.value) or self._signal == "rating":
            self._breath_s, self._has_breathed = now_s, True
            self._leaks.note(breath.used or self._signal == "rating")
        self._check_heart_rate("metabolics", breath.heart_rate_bpm, now_s)
        if not walking:
            self._falls.forget()
        elif self._signal == "metabolic":
            self._check_fall(breath, reading.ventilation_l_min, now_s)

    def _check_fall(self, breath: Breath, ventilation: float | None, now_s: float) -> None:
        if self._applied != (torque := self._record.torque).values:
            self._applied = torque.values
            self._falls.note_change(torque.time_s)
        if share := self._falls.fall(breath, ventilation):
            text = (
                f"{FALL} by {share:.0%}, more than the setting explains. Check the mask for a leak."
            )
            self._emit(Remark(now_s, RemarkKind.WARNING, f"{text} If it leaked, press Redo."))

    def _check_heart_rate(self, link: str, rate: float, now_s: float) -> None:
        """A sensor's breach lasts until it reads lower, or until it is silent and another reads."""
        most = self._safety.max_heart_rate_bpm
        if most and rate > 0:
            self._heart_rate_s[link] = now_s
            for other, heard_s in self._heart_rate_s.items():
                if now_s - heard_s > self._safety.no_breath_s:
                    self._lasting.pop(other, None)
            cause = f"Heart rate is {rate:.0f} bpm, above the limit of {most:g}."
            self._judge(link, rate <= most, f"{cause} Check the participant.")

    def _hear_telemetry(self, line: Telemetry, now_s: float) -> None:
        for name in line.channels:
            if name in self._channel_s or (name != "time_s" and _CHANNEL.fullmatch(name)):
                if name not in self._channel_s and len(self._channel_s) == MAX_CHANNELS:
                    self._breach = (
                        f"The controller sends over the limit of {MAX_CHANNELS} channels."
                    )
                else:
                    self._channel_s[name] = now_s
        self._batch.append((now_s, line))
        for limit in self._limits:
            if (value := line.channels.get(limit.channel)) is not None:
                low, high = limit.bounds
                cause = f"{limit.channel} is {value:g}, outside its limits of {low:g} to {high:g}."
                self._judge(limit, low <= value <= high, f"{cause} Check the device.")

    def _judge(self, limit: object, within: bool, cause: str) -> None:
        if within:
            self._lasting.pop(limit, None)
        elif limit not in self._lasting:
            self._lasting[limit] = self._breach = cause
