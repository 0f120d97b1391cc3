"""A cohort of 100 sessions, opened and summed up: `python -m tests.benchmarks.cohort_speed`.

The whole command must take under 10 s and 500 MB, also with files of format 1, which are checked
in a second process. Each session is a copy of one whole ankle session, under another id.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
import uuid
from pathlib import Path

import h5py

from protocols import load_protocol, simulate
from protocols.cohort.creating import coded_ids, create_cohort
from protocols.storage import checksums
from tests.sessions import EXOLOOP, ROOT

PEOPLE = 100


def copy_as(source, path, who):
    path.write_bytes(source.read_bytes())
    with path.open("r+b") as raw:
        sealed = checksums.unseal(raw)
    with h5py.File(path, "r+") as file:
        data, old = file["events/data"], file.attrs["session_id"]
        data[0] = data[0].decode().replace("P01", who).replace(old, str(uuid.uuid4()))
        if sealed:
            del file[checksums.CHECKSUMS]
            checksums.add_checksums(file)
    if sealed:
        with path.open("r+b") as raw:
            checksums.seal(raw)


def measured(folder):
    """Seconds on the clock and of the processor, with its child's, and the peak in MB."""
    started = time.perf_counter()
    command = [*EXOLOOP, "cohort", "summary", str(folder), "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, cwd=ROOT) as process:
        facts = json.load(process.stdout)
        usage = os.wait4(process.pid, 0)[2]
    assert facts["headline"]["n"] == PEOPLE, facts["problems"][:1]
    return time.perf_counter() - started, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def main():
    met = True
    with tempfile.TemporaryDirectory() as scratch:
        simulate(load_protocol("ankle"), latest := Path(scratch, "latest.h5"))
        first = ROOT / "tests/release/1.0/ankle.h5"
        for name, source in {"format 2": latest, "format 1": first}.items():
            folder = Path(scratch, name)
            cohort = create_cohort(folder, "ankle", coded_ids(PEOPLE), ["full"], simulated=True)
            for member in cohort.roster:
                copy_as(source, cohort.file(member, cohort.visits[0]), member.id)
            wall_s, processor_s, peak_mb = min(measured(folder) for _ in range(2))
            met &= wall_s < 10 and peak_mb < 500
            print(f"{name}: {wall_s:.1f} s, {processor_s:.1f} s of processor, {peak_mb:.0f} MB")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
