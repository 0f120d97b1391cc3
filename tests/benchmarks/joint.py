"""The joint estimator against the per-condition fit, under real breath noise.

Run by hand: python tests/benchmarks/joint.py WALKING_FOLDER [SESSIONS [FIRST_SEED]]
The exit status is 1 if a target is missed.
"""

import sys
from pathlib import Path

import numpy as np
from guided_sessions import Walker
from joint_noise import records
from threadpoolctl import threadpool_limits

from protocols.estimation.joint import REVISED

FIRST_SEED, CONDITIONS = 1000, 14
# The most error allowed, as a share of the per-condition fit's.
LIMITS = {30: 0.75, 60: 0.75, 120: 1.0, 300: 1.0}


def session(noise, seconds, seed):
    """Each condition's relative error and SD: fitted alone, jointly, and jointly after revision."""
    costs = np.random.default_rng(seed).uniform(0.7, 1.2, CONDITIONS)
    walker, spans, alone, jointly = Walker([noise[seed % len(noise)]], seed), [], [], []
    for cost in costs:
        spans.append((walker.now_s, walker.now_s + seconds))
        walker.walk(cost, spans[-1][1])
        alone.append(walker.estimates(spans, "first-order")[-1])
        jointly.append(walker.estimates(spans, "joint"))
    for i, cost in enumerate(costs[:-REVISED]):
        estimates = alone[i], jointly[i][-1], jointly[i + REVISED][0]
        if all(estimates):
            yield [(e.cost / cost - 1, e.sd / cost) for e in estimates]


def main(folder, sessions=98, first_seed=FIRST_SEED):
    missed = False
    for kind in "simulator", "median", "shuffled", "surges":
        noise = records(Path(folder), kind)
        for seconds, limit in LIMITS.items():
            seeds = range(int(first_seed), int(first_seed) + int(sessions))
            error, sd = np.array([row for seed in seeds for row in session(noise, seconds, seed)]).T
            rms, cover = np.sqrt((error**2).mean(axis=1)), (abs(error) < 1.96 * sd).mean(axis=1)
            met = (rms[1:] <= limit * rms[0]).all() and (abs(cover[1:] - 0.94) <= 0.04).all()
            missed |= not met
            print(
                f"{kind}, {seconds} s: error",
                *(f"{value:.1%}" for value in rms),
                "covered",
                *(f"{value:.1%}" for value in cover),
                f"bias {error[2].mean():+.1%}" + ("" if met else "  MISSED"),
                flush=True,
            )
    return int(missed)


if __name__ == "__main__":
    with threadpool_limits(1):
        sys.exit(main(*sys.argv[1:]))
