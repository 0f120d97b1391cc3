"""How a cohort reads, in the terminal, window and report. A table's first row is its heading."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from typing import TYPE_CHECKING

from app.report.methods import ESTIMATORS, STRATEGIES, span_text
from app.wording import counted, percent_text, setting_text, value_text
from protocols.cohort.plan import Cohort, folded
from protocols.cohort.pooling import Group, Pooled
from protocols.cohort.preferences import Preferences
from protocols.cohort.progress import Slot, next_slot
from protocols.cohort.results import NO_VALIDATION, Source
from protocols.file.tables import ValidationPhase

if TYPE_CHECKING:
    from protocols.cohort.rehearsal import Prospect

_POWER = 0.8
NO_RESULT = "No finished validation counts yet, so no benefit is claimed."
STAND_INS = {
    Source.SIMULATED: "The participants and the devices were simulated.",
    Source.EMULATED: "The controller was an emulator, not a real device.",
    Source.PLAYED_BACK: "Measurements were played back from a file, not taken from a participant.",
}
Rows = list[list[str]]


def roster_table(cohort: Cohort, slots: Sequence[Slot]) -> Rows:
    rows = [["Participant", *(visit.name for visit in cohort.visits), "Next"]]
    for member, grouped in groupby(slots, lambda slot: slot.member):
        own = list(grouped)
        cells, due = {slot.visit.name: _progress(slot) for slot in own}, next_slot(own)
        visits = [cells.get(visit.name, "") for visit in cohort.visits]
        rows.append([member.id, *visits, due.visit.name if due else ""])
    return rows


def _progress(slot: Slot) -> str:
    if slot.result is None or slot.progress == "excluded":
        return slot.progress.value
    validation = slot.result.validation
    change = (
        f", {percent_text(validation.headline.percent)}"
        if validation and validation.headline
        else ""
    )
    return f"{slot.progress} {slot.result.started_utc[:10]}{change}"


def interval_text(low: float, high: float) -> str:
    return "" if math.isnan(low) else f"{percent_text(low)} to {percent_text(high)}"


def people_table(group: Group) -> Rows:
    rows = [["Participant", "File", "Change", "Own 95% interval", "Optimized", "Settled"]]
    for person in group.people:
        best, search = person.validation.headline, person.search
        assert best
        rows.append(
            [
                person.result.participant,
                person.result.path.name,
                percent_text(best.percent),
                interval_text(best.low, best.high),
                f"{search.measured_min:.0f} min" if search else "",
                {True: "yes", False: "no", None: "too short"}[search.settled] if search else "",
            ]
        )
    return rows


def preferences_table(group: Preferences) -> Rows:
    return [["Participant", "File", "Preferred setting", "Won", "Tied", "Lost", "Share"]] + [
        [
            result.participant,
            result.path.name,
            setting_text(result.protocol, list(result.preference.setting.values()))
            + " (rejected)" * result.preference.rejected,
            *map(str, (wins.wins, wins.ties, wins.losses)),
            f"{wins.share:.0%}",
        ]
        for result, wins in group.people
        if result.preference
    ]


def contrasts_table(group: Group) -> Rows:
    return [["Paired contrast", "n", "Mean", "95% interval", "p"]] + [
        [
            f"{each.condition} against {each.against}".replace("-", " "),
            str(each.mean.n),
            percent_text(each.mean.percent),
            interval_text(each.mean.low, each.mean.high),
            "" if math.isnan(p := each.mean.p) else "< 0.001" if p < 0.001 else f"{p:.3f}",
        ]
        for each in group.contrasts
    ]


def optima_table(group: Group) -> Rows:
    parameters = {p.name: p for p in group.people[0].result.protocol.parameters}
    return [["Parameter", "Unit", "Mean", "SD", "Least", "Most", "At a bound"]] + [
        [
            each.name,
            each.unit,
            *(
                "" if math.isnan(x) else value_text(smooth, x)
                for x in (each.mean, each.sd, each.least, each.most)
            ),
            str(each.at_bounds),
        ]
        for each in group.spreads
        for smooth in [parameters[each.name].model_copy(update={"resolution": None})]
    ]


def prospects_table(prospects: Sequence["Prospect"]) -> Rows:
    return [["Minutes", "People", "True change", "Interval", "Shows a benefit", "Covers truth"]] + [
        [
            f"{each.minutes:g}",
            str(each.people),
            percent_text(each.true_percent),
            f"± {each.half_width:.1f}",
            f"{each.detected:.0%}",
            f"{each.covered:.1%}",
        ]
        for each in prospects
    ]


def prospects_advice(prospects: Sequence["Prospect"]) -> Iterator[str]:
    for minutes, own in groupby(prospects, lambda each: each.minutes):
        enough = [each.people for each in own if each.detected >= _POWER]
        who = f"{min(enough)} people show" if enough else "none of these sizes shows"
        yield f"With {minutes:g} min each, {who} a benefit in at least {_POWER:.0%} of studies."


def group_methods(group: Group, pooled: Pooled) -> str:
    """Each sentence rests on the sessions that count, never on the plan alone."""
    parts = _optimization(group), _validation(group), _statistics(group, pooled)
    stand_in = STAND_INS.get(group.likeness.source, "")
    return " ".join([stand_in, *(sentence for part in parts for sentence in part)]).strip()


def _listed(words: Iterable[str]) -> str:
    return " or ".join(dict.fromkeys(words))


def _optimization(group: Group) -> Iterator[str]:
    results = [person.result for person in group.people]
    masses = span_text(r.protocol.participant.mass_kg for r in results)
    yield (
        f"{counted(len(results), 'participant', 'was')} studied ({masses} kg), with ExoLoop "
        f"{_listed(r.software for r in results)}."
    )
    if searches := [person.search for person in group.people if person.search]:
        names = (STRATEGIES.get(s.strategy, f"its {s.strategy} strategy") for s in searches)
        whom = "each" if len(searches) == len(results) else f"{len(searches)} of them"
        own = len({s.seed for s in searches}) == len(searches) > 1
        yield (
            f"For {whom}, {counted(len(group.likeness.parameters), 'parameter', 'was')} optimized "
            f"for {span_text(s.measured_min for s in searches)} min of measured walking, using "
            f"{_listed(names)}{', with a seed of their own' * own}."
        )
    if continued := sum(search.is_continued for search in searches):
        yield (
            f"For {continued}, it began at an earlier visit's recommendation, whose minutes come "
            "on top."
        )
    if learned := sum(search.has_prior for search in searches):
        yield f"For {learned}, the strategy began with a prior from earlier participants."
    if cost := [r.protocol.cost for r in results if r.protocol.cost.signal != "rating"]:
        yield (
            f"The steady {group.likeness.signal} of each condition was estimated by "
            f"{_listed(ESTIMATORS[each.estimator] for each in cost)}."
        )


def _validation(group: Group) -> Iterator[str]:
    results, validations = [p.result for p in group.people], [p.validation for p in group.people]
    phases = [p for r in results for p in r.protocol.phases if isinstance(p, ValidationPhase)]
    repeats = [c.repeats for v in validations for c in v.contrasts]
    repeats += [v.reference_repeats for v in validations]
    yield (
        f"In validation, each condition counted {span_text(repeats)} times and lasted "
        f"{span_text(phase.minutes for phase in phases)} min, in "
        f"{_listed(phase.order for phase in phases)} order."
    )
    if later := sum(bool(r.origin) for r in results):
        yield f"For {counted(later, 'participant')}, it took place in a separate, later session."
    firsts = Counter(next(iter(r.walked)).split()[0].replace("-", " ") for r in results)
    yield (
        "The first condition was "
        + ", ".join(f"{name} for {count}" for name, count in sorted(firsts.items()))
        + "."
    )
    if taus := [v.tau.seconds for v in validations if v.tau]:
        yield (
            f"For {counted(len(taus), 'participant')}, the validation's costs were estimated anew "
            f"with their own fitted time constant ({min(taus):.0f} to {max(taus):.0f} s)."
        )


def _statistics(group: Group, pooled: Pooled) -> Iterator[str]:
    likeness = group.likeness
    yield (
        f"Each participant's change is relative to {likeness.reference.replace('-', ' ')}, "
        f"{'net of quiet standing' if likeness.basis == 'net' else 'in gross cost'}, and "
        "counts once."
    )
    if len(group.people) > 1:
        yield (
            "The group's result is their unweighted mean, with a 95% t-interval. Contrasts are "
            "differences within each participant, in percent of the reference, with two-sided "
            "paired t-tests that are not adjusted for their number."
        )
    if corrections := pooled.gathered.corrections:
        yield f"In the study, {counted(len(corrections), 'correction', 'was')} made afterwards."
    if excluded := pooled.excluded:
        yield f"{counted(len(excluded), 'participant', 'was')} excluded."
    began = [result.participant for result in pooled.gathered.results]
    began += [slot.member.id for slot in pooled.gathered.slots if slot.problem]
    counting = [person.result.participant for each in pooled.groups for person in each.people]
    if others := set(map(folded, began)) - set(map(folded, [*counting, *excluded])):
        yield (
            f"A further {counted(len(others), 'participant')} began, but had no validation that "
            "counts."
        )


def not_counted(pooled: Pooled) -> list[str]:
    """Sessions with no validation are many, and as planned, so they share a line."""
    plain = [result.path.name for result, why in pooled.left_out if why == NO_VALIDATION]
    lines = [f"{r.path.name}: {why}" for r, why in pooled.left_out if why != NO_VALIDATION]
    return lines + [f"With {NO_VALIDATION}: {', '.join(plain)}"] * bool(plain)
