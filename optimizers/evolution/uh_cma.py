"""UH-CMA-ES, as listed by Astete-Morales et al. 2015 (Algorithm 3, Subroutines 1 and 2)."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from optimizers.arrays import Matrix, State, Vector
from optimizers.evolution.generational import ranking_costs
from optimizers.evolution.remeasuring import Remeasuring
from optimizers.strategy import SIGMA0, STANDARD_SAMPLE_S, Insight, Problem, positive

_THETA = 0.2


class UhCma(Remeasuring):
    """Measures its best candidates twice; if their ranks move, it samples longer and wider."""

    name = "uh-cma"

    def __init__(
        self,
        problem: Problem,
        *,
        start_s: float = STANDARD_SAMPLE_S,
        time_factor: float = 1.5,
        population: int | None = None,
        sigma0: float = SIGMA0,
    ) -> None:
        super().__init__(problem, population=population, sigma0=sigma0)
        self._sample_s = problem.noise.clamp(positive("start_s", start_s))
        self._alpha_r = positive("time_factor", time_factor)
        if self._alpha_r < 1:
            raise ValueError(f"time_factor must be at least 1, not {time_factor!r}.")
        self._wanted = 0
        self._uncertainty = 0.0

    def insight(self) -> Insight:
        estimates = {"Rank uncertainty": self._uncertainty, "Sample time (s)": self._sample_s}
        return replace(super().insight(), estimates=estimates)

    def _draw(self) -> Matrix:
        # Subroutine 1. It gives two or more, so its rule for a run of zeros never applies.
        self._wanted = int(max(0.2 * self._population, 2) + self._rng.random())
        return super()._draw()

    def _sample_times(self, candidates: Matrix) -> Vector:
        return np.full(len(candidates), self._sample_s)

    def _next_repeat(self, costs: Vector, counts: Vector, allowed: NDArray[np.bool_]) -> int | None:
        waiting = [i for i in np.argsort(costs) if allowed[i] and i not in self._repeats]
        return int(waiting[0]) if waiting and len(self._repeats) < self._wanted else None

    def _update(self, candidates: Matrix, costs: Vector) -> None:
        super()._update(candidates, costs)
        told = ranking_costs(self._outcomes)
        first, again = told[: len(costs)], np.full(len(costs), np.nan)
        again[self._repeats] = told[len(costs) :]
        usable = np.isfinite(costs) & np.isfinite(first)
        if not np.isfinite(again[usable]).any():
            return
        self._uncertainty = rank_uncertainty(first[usable], again[usable])
        if self._uncertainty > 0:
            core = self._core
            core.sigma = min(core.sigma * (1 + 2 / (core.n + 10)), core.widest_sd / core.D[-1])
            self._sample_s = self._noise.clamp(self._sample_s * self._alpha_r)
        else:
            self._sample_s = self._noise.clamp(self._sample_s / self._alpha_r**0.25)

    def _save(self) -> State:
        own = {"sample_s": self._sample_s, "wanted": self._wanted, "uncertainty": self._uncertainty}
        return super()._save() | own

    def _load(self, own: State) -> None:
        super()._load(own)
        self._sample_s, self._wanted = own["sample_s"], own["wanted"]
        self._uncertainty = own["uncertainty"]


def rank_uncertainty(first: Vector, again: Vector) -> float:
    """Subroutine 2: positive where ranks moved more than is tolerated.

    `again` is NaN for a candidate that was measured once; its one cost then counts twice.
    """
    twice = ~np.isnan(again)
    both = np.column_stack([first, np.where(twice, again, first)])
    ranks = 1 + both.argsort(axis=None, kind="stable").argsort().reshape(both.shape)[twice]
    moved = np.abs(ranks[:, 1] - ranks[:, 0]) - 1
    own_ranks = ranks - (ranks > ranks[:, ::-1])
    distances = np.abs(np.arange(1, both.size) - own_ranks[..., None])
    limits = np.percentile(distances, 50 * _THETA, axis=-1)
    return float(np.mean(2 * moved - limits.sum(axis=1)))
