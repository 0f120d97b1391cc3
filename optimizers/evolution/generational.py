"""What the CMA-ES family shares: draw a generation, measure it, rank it, update."""

import math
from abc import abstractmethod
from dataclasses import replace

import numpy as np

from optimizers.arrays import Matrix, State, Vector
from optimizers.evolution.cma_core import CmaCore, Rates, default_rates
from optimizers.strategy import (
    SIGMA0,
    Insight,
    Outcome,
    Problem,
    Strategy,
    default_population,
    positive,
    save_outcomes,
    whole,
)

# With a narrower search than this share of a grid step, every candidate would round to the mean.
_LEAST_SD_IN_STEPS = 0.3


class Generational(Strategy):
    """A subclass chooses the sample times, and may change how candidates are drawn or ranked."""

    needs_whole_generations = True

    def __init__(
        self, problem: Problem, *, population: int | None = None, sigma0: float = SIGMA0
    ) -> None:
        super().__init__(problem)
        n = problem.space.dimension
        size = default_population(n) if population is None else population
        self._population = whole("population", size, 3, 1000)
        self._core = CmaCore(problem.start, positive("sigma0", sigma0))
        self._drawn: Matrix = np.empty((0, n))
        self._candidates: Matrix = np.empty((0, n))
        self._seconds: Vector = np.empty(0)
        self._real: Matrix | None = None  # The candidates in real units.
        self._outcomes: list[Outcome] = []
        self._fallback: Vector | None = None

    def insight(self) -> Insight:
        core = self._core
        return Insight(self._space.to_real(core.mean), core.sigma, core.C.copy())

    @abstractmethod
    def _sample_times(self, candidates: Matrix) -> Vector: ...

    def _draw(self) -> Matrix:
        """The mean goes last, and takes part in the ranking, as in Zhang et al. 2017."""
        points = self._core.sample(self._rng, self._population)
        points[-1] = self._core.mean
        return points

    def _update(self, candidates: Matrix, costs: Vector) -> None:
        """Learn from a generation. A cost is NaN where skipped, and infinite where rejected."""
        ranked, measured = count_ranked(costs)
        if measured and ranked > 1:
            order = costs.argsort(kind="stable")[:ranked]
            points, drawn = candidates.take(order, axis=0), self._drawn.take(order, axis=0)
            self._core.update(points, self._rates(ranked, measured), drawn)

    def _rates(self, ranked: int, measured: int) -> Rates:
        return default_rates(self._core.n, ranked, measured)

    def _propose(self) -> tuple[Vector, float]:
        if not len(self._candidates):
            self._drawn = self._draw()
            self._candidates = self._space.repair(self._drawn)
            self._seconds = self._sample_times(self._candidates)
            self._real = self._space.to_real(self._candidates)
        turn = len(self._outcomes)
        return self._candidates[turn], self._seconds[turn]

    def _to_real(self, point: Vector) -> Vector:
        """Converting a generation at once is quicker, and holds until a point is replaced."""
        turn = len(self._outcomes)
        if self._real is None or turn >= len(self._real) or self._replaces():
            return super()._to_real(point)
        return np.array(self._real[turn])

    def _learn(self, point: Vector, outcome: Outcome) -> None:
        turn = len(self._outcomes)
        replaceable = self._replaces() and turn < len(self._candidates)
        if replaceable and not np.array_equal(point, self._candidates[turn]):
            self._drawn[turn] = self._candidates[turn] = self._core.within_reach(point)
        self._outcomes.append(outcome)
        if turn + 1 >= len(self._candidates):
            self._all_measured()

    def _replaces(self) -> bool:
        """Whether a trial may be at another point than its candidate."""
        return bool(len(self._rejections.points) or self._skips)

    def _all_measured(self) -> None:
        self._end_generation(self._candidates, ranking_costs(self._outcomes))

    def _end_generation(self, candidates: Matrix, costs: Vector) -> None:
        self._update(candidates, costs)
        least = costs.argsort(kind="stable")[0]
        if math.isfinite(costs[least]):
            self._fallback = candidates[least].copy()
        elif np.isinf(costs).any() and self._fallback is not None:
            # Nothing here was bearable: go back to the last point that was.
            self._core.mean = self._fallback.copy()
        if self._space.has_grid:
            self._core.widen(_LEAST_SD_IN_STEPS * self._space.unit_resolution)
        self._drawn = self._candidates = candidates[:0]
        self._seconds, self._outcomes = np.empty(0), []
        self.generation += 1

    def _revise(self, trial_id: int, cost: float, sd: float | None) -> None:
        turn = trial_id - (self._told - len(self._outcomes))
        if turn >= 0 and self._outcomes[turn].cost is not None:
            self._outcomes[turn] = replace(self._outcomes[turn], cost=cost, sd=sd)

    def _recommend(self) -> Vector:
        return self._core.mean

    def _save(self) -> State:
        return {
            "core": self._core.state(),
            "drawn": self._drawn.tolist(),
            "candidates": self._candidates.tolist(),
            "seconds": self._seconds.tolist(),
            "outcomes": save_outcomes(self._outcomes),
            "fallback": None if self._fallback is None else self._fallback.tolist(),
        }

    def _load(self, own: State) -> None:
        self._core.load(own["core"])
        self._drawn = np.array(own["drawn"]).reshape(-1, self._core.n)
        self._candidates = np.array(own["candidates"]).reshape(-1, self._core.n)
        self._seconds = np.array(own["seconds"], dtype=float)
        self._outcomes = [Outcome(**outcome) for outcome in own["outcomes"]]
        self._fallback = None if own["fallback"] is None else np.array(own["fallback"])


def count_ranked(costs: Vector) -> tuple[int, int]:
    """How many trials can be ranked, and how many of those were measured."""
    skipped, measured = np.count_nonzero(np.isnan(costs)), np.count_nonzero(np.isfinite(costs))
    return len(costs) - int(skipped), int(measured)


def ranking_costs(outcomes: list[Outcome]) -> Vector:
    """Costs that sort measured trials first, rejected ones (inf) next, skipped ones (NaN) last."""
    return np.array(
        [o.cost if o.cost is not None else np.inf if o.rejected else np.nan for o in outcomes]
    )
