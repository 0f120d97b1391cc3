"""A lab's own code, written against a release, still runs."""

import json
import shutil
from pathlib import Path

import pytest

from optimizers import create, create_preference, learn_prior, restore
from protocols import read_session
from tests.release.surface import exoloop

FROZEN = Path(__file__).with_name("1.0")
ENTRY_POINTS = """
[exoloop.controllers]
brace = lab_rig:BraceSettings
[exoloop.sources]
cart = lab_rig:CartSettings
"""


def test_its_drivers_run_a_live_session(tmp_path, monkeypatch):
    package = tmp_path / "lab_rig-1.0.dist-info"
    package.mkdir()
    (package / "METADATA").write_text("Name: lab-rig\nVersion: 1.0\n")
    (package / "entry_points.txt").write_text(ENTRY_POINTS)
    shutil.copy(FROZEN / "lab_rig.py", tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    protocol, out = shutil.copy(FROZEN / "lab-rig.toml", tmp_path), tmp_path / "s.h5"
    status, printed = exoloop("run", protocol, "--out", out, "--headless", "--yes")
    assert status == 0, printed
    rows = [row for row in read_session(out).conditions if row.status == "measured"]
    assert rows[0].cost == pytest.approx((16.58 * 1000 + 4.51 * 850) / 60 / 70)
    sent = list(map(json.loads, (tmp_path / "sent.jsonl").read_text().splitlines()))
    assert all({"torque": row.parameters[0]} in sent for row in rows)
    assert sent[-1] is None


def test_its_own_loop_runs_a_strategy():
    search = create("as-cma", [0, 0], [1, 1], resolution=[0.1, None], constraints=[([1, 1], 1.5)])
    search.skip(search.ask())
    search.reject(search.ask())
    while search.generation < 1:
        search.tell(trial := search.ask(), 1 + trial.x[0], sd=0.1, seconds=trial.seconds)
        search.revise(trial.id, 1 + trial.x[1], sd=0.1)
    insight = restore(json.loads(json.dumps(search.state()))).insight()
    assert list(insight.mean) == pytest.approx(list(search.best), abs=0.05)
    assert insight.sigma > 0
    assert insight.covariance.shape == (2, 2)
    assert insight.estimates


def test_its_own_loop_asks_for_preferences():
    search = create_preference([0, 0], [1, 1], [0.2, 0.5], seed=1)
    search.skip(search.ask())
    search.reject([0, 0])
    search.observe([0.8, 0.5], [0.2, 0.5], "a")
    for _ in range(12):
        search = restore(json.loads(json.dumps(search.state())))
        pair = search.ask()
        search.tell(pair, "a" if abs(pair.a[0] - 0.8) < abs(pair.b[0] - 0.8) else "b")
    low, high = search.interval
    assert search.best[0] == pytest.approx(0.8, abs=0.15)
    assert low[0] < search.best[0] < high[0]


def test_its_own_loop_starts_from_a_prior():
    points = [[x / 4, y / 4] for x in range(5) for y in range(5)]
    person = [(x, 0.8 + (x[0] - 0.7) ** 2 + (x[1] - 0.5) ** 2, 120) for x in points]
    prior = json.loads(json.dumps(learn_prior([0, 0], [1, 1], [person] * 4)))
    search = create("guided", [0, 0], [1, 1], [0.3, 0.5], cost_range=(0.7, 1.1), prior=prior)
    search.tell(search.ask(), 0.96)
    assert search.best[0] > 0.45
