"""Huber's regression on breaths, shifted back to their mean."""

import math
from dataclasses import dataclass

import numpy as np

from optimizers.arrays import Matrix, Vector

# In robust SDs: where a breath's pull stops growing, and where it counts as no breath at all.
_HUBER = 1.0
_WILD = 5.0
_REPAID_BREATHS = 40
_REPAID_DOUBT = 50


@dataclass(frozen=True)
class RobustFit:
    """`residuals` are the breaths' errors as the fit feels them; `inverse` is (XᵀX + ridge)⁻¹."""

    design: Matrix
    unknowns: Vector
    residuals: Vector
    ridge: Vector
    inverse: Matrix
    spread: float
    lean_variance: float

    @property
    def determined(self) -> np.ndarray:
        """Which unknowns rest on the breaths, and not on their prior."""
        return self.inverse.diagonal() * self.ridge < 1e-4


def robust_fit(design: Matrix, y: Vector, prior_sd: Vector, levels: int) -> RobustFit | None:
    """The first `levels` unknowns move with the breaths' mean. None if no breath is to spare."""
    weights, spread = np.ones(len(y)), 0.1
    for _ in range(8):
        weighted = design.T * weights
        inverse = np.linalg.inv(weighted @ design + np.diag((spread / prior_sd) ** 2))
        unknowns = inverse @ (weighted @ y)
        residuals = y - design @ unknowns
        freedom = len(y) - np.vdot(inverse, weighted @ design)
        if freedom < 0.5:
            return None
        # The mean keeps the spread from collapsing where most breaths happen to be equal.
        typical = max(1.4826 * np.median(np.abs(residuals)), 0.3 * np.abs(residuals).mean())
        spread = max(typical * math.sqrt(len(y) / freedom), 1e-3)
        weights = _HUBER * spread / np.maximum(np.abs(residuals), _HUBER * spread)

    ridge = (spread / prior_sd) ** 2
    inverse = np.asarray(np.linalg.inv(design.T @ design + np.diag(ridge)), dtype=np.float64)
    influence = residuals * weights / (weights == 1).mean()
    tails = np.clip(residuals, -_WILD * spread, _WILD * spread) - influence
    # Breaths lean low, so the robust level lies above the mean one, which is the true energy cost.
    # The lean is the same in every condition, and so is measured over all of them.
    lean = tails.mean()
    unknowns[:levels] += lean
    tails -= lean
    shift = inverse @ (tails @ design)
    tails -= design @ shift
    trust = _repaid_share(influence, tails)
    unknowns += trust * shift
    lean_variance = (1 - trust) ** 2 * tails.var() / len(y)
    residuals = influence + trust * tails
    return RobustFit(design, unknowns, residuals, ridge, inverse, spread, lean_variance)


def _repaid_share(influence: Vector, tails: Vector) -> float:
    """How much of the tails that Huber's fit cuts off should count after all, from 0 to 1.

    An odd breath that its neighbours make up for is no error, and leaving it out would make one.
    So this is the share at which running sums of the residuals are least.
    """
    core, cut = (np.convolve(part, np.ones(_REPAID_BREATHS)) for part in (influence, tails))
    doubt = _REPAID_DOUBT / len(influence) * (core @ core) + 1e-12
    return float(np.clip(-(core @ cut) / (cut @ cut + doubt), 0, 1))
