"""What one run achieved (Martin & Collins 2026, section 2.7)."""

from dataclasses import dataclass

import numpy as np
from scipy.stats import rankdata

from optimizers.arrays import Matrix, Vector
from optimizers.study.landscapes import Landscape
from optimizers.study.runs import Trace

# Shares of a run's length at which its curves are read: evenly, and over its last two decades.
MOMENTS = np.linspace(0, 1, 101)
LATE_MOMENTS = np.geomspace(0.01, 1, 9)


@dataclass(frozen=True)
class Result:
    """A run that does not converge counts with its whole length and cost, as in the paper.

    `excess` is the recommendation's true cost over the minimum. A curve is NaN where the run has
    nothing to say.
    """

    coarse_reached: bool
    coarse_min: float
    coarse_cost: float
    fine_reached: bool
    fine_min: float
    fine_cost: float
    excess: list[float]
    late_excess: list[float]
    sample_min: list[float]
    sorting: list[float]


def measure(trace: Trace, landscape: Landscape) -> Result:
    generation, minutes, true, measured = trace.trials.T
    ends, length = np.cumsum(minutes), landscape.run_min
    since, cost = trace.recommendations[trace.recommendations[:, 0] <= length * (1 + 1e-12)].T
    excess = cost - landscape.minimum
    spent = np.append(0, np.cumsum(true * minutes))

    def convergence(tolerance: float) -> tuple[bool, float, float]:
        outside = np.flatnonzero(excess > tolerance)
        settled = outside[-1] + 1 if len(outside) else 0
        reached = bool(settled < len(since))
        minute = float(since[settled] if reached else length)
        return reached, minute, float(np.interp(minute, np.append(0, ends), spent))

    def excess_at(moments: Vector) -> list[float]:
        standing = np.searchsorted(since, moments * length * (1 + 1e-12), side="right") - 1
        return [float(value) for value in excess[standing]]

    group = np.unique(generation, return_inverse=True)[1]
    under_way = np.searchsorted(ends, MOMENTS * length * (1 - 1e-12))
    mean_minutes = np.bincount(group, minutes) / np.bincount(group)
    accuracy = sorting_accuracy(group, true, measured)
    coarse, fine = landscape.tolerances
    return Result(
        *convergence(coarse),
        *convergence(fine),
        excess=excess_at(MOMENTS),
        late_excess=excess_at(LATE_MOMENTS),
        sample_min=np.append(mean_minutes[group], np.nan)[under_way].tolist(),
        sorting=np.append(accuracy[group], np.nan)[under_way].tolist(),
    )


def sorting_accuracy(group: np.ndarray, true: Vector, measured: Vector) -> Vector:
    """Spearman's rho between true and measured costs in each generation, numbered from 0.

    A candidate that was measured again counts once, with its mean. Fewer than three give NaN.
    """
    accuracy = np.full(group.max(initial=-1) + 1, np.nan)
    usable = np.isfinite(measured)
    if not usable.any():
        return accuracy
    # As complex numbers, the pairs sort by generation and then by true cost.
    pairs, candidate = np.unique(group[usable] + 1j * true[usable], return_inverse=True)
    rows = pairs.real.astype(int)
    true_rank = np.arange(len(rows)) - np.searchsorted(rows, rows)
    table: Matrix = np.full((len(accuracy), true_rank.max() + 1), np.inf)
    table[rows, true_rank] = np.bincount(candidate, measured[usable]) / np.bincount(candidate)
    sizes = np.bincount(rows, minlength=len(accuracy))
    middle = (sizes[rows] - 1) / 2
    a, b = true_rank - middle, rankdata(table, axis=1)[rows, true_rank] - 1 - middle
    ab, aa, bb = (np.bincount(rows, terms, len(accuracy)) for terms in (a * b, a * a, b * b))
    np.divide(ab, np.sqrt(aa * bb), out=accuracy, where=(sizes >= 3) & (bb > 0))
    return accuracy
