"""Shamir's one-point gradient descent (Astete-Morales et al. 2015, Algorithm 2)."""

import numpy as np

from optimizers.arrays import State, Vector
from optimizers.space import Space
from optimizers.strategy import (
    STANDARD_SAMPLE_S,
    Outcome,
    Problem,
    Strategy,
    default_population,
    positive,
)

# Sums of iterates are kept at counts this far apart, so the state stays small in a long run.
_MARK_RATIO = 1.05


class Shamir(Strategy):
    """Measures far from its iterate, and recommends the mean of the last half of the iterates.

    `probe` is the paper's epsilon / sqrt(d) and `curvature` its lambda, both in the unit cube.
    """

    name = "shamir"

    def __init__(
        self,
        problem: Problem,
        *,
        sample_s: float = STANDARD_SAMPLE_S,
        probe: float = 0.2,
        curvature: float | None = None,
    ) -> None:
        super().__init__(problem)
        space, (low, high) = problem.space, problem.cost_range
        n = space.dimension
        self._sample_s = positive("sample_s", sample_s)
        if positive("probe", probe) > 0.5:
            raise ValueError(f"probe is a share of each range, and at most 0.5, not {probe!r}.")
        self._probe = np.maximum(probe, space.unit_resolution)
        # Half that of a round bowl which spans the cost range. Too low is safe; too high stalls.
        guess = 4 * (high - low) / n
        self._curvature = guess if curvature is None else positive("curvature", curvature)
        # Rounding the iterate to a grid would undo every small step.
        self._gridless = Space(space.lower, space.upper, None, space.state()["constraints"])
        self._trials_per_generation = default_population(n)
        self._iterate = problem.start
        self._signs: Vector = np.zeros(n)
        self._baseline: float | None = None
        self._steps = 0
        self._sum: Vector = np.zeros(n)
        self._marks: list[tuple[int, Vector]] = [(0, self._sum)]

    def _propose(self) -> tuple[Vector, float]:
        self._signs = np.where(self._rng.random(len(self._iterate)) < 0.5, -1.0, 1.0)
        return self._space.repair(self._iterate + self._probe * self._signs), self._sample_s

    def _learn(self, point: Vector, outcome: Outcome) -> None:
        if outcome.rejected:
            low, high = self._problem.cost_range
            self._step(high - low)
        elif outcome.cost is not None:
            # The paper steps on the cost itself. Taking off the level of earlier costs leaves the
            # expected step as it is, and keeps a level of 4 W/kg from acting as noise.
            level = outcome.cost if self._baseline is None else self._baseline
            self._step(outcome.cost - level)
            self._baseline = level + max(0.05, 1 / self._steps) * (outcome.cost - level)
        self.generation = (self._told + 1) // self._trials_per_generation

    def _step(self, excess: float) -> None:
        self._steps += 1
        length = excess / (self._probe * self._curvature * self._steps)
        step = self._signs * np.minimum(np.maximum(length, -self._probe), self._probe)
        self._iterate = self._gridless.repair(self._iterate - step)
        self._sum = self._sum + self._iterate
        if self._steps >= _MARK_RATIO * self._marks[-1][0]:
            self._marks.append((self._steps, self._sum))
        while self._marks[1][0] <= self._steps / 2:
            del self._marks[0]

    def _recommend(self) -> Vector:
        count, earlier = self._marks[0]
        return (self._sum - earlier) / (self._steps - count) if self._steps else self._iterate

    def _save(self) -> State:
        return {
            "iterate": self._iterate.tolist(),
            "signs": self._signs.tolist(),
            "baseline": self._baseline,
            "steps": self._steps,
            "sum": self._sum.tolist(),
            "marks": [[count, total.tolist()] for count, total in self._marks],
        }

    def _load(self, own: State) -> None:
        self._iterate, self._signs = np.array(own["iterate"]), np.array(own["signs"])
        self._baseline, self._steps = own["baseline"], own["steps"]
        self._sum = np.array(own["sum"])
        self._marks = [(count, np.array(total)) for count, total in own["marks"]]
