"""KL-KG CMA-ES (Groves & Branke 2018), as Martin & Collins 2026 describe it in section 2.5."""

import numpy as np
from numpy.typing import NDArray

from optimizers.arrays import Matrix, Vector
from optimizers.evolution.remeasuring import Remeasuring
from optimizers.strategy import SIGMA0, STANDARD_SAMPLE_S, Problem, positive, whole


class KlkgCma(Remeasuring):
    """`first_samples` and `total_samples` are the paper's n_0 and N_total."""

    name = "klkg-cma"

    def __init__(
        self,
        problem: Problem,
        *,
        sample_s: float = STANDARD_SAMPLE_S,
        first_samples: int = 1,
        total_samples: int = 20,
        population: int | None = None,
        sigma0: float = SIGMA0,
    ) -> None:
        super().__init__(problem, population=population, sigma0=sigma0)
        self._sample_s = positive("sample_s", sample_s)
        self._first_samples = whole("first_samples", first_samples, 1, 100)
        self._total_samples = whole("total_samples", total_samples, 1, 10_000)

    def _sample_times(self, candidates: Matrix) -> Vector:
        return np.full(len(candidates), self._sample_s)

    def _next_repeat(self, costs: Vector, counts: Vector, allowed: NDArray[np.bool_]) -> int | None:
        if self._first_samples > 1:
            attempts = 1 + np.bincount(self._repeats, minlength=len(costs))
            for owed in np.flatnonzero(allowed & (attempts < self._first_samples)):
                return int(owed)
        if len(self._outcomes) >= self._total_samples:
            return None
        order = np.argsort(costs, kind="stable")[: np.count_nonzero(np.isfinite(costs))]
        elite = int(np.count_nonzero(~np.isnan(costs))) // 2
        if not 0 < elite < len(order):
            return None
        ranked, n = costs[order], counts[order]
        sd = self._noise.sd_at(self._sample_s) * (np.abs(ranked) if self._noise.relative else 1.0)
        steps = (self._candidates[order] - self._core.mean) / self._core.sigma
        value = log_chance_of_swap(ranked, sd / np.sqrt(n * (n + 1)), elite)
        value += np.log(swap_divergences(steps, elite) + 1e-300)
        return int(order[np.argmax(np.where(allowed[order], value, -np.inf))])


def log_chance_of_swap(ranked: Vector, shift_sd: Vector, elite: int) -> Vector:
    """log P_i: that one more sample carries a candidate's mean across the elite set's border."""
    from scipy.special import log_ndtr

    gap = np.concatenate([ranked[elite] - ranked[:elite], ranked[elite:] - ranked[elite - 1]])
    chance: Vector = log_ndtr(-gap / np.maximum(shift_sd, 1e-100))
    return chance


def swap_divergences(steps: Matrix, elite: int) -> Vector:
    """KL divergence of the elite set's diagonal Gaussian after each candidate's swap, from now.

    `steps` lead from the generation's mean to its candidates, best first. Variances are taken
    about that mean, as in the rank-mu update, so two close elites do not give a variance of zero.
    """
    turn = np.arange(len(steps))
    joins, leaves = np.maximum(turn, elite), np.minimum(turn, elite - 1)
    squares = steps**2
    variance = squares[:elite].sum(axis=0) / elite + 1e-6 * squares.max() + 1e-100
    shift = (steps[joins] - steps[leaves]) / elite
    ratio = 1 + (squares[joins] - squares[leaves]) / elite / variance
    divergence: Vector = 0.5 * (ratio - 1 - np.log(ratio) + shift**2 / variance).sum(axis=1)
    return np.maximum(divergence, 0)
