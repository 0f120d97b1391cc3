"""A methods paragraph. Each sentence rests on the record, never on the plan alone."""

import json
from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np

from app.report.preference import preference_methods
from app.wording import counted, stand_ins
from protocols.analysis.baselines import Baselines, day_shift
from protocols.analysis.blinding import is_concealed
from protocols.analysis.history import links_up, remarks, stops
from protocols.analysis.validation import validate, validated_rows
from protocols.file.tables import ValidationPhase
from protocols.record import Record
from protocols.record.events import Condition, Kind, RemarkKind, Status
from protocols.record.schedule import is_optimizing

STRATEGIES = {
    "as-cma": "CMA-ES with adaptive sampling (AS-CMA; Martin & Collins 2026)",
    "ar-cma": "a reconstruction of CMA-ES with adaptive re-evaluation (after Dinu et al. 2025)",
    "cma": "CMA-ES with a fixed sample time",
}
ESTIMATORS = {
    "first-order": "a first-order fit to each condition's own data (Selinger & Donelan 2014)",
    "joint": "a robust first-order fit across consecutive conditions",
    "mean": "the mean",
}
_OTHER_PHASES = {
    "standing": "quiet standing",
    "no-device": "walking without the device",
    "zero-torque": "walking at zero torque",
    "warm-up": "warm-up",
    "rest": "timed rest",
    "settling": "settling after rests",
}
_LOST = {
    Status.INTERRUPTED: "cut short",
    Status.FAILED: "without enough usable data",
    Status.SKIPPED: "skipped",
    Status.REJECTED: "rejected as uncomfortable",
}


def methods(record: Record) -> str:
    parts = (
        stand_ins,
        preference_methods,
        _optimization,
        _other_phases,
        _cost,
        _other_outcomes,
        _departures,
        _validation,
    )
    return " ".join(sentence for part in parts for sentence in part(record))


def _measured(record: Record, kind: str | None = None) -> list[Condition]:
    rows = [row for row in record.conditions if row.status is Status.MEASURED]
    return [row for row in rows if kind in (None, row.kind)]


def _minutes(rows: Iterable[Condition]) -> str:
    return f"{round(sum(row.end_s - row.start_s for row in rows) / 60, 1):g} min"


def span_text(values: Iterable[float]) -> str:
    ordered = sorted(values)
    return " to ".join(dict.fromkeys(f"{round(v, 1):g}" for v in (ordered[0], ordered[-1])))


def _optimization(record: Record) -> Iterator[str]:
    protocol, rows = record.protocol, _measured(record, "optimization")
    versions = ", ".join(dict.fromkeys(visit.software for visit in record.visits))
    if not rows:
        yield f"The session ran with ExoLoop {versions}."
        if protocol.optimizes or not protocol.preference:
            yield "No optimization condition was measured."
        if given := record.given:
            yield f"The recommendation was taken from {given.optimum_from or 'the protocol'}."
        return
    name, days = protocol.optimizer.strategy, len({row.day for row in rows})
    options = json.loads(record.checkpoint.state)["options"] if record.checkpoint else {}
    settings = [
        f"a given {key}" if isinstance(value, dict) else f"{key} = {value}"
        for key, value in options.items()
        if value is not None
    ]
    settings.append(f"seed {record.protocol_of(record.visits[0]).optimizer.seed}")
    yield (
        f"{counted(len(protocol.names), 'parameter', 'was')} optimized with ExoLoop {versions}, "
        f"using {STRATEGIES.get(name, f'its {name} strategy')}, with {', '.join(settings)}"
        + (f", subject to {' and '.join(protocol.rules)}." if protocol.rules else ".")
    )
    yield (
        f"{counted(len(rows), 'condition')} of {span_text(row.planned_s for row in rows)} s "
        f"{'were' if len(rows) > 1 else 'was'} measured, in {_minutes(rows)} and "
        f"{counted(len(record.generations), 'whole generation')}"
        + (f" over {days} days." if days > 1 else ".")
    )
    if len({record.protocol_of(visit).optimizer.budget for visit in record.visits}) > 1:
        yield "The budget was changed during the session."
    if is_optimizing(record):
        yield "The optimization stopped short of its budget."
    elif record.ended_early and record.ended_early.budget == protocol.optimizer.budget:
        yield "The operator chose when to end the optimization."
    last_of_days = {row.day: row for row in rows}.values()
    if shifted := [str(row.day + 1) for row in last_of_days if day_shift(record, row)]:
        yield (
            f"On day {' and '.join(shifted)}, the change in the standing cost since the first day "
            "was taken out of the costs that the optimizer was told."
        )


def _other_phases(record: Record) -> Iterator[str]:
    whole = [row for row in record.conditions if row.status in (Status.MEASURED, Status.DONE)]
    done = [
        f"{name} ({_minutes(rows)})"
        for kind, name in _OTHER_PHASES.items()
        if (rows := [row for row in whole if row.kind == kind and row.planned_s])
    ]
    days = len({row.day for row in whole})
    if done:
        yield f"The session included {', '.join(done)}."
    if days > 1:
        yield f"It took place on {days} days."


def _cost(record: Record) -> Iterator[str]:
    cost, source, rows = record.protocol.cost, record.protocol.metabolics, _measured(record)
    if not rows:
        return
    samples = record.breaths[np.isin(record.breaths["condition"], [row.index for row in rows])]
    samples = samples[np.isfinite(samples["value"])]
    people = [record.protocol_at(row.start_s).participant for row in rows]
    masses = ", ".join(dict.fromkeys(f"{person.mass_kg:g}" for person in people))
    signal = {
        "metabolic": f"metabolic power divided by body mass ({masses} kg)",
        "heart_rate": "heart rate",
        "signal": f"a recorded signal ({cost.units})",
        "rating": "a rating given after each condition",
    }[cost.signal]
    was_optimized = bool(_measured(record, "optimization"))
    yield f"The quantity {f'{cost.goal}d' if was_optimized else 'measured'} was {signal}."
    if cost.signal == "rating":
        return
    if cost.signal == "metabolic":
        yield from _power(record, samples)
        baselines = Baselines(record)
        if any(row.cost > 0 and baselines.comparable(row).cost != row.cost for row in rows):
            yield "The mass was changed within a day; comparisons use that day's last mass."
    if cost.estimator == "mean":
        window = f"{cost.window_s:g} s" if cost.window_s else "half"
        how = f" over the last {window} of each condition"
    else:
        how = f", with a time constant of {source.tau_s:g} s"
        how += f", from the first {cost.window_s:g} s of each condition" if cost.window_s else ""
    yield f"Its steady value was estimated by {ESTIMATORS[cost.estimator]}{how}."
    if len(samples):
        unused = counted(int((~samples["used"]).sum()), "", "was")
        yield f"Of {len(samples)} samples in measured conditions, {unused} left out as implausible."


def _other_outcomes(record: Record) -> Iterator[str]:
    if record.comfort:
        yield (
            f"{counted(len(record.comfort), 'condition', 'was')} then rated for comfort, from 0 "
            f"(worst) to {record.protocol.comfort.best} (best)."
        )
    names = {source.name for v in record.visits for source in record.protocol_of(v).sources}
    if linked := sorted(name for name in names if links_up(record, name)):
        yield f"Also connected, and logged on the same clock: {', '.join(linked)}."


def _power(record: Record, breaths: np.ndarray) -> Iterator[str]:
    """The log does not say where a breath's watts came from, but the gases give them away."""
    source = record.protocol.metabolics
    gases = zip(breaths["vo2"].tolist(), breaths["vco2"].tolist(), strict=True)
    watts = [source.power_w(vo2, None if np.isnan(vco2) else vco2) for vo2, vco2 in gases]
    computed = np.isclose(watts, breaths["power_w"], 1e-9, 0)
    if computed.any():
        assumed = int(np.isnan(breaths["vco2"][computed]).sum())
        where = "" if computed.all() else " where the source sent no watts"
        yield (
            f"Power was computed from gas exchange{where}, at {source.vo2_j_per_ml:g} J per mL of "
            f"O₂ and {source.vco2_j_per_ml:g} J per mL of CO₂."
        )
        if assumed:
            yield (
                f"For {counted(assumed, 'breath')} without CO₂, a respiratory exchange ratio of "
                f"{source.assumed_rer:g} was assumed."
            )
    elif len(breaths):
        yield "Power was taken as the source sent it."


def _departures(record: Record) -> Iterator[str]:
    statuses = Counter(row.status for row in record.conditions)
    if lost := [f"{statuses[status]} {what}" for status, what in _LOST.items() if statuses[status]]:
        yield f"Conditions that gave no cost: {', '.join(lost)}."
    if any((r.kind, r.status) == (Kind.OPTIMIZATION, Status.REJECTED) for r in record.conditions):
        yield "The optimizer ranked its rejected conditions worst."
    counts = {
        "STOP": len(stops(record)),
        "fault": len(remarks(record, RemarkKind.FAULT)),
        "resumption": len(record.visits) - 1,
    }
    if events := [counted(count, what) for what, count in counts.items() if count]:
        yield f"The log holds {', '.join(events)}."
    if _was_manual(record):
        yield "The operator set the device by hand."
    elif any("No read-back" in link.caveat for link in links_up(record, "controller")):
        yield "The controller did not report back the values that it was sent."


def _was_manual(record: Record) -> bool:
    return any(record.protocol_of(visit).controller.set_by_hand for visit in record.visits)


def _validation(record: Record) -> Iterator[str]:
    if is_concealed(record):
        yield "The validation is blinded and unfinished."
        return
    result, rows = validate(record), validated_rows(record)
    if result is None and record.protocol.needs_no_source:
        return
    if result is None:
        begun = _measured(record, "validation")
        yield (
            "No validation of the final result was completed."
            if begun
            else "No cost was validated."
            if record.preference
            else "Nothing was validated."
        )
        return
    plans = [record.protocol_at(row.start_s).phases[row.phase] for row in rows]
    phases = [phase for phase in plans if isinstance(phase, ValidationPhase)]
    repeats = [result.reference_repeats, *(contrast.repeats for contrast in result.contrasts)]
    is_whole = set(repeats) == {phases[-1].repeats} and result.headline is not None
    order = "seeded random" if phases[-1].order == "random" else "double-reversal"
    yield (
        f"In validation{f' on day {result.day + 1}' if record.visits[-1].day else ''}, "
        f"{len(repeats)} conditions were each measured "
        f"{'once' if max(repeats) == 1 else f'{span_text(repeats)} times'} for "
        f"{span_text(row.planned_s / 60 for row in rows)} min"
        + (", in" if is_whole else f"; the plan was {phases[-1].repeats} times, in")
        + f" {order} order."
    )
    if all(phase.blinded for phase in phases) and not _was_manual(record):
        yield "The conditions and their costs were hidden on the operator's screen."
    if earlier := len(_measured(record, "validation")) - len(rows):
        yield f"{counted(earlier, 'earlier validation condition', 'was')} not counted."
    if result.headline is None:
        yield "The final recommendation was not among those that count."
    standing = Baselines(record).standing_on(result.day)
    if result.tau:
        measured = " and of standing" if result.net and not standing.typed else ""
        yield (
            f"The participant's own time constant, fitted to that day's conditions, was "
            f"{result.tau}. With it, the costs of the validation{measured} were estimated anew, "
            "by least squares."
        )
    how = "typed in" if standing.typed else "measured that day"
    yield f"Changes are relative to {result.reference.replace('-', ' ')}, " + (
        f"net of quiet standing ({result.standing_cost:.2f} {record.protocol.cost.units}, {how})."
        if result.net
        else f"in gross cost, because {result.why_gross}."
    )
    if max(repeats) > 1:
        yield (
            "Intervals are 95% t-intervals from the pooled scatter of the repeats, no narrower "
            "than the estimates' own errors"
            + (" and widened for the time constant's uncertainty" if result.tau else "")
            + ", and describe this participant on that day."
        )
