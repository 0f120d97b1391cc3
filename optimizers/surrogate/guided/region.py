"""Where the search may go: what is feasible, and what the participant is likely to accept."""

import numpy as np
from numpy.typing import NDArray

from optimizers.arrays import Matrix, Vector
from optimizers.skips import TOLERATED_RISK, Skips
from optimizers.space import Space
from optimizers.surrogate.guided.model import distances

_SAME = 1e-6
_LABELS = 150
_TOLERATED_RISK = 0.25
_EXACT_REPAIRS = 6


class Region:
    """Makes many points feasible at once, which `Space.repair` does exactly but one at a time."""

    def __init__(self, space: Space) -> None:
        self.space = space
        self._box = Space(space.lower, space.upper, space.resolution.tolist())

    def feasible(self, points: Matrix) -> Matrix:
        """Feasible points near these, in any order. Some may be dropped, but not all."""
        normals, offsets = self.space.normals, self.space.offsets
        if not len(offsets):
            return self._box.repair(points)
        moved = np.clip(points, 0, 1)
        for _ in range(6):
            for normal, offset in zip(normals, offsets, strict=True):
                excess = moved @ normal - offset
                moved -= np.where(excess > 0, excess + 1e-4, 0)[:, None] * normal
            moved = np.clip(moved, 0, 1)
        moved = self._box.repair(moved)
        inside = (moved @ normals.T <= offsets).all(axis=1)
        if inside.mean() > 0.5:
            return moved[inside]
        return np.vstack([moved[inside], self.space.repair(points[~inside][:_EXACT_REPAIRS])])

    def nearest(self, point: Vector, form: Matrix) -> Vector:
        """The feasible point to which this quadratic form, centred on `point`, rises least."""
        from scipy.optimize import nnls

        space, eye = self.space, np.eye(len(point))
        faces = np.vstack([space.normals, eye, -eye])
        excess = faces @ point - np.concatenate([space.offsets, eye.sum(axis=0), 0 * point])
        if excess.max() > 0:  # Least-distance programming, as in `Space`, after whitening.
            back = np.linalg.inv(np.linalg.cholesky(form / form.trace())).T
            system, target = np.vstack([-(faces @ back).T, excess]), np.append(0 * point, 1)
            residual = system @ nnls(system, target, maxiter=100 * len(faces))[0] - target
            point = point - back @ residual[:-1] / min(residual[-1], -1e-12)
        return space.repair(point)

    def free_directions(self, point: Vector, gradient: Vector) -> Matrix:
        """Orthonormal columns along which no bound or constraint blocks the way downhill."""
        space, eye = self.space, np.eye(len(point))
        touching = point @ space.normals.T > space.offsets - 1e-3
        if not touching.any():
            return eye[:, ~np.where(gradient > 0, point <= 0, point >= 1)]
        from scipy.linalg import null_space
        from scipy.optimize import nnls

        faces = np.vstack([space.normals[touching], -eye[point <= 1e-3], eye[point >= 1 - 1e-3]])
        blocking = faces[nnls(faces.T, -gradient, maxiter=100 * len(faces))[0] > 0]
        return np.asarray(null_space(blocking)) if len(blocking) else eye


class Comfort:
    """A regression of rejected (1) against measured (0) points. It knows nothing of costs.

    A region that the operator skips is as unwelcome as one that the participant rejects.
    """

    def __init__(self, skips: Skips, rejected: Matrix, accepted: Matrix | None = None) -> None:
        self._skips, self._rejected = skips, rejected
        if len(rejected):
            recent = rejected[-_LABELS:]
            self._points = recent if accepted is None else np.vstack([recent, accepted])
            self._middle = self._points.mean(axis=0)
            labels = np.arange(len(self._points)) < len(recent)
            kernel = self._kernel(self._points) + 0.05 * np.eye(len(labels))
            self._weights = np.linalg.solve(kernel, labels)

    def risk(self, points: Matrix) -> Vector:
        """Roughly the chance of a rejection, from 0 to 1."""
        skipped = np.maximum(self._skips.risk(points) - TOLERATED_RISK / 2, 0)
        if not len(self._rejected):
            return skipped
        return np.asarray(np.clip(self._kernel(points) @ self._weights, skipped, 1))

    def allows(self, points: Matrix) -> NDArray[np.bool_]:
        """False for a point that has been rejected."""
        if not len(self._rejected):
            return np.ones(len(points), dtype=bool)
        return np.asarray(distances(points, self._rejected).min(axis=1) > _SAME)

    def penalty(self, points: Matrix) -> Vector:
        """A height to add, which keeps the recommendation from what is or may be rejected."""
        likely = 100 * np.maximum(self.risk(points) - _TOLERATED_RISK, 0)
        return np.where(self.allows(points), likely, 1e6)

    def _kernel(self, points: Matrix) -> Matrix:
        # Discomfort tends to grow one way, as with torque, so a linear term carries it outward.
        trend = (points - self._middle) @ (self._points - self._middle).T
        reach = 0.25 * np.sqrt(points.shape[1])
        return np.asarray(trend + 0.3 * np.exp(-distances(points, self._points) / reach))
