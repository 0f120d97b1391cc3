"""How a session's state and conditions read, the same in the terminal, window and report."""

import math
from collections.abc import Sequence
from itertools import takewhile

from devices import InputError
from protocols.analysis.blinding import HIDDEN
from protocols.analysis.cautions import cautions
from protocols.analysis.history import at_bounds, is_emulated, is_played_back
from protocols.analysis.preference import preference
from protocols.analysis.series import optimization_series
from protocols.analysis.vitals import exchange_ratio, heart_rate_bpm
from protocols.file import typed
from protocols.file.protocol import Protocol
from protocols.file.tables import Parameter
from protocols.record import Record
from protocols.record.comparisons import endings
from protocols.record.events import Condition, Health, Kind, LinkChanged, State, Status
from protocols.record.events import printable as printable
from protocols.record.schedule import measured_s

# Each strategy's plain name, and when to choose it. Any that is not everyday is for research.
EVERYDAY_STRATEGIES = ("as-cma", "guided", "cma")
_STRATEGIES = {
    "as-cma": ("Adaptive timing", "The usual choice: published, and times each condition itself."),
    "guided": ("Model-guided", "For the least walking. It has been tried only in simulation."),
    "cma": ("Fixed timing", "To match earlier studies: every condition lasts equally long."),
    "ar-cma": ("Adaptive re-evaluation", "To study one sample time chosen for each generation."),
    "klkg-cma": ("Measure close calls again", "To study repeats of the candidates that may win."),
    "uh-cma": ("Longer when ranks are unsure", "To study times that grow as ranks get unsure."),
    "self-cma": ("Self-tuning", "To study learning rates that tune themselves."),
    "one-plus-one": ("One step at a time", "To study the simplest search: keep the better of two."),
    "shamir": ("Wide probes", "To study gradient steps on a bowl-shaped cost."),
    "bayes": ("Bayesian optimization", "To compare with the Bayesian method of earlier studies."),
}


def strategy_name(strategy: str) -> str:
    """In plain words, then as protocol files and papers have it."""
    return f"{_STRATEGIES[strategy][0]} ({strategy})" if strategy in _STRATEGIES else strategy


def strategy_advice(strategy: str) -> str:
    return _STRATEGIES.get(strategy, ("", ""))[1]


def counted(count: int, noun: str, verb: str = "") -> str:
    """As "1 fault" or "2 faults"; the verb "was" follows suit."""
    words = (noun, verb) if count == 1 else (noun and f"{noun}s", verb and "were")
    return " ".join(filter(None, (str(count), *words)))


def stand_ins(record: Record) -> list[str]:
    """What in the session was not real."""
    if record.simulated:
        return ["The participant and the devices were simulated."]
    facts = {
        "The controller was an emulator, not a real device.": is_emulated(record),
        "Measurements were played back from a file, not taken from the participant.": (
            is_played_back(record)
        ),
    }
    return [sentence for sentence, holds in facts.items() if holds]


def recommendation_caveats(record: Record) -> list[str]:
    if record.is_rejected(record.recommendation):
        return ["The participant rejected this setting as uncomfortable. Do not use it."]
    if given := record.given:
        return [f"Nothing was optimized: these are from {given.optimum_from or 'the protocol'}."]
    if not len(optimization_series(record).minutes):
        if record.preference is None or record.is_same(record.optimum, record.protocol.start):
            return ["Nothing was optimized: these are the start values."]
        if record.protocol.optimizes:
            return ["No cost was optimized: these values come from the comparisons."]
    return [
        f"{name} sits at or near its {side} bound: the best value may lie beyond it."
        for name, side in at_bounds(record).items()
    ]


def value_text(parameter: Parameter, value: float) -> str:
    """To three digits of the range, or to the resolution."""
    if parameter.resolution:
        return f"{value:.10g}"
    return f"{value:.{max(0, 2 - math.floor(math.log10(parameter.max - parameter.min)))}f}"


def setting_text(protocol: Protocol, values: Sequence[float] | None) -> str:
    pairs = zip(protocol.parameters, values or (), strict=False)
    return ", ".join(f"{p.name} {value_text(p, value)}" for p, value in pairs) or "zero torque"


def cost_text(cost: float, sd: float = math.nan) -> str:
    if math.isnan(cost):
        return ""
    decimals = 2 if abs(cost) >= 0.1 or not cost else 2 - math.floor(math.log10(abs(cost)))
    return f"{cost:.{decimals}f}" + ("" if math.isnan(sd) else f" ± {sd:.{decimals}f}")


def percent_text(percent: float) -> str:
    return "" if math.isnan(percent) else f"{percent:+.1f}%"


def condition_name(row: Condition, hidden: bool = False) -> str:
    if row.kind is Kind.OPTIMIZATION:
        return f"generation {row.generation + 1}"
    if row.kind.is_compared:
        what = "comparison" if row.kind is Kind.PREFERENCE else "blind comparison"
        return f"{what} {row.slot + 1}" + f": {row.label}" * (row.label != HIDDEN)
    label = row.label.replace("-torque", " torque").replace("no-", "no ")
    return f"validation: {HIDDEN if hidden else label}" if row.kind is Kind.VALIDATION else label


def minutes_text(seconds: float) -> str:
    """Rounded up, so that time which is left never reads as none."""
    hours, minutes = divmod(math.ceil(seconds / 60 - 1e-6), 60)
    return f"{hours} h {minutes} min" if hours else f"{minutes} min"


def vitals_text(record: Record, now_s: float) -> str:
    rate, ratio = heart_rate_bpm(record, now_s), exchange_ratio(record, now_s)
    heart = "–" if math.isnan(rate) else f"{rate:.0f} bpm"
    gas = "–" if math.isnan(ratio) else f"{ratio:.2f}" + " (high)" * (round(ratio, 2) > 1)
    return f"Heart rate {heart}    RER {gas}"


def status_text(row: Condition) -> str:
    return f"answered {row.answer}" if row.answer else row.status


def search_text(record: Record) -> str:
    """What has been searched so far: comparisons, measured time, or both."""
    protocol, parts = record.protocol, []
    if phase := protocol.preference:
        parts.append(f"{len(endings(record, Kind.PREFERENCE))} of {phase.comparisons} comparisons")
    if protocol.optimizes or not phase:
        parts.append(f"{protocol.optimizer.strategy}, {budget_text(record)}")
    return "; ".join(parts)


def preference_lines(record: Record) -> list[str]:
    """It heeds no blinding."""
    if (found := preference(record)) is None:
        return []
    rejected = " (then rejected: do not use it)" * found.rejected
    return [
        f"Preferred: {setting_text(record.protocol, record.preferred)}{rejected}",
        f"Blind comparisons: {found.headline or 'none, so no preference is claimed'}",
        *(f"  {wins}" for wins in found.validation if len(found.validation) > 1),
    ]


def budget_text(record: Record) -> str:
    if not record.protocol.optimizes:
        return "0 min (none is planned)"
    minutes, generations = record.protocol.optimizer.budget
    parts = [f"{measured_s(record.conditions) / 60:.0f} of {minutes:g} min"] if minutes else []
    parts += [f"{len(record.generations)} of {generations} generations"] if generations else []
    return ", ".join(parts)


def torque_text(record: Record) -> str:
    """What is known of the torque, for the operator who has to act on it."""
    if record.torque.values is not None:
        return "Torque is on."
    if not record.simulated and record.protocol.controller.set_by_hand:
        return "Zero torque is not confirmed: switch the device off by hand."
    if record.torque_is_off:
        return "Torque is off."
    return (
        "Zero torque was sent, but is not confirmed: if the device pulls, use its emergency stop."
    )


def upcoming_text(record: Record) -> str:
    """What Start or Resume would apply; empty where that is no torque, or is not chosen yet."""
    if (upcoming := record.upcoming) and upcoming.blinded:
        return "The next setting is blinded."
    if upcoming and upcoming.values:
        return f"About to apply: {setting_text(record.protocol, upcoming.values)}."
    return ""


def briefing(record: Record) -> list[str]:
    """What the operator confirms with a real visit's first Start; empty once that is given."""
    protocol, since_s = record.protocol, record.visits[-1].time_s
    rows = (row for row in reversed(record.conditions) if row.start_s >= since_s)
    begun = any(row.status is not Status.SKIPPED and row.kind is not Kind.REST for row in rows)
    if record.simulated or begun or record.state.state is State.ENDED:
        return []
    limits = [
        f"{p.name} {p.min:g} to {p.max:g} {p.unit}".strip()
        + (f" in steps of up to {p.max_step:g}" if p.max_step else "")
        for p in protocol.parameters
    ]
    limits += ["{} {:g} to {:g}".format(limit.channel, *limit.bounds) for limit in protocol.limits]
    if most := protocol.safety.max_heart_rate_bpm:
        limits.append(f"heart rate up to {most:g} bpm")
    first_kg = record.protocol_of(record.visits[0]).participant.mass_kg
    return [
        f"Confirm: participant {protocol.participant.id}, {protocol.participant.mass_kg:g} kg.",
        f"Limits: {'; '.join(limits)}.",
        *(f"Warning: {caution}" for caution in cautions(protocol, first_kg)),
        *(f"Warning: {link.caveat}" for link in record.links.values() if link.caveat),
    ]


def state_message(record: Record) -> str:
    """The engine's message, with what the operator should know or do next."""
    state, message = record.state.state, record.state.message
    if state in (State.FAULT, State.PAUSED):
        cause, _, advice = message.removesuffix(".").partition(". ")
        if state is State.FAULT and _has_reconnected(record):
            advice = "It has reconnected: press Resume when the participant is ready"
        message = f"{cause}. {torque_text(record)}" + f" {advice}." * bool(advice)
    elif state in (State.READY, State.CLOSING, State.ENDED) and _may_still_pull(record):
        message = f"{message} {torque_text(record)}"
    return message


def _may_still_pull(record: Record) -> bool:
    rows = (row for row in reversed(record.conditions) if row.start_s >= record.visits[-1].time_s)
    return not record.torque_is_off and any(row.parameters for row in rows)


def _has_reconnected(record: Record) -> bool:
    """Whether the fault was a lost link, and all links are back."""
    if not all(link.health is Health.UP for link in record.links.values()):
        return False
    fault = record.state
    lately = takewhile(lambda entry: entry.time_s >= fault.time_s, reversed(record.entries))
    return any(isinstance(e, LinkChanged) and e.detail == fault.message for e in lately)


def torque_label(protocol: Protocol) -> str:
    peaks = {profile.peak_torque for profile in protocol.torque_profiles}
    units = {p.unit for p in protocol.parameters if p.name in peaks and p.unit}
    return printable(f"Torque ({units.pop()})") if len(units) == 1 else "Torque"


def rating_in(text: str) -> float | None:
    try:
        return float(typed.number(text))
    except InputError:
        return None
