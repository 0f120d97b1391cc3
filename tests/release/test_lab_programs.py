"""A lab's own code, written against release 1.0.0, still runs."""

import json
import shutil
from pathlib import Path

import pytest

from optimizers import create, restore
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
