"""What `guided` promises beyond the contract."""

from dataclasses import replace

import numpy as np
import pytest

from optimizers import NoiseCurve, create
from optimizers.noise import DEFAULT_NOISE
from optimizers.study.catalogue import find_landscape
from optimizers.study.families import FAMILIES
from optimizers.study.metrics import measure
from optimizers.study.runs import Arm, run
from optimizers.surrogate.guided.evidence import Evidence, Measurement, Warp
from optimizers.surrogate.guided.model import CURVE, Model, prior

pytestmark = pytest.mark.filterwarnings("error")


def bowl(x, optimum=(0.7, 0.3)):
    return 3 + 4 * float(((x - np.array(optimum)) ** 2).sum())


def walked(count, cost=bowl, seed=0, **arguments):
    """The strategy after this many noisy conditions, and its trials."""
    optimizer = create("guided", [0, 0], [1, 1], [0.2, 0.6], seed=seed, **arguments)
    rng, trials = np.random.default_rng(seed), []
    for _ in range(count):
        trials.append(trial := optimizer.ask())
        optimizer.tell(trial, cost(trial.x) * rng.normal(1, DEFAULT_NOISE.sd_at(trial.seconds)))
    return optimizer, trials


def evidence(count=30):
    rng = np.random.default_rng(0)
    measurements = [
        Measurement(i, x.tolist(), bowl(x) + 0.3 * np.sin(7 * x.prod()), None, 120, 120 * (i + 1))
        for i, x in enumerate(rng.random((count, 2)))
    ]
    return Evidence(measurements, DEFAULT_NOISE, 120 * count)


@pytest.mark.parametrize(
    ("name", "minutes", "floor"), [("ankle", 150, 0), ("levy", 200, 0), ("well", 200, 0.03)]
)
def test_it_needs_under_half_of_as_cmas_minutes_and_cost(name, minutes, floor):
    def spent(strategy, seed):
        landscape = replace(find_landscape(name, seed), run_min=minutes)
        result = measure(run(Arm(strategy), landscape, seed, floor), landscape)
        return result.fine_min, result.fine_cost

    ours, theirs = (np.mean([spent(s, i) for i in range(5)], axis=0) for s in ("guided", "as-cma"))
    assert (ours < 0.5 * theirs).all()


def test_it_stays_in_a_narrow_valley_long_after_its_memory_is_full():
    landscape = replace(find_landscape("rosenbrock", 1), run_min=1200)
    trace = run(Arm("guided"), landscape, 1)
    assert len(trace.trials) > 250
    assert measure(trace, landscape).fine_min < 200


def test_it_follows_an_optimum_that_moves():
    path = iter(np.linspace([0.7, 0.3], [0.4, 0.6], 90))
    optimizer, _ = walked(90, lambda x: bowl(x, next(path)))
    # A mean over the session would be 0.21 away.
    assert np.linalg.norm(optimizer.best - [0.4, 0.6]) < 0.12


def test_sample_times_lengthen_as_the_differences_shrink():
    seconds = [trial.seconds for trial in walked(40)[1]]
    assert np.median(seconds[-10:]) > 1.5 * np.median(seconds[:6])


def test_sample_times_stay_short_where_longer_ones_gain_nothing():
    _, trials = walked(20, noise=NoiseCurve([200, 330], [0.03, 0.029]))
    assert {trial.seconds for trial in trials} == {200}


def test_a_cost_counts_by_its_precision():
    def pull(**how):
        optimizer, _ = walked(8)
        trial = optimizer.ask()
        optimizer.tell(trial, bowl(trial.x), **how)
        before = np.array([curve.cost for curve in optimizer.insight().curves])
        optimizer.revise(trial.id, 1.1 * bowl(trial.x), how.get("sd"))
        return np.abs([curve.cost for curve in optimizer.insight().curves] - before).mean()

    assert pull(seconds=300) > 3 * pull(seconds=30)
    assert pull(seconds=120, sd=0.03) > 3 * pull(seconds=120, sd=3.0)


def test_a_revised_cost_counts_as_if_it_had_been_told():
    told, revised = walked(10)[0], walked(10)[0]
    told.tell(told.ask(), 3.2, sd=0.1)
    revised.tell(revised.ask(), 5.0, sd=0.3)
    assert revised.insight().benefit != told.insight().benefit
    revised.revise(10, 3.2, sd=0.1)
    assert revised.state() == told.state()
    assert revised.insight().benefit == told.insight().benefit


def test_another_processors_rounding_does_not_change_the_trials():
    here, there = (create("guided", [0] * 22, [1] * 22, seed=0) for _ in range(2))
    rng = np.random.default_rng(0)
    for _ in range(40):
        assert there.ask().x == pytest.approx(here.ask().x, abs=1e-6)
        cost = bowl(here.ask().x, 0.3) * rng.normal(1, 0.04)
        here.tell(here.ask(), cost)
        there.tell(there.ask(), cost * rng.normal(1, 1e-15))


@pytest.mark.parametrize("wild", [0.5, -40.0])
def test_one_leaking_mask_does_not_carry_off_the_recommendation(wild):
    optimizer, _ = walked(30)
    optimizer.tell(optimizer.ask(), wild)
    assert bowl(optimizer.best) < 1.02 * 3


def test_the_window_gets_a_benefit_and_curves_that_hold_the_truth():
    assert walked(0)[0].insight().benefit is None
    optimizer, _ = walked(40)
    insight, best = optimizer.insight(), optimizer.best
    estimate, low, high = insight.benefit
    assert 0 < low < 100 * (1 - bowl(best) / bowl(np.array([0.2, 0.6]))) < high
    assert low < estimate < high
    assert len(insight.curves) == 2
    for i, curve in enumerate(insight.curves):
        true = np.array([bowl(np.where(np.arange(2) == i, x, best)) for x in curve.x])
        assert (curve.low < true).all() and (true < curve.high).all()
        assert curve.cost == pytest.approx(true, rel=0.1)


def test_a_flat_cost_shows_no_sure_benefit():
    for seed in range(5):
        _, low, high = walked(25, lambda x: 4.0, seed)[0].insight().benefit
        assert low <= 0 <= high


def test_the_warp_is_undone():
    warp, costs = Warp(knee=3, unit=2), np.array([-1, 2.9, 3, 3.1, 1e4])
    assert warp.cost(warp.height(costs)) == pytest.approx(costs)


def test_the_models_derivatives_are_those_of_its_prediction():
    model, point = Model(evidence(), np.array([0.6, 0.4]), prior(2)[0]), np.array([0.3, 0.55])
    gradient, hessian = model.derivatives(point)
    steps = 1e-3 * np.eye(2)
    rise = model.predict(point + steps).mean - model.predict(point - steps).mean
    bend = [model.derivatives(point + s)[0] - model.derivatives(point - s)[0] for s in steps]
    assert gradient == pytest.approx(rise / 2e-3, rel=1e-3)
    assert hessian == pytest.approx(np.array(bend) / 2e-3, rel=1e-3)


def test_fitting_the_kernel_settles_and_finds_the_noise_overstated():
    facts, theta = evidence(), prior(2)[0]
    for _ in range(60):
        theta, before = Model(facts, np.array([0.6, 0.4]), theta).improved_theta(), theta
    assert theta == pytest.approx(before, abs=0.01)
    assert theta[CURVE] < prior(2)[0][CURVE] - 0.5


@pytest.mark.parametrize("name", FAMILIES)
def test_a_familys_minimum_is_as_stated_and_moves_with_the_seed(name):
    optima = []
    for seed in 0, 1:
        landscape = find_landscape(name, seed)
        optima.append(optimum := landscape.cost.args[1])
        points = np.random.default_rng(0).normal(optimum, 0.1, (200, len(optimum)))
        assert landscape.cost(optimum) == pytest.approx(landscape.minimum)
        assert min(map(landscape.cost, points)) > landscape.minimum
        assert (abs(optimum - 0.5) >= 0.1).all() and (abs(optimum - 0.5) <= 0.35).all()
    assert not np.allclose(*optima)
