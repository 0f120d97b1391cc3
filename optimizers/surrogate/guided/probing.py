"""What to recommend and what to measure next, while the landscape is taken for a shallow bowl."""

import numpy as np

from optimizers.arrays import Matrix, Vector
from optimizers.surrogate.guided.bowls import Bowls
from optimizers.surrogate.guided.region import Comfort, Region

_CANDIDATES = 64
_FINALISTS = 4
# A probe's root mean square distance from the recommendation, in shares of each range.
_REACH = 0.12, 0.35
# A probe's worth falls at these rates with its risk of rejection and its height.
_RISK_AVERSION = 10.0
_HARSHNESS = 3.0
# One short measurement gains most per second, but a run of them gains less than longer ones do.
# So only this share of the doubt about a cost counts against measuring it for longer.
_MYOPIA = 0.08
_CHANGE_S = 10.0


def recommend(bowls: Bowls, region: Region, comfort: Comfort, fallback: Vector) -> Vector:
    """The feasible point of least expected regret, short of what the participant would reject."""
    best = region.nearest(bowls.optimum, bowls.curvature)
    if not comfort.penalty(best[None])[0]:
        return best
    others = np.vstack([fallback, bowls.data.points])
    shares = np.linspace(0.2, 1, 5)[:, None, None]
    points = np.vstack([fallback, region.feasible(np.vstack(best + shares * (others - best)))])
    return np.asarray(points[np.argmin(bowls.at(points).mean(axis=0) + comfort.penalty(points))])


def probe(
    bowls: Bowls, region: Region, comfort: Comfort, best: Vector, rng: np.random.Generator
) -> tuple[Vector, float]:
    """The point and sample time that lower the expected regret most."""
    points = np.vstack([best, region.feasible(best + steps(region, _CANDIDATES, rng))])
    rates = _rates(bowls, comfort, best, points)
    leaders = points[np.argsort(-rates.max(axis=1), kind="stable")[:_FINALISTS]]
    varied = np.resize(leaders - best, (_CANDIDATES, len(best)))
    varied += 0.6 * steps(region, _CANDIDATES, rng)
    reach = np.sqrt((varied**2).mean(axis=1, keepdims=True))
    varied *= _REACH[1] / np.maximum(reach, _REACH[1])
    points = np.vstack([leaders, region.feasible(best + varied)])
    rates = _rates(bowls, comfort, best, points)
    row, column = np.unravel_index(np.argmax(rates), rates.shape)
    return points[row], float(bowls.data.times_s[column])


def steps(region: Region, count: int, rng: np.random.Generator) -> Matrix:
    """In any direction, and long enough to reach a neighbour on a coarse grid."""
    directions = rng.standard_normal((count, region.space.dimension))
    directions /= np.sqrt((directions**2).mean(axis=1, keepdims=True))
    reach = np.maximum(rng.uniform(*_REACH, (count, 1)), 0.7 * region.space.unit_resolution)
    return np.asarray(directions * reach)


def forecast(
    bowls: Bowls, best: Vector, points: Matrix, minutes: Vector
) -> tuple[Matrix, Matrix, Matrix, Vector]:
    """Of measurements at these points and times: what each tells, covariance, noise, and rise.

    The first is the covariance with the slope at `best`, scaled so that a column's squared length,
    over the measurement's variance, is the fall in expected regret.
    """
    rise, (offsets, covariance) = bowls.at(points), bowls.offsets(points, minutes)
    height = rise + offsets
    mean, mean_rise = height.mean(axis=0), rise.mean(axis=0)
    height -= mean
    shared = bowls.slopes(best).T @ height / len(height)
    telling = np.linalg.solve(np.linalg.cholesky(bowls.curvature), shared)
    covariance += height.T @ height / len(height)
    return telling, covariance, bowls.noise(mean_rise, mean), mean_rise


def _rates(bowls: Bowls, comfort: Comfort, best: Vector, points: Matrix) -> Matrix:
    """Points by sample times. Each point has a rate at the time that suits it, and no other."""
    minutes = np.full(len(points), bowls.data.now_min + 1.5)
    telling, covariance, noise, rise = forecast(bowls, best, points, minutes)
    welcome = np.exp(-_RISK_AVERSION * comfort.risk(points) - _HARSHNESS * rise)
    worth = (telling**2).sum(axis=0) * welcome * comfort.allows(points) + 1e-300
    doubt, spent_s = covariance.diagonal()[:, None], bowls.data.times_s + _CHANGE_S
    waste = (_MYOPIA * doubt + noise) * spent_s
    suits = waste == waste.min(axis=1, keepdims=True)
    return np.asarray(suits * worth[:, None] / (doubt + noise) / spent_s)
