import json
import math
import shutil
import sqlite3
from dataclasses import replace

import h5py
import numpy as np
import pytest

from protocols import InputError, read_session, simulate
from protocols.analysis.validation import validate
from protocols.engine.commands import Command
from protocols.file.parsing import parse_protocol
from protocols.file.text import edited
from protocols.record.events import Condition, Status
from protocols.session.launch import CompleteError, resume_session, start_session
from protocols.session.verify import first_disagreement
from protocols.session.visits import Changes, first_visit
from protocols.storage import folder
from protocols.storage.journal import Journal
from protocols.storage.log import SessionLog
from protocols.storage.reading import find_session
from tests.sessions import ROOT, exoloop, phases, protocol_of, text_of, texts, wait_for

LIMIT = '[[limit]]\nchannel = "angle"\nmin = 5\n'
FROZEN = ROOT / "data/format-1.h5"


def resumed(path, **changes):
    session = resume_session(path, Changes(**changes), attended=False)
    assert session.run().complete
    return read_session(path)


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    path = tmp_path_factory.mktemp("session") / "s.h5"
    protocol = protocol_of(LIMIT, optimizer={"budget_min": 18}, cost={"estimator": "joint"})
    return path, simulate(protocol, path)


@pytest.fixture
def path(original, tmp_path):
    return shutil.copy(original[0], tmp_path / "s.h5")


def test_a_closed_session_is_one_file_that_reads_back_whole(original):
    path, record = original
    assert [file.name for file in path.parent.iterdir()] == ["s.h5"]
    read = read_session(path)
    for part in "conditions", "generations", "entries", "checkpoint", "time_s":
        assert repr(getattr(read, part)) == repr(getattr(record, part))
    assert read.breaths.tobytes() == record.breaths.tobytes()


def test_plain_h5py_finds_the_documented_layout(original):
    path, record = original
    with h5py.File(path) as file:
        assert (file.attrs["format"], file.attrs["format_version"]) == ("exoloop-session", 2)
        assert file.attrs["simulated"]
        assert "budget_min = 18" in file["protocol"].asstr()[()]
        conditions, breaths = file["conditions"], file["breaths"]
        assert list(conditions["parameters"].attrs["names"]) == list(record.protocol.names)
        assert {len(column) for column in conditions.values()} == {len(record.conditions)}
        assert set(conditions["status"].asstr()) == {"measured"}
        assert (conditions["cost"].attrs["units"], breaths["vo2"].attrs["units"]) == (
            "W/kg",
            "mL/min",
        )
        assert {"time_s", "vo2", "vco2", "power_w", "condition", "used"} <= breaths.keys()
        assert file["generations/covariance"].shape == (1, 4, 4)
        assert json.loads(file["generations/state"][0])["strategy"] == "as-cma"
        assert sum(b"SET" in text for text in file["events/text"]) == len(record.conditions)
        assert set(file["telemetry/angle"][:]) == {5}
        assert len(file["telemetry/time_s"]) == pytest.approx(2 * record.time_s, abs=2)
        assert len(file["revisions/cost"]) > 0


def test_an_existing_file_is_never_overwritten(tmp_path):
    (tmp_path / "s.h5").write_text("mine")
    with pytest.raises(InputError, match="never overwritten"):
        simulate(protocol_of(), tmp_path / "s.h5")
    assert (tmp_path / "s.h5").read_text() == "mine"


def truncate(path):
    path.write_bytes(path.read_bytes()[:20000])


def make_foreign(path):
    with h5py.File(path, "w") as file:
        file["data"] = [1]


def make_newer(path):
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 3


def lose_a_column(path):
    with h5py.File(path, "r+") as file:
        del file["conditions/cost"]


@pytest.mark.parametrize(
    ("spoil", "named"),
    [
        (truncate, "truncated"),
        (make_foreign, "not an ExoLoop session"),
        (lambda path: path.write_text("time,vo2"), "no HDF5 file"),
        (lambda path: path.write_bytes(b""), "no HDF5 file"),
        (make_newer, "newer ExoLoop"),
        (lose_a_column, "damaged"),
    ],
)
def test_a_bad_file_gets_a_message_and_is_left_untouched(path, spoil, named):
    spoil(path)
    before = path.read_bytes()
    for use in read_session, resume_session:
        with pytest.raises(InputError, match=named):
            use(path)
    assert path.read_bytes() == before
    assert list(path.parent.glob("s.h5?*")) == []


def test_a_resume_goes_on_from_the_same_optimizer_state_and_keeps_everything(original, path):
    before, whole = (
        original[1],
        simulate(parse_protocol(original[1].protocol.text.replace("= 18", "= 24"))),
    )
    with h5py.File(path, "r+") as file:
        file["emg/soleus"] = [1, 2]
        file["conditions"].attrs["checked"] = "yes"
    after, count = resumed(path, budget_min=24), len(before.conditions)
    assert after.conditions[count].parameters == whole.conditions[count].parameters
    assert after.breaths[: len(before.breaths)].tobytes() == before.breaths.tobytes()
    assert first_disagreement(after) is None
    with h5py.File(path) as file:
        assert (list(file["emg/soleus"]), file["conditions"].attrs["checked"]) == ([1, 2], "yes")
        times = file["telemetry/time_s"][:]
        assert times[0] < 1 < before.time_s < times[-1]
        assert (np.diff(times) >= 0).all()


def test_a_finished_session_is_not_resumed_without_more_budget(path):
    before = path.read_bytes()
    with pytest.raises(CompleteError):
        resume_session(path, Changes(new_day=True, budget_min=5))
    assert path.read_bytes() == before


def test_another_day_brings_its_own_mass_baseline_and_validation(tmp_path):
    (tmp_path / "curve.csv").write_text("seconds,sd\n40,0.2\n100,0.05\n")
    extra = phases('kind = "standing"', 'kind = "optimization"', 'kind = "validation"')
    text = text_of(extra, optimizer={"budget_min": 4, "noise_curve": "curve.csv"})
    simulate(parse_protocol(text, folder=tmp_path), tmp_path / "s.h5")
    (tmp_path / "curve.csv").unlink()
    record = resumed(
        tmp_path / "s.h5", budget_min=8, mass_kg=80, new_day=True, controller_port="COM9"
    )
    today = [row for row in record.conditions if row.day == 1]
    assert [today[0].kind, today[1].kind, today[-1].kind] == [
        "standing",
        "optimization",
        "validation",
    ]
    assert today[1].planned_s <= 100
    breaths = record.breaths_between(today[0].start_s)
    assert breaths["value"] == pytest.approx(breaths["power_w"] / 80)
    assert (record.protocol.controller.port, validate(record).headline.repeats) == ("COM9", 2)
    assert first_disagreement(record) is None


def test_a_changed_parameter_set_is_refused(path, tmp_path):
    text = read_session(path).protocol.text
    (tmp_path / "p.toml").write_text(text.replace("max = 1.0", "max = 1.2"))
    before = path.read_bytes()
    with pytest.raises(InputError, match="parameters differ"):
        resume_session(path, Changes(protocol=tmp_path / "p.toml", budget_min=30))
    assert path.read_bytes() == before


def test_a_session_has_one_writer_and_any_number_of_readers(path):
    session = resume_session(path, Changes(budget_min=60), attended=False)
    with pytest.raises(InputError, match="another ExoLoop is recording"):
        resume_session(path, Changes(budget_min=70))
    session.start()
    counts = []
    while session.wait(0.01) is None:
        counts.append(len(read_session(path).conditions))
    assert session.outcome.complete
    assert session.outcome.warning is None
    assert counts == sorted(counts)
    assert first_disagreement(read_session(path)) is None


def test_a_file_that_another_program_holds_is_refused(path):
    with h5py.File(path, "r+"):
        result = exoloop("resume", path, "--headless", "--budget-min", 60)
    assert result.returncode == 2
    assert "holds it" in result.stderr or "cannot be opened" in result.stderr


def test_a_journal_that_outlives_its_merge_does_no_harm(path, monkeypatch):
    with monkeypatch.context() as patch:
        session = resume_session(path, Changes(budget_min=20), attended=False)
        patch.setattr("protocols.storage.log.remove_journal", lambda path: None)
        session.run()
    assert path.with_name("s.h5.journal").exists()
    assert repr(read_session(path).entries) == repr(session.record.entries)
    assert first_disagreement(resumed(path, budget_min=24)) is None


def test_a_journal_cut_off_while_it_was_created_counts_as_none(original, path, tmp_path):
    db = sqlite3.connect(tmp_path / "cut", isolation_level=None)
    db.executescript("PRAGMA cache_size=1; BEGIN; CREATE TABLE t AS SELECT zeroblob(99999)")
    new = tmp_path / "new.h5"
    for session in path, new:
        for suffix in "", "-journal":
            shutil.copy(tmp_path / f"cut{suffix}", f"{session}.journal{suffix}")
    db.close()
    before = read_session(original[0])
    assert repr(read_session(path).conditions) == repr(before.conditions)
    assert resumed(path, budget_min=24).breaths.tobytes().startswith(before.breaths.tobytes())
    assert simulate(protocol_of(optimizer={"budget_min": 1}), new).conditions
    assert not list(tmp_path.glob("*.journal*"))


def test_an_open_file_without_its_journal_says_what_is_missing(tmp_path):
    log = SessionLog.create(tmp_path / "s.h5", first_visit(protocol_of(), None, True))
    shutil.copy(tmp_path / "s.h5", tmp_path / "copy.h5")
    log.close()
    with pytest.raises(InputError, match=r"copy\.h5\.journal, which is missing"):
        read_session(tmp_path / "copy.h5")


def test_a_resumed_file_that_is_copied_without_its_journal_says_so(original, path, tmp_path):
    session = resume_session(path, Changes(budget_min=20), attended=False)
    copy = read_session(shutil.copy(path, tmp_path / "copy.h5"))
    session.run()
    assert "copy.h5.journal, which is missing" in texts(copy, "warning")[0]
    assert len(copy.conditions) == len(original[1].conditions)
    assert texts(read_session(path), "warning") == []


def test_a_validation_that_has_begun_cannot_be_changed(tmp_path):
    text = read_session(FROZEN).protocol.text
    changed = edited(text, {("phase", 2, "order"): "random"})
    (tmp_path / "p.toml").write_text(changed)
    with pytest.raises(InputError, match="validation's conditions differ"):
        resume_session(shutil.copy(FROZEN, tmp_path / "s.h5"), Changes(tmp_path / "p.toml", 40))


def test_a_folder_that_vanishes_faults_and_the_session_is_rescued(tmp_path):
    (tmp_path / "stick").mkdir()
    session = start_session(
        protocol_of(), tmp_path / "stick/s.h5", simulated=True, confirmed=True, attended=False
    )

    def unplug(event):
        if isinstance(event, Condition) and (event.index, event.status) == (2, Status.MEASURING):
            try:
                shutil.rmtree(tmp_path / "stick")
            except PermissionError:
                session.send(Command.END)

    session.subscribe(unplug)
    outcome = session.run()
    if (tmp_path / "stick").exists():
        pytest.skip("this system does not let an open file be deleted")
    assert "disk" in outcome.fault
    (rescued,) = folder.home().glob("s-rescued-*.h5")
    assert str(rescued) in outcome.warning
    assert repr(read_session(rescued).conditions) == repr(session.record.conditions)


def test_events_wait_in_memory_while_the_disk_fails(tmp_path, monkeypatch):
    path = tmp_path / "s.h5"
    log = SessionLog.create(path, visit := first_visit(protocol_of(), None, True))

    def fail(*_):
        raise sqlite3.OperationalError("database or disk is full")

    with monkeypatch.context() as patch:
        patch.setattr(Journal, "append", fail)
        log.add(replace(visit, time_s=5.0))
        with pytest.raises(OSError, match="disk is full"):
            log.sync()
    wait_for(lambda: log.problem() is None)
    assert len(find_session(path).record.visits) == 2
    log.close()


def test_an_unfit_folder_is_found_before_the_session(tmp_path, monkeypatch):
    assert folder.problem(tmp_path) is None
    assert "does not exist" in folder.problem(tmp_path / "absent")
    with monkeypatch.context() as patch:
        patch.setattr(folder, "FREE_BYTES_TO_START", 2**62)
        with pytest.raises(InputError, match="nearly full"):
            simulate(protocol_of(), tmp_path / "s.h5")
    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", lambda *_: None)
    assert "no working file locks" in folder.problem(tmp_path)


def test_a_carts_password_is_not_stored(tmp_path):
    login = {"username": "lab", "password": "hunter2-secret"}
    text = text_of(metabolics=login, optimizer={"budget_min": 1}) + "# old password = hunter1\n"
    simulate(parse_protocol(text), tmp_path / "s.h5")
    assert b"hunter" not in (tmp_path / "s.h5").read_bytes()


def test_the_frozen_format_1_file_opens_whole_and_resumes(tmp_path):
    record = read_session(FROZEN)
    with h5py.File(FROZEN) as file:
        assert file.attrs["format_version"] == 1
        assert len(record.breaths) == len(file["breaths/time_s"])
        assert len(record.entries) == len(file["events/time_s"])
        np.testing.assert_array_equal([r.cost for r in record.conditions], file["conditions/cost"])
    assert {"measured", "rejected", "interrupted", "skipped"} <= {
        r.status for r in record.conditions
    }
    assert texts(record, "note") == ["Strap tightened; 5 °C ≈ cold."]
    assert first_disagreement(record) is None
    after = resumed(shutil.copy(FROZEN, tmp_path / "s.h5"), budget_min=40)
    assert len(after.generations) > len(record.generations)
    assert not math.isnan(validate(after).headline.low)
    assert first_disagreement(after) is None
