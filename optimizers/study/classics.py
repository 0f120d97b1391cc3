"""Test functions of the papers that count evaluations. One evaluation lasts one minute here."""

from collections.abc import Callable
from functools import partial

import numpy as np

from optimizers.arrays import Matrix, Vector
from optimizers.noise import NoiseCurve
from optimizers.study.landscapes import Landscape, rosenbrock

EVALUATION_S = 60.0


def white_noise(sd: float) -> NoiseCurve:
    """Additive noise of this SD, averaged over 1 to 100,000 evaluations."""
    counts = np.geomspace(1, 1e5, 201)
    return NoiseCurve(EVALUATION_S * counts, sd / np.sqrt(counts), relative=False)


def _quadratic(curvatures: Vector, optimum: float, x: Vector) -> float:
    return float(curvatures @ (x - optimum) ** 2)


def _noisy_sphere(sd: float, name: str, n: int, seed: int) -> Landscape:
    """Astete-Morales et al. 2015, section 4. Their domain has no bounds."""
    cost = partial(_quadratic, np.ones(n), 0.5)
    box = (-2.0,) * n, (2.0,) * n
    return Landscape(name, *box, cost, 0, (0, 4 * n), 1e5, (0,) * n, white_noise(sd), (0.1, 0.01))


def _wide_sphere(name: str, n: int, seed: int) -> Landscape:
    cost = partial(_quadratic, np.ones(n), 0.0)
    box = (-5.0,) * n, (5.0,) * n
    return Landscape(name, *box, cost, 0, (0, 25 * n), 1e6, None, white_noise(1), (1, 0.1))


def _convex(stiff: slice, stiffness: float, name: str, n: int, seed: int) -> Landscape:
    """Morinaga et al., eqs. 51 and 53. The rate is timed between the two targets."""
    hessian = np.ones(n)
    hessian[stiff] = stiffness
    cost = partial(_quadratic, hessian / 2, 0.0)
    start = tuple(np.random.default_rng([seed, 3]).standard_normal(n).clip(-4, 4))
    box, trace = ((-5.0,) * n, (5.0,) * n), float(hessian.sum())
    noise, targets = white_noise(0), (1e-6, 1e-16)
    return Landscape(name, *box, cost, 0, (0, 12 * trace), 600 * trace, start, noise, targets)


def _sharp_ridge(z: Vector) -> float:
    return float(z[0] ** 2 + 100 * np.linalg.norm(z[1:]))


def _ellipsoid(z: Vector) -> float:
    return float(np.geomspace(1, 1e6, len(z)) @ z**2)


def _mapped(shape: Callable[[Vector], float], mixing: Matrix, optimum: Vector, x: Vector) -> float:
    return shape(mixing @ (x - optimum))


def _noiseless(
    shape: Callable[[Vector], float], stretch: float | None, name: str, n: int, seed: int
) -> Landscape:
    """After the BBOB functions of Loshchilov et al. 2014. With a `stretch`, it is also rotated."""
    rng, mixing = np.random.default_rng([seed, 3]), np.eye(n)
    if stretch is not None:
        outer, inner = np.linalg.qr(rng.standard_normal((2, n, n)))[0]
        mixing = outer * np.geomspace(1, stretch, n) @ inner
    cost = partial(_mapped, shape, mixing, rng.uniform(-3, 3, n))
    box = (-5.0,) * n, (5.0,) * n
    return Landscape(name, *box, cost, 0, (0, 1000), 1e4 * n, None, white_noise(0), (1e-2, 1e-8))


# Each takes its full name, the number of parameters and a seed.
CLASSICS: dict[str, Callable[[str, int, int], Landscape]] = {
    "noisy-sphere": partial(_noisy_sphere, 1.0),
    "quiet-sphere": partial(_noisy_sphere, 0.3),
    "wide-sphere": _wide_sphere,
    "h0": partial(_convex, slice(0), 1),
    "h1": partial(_convex, slice(1, None), 10),
    "h3": partial(_convex, slice(-1, None), 100),
    "exact-sphere": partial(_noiseless, lambda z: float(z @ z), None),
    "exact-rosenbrock": partial(_noiseless, lambda z: rosenbrock(z + 1) - 100, None),
    "ellipsoid": partial(_noiseless, _ellipsoid, 1),
    "sharp-ridge": partial(_noiseless, _sharp_ridge, 10**0.5),
}
