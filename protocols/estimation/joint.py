"""Costs of consecutive conditions from one fit: each begins at the level where the last ended."""

import math
from collections.abc import Sequence

import numpy as np

from optimizers.arrays import Matrix, Vector
from protocols.estimation import joint_format1
from protocols.estimation.breath_noise import fit_errors
from protocols.estimation.fits import Estimate
from protocols.estimation.robust import RobustFit, robust_fit

# How many conditions to fit together, and how many before the last are worth revising.
MEMORY = 10
REVISED = 2

_LEAST_BREATHS = 3
# What the participant does between conditions is unknown to within this share of the usual level.
_BETWEEN = 0.3
# How widely the conditions' costs may scatter, in shares of that level. The prior favours the
# least, which is already wider than assistance usually makes it.
_SCATTERS = np.geomspace(0.12, 10, 14)
_SCATTER_LOG_PRIOR = -3 * np.log(_SCATTERS)
# Beyond this many taus the scatters widen with a condition's length: it needs no help from the
# others, and should keep its difference from them.
_SHORT_TAUS = 1.5


def joint_fit(
    time_s: Vector,
    values: Vector,
    spans: Sequence[tuple[float, float]],
    tau_s: float,
    format1: bool = False,
) -> list[Estimate | None]:
    """One estimate for each (start_s, end_s), in order; None where its breaths cannot give one.

    The unknowns are each span's cost, the first level, and one jump in level per interval between
    spans. A jump is held near zero over a second and is free after a pause. Breaths between spans
    are not used.
    """
    estimates: list[Estimate | None] = [None] * len(spans)
    if not spans:
        return estimates
    starts, ends = np.array(spans, dtype=float).T
    owner = np.minimum(np.searchsorted(ends, time_s), len(spans) - 1)
    used = (time_s >= starts[owner]) & (time_s <= ends[owner]) & np.isfinite(values)
    counts = np.bincount(owner[used], minlength=len(spans))
    if counts.max() < _LEAST_BREATHS:
        return estimates
    owner, usual = owner[used], float(np.median(values[used]))
    scale = max(abs(usual), float(values[used].std())) or 1.0
    y = (values[used] - usual) / scale

    initials, prior_sd = _carry_over(starts, ends, tau_s)
    decay = np.exp(-(time_s[used] - starts[owner]) / tau_s)
    design = decay[:, None] * initials[owner]
    design[np.arange(len(y)), owner] += 1 - decay
    fit = robust_fit(design, y, prior_sd, len(spans) + 1)
    if fit is None:
        return estimates
    known = np.flatnonzero((counts >= _LEAST_BREATHS) & fit.determined[: len(spans)])
    if not len(known):
        return estimates
    if format1:
        unknowns, variances = joint_format1.posterior(fit, known)
    else:
        widening = max(1, np.median((ends - starts)[known]) / (_SHORT_TAUS * tau_s))
        unknowns, variances = _posterior(fit, known, widening * _SCATTERS)
    for i in known:
        cost, initial = usual + scale * unknowns[i], usual + scale * initials[i] @ unknowns
        estimates[i] = Estimate(float(cost), scale * math.sqrt(variances[i]), float(initial))
    return estimates


def _carry_over(starts: Vector, ends: Vector, tau_s: float) -> tuple[Matrix, Vector]:
    """Each span's first level as a combination of the unknowns, and the unknowns' prior SDs."""
    count = len(starts)
    initials, prior_sd = np.zeros((count, 2 * count)), np.full(2 * count, 1e3)
    initials[0, count] = 1
    for i in range(1, count):
        kept = math.exp(-(ends[i - 1] - starts[i - 1]) / tau_s)
        initials[i] = kept * initials[i - 1]
        initials[i, i - 1] += 1 - kept
        # Over a ramp the level heads for something between the two costs.
        interval = max(starts[i] - ends[i - 1], 0) / tau_s
        initials[i] *= math.exp(-interval)
        initials[i, i - 1 : i + 1] -= math.expm1(-interval) / 2
        initials[i, count + i] = 1
        prior_sd[count + i] = _BETWEEN * math.expm1(min(interval, 8)) + 1e-6
    return initials, prior_sd


def _posterior(fit: RobustFit, known: np.ndarray, scatters: Vector) -> tuple[Vector, Vector]:
    """The unknowns and their variances, given that one person's costs scatter about one mean.

    A precise cost hardly moves. One from a few breaths, which may be off by half, moves most. Costs
    far apart may mean a wide scatter or surging breaths, so every pair of the two is weighed.
    """
    errors = fit_errors(fit.design, fit.ridge, fit.residuals)
    covariances = errors.covariances + fit.lean_variance
    contrasts = np.linalg.eigh(np.eye(len(known)) - 1 / len(known))[1][:, 1:]
    noises, axes = np.linalg.eigh(contrasts.T @ covariances[:, known][..., known] @ contrasts)
    contrasts = contrasts @ axes
    # From here on the axes are spectrum, scatter, and contrast or unknown.
    seen = (fit.unknowns[known] @ contrasts)[:, None]
    totals = noises[:, None] + scatters[:, None] ** 2
    shared = contrasts.swapaxes(1, 2) @ covariances[:, known]
    means = fit.unknowns - seen / totals @ shared
    variances = covariances.diagonal(axis1=1, axis2=2)[:, None] - 1 / totals @ shared**2

    misfit = (np.log(totals) + seen**2 / totals).sum(axis=2)
    log_weights = errors.log_weights[:, None] + _SCATTER_LOG_PRIOR - misfit / 2
    weights = np.exp(log_weights - log_weights.max())
    weights /= weights.sum()
    mean = np.tensordot(weights, means)
    return mean, np.tensordot(weights, np.maximum(variances, 0) + (means - mean) ** 2)
