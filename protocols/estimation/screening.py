"""Tells breaths from coughs, swallows and leaks. The implausible are flagged, never dropped."""

import math
from collections import deque
from collections.abc import Sequence
from statistics import median

from devices import Reading, SourceSettings
from protocols.file.protocol import Protocol
from protocols.record.events import Breath

# From a small child at rest to an elite runner.
_POWER_W = (20.0, 3000.0)
# Below sitting still, so a leak shows even where there are no good breaths to compare with.
_LEAST_WALKING_W_KG = 0.9
_RER = (0.4, 2.0)
_HEART_RATE_BPM = (25.0, 250.0)
# Against the median of recent plausible breaths. Metabolism takes a minute to double, so a breath
# this far off is no change of effort.
_RATIO = (0.4, 2.5)
_RECENT = 11


class Screening:
    """Turns a source's readings into breaths with the cost's signal and a verdict."""

    def __init__(self, protocol: Protocol) -> None:
        self._source: SourceSettings = protocol.metabolics
        self._signal, self._mass_kg = protocol.cost.signal, protocol.participant.mass_kg
        self._recent: deque[float] = deque(maxlen=_RECENT)
        self._good_run = 0

    @property
    def recent(self) -> list[float]:
        """The powers that the next breath is compared with."""
        return list(self._recent)

    def forget(self, keeping: Sequence[float] = ()) -> None:
        """After a break the participant may be at any level."""
        self._recent = deque(keeping, _RECENT)

    def breath(
        self, reading: Reading, time_s: float, condition: int = -1, walking: bool = False
    ) -> Breath:
        vo2, vco2, power_w = _number(reading.vo2), _number(reading.vco2), _number(reading.power_w)
        heart_rate = _number(reading.heart_rate_bpm)
        if math.isnan(power_w) and not math.isnan(vo2):
            power_w = self._source.power_w(vo2, None if math.isnan(vco2) else vco2)
        if self._signal == "heart_rate":
            value, used = heart_rate, _HEART_RATE_BPM[0] <= heart_rate <= _HEART_RATE_BPM[1]
        elif self._signal == "signal":
            value = _number(reading.signal)
            used = not math.isnan(value)
        else:
            value = power_w / self._mass_kg
            too_low = walking and value < _LEAST_WALKING_W_KG
            used = not too_low and self._is_plausible(vo2, vco2, power_w)
        self._good_run = self._good_run + 1 if used else 0
        return Breath(time_s, vo2, vco2, power_w, heart_rate, value, condition, used)

    def _is_plausible(self, vo2: float, vco2: float, power_w: float) -> bool:
        if not _POWER_W[0] <= power_w <= _POWER_W[1] or vo2 <= 0:
            return False
        if vco2 / vo2 < _RER[0] or vco2 / vo2 > _RER[1]:  # Both are false where a gas is missing.
            return False
        if len(self._recent) >= 5 and not _RATIO[0] <= power_w / median(self._recent) <= _RATIO[1]:
            return False
        # The few breaths of a leak that pass by luck must not drag the reference down to it.
        if self._good_run >= 2 or len(self._recent) < 5:
            self._recent.append(power_w)
        return True


def _number(value: float | None) -> float:
    return float(value) if value is not None and abs(value) < 1e100 else math.nan
