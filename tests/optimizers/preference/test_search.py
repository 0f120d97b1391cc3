import json

import numpy as np
import pytest

from optimizers import create_preference, restore
from optimizers.preference.search import BERTH
from tests.benchmarks.preference import measure


def nearer(pair, ideal):
    return "a" if np.linalg.norm(pair.a - ideal) < np.linalg.norm(pair.b - ideal) else "b"


def test_it_removes_most_of_the_dislike_of_choosers_who_err():
    assert measure("search", "plain", 3, range(2))[0] > 0.85


def test_a_pair_stays_until_told_and_a_wrong_report_changes_nothing():
    search = create_preference([0, 10], [1, 20], [0.2, 12], seed=1)
    pair = search.ask()
    assert pair.a == pytest.approx([0.2, 12]) and search.best == pytest.approx([0.2, 12])
    with pytest.raises(ValueError, match="a, same, b"):
        search.tell(pair, "c")
    assert search.ask() is pair
    search.tell(pair, "same")
    with pytest.raises(ValueError, match="not the one awaiting"):
        search.tell(pair, "a")


def test_a_restored_search_goes_on_identically():
    search = create_preference([0, 0], [1, 1], [0.5, 0.5])
    search.tell(search.ask(), "b")
    search.skip(search.ask())
    search.reject(search.ask().a)
    pair = search.ask()
    twin = restore(json.loads(json.dumps(search.state(), allow_nan=False)))
    for each in search, twin:
        each.tell(pair, "same")
    assert twin.ask().a.tolist() == search.ask().a.tolist()
    assert twin.best.tolist() == search.best.tolist()


def test_it_keeps_to_grids_and_constraints_and_reaches_their_edge():
    rule = {"resolution": [0.1, None], "constraints": [([1, 1], 1.0)]}
    search = create_preference([0, 0], [1, 1], [0.2, 0.2], seed=2, **rule)
    for _ in range(12):
        pair = search.ask()
        assert (pair.a != pair.b).any()
        for x in pair.a, pair.b, search.best:
            assert x.sum() <= 1 + 1e-9 and x.min() >= 0 and x[0] == round(x[0], 1)
        search.tell(pair, nearer(pair, [0.8, 0.8]))
    assert search.best.sum() > 0.85


def test_nothing_near_a_rejected_setting_is_offered_or_recommended():
    search, rejected = create_preference([0], [1], [0.5], seed=3), []
    for _ in range(4):
        rejected.append(search.best[0])
        search.reject(search.best)
        pair = search.ask()
        assert abs(np.subtract.outer([pair.a, pair.b, search.best], rejected)).min() > BERTH
        search.tell(pair, nearer(pair, [0.5]))


def test_it_says_when_no_pair_is_left():
    search = create_preference([0], [1], [0], seed=1, resolution=[1])
    search.reject(search.ask().b)
    with pytest.raises(ValueError, match="No two different settings"):
        search.ask()
