"""A simulated person, whose energy cost follows the assistance that they are really given."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from devices.reports import Reading
from devices.simulation.breathing import Breathing

Activity: TypeAlias = Literal["standing", "no-device", "walking"]
# The cost of walking with these values at this time, as a share of that at zero torque.
Response: TypeAlias = Callable[[Mapping[str, float], float], float]

ZERO_TORQUE_W_KG = 4.0
STANDING_W_KG = 1.5
NO_DEVICE_W_KG = 3.6
_RER = 0.85
_W_PER_ML_MIN = (16.58 + 4.51 * _RER) / 60
_LEAKED_SHARE = 0.12


@dataclass
class Participant:
    """`noise` scales the breaths' errors, and `pace` the time between them."""

    response: Response
    breathing: Breathing
    rng: np.random.Generator
    mass_kg: float = 70.0
    tau_s: float = 42.0
    noise: float = 1.0
    pace: float = 1.0
    time_s: float = 0.0
    activity: Activity = "walking"
    mask_leaks: bool = False

    def __post_init__(self) -> None:
        self.level_w_kg = self._target = self.steady_w_kg(None)
        self._felt: tuple[Mapping[str, float] | None, Activity] = None, self.activity
        self._level_s = self.time_s
        self._interval_s, self._error = next(self.breathing)
        self._breath_s = self.time_s

    def steady_w_kg(self, values: Mapping[str, float] | None) -> float:
        if self.activity != "walking":
            return STANDING_W_KG if self.activity == "standing" else NO_DEVICE_W_KG
        return ZERO_TORQUE_W_KG * (1.0 if values is None else self.response(values, self.time_s))

    def walk(self, until_s: float, values: Mapping[str, float] | None) -> list[Reading]:
        """The breaths up to this time, with the device holding `values` since the last call."""
        if self._felt != (values, self.activity):
            self._relax(self.time_s)
            self._felt = values, self.activity
            self._target = self.steady_w_kg(values)
        breaths = []
        while self._breath_s + self.pace * self._interval_s <= until_s:
            self._breath_s += self.pace * self._interval_s
            self._relax(self._breath_s)
            self._target = self.steady_w_kg(values)  # It changes slowly in one who adapts.
            breaths.append(self._breath())
            self._interval_s, self._error = next(self.breathing)
        self.time_s = until_s
        return breaths

    def _relax(self, until_s: float) -> None:
        kept = math.exp(-(until_s - self._level_s) / self.tau_s)
        self.level_w_kg = self._target + kept * (self.level_w_kg - self._target)
        self._level_s = until_s

    def _breath(self) -> Reading:
        measured = self.level_w_kg * max(0.02, 1 + self.noise * self._error)
        vo2 = measured * self.mass_kg / _W_PER_ML_MIN * (_LEAKED_SHARE if self.mask_leaks else 1)
        rer, beats = self.noise * self.rng.standard_normal(2)
        return Reading(
            vo2=vo2,
            vco2=vo2 * (_RER + 0.03 * rer),
            heart_rate_bpm=55 + 13 * self.level_w_kg + 2 * beats,
            signal=measured / ZERO_TORQUE_W_KG,
        )
