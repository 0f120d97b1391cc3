"""Notices a fall in measured energy cost that is too sudden to be the participant's own."""

import math
from collections import deque
from statistics import fmean, median
from typing import NamedTuple

from protocols.record.events import Breath

_BEFORE_S = 50.0
_AFTER_S = (30.0, 45.0)
_FEWEST = 5
_CUT = (0.4, 0.9)
_MEMORY_S = 240.0
# Falls are differences of logarithms. A new setting may in time save this much of the gross cost.
_SETTING_FALL = 0.4
_LEAST_FALL = 0.15
_STANDARD_ERRORS = 3.2
# In walking, the energy cost changes about this many times as much as the heart rate does.
_PER_HEART_RATE = 2.5


class _Sample(NamedTuple):
    """Logarithms; NaN where the source has none."""

    time_s: float
    power: float
    heart_rate: float
    ventilation: float


class FallWatch:
    """A leak takes its share of the gas at once; the body follows a new setting with `tau_s`."""

    def __init__(self, tau_s: float) -> None:
        self._tau_s = tau_s
        self._samples: deque[_Sample] = deque()
        self._changes_s: deque[float] = deque(maxlen=8)

    def forget(self) -> None:
        self._samples.clear()

    def note_change(self, time_s: float) -> None:
        self._changes_s.append(time_s)

    def fall(self, breath: Breath, ventilation: float | None = None) -> float | None:
        """The share of the cost that has just gone unexplained. Each fall is reported once."""
        samples, now_s = self._samples, breath.time_s
        if not breath.power_w > 0 or (samples and now_s - samples[-1].time_s < 0.9):
            return None
        logs = map(_log, (breath.power_w, breath.heart_rate_bpm, ventilation))
        samples.append(_Sample(now_s, *logs))
        while now_s - samples[0].time_s > _MEMORY_S:
            samples.popleft()
        for after_s in _AFTER_S:
            after = [s for s in samples if now_s - s.time_s <= after_s]
            before = [s for s in samples if 0 < now_s - after_s - s.time_s <= _BEFORE_S]
            if len(after) >= _FEWEST and len(before) >= 2 * _FEWEST:
                fall = _middle(before, "power") - _middle(after, "power")
                if fall <= _LEAST_FALL:
                    continue
                # A return from a surge of effort is no fall.
                earlier = list(samples)[: -len(after)]
                fall = min(fall, _middle(earlier, "power") - _middle(after, "power"))
                if self._is_unexplained(fall, before, after):
                    self.forget()
                    return 1 - math.exp(-fall)
        return None

    def _is_unexplained(self, fall: float, before: list[_Sample], after: list[_Sample]) -> bool:
        def to_come(samples: list[_Sample], change_s: float) -> float:
            return fmean(math.exp(-max(0, s.time_s - change_s) / self._tau_s) for s in samples)

        shares = (to_come(before, at_s) - to_come(after, at_s) for at_s in self._changes_s)
        explained = _SETTING_FALL * max(shares, default=0.0)
        # Ventilation lags behind a real fall, but a leak takes as much of it as of the gas.
        if _middle(before, "ventilation") - _middle(after, "ventilation") >= 0.9 * fall:
            explained /= 2
        if not math.isnan(heart := _middle(before, "heart_rate") - _middle(after, "heart_rate")):
            explained = max(explained / 2, _PER_HEART_RATE * heart)
        powers = [s.power for s in self._samples]
        # From breaths two apart, since a deep breath is often followed by a shallow one.
        sd = 1.048 * median(abs(a - b) for a, b in zip(powers, powers[2:], strict=False))
        error = sd * math.sqrt(1 / len(before) + 1 / len(after))
        return fall - explained > max(_LEAST_FALL, _STANDARD_ERRORS * error)


def _middle(samples: list[_Sample], name: str) -> float:
    """The mean without the lowest, which talking and swallowing give, and the highest few."""
    values = sorted(v for s in samples if not math.isnan(v := getattr(s, name)))
    kept = values[round(_CUT[0] * len(values)) : round(_CUT[1] * len(values))]
    return fmean(kept) if len(values) >= _FEWEST else math.nan


def _log(value: float | None) -> float:
    return math.log(value) if value and value > 0 else math.nan
