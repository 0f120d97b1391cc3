"""Copies of one session that were continued apart, and the journals that they leave."""

import contextlib
import shutil
import sqlite3
from dataclasses import replace

import pytest

from protocols import InputError, read_session
from protocols.record.events import Remark, RemarkKind
from protocols.session.visits import Changes, next_visit
from protocols.storage.log import SessionLog, recover
from tests.sessions import texts


def go_on(path, notes, journal_to=None, version=2, gap_s=0):
    """A visit with these notes. `journal_to` gets its journal, as a crash would leave it."""

    def visit_for(record):
        visit, _ = next_visit(record, path, Changes())
        return replace(visit, time_s=visit.time_s + gap_s)

    log = SessionLog.reopen(path, visit_for)
    for text in notes:
        log.record.add(note := Remark(log.record.time_s + 1, RemarkKind.NOTE, text))
        log.add(note)
    log.sync()
    if journal_to:
        with (
            contextlib.closing(sqlite3.connect(f"{path}.journal")) as live,
            contextlib.closing(sqlite3.connect(f"{journal_to}.journal")) as left,
        ):
            live.backup(left)
            if version == 1:
                left.executescript("DROP TABLE extends; UPDATE about SET version = 1")
    assert log.close() is None


def check_is_a_stranger(path, notes):
    journal = path.with_name("s.h5.journal")
    before = path.read_bytes(), journal.read_bytes()
    record = read_session(path)
    assert texts(record, "note") == notes
    assert "does not belong with s.h5.journal" in texts(record, "warning")[0]
    for use in recover, lambda path: go_on(path, []):
        with pytest.raises(InputError, match=r"s\.h5\.journal.*not applied"):
            use(path)
    assert (path.read_bytes(), journal.read_bytes()) == before


@pytest.fixture
def twin(path):
    return shutil.copy(path, path.with_name("twin.h5"))


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("theirs", ["b", "bb", "bbbb"])
def test_the_journal_of_another_continuation_is_not_applied(path, twin, theirs, version):
    go_on(path, "aa")
    go_on(twin, theirs, journal_to=path, version=version)
    check_is_a_stranger(path, ["a", "a"])


@pytest.mark.parametrize(("version", "gap_s"), [(2, 0), (1, 60)])
def test_nor_where_both_continuations_were_equally_long(path, twin, version, gap_s):
    go_on(path, "aa", gap_s=gap_s)
    go_on(twin, "bb")
    go_on(twin, "c", journal_to=path, version=version)
    check_is_a_stranger(path, ["a", "a"])


def test_nor_beside_an_older_copy(path, twin):
    go_on(twin, "b")
    go_on(twin, "c", journal_to=path)
    check_is_a_stranger(path, [])


@pytest.mark.parametrize("version", [1, 2])
def test_a_journal_is_recovered_beside_a_backup_of_its_file(path, twin, version):
    go_on(twin, "bb", journal_to=path, version=version)
    assert recover(path) is None
    assert texts(read_session(path), "note") == ["b", "b"]
    assert list(path.parent.glob("s.h5?*")) == []
