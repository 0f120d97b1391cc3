"""Notices a fall in measured energy cost that is too sudden to be the participant's own."""

import math
from bisect import bisect_left
from collections import deque
from statistics import fmean, median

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


class FallWatch:
    """A leak takes its share of the gas at once; the body follows a new setting with `tau_s`."""

    def __init__(self, tau_s: float) -> None:
        self._tau_s = tau_s
        self._changes_s: deque[float] = deque(maxlen=8)
        self.forget()

    def forget(self) -> None:
        # The times, and the logarithms of power, heart rate and ventilation; NaN if not given.
        self._columns: list[list[float]] = [[], [], [], []]

    def note_change(self, time_s: float) -> None:
        self._changes_s.append(time_s)

    def fall(self, breath: Breath, ventilation: float | None = None) -> float | None:
        """The share of the cost that has just gone unexplained. Each fall is reported once."""
        (times_s, powers, *_), now_s = self._columns, breath.time_s
        if not breath.power_w > 0 or (times_s and now_s - times_s[-1] < 0.9):
            return None
        row = now_s, *map(_log, (breath.power_w, breath.heart_rate_bpm, ventilation))
        forgotten = bisect_left(times_s, now_s - _MEMORY_S)
        for column, value in zip(self._columns, row, strict=True):
            column.append(value)
            del column[:forgotten]
        for after_s in _AFTER_S:
            split = bisect_left(times_s, now_s - after_s)
            before = slice(bisect_left(times_s, now_s - after_s - _BEFORE_S), split)
            after = slice(split, None)
            if len(powers[before]) < 2 * _FEWEST:
                continue
            if (fall := _drop(powers, before, after)) > _LEAST_FALL:
                # A return from a surge of effort is no fall.
                fall = min(fall, _drop(powers, slice(split), after))
                spare = fall - self._threshold(before, after)
                if spare > 0 and spare > self._explained(fall, before, after):
                    self.forget()
                    return 1 - math.exp(-fall)
        return None

    def _explained(self, fall: float, before: slice, after: slice) -> float:
        times_s, _, heart_rates, ventilations = self._columns

        def to_come(part: slice, change_s: float) -> float:
            return fmean(math.exp(-max(0, t - change_s) / self._tau_s) for t in times_s[part])

        shares = (to_come(before, at_s) - to_come(after, at_s) for at_s in self._changes_s)
        explained = _SETTING_FALL * max(shares, default=0.0)
        # Ventilation lags behind a real fall, but a leak takes as much of it as of the gas.
        if _drop(ventilations, before, after) >= 0.9 * fall:
            explained /= 2
        heart = _drop(heart_rates, before, after)
        return explained if math.isnan(heart) else max(explained / 2, _PER_HEART_RATE * heart)

    def _threshold(self, before: slice, after: slice) -> float:
        powers = self._columns[1]
        # From breaths two apart, since a deep breath is often followed by a shallow one.
        sd = 1.048 * median(abs(a - b) for a, b in zip(powers, powers[2:], strict=False))
        error = sd * math.sqrt(1 / len(powers[before]) + 1 / len(powers[after]))
        return max(_LEAST_FALL, _STANDARD_ERRORS * error)


def _drop(column: list[float], before: slice, after: slice) -> float:
    return _middle(column[before]) - _middle(column[after])


def _middle(values: list[float]) -> float:
    """The mean without the lowest, which talking and swallowing give, and the highest few."""
    known = sorted(filter(math.isfinite, values))
    kept = known[round(_CUT[0] * len(known)) : round(_CUT[1] * len(known))]
    return sum(kept) / len(kept) if len(known) >= _FEWEST else math.nan


def _log(value: float | None) -> float:
    return math.log(value) if value and value > 0 else math.nan
