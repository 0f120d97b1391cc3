"""Kills real sessions, and counts what is lost: python -m tests.benchmarks.kills"""

import socket
import tempfile
import threading
import time
from pathlib import Path

import numpy as np

from protocols import read_session
from tests.kills import kill_repeatedly
from tests.sessions import emulator, spawn, text_of

SESSIONS, KILLS_EACH, LIVE_KILLS = 20, 10, 20


def seconds_lost(folder, rng, tables):
    """How long before a live session's kill the oldest lost breath had been sent."""
    sent_at, streaming = [], threading.Event()

    def cart(listener):
        with listener.accept()[0] as link:
            try:
                while True:
                    vo2 = 1000 + len(sent_at)
                    sent_at.append(time.monotonic())
                    link.sendall(f"<OmniaXB><VO2>{vo2}</VO2></OmniaXB>".encode())
                    streaming.set()
                    time.sleep(0.02)
            except OSError:
                return

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=cart, args=[listener], daemon=True).start()
        tables["metabolics"]["port"] = listener.getsockname()[1]
        (folder / "p.toml").write_text(text_of(**tables))
        with spawn(
            "run", folder / "p.toml", "--out", folder / "s.h5", "--headless", "--yes"
        ) as run:
            streaming.wait()
            time.sleep(rng.uniform(1.5, 3))
            killed_at = time.monotonic()
            run.kill()
    kept = len(read_session(folder / "s.h5").breaths)
    return max(0.0, killed_at - sent_at[kept]) if kept < len(sent_at) else 0.0


def main():
    rng, conditions = np.random.default_rng(1), 0
    for _ in range(SESSIONS):
        with tempfile.TemporaryDirectory() as folder:
            conditions += len(kill_repeatedly(Path(folder), rng, KILLS_EACH).conditions)
    print(
        f"{SESSIONS * KILLS_EACH} kills in {SESSIONS} dry runs, {conditions} conditions: none lost"
    )
    losses = []
    with emulator() as (_, tables):
        for _ in range(LIVE_KILLS):
            with tempfile.TemporaryDirectory() as folder:
                losses.append(seconds_lost(Path(folder), rng, tables))
    print(f"{LIVE_KILLS} kills of live sessions: at most {max(losses):.2f} s of breaths lost")


if __name__ == "__main__":
    main()
