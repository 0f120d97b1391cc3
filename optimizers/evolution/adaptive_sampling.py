"""AS-CMA's choice of sample times (Martin & Collins 2026, section 2.3)."""

import math

import numpy as np
from numpy.typing import ArrayLike

from optimizers.arrays import Matrix, Vector, finite_vector
from optimizers.noise import NoiseCurve
from optimizers.strategy import positive

BETA = 1.3


class AdaptiveSampling:
    """Gives each candidate the time that it needs to be sorted against its nearest neighbour.

    Candidates are rows in [0, 1]. `slope` and `mean_cost` are the paper's k_avg and y_avg.
    """

    def __init__(
        self, noise: NoiseCurve, dimension: int, cost_range: tuple[float, float], beta: float = BETA
    ) -> None:
        low, high = checked_cost_range(cost_range)
        self._noise = noise
        self._dimension = dimension
        self._beta = positive("beta", beta)
        self._d_max = math.sqrt(positive("dimension", dimension))  # eq. 8
        self.mean_cost = (high + low) / 2  # eq. 9
        self.slope = (high - low) / (0.5 * self._d_max)  # eq. 10

    def sample_times(self, candidates: ArrayLike) -> Vector:
        """Seconds for each candidate, within the ends of the noise curve."""
        return self._times(self._rows(candidates))

    def update(self, candidates: ArrayLike, costs: ArrayLike) -> None:
        """Refit the local slope and mean cost to a measured generation (eqs. 17 and 18).

        As in the authors' code, the fit takes absolute differences and distances over d_max.
        """
        rows = self._rows(candidates)
        self._fit(rows, finite_vector("costs", costs, len(rows)))

    def _times(self, rows: Matrix) -> Vector:
        distances = self._distances(rows)
        distances.flat[:: len(rows) + 1] = 1.0  # No candidate is its own neighbour.
        error = self.slope * distances.min(axis=1) / (math.sqrt(2) * self._beta)  # eqs. 11, 16
        if self._noise.relative:
            error = error / max(abs(self.mean_cost), 1e-100)
        return self._noise.seconds_for(error)

    def _fit(self, rows: Matrix, y: Vector) -> None:
        self.mean_cost = float(y.sum() / len(y))
        d_x = self._distances(rows).ravel()
        d_y = np.abs(y[:, None] - y).ravel()
        if spread := d_x @ d_x:
            self.slope = float(d_x @ d_y / spread)

    def _rows(self, candidates: ArrayLike) -> Matrix:
        rows = np.asarray(candidates, dtype=float)
        if rows.shape[1:] != (self._dimension,) or not len(rows) or not np.isfinite(rows).all():
            raise ValueError(f"candidates must be rows of {self._dimension} finite numbers.")
        return rows

    def _distances(self, rows: Matrix) -> Matrix:
        steps = rows[:, None] - rows
        distances: Matrix = np.sqrt(np.einsum("ijk,ijk->ij", steps, steps)) / self._d_max
        return distances


def checked_cost_range(cost_range: ArrayLike) -> tuple[float, float]:
    low, high = finite_vector("cost_range", cost_range, 2)
    if low >= high:
        raise ValueError("cost_range must be the lowest expected cost, then the highest.")
    return float(low), float(high)
