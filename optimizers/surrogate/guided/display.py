"""The model's predictions in the operator's units."""

import numpy as np

from optimizers.arrays import Vector
from optimizers.space import Space
from optimizers.strategy import Curve
from optimizers.surrogate.guided.model import Model

# The posterior takes its kernel as known and its points as not chosen by itself, so its own
# intervals are too narrow. This factor was set by their coverage in simulation.
_WIDENING = 1.5
_BAND = _WIDENING * np.array([0, -1.96, 1.96])
_CURVE_POINTS = 25


def benefit(model: Model, best: Vector, start: Vector) -> tuple[float, float, float] | None:
    """Percent saved against the start, with a 95% interval. None where the start may cost zero."""
    predicted, warp = model.predict(np.array([start, best])), model.evidence.warp
    at_start, low, high = warp.cost(predicted.mean[0] + _BAND * np.sqrt(predicted.variance[0]))
    if low <= 0 <= high:
        return None
    sd = np.sqrt(predicted.sd_from(0)[1] ** 2 + model.misfit(predicted.mean).sum())
    at_best = warp.cost(predicted.mean[1] - _BAND * sd)
    estimate, least, most = 100 * (at_start - at_best) / abs(at_start)
    return float(estimate), float(least), float(most)


def curves(model: Model, best: Vector, space: Space) -> list[Curve]:
    """The predicted cost across each parameter's range, with the others at the recommendation."""
    found, across = [], np.linspace(0, 1, _CURVE_POINTS)
    for i in range(space.dimension):
        points = np.tile(best, (_CURVE_POINTS, 1))
        points[:, i] = across
        predicted = model.predict(points)
        sd = np.sqrt(predicted.variance + model.misfit(predicted.mean))
        heights = predicted.mean + _BAND[:, None] * sd
        x = np.linspace(space.lower[i], space.upper[i], _CURVE_POINTS)
        found.append(Curve(x.tolist(), *model.evidence.warp.cost(heights).tolist()))
    return found
