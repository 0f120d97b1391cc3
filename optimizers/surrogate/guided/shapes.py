"""The bowls that a participant might have, before anything is measured on them.

A bowl's height is `depth * rim * (1 - exp(-q / rim))`, with `q = (x - optimum)' form (x - optimum)`
in the unit cube. `form` is scaled so that q is about 1 at a typical distance from the optimum. So
`depth` is about the start's regret, and the bowl flattens out at `rim` times that.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from optimizers.arrays import Matrix, Vector

COUNT = 128
USUAL_DEPTH = 0.05
USUAL_SPREAD = 0.2
# The SDs of logarithms.
_DEPTH_SD = 0.55
_SPREAD_SD = 0.35
_AXIS_SD = 0.25
_RIMS = 3.0, 60.0
# The start may be far from anyone's best. One bowl in four is drawn for that. Its odds and depth
# grow with the width of the caller's cost range, as a share of that range's middle.
_WIDTHS = 0.45, 0.75, 2.0
_FAR_ODDS = 0.1, 0.25, 0.6
_FAR_DEPTHS = 0.25, 0.3, 0.8
_FAR_SPREAD = 0.35
# How much belief stays on the start where earlier participants point elsewhere.
_DOUBT = 0.4


@dataclass(frozen=True)
class Expectation:
    """Where optima lie in the unit cube, their SD along each parameter, and the usual depth."""

    centre: Vector
    spread: Vector
    depth: float


@dataclass(frozen=True)
class Shapes:
    """One row for each bowl. Its optimum is normal about `centre`, with the SDs in `spread`."""

    odds: Vector
    centre: Matrix
    spread: Matrix
    depth: Vector
    form: Matrix
    rim: Vector


def shapes(
    start: Vector,
    cost_range: tuple[float, float] | None = None,
    earlier: Expectation | None = None,
    doubt: float = _DOUBT,
) -> Shapes:
    low, high = cost_range or (1, 1)
    width = 2 * (high - low) / (abs(low) + abs(high))
    far_odds, far_depth = (np.interp(width, _WIDTHS, ys) for ys in (_FAR_ODDS, _FAR_DEPTHS))
    n, rows = len(start), np.arange(COUNT)
    deeper, wider, form, rim = _draws(n)
    far = rows % 4 == 0
    centre = np.tile(start, (COUNT, 1))
    spread = np.where(far, _FAR_SPREAD * wider**0.5, USUAL_SPREAD * wider)[:, None] * np.ones(n)
    depth = np.where(far, far_depth, USUAL_DEPTH) * deeper
    odds = np.where(far, far_odds / far.sum(), (1 - far_odds) / (~far).sum())
    if earlier:
        alike = (rows // 4 % 2 == 0) | (doubt == 0)
        centre[alike] = earlier.centre
        near = alike & ~far
        spread[near] = earlier.spread * wider[near, None] ** 0.5
        depth[near] = earlier.depth * deeper[near]
        odds *= np.where(alike, 1 - doubt, doubt)
    scale = np.einsum("pii,pi->p", form, spread**2)
    return Shapes(odds, centre, spread, depth, form / scale[:, None, None], rim)


@cache
def _draws(n: int) -> tuple[Vector, Vector, Matrix, Vector]:
    """A Latin hypercube, the same in every session."""
    from scipy.special import ndtri

    rng = np.random.default_rng([n, 1])
    deeper, wider, rim = ((rng.permutation(COUNT) + 0.5) / COUNT for _ in range(3))
    axes = np.linalg.qr(rng.standard_normal((COUNT, n, n)))[0]
    axes[::5] = np.eye(n)  # Some parameters simply matter more than others.
    axes *= np.exp(_AXIS_SD * rng.standard_normal((COUNT, 1, n)))
    return (
        np.exp(_DEPTH_SD * ndtri(deeper)),
        np.exp(_SPREAD_SD * ndtri(wider)),
        axes @ axes.transpose(0, 2, 1),
        _RIMS[0] * (_RIMS[1] / _RIMS[0]) ** rim,
    )
