"""Seeded families of landscapes: coupled parameters, an off-centre optimum, no quadratic bowl.

Each seed draws its own optimum and rotation, so no strategy gains by favouring the centre, a corner
or the parameters' own axes. The minimum is 0.7, and runs begin uniformly at random.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from optimizers.arrays import Matrix, Vector
from optimizers.study.landscapes import Landscape

_MINIMUM = 0.7


def well(v: Vector) -> float:
    """A dip in a plateau: far from it there is hardly any slope to follow."""
    return float(0.6 * (1 - np.exp(-2 * v @ v)))


def cone(v: Vector) -> float:
    """Nearly a point at the bottom, where a parabola fits worst."""
    return float(0.6 * (np.sqrt(v @ v + 0.03**2) - 0.03))


def bend(v: Vector) -> float:
    """A curved valley."""
    across = v[1:] - 2 * v[0] ** 2 * (np.arange(len(v) - 1) < 2)
    return float(0.7 * np.log1p(0.7 * v[0] ** 2 + 2 * across @ across))


def wall(v: Vector) -> float:
    """Steep on one side of the optimum and gentle on the other, as with too much torque."""
    return float(0.8 * np.log1p(0.2 * (np.exp(4 * v) - 1 - 4 * v).sum()))


def ripple(v: Vector) -> float:
    """A bowl with local minima that do not line up with the parameters."""
    return float(0.9 * np.tanh(v @ v) + 0.08 * np.mean(np.sin(12 * v) ** 2))


def trough(v: Vector) -> float:
    """Curvatures that differ a hundredfold, and sides that straighten."""
    steep = v * np.geomspace(0.25, 2.5, len(v))
    return float(0.4 * (np.sqrt(1 + 6 * steep @ steep) - 1))


# The shape and the number of parameters.
FAMILIES: dict[str, tuple[Callable[[Vector], float], int]] = {
    "ripple": (ripple, 4),
    "bend": (bend, 5),
    "well": (well, 6),
    "cone": (cone, 7),
    "wall": (wall, 8),
    "trough": (trough, 10),
}


def family(name: str, seed: int) -> Landscape:
    """One member of a family, in the unit cube."""
    shape, n = FAMILIES[name]
    rng = np.random.default_rng([seed, 2])
    optimum = 0.5 + rng.choice([-1, 1], n) * rng.uniform(0.1, 0.35, n)
    rotation = np.linalg.qr(rng.standard_normal((n, n)))[0]
    mixing = rng.uniform(0.7, 1.4, (n, 1)) * rotation * np.sqrt(4 / n)
    cost = partial(_cost, shape, optimum, mixing)
    return Landscape(name, (0,) * n, (1,) * n, cost, _MINIMUM, (0.6, 1.3), 1500)


def _cost(shape: Callable[[Vector], float], optimum: Vector, mixing: Matrix, x: Vector) -> float:
    return _MINIMUM + shape(mixing @ (x - optimum))
