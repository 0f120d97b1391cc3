"""The CMA-ES distribution and its update (Hansen 2016), negative weights included."""

import math
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from optimizers.arrays import Matrix, State, Vector

_EPS = 1e-8
_SMALLEST_SIGMA = 1e-20
_LARGEST_CONDITION = 1e14
# A search wider than the unit cube only piles candidates on its faces.
_WIDEST_SD = 1.0
# Ratio of the longest axis to the shortest beyond which a distribution counts as thin.
_THIN = 5.0


@dataclass(frozen=True)
class Rates:
    """Recombination weights, best first, and learning rates, named as in Hansen's table 1."""

    weights: Vector
    mu_eff: float
    c_1: float
    c_mu: float
    c_c: float
    c_sigma: float
    d_sigma: float

    @cached_property
    def positive_weights(self) -> Vector:
        return np.maximum(self.weights, 0)

    @cached_property
    def weight_sum(self) -> float:
        return float(self.weights.sum())


def rates_for(n: int, raw_weights: Vector) -> Rates:
    """The default rates that go with these unnormalised weights, of which one must be positive."""
    good, bad = raw_weights[raw_weights > 0], raw_weights[raw_weights < 0]
    mu_eff = float(good.sum() ** 2 / (good**2).sum())
    c_1 = 2 / ((n + 1.3) ** 2 + mu_eff)
    c_mu = max(0.0, min(1 - c_1 - _EPS, 2 * (mu_eff - 2 + 1 / mu_eff) / ((n + 2) ** 2 + mu_eff)))
    negative_scale = 0.0
    if len(bad) and c_mu > 0:
        mu_eff_minus = bad.sum() ** 2 / (bad**2).sum()
        alpha = min(
            1 + c_1 / c_mu, 1 + 2 * mu_eff_minus / (mu_eff + 2), (1 - c_1 - c_mu) / n / c_mu
        )
        negative_scale = alpha / -bad.sum()
    c_sigma = (mu_eff + 2) / (n + mu_eff + 5)
    return Rates(
        weights=raw_weights * np.where(raw_weights > 0, 1 / good.sum(), negative_scale),
        mu_eff=mu_eff,
        c_1=c_1,
        c_mu=c_mu,
        c_c=(4 + mu_eff / n) / (n + 4 + 2 * mu_eff / n),
        c_sigma=c_sigma,
        d_sigma=1 + 2 * max(0.0, math.sqrt((mu_eff - 1) / (n + 1)) - 1) + c_sigma,
    )


@cache
def default_rates(n: int, ranked: int, acceptable: int | None = None) -> Rates:
    """Rates for `ranked` candidates, of which only the first `acceptable` may attract the mean."""
    raw = math.log((ranked + 1) / 2) - np.log(np.arange(1, ranked + 1))
    if acceptable is not None:
        raw[acceptable:] = np.minimum(raw[acceptable:], 0)
    return rates_for(n, raw)


class CmaCore:
    """N(mean, sigma² C), with C = B diag(D²) Bᵀ, and its two evolution paths."""

    def __init__(self, mean: Vector, sigma: float, widest_sd: float = _WIDEST_SD) -> None:
        self.n = n = len(mean)
        self.mean = np.array(mean, dtype=float)
        self.sigma = sigma
        self.widest_sd = widest_sd
        self.C: Matrix = np.eye(n)
        self.p_sigma: Vector = np.zeros(n)
        self.p_c: Vector = np.zeros(n)
        self.updates = 0
        self._chi_n = math.sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n**2))
        self._decompose()

    def sample(self, rng: np.random.Generator, count: int) -> Matrix:
        """Through the symmetric root of C: B alone is arbitrary, and differs between CPUs."""
        z = rng.standard_normal((count, self.n))
        samples: Matrix = self.mean + (z @ self.B * (self.sigma * self.D)) @ self.B.T
        return samples

    def whiten(self, steps: Matrix) -> Matrix:
        """C^(-1/2) applied to each row."""
        white: Matrix = (steps @ self.B / self.D) @ self.B.T
        return white

    def within_reach(self, point: Vector) -> Vector:
        """A point that was not drawn, brought as near the mean as a long draw would be."""
        step = point - self.mean
        length = float(np.linalg.norm(self.whiten(step))) / self.sigma
        reach = math.sqrt(self.n) + 2
        return point if length <= reach else self.mean + step * reach / length

    def update(self, ranked: Matrix, rates: Rates, drawn: Matrix | None = None) -> None:
        """One generation's update from its points, best first (eqs. 41 to 47).

        `drawn` holds the same points before their repair.
        """
        n, w, mu_eff = self.n, rates.weights, rates.mu_eff
        c_1, c_mu, c_c, c_sigma = rates.c_1, rates.c_mu, rates.c_c, rates.c_sigma
        origin = self.mean
        y = (ranked - origin) / self.sigma
        pull = rates.positive_weights
        y_w = pull @ y
        self.mean = origin + self.sigma * y_w
        self.updates += 1

        z = self.whiten(y)
        length2 = (z * z).sum(axis=1)
        if drawn is not None and self.D[-1] > _THIN * self.D[0]:
            # Repair pushes points off a thin distribution, all the same way. That looks like
            # steady progress, and sigma runs away from an optimum on a bound. So steps are
            # judged as drawn, and none counts as longer than its draw.
            z = self.whiten((drawn - origin) / self.sigma)
            shrink2 = np.minimum(1, (z * z).sum(axis=1) / np.maximum(length2, 1e-100))
            y, length2 = y * np.sqrt(shrink2)[:, None], length2 * shrink2
            y_w = pull @ y

        gain_sigma = math.sqrt(c_sigma * (2 - c_sigma) * mu_eff)
        self.p_sigma = (1 - c_sigma) * self.p_sigma + gain_sigma * (pull @ z)
        path = math.sqrt(self.p_sigma @ self.p_sigma)
        self.sigma *= math.exp(c_sigma / rates.d_sigma * (path / self._chi_n - 1))
        unbiased = path / math.sqrt(1 - (1 - c_sigma) ** (2 * (self.updates + 1)))
        h_sigma = float(unbiased < (1.4 + 2 / (n + 1)) * self._chi_n)
        self.p_c = (1 - c_c) * self.p_c + h_sigma * math.sqrt(c_c * (2 - c_c) * mu_eff) * y_w

        w_circle = np.where(w >= 0, w, w * n / (length2 + _EPS))
        keep = 1 + c_1 * (1 - h_sigma) * c_c * (2 - c_c) - c_1 - c_mu * rates.weight_sum
        C = keep * self.C + c_1 * self.p_c[:, None] * self.p_c + c_mu * (y.T * w_circle) @ y
        self.C = (C + C.T) / 2
        self._decompose()
        if not 1e-8 < self.D[-1] < 1e8:  # Only sigma² C matters; keep both factors in range.
            scale = float(self.D[-1])
            self.C, self.p_c, self.sigma = self.C / scale**2, self.p_c / scale, self.sigma * scale
            self._decompose()
        self.sigma = min(max(self.sigma, _SMALLEST_SIGMA), self.widest_sd / float(self.D[-1]))

    def widen(self, least_sd: Vector) -> None:
        """Keep each coordinate's SD at or above `least_sd`."""
        lacking = (least_sd / self.sigma) ** 2 - self.C.diagonal()
        if (lacking > 0).any():
            self.C = self.C + np.diag(np.maximum(lacking, 0))
            self._decompose()

    def state(self) -> State:
        return {
            "mean": self.mean.tolist(),
            "sigma": float(self.sigma),
            "C": self.C.tolist(),
            "p_sigma": self.p_sigma.tolist(),
            "p_c": self.p_c.tolist(),
            "updates": self.updates,
        }

    def load(self, state: State) -> None:
        self.mean, self.C = np.array(state["mean"]), np.array(state["C"])
        self.p_sigma, self.p_c = np.array(state["p_sigma"]), np.array(state["p_c"])
        self.sigma, self.updates = state["sigma"], state["updates"]
        self._decompose()

    def _decompose(self) -> None:
        variances, self.B = np.linalg.eigh(self.C)
        self.D: Vector = np.sqrt(
            np.maximum(variances, max(variances[-1] / _LARGEST_CONDITION, 1e-60))
        )
