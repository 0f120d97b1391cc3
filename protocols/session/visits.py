"""Each start or resume of a session is a visit, which says what protocol holds from then on."""

import os
import uuid
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from importlib.metadata import version
from pathlib import Path
from typing import Any

from devices import InputError
from optimizers import NoiseCurve
from protocols.file.loading import budget_changes, protocol_text
from protocols.file.parsing import parse_protocol
from protocols.file.protocol import Protocol
from protocols.file.tables import ComparingPhase, ValidationPhase
from protocols.file.text import Place, edited, keep_backslashes, parse_toml, without_password
from protocols.record import Record
from protocols.record.events import FORMAT_VERSION, Kind, Visit

NEW_DAY = timedelta(hours=6)


@dataclass(frozen=True)
class Changes:
    """What may differ when a session is resumed. `protocol` replaces the stored one."""

    protocol: str | Path | None = None
    budget_min: float | None = None
    budget_generations: int | None = None
    controller_port: str | None = None
    cart_host: str | None = None
    cart_port: str | None = None
    mass_kg: float | None = None
    standing_w_kg: float | None = None
    new_day: bool = False


def first_visit(protocol: Protocol, path: Path | None, simulated: bool) -> Visit:
    return Visit(
        time_s=0.0,
        session_id=str(uuid.uuid4()),
        started_utc=_now().isoformat(),
        day=0,
        simulated=simulated,
        software=version("exoloop"),
        protocol=without_password(protocol.text),
        noise=protocol.noise.state(),
        folder=_way(path, protocol.folder) if path else ".",
        format=FORMAT_VERSION,
    )


def next_visit(record: Record, path: Path, changes: Changes) -> tuple[Visit, Protocol]:
    """The visit to log, and the protocol to run, which may hold a password."""
    first, last = record.visits[0], record.visits[-1]
    began, now = datetime.fromisoformat(first.started_utc), _now()
    # A dry run's clock is not the calendar's.
    walked_s = 0.0 if record.simulated else record.time_s - last.time_s
    left = datetime.fromisoformat(last.started_utc) + timedelta(seconds=walked_s)
    new_day = changes.new_day or now - left > NEW_DAY
    protocol = _changed(record, path, changes, new_day)
    since_s = 0.0 if record.simulated else (now - began).total_seconds()
    visit = replace(
        last,
        time_s=max(record.time_s + 1, since_s),
        started_utc=now.isoformat(),
        day=last.day + new_day,
        software=version("exoloop"),
        protocol=without_password(protocol.text),
        folder=_way(path, protocol.folder),
        format=FORMAT_VERSION,
    )
    return visit, protocol


def _changed(record: Record, path: Path, changes: Changes, new_day: bool) -> Protocol:
    last, stored = record.visits[-1], record.protocol
    text, name, folder = last.protocol, path.name, path.parent / last.folder
    edits: dict[Place, Any] = budget_changes(changes.budget_min, changes.budget_generations)
    if changes.protocol is not None:
        source = Path(changes.protocol)
        text, name, folder = keep_backslashes(protocol_text(source)), source.name, source.parent
        try:
            parse_toml(text)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        edits["optimizer", "seed"] = stored.optimizer.seed  # It may have been an override.
    elif new_day:
        edits["participant", "standing_w_kg"] = None  # That was another day's.
    text = edited(text, edits | facts_of_the_day(changes, stored))
    protocol = parse_protocol(text, name, folder, NoiseCurve(**last.noise), not record.simulated)
    if differences := _differences(record, protocol):
        raise InputError(*(f"{name}: {what} Start a new session for that." for what in differences))
    return protocol


def facts_of_the_day(changes: Changes, protocol: Protocol) -> dict[Place, Any]:
    """The ports, mass and standing cost that were given, as edits to the protocol."""
    facts: dict[Place, Any] = {
        ("controller", "port"): _port(changes.controller_port, protocol.controller),
        ("metabolics", "host"): changes.cart_host,
        ("metabolics", "port"): _port(changes.cart_port, protocol.metabolics),
        ("participant", "mass_kg"): changes.mass_kg,
        ("participant", "standing_w_kg"): changes.standing_w_kg,
    }
    return {place: value for place, value in facts.items() if value is not None}


def _port(given: str | None, link: object) -> str | int | None:
    is_number = isinstance(getattr(link, "port", None), int)
    return int(given) if given and is_number and given.isdecimal() else given


def _differences(record: Record, new: Protocol) -> list[str]:
    """What would make the optimizer's state, or the costs so far, mean something else."""

    def searched(protocol: Protocol) -> list[dict[str, Any]]:
        return [p.model_dump(exclude={"max_step", "ramp_from"}) for p in protocol.parameters]

    def method(protocol: Protocol) -> dict[str, Any]:
        free = {"budget_min", "budget_generations", "noise_curve", "noise_time_unit"}
        free.add("whole_generations")
        return protocol.optimizer.model_dump(exclude=free)

    def estimation(protocol: Protocol) -> tuple[object, ...]:
        source = protocol.metabolics
        return protocol.cost, source.tau_s, source.vo2_j_per_ml, source.vco2_j_per_ml

    def validation(protocol: Protocol) -> list[object]:
        phases = [phase for phase in protocol.phases if isinstance(phase, ValidationPhase)]
        return [(phase.conditions, phase.generic, phase.optimum, phase.order) for phase in phases]

    def comparing(protocol: Protocol) -> list[object]:
        """What has begun cannot be replanned, since the search and the order follow from it."""
        begun = {row.kind.value for row in record.conditions} | {"preference"}
        phases = [p for p in protocol.phases if isinstance(p, ComparingPhase) and p.kind in begun]
        return [phase.model_dump(exclude={"feel_s", "blinded"}) for phase in phases]

    old = record.protocol
    kinds = [phase.kind for phase in old.phases]
    validating = any(row.kind is Kind.VALIDATION for row in record.conditions)
    same = {
        "the parameters differ": searched(old) == searched(new),
        "the constraints differ": list(old.rules.values()) == list(new.rules.values()),
        "the participant's id differs": old.participant.id == new.participant.id,
        "the strategy or its options differ": method(old) == method(new),
        "the cost, tau_s or the gas coefficients differ": estimation(old) == estimation(new),
        "the comfort scale differs": not record.comfort or old.comfort.best == new.comfort.best,
        "the comparisons differ": comparing(old) == comparing(new),
        "the phases differ": kinds == [phase.kind for phase in new.phases][: len(kinds)],
        "the validation's conditions differ": not validating or validation(old) == validation(new),
    }
    return [f"{what} from the session's." for what, is_same in same.items() if not is_same]


def _now() -> datetime:
    return datetime.now(UTC)


def _way(session: Path, folder: Path) -> str:
    """Relative where possible, so that the two can be moved together."""
    try:
        return Path(os.path.relpath(folder, session.absolute().parent)).as_posix()
    except ValueError:  # They are on different drives.
        return folder.absolute().as_posix()
