"""Windows refuses to write, replace or delete a file that another program holds."""

import builtins
import errno
import io
import os
from collections import Counter
from pathlib import Path

import pytest

from protocols import InputError, read_session, simulate
from protocols.file import disk
from protocols.file.drafts import save_text
from protocols.session.launch import resume_session
from protocols.session.visits import Changes
from protocols.storage import folder
from protocols.storage.export import export_session
from protocols.storage.reading import find_session
from protocols.storage.recent import recent_sessions, remember
from tests.sessions import protocol_of


@pytest.fixture
def refuse(monkeypatch):
    """Make these calls fail whenever `is_held(call, file's name)`."""

    def install(is_held, calls=("open", "replace", "unlink", "rmdir")):
        def guard(module, call):
            real = getattr(module, call)

            def guarded(*args, **options):
                file = args[call == "replace"]
                reads = call == "open" and "r" in [*args, options.get("mode", "r")][1]
                if not (reads or isinstance(file, int)) and is_held(call, Path(file).name):
                    raise PermissionError(errno.EACCES, "Access is denied", str(file))
                return real(*args, **options)

            monkeypatch.setattr(module, call, guarded)

        for call in calls:
            for module in (builtins, io) if call == "open" else (os,):
                guard(module, call)

    return install


def test_everything_outlasts_a_scanner_that_holds_each_file_for_a_moment(tmp_path, refuse):
    tries, lab = Counter(), tmp_path / "lab"
    lab.mkdir()

    def is_held(*attempt):
        tries[attempt] += 1
        return tries[attempt] % 2

    refuse(is_held)
    path = lab / "s.h5"
    simulate(protocol_of(optimizer={"budget_min": 1}), path)
    assert resume_session(path, Changes(budget_min=4), attended=False).run().warning is None
    remember(path)
    for again in False, True:
        export_session(find_session(path), lab / "out")
        save_text(lab / "p.toml", str(again), replace=again)
    assert {file.name for file in lab.iterdir()} == {"s.h5", "out", "p.toml"}
    assert (recent_sessions(), (lab / "p.toml").read_text()) == ([path], "True")
    assert len(read_session(path).visits) == 2
    assert {call for call, _ in tries} == {"open", "replace", "unlink", "rmdir"}


def test_a_reader_that_bars_the_replacement_is_found_before_the_resume(path, refuse, monkeypatch):
    monkeypatch.setattr(disk, "PATIENCE_S", 0.02)
    before = path.read_bytes()
    refuse(lambda _, name: name == "s.h5", ["replace"])
    with pytest.raises(InputError, match="another program holds it"):
        resume_session(path, Changes(budget_min=4), attended=False)
    assert path.read_bytes() == before
    assert list(path.parent.glob("s.h5?*")) == []


def test_a_file_that_stays_held_is_named_with_the_cause(path, refuse, monkeypatch):
    monkeypatch.setattr(disk, "PATIENCE_S", 0.02)
    refuse(lambda _, name: name == "session.mat", ["open"])
    with pytest.raises(InputError, match=r"session\.mat: cannot be written \(Access is denied\)"):
        export_session(find_session(path), path.parent / "out")


def test_a_folder_that_cannot_be_written_is_refused_at_once(tmp_path, monkeypatch):
    tries = []

    def mkdir(path, *_):
        tries.append(path)
        assert len(tries) < 100
        raise PermissionError(errno.EACCES, "Access is denied")

    with monkeypatch.context() as patch:
        patch.setattr(os, "mkdir", mkdir)
        # tempfile goes on trying only on Windows.
        patch.setattr("tempfile._os", type("os", (), vars(os) | {"name": "nt"}))
        assert "(Access is denied)" in folder.problem(tmp_path)
