"""The model's predictions in the operator's units."""

import numpy as np

from optimizers.arrays import Vector
from optimizers.space import Space
from optimizers.strategy import Curve, Insight
from optimizers.surrogate.guided.bowls import Bowls
from optimizers.surrogate.guided.model import Model

# The posterior takes its kernel as known and its points as not chosen by itself, so its own
# intervals are too narrow. These factors were set by their coverage in simulation.
_WIDENING = 1.5
_BOWL_WIDENING = 1.2
_Z = np.array([0, -1.96, 1.96])
_BAND = _WIDENING * _Z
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


def bowl_insight(bowls: Bowls, best: Vector, start: Vector, space: Space) -> Insight:
    """The same, read from samples of the bowls."""
    found, across = [], np.linspace(0, 1, _CURVE_POINTS)
    for i in range(space.dimension):
        points = np.tile(best, (_CURVE_POINTS, 1))
        points[:, i] = across
        costs, now = bowls.costs(points), np.full(_CURVE_POINTS, bowls.data.now_min)
        variance = costs.var(axis=0) + bowls.data.unit**2 * bowls.offsets(points, now)[1].diagonal()
        band = costs.mean(axis=0) + _Z[:, None] * np.sqrt(variance)
        x = np.linspace(space.lower[i], space.upper[i], _CURVE_POINTS)
        found.append(Curve(x.tolist(), *band.tolist()))
    return Insight(
        space.to_real(best),
        estimates={"Predicted cost": float(bowls.costs(best[None]).mean())},
        benefit=bowl_benefit(bowls, best, start),
        curves=found,
    )


def bowl_benefit(bowls: Bowls, best: Vector, start: Vector) -> tuple[float, float, float] | None:
    at_start, at_best = bowls.costs(np.array([start, best])).T
    if at_start.min() <= 0 <= at_start.max():
        return None
    saved = 100 * (at_start - at_best) / np.abs(at_start)
    estimate = saved.mean()
    low, high = estimate + _BOWL_WIDENING * (np.quantile(saved, [0.025, 0.975]) - estimate)
    return float(estimate), float(low), float(high)
