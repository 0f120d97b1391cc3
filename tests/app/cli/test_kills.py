import json
import os
import socket
import subprocess
import threading
import time

import numpy as np
import pytest

from protocols import read_session
from protocols.record.events import Status
from protocols.session.verify import first_disagreement
from tests.kills import kill_repeatedly
from tests.sessions import emulator, exoloop, spawn, text_of, wait_for


def test_ten_kills_lose_nothing(tmp_path):
    record = kill_repeatedly(tmp_path, np.random.default_rng(0), kills=10)
    assert any(row.status is Status.INTERRUPTED for row in record.conditions)
    assert [file.name for file in tmp_path.glob("s.h5*")] == ["s.h5"]


def test_breaths_outlive_a_kill_in_the_middle_of_a_condition(tmp_path):
    out, sent = tmp_path / "s.h5", threading.Event()

    def cart(listener):
        with listener.accept()[0] as link:
            for vo2 in range(1000, 1020):
                link.sendall(f"<OmniaXB><VO2>{vo2}</VO2><VCO2>850</VCO2></OmniaXB>".encode())
                time.sleep(0.05)
            sent.set()
            while link.recv(1000):
                pass

    with socket.create_server(("127.0.0.1", 0)) as listener, emulator() as (_, tables):
        threading.Thread(target=cart, args=[listener], daemon=True).start()
        tables["metabolics"]["port"] = listener.getsockname()[1]
        (tmp_path / "p.toml").write_text(text_of(**tables))
        with spawn("run", tmp_path / "p.toml", "--out", out, "--headless", "--yes") as run:
            wait_for(sent.is_set)
            wait_for(lambda: len((r := read_session(out)).breaths) == 20 and r.under_way)
            assert json.loads(exoloop("show", out, "--json").stdout)["file"] == "running"
            run.kill()
    assert read_session(out).breaths["vo2"].tolist() == list(range(1000, 1020))
    facts = json.loads(exoloop("show", out, "--json").stdout)
    assert (facts["file"], facts["statuses"]) == ("interrupted", {"interrupted": 1})


def test_a_kill_while_the_file_is_being_completed_is_survived(tmp_path):
    out = tmp_path / "s.h5"
    options = "--simulate", "--headless", "--budget-min", 10
    with spawn("run", "ankle", "--out", out, *options) as run:
        run.stdout.readline()
        draft = tmp_path / "s.h5.draft"
        wait_for(lambda: draft.exists() or run.poll() is not None, step_s=0.0005)
        run.kill()
    before = read_session(out)
    assert exoloop("resume", out, "--headless").returncode == 0
    assert [file.name for file in tmp_path.glob("s.h5*")] == ["s.h5"]
    assert repr(read_session(out).conditions) == repr(before.conditions)


@pytest.mark.skipif(os.name == "nt", reason="needs a limit on file size")
def test_a_disk_that_fills_up_loses_nothing_already_recorded(tmp_path):
    import resource

    out = tmp_path / "s.h5"
    options = "--simulate", "--headless", "--budget-min", 40
    with spawn(
        *("run", "ankle", "--out", out, *options),
        stderr=subprocess.PIPE,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (130_000, 130_000)),
    ) as run:
        _, errors = run.communicate()
    assert (run.returncode, "disk is full" in errors, "Traceback" in errors) == (3, True, False)
    before = [row for row in read_session(out).conditions if row.status is Status.MEASURED]
    assert before
    assert exoloop("resume", out, "--headless").returncode == 0
    after = read_session(out)
    assert repr(after.conditions[: len(before)]) == repr(before)
    assert first_disagreement(after) is None
