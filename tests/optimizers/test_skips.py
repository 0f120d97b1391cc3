"""Where the operator skips a region, strategies keep out of it."""

import numpy as np
import pytest

from optimizers import create

REGIONS = {
    "much torque": lambda x: x[0] > 0.6,
    "a slanted half": lambda x: x[0] + x[1] > 1.15,
}


def cost(x):
    return 0.7 + 0.6 * ((x - [0.85, 0.75, 0.5]) ** 2).sum()


def walked(name, is_skipped, seed=100, **arguments):
    optimizer = create(name, [0] * 3, [1] * 3, [0.45] * 3, seed=seed, **arguments)
    rng, skips = np.random.default_rng(seed), 0
    for _ in range(60):
        trial = optimizer.ask()
        if is_skipped(trial.x):
            optimizer.skip(trial)
            skips += 1
        else:
            optimizer.tell(trial, cost(trial.x) * rng.normal(1, 0.03))
    return optimizer, skips


@pytest.mark.parametrize("region", REGIONS)
@pytest.mark.parametrize("name", ["as-cma", "ar-cma", "guided", "bayes"])
def test_a_skipped_region_that_holds_the_optimum_is_left_alone(name, region):
    optimizer, skips = walked(name, REGIONS[region])
    assert skips <= 15
    assert cost(optimizer.best) < cost(np.full(3, 0.45))


def test_the_first_edition_keeps_proposing_it_as_its_sessions_did():
    assert walked("guided", REGIONS["much torque"], edition=1)[1] > 40


def test_scattered_skips_do_not_keep_the_search_from_the_optimum():
    rng = np.random.default_rng(0)
    optimizer, skips = walked("guided", lambda x: rng.random() < 0.15)
    assert skips > 5
    assert cost(optimizer.best) < 0.71


@pytest.mark.parametrize("name", ["as-cma", "ar-cma", "bayes"])
def test_without_skips_a_published_strategy_is_the_same_in_every_edition(name):
    old, new = (walked(name, lambda x: False, edition=edition)[0] for edition in (1, 2))
    assert old.state().items() <= new.state().items()
