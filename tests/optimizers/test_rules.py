"""The rules that set each of the papers' strategies apart, against values worked by hand."""

import numpy as np
import pytest
from scipy import optimize, stats

from optimizers import NoiseCurve, create
from optimizers.evolution.klkg_cma import log_chance_of_swap, swap_divergences
from optimizers.evolution.uh_cma import rank_uncertainty
from optimizers.surrogate.matern import MaternProcess, Observations


def told(optimizer, costs):
    trials = []
    for cost in costs:
        trials.append(optimizer.ask())
        optimizer.tell(trials[-1], cost)
    return trials


def test_klkg_spends_its_twenty_samples_at_the_border_of_the_elite():
    optimizer = create("klkg-cma", [0] * 4, [1] * 4, seed=0)
    costs = [1, 2, 3, 5, 5.01, 8, 9, 10]
    first = [tuple(trial.x) for trial in told(optimizer, costs)]
    repeated = []
    while optimizer.generation == 0:
        repeated.append(first.index(tuple(optimizer.ask().x)))
        optimizer.tell(optimizer.ask(), costs[repeated[-1]])
    assert len(repeated) == 12 and set(repeated) == {3, 4}


def test_klkg_chance_and_divergence_of_a_swap():
    chances = np.exp(log_chance_of_swap(np.array([0.0, 1, 2, 4]), np.ones(4), elite=2))
    np.testing.assert_allclose(chances, stats.norm.sf([2, 1, 1, 3]))
    # The elite {1, -1} becomes {1, 3}: its mean moves by 2, and its variance from 1 to 5.
    divergences = swap_divergences(np.array([[1.0], [-1], [3], [-1]]), elite=2)
    assert divergences[2] == pytest.approx((5 - 1 - np.log(5) + 4) / 2, rel=1e-4)
    assert divergences[3] == 0


def test_uh_measures_rank_changes():
    first = np.arange(1.0, 6)
    # Of ten ranks, the first candidate's are 1 and 10: it passed eight. Each limit is 0.8.
    assert rank_uncertainty(first, np.array([9, *[np.nan] * 4])) == pytest.approx(16 - 1.6)
    assert rank_uncertainty(first, np.array([1.1, *[np.nan] * 4])) < 0


@pytest.mark.parametrize(("again", "factor"), [([1, 2], 1.5**-0.25), ([9, 8], 1.5)])
def test_uh_repeats_its_best_two_and_turns_its_count_into_time(again, factor):
    optimizer = create("uh-cma", [0, 0], [1, 1], seed=0)
    trials = told(optimizer, [3, 1, 2, 4, 5, 6, *again])
    np.testing.assert_array_equal([trials[6].x, trials[7].x], [trials[1].x, trials[2].x])
    assert optimizer.generation == 1
    assert optimizer.ask().seconds == pytest.approx(120 * factor)


def test_one_plus_one_doubles_its_step_on_a_success_and_undoes_that_in_four_failures():
    optimizer = create("one-plus-one", [0], [1], resampling="none", sigma0=0.1, seed=0)
    child = told(optimizer, [5, 4])[1]
    assert optimizer.insight().sigma == pytest.approx(0.2)
    told(optimizer, [6] * 4)
    assert optimizer.insight().sigma == pytest.approx(0.1)
    assert optimizer.best == child.x


def test_one_plus_one_averages_its_parent_over_the_time_measured():
    optimizer = create(
        "one-plus-one", [0], [1], sample_s=10, resampling="polynomial", growth=2, seed=0
    )
    # The parent stands at (10 * 10 + 40 * 5) / 50 = 6, which a child of 5.9 beats.
    trials = told(optimizer, [10, 11, 5, 5.9])
    assert [trial.seconds for trial in trials] == pytest.approx([10, 10, 40, 40])
    assert optimizer.best == trials[3].x


def test_exponential_resampling_stops_at_the_end_of_the_noise_curve():
    noise = NoiseCurve([10, 100], [0.3, 0.1])
    optimizer = create(
        "one-plus-one", [0], [1], noise=noise, sample_s=10, resampling="exponential", growth=3
    )
    assert [t.seconds for t in told(optimizer, range(8))[::2]] == pytest.approx([10, 30, 90, 100])


def test_shamir_probes_around_its_iterate_and_steps_against_the_excess():
    optimizer = create("shamir", [0] * 3, [1] * 3, probe=0.2, curvature=50, seed=0)
    trials = told(optimizer, [4, 5])
    np.testing.assert_allclose(np.abs(trials[0].x - 0.5), 0.2)
    signs = np.sign(trials[1].x - 0.5)
    np.testing.assert_allclose(optimizer.best, 0.5 - signs * (5 - 4) / (0.2 * 50 * 2))


def test_the_matern_process_equals_the_textbook_posterior():
    rng = np.random.default_rng(0)
    x, y, probe = rng.random((12, 2)), rng.normal(size=12), rng.random(2)

    def kernel(a, b):
        d = np.linalg.norm(a[:, None] - b, axis=-1) / 0.7
        return (1 + 5**0.5 * d + 5 * d**2 / 3) * np.exp(-(5**0.5) * d)

    inverse, k = np.linalg.inv(kernel(x, x) + 0.1 * np.eye(12)), kernel(probe[None], x)[0]
    centred = y - y.mean()
    scale = np.sqrt(centred @ inverse @ centred / 12)
    expected = k @ inverse @ centred / scale - 2.6 * np.sqrt(1 - k @ inverse @ k)

    model = MaternProcess(Observations(x, y, np.ones(12), 0.0), length=0.7, nugget=0.1)
    bound, slope = model.lower_bound_and_slope(probe, 2.6)
    assert bound == pytest.approx(expected) == model.lower_bounds(probe[None], 2.6)[0]
    numeric = optimize.approx_fprime(probe, lambda p: model.lower_bounds(p[None], 2.6)[0])
    np.testing.assert_allclose(slope, numeric, rtol=1e-4)


def test_bayes_decays_kappa_and_learns_the_noise():
    optimizer, rng = create("bayes", [0], [1], seed=0), np.random.default_rng(0)
    for _ in range(45):
        trial = optimizer.ask()
        optimizer.tell(trial, 4 * (trial.x[0] - 0.3) ** 2 + 0.05 * rng.normal())
    estimates = optimizer.insight().estimates
    assert estimates["Exploration (kappa)"] == pytest.approx(2.6 * 0.93**40)
    assert estimates["Noise SD"] == pytest.approx(0.05, rel=0.3)
