"""A cohort's plan on simulated people: how many are needed, and for how many minutes each?

It works at the level of costs, without breaths or the engine. The strategy, the order of
validation, each person's percentages and the group's interval are those of a real study.
"""

import copy
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from devices import InputError
from devices.simulation.participant import STANDING_W_KG, ZERO_TORQUE_W_KG
from optimizers.noise import DEFAULT_NOISE
from optimizers.study.cohort import Person
from protocols.analysis.duration import expected_minutes
from protocols.analysis.validation import validate
from protocols.cohort.plan import Cohort, PlannedVisit, folded
from protocols.cohort.pooling import CONDITIONS, Mean
from protocols.cohort.starting import (
    balanced_orders,
    common_protocol,
    protocol_from,
    visit_tables,
)
from protocols.file.protocol import Protocol
from protocols.file.ramp import Values
from protocols.file.tables import OptimizationPhase, TimedPhase, ValidationPhase
from protocols.record import Record
from protocols.record.events import Checkpoint, Condition, Kind, Status
from protocols.record.schedule import validation_order
from protocols.session.dry_run import person_of
from protocols.session.visits import first_visit

# Each simulated person is validated this often, so that a cohort can draw fresh noise.
_VALIDATIONS = 6
Percents = dict[str, float]


@dataclass(frozen=True)
class Prospect:
    """One contrast over many cohorts. `detected` is the share whose interval shows a benefit."""

    minutes: float
    people: int
    condition: str
    against: str
    true_percent: float
    half_width: float
    detected: float
    covered: float


@dataclass(frozen=True)
class Walker:
    """A simulated person at the start of their last validation."""

    person: Person
    recommendation: Values
    walked_s: float


class Rehearsal:
    """Everyone makes every visit of the plan, up to the last that validates."""

    def __init__(self, cohort: Cohort) -> None:
        cohort = replace(cohort, tables=copy.deepcopy(cohort.tables))
        for row in _validation_rows(common_protocol(cohort), cohort):
            names = [n for n in CONDITIONS if n in row.get("conditions", CONDITIONS[::2])]
            row["conditions"] = list(dict.fromkeys([*names, "optimum"]))
            self.conditions: list[str] = row["conditions"]
        self.common = common_protocol(cohort)
        start = dict(zip(self.common.names, self.common.start, strict=True))

        def protocol(visit: PlannedVisit, place: int = 0) -> Protocol:
            tables = visit_tables(cohort, self.common, visit, place, start)
            return protocol_from(cohort, tables | {"participant": {"id": "-", "mass_kg": 70}})

        self._visits = [(visit, protocol(visit)) for visit in cohort.visits]
        while self._visits and self._visits[-1][0].kind not in ("full", "validation"):
            self._visits.pop()
        if not self._visits:
            raise InputError(f"{cohort.path.name}: has no visit that validates.")
        self._blanks = []
        for place in range(len(balanced_orders(len(self.conditions)))):
            self._blanks.append(blank := Record())
            blank.add(first_visit(protocol(PlannedVisit(name="any"), place), None, simulated=True))

    @property
    def planned_min(self) -> float:
        """The protocol's budget. One in generations is taken at the usual sample time."""
        if minutes := self.common.optimizer.budget_min:
            return minutes
        phases = [OptimizationPhase.model_validate({"kind": "optimization"})]
        return expected_minutes(replace(self.common, phases=phases))[0]

    def person(self, seed: int) -> Person:
        """Whom a dry run with this seed has: a novice, unless the protocol says "trained"."""
        kind = "trained" if self.common.simulation.participant == "trained" else "novice"
        simulation = self.common.simulation.model_copy(update={"participant": kind})
        person = person_of(replace(_seeded(self.common, seed), simulation=simulation))
        assert person
        return person

    def walk(self, person: Person, minutes: float, seed: int) -> Walker:
        """`minutes` is the budget of each optimization."""
        rng, clock_s = np.random.default_rng([seed, 31]), 0.0
        found: dict[str, Values] = {}
        best = self.common.start
        for visit, protocol in self._visits:
            carried = found.get(folded(visit.result_of or ""))
            for phase in protocol.phases:
                if isinstance(phase, OptimizationPhase):
                    start = carried or self.common.start
                    best, clock_s = self._optimize(person, start, minutes, clock_s, rng)
                    found[folded(visit.name)] = best
                elif isinstance(phase, TimedPhase) and phase.kind != "standing":
                    clock_s += 60 * phase.minutes
                elif isinstance(phase, ValidationPhase) and visit is self._visits[-1][0]:
                    return Walker(person, best if visit.optimizes else carried or best, clock_s)
                elif isinstance(phase, ValidationPhase):
                    clock_s += 60 * phase.minutes * phase.repeats * len(phase.conditions)
        raise AssertionError("the last visit validates")

    def _optimize(
        self,
        person: Person,
        start: Values,
        minutes: float,
        clock_s: float,
        rng: np.random.Generator,
    ) -> tuple[Values, float]:
        common, end_s = self.common, clock_s + 60 * minutes - 1e-6
        strategy = _seeded(common.starting_at(start), int(rng.integers(2**31))).create_strategy()
        is_within = False
        while clock_s < end_s or (is_within and common.finishes_generations):
            trial = strategy.ask()
            cost = person.measure(trial.x, clock_s, trial.seconds, rng)
            strategy.tell(trial, ZERO_TORQUE_W_KG * cost)
            clock_s, is_within = clock_s + trial.seconds, strategy.generation == trial.generation
        return common.sendable(strategy.best), clock_s

    def validated(self, walker: Walker, place: int, rng: np.random.Generator | None) -> Percents:
        """Each condition against the reference. With no `rng`, free of noise and wander."""
        record = self._blanks[place % len(self._blanks)].until(0)
        person, clock_s = walker.person, walker.walked_s
        record.add(Checkpoint(0.0, 0, walker.recommendation, ""))
        if rng:  # The wander of another day.
            frequencies, phases = person.waves
            later = phases + frequencies * rng.uniform(1e5, 1e7)
            person = replace(person, waves=np.array([frequencies, later]))
        # As in a dry run, what a novice has yet to learn costs them only when assisted.
        unassisted = replace(person, minimum=1.0, unadapted=0.0)
        own = person.space.to_real(person.optimum)

        def add(kind: Kind, label: str, phase: int, x: Values | None, cost: float) -> None:
            at = len(record.conditions)
            where = at, kind, label, phase, at, 0, -1
            record.add(Condition(*where, x, 1.0, Status.MEASURED, at, at + 1, cost))

        for index, phase in enumerate(record.protocol.phases):
            if phase.kind == "standing":
                error = rng.normal(0, DEFAULT_NOISE.sd_at(60 * phase.minutes)) if rng else 0
                add(Kind.STANDING, "standing", index, None, STANDING_W_KG * (1 + error))
            elif isinstance(phase, ValidationPhase):
                for label, x in validation_order(record, phase):
                    who, at = (person, np.array(x)) if x else (unassisted, own)
                    seconds = 60 * phase.minutes
                    if rng:
                        cost = who.measure(at, clock_s, seconds, rng)
                    else:
                        left = math.exp(-(clock_s + seconds / 2) / who.adaptation_s)
                        cost = who.cost(at) + who.unadapted * left
                    add(Kind.VALIDATION, label, index, x, ZERO_TORQUE_W_KG * cost)
                    clock_s += seconds
        result = validate(record)
        assert result
        return {result.reference: 0.0} | {c.label: c.percent for c in result.contrasts}

    @property
    def pairs(self) -> list[tuple[str, str]]:
        return [(b, a) for a, b in combinations(self.conditions, 2) if b == "optimum"]

    def prospects(
        self,
        minutes: Sequence[float],
        sizes: Sequence[int],
        pool: int,
        cohorts: int,
        seed: int,
        tick: Callable[[], None] = lambda: None,
    ) -> Iterator[Prospect]:
        """Optimizing is what takes time, so the cohorts are drawn from one `pool` of people."""
        rng, orders = np.random.default_rng([seed, 32]), len(self._blanks)
        seeds = rng.integers(2**31, size=pool).tolist()
        for budget in minutes:
            truths, measured = [], []
            for own in seeds:
                walker = self.walk(self.person(own), budget, own)
                truths.append(self.validated(walker, 0, None))
                measured.append([self.validated(walker, i, rng) for i in range(_VALIDATIONS)])
                tick()
            for a, b in self.pairs:
                truth = float(np.mean([each[a] - each[b] for each in truths]))
                values = np.array([[each[a] - each[b] for each in row] for row in measured])
                for size in sizes:
                    who = rng.integers(pool, size=(cohorts, size))
                    again = orders * rng.integers(_VALIDATIONS // orders, size=who.shape)
                    means = [
                        Mean.of(row)
                        for row in values[who, np.arange(size) % orders + again].tolist()
                    ]
                    yield Prospect(
                        budget,
                        size,
                        a,
                        b,
                        truth,
                        float(np.median([mean.high - mean.percent for mean in means])),
                        sum(mean.high < 0 for mean in means) / cohorts,
                        sum(mean.low <= truth <= mean.high for mean in means) / cohorts,
                    )


def _seeded(protocol: Protocol, seed: int) -> Protocol:
    return replace(protocol, optimizer=protocol.optimizer.model_copy(update={"seed": seed}))


def _validation_rows(common: Protocol, cohort: Cohort) -> list[dict[str, list[str]]]:
    """Raises `InputError` for a protocol that cannot be rehearsed."""
    phases = [phase for phase in common.phases if isinstance(phase, ValidationPhase)]
    kinds: list[str] = [phase.kind for phase in common.phases]
    needs = {
        "an optimization phase, and no search by preference": (
            "optimization" in kinds and "preference" not in kinds
        ),
        "a metabolic cost to minimise": (common.cost.signal, common.cost.sign) == ("metabolic", 1),
        'a validation against "zero-torque" or "generic"': any(
            name in phase.conditions for phase in phases for name in CONDITIONS[:2]
        ),
    }
    for what in [what for what, holds in needs.items() if not holds]:
        raise InputError(f"{cohort.path.name}: a rehearsal needs {what}.")
    return [row for row in cohort.tables["phase"] if row["kind"] == "validation"]
