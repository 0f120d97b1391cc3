"""Files written by release 1.0.0, and what that release made of them.

The sessions hold skips, redos and rejections. `second-day` was ended early on each of two days, and
`crashed` was killed, so that its events are in its journal. Never rewrite them.
"""

import json
import math
import zipfile
from pathlib import Path

import pytest

from protocols import load_protocol, read_session, simulate
from tests.release.surface import columns, conditions, exoloop, leaves

FROZEN = Path(__file__).with_name("1.0")
SESSIONS, COLUMNS, RECORD, DRY_RUNS = (
    json.loads((FROZEN / f"{name}.json").read_text())
    for name in ("sessions", "columns", "record", "dry-runs")
)


@pytest.fixture
def folder(tmp_path):
    with zipfile.ZipFile(FROZEN / "sessions.zip") as archive:
        archive.extractall(tmp_path)
    return tmp_path


def near(data, tolerance=1e-6):
    """The frozen files hold null for a cost that is unknown."""
    if isinstance(data, list):
        return [near(item, tolerance) for item in data]
    if isinstance(data, str):
        return data
    return pytest.approx(math.nan if data is None else data, rel=tolerance, nan_ok=True)


def shown(path):
    status, printed = exoloop("show", path, "--json")
    assert status == 0, printed
    return json.loads(printed)


@pytest.mark.parametrize("name", SESSIONS)
def test_a_session_opens_whole_and_verifies_and_is_not_changed(folder, name):
    path, was = folder / f"{name}.h5", SESSIONS[name]
    stored, record = path.read_bytes(), read_session(path)
    assert conditions(record) == near(was["conditions"])
    assert record.breaths["power_w"].sum() == pytest.approx(was["power_w"])
    now = shown(path)
    assert was["shown"].keys() <= now.keys()
    # A validation is analysed anew, and may be corrected. The rest is what was logged.
    logged = leaves({k: v for k, v in was["shown"].items() if k not in ("validation", "movement")})
    for key, value in logged.items():
        if name.startswith("rejected") and key.startswith("recommendation"):
            assert not record.is_rejected(record.recommendation)  # The release kept it.
            continue
        assert leaves(now)[key] == (near(value) if isinstance(value, float) else value), key
    status, printed = exoloop("replay", path, "--verify")
    assert status == 0, printed
    assert path.read_bytes() == stored


@pytest.mark.parametrize("name", SESSIONS)
def test_a_session_resumes_to_its_end_and_still_verifies(folder, name):
    path, was = folder / f"{name}.h5", SESSIONS[name]
    budget_min = math.ceil(was["shown"]["measured_min"]) + 1
    status, printed = exoloop("resume", path, "--headless", "--budget-min", budget_min)
    assert status == 0, printed
    ended, rows = was["conditions"], conditions(read_session(path))
    # Later breaths may revise a joint estimate, so the costs are left to the verification.
    assert [r[:3] + r[4:] for r in rows[: len(ended)]] == near([r[:3] + r[4:] for r in ended])
    assert ["optimization", "measured"] in [row[:2] for row in rows[len(ended) :]]
    assert shown(path)["complete"]
    status, printed = exoloop("replay", path, "--verify")
    assert status == 0, printed


def test_show_keeps_its_nested_keys(folder):
    assert leaves(SESSIONS["as-cma"]["shown"]).keys() <= leaves(shown(folder / "as-cma.h5")).keys()


def test_a_record_keeps_its_fields(folder):
    record = read_session(folder / "as-cma.h5")
    assert record.simulated
    assert record.protocol.name in record.protocol.text
    recommendation = dict(zip(record.protocol.names, record.recommendation, strict=True))
    assert recommendation == pytest.approx(SESSIONS["as-cma"]["shown"]["recommendation"])
    for table in "conditions", "generations":
        assert [f for f in RECORD[table] if not hasattr(getattr(record, table)[0], f)] == []
    assert {len(record.breaths[field]) for field in RECORD["breaths"]} == {len(record.breaths)}


def test_an_export_keeps_its_files_and_its_columns_in_their_places(folder):
    assert exoloop("export", folder / "as-cma.h5", "--out", folder / "out")[0] == 0
    now = columns(folder / "out")
    assert {name: now[name][: len(was)] for name, was in COLUMNS.items()} == COLUMNS
    assert {"session.mat", "protocol.toml"} <= {path.name for path in (folder / "out").iterdir()}


@pytest.mark.parametrize("case", DRY_RUNS)
def test_a_seeded_dry_run_gives_the_same_conditions_and_costs(case):
    file, strategy, budget_min = case.split()
    record = simulate(load_protocol(FROZEN / file, strategy=strategy, budget_min=int(budget_min)))
    assert conditions(record) == near(DRY_RUNS[case], tolerance=1e-4)
