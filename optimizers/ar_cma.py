"""AR-CMA-ES: the principle of Dinu et al. 2025, reconstructed from their abstract.

No formula here has been checked against the paper's text. docs/ar-cma.md derives them.
"""

import math
from dataclasses import replace

import numpy as np

from optimizers.arrays import Matrix, State, Vector
from optimizers.cma_core import rates_for
from optimizers.curvature import Curvature
from optimizers.generational import Generational
from optimizers.strategy import SIGMA0, STANDARD_SAMPLE_S, Insight, Problem, one_of, positive

_SMOOTHING = 0.1


class ArCma(Generational):
    """Gives a whole generation the sample time that promises most improvement per second."""

    name = "ar-cma"

    def __init__(
        self,
        problem: Problem,
        *,
        start_s: float = STANDARD_SAMPLE_S,
        weights: str = "rank",
        population: int | None = None,
        sigma0: float = SIGMA0,
    ) -> None:
        super().__init__(problem, population=population, sigma0=sigma0)
        noise, n = problem.noise, self._core.n
        self._proportional = one_of("weights", weights, ("rank", "proportional")) != "rank"
        self._times = np.union1d(noise.seconds, np.geomspace(noise.shortest_s, noise.longest_s, 99))
        self._sample_s = self._best_s = noise.clamp(positive("start_s", start_s))
        self._level = sum(problem.cost_range) / 2
        self._curvature = Curvature(n, problem.cost_range)
        self._g: Vector = np.zeros(n)
        self._g_variance = 0.0
        self._estimates_made = 0

    def insight(self) -> Insight:
        estimates = {
            "Noise SD": float(self._noise_sd(np.array(self._sample_s))),
            "Curvature K": self._curvature.K,
            "Gradient size": math.sqrt(self._g_squared()),
            "Best time (s)": self._best_s,
            "Sample time (s)": self._sample_s,
        }
        return replace(super().insight(), estimates=estimates)

    def _draw(self) -> Matrix:
        return np.vstack([self._core.sample(self._rng, self._population), self._core.mean])

    def _sample_times(self, candidates: Matrix) -> Vector:
        return np.full(len(candidates), self._sample_s)

    def _update(self, candidates: Matrix, costs: Vector) -> None:
        measured = np.isfinite(costs)
        if measured[:-1].sum() >= 2:
            self._level = float(np.abs(costs[measured]).mean())
            seconds = np.array([outcome.seconds for outcome in self._outcomes])[measured]
            self._curvature.update(candidates[measured], costs[measured], self._noise_sd(seconds))
            self._choose_time(candidates[:-1][measured[:-1]], costs[:-1][measured[:-1]], costs[-1])
        samples = costs[:-1]
        if self._proportional and np.isfinite(samples).sum() >= 2:
            raw = np.where(np.isfinite(samples), samples[np.isfinite(samples)].max() - samples, 0)
            if raw.any():
                rates = rates_for(self._core.n, raw / raw.max())
                self._core.update(candidates[:-1], rates, self._drawn[:-1])
                return
        super()._update(candidates[:-1], samples)

    def _choose_time(self, points: Matrix, costs: Vector, mean_cost: float) -> None:
        core, lam = self._core, len(points)
        z = core.whiten(points - core.mean) / core.sigma
        self._estimates_made += 1
        rate = max(_SMOOTHING, 1 / self._estimates_made)
        terms = (costs - costs.mean())[:, None] * z / core.sigma
        self._g = (1 - rate) * self._g + rate * terms.mean(axis=0)
        variance = float(terms.var(axis=0, ddof=1).sum()) / lam
        self._g_variance = (1 - rate) ** 2 * self._g_variance + rate**2 * variance

        A = costs.max() - (mean_cost if math.isfinite(mean_cost) else costs.mean())
        Ks = self._curvature.K * core.D[-1] ** 2
        c = core.n * Ks / (4 * lam)
        b = (A - core.sigma**2 * (lam + core.n + 1) * Ks / (4 * lam)) * self._g_squared() - c * A**2
        gain = (b - c * self._noise_sd(self._times) ** 2) / self._times
        best_s = 2 * self._sample_s
        if A > 0 and gain.max() > 0:
            best_s = min(best_s, float(self._times[np.argmax(gain)]))
        self._best_s = self._noise.clamp(best_s)
        rate = max(_SMOOTHING, 1 / (self._estimates_made + 2))
        self._sample_s = self._noise.clamp((1 - rate) * self._sample_s + rate * best_s)

    def _g_squared(self) -> float:
        return max(float(self._g @ self._g) - self._g_variance, 0.0)

    def _noise_sd(self, seconds: Vector) -> Vector:
        return self._noise.sd_in_cost_units(seconds, self._level)

    def _save(self) -> State:
        return super()._save() | {
            "sample_s": self._sample_s,
            "best_s": self._best_s,
            "level": self._level,
            "curvature": self._curvature.state(),
            "g": self._g.tolist(),
            "g_variance": self._g_variance,
            "estimates_made": self._estimates_made,
        }

    def _load(self, own: State) -> None:
        super()._load(own)
        self._sample_s, self._best_s, self._level = own["sample_s"], own["best_s"], own["level"]
        self._curvature.load(own["curvature"])
        self._g, self._g_variance = np.array(own["g"]), own["g_variance"]
        self._estimates_made = own["estimates_made"]
