"""One condition's cost from its own breaths."""

import math
from dataclasses import dataclass

import numpy as np

from optimizers.arrays import Vector


@dataclass(frozen=True)
class Estimate:
    """The steady `cost` with its standard error, and the level that the condition began at."""

    cost: float
    sd: float
    initial: float


def first_order(elapsed_s: Vector, values: Vector, tau_s: float) -> Estimate | None:
    """Least squares for start and level (Selinger & Donelan 2014); None with under three breaths.

    The exponential is exact, not stepped from breath to breath, because breaths have gaps.
    """
    count = len(values)
    if count < 3:
        return None
    decay = np.exp(-elapsed_s / tau_s)
    centred = decay - decay.mean()
    spread = float(centred @ centred)
    if spread < 1e-12:
        # Either the transient was over before the first breath, or all breaths came at once.
        return mean(values) if decay.max() < 1e-3 else None
    step = float(centred @ values) / spread
    level = float(values.mean() - step * decay.mean())
    residuals = values - level - step * decay
    variance = float(residuals @ residuals) / (count - 2)
    sd = math.sqrt(variance * (1 / count + decay.mean() ** 2 / spread))
    return Estimate(level, sd, level + step)


def mean(values: Vector) -> Estimate | None:
    """The plain mean; None with under two values, which give no error."""
    if len(values) < 2:
        return None
    level = float(values.mean())
    return Estimate(level, float(values.std(ddof=1)) / math.sqrt(len(values)), level)


def response(elapsed_s: Vector, initial: float, cost: float, tau_s: float) -> Vector:
    """The fitted curve."""
    return cost + (initial - cost) * np.exp(-elapsed_s / tau_s)
