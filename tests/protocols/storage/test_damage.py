import shutil
import struct

import h5py
import numpy as np
import pytest

from protocols import InputError, read_session
from protocols.session.launch import resume_session
from protocols.session.visits import Changes, first_visit
from protocols.storage import checksums
from protocols.storage.log import SessionLog
from tests.corruptions import KINDS, contents, corrupted, outcome
from tests.sessions import ROOT, protocol_of, texts


@pytest.mark.parametrize("kind", KINDS)
def test_a_corrupted_file_reads_the_same_or_is_refused_by_name(short_session, path, kind):
    path.write_bytes(corrupted(path.read_bytes(), kind, np.random.default_rng(KINDS.index(kind))))
    assert outcome(short_session, path) in ("same", "refused")


@pytest.mark.parametrize("column", ["breaths/vo2", "telemetry/time_s"])
def test_one_flipped_bit_is_found_and_its_column_named(path, column):
    with h5py.File(path) as file:
        values = file[column][3:6].tobytes()
    data = bytearray(path.read_bytes())
    data[data.index(values)] ^= 1
    path.write_bytes(data)
    with pytest.raises(InputError, match=f"s.h5: is damaged.*fails for {column}\\."):
        read_session(path)


def test_a_file_that_loses_only_its_seal_reads_the_same(short_session, path):
    path.write_bytes(path.read_bytes()[:-40])
    assert contents(path) == contents(short_session)


def test_a_sealed_file_needs_no_second_process_even_while_it_is_resumed(path, monkeypatch):
    monkeypatch.delattr(checksums, "_examine_elsewhere")
    session = resume_session(path, Changes(budget_min=6), attended=False)
    assert len(read_session(path).visits) == 2
    assert session.run().warning is None


def test_a_file_of_format_1_that_hangs_libhdf5_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(checksums, "STALL_S", 0.5)
    data = bytearray((ROOT / "data/format-1.h5").read_bytes())
    # Free space of no size, in a heap of strings, is stepped over for ever.
    struct.pack_into("<HHIQ", data, data.index(b"GCOL") + 16, 0, 0, 0, 0)
    (tmp_path / "old.h5").write_bytes(data)
    with pytest.raises(InputError, match=r"old\.h5: is damaged"):
        read_session(tmp_path / "old.h5")


def test_an_edited_file_opens_only_unchecked_and_says_so_for_good(path):
    with h5py.File(path, "r+") as file:
        file["conditions/cost"].attrs["units"] = "W"
    with pytest.raises(InputError, match=r"conditions/cost@units.*s\.unchecked\.h5"):
        read_session(path)
    copy = shutil.copy(path, path.with_name("s.unchecked.h5"))
    assert resume_session(copy, Changes(budget_min=6), attended=False).run().complete
    (warning,) = texts(read_session(copy.replace(path)), "warning")
    assert "conditions/cost@units" in warning


def test_a_file_is_checked_even_where_no_process_can_be_started(path, monkeypatch):
    monkeypatch.setattr("sys.executable", str(path.with_name("absent")))
    with h5py.File(path, "r+") as file:
        del file[checksums.CHECKSUMS]
    with pytest.raises(InputError, match=checksums.CHECKSUMS):
        read_session(path)


def test_damage_during_a_visit_is_not_given_fresh_checksums(path):
    session = resume_session(path, Changes(budget_min=6), attended=False)
    with h5py.File(path, "r+") as file:
        file["telemetry/angle"][0] = 6
    assert "telemetry/angle" in session.run().warning
    for file in list(path.parent.glob("s.h5*")):
        file.rename(file.with_name(file.name.replace("s.h5", "s.unchecked.h5")))
    kept = read_session(path.with_name("s.unchecked.h5"))
    assert repr(kept.conditions) == repr(session.record.conditions)


def test_a_first_visit_outlives_damage_to_its_header(tmp_path):
    log = SessionLog.create(path := tmp_path / "s.h5", first_visit(protocol_of(), None, True))
    path.write_bytes(path.read_bytes()[:999])
    with pytest.raises(InputError, match=r"truncated.*move it to another folder"):
        read_session(path)
    path.unlink()
    assert read_session(path).visits == log.record.visits
    log.close()


def test_a_second_process_that_does_not_end_is_not_waited_for(path, tmp_path, monkeypatch):
    (tmp_path / "stuck.py").write_text("import time; time.sleep(600)")
    monkeypatch.setattr(checksums, "__file__", str(tmp_path / "stuck.py"))
    monkeypatch.setattr(checksums, "LIMIT_S", 0.1)
    path.write_bytes(path.read_bytes() + b"more")
    with pytest.raises(InputError, match=r"s\.h5: .*checking it took over"):
        read_session(path)
