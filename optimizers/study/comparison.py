"""Statistics over many runs, and between arms (Martin & Collins 2026, section 2.7)."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import stats

from optimizers.arrays import Matrix, Vector
from optimizers.study.landscapes import Landscape
from optimizers.study.metrics import LATE_MOMENTS, Result
from optimizers.study.runs import Arm

METRICS = "fine_reached", "coarse_reached", "fine_min", "coarse_min", "fine_cost", "coarse_cost"
RELIABLE = 0.9
_RESAMPLES = 2000


@dataclass(frozen=True)
class Runs:
    """One arm's results on one landscape, in the order of their seeds."""

    arm: Arm
    results: list[Result]

    def values(self, metric: str) -> Matrix:
        """One number, or one curve, for each run."""
        return np.array([getattr(result, metric) for result in self.results], dtype=float)

    def mean(self, metric: str) -> float:
        return float(self.values(metric).mean())

    def curve(self, name: str) -> tuple[Vector, Vector]:
        """The mean and SD at each moment, over the runs that have a value there."""
        values = np.ma.masked_invalid(self.values(name))
        return values.mean(axis=0).filled(np.nan), values.std(axis=0, ddof=1).filled(np.nan)

    def overall(self, name: str) -> float:
        """A curve's mean over all moments."""
        means = self.curve(name)[0]
        return float(np.nanmean(means)) if np.isfinite(means).any() else math.nan

    def minutes_for(self, share: float) -> float:
        """By when this share of the runs had converged finely; infinite if fewer ever did."""
        minutes = np.where(self.values("fine_reached"), self.values("fine_min"), np.inf)
        return float(np.quantile(minutes, share, method="inverted_cdf"))

    @property
    def reliable(self) -> bool:
        return self.mean("fine_reached") >= RELIABLE


@dataclass(frozen=True)
class Change:
    """The reference's mean over another's, less one, with its 95% interval and a t-test's p."""

    share: float
    low: float
    high: float
    p: float


def reference_of(group: list[Runs]) -> Runs:
    """AS-CMA as published where it takes part; otherwise the first arm."""
    return next((runs for runs in group if runs.arm == Arm("as-cma")), group[0])


def best_static(group: list[Runs]) -> list[Runs]:
    """Each method's best static time: the least sum of six metrics over the reference's.

    Reliabilities enter inverted, so that less is better. A time that converges in under 90% of
    runs counts only if all do.
    """
    reference = reference_of(group)

    def score(runs: Runs) -> float:
        total = 0.0
        for metric in METRICS:
            own, theirs = runs.mean(metric) + 1e-9, reference.mean(metric) + 1e-9
            total += theirs / own if metric.endswith("reached") else own / theirs
        return total

    methods: dict[str, list[Runs]] = {}
    for runs in group:
        methods.setdefault(runs.arm.method, []).append(runs)
    return [
        min([runs for runs in times if runs.reliable] or times, key=score)
        for times in methods.values()
    ]


def rivals(group: list[Runs]) -> list[Runs]:
    """Each method at its best time, to set against the reference."""
    return [runs for runs in best_static(group) if runs is not reference_of(group)]


def interval(values: Vector) -> tuple[float, float]:
    """A 95% bootstrap interval of the mean."""
    return _bounds(_resampled_means(values, 0)) if len(values) > 1 else (math.nan, math.nan)


def change(reference: Vector, other: Vector) -> Change:
    """As in the paper's tables: -0.3 means that the reference needs 30% less."""
    share = float(reference.mean() / other.mean() - 1) if other.any() else math.nan
    if min(len(reference), len(other)) < 2:
        return Change(share, math.nan, math.nan, math.nan)
    with np.errstate(divide="ignore", invalid="ignore"):
        low, high = _bounds(_resampled_means(reference, 0) / _resampled_means(other, 1) - 1)
        moments = [m for v in (reference, other) for m in (v.mean(), v.std(ddof=1), len(v))]
        return Change(share, low, high, float(stats.ttest_ind_from_stats(*moments).pvalue))


def regret_slope(runs: Runs) -> float:
    """Of log mean excess cost against log time, fitted over the runs' last two decades."""
    excess = runs.values("late_excess").mean(axis=0)
    if excess.min() <= 0:
        return math.nan
    return float(np.polyfit(np.log(LATE_MOMENTS), np.log(excess), 1)[0])


def regret_exponent(runs: Runs, landscape: Landscape) -> float:
    """log(SR / d) / log(n) at the end: Astete-Morales et al.'s estimate of the slope."""
    excess = float(runs.values("excess")[:, -1].mean())
    if excess <= 0 or landscape.run_min <= 1 or not landscape.targets:
        return math.nan
    return math.log(excess / len(landscape.lower)) / math.log(landscape.run_min)


def convergence_rate(runs: Runs, landscape: Landscape) -> float:
    """Morinaga et al.'s rate on a quadratic: the fall of log distance in one evaluation."""
    between = runs.mean("fine_min") - runs.mean("coarse_min")
    if not landscape.noiseless or runs.mean("fine_reached") < 1 or between <= 0:
        return math.nan
    coarse, fine = landscape.tolerances
    return math.log(coarse / fine) / 2 / between


def _resampled_means(values: Vector, seed: int) -> Vector:
    means: Vector = np.random.default_rng(seed).choice(values, (_RESAMPLES, len(values))).mean(1)
    return means


def _bounds(resampled: Vector) -> tuple[float, float]:
    low, high = np.quantile(resampled, [0.025, 0.975], method="nearest")
    return float(low), float(high)
