"""A heart-rate strap."""

import math
import struct

from devices.metabolics.heart_rate import MEASUREMENT, SERVICE
from devices.simulation.bluetooth.air import Peripheral

_CONTACT_KNOWN, _TOUCHES, _HAS_INTERVALS = 0b100, 0b010, 0b10000


class EmulatedStrap(Peripheral):
    """Once `touches` is cleared it repeats its last rate, flagged as without contact."""

    def __init__(self, name: str = "Strap 1A2B", address: str = "00:00:00:00:00:03") -> None:
        super().__init__(name, address)
        self.service, self.characteristics = SERVICE, {MEASUREMENT: ["notify"]}
        self.rate_bpm, self.touches, self.period_s = 90, True, 1.0

    def _run(self, now_s: float) -> None:
        if math.floor(now_s / self.period_s) > math.floor(self.now_s / self.period_s):
            flags = _CONTACT_KNOWN | _HAS_INTERVALS | _TOUCHES * self.touches
            data = struct.pack("<BBH", flags, self.rate_bpm, round(60 * 1024 / self.rate_bpm))
            self.unsent.append((MEASUREMENT, data))
