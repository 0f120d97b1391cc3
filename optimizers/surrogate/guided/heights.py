"""Measurements, put on the scale that the bowls work in, each with its precision."""

from dataclasses import dataclass

import numpy as np

from optimizers.arrays import Matrix, Vector
from optimizers.noise import DEFAULT_NOISE, NoiseCurve
from optimizers.strategy import STANDARD_SAMPLE_S
from optimizers.surrogate.guided import level
from optimizers.surrogate.guided.evidence import Measurement, calibrated, sample_times
from optimizers.surrogate.guided.model import distances

_FLOOR = 0.03  # The error that no sample time removes.
_REACH = 0.2  # Of the misfit, as a root mean square share of the ranges.
# A cost counts as a leak this many SDs below what the others predict, by any smooth landscape whose
# slope, curvature and misfit each change it by about these heights over that reach.
_LEAK_Z = 3.0
_SMOOTH = 0.07, 0.05, 0.04
_MOST_LEAKS = 3


@dataclass(frozen=True)
class Heights:
    """Costs as shares of `unit` above `usual`, with the variances that their noise should have.

    `planned` is the variance of a new measurement at the usual cost, for each of `times_s`.
    """

    points: Matrix
    height: Vector
    variance: Vector
    minutes: Vector
    now_min: float
    usual: float
    unit: float
    relative: bool
    times_s: Vector
    planned: Vector

    def contrast(self) -> float:
        """How far the highest cost lies above the lowest, beyond their noise, as a share of it."""
        margin = 1.5 * np.sqrt(self.variance) * self.size(self.height)
        low, high = (self.height + margin).min(), (self.height - margin).max()
        return float((high - low) / min(self.size(np.array(low)), 1))

    def size(self, height: Vector) -> Vector:
        """The noise at these heights, against that at the usual cost."""
        if not self.relative:
            return np.ones_like(height)
        return np.asarray(np.maximum(np.abs(1 + height * self.unit / self.usual), 0.5))


def heights(measurements: list[Measurement], noise: NoiseCurve) -> Heights | None:
    """None where the noise is nothing beside the costs' differences, so that no bowl is needed.

    For a cost as noisy as energy cost is, the unit is the usual cost; else it follows the noise.
    """
    cost, told, seconds, ended_s = np.array(
        [(m.cost, m.sd, m.seconds, m.ended_s) for m in measurements], dtype=float
    ).T
    usual = float(np.median(cost))
    base = abs(usual) if noise.relative else 1.0
    noisier = noise.sd_at(STANDARD_SAMPLE_S) / DEFAULT_NOISE.sd_at(STANDARD_SAMPLE_S)
    unit = float(base * noisier / (np.clip(noisier, 0.5, 2) if noise.relative else 1.0))
    if not 1e3 * unit > np.ptp(cost):
        return None
    times_s = sample_times(noise)
    wanted_s = np.append(times_s, seconds)
    sd = noise.sd_at(wanted_s) * base / unit
    reported = told / unit / (np.maximum(np.abs(cost) / base, 0.5) if noise.relative else 1.0)
    variance = sd[len(times_s) :] ** 2
    if not np.isnan(told).all():
        sd = calibrated(sd, wanted_s, reported)
        # An SD from a few breaths is itself noisy, so it gets half the say.
        variance = np.where(np.isnan(told), variance, (sd[len(times_s) :] ** 2 + reported**2) / 2)
    points, height = np.array([m.point for m in measurements]), (cost - usual) / unit
    variance, minutes = variance + _FLOOR**2, (ended_s - seconds / 2) / 60
    return Heights(
        points,
        height,
        variance + _leaks(points, height, variance, minutes),
        minutes,
        float(ended_s.max() / 60),
        usual,
        unit,
        noise.relative,
        times_s,
        sd[: len(times_s)] ** 2 + _FLOOR**2,
    )


def nearness(points: Matrix, others: Matrix) -> Matrix:
    """The correlation of a smooth misfit."""
    return np.asarray(np.exp(distances(points, others) ** 2 / (-2 * _REACH**2 * points.shape[1])))


def _leaks(points: Matrix, height: Vector, variance: Vector, minutes: Vector) -> Vector:
    """Added variance for costs far too low. A bowl would chase one, and take it for depth."""
    u = (points - points.mean(axis=0)) / (_REACH * np.sqrt(points.shape[1]))
    squared, added = (u * u).sum(axis=1), np.zeros(len(u))
    parts = u @ u.T, np.outer(squared, squared), nearness(points, points)
    kernel = np.tensordot(np.square(_SMOOTH), parts, 1) + level.covariance(minutes, minutes)
    for _ in range(min(_MOST_LEAKS, len(u) // 4)):
        inverse = np.linalg.inv(kernel + np.diag(variance + added))
        z = inverse @ height / np.sqrt(inverse.diagonal()) * (height < -_LEAK_Z * np.sqrt(variance))
        i = np.argmin(z)
        if z[i] > -_LEAK_Z:
            break
        added[i] += (3 * height[i]) ** 2
    return added
