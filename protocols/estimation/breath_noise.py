"""How far a fit to breaths may be off, given that neighbouring breaths do not err independently.

A few minutes of breaths cannot settle their own spectrum. So each of a small family of spectra
gives its own answer, with a weight that says how well it explains the residuals.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from optimizers.arrays import Matrix, Vector

# Frequencies are in cycles per breath. Surges of effort add power below this one, by these factors.
_SURGE_BELOW = 0.024
_SURGES = (0, 1, 3, 10, 30, 90)
# Errors that later breaths make up for leave only this share of the power below one of these.
_REPAID_BELOW = (0, 0.013, 0.035)
_UNREPAID = 0.005
_STEEPNESS = 3.25
_SURGE, _REPAID = np.array(list(product(_SURGES, _REPAID_BELOW))).T[..., None]
# Independent breaths have about a quarter of the prior. The rest leans toward the larger surges,
# which short conditions would otherwise take for differences in cost.
_LOG_PRIOR = (0.3 * np.log1p(_SURGE) + np.log(20) * (_SURGE + _REPAID == 0)).ravel()
_FEW_BREATHS = 4


@dataclass(frozen=True)
class Errors:
    """For each spectrum, the unknowns' covariance and the logarithm of the spectrum's weight."""

    covariances: np.ndarray
    log_weights: Vector


def fit_errors(design: Matrix, ridge: Vector, residuals: Vector) -> Errors:
    """The errors of a ridge regression, with weights by Whittle's restricted likelihood."""
    count, gram = len(residuals), design.T @ design
    inverse = np.linalg.inv(gram + np.diag(ridge))
    freedom = max(count - float(np.vdot(inverse, gram)), 0.5)

    waves = _cosine_transform(np.vstack([design.T, residuals]))
    spectra = _spectra(np.arange(count) / (2 * count))
    grams = waves / spectra[:, None] @ waves.T
    # The last term keeps the factorization possible where unknowns are not determined.
    grams += np.diag(np.append(ridge, 1e-20) + 1e-9 * (waves**2).sum(axis=1))
    pivots = np.linalg.cholesky(grams).diagonal(axis1=1, axis2=2)
    variances = pivots[:, -1] ** 2 / freedom
    misfit = freedom * np.log(variances) + np.log(spectra).sum(axis=1)
    log_weights = _LOG_PRIOR - misfit / 2 - np.log(pivots[:, :-1]).sum(axis=1)

    size = max(512, 1 << (2 * count).bit_length())
    gains = np.fft.rfft(inverse @ design.T, size)
    gains[:, [0, -1]] /= np.sqrt(2)
    parts = np.hstack([gains.real, gains.imag]) * np.sqrt(2 / size)
    spectra = _spectra(np.arange(size // 2 + 1) / size)
    covariances = parts * np.tile(spectra, 2)[:, None] @ parts.T
    covariances += inverse * ridge @ inverse
    # So that 1.96 SDs stay a 95% interval when the SD itself rests on few breaths.
    variances *= 1 + _FEW_BREATHS / freedom
    return Errors(covariances * variances[:, None, None], log_weights)


def _spectra(frequencies: Vector) -> Matrix:
    """One row for each member of the family, with a total power of about 1."""
    surges = 1 + _SURGE / (1 + (frequencies / _SURGE_BELOW) ** 4)
    rising = frequencies**_STEEPNESS + 1e-20
    power = surges * (_UNREPAID + (1 - _UNREPAID) * rising / (rising + _REPAID**_STEEPNESS))
    return np.asarray(power / power.mean(axis=1, keepdims=True))


def _cosine_transform(rows: Matrix) -> Matrix:
    """The orthonormal DCT-II. SciPy's would have to be imported on the engine's thread."""
    count = rows.shape[1]
    turn = np.exp(-0.5j * np.pi * np.arange(count) / count) * np.sqrt(2 / count)
    turn[0] /= np.sqrt(2)
    return np.asarray((np.fft.rfft(rows, 2 * count)[:, :count] * turn).real)
