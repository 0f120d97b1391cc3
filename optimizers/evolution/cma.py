"""CMA-ES with a fixed sample time: the field's standard method (Zhang et al. 2017)."""

from dataclasses import replace

import numpy as np

from optimizers.arrays import Matrix, Vector
from optimizers.evolution.cma_core import Rates
from optimizers.evolution.generational import Generational
from optimizers.strategy import SIGMA0, STANDARD_SAMPLE_S, Problem, one_of, positive


class Cma(Generational):
    """The `classic` update has no negative weights, as in papers from before 2016."""

    name = "cma"

    def __init__(
        self,
        problem: Problem,
        *,
        sample_s: float = STANDARD_SAMPLE_S,
        update: str = "active",
        population: int | None = None,
        sigma0: float = SIGMA0,
    ) -> None:
        super().__init__(problem, population=population, sigma0=sigma0)
        self._sample_s = positive("sample_s", sample_s)
        self._active = one_of("update", update, ("active", "classic")) == "active"

    def _rates(self, ranked: int, measured: int) -> Rates:
        rates = super()._rates(ranked, measured)
        return rates if self._active else replace(rates, weights=rates.positive_weights)

    def _sample_times(self, candidates: Matrix) -> Vector:
        return np.full(len(candidates), self._sample_s)
