"""CMA-ES with a fixed sample time: the field's standard method (Zhang et al. 2017)."""

import numpy as np

from optimizers.arrays import Matrix, Vector
from optimizers.generational import Generational
from optimizers.strategy import SIGMA0, STANDARD_SAMPLE_S, Problem, positive


class Cma(Generational):
    name = "cma"

    def __init__(
        self,
        problem: Problem,
        *,
        sample_s: float = STANDARD_SAMPLE_S,
        population: int | None = None,
        sigma0: float = SIGMA0,
    ) -> None:
        super().__init__(problem, population=population, sigma0=sigma0)
        self._sample_s = positive("sample_s", sample_s)

    def _sample_times(self, candidates: Matrix) -> Vector:
        return np.full(len(candidates), self._sample_s)
