"""Keeps every strategy from offering again what the participant has found uncomfortable."""

import numpy as np

from optimizers.arrays import Matrix, Vector
from optimizers.space import Space

_REMEMBERED = 32
# Two points count as the same setting when no parameter differs by more than this share of its
# range.
_SAME = 0.01
_SPREADS = np.geomspace(2 * _SAME, 1.0, 48)


class Rejections:
    """The latest rejected points in the unit cube, oldest first."""

    def __init__(self, space: Space) -> None:
        self._space = space
        self.points: Matrix = np.empty((0, space.dimension))

    def __len__(self) -> int:
        return len(self.points)

    def __contains__(self, point: Vector) -> bool:
        return self._latest_match(point) >= 0

    def add(self, point: Vector) -> None:
        self.points = np.vstack([self.points, point])[-_REMEMBERED:]

    def avoid(self, point: Vector, rng: np.random.Generator) -> Vector:
        """`point`, or a feasible neighbour if it was rejected.

        Where every neighbour was rejected too, the one rejected longest ago.
        """
        if not len(self.points):
            return point
        chosen, match = point, self._latest_match(point)
        for spread in _SPREADS:
            if match < 0:
                break
            neighbour = self._space.repair(point + spread * rng.standard_normal(len(point)))
            if (earlier := self._latest_match(neighbour)) < match:
                chosen, match = neighbour, earlier
        return chosen

    def _latest_match(self, point: Vector) -> int:
        matches = np.flatnonzero(np.abs(self.points - point).max(axis=1) <= _SAME)
        return int(matches[-1]) if len(matches) else -1
