"""True costs for simulation: those of Martin & Collins 2026 (Table 1), and seeded bowls."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from optimizers.arrays import Matrix, Vector
from optimizers.noise import NoiseCurve
from optimizers.space import Space


@dataclass(frozen=True)
class Landscape:
    """`cost` takes real units. Without a `start`, runs begin uniformly at random.

    A test function brings its own `noise`. Its minimum is zero, so in place of 20% and 5% it has
    `targets`: the coarse and the fine excess over the minimum.

    A simulated person has a `level`, which adds to every cost at a time in seconds, and a noise
    `floor`. The strategy is told of neither.
    """

    name: str
    lower: tuple[float, ...]
    upper: tuple[float, ...]
    cost: Callable[[Vector], float]
    minimum: float
    cost_range: tuple[float, float]
    run_min: float
    start: tuple[float, ...] | None = None
    noise: NoiseCurve | None = None
    targets: tuple[float, float] | None = None
    level: Callable[[float], float] | None = None
    floor: float = 0.0

    @property
    def noiseless(self) -> bool:
        return self.noise is not None and not self.noise.sd.any()

    @property
    def tolerances(self) -> tuple[float, float]:
        """How far above the minimum a cost may be, for coarse and for fine convergence."""
        return self.targets or (0.20 * self.minimum, 0.05 * self.minimum)

    def scaled(self, factor: float) -> "Landscape":
        """The same shape in other units of cost."""
        (low, high), level = self.cost_range, self.level
        return replace(
            self,
            cost=lambda x: factor * self.cost(x),
            minimum=factor * self.minimum,
            cost_range=(factor * low, factor * high),
            level=level and (lambda time_s: factor * level(time_s)),
        )


def ankle(x: Vector) -> float:
    """Energy cost against peak torque, peak time, rise time and fall time."""
    return float(
        1 + 0.95 * (np.exp(-x[0]) - 1) + (x[1] - 1) ** 2 + 0.1 * (x[2] - 0.2) ** 2 + x[3] ** 2
    )


def rosenbrock(x: Vector) -> float:
    return float(100 + (100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2).sum())


def levy(x: Vector) -> float:
    w = 1 + (x - 1) / 4
    middle = (w[:-1] - 1) ** 2 * (1 + 10 * np.sin(np.pi * w[:-1] + 1) ** 2)
    last = (w[-1] - 1) ** 2 * (1 + np.sin(2 * np.pi * w[-1]) ** 2)
    return float(10 + np.sin(np.pi * w[0]) ** 2 + middle.sum() + last)


def sphere(x: Vector) -> float:
    """As in the authors' code, which differs from their Table 1."""
    return float(0.61 + 1.25 / 20 * (x @ x))


def sphere_table1(x: Vector) -> float:
    return float(0.67 + x @ x)


LANDSCAPES = {
    landscape.name: landscape
    for landscape in [
        Landscape(
            "ankle",
            lower=(0, 0.1, 0.1, 0.05),
            upper=(1, 0.55, 0.4, 0.2),
            cost=ankle,
            minimum=ankle(np.array([1, 0.55, 0.2, 0.05])),
            cost_range=(0.6, 1.3),
            run_min=1000,
            start=(0.5, 0.45, 0.25, 0.15),
        ),
        Landscape("rosenbrock", (-5.12,) * 4, (5.12,) * 4, rosenbrock, 100, (0, 1000), 2000),
        Landscape("levy", (-10,) * 4, (10,) * 4, levy, 10, (0, 250), 2000),
        Landscape("sphere", (-1,) * 20, (1,) * 20, sphere, 0.61, (0.6, 1.3), 2000),
        Landscape("sphere-table1", (0,) * 20, (1,) * 20, sphere_table1, 0.67, (0.6, 1.3), 2000),
    ]
}
# The authors' code takes the minimum at a fall time of 0.1, which makes both thresholds easier.
LANDSCAPES["ankle-authors"] = replace(
    LANDSCAPES["ankle"], name="ankle-authors", minimum=ankle(np.array([1, 0.55, 0.2, 0.1]))
)


def confined(landscape: Landscape, space: Space) -> Landscape:
    """A landscape with one minimum, cut to a space in which that minimum may be out of reach."""
    from scipy.optimize import Bounds, LinearConstraint, minimize

    found = minimize(
        lambda u: landscape.cost(space.lower + u * space.span),
        np.full(space.dimension, 0.5),
        method="SLSQP",
        bounds=Bounds(0, 1),
        constraints=[LinearConstraint(space.normals, ub=space.offsets)]
        if len(space.offsets)
        else [],
        tol=1e-12,
    )
    least = landscape.cost(space.to_real(space.repair(found.x)))
    return replace(landscape, lower=tuple(space.lower), upper=tuple(space.upper), minimum=least)


def seeded_bowl(space: Space, seed: int) -> Landscape:
    """A rotated bowl for any parameter set: 0.7 at a feasible optimum, levelling off toward 1.6."""
    rng, n = np.random.default_rng([seed, 1]), space.dimension
    optimum = space.repair(rng.uniform(0.15, 0.85, n))
    axes = np.linalg.qr(rng.standard_normal((n, n)))[0]
    curvature = axes * rng.uniform(2, 8, n) / n @ axes.T
    cost = partial(_bowl, space.to_real(optimum), curvature / np.outer(space.span, space.span))
    return Landscape("seeded", tuple(space.lower), tuple(space.upper), cost, 0.7, (0.6, 1.3), 1000)


def _bowl(optimum: Vector, curvature: Matrix, x: Vector) -> float:
    return float(0.7 + 0.9 * np.tanh((x - optimum) @ curvature @ (x - optimum) / 0.9))
