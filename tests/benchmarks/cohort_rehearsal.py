"""Does the group's interval cover the truth, and is a rehearsal like whole dry runs?

python -m tests.benchmarks.cohort_rehearsal

Coverage must be 93 to 97%. Here no person is in two cohorts, unlike in `exoloop cohort rehearse`,
and the truth is the mean over all of them.
"""

import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from protocols import simulate
from protocols.analysis.validation import validate
from protocols.cohort.creating import create_cohort
from protocols.cohort.pooling import Mean
from protocols.cohort.rehearsal import Rehearsal
from protocols.cohort.starting import protocol_from, visit_tables
from protocols.file.loading import protocol_text

COHORTS, PEOPLE, MINUTES, DRY_RUNS = 400, 10, 72, 30
FIRST_SEED = 600_000


def coverage(rehearsal):
    rng, truths, measured = np.random.default_rng(FIRST_SEED), [], []
    for number in range(COHORTS * PEOPLE):
        seed = FIRST_SEED + number
        walker = rehearsal.walk(rehearsal.person(seed), MINUTES, seed)
        truths.append(rehearsal.validated(walker, 0, None))
        measured.append(rehearsal.validated(walker, number % PEOPLE, rng))
    met = True
    for a, b in rehearsal.pairs:
        truth = np.mean([each[a] - each[b] for each in truths])
        cohorts = np.reshape([each[a] - each[b] for each in measured], (COHORTS, PEOPLE))
        covered = [mean.low <= truth <= mean.high for mean in map(Mean.of, cohorts.tolist())]
        met &= 0.93 <= np.mean(covered) <= 0.97
        print(
            f"{a} against {b}: truly {truth:+.1f}%; covered in {np.mean(covered[:200]):.1%} of the "
            f"first 200 cohorts, and {np.mean(covered):.1%} of {COHORTS}"
        )
    return met


def against_dry_runs(cohort, rehearsal):
    found = {"rehearsed": [], "dry runs": []}
    for place in range(DRY_RUNS):
        person = rehearsal.person(seed := FIRST_SEED + place)
        walker = rehearsal.walk(person, MINUTES, seed)
        percent = rehearsal.validated(walker, place, np.random.default_rng(seed))["optimum"]
        found["rehearsed"].append((percent, rehearsal.validated(walker, 0, None)["optimum"]))

        tables = visit_tables(cohort, rehearsal.common, cohort.visits[0], place)
        tables["participant"], tables["optimizer"]["seed"] = {"id": "P", "mass_kg": 70}, seed
        record = simulate(protocol_from(cohort, tables))
        truth = rehearsal.validated(replace(walker, recommendation=record.recommendation), 0, None)
        found["dry runs"].append((validate(record).headline.percent, truth["optimum"]))
    for name, pairs in found.items():
        percents, truths = np.transpose(pairs)
        errors = percents - truths
        print(f"{name}: truly {Mean.of(truths.tolist())}; measured {Mean.of(percents.tolist())}")
        print(
            f"  one person's error: mean {errors.mean():+.1f}, SD {errors.std(ddof=1):.1f} points"
        )


def main():
    with tempfile.TemporaryDirectory() as scratch:
        protocol = Path(scratch, "protocol.toml")
        protocol.write_text(protocol_text("ankle").replace('"generation-means"', '"generic"'))
        cohort = create_cohort(Path(scratch), protocol, ["P01"], ["full"], simulated=True)
        rehearsal = Rehearsal(cohort)
        against_dry_runs(cohort, rehearsal)
        return 0 if coverage(rehearsal) else 1


if __name__ == "__main__":
    sys.exit(main())
