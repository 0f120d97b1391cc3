"""A Gaussian process with a Matérn 5/2 kernel and noise of constant variance."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from optimizers.arrays import Matrix, Vector

_LOG_BOUNDS = [(math.log(0.02), math.log(50.0)), (math.log(1e-8), math.log(10.0))]


@dataclass(frozen=True)
class Observations:
    """Mean costs of `counts` measurements each. `scatter` is their sum of squares about those."""

    points: Matrix
    costs: Vector
    counts: Vector
    scatter: float

    @cached_property
    def distances(self) -> Matrix:
        return _distances(self.points, self.points)


class MaternProcess:
    """`nugget` is the noise's variance over the signal's, which is itself fitted in closed form."""

    def __init__(self, data: Observations, length: float, nugget: float) -> None:
        from scipy.linalg import cho_solve, cholesky

        self._points, self._length = data.points, length
        self._level = float(data.costs.mean())
        noise, centred = nugget / data.counts, data.costs - self._level
        kernel = _matern(data.distances / length) + np.diag(noise)
        self._factor = cholesky(kernel, lower=True, check_finite=False)
        self._alpha = cho_solve((self._factor, True), centred, check_finite=False)
        total = float(data.counts.sum())
        self._variance = max(float(centred @ self._alpha + data.scatter / nugget) / total, 1e-200)
        self.noise_sd = math.sqrt(self._variance * nugget)
        self.fitted: Vector = data.costs - noise * self._alpha
        self.deviance = float(
            total * math.log(self._variance)
            + 2 * np.log(self._factor.diagonal()).sum()
            + (total - len(noise)) * math.log(nugget)
        )

    def lower_bounds(self, points: Matrix, kappa: float) -> Vector:
        """mu - kappa sigma at each row, less the costs' level and in units of the signal's SD."""
        from scipy.linalg import solve_triangular

        k = _matern(_distances(points, self._points) / self._length)
        v = solve_triangular(self._factor, k.T, lower=True, check_finite=False)
        sd = np.sqrt(np.maximum(1 - (v * v).sum(axis=0), 1e-12))
        bounds: Vector = k @ self._alpha / math.sqrt(self._variance) - kappa * sd
        return bounds

    def lower_bound_and_slope(self, point: Vector, kappa: float) -> tuple[float, Vector]:
        """`lower_bounds` at one point, with its gradient."""
        from scipy.linalg import cho_solve

        steps = (point - self._points) / self._length
        distances = np.sqrt((steps * steps).sum(axis=1))
        k, r = _matern(distances), math.sqrt(5) * distances
        solved = cho_solve((self._factor, True), k, check_finite=False)
        sd = math.sqrt(max(1 - k @ solved, 1e-12))
        alpha = self._alpha / math.sqrt(self._variance)
        dk = -5 / 3 * (1 + r) * np.exp(-r) / self._length
        return float(k @ alpha - kappa * sd), ((alpha + kappa * solved / sd) * dk) @ steps


def most_likely(data: Observations, length: float, nugget: float) -> tuple[float, float]:
    """The length and nugget of greatest marginal likelihood, searched from these and a grid."""
    from scipy.optimize import minimize

    def deviance(logs: Vector) -> float:
        return MaternProcess(data, math.exp(logs[0]), math.exp(logs[1])).deviance

    starts = np.log([(length, nugget), *product((0.2, 1.0, 5.0), (1e-4, 0.1))])
    start = np.clip(min(starts, key=deviance), *np.transpose(_LOG_BOUNDS))
    options = {"initial_simplex": start + np.array([[0, 0], [0.4, 0], [0, 1]]), "maxfev": 25}
    found = minimize(deviance, start, method="Nelder-Mead", bounds=_LOG_BOUNDS, options=options)
    return math.exp(found.x[0]), math.exp(found.x[1])


def _distances(a: Matrix, b: Matrix) -> Matrix:
    from scipy.spatial.distance import cdist

    distances: Matrix = cdist(a, b)
    return distances


def _matern(distances: Matrix) -> Matrix:
    r = math.sqrt(5) * distances
    kernel: Matrix = (1 + r * (1 + r / 3)) * np.exp(-r)
    return kernel
