"""Dry runs, gaps between conditions, and long logs: python -m tests.benchmarks.session_speed"""

import tempfile
import time
from itertools import pairwise
from pathlib import Path
from statistics import median

from protocols import read_session, simulate
from protocols.record.events import Condition, Status
from protocols.session.launch import start_session
from protocols.storage.journal import Journal
from tests.protocols.session.test_dry_runs import gain
from tests.sessions import ROOT, emulator, exoloop, protocol_of, text_of


def timed(action, *arguments):
    began = time.perf_counter()
    action(*arguments)
    return time.perf_counter() - began


def dry_run(folder):
    (folder / "dry.toml").write_text(text_of(optimizer={"budget_min": 150}))

    def run(number):
        out, options = folder / f"dry{number}.h5", ("--simulate", "--headless", "--speed", "max")
        exoloop("run", folder / "dry.toml", "--out", out, *options, check=True)

    print(f"150-minute dry run, whole command: {median(timed(run, n) for n in range(5)):.2f} s")


def gains():
    walking = ROOT.parent / "shared/carts/walking"
    if walking.is_dir():
        noise = {"breath_noise": str(walking)}
        runs = [
            protocol_of(optimizer={"seed": n, "budget_min": 150}, simulation=noise)
            for n in range(20)
        ]
        shares = sorted(gain(protocol, simulate(protocol)) for protocol in runs)
        print(f"Gain with real noise, 20 seeds: median {median(shares):.0%}, least {shares[0]:.0%}")


def gaps(folder):
    with emulator() as (_, tables):
        quick = {"budget_min": 1, "noise_curve": str(folder / "curve.csv")}
        (folder / "curve.csv").write_text("seconds,sd\n1,0.3\n1.5,0.01\n")
        (folder / "live.toml").write_text(text_of(optimizer=quick, **tables))
        exoloop(
            "run",
            folder / "live.toml",
            "--out",
            folder / "live.h5",
            "--headless",
            "--yes",
            check=True,
        )
    rows = read_session(folder / "live.h5").conditions
    ms = [1000 * (b.start_s - a.end_s) for a, b in pairwise(rows)]
    print(f"Between live conditions: median {median(ms):.0f} ms, max {max(ms):.0f} ms of {len(ms)}")


def long_logs(folder):
    append, commits = Journal.append, []

    def timing(journal, numbered):
        began = time.thread_time()
        append(journal, numbered)
        ends = [e for _, e in numbered if isinstance(e, Condition) and e.status is Status.MEASURED]
        commits.append((time.thread_time() - began, len(ends)))

    Journal.append, opening = timing, {}
    for hours in 4, 40:
        commits.clear()
        path, options = folder / f"{hours}h.h5", {"strategy": "cma", "budget_min": 60 * hours}
        start_session(protocol_of(optimizer=options), path, simulated=True, confirmed=True).run()
        opening[hours] = median(timed(read_session, path) for _ in range(7)), path.stat().st_size
    Journal.append, tenth = append, len(commits) // 10
    first, last = (
        1000 * sum(s for s, _ in part) / sum(n for _, n in part)
        for part in (commits[:tenth], commits[-tenth:])
    )
    print(
        f"CPU to log a condition and its breaths: {first:.1f} ms at first, {last:.1f} ms near 40 h"
    )
    (short_s, short_b), (long_s, long_b) = opening.values()
    print(
        f"Opening: {short_s:.3f} s at 4 h, {long_s:.3f} s at 40 h; "
        f"{long_s / short_s:.1f} times as long for {long_b / short_b:.1f} times the size"
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        for benchmark in dry_run, gaps, long_logs:
            benchmark(Path(name))
    gains()
