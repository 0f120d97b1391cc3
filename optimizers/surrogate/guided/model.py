"""A Gaussian process of the cost's height, which learns from the data what kind of shape it has.

The kernel is a sum of parts, and the variance of each is fitted. A part that the data do not need
fades, so a plain bowl in twenty parameters is learned from few measurements, and a rough one in
four is not mistaken for a bowl. Polynomials are expanded about `centre`.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from optimizers.arrays import Matrix, Vector
from optimizers.surrogate.guided.evidence import Evidence

# Where each logarithm stands in `theta`. One length scale per parameter follows LENGTH.
(
    SLOPE,  # linear terms
    BOWL,  # one curvature shared by all parameters
    AXES,  # each parameter's own curvature
    WAVES,  # each parameter's own smooth curve
    RIPPLES,  # each parameter's own fine structure
    COUPLING,  # all quadratic terms
    REST,  # anything else that is smooth: Matérn 5/2
    FLOOR,  # noise that no sample time removes
    CURVE,  # a factor on the expected noise
    MISFIT,  # the model's own error, which grows with height
    LEVEL,  # the cost's random walk over time
    TILT,  # the slope's random walk over time: an optimum that moves
    LENGTH,
) = range(13)

_PRIOR_CURVATURE = 4.0
_DAMPING = 0.7
# With more, the fit could dismiss every poor condition as its own error.
_MOST_MISFIT = 0.15
_OUTLIER_Z = 4.5
_MOST_OUTLIERS = 5

_ORDERS = np.arange(1, 21)
_MARGIN = 0.15  # A cosine series is level at its ends, so those lie outside the bounds.
_FREQUENCIES = np.pi * _ORDERS / (1 + 2 * _MARGIN)
_SPECTRA = np.array([(1 + (_ORDERS / 3) ** 2) ** -2, np.exp(-((_ORDERS / 16) ** 2))])
_SPECTRA *= 2 / _SPECTRA.sum(axis=1, keepdims=True)


@cache
def prior(n: int) -> tuple[Vector, Vector]:
    """Mean and SD of `theta`. The parts up to REST are in shares of the heights' variance."""
    typical_and_spread = [
        (8 / n, 1.5),
        (30 / n**2, 1.5),
        (20 / n**2, 2.0),
        (0.03 / n, 2.5),
        (0.003 / n, 2.5),
        (10 / n**2, 2.0),
        (0.2, 2.0),
        (0.015**2, 2.0),
        (1.0, 0.4),
        (0.05**2, 2.0),
        (0.005**2, 2.0),
        (0.02**2 / n, 2.5),
        (0.35 * math.sqrt(n), 0.7),
        *[(1.0, 0.35)] * n,
    ]
    typical, spread = np.array(typical_and_spread).T
    return np.log(typical), spread


@dataclass(frozen=True)
class Prediction:
    """Heights at some points. `covariance` gives the rows that are asked for."""

    mean: Vector
    variance: Vector
    covariance: Callable[[ArrayLike], Matrix]

    def sd_from(self, row: int) -> Vector:
        """The SD of each point's difference from this one."""
        variance = self.variance + self.variance[row] - 2 * self.covariance([row])[0]
        sd: Vector = np.sqrt(np.maximum(variance, 1e-12))
        return sd


class Model:
    """The posterior for the participant as they are now."""

    def __init__(self, evidence: Evidence, centre: Vector, theta: Vector) -> None:
        self.evidence, self._centre, self._theta = evidence, centre, theta
        height, (count, n) = evidence.height, evidence.points.shape
        spread = max(math.sqrt((count * height.var() + 2 * 0.15**2) / (count + 1)), 0.1)
        self._v = v = np.exp(theta[:LENGTH])
        v[: REST + 1] *= spread**2
        self._stretch = math.sqrt(5) * np.exp(-theta[LENGTH] - theta[LENGTH + 1 :])

        self._u = u = evidence.points - centre
        self._basis = self._features(evidence.points)
        self._shares = _shares(n) * v[:COUPLING]
        self._weight_variance = self._shares.sum(axis=1)
        self._weight_variance[0] = 4 * spread**2
        self._weighted = self._basis * self._weight_variance

        dot, r = u @ u.T, self._distance(u, u)
        decay = np.exp(-r)
        self._steepness = (1 + r) * decay
        # Drift is a walk backward from now, so that it adds nothing to a prediction.
        walk = np.minimum(evidence.age_h[:, None], evidence.age_h)
        self._dense = {
            COUPLING: dot * dot,
            REST: self._steepness + r * r * decay / 3,
            LEVEL: walk,
            TILT: walk * dot,
        }
        self._noises = v[FLOOR:LEVEL] * np.column_stack(
            [evidence.gain**2, evidence.variance, np.clip(height, 0, 1) ** 2]
        )
        kernel = self._weighted @ self._basis.T
        for part, matrix in self._dense.items():
            kernel += v[part] * matrix
        noise = self._noises.sum(axis=1) + 1e-10 * kernel.diagonal().max()
        kernel.flat[:: count + 1] += noise

        # Until the data say otherwise, the cost rises away from the best point so far.
        self._curvature = _PRIOR_CURVATURE * spread / n
        residual = height - self._curvature * (u * u).sum(axis=1)
        self._offset = float(residual.mean())
        residual -= self._offset
        self._whiten, self._inverse = _factorised(kernel)
        doubt = _doubt(self._inverse, residual)
        if doubt.any():
            self._whiten, self._inverse = _factorised(kernel + np.diag(doubt))
        self._alpha = self._whiten.T @ (self._whiten @ residual)
        self.error: Vector = np.sqrt(noise + doubt)
        self.fitted: Vector = height - (noise + doubt) * self._alpha

    def misfit(self, height: Vector) -> Vector:
        """The variance of the model's own error at these heights."""
        return np.asarray(self._v[MISFIT] * np.clip(height, 0, 1) ** 2)

    def noise(self, height: Vector) -> Matrix:
        """The variance of a new measurement: heights by the evidence's sample times."""
        lasting = self._v[FLOOR] + self.misfit(height)
        variance: Matrix = lasting[:, None] + self._v[CURVE] * self.evidence.planned_variance
        return variance

    def predict(self, points: Matrix) -> Prediction:
        u, basis, v = points - self._centre, self._features(points), self._v
        squared = (u * u).sum(axis=1)
        cross = basis @ self._weighted.T + self._coupled(u, self._u)
        explained = cross @ self._whiten.T
        before = basis**2 @ self._weight_variance + v[COUPLING] * squared**2 + v[REST]

        def covariance(rows: ArrayLike) -> Matrix:
            i = np.asarray(rows)
            separable = basis[i] * self._weight_variance @ basis.T
            return np.asarray(separable + self._coupled(u[i], u) - explained[i] @ explained.T)

        return Prediction(
            self._offset + self._curvature * squared + cross @ self._alpha,
            np.maximum(before - (explained**2).sum(axis=1), 1e-14),
            covariance,
        )

    def derivatives(self, point: Vector) -> tuple[Vector, Matrix]:
        """The gradient and Hessian of the predicted height."""
        n, u, v = len(point), point - self._centre, self._v
        weights = self._weighted.T @ self._alpha
        own = self._curvature + weights[n + 1] + weights[n + 2 : 2 * n + 2]
        quadratic = 2 * (np.diag(own) + v[COUPLING] * (self._u.T * self._alpha) @ self._u)
        cosines = weights[2 * n + 2 :].reshape(n, -1)
        phase = (point + _MARGIN)[:, None] * _FREQUENCIES

        offsets = (u - self._u) * self._stretch
        r = np.sqrt((offsets**2).sum(axis=1))
        bend = v[REST] * self._alpha * np.exp(-r) / 3
        pull, offsets = bend * (1 + r), offsets * self._stretch

        gradient = weights[1 : n + 1] + quadratic @ u - pull @ offsets
        gradient -= cosines * np.sin(phase) @ _FREQUENCIES
        diagonal = cosines * np.cos(phase) @ _FREQUENCIES**2 + pull.sum() * self._stretch**2
        return gradient, quadratic + (offsets.T * bend) @ offsets - np.diag(diagonal)

    def improved_theta(self) -> Vector:
        """One damped step up the posterior of `theta`, by average information (as in AI-REML).

        Column j of `moved` is dK/dtheta_j times alpha, and `traces[j]` is tr(K^-1 dK/dtheta_j).
        """
        alpha, basis, inverse, v = self._alpha, self._basis, self._inverse, self._v
        moved, traces = np.zeros((len(alpha), len(self._theta))), np.zeros(len(self._theta))
        moved[:, :COUPLING] = basis @ (self._shares * (alpha @ basis)[:, None])
        traces[:COUPLING] = (inverse @ basis * basis).sum(axis=0) @ self._shares
        for part, matrix in self._dense.items():
            moved[:, part] = v[part] * (matrix @ alpha)
            traces[part] = v[part] * np.vdot(inverse, matrix)
        moved[:, FLOOR:LEVEL] = self._noises * alpha[:, None]
        traces[FLOOR:LEVEL] = inverse.diagonal() @ self._noises

        a, steep, column = self._u * self._stretch, self._steepness * v[REST] / 3, alpha[:, None]
        each = slice(LENGTH + 1, None)
        moved[:, each] = a * a * (steep @ column) - 2 * a * (steep @ (a * column))
        moved[:, each] += steep @ (a * a * column)
        both = inverse * steep
        traces[each] = 2 * (both.sum(axis=1) @ (a * a) - (a * (both @ a)).sum(axis=0))
        moved[:, LENGTH], traces[LENGTH] = moved[:, each].sum(axis=1), traces[each].sum()

        mean, sd = prior(len(self._centre))
        gradient = (alpha @ moved - traces) / 2 - (self._theta - mean) / sd**2
        whitened = self._whiten @ moved
        step = np.linalg.solve(whitened.T @ whitened / 2 + np.diag(sd**-2 + _DAMPING), gradient)
        longest = max(1, np.abs(step[:LENGTH]).max(), np.abs(step[LENGTH:]).max() / 0.3)
        highest = mean + 6 * sd
        highest[MISFIT] = 2 * math.log(_MOST_MISFIT)
        return np.clip(self._theta + step / longest, mean - 6 * sd, highest)

    def _features(self, points: Matrix) -> Matrix:
        u = points - self._centre
        # Chebyshev's recurrence is several times quicker than a cosine for each order.
        waves = np.ones((len(_ORDERS) + 1, points.size))
        waves[1] = np.cos((points.ravel() + _MARGIN) * _FREQUENCIES[0])
        twice = 2 * waves[1]
        for order in range(2, len(waves)):
            waves[order] = twice * waves[order - 1] - waves[order - 2]
        cosines = waves[1:].T.reshape(len(points), -1)
        return np.column_stack([np.ones(len(u)), u, (u * u).sum(axis=1), u * u, cosines])

    def _coupled(self, u: Matrix, others: Matrix) -> Matrix:
        dot, r = u @ others.T, self._distance(u, others)
        kernel: Matrix = self._v[REST] * (1 + r + r * r / 3) * np.exp(-r)
        kernel += self._v[COUPLING] * dot * dot
        return kernel

    def _distance(self, u: Matrix, others: Matrix) -> Matrix:
        return distances(u * self._stretch, others * self._stretch)


def distances(rows: Matrix, others: Matrix) -> Matrix:
    squared = (rows**2).sum(axis=1)[:, None] + (others**2).sum(axis=1) - 2 * rows @ others.T
    return np.asarray(np.sqrt(np.maximum(squared, 0)))


def _factorised(kernel: Matrix) -> tuple[Matrix, Matrix]:
    """The inverse of the Cholesky factor, and of the kernel itself."""
    from scipy.linalg import lapack

    whiten = lapack.dtrtri(np.linalg.cholesky(kernel), lower=1)[0]
    return whiten, whiten.T @ whiten


def _doubt(inverse: Matrix, residual: Vector) -> Vector:
    """Added variance for measurements that all the others contradict, as after a mask leak.

    The worst goes first, because it makes its neighbours look wrong too.
    """
    doubt = np.zeros(len(residual))
    for _ in range(_MOST_OUTLIERS):
        precision = inverse.diagonal()
        z2 = (inverse @ residual) ** 2 / precision
        i = int(np.argmax(z2))
        if z2[i] <= _OUTLIER_Z**2:
            break
        added = ((z2[i] / _OUTLIER_Z**2) ** 2 - 1) / precision[i]
        doubt[i] += added
        inverse = inverse - np.outer(inverse[i], inverse[i]) / (1 / added + precision[i])
    return doubt


@cache
def _shares(n: int) -> Matrix:
    """Each feature's prior variance, per unit of each separable part's."""
    shares = np.zeros((2 * n + 2 + n * len(_ORDERS), COUPLING))
    shares[1 : n + 1, SLOPE] = shares[n + 1, BOWL] = shares[n + 2 : 2 * n + 2, AXES] = 1
    shares[2 * n + 2 :, [WAVES, RIPPLES]] = np.tile(_SPECTRA, n).T
    return shares
