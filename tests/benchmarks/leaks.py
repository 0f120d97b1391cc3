"""How often a leak is warned of, and how often a warning is false, on real walking breaths.

python -m tests.benchmarks.leaks [development]

Alternate records of ../shared/carts/walking served to set the constants; the rest give the figures.
"""

import math
import sys

import numpy as np

from devices.simulation.breathing import read_breathing
from protocols.estimation.falls import FallWatch
from protocols.record.events import Breath
from tests.conftest import SHARED

TAU_S, LOSSES, WITHIN_S = 42.0, (0.15, 0.2, 0.3, 0.4, 0.5), 50


def warnings(times_s, watts, changes_s=(), heart_rates=None):
    watch, found, changes_s = FallWatch(TAU_S), [], list(changes_s)
    for i, (time_s, power_w) in enumerate(zip(times_s, watts, strict=True)):
        while changes_s and changes_s[0] <= time_s:
            watch.note_change(changes_s.pop(0))
        rate = math.nan if heart_rates is None else heart_rates[i]
        if watch.fall(Breath(time_s, math.nan, math.nan, power_w, rate, power_w, 0, True)):
            found.append(time_s)
    return np.array(found)


def recorded(path, rng):
    """As measured, with the walker's own changes of effort, and without the final rest."""
    times_s, watts = np.loadtxt(path, delimiter=",", skiprows=1).T
    times_s -= times_s[0]
    smooth = np.array([np.median(watts[abs(times_s - t) < 30]) for t in times_s])
    end_s = times_s[smooth > 0.9 * np.median(watts)][-1] - 30
    return times_s[times_s < end_s], watts[times_s < end_s], (), None


def optimizing(path, rng, heart=False):
    """The record's noise on a cost that changes every 30 to 120 s, with an SD of 6% of gross."""
    ((intervals_s, errors),) = read_breathing(path)
    times_s, changes_s = np.cumsum(intervals_s), np.cumsum(rng.uniform(30, 120, 50))
    targets = np.exp(0.06 * rng.standard_normal(51))[np.searchsorted(changes_s, times_s)]
    levels = [targets[0]]
    for target, interval_s in zip(targets[1:], intervals_s[1:], strict=True):
        levels.append(target + (levels[-1] - target) * math.exp(-interval_s / TAU_S))
    rates = 55 + 52 * np.array(levels) + 2 * rng.standard_normal(len(levels))
    return times_s, 280 * np.array(levels) * (1 + errors), changes_s, rates if heart else None


def main(development=""):
    paths = sorted((SHARED / "carts/walking").glob("*.csv"))[0 if development else 1 :: 2]
    cases = {
        "as recorded": recorded,
        "changing settings": optimizing,
        "the same, with heart rate": lambda path, rng: optimizing(path, rng, heart=True),
    }
    for name, case in cases.items():
        rng, false, hours = np.random.default_rng(0 if development else 1), 0, 0.0
        caught = {loss: [] for loss in LOSSES}
        for path in paths:
            for _ in range(1 if case is recorded else 4):
                times_s, watts, changes_s, rates = case(path, rng)
                false += len(warnings(times_s, watts, changes_s, rates))
                hours += times_s[-1] / 3600
            for onset_s in rng.uniform(240, times_s[-1] - WITHIN_S, 12):
                near = (onset_s - 240 < times_s) & (times_s < onset_s + WITHIN_S)
                for loss in LOSSES:
                    leaky = np.where(times_s > onset_s, 1 - loss, 1) * watts
                    beats = rates if rates is None else rates[near]
                    found = warnings(times_s[near], leaky[near], changes_s, beats)
                    caught[loss].append((found > onset_s).any())
        shares = ", ".join(f"{loss:.0%} lost: {np.mean(c):.0%}" for loss, c in caught.items())
        print(f"{name}: {false} false in {hours:.1f} h ({false / hours:.1f} an hour); {shares}")


if __name__ == "__main__":
    main(*sys.argv[1:])
