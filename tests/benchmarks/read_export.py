"""How long a cart's export takes to read: `python -m tests.benchmarks.read_export`.

Three hours must take under 1 s, and thirty hours no more than ten times as long.
"""

import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from devices.files.export import read_export
from tests.devices.exports import CONTAINERS

BREATHS_PER_HOUR = 1800
OTHER_COLUMNS = 36
REPEATS = 5


def rows(hours):
    """A COSMED-like table of 40 columns, at 30 breaths a minute."""
    rng, count = np.random.default_rng(0), hours * BREATHS_PER_HOUR
    times = np.cumsum(rng.integers(1, 4, count))
    values = rng.normal([1200, 1000, 110] + [50] * OTHER_COLUMNS, 10, (count, 3 + OTHER_COLUMNS))
    yield ["t", "VO2", "VCO2", "HR", *[f"Other {n}" for n in range(OTHER_COLUMNS)]]
    yield ["hh:mm:ss", "mL/min", "mL/min", "bpm"]
    for t, row in zip(times, values.round(2).tolist(), strict=True):
        yield [f"{t // 3600:02}:{t // 60 % 60:02}:{t % 60:02}", *row]


def seconds_to_read(path, hours):
    """Processor time, which other programs disturb least."""
    started = time.process_time()
    export = read_export(path)
    taken = time.process_time() - started
    assert len(export.time_s) == hours * BREATHS_PER_HOUR
    return taken


def in_a_new_process(path, hours):
    """As `exoloop breaths` does it: no run finds memory that an earlier one has paged in."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(seconds_to_read, path, hours).result()


def main():
    met = True
    print("format   3 h (s)  30 h (s)  ratio")
    with tempfile.TemporaryDirectory() as folder:
        for name, container in CONTAINERS.items():
            paths = {hours: Path(folder, f"{hours}.{name}") for hours in (3, 30)}
            for hours, path in paths.items():
                path.write_bytes(container(list(rows(hours))))
            runs = [[in_a_new_process(p, h) for h, p in paths.items()] for _ in range(REPEATS)]
            short, long = np.median(runs, axis=0)
            ok = short < 1 and long <= 10 * short
            met &= ok
            print(
                f"{name:6} {short:9.3f} {long:9.3f} {long / short:6.1f}  {'' if ok else 'missed'}"
            )
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
