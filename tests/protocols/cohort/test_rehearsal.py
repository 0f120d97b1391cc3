from dataclasses import replace

import numpy as np
import pytest

from protocols import InputError
from protocols.cohort.plan import load_cohort
from protocols.cohort.rehearsal import Rehearsal
from tests.cohorts import cohort_in, rewrite


@pytest.fixture(scope="module")
def rehearsal(tmp_path_factory):
    folder = tmp_path_factory.mktemp("rehearsal") / "study"
    kinds = "training", "optimization", "validation"
    return Rehearsal(cohort_in(folder, kinds=kinds, optimizer={"strategy": "cma"}))


def test_the_truth_is_the_persons_own_cost_after_all_their_walking(rehearsal):
    person = rehearsal.person(3)
    walker = rehearsal.walk(person, 40, seed=3)
    assert walker.walked_s == 60 * (30 + 40)
    assert walker.recommendation != rehearsal.common.start
    expert = replace(walker, person=replace(person, unadapted=0.0))
    costs = [person.cost(np.array(x)) for x in (walker.recommendation, rehearsal.common.start)]
    truth = rehearsal.validated(expert, 0, None)
    assert [truth["optimum"], truth["generic"]] == pytest.approx([100 * (c - 1) for c in costs])
    assert rehearsal.validated(walker, 0, None)["optimum"] > truth["optimum"] + 1


def test_intervals_cover_the_truth_and_narrow_with_more_people(rehearsal):
    found = list(rehearsal.prospects([40], [6, 18], pool=60, cohorts=600, seed=11))
    few, many = (each for each in found if each.against == "zero-torque")
    assert many.half_width < 0.6 * few.half_width
    assert many.detected > few.detected > 0.5
    assert all(0.92 <= each.covered <= 0.98 for each in found)


@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        ('"zero-torque", "generic"', '"generation-means"', "a validation against"),
        ("[cohort]", '[cost]\nsignal = "heart_rate"\n[cohort]', "a metabolic cost"),
        ('kind = "full"', 'kind = "optimization"', "no visit that validates"),
    ],
)
def test_what_cannot_be_rehearsed_is_refused(tmp_path, old, new, named):
    cohort_in(tmp_path / "a", kinds=["full"])
    rewrite(tmp_path / "a", old, new)
    with pytest.raises(InputError, match=named):
        Rehearsal(load_cohort(tmp_path / "a"))
