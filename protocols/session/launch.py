"""Starts and resumes sessions, live or simulated."""

import contextlib
import math
from pathlib import Path

from devices import InputError
from optimizers.study.landscapes import Landscape
from protocols.engine.links import open_links
from protocols.file.protocol import Protocol
from protocols.file.tables import OptimizationPhase, RestPhase
from protocols.record import Record
from protocols.record.events import Visit
from protocols.record.schedule import is_complete, is_optimizing
from protocols.session.clock import RealClock
from protocols.session.dry_run import DryRun, build_rig
from protocols.session.markers import Markers
from protocols.session.runner import Session
from protocols.session.visits import Changes, first_visit, next_visit
from protocols.storage.log import SessionLog


class _Bench:
    """Links and clock, made before anything is written, so that a refusal leaves no file."""

    def __init__(
        self,
        protocol: Protocol,
        visit: Visit,
        path: Path | None,
        speed: float,
        confirmed: bool,
        attended: bool,
        landscape: Landscape | None = None,
        mass_kg: float | None = None,
    ) -> None:
        self._confirmed, self._attended = confirmed, attended
        self._markers: Markers | None = None
        self.clock: DryRun | RealClock
        if visit.simulated:
            rig = build_rig(protocol, visit.time_s, landscape, mass_kg=mass_kg)
            self.clock = DryRun(protocol, rig, speed, automatic=confirmed)
            self.links = self.clock.links
            return
        assert path is not None
        if not attended:
            _refuse_unattended(protocol, confirmed)
        self._markers = Markers(protocol) if protocol.markers.lsl else None
        self.clock, self.links = RealClock(visit.time_s), open_links(protocol, path)

    def session(self, record: Record, log: SessionLog | None) -> Session:
        session = Session(
            record, log, self.links, self.clock, confirmed=self._confirmed, attended=self._attended
        )
        if self._markers:
            session.subscribe(self._markers.announce)
        return session


def start_session(
    protocol: Protocol,
    path: Path | None,
    *,
    simulated: bool = False,
    speed: float = math.inf,
    confirmed: bool = False,
    attended: bool = True,
    landscape: Landscape | None = None,
) -> Session:
    """A new session, not yet running. `speed` and `landscape` are a dry run's."""
    visit = first_visit(protocol, path, simulated)
    bench = _Bench(protocol, visit, path, speed, confirmed, attended, landscape)
    with contextlib.ExitStack() as undo:
        undo.callback(bench.links.close)
        log = SessionLog.create(path, visit) if path else None
        undo.pop_all()
    record = log.record if log else Record()
    if log is None:
        record.add(visit)
    return bench.session(record, log)


class CompleteError(InputError):
    """The session has nothing left to do."""


def resume_session(
    path: Path,
    changes: Changes | None = None,
    *,
    speed: float = math.inf,
    confirmed: bool = False,
    attended: bool = True,
    rehearsal: bool = False,
) -> Session:
    """The session in this file, not yet running. A dry run prompts only in a `rehearsal`."""
    benches: list[_Bench] = []

    def visit_for(record: Record) -> Visit:
        visit, protocol = next_visit(record, path, changes or Changes())
        ahead = record.until(record.time_s)
        ahead.add(visit)
        # A new day alone would only repeat the baselines of a finished session.
        more = is_optimizing(ahead) or len(ahead.protocol.phases) > len(record.protocol.phases)
        if is_complete(ahead) or (is_complete(record) and not more):
            way_on = " To go on with it, give a larger budget." * protocol.optimizes
            raise CompleteError(f"{path}: is complete.{way_on}")
        agreed = confirmed or (visit.simulated and not rehearsal)
        # A simulated body, like a real one, keeps its mass all day, whatever is typed.
        first_today = next(v for v in ahead.visits if v.day == visit.day)
        mass_kg = ahead.protocol_of(first_today).participant.mass_kg
        benches.append(_Bench(protocol, visit, path, speed, agreed, attended, mass_kg=mass_kg))
        undo.callback(benches[0].links.close)
        return visit

    with contextlib.ExitStack() as undo:
        log = SessionLog.reopen(path, visit_for)
        undo.pop_all()
    return benches[0].session(log.record, log)


def simulate(
    protocol: Protocol, out: str | Path | None = None, *, landscape: Landscape | None = None
) -> Record:
    """A whole dry run at full speed, saved only if `out` is given. A fault is a RuntimeError."""
    session = start_session(
        protocol,
        None if out is None else Path(out),
        simulated=True,
        confirmed=True,
        attended=False,
        landscape=landscape,
    )
    outcome = session.run()
    if problem := outcome.fault or outcome.warning:
        raise RuntimeError(problem)
    return session.record


def _refuse_unattended(protocol: Protocol, confirmed: bool) -> None:
    waits = any(
        (isinstance(phase, RestPhase) and not phase.minutes)
        or (isinstance(phase, OptimizationPhase) and phase.rest_every_min and not phase.rest_min)
        for phase in protocol.phases
    )
    needs = {
        "its device is set by hand": protocol.controller.set_by_hand,
        "its cost is a typed rating": protocol.cost.signal == "rating",
        "its participant answers questions": protocol.preference is not None,
        "it has a rest that lasts until the operator goes on": waits,
    }
    for reason in [reason for reason, holds in needs.items() if holds]:
        raise InputError(f"This protocol needs the window or a terminal, because {reason}.")
    if not confirmed:
        raise InputError(
            "Torque never starts without the operator's confirmation, and there is no terminal to "
            "ask in. Add --yes to confirm."
        )
