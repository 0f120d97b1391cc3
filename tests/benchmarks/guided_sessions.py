"""Runs that the study runner does not make: a moving optimum, two wells, and single breaths."""

import math
from bisect import bisect_right

import numpy as np

from devices.simulation.breathing import recorded_breathing
from optimizers.noise import DEFAULT_NOISE
from optimizers.study.landscapes import Landscape
from optimizers.study.runs import Arm, Trace, build, with_floor
from protocols import simulate
from protocols.estimation import joint
from protocols.estimation.fits import first_order, response
from protocols.file.loading import protocol_text
from protocols.file.parsing import parse_protocol
from protocols.file.text import edited

TAU_S = 42.0
DRIFT, DRIFT_S = 0.2, 7200


def decoy(seed):
    """Two wells in four parameters. The wider one is 10% worse, and lies opposite the better."""
    rng = np.random.default_rng([seed, 9])
    optimum = 0.5 + rng.choice([-1, 1], 4) * rng.uniform(0.1, 0.4, 4)
    mixing = np.linalg.qr(rng.standard_normal((4, 4)))[0] * rng.uniform(0.5, 1.5, 4)

    def cost(x):
        v, w = (x - optimum) @ mixing, (x - 1 + optimum) @ mixing
        return 1.5 - max(0.5 * math.exp(-4 * v @ v), 0.4 * math.exp(-2 * w @ w))

    return Landscape("decoy", (0,) * 4, (1,) * 4, cost, 1.0, (0.6, 1.3), 400)


def optimized(strategy, landscape, seed, floor, cost):
    """The strategy after a run on `cost(x, time_s)`."""
    noise = with_floor(DEFAULT_NOISE, floor)
    optimizer, rng = build(Arm(strategy), landscape, noise, seed), np.random.default_rng([seed, 5])
    now_s = 0.0
    while now_s < 60 * landscape.run_min:
        trial = optimizer.ask()
        now_s += trial.seconds
        optimizer.tell(trial, cost(trial.x, now_s) * rng.normal(1, noise.sd_at(trial.seconds)))
    return optimizer


def drifting(strategy, landscape, seed, floor):
    """The recommendation's true cost at the end, for an optimum that moves for two hours."""
    span = np.subtract(landscape.upper, landscape.lower)
    shift = DRIFT * span * np.random.default_rng([seed, 7]).choice([-1, 1], len(span))

    def cost(x, time_s):
        return landscape.cost(x - shift * min(time_s / DRIFT_S, 1))

    return cost(optimized(strategy, landscape, seed, floor, cost).best, 60 * landscape.run_min)


def shown(landscape, seed, floor):
    """Whether the benefit's interval holds the truth, its error and width, and the bands' cover."""
    start = build(Arm("guided"), landscape, DEFAULT_NOISE, seed).best
    optimizer = optimized("guided", landscape, seed, floor, lambda x, _: landscape.cost(x))
    best, insight = optimizer.best, optimizer.insight()
    true = 100 * (1 - landscape.cost(best) / landscape.cost(start))
    estimate, low, high = insight.benefit
    inside = [
        least <= landscape.cost(np.where(np.arange(len(best)) == i, x, best)) <= most
        for i, curve in enumerate(insight.curves)
        for x, least, most in zip(curve.x, curve.low, curve.high, strict=True)
    ]
    return bool(low <= true <= high), estimate - true, high - low, np.mean(inside)


def felt(strategy, landscape, seed, floor):
    """What the participant goes through: the mean step, the share on a bound, the worst cost."""
    tried = []

    def cost(x, _):
        tried.append(x)
        return landscape.cost(x)

    optimized(strategy, landscape, seed, floor, cost)
    unit = (np.array(tried) - landscape.lower) / np.subtract(landscape.upper, landscape.lower)
    step = np.sqrt((np.diff(unit, axis=0) ** 2).mean(axis=1)).mean()
    worst = max(map(landscape.cost, tried)) / landscape.minimum
    return step, np.mean(abs(unit - 0.5) > 0.499), worst


class Walker:
    """A first-order response under recorded breath noise."""

    def __init__(self, records, seed):
        self._breathing = recorded_breathing(records, np.random.default_rng([seed, 6]))
        self._breath_s, self._error = next(self._breathing)
        self.now_s, self._level = 0.0, 1.0
        self._time_s, self._values = [], []

    def walk(self, cost, until_s):
        while self._breath_s <= until_s:
            level = response(self._breath_s - self.now_s, self._level, cost, TAU_S)
            self._time_s.append(self._breath_s)
            self._values.append(level * (1 + self._error))
            interval_s, self._error = next(self._breathing)
            self._breath_s += interval_s
        self._level = response(until_s - self.now_s, self._level, cost, TAU_S)
        self.now_s = until_s

    def estimates(self, spans, estimator):
        """Of the latest conditions, in order."""
        spans = spans[-joint.MEMORY if estimator == "joint" else -1 :]
        first = bisect_right(self._time_s, spans[0][0])
        time_s, values = np.array(self._time_s[first:]), np.array(self._values[first:])
        if estimator == "joint":
            return joint.joint_fit(time_s, values, spans, TAU_S)[-1 - joint.REVISED :]
        return [first_order(time_s - spans[0][0], values, TAU_S)]


def is_poor(estimate, planned_s, recent):
    return len(recent) >= 4 and estimate.cost - 1.5 * estimate.sd > np.median(recent)


def is_precise(estimate, planned_s, recent):
    return estimate.sd < DEFAULT_NOISE.sd_at(planned_s) * abs(estimate.cost)


def breath_run(strategy, estimator, landscape, seed, records, ends_early=None):
    """A session without the engine. `ends_early` is asked at 50% and 75% of the time."""
    optimizer, walker = build(Arm(strategy), landscape, DEFAULT_NOISE, seed), Walker(records, seed)
    spans, trials, recommendations = [], [], [(0.0, landscape.cost(optimizer.best))]
    while walker.now_s < 60 * landscape.run_min:
        trial, start_s = optimizer.ask(), walker.now_s
        true, recent = landscape.cost(trial.x), [row[3] for row in trials[-8:]]
        for share in (0.5, 0.75, 1) if ends_early else (1,):
            seconds = max(share * trial.seconds, DEFAULT_NOISE.shortest_s)
            walker.walk(true, start_s + seconds)
            *earlier, latest = walker.estimates([*spans, (start_s, walker.now_s)], estimator)
            if ends_early and latest and ends_early(latest, trial.seconds, recent):
                break
        spans.append((start_s, walker.now_s))
        for number, estimate in enumerate(earlier, trial.id - len(earlier)):
            if estimate:
                optimizer.revise(number, estimate.cost, estimate.sd)
        if latest:
            optimizer.tell(trial, latest.cost, latest.sd, seconds)
        else:
            optimizer.skip(trial)
        trials.append((trial.generation, seconds / 60, true, latest.cost if latest else math.nan))
        if optimizer.generation != trial.generation:
            recommendations.append((walker.now_s / 60, landscape.cost(optimizer.best)))
    return Trace(np.array(trials), np.array(recommendations))


def engine_run(strategy, estimator, landscape, seed, folder):
    """A dry run of the ankle preset's optimization, through the engine, drivers and screening."""
    changes = {
        ("optimizer", "strategy"): strategy,
        ("optimizer", "seed"): seed,
        ("optimizer", "budget_min"): landscape.run_min,
        ("optimizer", "whole_generations"): None,
        ("cost", "estimator"): estimator,
        ("simulation", "breath_noise"): folder.resolve().as_posix(),
        # The records hold runs of shallow breaths, and nobody is there to press Resume.
        ("safety", "leak_breaths"): 50,
        ("safety", "no_breath_s"): 120,
        ("constraint",): None,
        ("phase",): None,
    }
    record = simulate(parse_protocol(edited(protocol_text("ankle"), changes)), landscape=landscape)
    rows = [row for row in record.conditions if row.kind == "optimization"]
    trials = [
        (row.generation, row.planned_s / 60, landscape.cost(np.array(row.parameters)), row.cost)
        for row in rows
    ]
    recommendations = [(0.0, landscape.cost(np.array(record.protocol.start)))] + [
        ((g.time_s - rows[0].start_s) / 60, landscape.cost(np.array(g.recommendation)))
        for g in record.generations
    ]
    return Trace(np.array(trials), np.array(recommendations))
