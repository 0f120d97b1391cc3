"""Measurements, put on the scale that the model works in, each with its precision."""

from dataclasses import dataclass

import numpy as np

from optimizers.arrays import Matrix, Vector
from optimizers.noise import NoiseCurve
from optimizers.strategy import STANDARD_SAMPLE_S

# With the default noise curve, this many standard errors are about the lowest cost itself.
_UNIT_IN_ERRORS = 21.0
_UNIT_QUANTILE = 0.25
_DEEPEST = 3.0  # No measurement counts as more than this many units below the knee.
_SAMPLE_TIMES = 14
_SMOOTHING_IN_LOG_TIME = 0.15


@dataclass(frozen=True)
class Measurement:
    """`point` is in the unit cube. `ended_s` counts the session's measured time."""

    trial: int
    point: list[float]
    cost: float
    sd: float | None
    seconds: float
    ended_s: float


@dataclass(frozen=True)
class Warp:
    """Height above the lowest plausible cost: logarithmic above that `knee`, linear below it.

    The logarithm keeps very poor conditions from drowning the differences among good ones. The
    linear part takes a wild low measurement, even a negative one, for the noise that it is.
    """

    knee: float
    unit: float

    def height(self, cost: Vector) -> Vector:
        above = (cost - self.knee) / self.unit
        return np.asarray(np.log1p(np.maximum(above, 0)) + np.clip(above, -_DEEPEST, 0))

    def cost(self, height: Vector) -> Vector:
        above: Vector = np.expm1(np.clip(height, 0, 50)) + np.minimum(height, 0)
        return self.knee + self.unit * above


class Evidence:
    """What the model is fitted to. Variances are in squared heights.

    `gain` is each measurement's noise against that of an equally long one at the knee.
    `planned_variance` is what a new measurement of each length in `times_s` would have there.
    """

    def __init__(self, measurements: list[Measurement], noise: NoiseCurve, now_s: float) -> None:
        self.points: Matrix = np.array([m.point for m in measurements])
        cost, told, seconds, ended_s = np.array(
            [(m.cost, m.sd, m.seconds, m.ended_s) for m in measurements], dtype=float
        ).T
        self.age_h: Vector = (now_s - ended_s + seconds / 2) / 3600
        self.warp = knee_and_unit = _warp(cost, told, seconds, noise)
        knee, unit = knee_and_unit.knee, knee_and_unit.unit
        self.height = self.warp.height(cost)

        # What one unit of the noise curve is worth in cost: at the knee, and at each measurement.
        level = np.maximum(cost, knee)
        base = max(abs(knee), min(unit, float(np.abs(cost).max())) / 2) if noise.relative else 1.0
        size = np.maximum(np.abs(level), base) if noise.relative else np.ones(len(cost))
        stretch = unit + level - knee
        self.gain: Vector = size / (base or 1.0) * unit / stretch

        self.times_s: Vector = sample_times(noise)
        wanted_s = np.append(self.times_s, seconds)
        expected = noise.sd_at(wanted_s) * base / unit
        reported = told / stretch / np.maximum(self.gain, 1e-9)
        known = ~np.isnan(told)
        bent = calibrated(expected, wanted_s, reported) if known.any() else expected
        self.planned_variance: Vector = bent[:_SAMPLE_TIMES] ** 2
        # An SD from a few breaths is itself noisy, so it gets half the say.
        blended = (bent[_SAMPLE_TIMES:] ** 2 + reported**2) / 2
        variance = np.where(known, blended, expected[_SAMPLE_TIMES:] ** 2)
        self.variance: Vector = variance * self.gain**2


def sample_times(noise: NoiseCurve) -> Vector:
    """The lengths among which a condition's is chosen."""
    times_s = np.geomspace(noise.shortest_s, noise.longest_s, _SAMPLE_TIMES)
    return np.clip(np.rint(times_s), noise.shortest_s, noise.longest_s)


def _warp(cost: Vector, told: Vector, seconds: Vector, noise: NoiseCurve) -> Warp:
    ranked = np.sort(cost)
    lowest, typical = np.interp([0.05, _UNIT_QUANTILE], np.linspace(0, 1, len(cost)), ranked)
    size = np.maximum(np.abs(cost), abs(typical)) if noise.relative else 1.0
    sd = np.fmax(noise.sd_at(seconds) * size, told)
    knee = float(max((cost + 1.5 * sd).min(), lowest))
    error = noise.sd_at(STANDARD_SAMPLE_S) * (abs(knee) if noise.relative else 1.0)
    unit = max(_UNIT_IN_ERRORS * error, typical - knee, 1e-6 * (ranked[-1] - ranked[0]))
    return Warp(knee, float(unit) or abs(knee) or 1.0)


def calibrated(expected: Vector, wanted_s: Vector, reported: Vector) -> Vector:
    """The noise curve, bent toward the SDs that were reported at similar sample times."""
    known = np.flatnonzero(~np.isnan(reported))
    rows = _SAMPLE_TIMES + known
    least = 1e-3
    ratio = np.log((reported[known] + least) / (expected[rows] + least))
    distance = np.log(wanted_s[:, None] / wanted_s[rows]) / _SMOOTHING_IN_LOG_TIME
    weight = 1 / (1 + distance**2) ** 2
    bent: Vector = (expected + least) * np.exp(weight @ ratio / (weight.sum(axis=1) + 0.003))
    return bent
