"""A posterior over bowls, for a participant whose settings matter little more than the noise.

For each of a fixed set of shapes, Gauss-Newton steps fit the optimum and the depth, and Laplace's
approximation weighs the shape. The level's drift and the bowl's misfit are Gaussian processes, and
are integrated out. Everything else is read from samples of that mixture.
"""

from functools import cache

import numpy as np

from optimizers.arrays import Matrix, Vector
from optimizers.surrogate.guided import level
from optimizers.surrogate.guided.heights import Heights, nearness
from optimizers.surrogate.guided.shapes import Shapes

_SAMPLES = 512
_DEPTH_SD = 0.35  # Of the logarithm, about each shape's own.
# The misfit: a share of the height, and a smooth rest as a share of the depth.
_MISFIT = 0.2
_REST = 0.3
# The stated noise counts as this many measurements of the true one.
_NOISE_TRUST = 8
_OUTLIER_Z = 2.5
_LONGEST_STEPS = 0.4, 0.7  # Of the optimum, and of the depth's logarithm.


class Bowls:
    """`guess` is where the fits begin; from a poor one they need more `rounds`.

    `optima` and `depths` hold the samples. The expected height is least at `optimum`, which may be
    out of bounds, and rises from there as the quadratic form `curvature`.
    """

    def __init__(self, data: Heights, shapes: Shapes, guess: Vector, rounds: int = 2) -> None:
        self.data, self._shapes = data, shapes
        n, y = data.points.shape[1], data.height - level.expected(data.minutes)
        self._mean = np.column_stack([shapes.centre, np.log(shapes.depth)])
        self._precision = np.column_stack([shapes.spread, np.full(len(shapes.depth), _DEPTH_SD)])
        self._precision **= -2
        theta = self._mean.copy()
        theta[:, :n] = guess

        drift, rest = (
            level.covariance(data.minutes, data.minutes),
            nearness(data.points, data.points),
        )
        noise = data.variance * np.maximum(data.size(data.height), 1) ** 2
        self._noise_factor, self._rest = 1.0, 0.0
        for remaining in reversed(range(rounds)):
            self.kernel: Matrix = drift + self._rest * rest + np.diag(noise)
            self._whiten = _whitening(self.kernel)
            theta, root, leverage = self._step(theta, y)
            fitted = _heights(data.points, theta, shapes.form, shapes.rim)
            residuals = (y - fitted) @ self._whiten.T
            weights = self._weights(theta, root, residuals)
            if remaining:
                self._rest = float(_REST * weights @ np.exp(theta[:, n])) ** 2
                noise = self._reweighed(noise, weights @ residuals, float(weights @ leverage))
                noise += (_MISFIT * weights @ fitted) ** 2

        half = _SAMPLES // 2
        rows = np.searchsorted(np.cumsum(weights), (np.arange(half) + 0.5) / half)
        scatter = np.einsum("sji,sj->si", np.linalg.inv(root)[rows], _normals(n + 1))
        theta, rows = np.vstack([theta[rows] + scatter, theta[rows] - scatter]), np.tile(rows, 2)
        self.optima, self.depths = theta[:, :n], np.exp(theta[:, n])
        self._forms, self._rims = shapes.form[rows], shapes.rim[rows]
        self._toward = np.einsum("sij,sj->si", self._forms, self.optima)
        self.curvature: Matrix = np.tensordot(self.depths, self._forms, 1) / _SAMPLES
        self.optimum = np.linalg.solve(self.curvature, self.depths @ self._toward / _SAMPLES)
        self.residuals: Matrix = y - self.at(data.points)
        self._white = self.residuals @ self._whiten.T

    def at(self, points: Matrix) -> Matrix:
        """Heights above each bowl's own minimum: samples by points."""
        squares = (points[:, :, None] * points[:, None]).reshape(len(points), -1)
        q = self._forms.reshape(_SAMPLES, -1) @ squares.T - 2 * self._toward @ points.T
        q += (self._toward * self.optima).sum(axis=1)[:, None]
        rims = self._rims[:, None]
        return np.asarray(self.depths[:, None] * rims * (1 - np.exp(q / -rims)))

    def costs(self, points: Matrix) -> Matrix:
        """In the caller's units, at the level that the participant is at now: samples by points."""
        data, now = self.data, np.array([self.data.now_min])
        explained = level.covariance(now, data.minutes) @ self._whiten.T
        height = self.at(points) + self._white @ explained.T + level.expected(now)
        return np.asarray(data.usual + data.unit * height)

    def slopes(self, point: Vector) -> Matrix:
        """Half of each sample's gradient at this point, leaving its flattening aside."""
        return np.asarray(self.depths[:, None] * (self._forms @ point - self._toward))

    def offsets(self, points: Matrix, minutes: Vector) -> tuple[Matrix, Matrix]:
        """What level and misfit add at these points and times: each sample's mean; a covariance."""
        data = self.data
        cross = level.covariance(minutes, data.minutes) + self._rest * nearness(points, data.points)
        explained = cross @ self._whiten.T
        before = level.covariance(minutes, minutes) + self._rest * nearness(points, points)
        return self._white @ explained.T + level.expected(minutes), before - explained @ explained.T

    def noise(self, rise: Vector, height: Vector) -> Matrix:
        """The variance of a new measurement: points by sample times. `rise` is the bowl's part."""
        random = self._noise_factor * self.data.size(height)[:, None] ** 2 * self.data.planned
        return np.asarray(random + (_MISFIT * rise[:, None]) ** 2)

    def _step(self, theta: Matrix, y: Vector) -> tuple[Matrix, Matrix, Vector]:
        """Better fits, the Cholesky factors of their precisions, and the freedom that each uses."""
        shapes, n = self._shapes, self.data.points.shape[1]
        apart = self.data.points - theta[:, None, :n]
        pull, depth, rim = apart @ shapes.form, np.exp(theta[:, n:]), shapes.rim[:, None]
        steep = np.exp(np.einsum("pij,pij->pi", apart, pull) / -rim)
        fitted = depth * rim * (1 - steep)
        jacobian = self._whiten @ np.dstack([pull * (-2 * depth * steep)[..., None], fitted])
        information = jacobian.transpose(0, 2, 1) @ jacobian
        diagonal = np.einsum("pii->pi", information)
        diagonal += self._precision
        gradient = np.einsum("pij,pi->pj", jacobian, (y - fitted) @ self._whiten.T)
        gradient -= self._precision * (theta - self._mean)
        step = np.linalg.solve(information, gradient[..., None])[..., 0]
        excess = np.abs(step) / np.repeat(_LONGEST_STEPS, [n, 1])
        step /= np.maximum(excess.max(axis=1, keepdims=True), 1)
        leverage = (1 - self._precision / diagonal).sum(axis=1)
        return theta + step, np.linalg.cholesky(information), leverage

    def _weights(self, theta: Matrix, root: Matrix, residuals: Matrix) -> Vector:
        surprise = self._precision * (theta - self._mean) ** 2 - np.log(self._precision)
        surprise += 2 * np.log(np.einsum("pii->pi", root))
        log = np.log(self._shapes.odds) - (surprise.sum(axis=1) + (residuals**2).sum(axis=1)) / 2
        weights = np.exp(log - log.max())
        return np.asarray(weights / weights.sum())

    def _reweighed(self, noise: Vector, white: Vector, leverage: float) -> Vector:
        """Variances scaled to the scatter seen. A wild cost, as after a mask leak, counts less."""
        data, errors = self.data, noise * (white @ self._whiten)
        stated = data.variance * data.size(data.height - errors) ** 2
        z2 = errors**2 / stated
        freedom = max(noise @ (self._whiten**2).sum(axis=0) - 0.8 * leverage, 0)
        factor = (np.minimum(z2, 9).sum() + _NOISE_TRUST) / (freedom + _NOISE_TRUST)
        self._noise_factor = float(factor)
        return np.asarray(factor * stated * np.maximum(z2 / factor / _OUTLIER_Z**2, 1) ** 2)


def _heights(points: Matrix, theta: Matrix, form: Matrix, rim: Vector) -> Matrix:
    apart = points - theta[:, None, :-1]
    q = np.einsum("pij,pij->pi", apart, apart @ form)
    return np.asarray(np.exp(theta[:, -1:]) * rim[:, None] * (1 - np.exp(q / -rim[:, None])))


def _whitening(kernel: Matrix) -> Matrix:
    from scipy.linalg import lapack

    return np.asarray(lapack.dtrtri(np.linalg.cholesky(kernel), lower=1)[0])


@cache
def _normals(n: int) -> Matrix:
    """Fixed draws, made exactly uncorrelated and of unit variance."""
    draws = np.random.default_rng([n, 2]).standard_normal((_SAMPLES // 2, n))
    return draws @ _whitening(draws.T @ draws / len(draws)).T
