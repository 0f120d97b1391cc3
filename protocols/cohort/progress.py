"""Who is at which visit. It follows from the folder's files alone."""

import contextlib
import functools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from enum import StrEnum
from pathlib import Path

from devices import InputError
from protocols.cohort.corrections import corrected, exclusion
from protocols.cohort.plan import (
    FILE_NAME,
    Cohort,
    Correction,
    Member,
    PlannedVisit,
    append,
    entry_of,
    folded,
    load_cohort,
    same_name,
)
from protocols.cohort.results import Result, Source, result_of
from protocols.storage.checksums import examined_ahead
from protocols.storage.folder import is_locked
from protocols.storage.journal import journal_path
from protocols.storage.reading import read_session


class Progress(StrEnum):
    PLANNED = "planned"
    RUNNING = "running"
    UNFINISHED = "unfinished"
    DONE = "done"
    EXCLUDED = "excluded"
    MISSING = "missing"
    UNUSABLE = "unusable"


@dataclass(frozen=True, eq=False)
class Slot:
    """One participant's one visit."""

    member: Member
    visit: PlannedVisit
    path: Path
    progress: Progress = Progress.PLANNED
    result: Result | None = None
    problem: str = ""


@dataclass(frozen=True)
class Gathered:
    """Sessions to sum up. `problems` name the files that are not among them."""

    name: str
    results: list[Result]
    problems: list[str]
    corrections: list[Correction]
    slots: list[Slot] = field(default_factory=list)


def slots_of(
    cohort: Cohort, members: Iterable[Member] | None = None, tick: Callable[[], None] | None = None
) -> list[Slot]:
    """`tick` is called after each file, for a window to stay alive."""
    planned = [
        Slot(member, visit, cohort.file(member, visit))
        for member in members or cohort.roster
        for visit in cohort.visits_of(member)
    ]
    slots = []
    for slot, _ in zip(planned, examined_ahead([slot.path for slot in planned]), strict=True):
        slots.append(_read(cohort, slot))
        if tick:
            tick()
    return slots


def next_slot(own: Sequence[Slot]) -> Slot | None:
    """Of one person's visits, the one to start or resume. None that was passed over comes up."""
    kept = [slot for slot in own if slot.progress is not Progress.EXCLUDED]
    begun = [i for i, slot in enumerate(kept) if slot.progress is not Progress.PLANNED]
    return next((s for s in kept[max(begun, default=0) :] if s.progress is not Progress.DONE), None)


def _read(cohort: Cohort, slot: Slot) -> Slot:
    path, corrections = slot.path, cohort.corrections_of(slot.member.id, slot.visit.name)
    ids = [entry.session_id for entry in cohort.started if same_name(entry.file, path.name)]
    if path.exists() or journal_path(path).exists():
        try:
            result = _result(path, slot.visit.name, corrections)
            _check_belongs(cohort, slot, result, ids)
            progress = Progress.DONE if result.complete else Progress.UNFINISHED
            slot = replace(slot, progress=Progress.RUNNING if is_locked(path) else progress)
            slot = replace(slot, result=result)
        except InputError as error:
            slot = replace(slot, progress=Progress.UNUSABLE, problem=str(error))
    elif ids:
        problem = f"{path}: is missing, though that visit was started. Put it back, or exclude it."
        slot = replace(slot, progress=Progress.MISSING, problem=problem)
    return replace(slot, progress=Progress.EXCLUDED, problem="") if exclusion(corrections) else slot


def _result(path: Path, visit: str, corrections: Sequence[Correction]) -> Result:
    """A closed file is read once, so that a window can look again at once."""
    with contextlib.suppress(OSError):
        if not journal_path(path).exists():
            about = path.stat()
            stamp = about.st_ino, about.st_size, about.st_mtime_ns, about.st_ctime_ns
            return _remembered(path, visit, tuple(corrections), stamp)
    return _remembered.__wrapped__(path, visit, corrections, None)


@functools.lru_cache(maxsize=1000)
def _remembered(path: Path, visit: str, corrections: Sequence[Correction], stamp: object) -> Result:
    record = read_session(path)
    try:
        return result_of(record, path, visit, corrections)
    except InputError as error:
        raise InputError(f"{path}: a correction does not fit. {error}") from None


def _check_belongs(cohort: Cohort, slot: Slot, result: Result, ids: list[str]) -> None:
    is_simulated = result.source is Source.SIMULATED
    if not same_name(result.participant, slot.member.id):
        why = f'holds participant "{result.participant}", not {slot.member.id}'
    elif is_simulated != cohort.options.simulated:
        why = f"is {'' if is_simulated else 'not '}simulated, unlike the cohort"
    elif ids and result.session_id not in ids:
        why = "is another session than the one that was started for that visit"
    else:
        return
    raise InputError(f"{slot.path}: {why}. Put the right file there, or exclude the visit.")


def gather_cohort(cohort: Cohort, tick: Callable[[], None] | None = None) -> Gathered:
    slots = slots_of(cohort, tick=tick)
    known = {folded(slot.path.name) for slot in slots}
    strays = [p for p in sorted(cohort.path.parent.glob("*.h5")) if folded(p.name) not in known]
    strays += [
        path
        for entry in cohort.started
        if folded(entry.file) not in known
        and (path := cohort.path.parent / entry.file) not in strays
    ]
    problems = [slot.problem for slot in slots if slot.problem]
    problems += [f"{path}: is no planned visit's file, so it is left out." for path in strays]
    results = [slot.result for slot in slots if slot.result]
    return Gathered(cohort.name, results, problems, list(cohort.corrections), slots)


def gather(places: Sequence[Path]) -> Gathered:
    """One cohort, or session files. A file in a cohort's folder has that cohort's corrections."""
    first = places[0]
    if len(places) == 1 and (first.suffix.lower() == ".toml" or (first / FILE_NAME).is_file()):
        return gather_cohort(load_cohort(first))
    paths = [path for place in places for path in _session_files(place)]
    results, problems, load = [], [], functools.cache(load_cohort)
    for path in examined_ahead(list({path.resolve(): path for path in paths}.values())):
        try:
            results.append(_named_result(path, load))
        except InputError as error:
            problems.append(str(error))
    if not results:
        raise InputError(*problems or [f"{first}: holds no {FILE_NAME} and no session."])
    corrections = list(dict.fromkeys(c for result in results for c in result.corrections))
    names = dict.fromkeys(result.protocol.name for result in results)
    return Gathered("; ".join(list(names)[:3]), results, problems, corrections)


def _named_result(path: Path, load: Callable[[Path], Cohort]) -> Result:
    """Whoever a cohort excludes is excluded under any file's name in its folder."""
    result = _result(path, *visit_and_corrections(path, load))
    if result.visit or not (file := path.parent / FILE_NAME).is_file():
        return result
    return replace(result, corrections=load(file).corrections_of(result.participant, None))


def _session_files(place: Path) -> list[Path]:
    if place.is_dir():
        return sorted(place.glob("*.h5"))
    # Windows' shells pass a pattern on as it was typed.
    return sorted(place.parent.glob(place.name)) or [place] if "*" in place.name else [place]


def visit_and_corrections(
    session: Path, load: Callable[[Path], Cohort] = load_cohort
) -> tuple[str, list[Correction]]:
    """What the cohort in a session's folder says of it, if there is one."""
    if (file := session.parent / FILE_NAME).is_file():
        try:
            cohort = load(file)
        except InputError as error:
            raise InputError(f"{session}: its corrections cannot be read. {error}") from None
        for member in cohort.roster:
            for visit in cohort.visits_of(member):
                if same_name(cohort.file(member, visit).name, session.name):
                    return visit.name, cohort.corrections_of(member.id, visit.name)
    return "", []


def correct(cohort: Cohort, **values: object) -> Correction:
    """Append a correction, once it is known to fit. The keys are those of `Correction`."""
    entry = entry_of(Correction, values)
    member = cohort.member(entry.participant)
    visit = cohort.visit(member, entry.visit) if entry.visit else None
    entry = entry.model_copy(update={"participant": member.id, "visit": visit and visit.name})
    if visit and (entry.mass_kg or (entry.condition and entry.exclude)):
        record = read_session(path := cohort.file(member, visit))
        try:
            corrected(record, [entry])
        except InputError as error:
            raise InputError(f"{path.name}: {error}") from None
    append(cohort, entry)
    return entry
