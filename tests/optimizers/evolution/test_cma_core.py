import cmaes
import numpy as np
import pytest

from optimizers import create
from optimizers.evolution.cma_core import CmaCore, default_rates
from optimizers.strategy import default_population


@pytest.mark.parametrize("n", [1, 2, 4, 20, 50])
def test_the_update_equals_that_of_the_cmaes_library(n):
    rng = np.random.default_rng(n)
    start, size = rng.uniform(size=n), default_population(n)
    ours, theirs = CmaCore(start, 0.3, widest_sd=np.inf), cmaes.CMA(start, 0.3)
    for _ in range(25):
        points = ours.sample(rng, size)
        costs = (points - 0.4) ** 2 @ np.arange(1, n + 1)
        theirs.tell(list(zip(points, costs, strict=True)))
        ours.update(points[np.argsort(costs)], default_rates(n, size))
        np.testing.assert_allclose(ours.mean, theirs.mean, atol=1e-9)
        np.testing.assert_allclose(ours.sigma, theirs._sigma, rtol=1e-7)
        np.testing.assert_allclose(ours.C, theirs._C, atol=1e-7)


def test_samples_have_the_covariance_and_ignore_the_choice_of_eigenvectors():
    """CPUs choose differently among equal eigenvalues, and a session must replay on any."""
    core, axis = CmaCore(np.zeros(3), 0.5), np.array([1.0, 2.0, 2.0])
    core.load(core.state() | {"C": np.eye(3) + np.outer(axis, axis)})
    before = core.sample(np.random.default_rng(0), 20_000)
    np.testing.assert_allclose(np.cov(before.T), 0.25 * core.C, atol=0.03)
    core.B = core.B @ [[0.6, -0.8, 0], [0.8, 0.6, 0], [0, 0, -1]]
    np.testing.assert_allclose(core.sample(np.random.default_rng(0), 20_000), before, atol=1e-12)


def test_cma_through_ask_and_tell_follows_the_library():
    ours = create("cma", [0] * 4, [1] * 4, seed=0)
    theirs = cmaes.CMA(np.full(4, 0.5), 0.3)
    for _ in range(10):
        mean, told = ours.best, []
        for _ in range(8):
            trial = ours.ask()
            told.append((trial.x, float(((trial.x - 0.7) ** 2).sum())))
            ours.tell(trial, told[-1][1])
        np.testing.assert_allclose(told[-1][0], mean)
        theirs.tell(told)
        np.testing.assert_allclose(ours.best, theirs.mean, atol=1e-9)


@pytest.mark.parametrize("name", ["cma", "as-cma"])
@pytest.mark.parametrize("n", [1, 22, 50])
def test_an_optimum_on_a_bound_keeps_the_search_bounded(name, n):
    optimizer = create(name, [0] * n, [1] * n, seed=0)
    for _ in range(3000):
        trial = optimizer.ask()
        optimizer.tell(trial, 2 - trial.x.mean())
    insight = optimizer.insight()
    assert insight.sigma**2 * np.linalg.eigvalsh(insight.covariance)[-1] <= 1 + 1e-9
    assert 0.95 < optimizer.best.mean() <= 1


def test_rejected_candidates_never_attract_the_mean():
    optimizer = create("cma", [0, 0], [1, 1], seed=3)
    bearable = optimizer.ask()
    optimizer.tell(bearable, 1e6)
    while optimizer.generation == 0:
        optimizer.reject(optimizer.ask())
    np.testing.assert_allclose(optimizer.best, bearable.x)


def test_a_generation_that_is_all_skipped_changes_nothing():
    optimizer = create("as-cma", [0, 0], [1, 1], [0.2, 0.7], seed=3)
    while optimizer.generation == 0:
        optimizer.skip(optimizer.ask())
    np.testing.assert_allclose(optimizer.best, [0.2, 0.7])


def test_a_revised_cost_changes_the_ranking():
    revised, direct = (create("cma", [0, 0], [1, 1], seed=3) for _ in range(2))
    revised.tell(revised.ask(), 99)
    revised.revise(0, -1)
    direct.tell(direct.ask(), -1)
    for optimizer in revised, direct:
        for cost in range(5):
            optimizer.tell(optimizer.ask(), cost)
    assert revised.generation == 1
    assert revised.state() == direct.state()
