"""A lab's own noise curve (Martin & Collins 2026, section 4.3), and a participant's tau."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from devices import InputError, Reading
from devices.files.export import Export
from optimizers import NoiseCurve
from optimizers.arrays import Vector
from optimizers.noise import DEFAULT_NOISE
from protocols.estimation.fits import first_order
from protocols.estimation.lag import Bout, bouts_of, profile
from protocols.estimation.screening import Screening
from protocols.file.loading import load_protocol
from protocols.record import Record
from protocols.record.events import Kind, Status

ENOUGH_BOUTS = 20
TAUS_S: Vector = np.geomspace(10, 180, 88)
_LEAST_BOUTS = 3
_USUAL_TAU_S = 42.0


@dataclass(frozen=True)
class Calibration:
    """`misfit` is chi-squared above its least, at each of `TAUS_S`. `counts` are bouts per time."""

    curve: NoiseCurve
    raw_sd: list[float]
    counts: list[int]
    curve_tau_s: float
    tau_s: float
    tau_interval_s: tuple[float, float]
    misfit: Vector
    warnings: list[str]


def session_bouts(record: Record) -> list[Bout]:
    if record.protocol.cost.signal == "rating":
        raise InputError("A session of typed ratings has no signal to calibrate on.")
    # At rest breathing is another thing, and the curve is for walking.
    rows = (r for r in record.conditions if r.status is Status.MEASURED and r.kind != Kind.STANDING)
    return bouts_of(record, rows)


def export_bouts(export: Export, edges_s: Sequence[float]) -> list[Bout]:
    """`edges_s` are each condition's start on the export's clock, then the last one's end."""
    if len(edges_s) < 2 or not all(a < b < math.inf for a, b in pairwise(edges_s)):
        raise InputError("Give each condition's start, then the last one's end, in rising order.")
    if export.vo2 is None and export.power_w is None:
        raise InputError("The export has neither VO2 nor watts to calibrate on.")
    # Errors are relative, so the preset serves only for its gas coefficients.
    screening, blank = Screening(load_protocol("ankle")), np.full(len(export.time_s), np.nan)
    columns = [blank if c is None else c for c in (export.vo2, export.vco2, export.power_w)]
    bouts = []
    for start_s, end_s in pairwise(edges_s):
        screening.forget()
        inside = np.flatnonzero((export.time_s > start_s) & (export.time_s <= end_s))
        breaths = [
            screening.breath(Reading(*(c[i] for c in columns)), export.time_s[i] - start_s)
            for i in inside
        ]
        used = np.array([(b.time_s, b.power_w) for b in breaths if b.used]).reshape(-1, 2)
        length_s = min(end_s, export.time_s.max() + 10) - start_s
        bouts.append(Bout(used[:, 0], used[:, 1], length_s, start_s > edges_s[0]))
    return bouts


def calibrate(bouts: Sequence[Bout], tau_s: float | None = None) -> Calibration:
    """The curve is for `tau_s`: by default the fitted one, or the usual one if that is unsure."""
    usable = [bout for bout in bouts if bout.is_usable]
    if len(usable) < _LEAST_BOUTS:
        raise InputError(
            f"Only {len(usable)} conditions have usable breaths, and calibration needs at least "
            f"{_LEAST_BOUTS}. Check the files, and any condition times."
        )
    misfit = profile(bouts, TAUS_S).misfit
    fitted, likely = float(TAUS_S[misfit.argmin()]), TAUS_S[misfit <= 3.84]
    step = math.sqrt(TAUS_S[1] / TAUS_S[0])
    interval = float(likely[0] / step), float(likely[-1] * step)
    warnings = []
    unsure = interval[1] > 2 * interval[0] or likely[0] == TAUS_S[0] or likely[-1] == TAUS_S[-1]
    if unsure:
        warnings.append(
            f"The data are too few, or their steps in effort too small, to fit tau: it may be "
            f"anywhere from {interval[0]:.0f} to {interval[1]:.0f} s. Keep tau_s as it is."
        )
    used_s = tau_s or (_USUAL_TAU_S if unsure else round(fitted))
    curve, raw_sd, counts = _noise_curve(usable, used_s)
    if counts[-1] < ENOUGH_BOUTS:
        thin_s = next(t for t, n in zip(curve.seconds, counts, strict=True) if n < ENOUGH_BOUTS)
        warnings.append(
            f"The data are too few: from {thin_s:.0f} s on, the curve rests on fewer than "
            f"{ENOUGH_BOUTS} conditions, and at its end on {counts[-1]}. Add long conditions."
        )
    if curve.longest_s < 180:
        warnings.append(
            f"The curve ends at {curve.longest_s:.0f} s, so no strategy will measure for longer."
        )
    return Calibration(curve, raw_sd, counts, used_s, fitted, interval, misfit, warnings)


def _noise_curve(bouts: Sequence[Bout], tau_s: float) -> tuple[NoiseCurve, list[float], list[int]]:
    """The paper's scatter about each whole condition's cost, plus that cost's own variance.

    The two estimates share their breaths, so the scatter alone falls to zero at the curve's end.
    """
    from scipy.optimize import isotonic_regression

    wholes = [first_order(bout.elapsed_s, bout.values, tau_s) for bout in bouts]
    seconds, sds, counts = [], [], []
    for time_s in DEFAULT_NOISE.seconds:
        errors, variances = [], []
        for bout, whole in zip(bouts, wholes, strict=True):
            early = bout.elapsed_s <= time_s
            part = first_order(bout.elapsed_s[early], bout.values[early], tau_s)
            if whole and part and bout.length_s >= time_s - 1e-6:
                level = abs(float(bout.values[len(bout.values) // 2 :].mean()))
                errors.append((part.cost - whole.cost) / level)
                variances.append((whole.sd / level) ** 2)
        if len(errors) >= _LEAST_BOUTS:
            seconds.append(float(time_s))
            sds.append(math.sqrt(np.var(errors, ddof=1) + np.mean(variances)))
            counts.append(len(errors))
    if len(seconds) < 2:
        raise InputError(f"A noise curve needs at least {_LEAST_BOUTS} conditions of 45 s or more.")
    falling = isotonic_regression(sds, weights=counts, increasing=False).x
    return NoiseCurve(seconds, np.minimum(falling, 1).round(6)), sds, counts
