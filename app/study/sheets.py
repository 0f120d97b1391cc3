"""A study's numbers as rows for CSV files. A cell is NaN where there is nothing to say."""

import math
from collections.abc import Iterator
from typing import TypeAlias

import numpy as np

from app.study.runner import Group
from optimizers.arrays import Vector
from optimizers.study import comparison
from optimizers.study.cohort import COST_RANGE, gain_won, worse_off
from optimizers.study.comparison import METRICS, Runs
from optimizers.study.metrics import MOMENTS

Row: TypeAlias = dict[str, str | float]


def summary(group: Group) -> Iterator[Row]:
    """One row for each arm."""
    landscape = group.landscape
    chosen = [runs.arm for runs in comparison.best_static(group.arms)]
    for runs in group.arms:
        row = _heading(group, runs) | {
            "runs": len(runs.results),
            "run_min": landscape.run_min,
            "best_of_method": int(runs.arm in chosen),
        }
        for metric in METRICS:
            values = runs.values(metric)
            low, high = comparison.interval(values)
            row |= {
                metric: values.mean(),
                f"{metric}_sd": values.std(ddof=1) if len(values) > 1 else math.nan,
                f"{metric}_low": low,
                f"{metric}_high": high,
            }
        final = runs.values("excess")[:, -1]
        low, high = comparison.interval(final)
        yield row | {
            "fine_min_median": runs.minutes_for(0.5),
            "fine_min_90": runs.minutes_for(0.9),
            "final_excess": final.mean(),
            "final_excess_low": low,
            "final_excess_high": high,
            "sorting": runs.overall("sorting"),
            "regret_slope": comparison.regret_slope(runs),
            "regret_exponent": comparison.regret_exponent(runs, landscape),
            "convergence_rate": comparison.convergence_rate(runs, landscape),
        }


def changes(group: Group) -> Iterator[Row]:
    """The reference against each other method at its best time, metric by metric."""
    reference = comparison.reference_of(group.arms)
    for runs in comparison.rivals(group.arms):
        for metric in METRICS:
            change = comparison.change(reference.values(metric), runs.values(metric))
            yield {
                "landscape": group.landscape.name,
                "reference": reference.arm.label,
                "against": runs.arm.label,
                "metric": metric,
                "change": change.share,
                "low": change.low,
                "high": change.high,
                "p": change.p,
            }


def single_runs(group: Group) -> Iterator[Row]:
    for runs in group.arms:
        for seed, result in zip(group.seeds, runs.results, strict=True):
            metrics = {metric: float(getattr(result, metric)) for metric in METRICS}
            yield _heading(group, runs) | {
                "seed": seed,
                **metrics,
                "final_excess": result.excess[-1],
            }


def curves(group: Group) -> Iterator[Row]:
    """Means over the runs, as the figures draw them."""
    for runs in group.arms:
        columns = {"minute": MOMENTS * group.landscape.run_min}
        for name in "excess", "sample_min", "sorting":
            columns[name], columns[f"{name}_sd"] = runs.curve(name)
        columns["gain_won"], columns["worse_off"] = gains(group, runs)
        for values in np.column_stack(list(columns.values())):
            yield _heading(group, runs) | dict(zip(columns, values, strict=True))


def gains(group: Group, runs: Runs) -> tuple[Vector, Vector]:
    """At each moment, the share of the possible gain that is won, and of people worse off."""
    landscape, regrets = group.landscape, runs.values("excess").T
    if not landscape.level:
        return np.full(len(regrets), np.nan), np.full(len(regrets), np.nan)
    zero_torque = landscape.cost_range[1] / COST_RANGE[1]
    won = [gain_won(regrets[0], now) for now in regrets]
    return np.array(won), np.array([worse_off(regrets[0], now, zero_torque) for now in regrets])


def _heading(group: Group, runs: Runs) -> Row:
    arm = runs.arm
    static_min = arm.sample_s / 60 if arm.sample_s else math.nan
    return {"landscape": group.landscape.name, "method": arm.method, "static_min": static_min}
