"""The validation's headline, where the participant's tau is not the protocol's 42 s.

Run by hand: python -m tests.benchmarks.wrong_tau WALKING_FOLDER [SESSIONS]
The exit status is 1 if a target is missed in a case that has one.
"""

import sys
from pathlib import Path
from unittest.mock import patch

import numpy as np
from threadpoolctl import threadpool_limits

from devices.simulation.breathing import recorded_breathing, synthetic_breathing
from protocols import simulate
from protocols.analysis.own_tau import Refit
from protocols.analysis.summary import summary
from protocols.analysis.validation import validate
from protocols.file.loading import protocol_text
from protocols.file.parsing import parse_protocol
from protocols.file.text import edited
from tests.benchmarks.joint_noise import records
from tests.lagging import walked_again

FIRST_SEED, PERCENT, TAUS_S = 10_000, -20, (30, 70)
LEAST_COVERAGE, MOST_BIAS = 0.93, 1.0
# A prompt hides the first 20 s of walking, and bouts differ by 3% for no known reason.
AS_IN_A_LAB = {"prompt_s": 20, "bout_sd": 0.03}
TWO_CONDITIONS = {("phase", -1, "conditions"): ["zero-torque", "optimum"]}
# Name, preset, changes to it, breath noise, participant, and whether the targets apply.
CASES = [
    ("ankle", "ankle", {}, "synthetic", {}, True),
    ("hip", "hip", {}, "synthetic", {}, True),
    ("hip-knee-ankle", "hip-knee-ankle", {}, "synthetic", {}, True),
    ("ankle, lab, real breaths", "ankle", {}, "median", AS_IN_A_LAB, True),
    ("hip, lab, real breaths", "hip", {}, "median", AS_IN_A_LAB, True),
    ("hip, lab, surges", "hip", {}, "surges", AS_IN_A_LAB, False),
    ("two conditions, lab, real breaths", "ankle", TWO_CONDITIONS, "median", AS_IN_A_LAB, False),
]


def protocol_of(preset, changes):
    return parse_protocol(edited(protocol_text(preset), changes))


def outcome(record, truth):
    """The headline's error, whether it covers, and its half-width; then the same as logged."""
    headline = summary(record)["validation"]["headline"]
    with patch("protocols.analysis.validation.refit", lambda r, _: Refit(None, r, r, r)):
        logged = vars(validate(record).headline)
    return [
        (h["percent"] - truth, h["low"] <= truth <= h["high"], (h["high"] - h["low"]) / 2)
        for h in (headline, logged)
    ]


def is_met(name, tau_s, outcomes, has_target):
    (bias, cover, half), (old_bias, old_cover, _) = np.mean(outcomes, axis=0)
    doubt = np.std(outcomes, axis=0)[0, 0] / np.sqrt(len(outcomes))
    met = cover >= LEAST_COVERAGE and abs(bias) < MOST_BIAS
    print(
        f"{name}, tau {tau_s} s: bias {bias:+.1f} (SE {doubt:.1f}), covered {cover:.1%}, "
        f"half-width {half:.0f}; from logged costs {old_bias:+.1f}, {old_cover:.1%}"
        + ("" if met else "  MISSED" if has_target else "  (short of the target)"),
        flush=True,
    )
    return met or not has_target


def main(folder, sessions=300):
    met, seed = True, FIRST_SEED
    for name, preset, changes, noise, participant, has_target in CASES:
        template = simulate(protocol_of(preset, changes))
        people = None if noise == "synthetic" else records(Path(folder), noise)
        for tau_s in TAUS_S:
            outcomes = []
            for i in range(int(sessions)):
                rng = np.random.default_rng(seed := seed + 1)
                breathing = (
                    recorded_breathing([people[i % len(people)]], rng)
                    if people
                    else synthetic_breathing(rng)
                )
                record = walked_again(template, breathing, rng, tau_s, PERCENT, **participant)
                outcomes.append(outcome(record, PERCENT))
            met &= is_met(name, tau_s, outcomes, has_target)
    return int(not met)


if __name__ == "__main__":
    with threadpool_limits(1):
        sys.exit(main(*sys.argv[1:]))
