"""A methods paragraph, from what the session really did."""

import json

from protocols.analysis.baselines import Baselines
from protocols.analysis.summary import summary
from protocols.analysis.validation import validate
from protocols.file.tables import ValidationPhase
from protocols.record import Record
from protocols.record.events import Status

_STRATEGIES = {
    "as-cma": "CMA-ES with adaptive sampling (AS-CMA; Martin & Collins 2026)",
    "ar-cma": "a reconstruction of CMA-ES with adaptive re-evaluation (after Dinu et al. 2025)",
    "cma": "CMA-ES with a fixed sample time",
}
_ESTIMATORS = {
    "first-order": "a first-order fit to each condition's own data (Selinger & Donelan 2014)",
    "joint": "a robust first-order fit across consecutive conditions",
    "mean": "the mean over the end of each condition",
}


def methods(record: Record) -> str:
    parts = _optimization(record) + _cost(record) + _validation(record)
    if record.simulated:
        parts.insert(0, "The participant and the devices were simulated.")
    return " ".join(parts)


def _optimization(record: Record) -> list[str]:
    protocol, facts = record.protocol, summary(record)
    name, count = protocol.optimizer.strategy, len(protocol.names)
    options = json.loads(record.checkpoint.state)["options"] if record.checkpoint else {}
    settings = [f"{key} = {value}" for key, value in options.items() if value is not None]
    settings.append(f"seed {record.protocol_of(record.visits[0]).optimizer.seed}")
    versions = ", ".join(dict.fromkeys(visit.software for visit in record.visits))
    rows = [row for row in record.conditions if row.kind == "optimization"]
    times = [row.planned_s for row in rows if row.status is Status.MEASURED]
    parts = [
        f"{count} parameter{'s were' if count > 1 else ' was'} optimized with ExoLoop {versions}, "
        f"using {_STRATEGIES.get(name, f'its {name} strategy')}, with {', '.join(settings)}"
        + (f", subject to {' and '.join(protocol.rules)}." if protocol.rules else ".")
    ]
    if times:
        span = " to ".join(dict.fromkeys(f"{seconds:.0f}" for seconds in (min(times), max(times))))
        days = f" over {facts['days']} days" if facts["days"] > 1 else ""
        parts.append(
            f"{len(times)} conditions of {span} s were measured, in {facts['measured_min']:.0f} "
            f"min and {facts['generations']} whole generations{days}."
        )
    if rejected := sum(row.status is Status.REJECTED for row in rows):
        parts.append(f"Conditions rejected as uncomfortable ({rejected}) were ranked worst.")
    return parts


def _cost(record: Record) -> list[str]:
    protocol, facts = record.protocol, summary(record)
    cost, source = protocol.cost, protocol.metabolics
    masses = dict.fromkeys(f"{record.protocol_of(v).participant.mass_kg:g}" for v in record.visits)
    gases = (
        f" (from gas exchange, where the cart gave no watts, at {source.vo2_j_per_ml:g} J per mL "
        f"of O₂ and {source.vco2_j_per_ml:g} J per mL of CO₂)"
    )
    signal = {
        "metabolic": f"metabolic power{gases} divided by body mass ({' and '.join(masses)} kg)",
        "heart_rate": "heart rate",
        "signal": f"a recorded signal ({cost.units})",
        "rating": "a rating given after each condition",
    }[cost.signal]
    parts = [f"The quantity {cost.goal}d was {signal}."]
    if cost.signal != "rating":
        tau = "" if cost.estimator == "mean" else f", with a time constant of {source.tau_s:g} s"
        window = f", in a window of {cost.window_s:g} s" if cost.window_s else ""
        parts.append(
            f"Its steady value was estimated by {_ESTIMATORS[cost.estimator]}{tau}{window}. Of "
            f"{facts['breaths']} samples, "
            f"{facts['implausible_breaths']} were implausible and unused."
        )
    if facts["days"] > 1 and Baselines(record).standing_on(0).is_trusted:
        parts.append("Where a later day's standing cost was known, its change was taken out.")
    return parts


def _validation(record: Record) -> list[str]:
    result = validate(record)
    phase = next((p for p in record.protocol.phases if isinstance(p, ValidationPhase)), None)
    if result is None or phase is None:
        return ["No validation was completed."]
    order = "seeded random" if phase.order == "random" else "double-reversal"
    return [
        f"In validation, {len(result.contrasts) + 1} conditions were each planned {phase.repeats} "
        f"times for {phase.minutes:g} min, in {order} order"
        + (", hidden from the operator's screen." if phase.blinded else "."),
        f"Changes are relative to {result.reference.replace('-', ' ')}, "
        f"{'net of quiet standing' if result.net else 'without subtracting standing'}. Intervals "
        "are 95% t-intervals from the pooled scatter of the repeats, and describe this "
        "participant on that day.",
    ]
