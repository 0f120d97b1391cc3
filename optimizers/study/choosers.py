"""Simulated people who say which of two settings they prefer, and how comfortable one is."""

import math
from dataclasses import dataclass

import numpy as np

from optimizers.arrays import Vector
from optimizers.space import Space

_RATING_SD = 0.047  # Of the scale, as between repeated ratings in public logs.
_UNASSISTED_COMFORT = 0.6


@dataclass(frozen=True)
class Chooser:
    """`ideal`, `blur`, `lean` and `indifference` are shares of the ranges.

    Too much counts `excess` times as heavily as too little. They feel each parameter with an error
    of `blur`, `lean` toward the later setting, and answer at random with the chance `lapse`.
    """

    space: Space
    ideal: Vector
    weights: Vector
    excess: float = 2.0
    blur: float = 0.1
    lean: float = 0.02
    indifference: float = 0.01
    lapse: float = 0.05

    def dislike(self, x: Vector) -> float:
        gap = self.space.to_unit(x) - self.ideal
        return float(self.weights @ (np.where(gap > 0, self.excess, 1.0) * gap**2))

    def choose(self, a: Vector, b: Vector, rng: np.random.Generator) -> str:
        if rng.random() < self.lapse:
            return "a" if rng.random() < 0.5 else "b"
        errors = self.blur * self.space.span * rng.standard_normal((2, len(a)))
        first, second = (math.sqrt(self.dislike(x)) for x in (a + errors[0], b + errors[1]))
        margin = second - self.lean - first
        return "same" if abs(margin) < self.indifference else "a" if margin > 0 else "b"

    def comfort(self, x: Vector | None, rng: np.random.Generator) -> float:
        """From 0 to 1. None is zero torque."""
        level = _UNASSISTED_COMFORT if x is None else math.exp(-self.dislike(x) / 2)
        return float(np.clip(level + _RATING_SD * rng.standard_normal(), 0, 1))


def seeded_chooser(space: Space, seed: int) -> Chooser:
    """One whose ideal lies in the middle three quarters of each range, and is allowed."""
    rng = np.random.default_rng([seed, 6])
    weights = np.exp(rng.uniform(-0.7, 0.7, space.dimension))
    ideal = space.repair(rng.uniform(0.125, 0.875, space.dimension))
    return Chooser(space, ideal, weights / weights.mean())
