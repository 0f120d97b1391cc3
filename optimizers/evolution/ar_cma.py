"""AR-CMA-ES: the principle of Dinu et al. 2025, reconstructed from their abstract.

No formula here has been checked against the paper's text. docs/ar-cma.md lists them.
"""

import math
from dataclasses import replace

import numpy as np

from optimizers.arrays import Matrix, State, Vector
from optimizers.evolution.cma_core import rates_for
from optimizers.evolution.curvature import Curvature
from optimizers.evolution.generational import Generational
from optimizers.strategy import SIGMA0, STANDARD_SAMPLE_S, Insight, Problem, one_of, positive

_GRADIENT_RATE = 0.1
# Quick enough to double or halve the time within three of a session's ten or so generations.
_TIME_RATE = 0.3
# The bound looks one step ahead. It asks for more time whenever the steps are too long, even
# where noise plays no part, and accepts noise that would spoil the adaptation of sigma and C.
# So its time is held to where the noise's SD is between these shares of the true costs' SD.
_NOISE_SHARES = np.array([0.5, 0.1])


class ArCma(Generational):
    """Gives a whole generation the sample time that promises most improvement per second."""

    name = "ar-cma"

    def __init__(
        self,
        problem: Problem,
        *,
        start_s: float = STANDARD_SAMPLE_S,
        weights: str = "rank",
        time_rule: str = "banded",
        population: int | None = None,
        sigma0: float = SIGMA0,
    ) -> None:
        super().__init__(problem, population=population, sigma0=sigma0)
        noise, n = problem.noise, self._core.n
        self._proportional = one_of("weights", weights, ("rank", "proportional")) != "rank"
        self._banded = one_of("time_rule", time_rule, ("banded", "bound")) == "banded"
        self._times = np.union1d(noise.seconds, np.geomspace(noise.shortest_s, noise.longest_s, 99))
        self._sample_s = self._bound_s = noise.clamp(positive("start_s", start_s))
        self._level = sum(problem.cost_range) / 2
        self._spread = 0.0
        self._curvature = Curvature(n, problem.cost_range)
        self._g: Vector = np.zeros(n)
        self._g_variance = 0.0
        self._g_count = 0

    def insight(self) -> Insight:
        estimates = {
            "Noise SD": float(self._noise_sd(np.array(self._sample_s))),
            "Spread of true costs": self._spread,
            "Gradient size": math.sqrt(self._g_squared()),
            "Curvature K": self._curvature.K,
            "Time by the bound (s)": self._bound_s,
            "Sample time (s)": self._sample_s,
        }
        return replace(super().insight(), estimates=estimates)

    def _draw(self) -> Matrix:
        """All lambda candidates are drawn; the mean is one more."""
        return np.vstack([self._core.sample(self._rng, self._population), self._core.mean])

    def _sample_times(self, candidates: Matrix) -> Vector:
        return np.full(len(candidates), self._sample_s)

    def _update(self, candidates: Matrix, costs: Vector) -> None:
        measured = np.isfinite(costs)
        drawn = np.flatnonzero(measured[:-1])
        if len(drawn) >= 2:
            self._level = float(np.abs(costs[measured]).mean())
            sd = self._noise_sd(np.array([outcome.seconds for outcome in self._outcomes]))
            self._curvature.update(candidates[measured], costs[measured], sd[measured])
            y = costs[drawn]
            self._estimate_gradient(candidates[drawn], y)
            self._spread = math.sqrt(max(y.var(ddof=1) - np.mean(sd[drawn] ** 2), 0))
            self._choose_time(y.max() - (costs[-1] if measured[-1] else y.mean()), len(y))
        if self._proportional and measured.any() and np.ptp(costs[measured]) > 0:
            raw = np.where(measured, costs[measured].max() - costs, 0)  # D_i + A
            self._core.update(candidates, rates_for(self._core.n, raw / raw.max()), self._drawn)
        else:
            super()._update(candidates, costs)

    def _estimate_gradient(self, points: Matrix, costs: Vector) -> None:
        core = self._core
        z = core.whiten(points - core.mean) / core.sigma
        terms = (costs - costs.mean())[:, None] * z / core.sigma
        self._g_count += 1
        rate = max(_GRADIENT_RATE, 1 / self._g_count)
        self._g = (1 - rate) * self._g + rate * terms.mean(axis=0)
        variance = float(terms.var(axis=0, ddof=1).sum()) / len(terms)
        self._g_variance = (1 - rate) ** 2 * self._g_variance + rate**2 * variance

    def _g_squared(self) -> float:
        """Less the estimate's own variance, through which noise would pass for slope."""
        return max(float(self._g @ self._g) - self._g_variance, 0.0)

    def _choose_time(self, A: float, lam: int) -> None:
        core, sd, doubled = self._core, self._noise_sd(self._times), 2 * self._sample_s
        Ks = self._curvature.K * core.D[-1] ** 2
        b, c = improvement_bound(A, self._g_squared(), Ks, core.sigma, core.n, lam)
        gain = (b - c * sd**2) / self._times
        best_s = self._times[np.argmax(gain)] if A > 0 and gain.max() > 0 else doubled
        self._bound_s = self._noise.clamp(float(min(best_s, doubled)))
        if self._banded:
            least_s, most_s = np.interp(_NOISE_SHARES * self._spread, sd[::-1], self._times[::-1])
            best_s = min(max(best_s, least_s), most_s)
        wanted_s = float(min(best_s, doubled))
        self._sample_s = self._noise.clamp(
            self._sample_s + _TIME_RATE * (wanted_s - self._sample_s)
        )

    def _noise_sd(self, seconds: Vector) -> Vector:
        return self._noise.sd_in_cost_units(seconds, self._level)

    def _save(self) -> State:
        return super()._save() | {
            "sample_s": self._sample_s,
            "bound_s": self._bound_s,
            "level": self._level,
            "spread": self._spread,
            "curvature": self._curvature.state(),
            "g": self._g.tolist(),
            "g_variance": self._g_variance,
            "g_count": self._g_count,
        }

    def _load(self, own: State) -> None:
        super()._load(own)
        self._sample_s, self._bound_s = own["sample_s"], own["bound_s"]
        self._level, self._spread = own["level"], own["spread"]
        self._curvature.load(own["curvature"])
        self._g, self._g_variance = np.array(own["g"]), own["g_variance"]
        self._g_count = own["g_count"]


def improvement_bound(
    A: float, g_squared: float, Ks: float, sigma: float, n: int, lam: int
) -> tuple[float, float]:
    """(b, c): with noise of SD e, a generation gains at least in proportion to b - c e²."""
    c = n * Ks / (4 * lam)
    return (A - sigma**2 * (lam + n + 1) * Ks / (4 * lam)) * g_squared - c * A**2, c
