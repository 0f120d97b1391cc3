"""Simulated people as public logs of real sessions show them: shallow, noisy, and still learning.

docs/study.md says which traits were measured and which are assumed. Costs are gross, as shares of
the cost at zero torque.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from optimizers.arrays import Matrix, Vector
from optimizers.noise import DEFAULT_NOISE
from optimizers.space import Space
from optimizers.study.landscapes import Landscape

COST_RANGE = (0.7, 1.1)
_RUN_MIN = 120
_WORSE_BY = 0.005
_WANDER = 0.02
_WAVES = 48
# Nobody's optimum is the generic setting to within this share of the usual distance.
_NEAREST = 0.4
# However poor a setting, it adds less than this to the cost.
_CEILING = 1.0
SHAPES = "bowl", "basin", "valley"


@dataclass(frozen=True)
class Traits:
    """How a cohort departs from the usual one. The numbers are factors.

    `spread` moves the optima apart at the same regret, and `depth` scales every regret.
    """

    novice: bool = True
    spread: float = 1.0
    depth: float = 1.0
    noise: float = 1.0


COHORTS = {"cohort": Traits(), "cohort-trained": Traits(novice=False)}


@dataclass(frozen=True)
class Person:
    """`generic` and `optimum` are in the unit cube; the methods take real units."""

    space: Space
    generic: Vector
    optimum: Vector
    minimum: float
    shape: str
    mixing: Matrix
    steepness: Matrix
    ceiling: float
    unadapted: float
    adaptation_s: float
    waves: Matrix
    floor: float
    noise: float
    tau_s: float

    def regret(self, x: Vector) -> float:
        """The true cost above this person's minimum, without learning and wander."""
        rise = _rise(self.mixing @ (self.space.to_unit(x) - self.optimum), self.steepness)
        return -self.ceiling * math.expm1(-rise / self.ceiling)

    def cost(self, x: Vector) -> float:
        return self.minimum + self.regret(x)

    def level(self, time_s: float) -> float:
        """What learning and wander add to every setting's cost at this time."""
        frequencies, phases = self.waves
        wander = _WANDER * math.sqrt(2 / _WAVES) * np.cos(frequencies * time_s + phases).sum()
        return float(self.unadapted * math.exp(-time_s / self.adaptation_s) + wander)

    def measure(self, x: Vector, start_s: float, seconds: float, rng: np.random.Generator) -> float:
        """One condition's estimated cost, with the default noise curve and this person's floor."""
        sd = math.hypot(self.noise * DEFAULT_NOISE.sd_at(seconds), self.floor)
        return (self.cost(x) + self.level(start_s + seconds / 2)) * rng.normal(1, sd)

    def landscape(self, name: str = "cohort") -> Landscape:
        space = self.space
        return Landscape(
            name,
            tuple(space.lower),
            tuple(space.upper),
            self.cost,
            self.minimum,
            COST_RANGE,
            _RUN_MIN,
            start=tuple(space.to_real(self.generic)),
            level=self.level,
            floor=self.floor,
        )


@dataclass(frozen=True)
class Population:
    """People who use one device. They share a kind of shape and, roughly, its axes."""

    space: Space
    generic: Vector
    spread: Vector
    shape: str
    mixing: Matrix
    traits: Traits

    def person(self, seed: int) -> Person:
        rng, n, traits = np.random.default_rng([seed, 22]), self.space.dimension, self.traits
        drawn = self.space.repair(self.generic + self.spread * rng.standard_normal((16, n)))
        apart = np.linalg.norm(drawn - self.generic, axis=1) / np.linalg.norm(self.spread)
        optimum = drawn[np.argmax(np.minimum(apart, _NEAREST))]
        mixing = self.mixing @ (np.eye(n) + 0.2 / math.sqrt(n) * rng.standard_normal((n, n)))
        minimum, regret = rng.uniform(0.72, 0.85), traits.depth * (0.02 + 0.06 * rng.beta(1, 2))
        # A basin flattens out where assistance no longer helps.
        ceiling = traits.depth * (1 - minimum if self.shape == "basin" else _CEILING)
        sides = np.array([np.ones(n), np.full(n, 3.0 if self.shape == "valley" else 1.0)])
        rise = _rise(mixing @ (self.generic - optimum), sides) or 1.0
        # Frequencies drawn so make the wander forget itself exponentially.
        frequencies = np.clip(rng.standard_cauchy(_WAVES), -10, 10) / (60 * rng.uniform(10, 30))
        return Person(
            self.space,
            self.generic,
            optimum,
            minimum=minimum,
            shape=self.shape,
            mixing=mixing,
            steepness=sides * -ceiling * math.log1p(-regret / ceiling) / rise,
            ceiling=ceiling,
            unadapted=traits.novice * rng.uniform(0.08, 0.25),
            adaptation_s=60 * rng.uniform(30, 110),
            waves=np.array([frequencies, rng.uniform(0, 2 * math.pi, _WAVES)]),
            floor=traits.noise * rng.uniform(0.02, 0.04),
            noise=traits.noise,
            tau_s=rng.uniform(30, 60),
        )

    def about(self, generic: Vector) -> "Population":
        """The same people, were their best generic setting this point of the unit cube."""
        return replace(self, generic=self.space.repair(generic))


def population(seed: int, traits: Traits | None = None, space: Space | None = None) -> Population:
    """Without a `space`, one of 2 to 8 parameters in the unit cube."""
    rng, traits = np.random.default_rng([seed, 21]), traits or Traits()
    n = int(rng.integers(2, 9))
    space = space or Space([0] * n, [1] * n)
    n = space.dimension
    shape = SHAPES[rng.integers(len(SHAPES))]
    spread = np.clip(rng.uniform(0.1, 0.3) * rng.uniform(0.8, 1.25, n), 0.1, 0.3)
    axes = np.linalg.qr(rng.standard_normal((n, n)))[0]
    mixing = np.exp(rng.uniform(-0.55, 0.55, (n, 1))) * axes
    generic = space.repair(rng.uniform(0.25, 0.75, n))
    return Population(space, generic, traits.spread * spread, shape, mixing, traits)


def gain_won(start: Vector, end: Vector) -> float:
    """The share of the possible gain that people won, from their regrets at the start and end."""
    return float(1 - end.mean() / start.mean()) if start.any() else math.nan


def worse_off(start: Vector, end: Vector, zero_torque: float = 1.0) -> float:
    """The share of people whose recommendation is noticeably costlier than their start."""
    return float(np.mean(end > start + _WORSE_BY * zero_torque))


def _rise(v: Vector, steepness: Matrix) -> float:
    """The rows of `steepness` hold below and above the optimum, along each of the shape's axes."""
    return float(v * v @ np.where(v < 0, *steepness))
