import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, stats

from optimizers.noise import DEFAULT_NOISE
from optimizers.study import comparison
from optimizers.study.catalogue import find_landscape
from optimizers.study.comparison import Runs
from optimizers.study.landscapes import LANDSCAPES
from optimizers.study.metrics import Result, measure, sorting_accuracy
from optimizers.study.runs import Arm, Trace, run

LEVEL = replace(LANDSCAPES["ankle"], minimum=1.0, run_min=50)


def measured(recommendations):
    """Five trials of ten minutes, whose true costs are 5, 4, 3, 2 and 1."""
    trials = np.array([(i, 10, 5 - i, 5 - i) for i in range(5)], dtype=float)
    return measure(Trace(trials, np.array(recommendations, dtype=float)), LEVEL)


def runs_of(arm, minutes, reached=1.0):
    flags = np.arange(len(minutes)) < reached * len(minutes)
    results = [
        Result(True, m, m, bool(flag), m, m, [], [], [], [])
        for m, flag in zip(minutes, flags, strict=True)
    ]
    return Runs(arm, results)


def test_convergence_counts_from_the_last_entry_into_the_threshold():
    result = measured([(0, 2), (10, 1.01), (20, 1.1), (30, 1.04), (50, 1.0)])
    assert (result.coarse_reached, result.coarse_min, result.coarse_cost) == (True, 10, 50)
    assert (result.fine_reached, result.fine_min, result.fine_cost) == (True, 30, 120)


def test_a_run_that_converges_too_late_counts_with_its_whole_length():
    result = measured([(0, 2), (20, 1.1), (50.5, 1.0)])
    assert (result.fine_reached, result.fine_min, result.fine_cost) == (False, 50, 150)
    assert result.excess[-1] == pytest.approx(0.1)


def test_sorting_accuracy_is_spearmans_rho_in_each_generation():
    rng = np.random.default_rng(0)
    true = rng.random((6, 8))
    seen = np.round(true + 0.3 * rng.normal(size=true.shape), 1)
    expected = [stats.spearmanr(a, b).statistic for a, b in zip(true, seen, strict=True)]
    accuracy = sorting_accuracy(np.repeat(np.arange(6), 8), true.ravel(), seen.ravel())
    np.testing.assert_allclose(accuracy, expected)


def test_a_repeated_candidate_is_sorted_by_its_mean_and_a_short_generation_is_not():
    true, seen = np.array([1, 2, 3, 1, 1, 2.0]), np.array([2.5, 2, 3, 0.5, 1, 2])
    accuracy = sorting_accuracy(np.array([0, 0, 0, 0, 1, 1]), true, seen)
    np.testing.assert_allclose(accuracy, [1, np.nan])


def test_the_best_static_time_is_the_quickest_reliable_one():
    reference = runs_of(Arm("as-cma"), [100] * 10)
    hasty, good, slow = (
        runs_of(Arm("cma").timed(minutes), [needs] * 10, reached)
        for minutes, needs, reached in [(1, 50, 0.8), (2, 150, 0.9), (4, 300, 1)]
    )
    assert comparison.rivals([slow, hasty, reference, good]) == [good]
    unreliable = runs_of(Arm("cma").timed(3), [200] * 10, 0.8)
    assert comparison.rivals([reference, unreliable, hasty]) == [hasty]


def test_a_change_has_students_p_and_an_interval_of_the_expected_width():
    rng = np.random.default_rng(0)
    ours, theirs = rng.normal(100, 20, 200), rng.normal(106, 20, 200)
    change = comparison.change(ours, theirs)
    assert change.share == pytest.approx(ours.mean() / theirs.mean() - 1)
    assert change.p == pytest.approx(stats.ttest_ind(ours, theirs).pvalue)
    error = math.hypot(*(stats.sem(v) / v.mean() for v in (ours, theirs))) * (1 + change.share)
    assert change.high - change.low == pytest.approx(2 * 1.96 * error, rel=0.1)
    expected = stats.t.interval(0.95, 199, ours.mean(), stats.sem(ours))
    assert comparison.interval(ours) == pytest.approx(expected, abs=0.3)


def test_minutes_for_a_share_that_never_converged_are_unknown():
    runs = runs_of(Arm("cma"), range(10, 110, 10), reached=0.8)
    assert [runs.minutes_for(share) for share in (0.5, 0.8, 0.9)] == [50, 80, math.inf]


@pytest.mark.parametrize(
    ("name", "near", "minimum"),
    [
        ("ankle", 0.2, 0.6045),
        ("rosenbrock", 0.9, 100),
        ("levy", 0.9, 10),
        ("sphere", 0.2, 0.61),
        ("sphere-table1", 0.2, 0.67),
        ("noisy-sphere-3", 0, 0),
        ("h3-5", 1, 0),
        ("ellipsoid-2", 0, 0),
    ],
)
def test_a_landscape_has_its_stated_minimum(name, near, minimum):
    landscape = find_landscape(name, 0)
    bounds = list(zip(landscape.lower, landscape.upper, strict=True))
    found = optimize.minimize(landscape.cost, [near] * len(bounds), bounds=bounds)
    assert found.fun == pytest.approx(minimum, abs=1e-4) == landscape.minimum


@pytest.mark.parametrize("floor", [0, 0.03])
def test_simulated_errors_follow_the_noise_curve_and_its_floor(floor):
    landscape = replace(LANDSCAPES["levy"], run_min=5000)
    _, minutes, true, seen = run(Arm("cma").timed(3), landscape, 0, floor).trials.T
    assert set(minutes) == {3}
    expected = math.hypot(DEFAULT_NOISE.sd_at(180), floor)
    assert np.std(seen / true) == pytest.approx(expected, rel=0.06)


def test_runs_with_one_seed_start_at_one_point():
    short = replace(LANDSCAPES["levy"], run_min=1)
    starts = [
        run(Arm(name), short, seed).recommendations[0, 1]
        for name, seed in [("as-cma", 0), ("bayes", 0), ("as-cma", 1)]
    ]
    assert starts[0] == starts[1] != starts[2]
