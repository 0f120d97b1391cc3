"""`guided` on people whose settings matter little, and whose level moves."""

import json

import numpy as np
import pytest

from optimizers import create, learn_prior, restore
from optimizers.noise import DEFAULT_NOISE
from optimizers.space import Space
from optimizers.study.cohort import COST_RANGE, Traits, population
from optimizers.surrogate.guided.evidence import Measurement
from optimizers.surrogate.guided.outlook import outlook
from optimizers.surrogate.guided.shapes import shapes

pytestmark = pytest.mark.filterwarnings("error")
CUBE = Space([0] * 3, [1] * 3)


def walked(person, seed, minutes, name="guided", start=None, **options):
    space, rng, rows, now_s = person.space, np.random.default_rng(seed), [], 0
    start = person.generic if start is None else start
    optimizer = create(
        name, space.lower, space.upper, start, seed=seed, cost_range=COST_RANGE, **options
    )
    while now_s < 60 * minutes:
        trial = optimizer.ask()
        rows.append((trial.x, person.measure(trial.x, now_s, trial.seconds, rng), trial.seconds))
        optimizer.tell(trial, rows[-1][1])
        now_s += trial.seconds
    return optimizer, rows


def test_novices_win_half_the_gain_in_half_an_hour_and_few_lose():
    people = [population(seed, space=CUBE).person(seed) for seed in range(2000, 2016)]
    start = np.array([person.regret(person.generic) for person in people])
    end = np.array(
        [person.regret(walked(person, i, 30)[0].best) for i, person in enumerate(people)]
    )
    assert end.mean() < 0.55 * start.mean()
    assert (end > start + 0.005).sum() <= 2


def test_a_falling_level_is_not_taken_for_a_better_setting():
    optimizer, now_s = create("guided", [0] * 3, [1] * 3, seed=0, cost_range=COST_RANGE), 0
    while now_s < 3600:
        now_s += (trial := optimizer.ask()).seconds
        optimizer.tell(
            trial, 0.8 + 0.3 * ((trial.x - 0.5) ** 2).sum() + 0.25 * 0.5 ** (now_s / 1800)
        )
    assert optimizer.best == pytest.approx([0.5] * 3, abs=0.05)
    _, low, high = optimizer.insight().benefit
    assert low < 0 < high


@pytest.mark.parametrize("factor", [1e-3, 400])
def test_the_units_of_the_cost_do_not_matter(factor):
    person = population(1, space=CUBE).person(1)
    expected, rows = walked(person, 1, 20)
    cost_range = tuple(factor * end for end in COST_RANGE)
    optimizer = create("guided", [0] * 3, [1] * 3, person.generic, seed=1, cost_range=cost_range)
    for _, cost, _ in rows:
        optimizer.tell(optimizer.ask(), factor * cost)
    assert optimizer.best == pytest.approx(expected.best)


@pytest.mark.parametrize("share", [0.6, 0.12])
def test_one_leak_does_not_carry_off_a_shallow_search(share):
    person = population(3, space=CUBE).person(3)
    optimizer, rows = walked(person, 3, 40)
    before = optimizer.best
    optimizer.tell(optimizer.ask(), share * rows[-1][1])
    assert optimizer.best == pytest.approx(before, abs=0.08)
    assert not optimizer.state()["own"]["deep"]


@pytest.fixture(scope="module")
def lab():
    """A population, a start that is off its best, and a prior from twelve of its people."""
    people = population(2001, space=CUBE)
    start = people.generic + np.where(people.generic > 0.5, -0.25, 0.25)
    sessions = [walked(people.person(i), i, 60, "as-cma", start)[1] for i in range(12)]
    return people, start, json.loads(json.dumps(learn_prior([0] * 3, [1] * 3, sessions)))


def test_a_prior_shortens_the_next_session(lab):
    people, start, prior = lab

    def regret(**options):
        later = [(people.person(i), i) for i in range(50, 60)]
        return sum(p.regret(walked(p, i, 10, start=start, **options)[0].best) for p, i in later)

    assert regret(prior=prior) < 0.75 * regret()


def test_the_state_keeps_the_prior(lab):
    people, start, prior = lab
    optimizer, _ = walked(people.person(0), 0, 5, start=start, prior=prior)
    twin = restore(json.loads(json.dumps(optimizer.state())))
    assert np.array_equal(twin.ask().x, optimizer.ask().x)


@pytest.mark.parametrize(
    ("upper", "change", "cause"),
    [
        ([1] * 4, {}, "for 3 parameters, not 4"),
        ([1, 2, 1], {}, "number 2 runs from 0 to 1"),
        ([1] * 3, {"version": 2}, "newer"),
        ([1] * 3, {"centre": [0.5, 9, 0.5]}, "out of range"),
        ([1] * 3, {"spread": [0.1, 0, 0.1]}, "out of range"),
        ([1] * 3, {"depth": "much"}, "depth"),
    ],
)
def test_an_unsuitable_prior_is_refused(lab, upper, change, cause):
    with pytest.raises(ValueError, match=cause):
        create("guided", [0] * len(upper), upper, prior=lab[2] | change)


@pytest.mark.parametrize(
    ("people", "cause"),
    [
        ([], "at least one person"),
        ([[([0.5], 1, 60)]], "fewer than 3"),
        ([[([0.5], 1, 60), ([0.5, 0.5], 1, 60)]], "Person 1, condition 2: x has 2"),
        ([[([3], 1, 60)]], "outside the bounds"),
        ([[([0.5], np.nan, 60)]], "finite"),
    ],
)
def test_people_who_give_no_prior_are_refused(people, cause):
    with pytest.raises(ValueError, match=cause):
        learn_prior([0], [1], people)


def test_the_outlook_holds_the_true_gain_and_tells_novices_from_the_trained():
    held, adapting = 0, {True: [], False: []}
    for seed in range(2000, 2040):
        novice = bool(seed % 2)
        person = population(seed, Traits(novice), CUBE).person(seed)
        optimizer, rows = walked(person, seed, 60, "as-cma")
        ends_s, start = np.cumsum([row[2] for row in rows]), person.generic
        told = [
            Measurement(0, x.tolist(), cost, None, seconds, end_s)
            for (x, cost, seconds), end_s in zip(rows, ends_s, strict=True)
        ]
        found = outlook(told, DEFAULT_NOISE, shapes(start), CUBE, start, optimizer.best)
        true = 100 * (1 - person.cost(optimizer.best) / person.cost(start))
        held += found.gain[1] <= true <= found.gain[2]
        adapting[novice].append(found.adapting)
    assert held >= 35
    assert np.mean(adapting[True]) > 2 * np.mean(adapting[False])
