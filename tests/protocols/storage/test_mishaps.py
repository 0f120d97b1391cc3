"""What a lab, a crash or a second reader may do to a session's files."""

import contextlib
import os
import shutil
import sqlite3
import stat

import h5py
import numpy as np
import pytest

from protocols import InputError, read_session, simulate
from protocols.file.text import edited
from protocols.record.events import Health, LinkChanged, Remark, RemarkKind, Samples
from protocols.session.launch import resume_session
from protocols.session.visits import Changes, first_visit
from protocols.storage import folder
from protocols.storage.export import export_session
from protocols.storage.log import SessionLog, recover
from protocols.storage.reading import find_session
from protocols.storage.recent import was_cut_off
from tests.sessions import ROOT, protocol_of, texts


def go_on(path, budget_min=4, **changes):
    return resume_session(path, Changes(budget_min=budget_min, **changes), attended=False)


def new_log(path, *events):
    log = SessionLog.create(path, first_visit(protocol_of(), None, True))
    for event in events:
        log.record.add(event)
        log.add(event)
    log.sync()
    return log


def as_after_a_crash(path, copy):
    with (
        contextlib.closing(sqlite3.connect(f"{path}.journal")) as live,
        contextlib.closing(sqlite3.connect(f"{copy}.journal")) as left,
    ):
        live.backup(left)
    return shutil.copy(path, copy)


@pytest.mark.parametrize(
    ("name", "size"),
    [
        ("telemetry/emg/soleus", 3),
        ("telemetry/emg", 3),
        ("telemetry/emg", 100_000),
        ("telemetry/emg", None),
        ("conditions/answer", 7),
    ],
)
def test_a_labs_data_among_exoloops_own_outlast_a_resume(path, name, size):
    with h5py.File(path, "r+") as file:
        file[name] = added = np.arange(size or len(file["telemetry/time_s"]), dtype=float)
        file[name].attrs["units"] = "mV"
        angles = len(file["telemetry/angle"])
    export_session(find_session(path), path.parent / "out")
    assert go_on(path).run().warning is None
    with h5py.File(path, "r+") as file:
        np.testing.assert_array_equal(file[name], added)
        assert file[name].attrs["units"] == "mV"
        assert (file["telemetry/angle"][: angles + 1] == 5).all()
        file[name][0] = 1
    assert len(read_session(path).visits) == 2


def test_a_format_1_files_channels_outlast_a_resume(tmp_path):
    path = shutil.copy(ROOT / "data/format-1.h5", tmp_path / "s.h5")
    with h5py.File(path, "r+") as file:
        file["telemetry/emg"], volts = [1, 2], file["telemetry/battery_v"][:]
    assert go_on(path, 30).run().warning is None
    with h5py.File(path) as file:
        assert list(file["telemetry/emg"]) == [1, 2]
        np.testing.assert_array_equal(file["telemetry/battery_v"][: len(volts)], volts)
        assert len(file["telemetry/battery_v"]) == len(file["telemetry/time_s"])


@pytest.mark.parametrize(
    ("value", "dtype"),
    [
        ("5 °C".encode("cp1252"), h5py.string_dtype("ascii")),
        (np.bytes_("5 °C".encode("cp1252")), None),
        (["5 °C", ""], h5py.string_dtype()),
        (h5py.Empty("f8"), None),
        (1, h5py.enum_dtype({"left": 0, "right": 1})),
        (np.ones((2, 3)), np.dtype("3f8")),
        (np.array([], object), h5py.string_dtype()),
    ],
)
def test_a_labs_attribute_outlasts_a_resume_with_its_type(path, value, dtype):
    def attribute():
        with h5py.File(path) as file:
            return repr(file.attrs["lab"]), repr(file.attrs.get_id("lab").dtype.metadata)

    with h5py.File(path, "r+") as file:
        file.attrs.create("lab", value, dtype=dtype)
    before = attribute()
    assert go_on(path).run().warning is None
    assert attribute() == before


def test_no_column_falls_short_once_comfort_is_no_longer_asked_for(tmp_path):
    protocol, path = protocol_of("[comfort]\nask = true\n"), tmp_path / "s.h5"
    SessionLog.create(path, first_visit(protocol, path, True)).close()
    (tmp_path / "p.toml").write_bytes(edited(protocol.text, {("comfort", "ask"): False}).encode())
    go_on(path, 1, protocol=tmp_path / "p.toml").run()
    with h5py.File(path) as file:
        assert len({len(column) for column in file["conditions"].values()}) == 1


@pytest.mark.skipif(os.name == "nt", reason="Windows has no such modes")
def test_a_resume_keeps_the_files_permissions(path):
    path.chmod(0o660)
    go_on(path).run()
    assert stat.S_IMODE(path.stat().st_mode) == 0o660


@pytest.mark.parametrize("spoil", [os.remove, lambda path: path.write_bytes(b"")])
def test_a_file_that_is_lost_during_a_later_visit_is_rescued_from_memory(path, spoil):
    session = go_on(path)
    spoil(path)
    warning = session.run().warning
    (rescued,) = folder.home().glob("s-rescued-*.h5")
    assert str(rescued) in warning
    assert repr(read_session(rescued).conditions) == repr(session.record.conditions)


def test_a_second_rescue_does_not_replace_the_first(path, monkeypatch):
    monkeypatch.setattr("time.strftime", lambda _: "now")
    (first := folder.home() / "s-rescued-now.h5").write_bytes(b"another session")
    session = go_on(path)
    path.unlink()
    assert "s-rescued-now-2.h5" in session.run().warning
    assert first.read_bytes() == b"another session"


def test_recovery_clears_a_journal_that_outlived_its_merge(path, monkeypatch):
    with monkeypatch.context() as patch:
        session = go_on(path)
        patch.setattr("protocols.storage.log.remove_journal", lambda path: None)
        session.run()
    before = path.read_bytes()
    assert was_cut_off(path) and recover(path) is None
    assert not was_cut_off(path)
    assert (path.read_bytes(), list(path.parent.glob("s.h5?*"))) == (before, [])


def test_a_crash_is_timed_by_the_telemetry_where_nothing_else_was_logged(tmp_path):
    log = new_log(tmp_path / "s.h5", *(Samples([t], {"angle": [5.0]}) for t in (50.0, 100.0)))
    copy = as_after_a_crash(log.path, tmp_path / "copy.h5")
    log.close()
    assert read_session(copy).time_s == 100
    go_on(copy, 1).run()
    assert read_session(copy).visits[1].time_s > 100


def test_the_warning_of_a_missing_journal_outlasts_the_next_crash(path):
    session = go_on(path)
    bare = shutil.copy(path, path.with_name("bare.h5"))
    session.run()
    session = go_on(bare)
    copy = as_after_a_crash(bare, path.with_name("copy.h5"))
    session.run()
    assert len(warnings := texts(session.record, "warning")) == 1
    assert texts(read_session(bare), "warning") == texts(read_session(copy), "warning") == warnings


def test_an_export_keeps_the_telemetry_of_a_session_that_closes_meanwhile(tmp_path):
    log = new_log(tmp_path / "s.h5", Samples([1.0], {"angle": [5.0]}))
    found = find_session(log.path)
    log.close()
    export_session(found, tmp_path / "out")
    assert (tmp_path / "out/telemetry.csv").read_text().split() == ["time_s,angle", "1.0,5.0"]


def test_an_export_does_not_replace_tables_that_pool_several_sessions(path, tmp_path):
    simulate(protocol_of(optimizer={"budget_min": 1}), other := tmp_path / "other.h5")
    for session in path, other:
        export_session(find_session(session), tmp_path / session.stem)
    row = (tmp_path / "other/session.csv").read_bytes().splitlines(keepends=True)[1]
    with (tmp_path / "s/session.csv").open("ab") as pooled:
        pooled.write(row)
    for session in path, other:
        with pytest.raises(InputError, match="not from this session"):
            export_session(find_session(session), tmp_path / "s")


def test_text_that_is_no_unicode_leaves_the_session_readable(tmp_path):
    text = b"caf\xe9".decode(errors="surrogateescape")
    events = Remark(1.0, RemarkKind.FAULT, text), LinkChanged(1.0, "cart", Health.DOWN, text)
    log = new_log(tmp_path / "s.h5", *events)
    assert len(read_session(log.path).entries) == 3
    assert log.close() is None
    export_session(find_session(log.path), tmp_path / "out")


def test_excel_is_told_of_a_no_break_space(tmp_path):
    new_log(tmp_path / "s.h5", Remark(1.0, RemarkKind.NOTE, "5\u00a0kg")).close()
    export_session(find_session(tmp_path / "s.h5"), tmp_path / "out")
    assert (tmp_path / "out/events.csv").read_text("utf-8").startswith("\ufeff")


@pytest.mark.parametrize("is_new", [True, False])
def test_another_session_that_takes_the_files_place_is_not_overwritten(path, tmp_path, is_new):
    simulate(protocol_of(optimizer={"budget_min": 1}), other := tmp_path / "other.h5")
    log = new_log(tmp_path / "new.h5") if is_new else go_on(path)._log
    shutil.copy(other, log.path)
    warning = log.close()
    assert log.path.read_bytes() == other.read_bytes()
    (rescued,) = folder.home().glob("*-rescued-*.h5")
    assert str(rescued) in warning and ("without its telemetry" in warning) != is_new
    assert read_session(rescued).visits == log.record.visits


def test_recovery_does_not_call_a_session_whole_whose_journal_came_without_its_log(path):
    session = go_on(path)
    for suffix in "", ".journal":
        shutil.copy(f"{path}{suffix}", path.with_name(f"copy.h5{suffix}"))
    session.run()
    assert "Copy every file" in recover(path.with_name("copy.h5"))
    assert path.with_name("copy.h5.journal").exists()
