"""Adaptive Sampling CMA-ES (Martin & Collins 2026, Algorithm 1)."""

from dataclasses import replace

import numpy as np

from optimizers.arrays import Matrix, State, Vector
from optimizers.evolution.adaptive_sampling import BETA, AdaptiveSampling
from optimizers.evolution.generational import Generational
from optimizers.strategy import SIGMA0, Insight, Problem


class AsCma(Generational):
    name = "as-cma"

    def __init__(
        self,
        problem: Problem,
        *,
        beta: float = BETA,
        population: int | None = None,
        sigma0: float = SIGMA0,
    ) -> None:
        super().__init__(problem, population=population, sigma0=sigma0)
        self._sampling = AdaptiveSampling(problem.noise, self._core.n, problem.cost_range, beta)

    def insight(self) -> Insight:
        estimates = {"Local slope": self._sampling.slope, "Mean cost": self._sampling.mean_cost}
        return replace(super().insight(), estimates=estimates)

    def _sample_times(self, candidates: Matrix) -> Vector:
        return self._sampling._times(candidates)

    def _update(self, candidates: Matrix, costs: Vector) -> None:
        super()._update(candidates, costs)
        measured = np.isfinite(costs)
        if np.count_nonzero(measured):
            self._sampling._fit(candidates.compress(measured, axis=0), costs[measured])

    def _save(self) -> State:
        sampling = self._sampling
        return {**super()._save(), "slope": sampling.slope, "mean_cost": sampling.mean_cost}

    def _load(self, own: State) -> None:
        super()._load(own)
        self._sampling.slope, self._sampling.mean_cost = own["slope"], own["mean_cost"]
