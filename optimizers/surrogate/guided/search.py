"""Where the search is centred, what it recommends, and which measurement is worth most."""

import math

import numpy as np

from optimizers.arrays import Matrix, Vector
from optimizers.strategy import SIGMA0
from optimizers.surrogate.guided.model import Model
from optimizers.surrogate.guided.region import Comfort, Region

# SDs added to a predicted height. The recommendation gains one more every `_SETTLING` trials.
_CAUTION = 0.5
_MOST_CAUTION = 4.0
_SETTLING = 30
_AVERAGED_SHARE = 0.2
_STEP_LENGTHS = np.array([2, 0.5, 0.25, 0.12, 0.06, 0.03, 0.015, 0.007, 0.003, 0.0015])

_CANDIDATES = 64
_RIVALS = 16
# A candidate's worth falls at these rates with its risk of rejection and its height above the
# centre, and much faster beyond `_HARSH`, which is nearly four times the lowest cost.
_RISK_AVERSION = 10.0
_HARSHNESS = 1.0
_HARSH = 1.3
# A long run would keep returning to poor regions that it has forgotten. So poor rivals lose weight
# as the memory turns over, except in a share of the trials, which can still leave a local minimum.
_FOCUS = 6.0
_OPEN_SHARE = 0.3
# Each change of condition costs the participant something, whatever its sample time.
_CHANGE_S = 10.0


def descend(model: Model, region: Region, comfort: Comfort, previous: Vector) -> Vector:
    """The new centre: damped Newton steps down the predicted height plus a share of its SD."""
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
        best = int(np.argmin(score + comfort.penalty(points)))
        if best == 0:
            break
        point = points[best]
    return point


def follow(model: Model, comfort: Comfort, old: Vector, centre: Vector, told: int) -> Vector:
    """The recommendation: `old`, moved toward the search's `centre`.

    It goes no further than lowers the cost's upper bound, so one lucky measurement cannot carry
    it off. Where the model can hardly tell, it takes a short step, which averages over time.
    """
    shares = np.append(0, np.geomspace(1 / (1 + _AVERAGED_SHARE * told), 1, 6))
    points = centre + (1 - shares[:, None]) * (old - centre)
    predicted = model.predict(points)
    sd = np.sqrt(predicted.variance)
    bound = predicted.mean + min(_CAUTION + told / _SETTLING, _MOST_CAUTION) * sd
    bound += comfort.penalty(points)
    safest = int(np.argmin(bound))
    alike = bound <= bound[safest] + np.minimum(predicted.sd_from(safest), sd[safest])
    alike[0] = safest == 0
    return np.asarray(points[np.argmax(alike)])


def choose(
    model: Model,
    region: Region,
    comfort: Comfort,
    best: Vector,
    turnover: float,
    rng: np.random.Generator,
) -> tuple[Vector, float]:
    """The point and sample time that do most, per second, to settle `best` against its rivals.

    A rival is a candidate with a high expected improvement on `best`. With its difference from
    `best` distributed as N(d, s²), the expected loss from choosing wrongly between the two grows
    with s² at a rate of phi(d / s) / 2s. That rate weighs the variance that a measurement removes.
    `turnover` is how many times the trials so far would fill the memory.
    """
    from scipy.special import ndtr

    steps = _steps(model.derivatives(best)[1], region.space.unit_resolution, rng)
    points = region.feasible(best + steps)
    points = np.vstack([best, points[comfort.allows(points)]])
    predicted, risk = model.predict(points), comfort.risk(points)
    excess, sd = predicted.mean - predicted.mean[0], predicted.sd_from(0)
    z = -excess / sd
    improvement = sd * (np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi) + z * ndtr(z))
    welcome = np.exp(-_RISK_AVERSION * risk - 4 * np.maximum(excess - _HARSH, 0))
    focus = _FOCUS * min(turnover, 2) ** 2 * (rng.random() >= _OPEN_SHARE)
    credible = welcome * np.exp(-focus * np.maximum(excess, 0))
    rivals = np.argsort(-improvement * credible, kind="stable")[:_RIVALS]
    stakes = (np.exp(-(np.minimum(z[rivals], 0) ** 2) / 2) + 1e-30) * credible[rivals] / sd[rivals]
    covariance = predicted.covariance(np.append(0, rivals))
    worth = stakes @ (covariance[1:] - covariance[0]) ** 2
    worth *= welcome * np.exp(-_HARSHNESS * np.maximum(excess, 0))

    times_s = model.evidence.times_s
    rate = (
        worth[:, None]
        / (predicted.variance[:, None] + model.noise(predicted.mean))
        / (times_s + _CHANGE_S)
    )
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
    # The symmetric root: unlike the axes themselves, it does not hang on the processor's rounding.
    valleys = rng.standard_normal(widths.shape) @ axes * widths @ axes.T
    single = np.diag(np.maximum(0.25, grid))[rng.integers(n, size=count)]
    return np.vstack([anywhere, valleys, single * rng.standard_normal((count, 1))])
