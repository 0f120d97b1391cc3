"""Costs of consecutive conditions from one fit: each begins at the level where the last ended."""

import math
from collections.abc import Sequence

import numpy as np

from optimizers.arrays import Matrix, Vector
from protocols.estimation.fits import Estimate

# How many conditions to fit together, and how many before the last are worth revising.
MEMORY = 10
REVISED = 2

_LEAST_BREATHS = 3
# In robust SDs: where a breath's pull stops growing, and where it counts as no breath at all.
_HUBER = 1.0
_WILD = 5.0
# What the participant does between conditions is unknown to within this share of the usual level.
_BETWEEN = 0.3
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
_REPAID_BREATHS = 40
_REPAID_DOUBT = 50


def joint_fit(
    time_s: Vector, values: Vector, spans: Sequence[tuple[float, float]], tau_s: float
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
    fit = _robust_fit(design, y, prior_sd)
    if fit is None:
        return estimates
    unknowns, covariance, determined = fit
    known = np.flatnonzero((counts >= _LEAST_BREATHS) & determined[: len(spans)])
    if len(known) > 1:
        unknowns, covariance = _pooled(unknowns, covariance, known)
    for i in known:
        cost, initial = usual + scale * unknowns[i], usual + scale * initials[i] @ unknowns
        estimates[i] = Estimate(float(cost), scale * math.sqrt(covariance[i, i]), float(initial))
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


def _robust_fit(
    design: Matrix, y: Vector, prior_sd: Vector
) -> tuple[Vector, Matrix, np.ndarray] | None:
    """Huber's regression: the unknowns, their covariance, and which the breaths determine."""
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
    unknowns[: len(unknowns) // 2 + 1] += lean
    tails -= lean
    shift = inverse @ (tails @ design)
    tails -= design @ shift
    trust = _repaid_share(influence, tails)
    unknowns += trust * shift

    variance = _variance(design, inverse, influence + trust * tails)
    variance += (1 - trust) ** 2 * tails.var() / len(y)
    variance += inverse**2 @ ridge * spread**2
    factor = np.sqrt(variance / inverse.diagonal())
    return unknowns, inverse * np.outer(factor, factor), inverse.diagonal() * ridge < 1e-4


def _repaid_share(influence: Vector, tails: Vector) -> float:
    """How much of the tails that Huber's fit cuts off should count after all, from 0 to 1.

    An odd breath that its neighbours make up for is no error, and leaving it out would make one.
    So this is the share at which running sums of the residuals are least.
    """
    core, cut = (np.convolve(part, np.ones(_REPAID_BREATHS)) for part in (influence, tails))
    doubt = _REPAID_DOUBT / len(influence) * (core @ core) + 1e-12
    return float(np.clip(-(core @ cut) / (cut @ cut + doubt), 0, 1))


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
