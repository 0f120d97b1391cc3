"""`guided` against `as-cma` on deep landscapes. cohort.py has the shallow ones.

Run by hand: python tests/benchmarks/guided.py PART... [--walking FOLDER] [--cache FILE]
All parts take about 90 minutes of one core. The exit status is 1 if a target is missed.
"""

import argparse
import json
import sys
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path
from time import process_time
from unittest.mock import patch

import guided_sessions as sessions
import numpy as np
from joint_noise import records
from threadpoolctl import threadpool_limits

from optimizers.study.catalogue import find_landscape
from optimizers.study.comparison import change
from optimizers.study.families import FAMILIES
from optimizers.study.landscapes import LANDSCAPES
from optimizers.study.metrics import measure
from optimizers.study.runs import Arm, run

FIRST_SEED = 1000  # The defaults were chosen on seeds below 300.
FLOOR = 0.03
PAPER = {"ankle": 0.29, "rosenbrock": 1.0, "levy": 1.0, "sphere": 0.5}
WIDE = "well", "trough"


class Bench:
    def __init__(self, runs, walking, cache, guided_min):
        self.guided_min = guided_min
        self.runs, self.walking, self.missed, self._cache = runs, walking, [], cache
        lines = cache.read_text().splitlines() if cache and cache.exists() else []
        self._known = dict(map(json.loads, lines))

    def each(self, label, work, name, minutes=None, most=None):
        """The numbers that `work(landscape, seed)` gives, one column for each seed."""
        found = []
        for seed in range(FIRST_SEED, FIRST_SEED + min(self.runs, most or self.runs)):
            key = f"{label} {name} {minutes} {seed}"
            if key not in self._known:
                landscape = sessions.decoy(seed) if name == "decoy" else find_landscape(name, seed)
                landscape = replace(landscape, run_min=minutes or landscape.run_min)
                self._known[key] = work(landscape, seed)
                if self._cache:
                    with self._cache.open("a") as file:
                        print(json.dumps([key, self._known[key]]), file=file)
            found.append(self._known[key])
        return np.array(found, dtype=float).T

    def converge(self, label, trace_of, *where, **limits):
        """Minutes to stay within 5%, whether it did, the cumulative cost by then, and CPU time."""

        def work(landscape, seed):
            began = process_time()
            result = measure(trace_of(landscape, seed), landscape)
            return result.fine_min, result.fine_reached, result.fine_cost, process_time() - began

        return self.each(label, work, *where, **limits)

    def study(self, strategy, name, minutes=None, most=None):
        minutes = (strategy == "guided" and self.guided_min) or minutes
        trace_of = partial(run, Arm(strategy), floor=0.0 if name in LANDSCAPES else FLOOR)
        return self.converge(strategy, trace_of, name, minutes, most=most)

    def require(self, target, met):
        if not met:
            self.missed.append(target)

    def compare(self, label, ours, theirs, limit=None):
        print(
            f"{label}: {ours.shape[1]} runs, {ours[0].mean():.0f} against {theirs[0].mean():.0f} "
            f"min, share {share(ours[0], theirs[0])}, converged {ours[1].mean():.0%} against "
            f"{theirs[1].mean():.0%}, cumulative cost {ours[2].mean() / theirs[2].mean():.2f}, "
            f"CPU {ours[3].mean():.1f} s (most {ours[3].max():.1f})",
            flush=True,
        )
        if limit:
            self.require(f"{label}: time", ours[0].mean() <= limit * theirs[0].mean())
            self.require(f"{label}: cumulative cost", ours[2].mean() <= theirs[2].mean())

    def group(self, limits, minutes, overall):
        """Compare on each landscape, then by the geometric mean of the shares."""
        results, times = {}, []
        for name, limit in limits.items():
            ours, theirs = (self.study(s, name, minutes) for s in ("guided", "as-cma"))
            self.compare(name, ours, theirs, limit)
            results[name] = ours
            times.append([ours[0], theirs[0]])
        drawn = np.random.default_rng(0).integers(self.runs, size=(2000, self.runs))
        means = np.array(times)[..., np.vstack([np.arange(self.runs), drawn])].mean(axis=-1)
        shares = np.exp(np.log(means[:, 0] / means[:, 1]).mean(axis=0))
        low, high = np.quantile(shares[1:], [0.025, 0.975])
        print(f"geometric mean: {shares[0]:.2f} ({low:.2f} to {high:.2f})")
        self.require(f"geometric mean of {', '.join(limits)}", shares[0] <= overall)
        return results

    def breaths(self, strategy, estimator, name, minutes, ends_early=None, most=None):
        noise = records(self.walking, "simulator")
        trace_of = partial(
            sessions.breath_run, strategy, estimator, records=noise, ends_early=ends_early
        )
        label = f"breaths {strategy} {estimator} {ends_early and ends_early.__name__}"
        return self.converge(label, trace_of, name, minutes, most=most)


def share(ours, theirs):
    found = change(ours, theirs)
    return f"{1 + found.share:.2f} ({1 + found.low:.2f} to {1 + found.high:.2f})"


def paper(bench):
    results = bench.group(PAPER, None, 0.22)
    for name, ours in results.items():
        bench.require(f"{name}: 98% converge", ours[1].mean() >= 0.98)
    bench.require("a Sphere run in 15 s", results["sphere"][3].max() < 15)


def families(bench):
    bench.group(dict.fromkeys(FAMILIES, 1.0), 800, 0.32)


def decoy(bench):
    bench.compare("decoy", *(bench.study(s, "decoy", 400) for s in ("guided", "as-cma")))


def wide(bench):
    with patch.dict(FAMILIES, {f"{name}-22": (FAMILIES[name][0], 22) for name in WIDE}):
        for name in WIDE:
            pair = (bench.study(s, f"{name}-22", 2000, 20) for s in ("guided", "as-cma"))
            bench.compare(f"{name} in 22 parameters", *pair)


def comfort(bench):
    for name, strategy in product(("ankle", "wall"), ("guided", "as-cma")):
        work = partial(sessions.felt, strategy, floor=FLOOR)
        step, bound, worst = bench.each(f"felt {strategy}", work, name, 72).mean(axis=1)
        print(f"{name}, {strategy}: step {step:.0%}, on a bound {bound:.0%}, worst {worst:.2f}")


def breaths(bench):
    for name in "ankle", "well":
        theirs = bench.breaths("as-cma", "first-order", name, 400)
        for estimator, limit in ("joint", 0.5), ("first-order", None):
            ours = bench.breaths("guided", estimator, name, 400)
            bench.compare(f"{name}, guided with {estimator}", ours, theirs, limit)


def engine(bench):
    ours, theirs = (
        bench.converge(
            f"engine {pair}",
            partial(sessions.engine_run, *pair, folder=bench.walking),
            "ankle",
            120,
        )
        for pair in (("guided", "joint"), ("as-cma", "first-order"))
    )
    bench.compare("dry runs", ours, theirs, 0.5)


def early(bench):
    for name in "ankle", "well":
        whole = bench.breaths("guided", "joint", name, 150, most=40)
        for rule in sessions.is_poor, sessions.is_precise:
            cut = bench.breaths("guided", "joint", name, 150, rule, most=40)
            bench.compare(f"{name}, ended if it {rule.__name__}", cut, whole)


def drift(bench):
    for name in "ankle", "bend", "well":
        ours, theirs = (
            bench.each(f"drift {s}", partial(sessions.drifting, s, floor=FLOOR), name, 120)
            for s in ("guided", "as-cma")
        )
        print(f"drifting {name}: final cost {share(ours, theirs)}", flush=True)
        bench.require(f"drifting {name}", ours.mean() <= theirs.mean())


def intervals(bench):
    for name in "ankle", *FAMILIES:
        found = bench.each("intervals", partial(sessions.shown, floor=FLOOR), name, 72)
        covered, error, width, curves = found.mean(axis=1)
        print(
            f"{name}: benefit covered {covered:.0%}, error {error:+.1f} points, "
            f"width {width:.0f} points; curves covered {curves:.0%}"
        )


def main():
    targets = paper, families, breaths, engine, drift
    others = decoy, wide, comfort, early, intervals
    parts = {part.__name__: part for part in targets + others}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=parts)
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--walking", type=Path, help="real walking breaths, one export a person")
    parser.add_argument("--cache", type=Path, help="keeps runs; delete it when the code changes")
    parser.add_argument("--guided-min", type=float, help="cuts guided's runs short, to save time")
    arguments = parser.parse_args()
    if not arguments.walking and {"breaths", "engine", "early"} & set(arguments.parts):
        parser.error("breaths, engine and early need --walking")
    bench = Bench(arguments.runs, arguments.walking, arguments.cache, arguments.guided_min)
    with threadpool_limits(1):
        for name in arguments.parts:
            parts[name](bench)
    for target in bench.missed:
        print(f"Missed: {target}")
    return bool(bench.missed)


if __name__ == "__main__":
    sys.exit(main())
