"""How precise a measurement is, given how long it lasts."""

from typing import overload

import numpy as np
from numpy.typing import ArrayLike

from optimizers.arrays import State, Vector, finite_vector


class NoiseCurve:
    """SD of a measurement's error against its sample time, interpolated linearly.

    The ends are the shortest and longest time that a strategy may choose. `sd` is a share of the
    cost, or in cost units where `relative` is false.
    """

    def __init__(self, seconds: ArrayLike, sd: ArrayLike, relative: bool = True) -> None:
        self.seconds = finite_vector("The noise curve's seconds", seconds)
        self.sd = finite_vector("The noise curve's sd", sd, len(self.seconds))
        self.relative = bool(relative)
        if len(self.seconds) < 2:
            raise ValueError("A noise curve needs at least two points.")
        if self.seconds[0] <= 0 or (np.diff(self.seconds) <= 0).any():
            raise ValueError("A noise curve's seconds must be positive and increasing.")
        if (self.sd < 0).any() or (np.diff(self.sd) > 0).any():
            raise ValueError("A noise curve's sd must not be negative, nor rise with time.")

    @property
    def shortest_s(self) -> float:
        return float(self.seconds[0])

    @property
    def longest_s(self) -> float:
        return float(self.seconds[-1])

    @overload
    def sd_at(self, seconds: float) -> float: ...
    @overload
    def sd_at(self, seconds: Vector) -> Vector: ...
    def sd_at(self, seconds: float | Vector) -> float | Vector:
        """The curve's value, held level beyond its ends."""
        return np.interp(seconds, self.seconds, self.sd)

    def sd_in_cost_units(self, seconds: Vector, cost: float) -> Vector:
        """The SD of measurements whose true value is near `cost`."""
        return self.sd_at(seconds) * (abs(cost) if self.relative else 1.0)

    def clamp(self, seconds: float) -> float:
        return min(max(seconds, self.shortest_s), self.longest_s)

    def seconds_for(self, sd: Vector) -> Vector:
        """The shortest times that reach these errors, clamped to the curve's ends."""
        return np.interp(sd, self.sd[::-1], self.seconds[::-1])

    def state(self) -> State:
        return {"seconds": self.seconds.tolist(), "sd": self.sd.tolist(), "relative": self.relative}

    def __repr__(self) -> str:
        return f"NoiseCurve({', '.join(f'{k}={v}' for k, v in self.state().items())})"


# From 88 trials of Zhang et al. 2017. The ends are those of Martin & Collins 2026; the values
# between were read off the plots in RussellMMartin/as-cma-es, and are approximate.
DEFAULT_NOISE = NoiseCurve(
    seconds=[30, 45, 60, 75, 90, 105, 120, 150, 180, 210, 240, 270, 300, 330],
    sd=np.array([342, 201, 123, 97, 77, 61, 47, 36, 28, 21, 16, 12, 8, 4]) / 1000,
)
