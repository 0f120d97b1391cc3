"""Kills a real session at random moments, and checks that nothing which it showed is lost."""

import contextlib
import re
import time

from protocols import InputError, read_session
from protocols.file.parsing import parse_protocol
from protocols.record.events import Status
from protocols.session.verify import first_disagreement
from tests.sessions import exoloop, spawn, text_of, wait_for

SPEED = 400


def kill_repeatedly(folder, rng, kills):
    """One session, killed this many times and then finished. Returns its record."""
    text = text_of(optimizer={"seed": int(rng.integers(1000)), "budget_min": 10 + 8 * kills})
    (folder / "p.toml").write_text(text)
    out, known = folder / "s.h5", None
    start = "run", folder / "p.toml", "--simulate", "--out", out
    for number in range(kills):
        speed = 1 if number == kills // 2 else SPEED
        with spawn(*(("resume", out) if known else start), "--headless", "--speed", speed) as run:
            if speed == 1:  # At full speed, every kill may fall between two logged conditions.
                run.stdout.readline()
                visits = len(known.visits) if known else 0
                wait_for(lambda n=visits: len((r := read_session(out)).visits) > n and r.under_way)
            elif rng.random() < 0.4:  # While it opens, or recovers, its files.
                (folder / "s.h5.lock").unlink(missing_ok=True)
                wait_for((folder / "s.h5.lock").exists, step_s=0.001)
                time.sleep(rng.uniform(0, 0.05))
            else:
                run.stdout.readline()
                time.sleep(rng.uniform(0, 1))
            run.kill()
            shown = [
                int(number) for number in re.findall(r"(?m)^ *(\d+) gen.*±", run.stdout.read())
            ]
        record = None
        with contextlib.suppress(*([] if known or shown else [InputError])):
            record = read_session(out)
        if record:
            check_nothing_lost(known, record, shown)
            known = record
    finish = exoloop(*(("resume", out) if known else start), "--headless")
    assert finish.returncode == 0, finish.stderr
    record = read_session(out)
    check_nothing_lost(known, record, [])
    assert first_disagreement(record) is None
    assert record.protocol.optimizer == parse_protocol(text).optimizer
    for row, following in zip(record.conditions, record.conditions[1:], strict=False):
        assert row.status is Status.MEASURED or following.parameters == row.parameters
    return record


def check_nothing_lost(before, after, shown):
    measured = {row.index + 1 for row in after.conditions if row.status is Status.MEASURED}
    assert set(shown) <= measured
    if before:
        assert repr(after.conditions[: len(before.conditions)]) == repr(before.conditions)
        assert after.breaths[: len(before.breaths)].tobytes() == before.breaths.tobytes()
