"""The sources beside the cost's. Their readings are logged as telemetry, as `name.quantity`."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

from devices import Reading
from protocols.file.protocol import OtherSource
from protocols.record import Record
from protocols.record.events import Event, Remark, RemarkKind, Samples

_QUANTITIES = ("vo2", "vco2", "power_w", "heart_rate_bpm", "signal", "ventilation_l_min")


@dataclass
class _Stream:
    source: OtherSource
    heard_s: float
    latest_s: float
    has_spoken: bool = False
    is_missed: bool = False
    batch: list[tuple[float, dict[str, float]]] = field(default_factory=list)


class OtherSources:
    def __init__(self, record: Record, emit: Callable[[Event], None], now_s: float) -> None:
        self._emit = emit
        self._silent_s = record.protocol.safety.no_breath_s
        self._streams = {s.name: _Stream(s, now_s, now_s) for s in record.protocol.sources}

    def __contains__(self, link: str) -> bool:
        return link in self._streams

    def is_optional(self, link: str) -> bool:
        return link in self._streams and self._streams[link].source.optional

    def hear(self, link: str, reading: Reading, now_s: float) -> None:
        stream = self._streams[link]
        given = {name: getattr(reading, name) for name in _QUANTITIES}
        values = {name: float(v) for name, v in given.items() if v is not None and abs(v) < 1e100}
        if "vo2" in values and "power_w" not in values:
            values["power_w"] = stream.source.settings.power_w(values["vo2"], values.get("vco2"))
        if values:
            stream.latest_s = max(now_s - max(0.0, reading.age_s), stream.latest_s)
            stream.heard_s, stream.has_spoken, stream.is_missed = now_s, True, False
            stream.batch.append((stream.latest_s, values))

    def flush(self, before_s: float) -> None:
        for link, stream in self._streams.items():
            if stream.batch and stream.batch[0][0] <= before_s:
                batch, stream.batch = stream.batch, []
                names = sorted({name for _, values in batch for name in values})
                columns = {f"{link}.{n}": [v.get(n, math.nan) for _, v in batch] for n in names}
                self._emit(Samples([time_s for time_s, _ in batch], columns))

    def obstacle(self, now_s: float) -> str | None:
        for link, stream in self._streams.items():
            if stream.source.optional:
                continue
            if now_s - stream.heard_s > self._silent_s:
                return f'No reading from "{link}" for {self._silent_s:g} s. Check it.'
            if not stream.has_spoken:
                return f'Waiting for the first reading from "{link}".'
        return None

    def warn(self, now_s: float) -> None:
        """Say once that an optional source has gone quiet, and again only after it was back."""
        for link, stream in self._streams.items():
            is_quiet = now_s - stream.heard_s > self._silent_s
            if stream.source.optional and is_quiet and not stream.is_missed:
                stream.is_missed = True
                text = f'No reading from "{link}" for {self._silent_s:g} s.'
                self._emit(Remark(now_s, RemarkKind.WARNING, f"{text} The session goes on."))
