"""Recomputes a session from its breaths, to check it or to try another estimator."""

import math
from collections.abc import Iterator

import numpy as np

from protocols.engine.learner import Learner
from protocols.engine.preference_learner import PreferenceLearner
from protocols.estimation.costs import Estimator
from protocols.record import Record
from protocols.record.comparisons import validation_side
from protocols.record.events import Condition, Kind, PreferenceFound, RejectionUndone, Status

_COST_TOLERANCE = 1e-6
# Of each range. Values are sent with six digits, and other processors round differently.
_VALUE_TOLERANCE = 1e-4


def reestimate(record: Record, estimator: Estimator | None = None) -> list[Condition]:
    """The conditions, with each cost taken afresh from the breaths. The record is not changed."""
    estimator, again = estimator or Estimator.of(record.protocol), Record()
    again.visits = record.visits
    again.set_breaths(record.breaths)
    rated = record.protocol.cost.signal == "rating"
    for row in record.conditions:
        ran_its_time = row.status in (Status.MEASURED, Status.FAILED)
        again.add(estimator.finish(again, row) if ran_its_time and not rated else row)
    return again.conditions


def first_disagreement(record: Record) -> str | None:
    """Breaths are checked first, then costs, then candidates: each follows from the one before."""
    for check in _breaths, _costs, _comparisons, _candidates:
        for disagreement in check(record):
            return disagreement
    return None


def _breaths(record: Record) -> Iterator[str]:
    ends = [visit.time_s for visit in record.visits[1:]] + [math.inf]
    for visit, end_s in zip(record.visits, ends, strict=True):
        protocol = record.protocol_of(visit)
        rows = record.breaths_between(visit.time_s, math.nextafter(end_s, 0))
        checks = []
        if record.simulated or protocol.metabolics.gives_only_gases:
            vco2 = [None if math.isnan(value) else value for value in rows["vco2"].tolist()]
            power = list(map(protocol.metabolics.power_w, rows["vo2"].tolist(), vco2))
            checks.append(("power_w", "gases give", np.array(power)))
        if protocol.cost.signal == "metabolic":
            checks.append(("value", "power gives", rows["power_w"] / protocol.participant.mass_kg))
        for name, source, expected in checks:
            for i in np.flatnonzero(~np.isclose(rows[name], expected, 1e-9, 0, equal_nan=True)):
                index = int(rows["condition"][i])
                where = f" of {_named(record.conditions[index])}" if index >= 0 else ""
                yield (
                    f"The breath at {rows['time_s'][i]:.1f} s{where} has {name} = "
                    f"{rows[name][i]:.6g}, but its {source} {expected[i]:.6g}."
                )


def _costs(record: Record) -> Iterator[str]:
    for logged, found in zip(record.conditions, reestimate(record), strict=True):
        if logged.status is not found.status:
            yield f"{_named(logged)} is logged as {logged.status}, but is {found.status}."
        for name in "first_cost", "first_cost_sd", "cost", "cost_sd":
            was, now = getattr(logged, name), getattr(found, name)
            if not np.isclose(was, now, _COST_TOLERANCE, 1e-12, equal_nan=True):
                yield f"{_named(logged)} has {name} = {was:.6g}, but its breaths give {now:.6g}."


def _candidates(record: Record) -> Iterator[str]:
    learner, generations = Learner(record, afresh=True), {g.index: g for g in record.generations}
    checkpoint = record.checkpoint
    for row in record.conditions:
        strategy = learner.strategy
        if row.kind is Kind.OPTIMIZATION:
            trial = learner.ask(row.start_s)
            yield from _compare(record, _named(row), row.parameters, trial.x)
            # A trial that was rejected for its settling period may have the length of that.
            timed = row.status is not Status.REJECTED
            if timed and not math.isclose(row.planned_s, trial.seconds, rel_tol=_VALUE_TOLERANCE):
                yield (
                    f"{_named(row)} was planned for {row.planned_s:.6g} s, but the costs before it "
                    f"give {trial.seconds:.6g} s."
                )
        number = strategy.generation
        learner.learn_next()
        if strategy.generation > number and number in generations:
            what = f"The recommendation of generation {number + 1}"
            yield from _compare(record, what, generations[number].recommendation, strategy.best)
        if checkpoint and checkpoint.learned == learner.learned and not record.given:
            learner.ask(checkpoint.time_s)
            best = learner.strategy.best
            yield from _compare(record, "The recommendation", checkpoint.recommendation, best)


def _comparisons(record: Record) -> Iterator[str]:
    """Each pair and estimate of the search, from the answers; then each pair of its validation."""
    if record.protocol.preference is None:
        return
    learner, given = PreferenceLearner(record), "the answers before it"
    logged = {e.lessons: e for e in record.entries if isinstance(e, PreferenceFound)}
    found, past = learner.found(0.0), record.until(0.0)
    past.visits, past.preference = record.visits, record.preference
    for row in record.conditions:
        if row.kind is Kind.PREFERENCE:
            pair = found.pair or [[math.nan] * len(found.best)] * 2
            side = np.array(pair[row.label == "B"])
            yield from _compare(record, _named(row), row.parameters, side, given)
        elif row.kind is Kind.PREFERENCE_VALIDATION and not _rejects_the_last(record, row):
            past.conditions = record.conditions[: row.index]
            undone = (e for e in record.entries if isinstance(e, RejectionUndone))
            past.undone = {e.condition for e in undone if e.time_s <= row.start_s}
            side = np.array(validation_side(past, row) or [math.nan] * len(found.best))
            yield from _compare(record, _named(row), row.parameters, side, given)
        if learner.learn(row):
            found = learner.found(0.0)
            if was := logged.get(found.lessons):
                what = f"The preferred setting after comparison {found.compared}"
                yield from _compare(record, what, was.best, np.array(found.best), given)


def _rejects_the_last(record: Record, row: Condition) -> bool:
    """Such a row repeats one that is checked already, though an undo may have changed the plan."""
    last = record.conditions[row.index - 1]
    was, now = ((r.kind, r.slot, r.label, r.parameters) for r in (last, row))
    return (last.status, row.status) == (Status.INTERRUPTED, Status.REJECTED) and was == now


def _compare(
    record: Record,
    what: str,
    logged: tuple[float, ...] | None,
    found: np.ndarray,
    given: str = "the costs before it",
) -> Iterator[str]:
    values = logged or [math.nan] * len(found)
    for p, was, now in zip(record.protocol.parameters, values, found, strict=True):
        if not abs(was - now) <= _VALUE_TOLERANCE * (p.max - p.min):
            yield f"{what} has {p.name} = {was:.6g}, but {given} give {now:.6g}."


def _named(row: Condition) -> str:
    return f"Condition {row.index + 1} (index {row.index} in the file)"
