"""The strategies on the simulated cohort: the figures of docs/guided.md.

Run by hand: python tests/benchmarks/cohort.py PART... [--people 300]
All parts take about half an hour of one core. The exit status is 1 if a target is missed.
"""

import argparse
import sys
from dataclasses import replace
from time import process_time
from unittest.mock import patch

import numpy as np
from threadpoolctl import threadpool_limits

from optimizers import create, learn_prior
from optimizers.noise import DEFAULT_NOISE
from optimizers.space import Space
from optimizers.study.cohort import COST_RANGE, Traits, gain_won, population, worse_off
from optimizers.surrogate.guided import level
from optimizers.surrogate.guided.bowls import Bowls
from optimizers.surrogate.guided.evidence import Measurement
from optimizers.surrogate.guided.heights import heights
from optimizers.surrogate.guided.outlook import GUIDED_YIELD, OTHER_YIELD, outlook
from optimizers.surrogate.guided.probing import steps
from optimizers.surrogate.guided.region import Region
from optimizers.surrogate.guided.shapes import shapes

FIRST_SEED = 10_000  # The defaults were chosen on seeds below 2000.
NOVICES = Traits()


def session(name, person, seed, marks, start=None, **options):
    """At each mark in minutes: the strategy, and the conditions that have ended by then."""
    space, rng, rows, now_s = person.space, np.random.default_rng([seed, 5]), [], 0.0
    start = person.generic if start is None else start
    optimizer = create(
        name, space.lower, space.upper, start, seed=seed, cost_range=COST_RANGE, **options
    )
    for minutes in marks:
        while now_s + (trial := optimizer.ask()).seconds <= 60 * minutes:
            cost = person.measure(trial.x, now_s, trial.seconds, rng)
            optimizer.tell(trial, cost)
            rows.append((trial.x, cost, trial.seconds))
            now_s += trial.seconds
        yield optimizer, rows


def regrets(name, seeds, marks, traits=NOVICES):
    """Rows for the start and each mark, with a column for each person."""
    found = []
    for seed in seeds:
        person = population(seed, traits).person(seed)
        walked = session(name, person, seed, marks)
        found.append([person.regret(person.generic), *(person.regret(o.best) for o, _ in walked)])
    return np.array(found).T


def won(start, end):
    drawn = np.random.default_rng(0).integers(len(start), size=(1000, len(start)))
    low, high = np.quantile([gain_won(start[i], end[i]) for i in drawn], [0.025, 0.975])
    return f"{gain_won(start, end):.0%} ({low:.0%} to {high:.0%})"


def gains(seeds):
    for name in "guided", "as-cma", "ar-cma":
        start, *ends = regrets(name, seeds, (30, 60, 120))
        trained = regrets(name, seeds, [60], Traits(novice=False))
        print(
            f"{name}: novices {', '.join(won(start, end) for end in ends)}; worse off "
            f"{worse_off(start, ends[1]):.0%}; trained {won(*trained)}"
        )
        if name == "guided":
            yield "45% at 30 min", gain_won(start, ends[0]) >= 0.45
            yield "60% at 60 min", gain_won(start, ends[1]) >= 0.6
            yield "12% worse off", worse_off(start, ends[1]) <= 0.12
            yield "60% of the trained", gain_won(*trained) >= 0.6


def varied(seeds):
    for trait in "spread", "depth", "noise":
        for factor in 0.5, 2:
            traits = replace(NOVICES, **{trait: factor})
            ours, theirs = (regrets(name, seeds, [60], traits) for name in ("guided", "as-cma"))
            print(f"{trait} times {factor}: guided {won(*ours)}, as-cma {won(*theirs)}")
            yield f"{trait} times {factor}", gain_won(*ours) >= gain_won(*theirs)


def priors(seeds):
    """Ten people for each lab. The wrong population lies as far off, on the start's other side."""
    found = []
    for lab in seeds[::10]:
        people = population(lab)
        space, signs = people.space, np.random.default_rng(lab).choice([-1, 1], len(people.generic))
        start = people.generic + 0.25 * signs

        def learned(group, lab=lab, start=start, space=space):
            walked = [
                next(session("guided", group.person(100 * lab + i), i, [60], start))[1]
                for i in range(12)
            ]
            return learn_prior(space.lower, space.upper, walked)

        right, wrong = learned(people), learned(people.about(start + 0.25 * signs))
        for seed in range(lab, lab + 10):
            person = people.person(seed)
            found.append(
                [
                    person.regret(optimizer.best)
                    for marks, prior in (((20, 60), None), ([20], right), ([60], wrong))
                    for optimizer, _ in session("guided", person, seed, marks, start, prior=prior)
                ]
            )
    early, late, helped, misled = np.mean(found, axis=0)
    print(f"regret against no prior: right {helped / early:.2f}, wrong {misled / late:.2f}")
    yield "a right prior", helped <= 0.75 * early
    yield "a wrong prior", misled <= 1.3 * late


def advice(seeds):
    for name, realised in ("guided", GUIDED_YIELD), ("as-cma", OTHER_YIELD):
        found = []
        for seed in seeds:
            person = population(seed, Traits(novice=bool(seed % 2))).person(seed)
            start = person.generic
            for optimizer, rows in session(name, person, seed, (30, 45, 60, 75)):
                ends_s, best = np.cumsum([row[2] for row in rows]), optimizer.best
                told = [
                    Measurement(0, x.tolist(), cost, None, seconds, end_s)
                    for (x, cost, seconds), end_s in zip(rows, ends_s, strict=True)
                ]
                seen = outlook(
                    told, DEFAULT_NOISE, shapes(start), person.space, start, best, realised
                )
                left = person.unadapted * np.exp(-ends_s[-1] / person.adaptation_s)
                true = 100 * (person.cost(start) - person.cost(best)) / (person.cost(start) + left)
                found.append(
                    [true, *seen.gain, seen.more, seen.adapting, left > 0.03 * person.minimum]
                )
        true, gain, low, high, more, chance, adapting = np.reshape(found, (-1, 4, 7)).T
        held = np.mean((low - 1e-9 <= true) & (true <= high + 1e-9))
        print(
            f"{name}: gain {gain.mean():.1f} against {true.mean():.1f} points, interval "
            f"{(high - low).mean():.1f} wide, held {held:.0%}; 15 more minutes "
            f"{more[:3].mean():.2f} against {np.diff(true, axis=0).mean():.2f} points"
        )
        for word, said in ("adapted", chance <= 0.25), ("adapting", chance >= 0.6):
            print(
                f"  said {word} {said.mean():.0%}; of those, adapting {adapting[said].mean():.0%}"
            )
        yield f"{name}'s interval", held >= 0.9


def skips(seeds):
    """Sixty trials on a bowl whose optimum lies in the skipped region."""
    regions = {
        "one end": lambda x, _: x[0] > 0.6,
        "slanted": lambda x, _: x[0] + x[1] > 1.15,
        "ball": lambda x, optimum: np.sqrt(np.mean((x - optimum) ** 2)) < 0.17,
    }
    for name in "as-cma", "ar-cma", "guided", "bayes":
        for region, is_skipped in regions.items():
            counts = []
            for seed in seeds[:10]:
                n, rng = 2 + seed % 5, np.random.default_rng(seed)
                optimum = np.append([0.85, 0.75], np.full(n - 2, 0.5))
                optimizer = create(name, [0] * n, [1] * n, [0.45] * n, seed=seed)
                counts.append(0)
                for _ in range(60):
                    if is_skipped((trial := optimizer.ask()).x, optimum):
                        optimizer.skip(trial)
                        counts[-1] += 1
                    else:
                        error = rng.normal(1, DEFAULT_NOISE.sd_at(trial.seconds))
                        optimizer.tell(
                            trial, (0.7 + 0.6 * np.sum((trial.x - optimum) ** 2)) * error
                        )
            print(f"{name}, {region}: {np.mean(counts):.1f} skips, at most {max(counts)}")
            yield f"{name} skips {region}", np.mean(counts) <= 15


def speed(seeds):
    for n in 8, 22:
        person = population(seeds[0], space=Space([0] * n, [1] * n)).person(seeds[0])
        optimizer, _ = next(session("guided", person, seeds[0], [240]))
        began = process_time()
        optimizer.tell(optimizer.ask(), 0.85)
        optimizer.ask()
        print(f"{n} parameters, after four hours: {(spent := process_time() - began):.3f} s")
        yield "time to choose", spent < 1


def dry_runs(seeds):
    """Sessions through the engine and drivers, on people whose tau the protocol does not know."""
    from protocols import simulate
    from protocols.file.loading import protocol_text
    from protocols.file.parsing import parse_protocol
    from protocols.file.text import edited
    from protocols.session.dry_run import landscape_of

    for name, estimator in (
        ("guided", "joint"),
        ("guided", "first-order"),
        ("as-cma", "first-order"),
    ):
        found = []
        for seed in seeds:
            changes = {
                ("optimizer", "strategy"): name,
                ("optimizer", "seed"): seed,
                ("optimizer", "budget_min"): 60,
                ("optimizer", "whole_generations"): None,
                ("cost", "estimator"): estimator,
                ("phase",): None,
            }
            protocol = parse_protocol(edited(protocol_text(("ankle", "hip")[seed % 2]), changes))
            landscape, settings = (
                landscape_of(protocol),
                [protocol.start, simulate(protocol).recommendation],
            )
            found.append([landscape.cost(np.array(x)) - landscape.minimum for x in settings])
        start, end = np.array(found).T
        print(f"{name}, {estimator}: {won(start, end)}; worse off {worse_off(start, end):.0%}")
        if name == "guided":
            yield f"dry runs with {estimator}", gain_won(start, end) >= 0.55


def breaths(seeds):
    """An hour of random probes, fitted through a cost for each condition, or straight to breaths.

    The response is linear in the conditions' costs, so their least-squares estimates with the whole
    covariance hold all that the breaths do. Both ways take tau for 42 s.
    """
    for seconds in 40, 60, 120, 180:
        found, count = [], 3600 // seconds
        for seed in seeds:
            person, rng = population(seed).person(seed), np.random.default_rng([seed, 6])
            start, region = person.generic, Region(person.space)
            points = region.feasible(start + steps(region, count, rng))
            starts_s, time_s = seconds * np.arange(count), np.arange(1.25, 3600, 2.5)
            costs = [
                person.cost(x) + person.level(t) for x, t in zip(points, starts_s, strict=True)
            ]

            def design(tau_s, since_s=time_s[:, None] - starts_s):
                risen = -np.expm1(-np.maximum(since_s, 0) / tau_s)
                risen[:, 0] = 1
                return -np.diff(risen, append=0)

            values = design(person.tau_s) @ (costs * rng.normal(1, person.floor, count))
            values *= rng.normal(1, 0.2, len(values))
            inverse = np.linalg.inv(design(42).T @ design(42))
            fitted, errors = inverse @ design(42).T @ values, (0.2 * values.mean()) ** 2 * inverse
            told = [
                Measurement(0, x.tolist(), cost, sd, seconds, t + seconds)
                for x, cost, sd, t in zip(
                    points, fitted, errors.diagonal() ** 0.5, starts_s, strict=True
                )
            ]
            data, row = heights(told, DEFAULT_NOISE), [person.regret(start)]
            whole = level.covariance(data.minutes, data.minutes) + errors / data.unit**2
            apart = Bowls(data, shapes(start), start, 4)
            with patch.object(level, "covariance", return_value=whole):
                together = Bowls(
                    replace(data, variance=np.full(count, 0.03**2)), shapes(start), start, 4
                )
            found.append(
                row
                + [person.regret(region.nearest(b.optimum, b.curvature)) for b in (apart, together)]
            )
        start, apart, together = np.array(found).T
        print(f"{seconds} s: by condition {won(start, apart)}, by breath {won(start, together)}")
    return []


def main():
    parts = {
        f.__name__: f for f in (gains, varied, priors, advice, skips, speed, dry_runs, breaths)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=parts)
    parser.add_argument("--people", type=int, default=300)
    arguments = parser.parse_args()
    seeds = range(FIRST_SEED, FIRST_SEED + arguments.people)
    with threadpool_limits(1):
        missed = [
            target for name in arguments.parts for target, met in parts[name](seeds) if not met
        ]
    for target in missed:
        print(f"Missed: {target}")
    return bool(missed)


if __name__ == "__main__":
    sys.exit(main())
