import numpy as np
import pytest

from optimizers import NoiseCurve, create
from optimizers.evolution.ar_cma import improvement_bound
from optimizers.evolution.curvature import Curvature
from optimizers.study.classics import white_noise


def generation(optimizer, cost):
    """Run one, and return its sample times."""
    number, times = optimizer.generation, []
    while optimizer.generation == number:
        trial = optimizer.ask()
        times.append(trial.seconds)
        optimizer.tell(trial, cost(trial))
    return times


def test_the_bound_is_the_documented_formula():
    b, c = improvement_bound(A=3, g_squared=5, Ks=8, sigma=0.5, n=2, lam=4)
    assert c == 2 * 8 / 16
    assert b == (3 - 0.25 * 7 * 8 / 16) * 5 - 9


def test_under_white_noise_the_bound_asks_for_2c_tau_squared_over_b_repeats():
    optimizer = create("ar-cma", [0] * 4, [1] * 4, noise=white_noise(3), start_s=6e5, sigma0=0.1)
    optimizer._g, optimizer._curvature.K = np.array([1.0, 0, 0, 0]), 8.0
    optimizer._choose_time(A=0.5, lam=8)
    b, c = improvement_bound(0.5, 1, 8, 0.1, 4, 8)
    repeats = optimizer.insight().estimates["Time by the bound (s)"] / 60
    assert repeats == pytest.approx(2 * c * 3**2 / b, rel=0.03)


@pytest.mark.parametrize("time_rule", ["banded", "bound"])
def test_on_a_plateau_the_time_grows_but_never_doubles_at_once(time_rule):
    noise, rng = white_noise(1), np.random.default_rng(0)
    optimizer = create("ar-cma", [0] * 4, [1] * 4, noise=noise, time_rule=time_rule, seed=0)
    times = [
        generation(optimizer, lambda trial: noise.sd_at(trial.seconds) * rng.normal())
        for _ in range(12)
    ]
    assert all(len(each) == 8 + 1 and len(set(each)) == 1 for each in times)
    first = np.array(times)[:, 0]
    assert first[0] == 120 and first[-1] > 5 * 120
    assert (first[1:] <= 1.3 * first[:-1] + 1e-9).all()


def test_on_a_steep_slope_the_time_falls_within_a_session_and_is_shown():
    noise = NoiseCurve([30, 330], [0.02, 0.001], relative=False)
    optimizer = create("ar-cma", [0] * 4, [1] * 4, noise=noise, sigma0=0.02, seed=0)
    for _ in range(4):
        generation(optimizer, lambda trial: 100 * trial.x.sum())
    estimates = optimizer.insight().estimates
    assert estimates["Sample time (s)"] == optimizer.ask().seconds < 60
    assert estimates["Noise SD"] == pytest.approx(noise.sd_at(optimizer.ask().seconds))
    assert estimates["Gradient size"] == pytest.approx(200, rel=0.5)


def test_noise_alone_does_not_pass_for_a_gradient():
    rng, shown, raw = np.random.default_rng(0), [], []
    optimizer = create("ar-cma", [0] * 10, [1] * 10, seed=0)
    for _ in range(60):
        generation(optimizer, lambda trial: 1 + 0.1 * rng.normal())
        shown.append(optimizer.insight().estimates["Gradient size"] ** 2)
        raw.append(np.square(optimizer.state()["own"]["g"]).sum())
    assert np.mean(shown) < 0.3 * np.mean(raw)


def test_proportional_weights_move_the_mean_by_each_gain_over_the_worst():
    optimizer = create("ar-cma", [0, 0], [1, 1], weights="proportional", seed=0)
    points = []
    generation(optimizer, lambda trial: points.append(trial.x) or trial.x[0] ** 2)
    costs = np.array(points)[:, 0] ** 2
    expected = np.average(points, axis=0, weights=costs.max() - costs)
    np.testing.assert_allclose(optimizer.best, expected)


@pytest.mark.parametrize("sd", [0, 0.02])
def test_k_is_the_largest_curvature_of_a_rotated_bowl(sd):
    rng = np.random.default_rng(1)
    axes = np.linalg.qr(rng.normal(size=(4, 4)))[0]
    hessian, curvature = axes * [1, 2, 4, 12] @ axes.T, Curvature(4, (0.6, 1.3))
    for _ in range(8):
        x = rng.random((9, 4))
        costs = ((x - 0.3) @ hessian * (x - 0.3)).sum(axis=1) / 2
        curvature.update(x, costs + sd * rng.normal(size=9), np.full(9, sd))
    assert pytest.approx(12, rel=0.1) == curvature.K
