"""The two decisions: which point to recommend, and which measurement is worth most per minute."""

import math

import numpy as np

from optimizers.arrays import Matrix, Vector
from optimizers.guided.model import Model
from optimizers.guided.region import Comfort, Region
from optimizers.strategy import SIGMA0

_CAUTION = 0.5
_HARSHNESS = 1.0
_TOLERATED_RISK = 0.25
_RISK_AVERSION = 10.0
_CANDIDATES = 64
_RIVALS = 16
_STEP_LENGTHS = np.array([2, 0.5, 0.25, 0.12, 0.06, 0.03, 0.015, 0.007, 0.003, 0.0015])


def recommend(model: Model, region: Region, comfort: Comfort, previous: Vector) -> Vector:
    """Descend the predicted cost plus a share of its SD, from the previous recommendation."""
    point, n = previous, len(previous)
    measured = model.evidence.points
    allowed = np.flatnonzero(comfort.allows(measured))
    others = measured[allowed[np.argsort(model.fitted[allowed])[:4]]]
    grid_steps = np.diag(region.space.unit_resolution)[region.space.resolution > 0]
    for _ in range(2):
        gradient, hessian = model.derivatives(point)
        free = region.free_directions(point, gradient)
        curvatures, axes = np.linalg.eigh(free.T @ hessian @ free)
        axes = free @ axes
        slopes = gradient @ axes
        damping = (np.linalg.norm(slopes) + 1e-12) / (_STEP_LENGTHS * math.sqrt(n))
        steps = -slopes / (np.abs(curvatures) + damping[:, None]) @ axes.T
        moved = region.feasible(point + np.vstack([steps, grid_steps, -grid_steps]))
        points = np.vstack([point, moved, others])
        predicted = model.predict(points)
        score = predicted.mean + _CAUTION * np.sqrt(predicted.variance)
        score += 100 * np.maximum(comfort.risk(points) - _TOLERATED_RISK, 0)
        best = int(np.argmin(np.where(comfort.allows(points), score, np.inf)))
        if best == 0:
            break
        point = points[best]
    return point


def choose(
    model: Model, region: Region, comfort: Comfort, best: Vector, rng: np.random.Generator
) -> tuple[Vector, float]:
    """The point and sample time that do most, per second, to settle `best` against its rivals.

    A rival is a candidate with a high expected improvement on `best`. With its difference from
    `best` distributed as N(d, s²), the expected loss from choosing wrongly between the two grows
    with s² at a rate of phi(d / s) / 2s. That rate weighs the variance that a measurement removes.
    """
    from scipy.special import ndtr

    steps = _steps(model.derivatives(best)[1], region.space.unit_resolution, rng)
    points = region.feasible(best + steps)
    points = np.vstack([best, points[comfort.allows(points)]])
    predicted, risk = model.predict(points), comfort.risk(points)
    excess, sd = predicted.mean - predicted.mean[0], predicted.sd_from_first()
    z = -excess / sd
    improvement = sd * (np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi) + z * ndtr(z))
    welcome = np.exp(-_RISK_AVERSION * risk)
    rivals = np.argsort(-improvement * welcome, kind="stable")[:_RIVALS]
    stakes = (np.exp(-(np.minimum(z[rivals], 0) ** 2) / 2) + 1e-30) * welcome[rivals] / sd[rivals]
    covariance = predicted.covariance(np.append(0, rivals))
    worth = stakes @ (covariance[1:] - covariance[0]) ** 2
    worth *= welcome * np.exp(-_HARSHNESS * np.maximum(excess, 0))

    times_s = model.evidence.times_s
    rate = worth[:, None] / (predicted.variance[:, None] + model.noise(predicted.mean)) / times_s
    row, column = np.unravel_index(np.argmax(rate), rate.shape)
    return points[row], float(times_s[column])


def _steps(hessian: Matrix, grid: Vector, rng: np.random.Generator) -> Matrix:
    """Steps of many sizes: in any direction, along the model's valleys, and along one parameter."""
    n, count = len(grid), _CANDIDATES

    def sizes(low: float, high: float, rows: int) -> Matrix:
        return np.exp(rng.uniform(math.log(low), math.log(high), (rows, 1)))

    anywhere = rng.standard_normal((count, n)) * np.maximum(sizes(0.02, SIGMA0, count), 0.4 * grid)
    curvatures, axes = np.linalg.eigh(hessian)
    rise = sizes(0.01, 0.5, count * 3 // 2)
    widths = (np.abs(curvatures) * n / (2 * rise) + SIGMA0**-2) ** -0.5
    valleys = rng.standard_normal(widths.shape) * widths @ axes.T
    single = np.diag(np.maximum(0.25, grid))[rng.integers(n, size=count)]
    return np.vstack([anywhere, valleys, single * rng.standard_normal((count, 1))])
