"""A visit's own protocol, from the cohort's, the person's earlier results and the day's facts."""

import copy
import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import tomlkit

from devices import InputError
from protocols.analysis.carry_over import SIMULATED_START
from protocols.cohort.plan import Cohort, Member, PlannedVisit, Started, append, folded
from protocols.cohort.prior import prior_for
from protocols.cohort.progress import Progress, Slot, next_slot, slots_of
from protocols.cohort.results import CARRIED, Result
from protocols.file.parsing import parse_protocol
from protocols.file.protocol import Protocol
from protocols.file.tables import ValidationPhase
from protocols.session.launch import start_session
from protocols.session.runner import Session
from protocols.session.visits import Changes, facts_of_the_day

_QUERIED_MASS_SHARE = 0.07
Tables = dict[str, Any]


@dataclass(frozen=True)
class Prepared:
    """A visit that can start, once the operator has read the `warnings`."""

    slot: Slot
    protocol: Protocol
    warnings: list[str]


def common_protocol(cohort: Cohort) -> Protocol:
    """The cohort's protocol, checked, for nobody in particular."""
    protocol = protocol_from(cohort, cohort.tables | {"participant": {"id": "-", "mass_kg": 70}})
    if cohort.options.prior and protocol.optimizer.strategy != "guided":
        raise InputError(f'{cohort.path.name}: prior = true needs strategy = "guided".')
    kinds = [phase.kind for phase in protocol.phases]
    for visit in cohort.visits:
        if (needed := visit.kind) not in ("training", "full", *kinds):
            raise InputError(
                f'{cohort.path.name}: visit "{visit.name}" needs a [[phase]] of kind "{needed}".'
            )
    return protocol


def protocol_from(cohort: Cohort, tables: Tables, heading: str = "", name: str = "") -> Protocol:
    """The text is written anew, so that no comment on another participant gets into a session."""
    if SIMULATED_START.strip() in cohort.text and SIMULATED_START not in heading:
        heading += SIMULATED_START
    text, path = heading + tomlkit.dumps(tables), cohort.path
    return parse_protocol(
        text, name or path.name, path.parent, needs_drivers=not cohort.options.simulated
    )


def seed_of(cohort_seed: int, participant: str) -> int:
    """By the id, so that a change to the roster moves nobody's."""
    digest = hashlib.sha256(f"{cohort_seed} {folded(participant)}".encode()).digest()
    return int.from_bytes(digest[:4]) >> 1


def balanced_orders(count: int) -> list[list[int]]:
    """Williams' (1949) square: each comes as often in each place, and after each other one."""
    first = [(i + 1) // 2 if i % 2 else -(i // 2) for i in range(count)]
    rows = [[(item + shift) % count for item in first] for shift in range(count)]
    return rows + [row[::-1] for row in rows] * (count % 2)


def visit_tables(
    cohort: Cohort,
    common: Protocol,
    visit: PlannedVisit,
    place: int,
    carried: dict[str, float] | None = None,
    origin: str = "",
) -> Tables:
    """`place` picks the order of validation. `carried` is an earlier visit's recommendation."""
    tables = copy.deepcopy(cohort.tables)
    tables["phase"] = _phases(tables.get("phase") or [{"kind": "optimization"}], visit)
    validation = next((p for p in common.phases if isinstance(p, ValidationPhase)), None)
    for row in tables["phase"]:
        if row["kind"] == "validation" and validation:
            names = list(validation.conditions)
            if visit.kind == "validation":
                names = ["optimum" if name == "generation-means" else name for name in names]
                names = list(dict.fromkeys(names))
                row |= {"optimum": carried, "optimum_from": origin}
            orders = balanced_orders(len(names))
            row["conditions"] = [names[i] for i in orders[place % len(orders)]]
            # Left to itself, the generic setting would follow this person's start.
            row["generic"] = {p.name: p.start for p in common.parameters} | validation.generic
    if carried and visit.kind != "validation":
        for row in tables["parameter"]:
            row["start"] = carried[row["name"]]
    return tables


def _phases(rows: list[Tables], visit: PlannedVisit) -> list[Tables]:
    if visit.kind == "training":
        return [{"kind": "warm-up", "minutes": visit.minutes}]
    if visit.kind == "validation" and not any("preferred" in r.get("conditions", ()) for r in rows):
        rows = [row for row in rows if not row["kind"].startswith("preference")]
    kinds = [row["kind"] for row in rows]
    dropped = {"optimization": "validation", "validation": "optimization"}.get(visit.kind)
    if dropped not in kinds:
        return rows
    at = kinds.index(dropped)
    beside = at + 1 if dropped == "optimization" else at - 1  # A rest there was for its sake.
    return [row for i, row in enumerate(rows) if i != at and (i, row["kind"]) != (beside, "rest")]


def chosen_slot(cohort: Cohort, own: Sequence[Slot], visit: str | None = None) -> Slot:
    """Of one person's visits, the named or the next one, if it can be started or resumed."""
    member, slot = own[0].member, next_slot(own)
    if visit:
        slot = next(s for s in own if s.visit == cohort.visit(member, visit))
    if slot is None:
        excluded = all(s.progress is Progress.EXCLUDED for s in own)
        raise InputError(f"{member.id} {'is excluded' if excluded else 'has no visit left'}.")
    if slot.progress not in (Progress.PLANNED, Progress.UNFINISHED):
        raise InputError(slot.problem or f'{member.id}: "{slot.visit.name}" is {slot.progress}.')
    if slot.result and any(isinstance(p, ValidationPhase) for p in slot.result.protocol.phases):
        _refuse_rejected(slot.result, own)
    return slot


def _refuse_rejected(source: Result, own: Sequence[Slot]) -> None:
    """A session knows only of its own rejections."""
    for result in (each.result for each in own if each.result):
        if result.rejects(source.recommendation):
            raise InputError(
                f"{own[0].member.id} rejected the recommendation of {source.path.name} as "
                f"uncomfortable in {result.path.name}, so it is not used again."
            )


def prepare(cohort: Cohort, member: Member, visit: PlannedVisit, today: Changes) -> Prepared:
    """Writes nothing. Raises `InputError` if the visit cannot start."""
    common, own = common_protocol(cohort), slots_of(cohort, [member])
    slot = chosen_slot(cohort, own, visit.name)
    if today.mass_kg is None:
        raise InputError(f"Give {member.id}'s mass today, in kg.")
    source = _source(cohort, slot, own)
    carried = _recommendation(source, common) if source else None
    origin = _cited(source) if source else ""
    place = [m for m in cohort.roster if visit in cohort.visits_of(m)].index(member)
    tables = visit_tables(cohort, common, visit, place, carried, origin)
    tables["participant"] = {"id": member.id}
    tables["optimizer"]["seed"] = seed_of(common.optimizer.seed, member.id)
    heading = f'# The visit "{visit.name}" of a cohort.\n'
    if source:
        heading += f"{CARRIED} {origin}.\n"
        heading += SIMULATED_START * cohort.options.simulated
    if cohort.options.prior and visit.optimizes and not source:
        prior, used = prior_for(cohort, common, member)
        tables["optimizer"] |= {"prior": prior} if prior else {}
        heading += "".join(f"# Its prior was learned from {_cited(each)}.\n" for each in used)
    for (table, key), value in facts_of_the_day(today, common).items():
        tables[str(table)][key] = value
    protocol = protocol_from(cohort, tables, heading, f"{member.id}, {visit.name}")
    if source:
        _refuse_rejected(source, own)
    return Prepared(slot, protocol, _warnings(protocol, slot, own, source))


def _cited(result: Result) -> str:
    return f"{result.path.name} (session {result.session_id})"


def _source(cohort: Cohort, slot: Slot, own: Sequence[Slot]) -> Result | None:
    sources, by_name = cohort.sources(slot.member, slot.visit), {s.visit.name: s for s in own}
    for each in (by_name[visit.name] for visit in sources):
        if each.progress in (Progress.PLANNED, Progress.EXCLUDED):
            continue
        if each.result is None or each.progress is Progress.RUNNING:
            raise InputError(each.problem or f"{each.path.name}: is still being recorded.")
        return each.result
    if sources:
        raise InputError(
            f'{slot.member.id}: "{slot.visit.name}" needs the result of "{sources[0].name}", '
            f"which is {by_name[sources[0].name].progress}."
        )
    return None


def _recommendation(source: Result, common: Protocol) -> dict[str, float]:
    if not source.recommendation:
        raise InputError(
            f"{source.path.name}: has no recommendation to go on with. Nothing was optimized, or "
            "the participant rejected the result."
        )
    theirs, ours = ({(p.name, p.unit) for p in x.parameters} for x in (source.protocol, common))
    if theirs != ours:
        raise InputError(f"{source.path.name}: has other parameters or units than the cohort now.")
    return source.recommendation


def _warnings(
    protocol: Protocol, slot: Slot, own: Sequence[Slot], source: Result | None
) -> list[str]:
    who, mass_kg = protocol.participant.id, protocol.participant.mass_kg
    earlier = [each.result for each in own if each.result]
    found = [
        f'The earlier visit "{each.visit.name}" is {each.progress}.'
        for each in own[: own.index(slot)]
        if each.progress not in (Progress.DONE, Progress.EXCLUDED)
    ]
    if source and not source.complete:
        found.append(f"The recommendation is what {source.path.name} had reached when it stopped.")
    for last in earlier[-1:]:
        was_kg = last.protocol.participant.mass_kg
        if abs(mass_kg / was_kg - 1) > _QUERIED_MASS_SHARE:
            found.append(f"The mass is {mass_kg:g} kg, but was {was_kg:g} kg in {last.path.name}.")
    start, settings = dict(zip(protocol.names, protocol.start, strict=True)), {}
    for phase in protocol.phases:
        if phase.kind in ("warm-up", "optimization", "preference"):
            settings["start"] = start
        elif isinstance(phase, ValidationPhase) and "generic" in phase.conditions:
            settings["generic"] = start | phase.generic
    return found + [
        f"{who} rejected the {name} setting as uncomfortable in {result.path.name}, and this visit "
        "may apply it."
        for name, setting in settings.items()
        for result in earlier
        if result.rejects(setting)
    ]


def start_visit(
    cohort: Cohort,
    prepared: Prepared,
    speed: float = math.inf,
    confirmed: bool = False,
    attended: bool = True,
) -> tuple[Session, str]:
    """The session, not yet running, and a warning if the cohort's file could not note it."""
    path, simulated = prepared.slot.path, cohort.options.simulated
    session = start_session(
        prepared.protocol,
        path,
        simulated=simulated,
        speed=speed,
        confirmed=confirmed,
        attended=attended,
    )
    try:
        append(cohort, Started(file=path.name, session_id=session.record.visits[0].session_id))
    except InputError as error:
        return session, f"The session is recorded, but the cohort has no note of it. {error}"
    return session, ""
