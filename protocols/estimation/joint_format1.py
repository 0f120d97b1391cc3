"""The joint estimator's pooling and SDs in session format 1. Frozen, so that its files verify."""

import numpy as np

from optimizers.arrays import Matrix, Vector
from protocols.estimation.robust import RobustFit

# How widely the conditions' costs may scatter, in shares of that level. The prior favours the
# least, which is already wider than assistance usually makes it.
_SCATTERS = np.geomspace(0.25, 10, 30)
_SCATTER_PENALTY = 4 * np.log(_SCATTERS)
# Neighbouring breaths err alike. Their covariance is fitted as a sum of these to the lag.
_PERSISTENCES = (0.0, 0.7, 0.93)
# Each lasting term's share of the variance, until about this many breaths say otherwise.
_PRIOR_SHARE = 0.03
_PRIOR_BREATHS = 330
# However the breaths seem to cancel, a variance keeps this share of that of independent ones.
_LEAST_SHARE = 0.13
_FEW_BREATHS = 10


def posterior(fit: RobustFit, known: np.ndarray) -> tuple[Vector, Vector]:
    """The unknowns and their variances."""
    variance = _variance(fit.design, fit.inverse, fit.residuals) + fit.lean_variance
    variance += fit.inverse**2 @ fit.ridge * fit.spread**2
    factor = np.sqrt(variance / fit.inverse.diagonal())
    unknowns, covariance = fit.unknowns, fit.inverse * np.outer(factor, factor)
    if len(known) > 1:
        unknowns, covariance = _pooled(unknowns, covariance, known)
    return unknowns, covariance.diagonal()


def _pooled(unknowns: Vector, covariance: Matrix, known: np.ndarray) -> tuple[Vector, Matrix]:
    """The posterior, given that one person's costs scatter about a common mean (empirical Bayes).

    A precise cost hardly moves. One from a few breaths, which may be off by half, moves most.
    """
    costs, errors = unknowns[known], covariance[np.ix_(known, known)]
    contrasts = np.linalg.eigh(np.eye(len(known)) - 1 / len(known))[1][:, 1:]
    variances, axes = np.linalg.eigh(contrasts.T @ errors @ contrasts)
    contrasts = contrasts @ axes
    seen, totals = costs @ contrasts, variances + _SCATTERS[:, None] ** 2
    total = totals[np.argmin((np.log(totals) + seen**2 / totals).sum(axis=1) + _SCATTER_PENALTY)]
    shared = covariance[:, known] @ contrasts
    return unknowns - shared @ (seen / total), covariance - shared / total @ shared.T


def _variance(design: Matrix, inverse: Matrix, residuals: Vector) -> Vector:
    """Each unknown's variance, with the breaths' covariance a fitted sum of decaying correlations.

    The terms' sizes come from the residuals' moments, allowing for what the fit has absorbed
    (Rao's MINQUE).
    """
    count = len(residuals)
    size = 1 << (2 * count).bit_length()
    lags = np.minimum(np.arange(size), size - np.arange(size))
    shapes = np.array(_PERSISTENCES)[:, None] ** lags
    columns = np.fft.rfft(np.vstack([design.T, residuals]), size)
    smeared = np.fft.irfft(np.fft.rfft(shapes)[:, None] * columns, size)[..., :count]
    across = smeared[:, :-1]
    absorbed = inverse @ across @ design

    moments = shapes * np.maximum(count - lags, 0) @ shapes.T
    moments += np.einsum("aij,bji->ab", absorbed, absorbed)
    moments -= 2 * (inverse @ across).reshape(len(shapes), -1) @ across.reshape(len(shapes), -1).T
    freedom = moments[0, 0]
    overall = residuals @ residuals / freedom
    prior = _PRIOR_BREATHS * (np.array(_PERSISTENCES) > 0)
    seen = smeared[:, -1] @ residuals + prior * _PRIOR_SHARE * overall
    sizes = np.linalg.solve(moments + np.diag(prior), seen)

    each = np.einsum("aij,ji->ai", absorbed, inverse)
    variance = np.maximum(sizes @ each, _LEAST_SHARE * overall * each[0])
    # So that 1.96 SDs stay a 95% interval when the SD itself rests on few breaths.
    return np.asarray(variance * (1 + _FEW_BREATHS / freedom))
