"""Damaged session files: python -m tests.benchmarks.corruptions [COUNT] [SEED] [FILE]

Without FILE, a new dry run with telemetry is damaged.
"""

import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import numpy as np

from protocols import simulate
from tests.corruptions import KINDS, corrupted, outcome
from tests.sessions import protocol_of


def main(count="500", seed="0", file=None):
    with tempfile.TemporaryDirectory() as folder:
        original, damaged = Path(file or f"{folder}/s.h5"), Path(folder, "damaged.h5")
        if not file:
            limit = '[[limit]]\nchannel = "angle"\nmin = 5\n'
            simulate(protocol_of(limit, optimizer={"budget_min": 18}), original)
        tally, longest_s = Counter(), 0.0
        for number in range(int(count)):
            kind, rng = KINDS[number % len(KINDS)], np.random.default_rng([int(seed), number])
            damaged.write_bytes(corrupted(original.read_bytes(), kind, rng))
            began_s = time.monotonic()
            tally[found := outcome(original, damaged, plain=not file)] += 1
            longest_s = max(longest_s, time.monotonic() - began_s)
            if found == "different":
                print(f"Number {number} ({kind}) reads differently.", flush=True)
    print(f"{dict(tally)}; the longest took {longest_s:.1f} s")
    return bool(tally["different"])


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
