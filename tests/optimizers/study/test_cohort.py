"""The simulated people have the traits that docs/study.md lists."""

import numpy as np
import pytest

from optimizers.space import Space
from optimizers.study.cohort import Traits, gain_won, population, worse_off

PEOPLE = [population(seed).person(seed) for seed in range(200)]


def test_the_start_costs_a_little_more_than_the_optimum():
    regrets = np.array([person.regret(person.generic) for person in PEOPLE])
    assert regrets.min() >= 0.02 and regrets.max() <= 0.08
    assert regrets.mean() == pytest.approx(0.04, abs=0.003)
    assert np.mean(regrets < 0.05) == pytest.approx(0.75, abs=0.07)
    assert {person.regret(person.optimum) for person in PEOPLE} == {0}
    assert 0.05 < np.mean([np.isin(person.optimum, [0, 1]).any() for person in PEOPLE]) < 0.5


def test_novices_fade_and_everyone_wanders():
    levels = np.array([[person.level(0), person.level(36000)] for person in PEOPLE])
    assert levels.mean(axis=0) == pytest.approx([0.165, 0], abs=0.012)
    assert levels[:, 1].std() == pytest.approx(0.02, rel=0.2)
    assert population(0, Traits(novice=False)).person(0).unadapted == 0


def test_a_persons_optimum_can_be_reached_within_the_constraints():
    space = Space([0, 10], [1, 20], [0.1, None], [([10, 1], 19)])
    for seed in range(10):
        person = population(seed, space=space).person(seed)
        assert not space.broken_constraints(best := space.to_real(person.optimum))
        assert person.cost(best) == pytest.approx(person.minimum)


def test_the_two_measures():
    start, end = np.array([0.02, 0.06, 0.04]), np.array([0.024, 0.0, 0.046])
    assert gain_won(start, end) == pytest.approx(5 / 12)
    assert worse_off(start, end) == pytest.approx(1 / 3)
