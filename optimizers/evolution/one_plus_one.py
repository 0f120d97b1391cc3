"""The (1+1)-ES: Morinaga et al.'s Algorithm 1, and Astete-Morales et al.'s Algorithm 5."""

import math

import numpy as np

from optimizers.arrays import State, Vector
from optimizers.strategy import (
    SIGMA0,
    STANDARD_SAMPLE_S,
    Insight,
    Outcome,
    Problem,
    Strategy,
    one_of,
    positive,
)

_ALPHA_UP = 2.0
_ALPHA_DOWN = _ALPHA_UP**-0.25  # Balanced when one child in five succeeds.
_RESAMPLING = ("none", "constant", "polynomial", "exponential")


class OnePlusOne(Strategy):
    """A child replaces its parent if it costs no more.

    With resampling, generation k measures both, for `sample_s` times 1, k^growth or growth^k.
    """

    name = "one-plus-one"

    def __init__(
        self,
        problem: Problem,
        *,
        sample_s: float = STANDARD_SAMPLE_S,
        resampling: str = "constant",
        growth: float | None = None,
        sigma0: float = SIGMA0,
    ) -> None:
        super().__init__(problem)
        self._sample_s = positive("sample_s", sample_s)
        self._resampling = one_of("resampling", resampling, _RESAMPLING)
        # Faster exponential growth would outrun the search, which gains about 0.2 / n a step.
        default = 1 + 0.1 / problem.space.dimension if resampling == "exponential" else 2.0
        self._growth = default if growth is None else positive("growth", growth)
        if growth is not None and resampling in ("none", "constant"):
            raise ValueError("growth needs polynomial or exponential resampling.")
        if resampling == "exponential" and self._growth <= 1:
            raise ValueError(f"growth must be above 1 for exponential resampling, not {growth!r}.")
        self._sigma = positive("sigma0", sigma0)
        # Any narrower, and a child would nearly always round to its parent.
        self._least_sd = np.maximum(0.5 * problem.space.unit_resolution, 1e-20)
        self._parent = problem.start
        self._parent_cost = 0.0
        self._parent_s = 0.0  # How long the parent has been measured for.
        self._parents_turn = True
        self._bearable: Vector | None = None  # The parent before this one.

    def insight(self) -> Insight:
        estimates = {"Sample time (s)": self._seconds()}
        return Insight(self.best, self._sigma, np.eye(self._space.dimension), estimates)

    def _seconds(self) -> float:
        log_repeats = 0.0
        if self._resampling == "polynomial":
            log_repeats = self._growth * math.log(self.generation + 1)
        elif self._resampling == "exponential":
            log_repeats = self.generation * math.log(self._growth)
        longest = max(self._noise.longest_s, self._sample_s)
        return min(self._sample_s * math.exp(min(log_repeats, 100)), longest)

    def _propose(self) -> tuple[Vector, float]:
        if self._parents_turn:
            return self._parent, self._seconds()
        step = np.maximum(self._sigma, self._least_sd) * self._rng.normal(size=len(self._parent))
        return self._space.repair(self._parent + step), self._seconds()

    def _learn(self, point: Vector, outcome: Outcome) -> None:
        if self._parents_turn:
            self._learn_parent(point, outcome)
            self._parents_turn = False
            return
        if outcome.cost is not None and (not self._parent_s or outcome.cost <= self._parent_cost):
            if self._parent_s:
                self._bearable, self._sigma = self._parent, min(self._sigma * _ALPHA_UP, 1.0)
            self._parent, self._parent_cost = point, outcome.cost
            # The cost that won is biased low, so resampling starts the new parent afresh.
            self._parent_s = outcome.seconds if self._resampling == "none" else 0.0
        elif self._parent_s and (outcome.cost is not None or outcome.rejected):
            self._sigma = max(self._sigma * _ALPHA_DOWN, float(self._least_sd.min()))
        self._parents_turn = self._resampling != "none" or not self._parent_s
        self.generation += 1

    def _learn_parent(self, point: Vector, outcome: Outcome) -> None:
        if outcome.rejected:
            self._parent_s = 0.0
            if self._bearable is not None:
                self._parent, self._bearable = self._bearable, None
        elif outcome.cost is not None:
            if not np.array_equal(point, self._parent):
                self._parent, self._parent_s = point, 0.0
            self._parent_s += outcome.seconds
            share = outcome.seconds / self._parent_s
            self._parent_cost = (1 - share) * self._parent_cost + share * outcome.cost

    def _recommend(self) -> Vector:
        return self._parent

    def _save(self) -> State:
        return {
            "sigma": self._sigma,
            "parent": self._parent.tolist(),
            "parent_cost": self._parent_cost,
            "parent_s": self._parent_s,
            "parents_turn": self._parents_turn,
            "bearable": None if self._bearable is None else self._bearable.tolist(),
        }

    def _load(self, own: State) -> None:
        self._sigma, self._parent = own["sigma"], np.array(own["parent"])
        self._parent_cost, self._parent_s = own["parent_cost"], own["parent_s"]
        self._parents_turn = own["parents_turn"]
        self._bearable = None if own["bearable"] is None else np.array(own["bearable"])
