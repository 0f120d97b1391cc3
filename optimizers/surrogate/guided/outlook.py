"""What a session has gained so far, and what more walking would add. It suits any strategy."""

from dataclasses import dataclass

import numpy as np

from optimizers.arrays import Vector
from optimizers.noise import NoiseCurve
from optimizers.space import Space
from optimizers.surrogate.guided import level
from optimizers.surrogate.guided.blas import one_core
from optimizers.surrogate.guided.bowls import Bowls
from optimizers.surrogate.guided.display import bowl_benefit
from optimizers.surrogate.guided.evidence import Measurement
from optimizers.surrogate.guided.heights import heights
from optimizers.surrogate.guided.probing import forecast, steps
from optimizers.surrogate.guided.region import Region
from optimizers.surrogate.guided.shapes import Shapes

AHEAD_MIN = 15
_PROBES = 6
_CANDIDATES = 96
# The share of the ideal probes' gain that `guided`, and AS-CMA, realised on the simulated cohort.
GUIDED_YIELD = 0.75
OTHER_YIELD = 0.45
# A participant is still adapting while they have more than this share of their cost left to lose.
_UNADAPTED = 0.03
# A novice's first extra cost. Before any measurement, half of all participants count as novices.
_EXTRAS = np.linspace(0.06, 0.36, 11)


@dataclass(frozen=True)
class Outlook:
    """`gain` is the percentage saved against the start, with the ends of its 95% interval.

    `more` is the percentage points that `AHEAD_MIN` more minutes of optimization are
    expected to add. `adapting` is the chance that the participant is still adapting.
    """

    gain: tuple[float, float, float]
    more: float
    adapting: float


@one_core()
def outlook(
    measurements: list[Measurement],
    noise: NoiseCurve,
    shapes: Shapes,
    space: Space,
    start: Vector,
    best: Vector,
    realised: float = GUIDED_YIELD,
) -> Outlook | None:
    """Points are in the unit cube. None where costs near zero leave percentages no meaning."""
    data = heights(measurements, noise)
    if data is None:
        return None
    bowls = Bowls(data, shapes, best, rounds=5)
    gain = bowl_benefit(bowls, best, start)
    if gain is None:
        return None
    more = _more(bowls, Region(space)) * data.unit / abs(bowls.costs(start[None]).mean())
    return Outlook(gain, float(100 * realised * more), _adapting(bowls))


def _more(bowls: Bowls, region: Region) -> float:
    """The fall in expected regret from the most telling few probes, chosen one after another."""
    data, best = bowls.data, region.nearest(bowls.optimum, bowls.curvature)
    points = region.feasible(best + steps(region, _CANDIDATES, np.random.default_rng(0)))
    minutes = data.now_min + np.linspace(0, AHEAD_MIN, len(points))
    telling, covariance, noises, _ = forecast(bowls, best, points, minutes)
    noise = noises[:, np.argmin(np.abs(data.times_s - 60 * AHEAD_MIN / _PROBES))]
    total = 0.0
    for turn in np.array_split(np.arange(len(points)), min(_PROBES, len(points))):
        variance = covariance.diagonal() + noise
        worth = (telling**2).sum(axis=0) / variance
        i = turn[np.argmax(worth[turn])]
        total += worth[i]
        telling = telling - np.outer(telling[:, i], covariance[i]) / variance[i]
        covariance = covariance - np.outer(covariance[i], covariance[i]) / variance[i]
    return total


def _adapting(bowls: Bowls) -> float:
    """Weighs each course of a novice's extra cost, and none, by how well it explains the level."""
    minutes = bowls.data.minutes
    fading = level.fading(np.append(minutes, bowls.data.now_min))
    courses = np.vstack([np.zeros(len(fading)), np.kron(_EXTRAS[:, None], fading.T)])
    odds = np.append(len(courses) - 1, np.ones(len(courses) - 1))
    # The bowl's doubt counts as noise, so that a better setting is not taken for learning.
    kernel = bowls.kernel - level.fading_covariance(minutes, minutes)
    kernel += np.atleast_2d(np.cov(bowls.residuals.T))
    misses = bowls.residuals.mean(axis=0) + level.expected(minutes) - courses[:, :-1]
    log = -np.einsum("ij,ji->i", misses, np.linalg.solve(kernel, misses.T)) / 2
    weights = odds * np.exp(log - log.max())
    return float(weights @ (courses[:, -1] > _UNADAPTED) / weights.sum())
