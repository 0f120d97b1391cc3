"""Files written by each release, and what that release made of them. Never rewrite them.

The sessions hold skips, redos and rejections. `second-day` was ended early on each of two days, and
`crashed` was killed, so that its events are in its journal.
"""

import json
import math
import zipfile

import pytest

from protocols import load_protocol, read_session, simulate
from tests.release.surface import (
    RELEASES,
    cases,
    columns,
    conditions,
    each_release,
    exoloop,
    frozen,
    leaves,
)

each_session = pytest.mark.parametrize(("release", "name", "was"), cases("sessions"))


@pytest.fixture
def folder(release, tmp_path):
    with zipfile.ZipFile(release / "sessions.zip") as archive:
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


@each_session
def test_a_session_opens_whole_and_verifies_and_is_not_changed(folder, name, was):
    path = folder / f"{name}.h5"
    stored, record = path.read_bytes(), read_session(path)
    assert conditions(record) == near(was["conditions"])
    assert record.breaths["power_w"].sum() == pytest.approx(was["power_w"])
    now = shown(path)
    assert was["shown"].keys() <= now.keys()
    # These are analysed anew, and may be corrected. The rest is what was logged.
    analysed = "validation", "movement", "advice"
    logged = leaves({k: v for k, v in was["shown"].items() if k not in analysed})
    for key, value in logged.items():
        if name.startswith("rejected") and key.startswith("recommendation"):
            assert not record.is_rejected(record.recommendation)  # The release kept it.
            continue
        assert leaves(now)[key] == (near(value) if isinstance(value, float) else value), key
    status, printed = exoloop("replay", path, "--verify")
    assert status == 0, printed
    assert path.read_bytes() == stored


@each_session
def test_a_session_resumes_to_its_end_and_still_verifies(folder, name, was):
    path = folder / f"{name}.h5"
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


@each_release
def test_show_keeps_its_nested_keys(release, folder):
    was = frozen(release, "sessions")["as-cma"]["shown"]
    assert leaves(was).keys() <= leaves(shown(folder / "as-cma.h5")).keys()


@each_release
def test_a_record_keeps_its_fields(release, folder):
    record, fields = read_session(folder / "as-cma.h5"), frozen(release, "record")
    was = frozen(release, "sessions")["as-cma"]["shown"]
    assert record.simulated
    assert record.protocol.name in record.protocol.text
    recommendation = dict(zip(record.protocol.names, record.recommendation, strict=True))
    assert recommendation == pytest.approx(was["recommendation"])
    for table in "conditions", "generations":
        assert [f for f in fields[table] if not hasattr(getattr(record, table)[0], f)] == []
    assert {len(record.breaths[field]) for field in fields["breaths"]} == {len(record.breaths)}


@each_release
def test_an_export_keeps_its_files_and_its_columns_in_their_places(release, folder):
    assert exoloop("export", folder / "as-cma.h5", "--out", folder / "out")[0] == 0
    now, then = columns(folder / "out"), frozen(release, "columns")
    assert {name: now[name][: len(was)] for name, was in then.items()} == then
    assert {"session.mat", "protocol.toml"} <= {path.name for path in (folder / "out").iterdir()}


@pytest.mark.parametrize(("release", "case", "was"), cases("dry-runs"))
def test_a_seeded_dry_run_gives_the_same_conditions_and_costs(release, case, was):
    file, strategy, budget_min = case.split()
    record = simulate(load_protocol(release / file, strategy=strategy, budget_min=int(budget_min)))
    assert conditions(record) == near(was, tolerance=1e-4)


@each_release
def test_its_presets_load(release):
    presets = [path for path in release.glob("*.toml") if path.stem != "lab-rig"]
    assert len(presets) >= 3
    for path in presets:
        assert f'name = "{load_protocol(path).name}"' in path.read_text(encoding="utf-8")


@pytest.mark.parametrize("release", RELEASES[1:], ids=lambda release: release.name)
def test_a_cohort_keeps_its_summary_and_goes_on(release, folder):
    def summary():
        status, printed = exoloop("cohort", "summary", folder / "cohort", "--json")
        assert status == 0, printed
        return json.loads(printed)

    was, now = frozen(release, "cohort"), summary()
    assert leaves(was).keys() <= leaves(now).keys()
    assert (now["headline"]["n"], now["corrections"]) == (2, was["corrections"])
    next_visit = "cohort", "next", folder / "cohort", "P03", "--mass-kg", 70, "--headless"
    status, printed = exoloop(*next_visit)
    assert status == 0, printed
    assert summary()["headline"]["n"] == 3
