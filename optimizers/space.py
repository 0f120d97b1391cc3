"""The feasible parameter sets, and the unit cube in which strategies see them."""

from collections.abc import Sequence
from functools import lru_cache
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from optimizers.arrays import Matrix, State, Vector, finite_vector

# (coefficients, limit) stands for coefficients . x <= limit, in real units.
Constraint: TypeAlias = tuple[Sequence[float], float]

_TOLERANCE = 1e-12
# Repaired points stay this far inside a constraint, so that printing them cannot cross it.
_MARGIN = 1e-4
_EMPTY = "No parameter set satisfies the bounds, resolutions and constraints together."


class Space:
    """Bounds, an optional grid of `lower + k * resolution`, and linear constraints.

    In the unit cube the constraints are `normals @ u <= offsets`.
    """

    def __init__(
        self,
        lower: ArrayLike,
        upper: ArrayLike,
        resolution: Sequence[float | None] | None = None,
        constraints: Sequence[Constraint] = (),
    ) -> None:
        self.lower = finite_vector("lower", lower)
        self.dimension = n = len(self.lower)
        self.upper = finite_vector("upper", upper, n)
        self.span = self.upper - self.lower
        if n == 0 or (self.span <= 0).any():
            raise ValueError("Give at least one parameter, each with lower below upper.")
        steps = np.zeros(n) if resolution is None else [step or 0.0 for step in resolution]
        self.resolution = finite_vector("resolution", steps, n)
        if (self.resolution < 0).any() or (self.resolution > self.span * (1 + 1e-9)).any():
            raise ValueError("A resolution must be positive and no larger than its range.")
        self._gridded = self.resolution > 0
        self.has_grid = bool(self._gridded.any())
        self.unit_resolution = self.resolution / self.span
        self._step = np.where(self._gridded, self.unit_resolution, 1.0)
        self._top = np.floor(1 / self._step + 1e-9)

        rows = [finite_vector("A constraint", row, n) for row, _ in constraints]
        self._rows = np.array(rows).reshape(len(rows), n)
        self._limits = finite_vector("The constraints' limits", [top for _, top in constraints])
        scale = np.linalg.norm(self._rows * self.span, axis=1)
        if (scale == 0).any():
            raise ValueError("A constraint must involve at least one parameter.")
        self.normals: Matrix = self._rows * self.span / scale[:, None]
        self.offsets: Vector = (self._limits - self._rows @ self.lower) / scale
        self._anchor, self._margin = np.full(n, 0.5), 0.0
        if rows:
            self._find_anchor()

    def to_unit(self, x: Vector) -> Vector:
        return (x - self.lower) / self.span

    def to_real(self, u: Vector) -> Vector:
        x = self.lower + u * self.span
        if self.has_grid:  # 0.3, not 0.30000000000000004
            x[..., self._gridded] = np.vectorize(_tidy)(x[..., self._gridded])
        return np.minimum(np.maximum(x, self.lower), self.upper)

    def repair(self, points: Matrix) -> Matrix:
        """The nearest feasible point to each row (or to one point), in the unit cube."""
        inside = np.minimum(np.maximum(points, 0.0), 1.0)
        repaired = self._snap(inside)
        if len(self.offsets):
            rows, wanted = np.atleast_2d(repaired), np.atleast_2d(inside)
            for i in np.flatnonzero(self._excess(rows) > _TOLERANCE):
                rows[i] = self._nearest_feasible(wanted[i])
        return repaired

    def broken_constraints(self, x: Vector) -> list[int]:
        """Which constraints a point in real units breaks."""
        return [
            int(i) for i in np.flatnonzero(self.normals @ self.to_unit(x) > self.offsets + 1e-9)
        ]

    def state(self) -> State:
        return {
            "lower": self.lower.tolist(),
            "upper": self.upper.tolist(),
            "resolution": self.resolution.tolist(),
            "constraints": [
                list(pair) for pair in zip(self._rows.tolist(), self._limits.tolist(), strict=True)
            ],
        }

    def _excess(self, points: Matrix) -> Vector:
        excess: Vector = (points @ self.normals.T - self.offsets).max(axis=-1)
        return excess

    def _snap(self, points: Matrix) -> Matrix:
        if not self.has_grid:
            return points
        on_grid = np.minimum(np.rint(points / self._step), self._top) * self._step
        return np.where(self._gridded, np.minimum(on_grid, 1.0), points)

    def _find_anchor(self) -> None:
        """Find the point farthest inside the constraints, or refuse an empty region."""
        *inside, room = _widest(tuple(map(tuple, self.normals)), tuple(self.offsets))
        self._margin = min(_MARGIN, room / 2)
        centre = np.clip(inside, 0, 1)
        anchor = self._nearest_on_grid(centre) if self.has_grid else centre
        if anchor is None or self._excess(anchor) > 1e-9:
            raise ValueError(_EMPTY)
        self._anchor = anchor

    def _nearest_feasible(self, u: Vector) -> Vector:
        nearest = self._snap(self._project(u))
        if self._excess(nearest) <= _TOLERANCE:
            return nearest
        on_grid = self._nearest_on_grid(u) if self.has_grid else None
        return self._anchor if on_grid is None else on_grid

    def _project(self, u: Vector) -> Vector:
        """Least-distance programming through NNLS (Lawson & Hanson 1974, chapter 23)."""
        from scipy.optimize import nnls

        n = self.dimension
        faces = np.vstack([-self.normals, np.eye(n), -np.eye(n)])
        gaps = np.concatenate([self.normals @ u - self.offsets + self._margin, -u, u - 1])
        system = np.vstack([faces.T, gaps])
        target = np.append(np.zeros(n), 1.0)
        residual = system @ nnls(system, target, maxiter=100 * len(gaps))[0] - target
        if abs(residual[n]) < _TOLERANCE:
            return self._anchor
        projected: Vector = np.clip(u - residual[:n] / residual[n], 0, 1)
        return projected

    def _nearest_on_grid(self, u: Vector) -> Vector | None:
        """Rounding can cross a constraint, so search the grid itself, by least absolute change."""
        from scipy.optimize import Bounds, LinearConstraint, milp

        n, steps, eye = self.dimension, np.diag(self._step), np.eye(self.dimension)
        continuous = (self.normals[:, ~self._gridded] != 0).any(axis=1)
        faces = np.block(
            [[self.normals @ steps, np.zeros_like(self.normals)], [steps, -eye], [-steps, -eye]]
        )
        found = milp(
            np.append(np.zeros(n), np.ones(n)),
            constraints=LinearConstraint(
                faces, ub=np.concatenate([self.offsets - self._margin * continuous, u, -u])
            ),
            integrality=np.append(self._gridded, np.zeros(n)),
            bounds=Bounds(0, np.append(self._top, np.ones(n))),
            options={"node_limit": 2000},
        )
        if found.x is None:
            return None
        point = self._snap(np.clip(found.x[:n] * self._step, 0, 1))
        return point if self._excess(point) <= _TOLERANCE else None


def _tidy(value: float) -> float:
    return float(f"{round(value, 14):.13g}")


@lru_cache(maxsize=32)  # Each session of a study has the same, and asks several times.
def _widest(
    normals: tuple[tuple[float, ...], ...], offsets: tuple[float, ...]
) -> tuple[float, ...]:
    """The point of the unit cube that is farthest inside the constraints, then how far."""
    from scipy.optimize import linprog

    widest = linprog(
        np.append(np.zeros(len(normals[0])), -1.0),
        A_ub=np.column_stack([normals, np.ones(len(offsets))]),
        b_ub=offsets,
        bounds=(0, 1),
    )
    if not widest.success:
        raise ValueError(_EMPTY)
    return tuple(widest.x.tolist())
