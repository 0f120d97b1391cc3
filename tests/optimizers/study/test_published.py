"""Quick seeded versions of docs/reproduction.md. A broken update falls outside these ranges."""

from dataclasses import replace

import pytest

from optimizers.study import comparison
from optimizers.study.catalogue import find_landscape
from optimizers.study.comparison import Runs
from optimizers.study.metrics import measure
from optimizers.study.papers import PAPERS
from optimizers.study.runs import Arm, run


def simulate(arm, name, count, minutes=None):
    results = []
    for seed in range(count):
        landscape = find_landscape(name, seed)
        landscape = replace(landscape, run_min=minutes or landscape.run_min)
        results.append(measure(run(arm, landscape, seed), landscape))
    return Runs(arm, results)


def final(runs):
    return runs.values("excess")[:, -1].mean()


@pytest.mark.parametrize(
    ("name", "static_min", "count", "expected_min"),
    [
        ("ankle", 4, 30, 253),
        ("rosenbrock", 3, 15, 295),
        ("levy", 2, 45, 304),
        ("sphere", 3.5, 12, 582),
    ],
)
def test_table_a1_as_cma_beats_the_best_static_time(name, static_min, count, expected_min):
    """`expected_min` is from 200 runs of AS-CMA on the `cmaes` library."""
    adaptive = simulate(Arm("as-cma"), name, count)
    static = simulate(Arm("cma").timed(static_min), name, count)
    assert adaptive.mean("fine_min") == pytest.approx(expected_min, rel=0.4)
    assert adaptive.mean("fine_reached") >= 0.8
    assert adaptive.mean("fine_min") < static.mean("fine_min")
    assert adaptive.mean("fine_cost") < static.mean("fine_cost")
    times = adaptive.curve("sample_min")[0]
    assert times[0] < 2.5 and times[-1] > 5


def test_table_a2_bayes_is_quicker_on_ankle():
    bayes = simulate(Arm("bayes").timed(2.25), "ankle", 4, minutes=100)
    assert bayes.mean("fine_reached") == 1
    assert bayes.mean("fine_min") < 60


def test_table_a3_klkg_is_slower_on_rosenbrock():
    klkg = simulate(Arm("klkg-cma").timed(3.5), "rosenbrock", 5)
    assert klkg.mean("coarse_reached") == 1
    assert klkg.mean("coarse_min") > 3 * simulate(Arm("as-cma"), "rosenbrock", 5).mean("coarse_min")


def test_figure_a1_a_wrong_guess_matters_less_than_a_wrong_static_time():
    hasty = final(simulate(Arm("cma").timed(0.5), "ankle", 5, 400))
    for error in -0.25, 0.25:
        for arm in Arm("as-cma", noise_error=error), Arm("as-cma", range_error=error):
            assert final(simulate(arm, "ankle", 8, 400)) < min(0.03, hasty / 4)


def test_self_cma_is_quicker_on_sharp_ridge():
    arms = PAPERS["self-cma"]["sharp-ridge-10"]
    tuned, plain = (simulate(arm, "sharp-ridge-10", 1) for arm in arms)
    assert tuned.mean("fine_reached") == plain.mean("fine_reached") == 1
    assert 1.1 < plain.mean("fine_min") / tuned.mean("fine_min") < 2


def test_uh_cma_keeps_converging_under_noise():
    [arm] = PAPERS["uh-cma"]["quiet-sphere-4"]
    assert -0.65 < comparison.regret_slope(simulate(arm, "quiet-sphere-4", 8)) < -0.25


@pytest.mark.parametrize(
    ("name", "trace", "least", "most"),
    [("h0-10", 10, 0.08, 0.2), ("h1-10", 91, 0.1, 2), ("h3-10", 109, 0.1, 2)],
)
def test_the_rate_of_one_plus_one_goes_with_the_trace_of_the_hessian(name, trace, least, most):
    [arm] = PAPERS["one-plus-one"][name]
    rate = comparison.convergence_rate(simulate(arm, name, 2), find_landscape(name, 0))
    assert least < rate * trace < most


@pytest.mark.parametrize(
    "arm", PAPERS["one-plus-one"]["noisy-sphere-2"], ids=lambda arm: arm.method
)
def test_resampling_gives_one_plus_one_a_slope_near_a_half(arm):
    assert -0.65 < comparison.regret_slope(simulate(arm, "noisy-sphere-2", 30)) < -0.35


def test_shamir_is_steeper_than_a_half():
    [arm] = PAPERS["shamir"]["noisy-sphere-8"]
    assert -1.3 < comparison.regret_slope(simulate(arm, "noisy-sphere-8", 4, 5000)) < -0.7


def test_ar_cma_matches_the_best_fixed_count_on_the_noisy_sphere():
    """Single evaluations level off within the first thousands, so that run is cut short."""
    adaptive = final(simulate(Arm("ar-cma"), "wide-sphere-10", 5))
    assert 5 * adaptive < final(simulate(Arm("cma").timed(1), "wide-sphere-10", 2, 4000))
    assert adaptive < final(simulate(Arm("cma").timed(1000), "wide-sphere-10", 5))


def test_ar_cma_is_no_slower_on_ankle_than_two_minute_cma():
    adaptive, static = (simulate(arm, "ankle", 20) for arm in (Arm("ar-cma"), Arm("cma").timed(2)))
    assert adaptive.mean("fine_min") < static.mean("fine_min")
