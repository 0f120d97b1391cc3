"""Finds the region in which the operator skips conditions, if there is one, and keeps out of it."""

from collections import deque
from functools import cache

import numpy as np

from optimizers.arrays import Matrix, State, Vector
from optimizers.space import Space

TOLERATED_RISK = 0.12
_REMEMBERED = 80
_EDGES = 32
_OBLIQUE = 48
_BALLS = 16
_OTHER_SHAPES = 0.05
_FIRST_CAUTION = 0.17
_CAUTION_PER_SKIP = 1.35
_PROBABLY = 0.8
_ADVISABLE_RISK = 0.015
# The chance of a skip inside a region; and outside it, where skips have other causes.
_INSIDE = 0.97
_OUTSIDE = np.array([0.01, 0.1, 0.4])
_OUTSIDE_ODDS = np.array([0.6, 0.3, 0.1])
_SHARES = np.linspace(0, 1, 9)[1:, None, None]
_REACHES = np.geomspace(0.03, 0.6, 64)[:, None]


class Skips:
    """The latest trials in the unit cube, and which of them were skipped."""

    def __init__(self, space: Space) -> None:
        self._space = space
        self._trials: deque[tuple[Vector, bool]] = deque(maxlen=_REMEMBERED)
        self._regions: _Regions | None = None
        self._any = False

    def __bool__(self) -> bool:
        return self._any

    def add(self, point: Vector, skipped: bool) -> None:
        self._trials.append((point.round(3), skipped))
        self._regions = None
        self._any = (skipped or self._any) and any(flag for _, flag in self._trials)

    def risk(self, points: Matrix) -> Vector:
        """The chance that each row lies in a skipped region, weighed by the skips spent on it."""
        if not self:
            return np.zeros(len(points))
        regions = self._fit()
        return np.minimum(regions.caution * regions.risk(points), 1)

    def avoid(self, point: Vector, tolerated: float = TOLERATED_RISK) -> Vector:
        """`point`, or the nearest feasible one that is unlikely to be skipped."""
        if not self or self.risk(point[None])[0] <= tolerated:
            return point
        n = len(point)
        walked = np.reshape([tried for tried, skipped in self._trials if not skipped], (-1, n))
        steps = np.vstack([walked[-_BALLS:] - point, np.eye(n) / 2, -np.eye(n) / 2])
        around = _REACHES * np.random.default_rng(len(self._trials)).normal(size=(len(_REACHES), n))
        others = np.clip(point + np.vstack([(_SHARES * steps).reshape(-1, n), around]), 0, 1)

        def nearest(points: Matrix) -> Matrix:
            excess = np.maximum(self.risk(points) - tolerated, 0)
            loss = np.linalg.norm(points - point, axis=1) + 10 * excess
            return points[np.argsort(loss.round(9), kind="stable")]

        return np.asarray(nearest(self._space.repair(nearest(others)[:8]))[0])

    def advisable(self, point: Vector) -> Vector:
        """A recommendation, moved out of a region that is probably skipped.

        While nothing has been walked, there is no telling where such a region ends.
        """
        if not self or all(skipped for _, skipped in self._trials):
            return point
        regions = self._fit()
        if regions.exists < _PROBABLY:
            return point
        return self.avoid(point, _ADVISABLE_RISK * min(regions.caution, 1))

    def state(self) -> list[State]:
        return [{"point": point.tolist(), "skipped": flag} for point, flag in self._trials]

    def load(self, trials: list[State]) -> None:
        for trial in trials:
            self.add(np.array(trial["point"]), trial["skipped"])

    def _fit(self) -> "_Regions":
        if self._regions is None:
            tried, skipped = map(np.array, zip(*self._trials, strict=True))
            self._regions = _Regions(tried, skipped)
        return self._regions


class _Regions:
    """A posterior over regions: none, one end of a parameter, a slanted half-space, or a ball.

    Each kind ranks points by a score, and a region is whatever scores above an edge.
    """

    def __init__(self, points: Matrix, skipped: np.ndarray) -> None:
        n, bad = points.shape[1], points[skipped]
        outward = bad.mean(axis=0) - (0.5 if skipped.all() else points[~skipped].mean(axis=0))
        slanted = _unit(_unit(outward) + _jitter(n))
        self._normals = np.vstack([np.eye(n), -np.eye(n), slanted])
        self._centres = np.vstack([bad.mean(axis=0), bad[-_BALLS:]])
        self._reach = 0.5 * np.sqrt(n)
        kinds = [(0.3, 2 * n), (0.1, _OBLIQUE), (0.1, len(self._centres))]
        odds = np.concatenate([np.full(count, share / count) for share, count in kinds])

        inside = self._rank(points)[..., None] > np.arange(_EDGES)
        hits, misses = inside[skipped].sum(axis=0), inside[~skipped].sum(axis=0)

        def elsewhere(skips: np.ndarray, walks: np.ndarray) -> Matrix:
            chances = _OUTSIDE ** skips[..., None] * (1 - _OUTSIDE) ** walks[..., None]
            return np.asarray(chances @ _OUTSIDE_ODDS)

        skips, walks = skipped.sum(), (~skipped).sum()
        weights = odds[:, None] / _EDGES * _INSIDE**hits * (1 - _INSIDE) ** misses
        weights *= elsewhere(skips - hits, walks - misses)
        weights /= weights.sum() + 0.5 * elsewhere(np.array(skips), np.array(walks))
        self.exists, self._points, self._skipped = weights.sum(), points, skipped
        # A search presses on the edge wherever the risk is underrated, so each skip adds caution.
        self.caution = _FIRST_CAUTION * _CAUTION_PER_SKIP ** min((weights * hits).sum(), 15)
        self._below = np.column_stack([np.zeros(len(odds)), weights.cumsum(axis=1)])

    def risk(self, points: Matrix) -> Vector:
        # Without a margin, a search creeps over the true edge in steps finer than the edges' own.
        ranks = np.minimum(self._rank(points) + 1, _EDGES)
        inside = self._below[np.arange(len(self._below)), ranks].sum(axis=1)
        if not self._skipped.all():  # For a region of any other shape, go by the nearest trials.
            squared = ((points[:, None] - self._points) ** 2).sum(axis=2) + 1e-9
            ratio = squared[:, self._skipped].min(axis=1) / squared[:, ~self._skipped].min(axis=1)
            inside += _OTHER_SHAPES * self.exists / (1 + ratio**2)
        return np.asarray(inside)

    def _rank(self, points: Matrix) -> np.ndarray:
        """How many of each score's edges lie below each point."""
        along = (points - 0.5) @ self._normals.T / np.abs(self._normals).sum(axis=1) + 0.5
        near = 1 - np.linalg.norm(points[:, None] - self._centres, axis=2) / self._reach
        # The offset keeps round numbers, such as a bound or a start, off the edges.
        return np.asarray(np.clip(np.hstack([along, near]) * _EDGES + 0.5137, 0, _EDGES), dtype=int)


@cache
def _jitter(n: int) -> Matrix:
    sizes = np.linspace(0.05, 1.2, _OBLIQUE)[:, None] / np.sqrt(n)
    return np.asarray(sizes * np.random.default_rng(n).standard_normal((_OBLIQUE, n)))


def _unit(rows: Matrix) -> Matrix:
    return np.asarray(rows / (np.linalg.norm(rows, axis=-1, keepdims=True) + 1e-9))
