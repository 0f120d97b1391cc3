"""How the cost moves over time whatever is tried: a novice's fading extra cost, and wander.

Heights are shares of the usual cost, and times are in minutes since the first condition.
"""

import numpy as np

from optimizers.arrays import Matrix, Vector

FADING_MIN = np.array([30.0, 60.0, 110.0])
_FADING_MEAN = 0.1  # Between a trained person's none and a novice's fifth.
_FADING_SD = 0.1
_WANDER_SD = 0.025
_WANDER_MIN = 20.0
_WALK_SD_PER_HOUR = 0.03


def fading(minutes: Vector) -> Matrix:
    """The share of the extra cost that is left: times by time constants."""
    return np.asarray(np.exp(-minutes[:, None] / FADING_MIN))


def expected(minutes: Vector) -> Vector:
    return np.asarray(_FADING_MEAN * fading(minutes).mean(axis=1))


def covariance(minutes: Vector, others: Vector) -> Matrix:
    return adapted_covariance(minutes, others) + fading_covariance(minutes, others)


def fading_covariance(minutes: Vector, others: Vector) -> Matrix:
    return _FADING_SD**2 / len(FADING_MIN) * fading(minutes) @ fading(others).T


def adapted_covariance(minutes: Vector, others: Vector) -> Matrix:
    """An unknown constant, a wander that forgets itself, and a slow random walk."""
    wander = _WANDER_SD**2 * np.exp(-np.abs(minutes[:, None] - others) / _WANDER_MIN)
    return np.asarray(1 + wander + _WALK_SD_PER_HOUR**2 * np.minimum(minutes[:, None], others) / 60)
