"""CMA-ES that returns to some candidates before it ranks a generation."""

from abc import abstractmethod

import numpy as np
from numpy.typing import NDArray

from optimizers.arrays import State, Vector
from optimizers.evolution.generational import Generational, ranking_costs
from optimizers.strategy import Problem


class Remeasuring(Generational):
    """Measures each candidate once, then those that `_next_repeat` names, and ranks their means."""

    def __init__(self, problem: Problem, *, population: int | None, sigma0: float) -> None:
        super().__init__(problem, population=population, sigma0=sigma0)
        self._repeats: list[int] = []

    @abstractmethod
    def _next_repeat(self, costs: Vector, counts: Vector, allowed: NDArray[np.bool_]) -> int | None:
        """Which of the `allowed` candidates to measure again, or None to end the generation."""

    def _propose(self) -> tuple[Vector, float]:
        if not self._repeats:
            return super()._propose()
        return self._candidates[self._repeats[-1]], self._seconds[self._repeats[-1]]

    def _all_measured(self) -> None:
        costs, counts = self._pooled()
        allowed = np.isfinite(costs)
        if self._rejections:
            allowed &= [point not in self._rejections for point in self._candidates]
        repeat = self._next_repeat(costs, counts, allowed) if allowed.any() else None
        if repeat is None:
            self._end_generation(self._candidates, costs)
            self._repeats = []
        else:
            self._repeats.append(repeat)

    def _pooled(self) -> tuple[Vector, Vector]:
        """Each candidate's mean cost, infinite if it was ever rejected, and its measurements."""
        size = len(self._candidates)
        told = ranking_costs(self._outcomes)
        usable = ~np.isnan(told)
        owners = np.array([*range(size), *self._repeats])[usable]
        counts = np.bincount(owners, minlength=size).astype(float)
        sums = np.bincount(owners, told[usable], minlength=size)
        return np.where(counts > 0, sums / np.maximum(counts, 1), np.nan), counts

    def _save(self) -> State:
        return {**super()._save(), "repeats": list(self._repeats)}

    def _load(self, own: State) -> None:
        super()._load(own)
        self._repeats = list(own["repeats"])
