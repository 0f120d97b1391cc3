"""Sessions on disk hold these layouts. Never rewrite states-1.jsonl; add a file beside it."""

import json
from pathlib import Path

import pytest

from optimizers import STRATEGIES, create, restore

FROZEN = list(map(json.loads, Path(__file__).with_name("states-1.jsonl").read_text().splitlines()))


@pytest.mark.parametrize("frozen", FROZEN, ids=lambda frozen: frozen["state"]["strategy"])
def test_a_state_from_the_first_release_continues_as_it_did(frozen):
    optimizer = restore(frozen["state"])
    for _ in range(frozen["trials"]):
        trial = optimizer.ask()
        optimizer.tell(trial, 0.7 + ((trial.x - [0.3, 0.2]) ** 2).sum())
    trial = optimizer.ask()
    assert [*trial.x, trial.seconds] == pytest.approx(frozen["then"], abs=1e-4)


@pytest.mark.parametrize(
    "line",
    Path(__file__).with_name("skips-1.jsonl").read_text().splitlines(),
    ids=lambda line: json.loads(line)["strategy"],
)
def test_the_first_edition_answers_skips_as_the_first_release_did(line):
    frozen = json.loads(line)
    optimizer = create(frozen["strategy"], [0, 0], [1, 1], [0.4, 0.6], seed=3, edition=1)
    for expected in frozen["trials"]:
        optimizer = restore(optimizer.state())
        trial = optimizer.ask()
        assert [*trial.x, trial.seconds] == pytest.approx(expected, abs=1e-4)
        if trial.x[0] > 0.6:
            optimizer.skip(trial)
        else:
            optimizer.tell(trial, 0.7 + ((trial.x - [0.8, 0.2]) ** 2).sum())
    assert optimizer.best == pytest.approx(frozen["best"], abs=1e-4)
    assert list(optimizer.state()) == frozen["keys"]
    assert optimizer.state()["options"] == frozen["options"]


def test_every_strategy_has_a_frozen_state():
    assert {frozen["state"]["strategy"] for frozen in FROZEN} == set(STRATEGIES)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"version": 2}, "newer ExoLoop"),
        ({"edition": 99}, "newer ExoLoop"),
        ({"own": {}}, "not a whole"),
        ({"strategy": "simplex"}, "no strategy"),
    ],
)
def test_a_state_that_cannot_be_continued_is_refused(change, cause):
    with pytest.raises(ValueError, match=cause):
        restore(create("cma", [0], [1]).state() | change)
