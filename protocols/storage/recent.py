"""The sessions that this user has lately run or opened, with a few facts of each."""

import contextlib
import json
import time
from dataclasses import asdict, dataclass, field, replace
from datetime import datetime
from enum import StrEnum
from importlib.metadata import version
from pathlib import Path
from typing import Any

from devices import InputError
from protocols.analysis.blinding import HIDDEN, is_blinded
from protocols.analysis.validation import validate
from protocols.file import disk
from protocols.record import Record
from protocols.record.schedule import is_complete
from protocols.storage.folder import home, is_locked
from protocols.storage.journal import journal_path
from protocols.storage.reading import read_session

_MOST = 30
_DRY_RUNS = "dry-runs"
_PATHS, _FACTS = "recent.json", "recent-facts.json"


class FileState(StrEnum):
    COMPLETE = "complete"
    UNFINISHED = "unfinished"
    CUT_OFF = "cut off"
    RUNNING = "running"
    MISSING = "not found"
    UNREADABLE = "unreadable"
    UNREAD = "…"


@dataclass(frozen=True)
class Facts:
    """What the file held when it had this `stamp`. They outlast a move of the file."""

    state: str = FileState.UNREAD
    session_id: str = ""
    participant: str = ""
    started: str = ""
    result: str = ""
    stamp: list[str] = field(default_factory=list)


def recent_sessions() -> list[Path]:
    """The latest first, and those that have gone missing too."""
    try:
        return [Path(name) for name in _read(_PATHS) or ()]
    except TypeError:
        return []


def recent_folder() -> Path | None:
    """That of the latest session which is still there, other than the window's dry runs."""
    kept = (path for path in recent_sessions() if path.parent.name != _DRY_RUNS)
    return next((path.parent for path in kept if _stamp(path)), None)


def listing() -> dict[Path, Facts]:
    """It opens no session. One that is new or has changed is UNREAD until `read_facts`."""
    known, listed = _known(), {}
    for path in recent_sessions():
        facts, stamp = known.get(str(path), Facts()), _stamp(path)
        if not stamp:
            facts = replace(facts, state=FileState.MISSING)
        elif is_locked(path):
            facts = replace(facts, state=FileState.RUNNING)
        elif stamp != facts.stamp:
            facts = replace(facts, state=FileState.UNREAD, result="")
        listed[path] = facts
    return listed


def read_facts(path: Path, record: Record | None = None) -> Facts:
    """Give the `record` if it is at hand. A missing entry of the same session is dropped."""
    path = path.absolute()
    try:
        facts = _facts(path, record or read_session(path))
    except InputError:
        facts = Facts(FileState.UNREADABLE, stamp=_stamp(path))
    known = _known() | {str(path): facts}
    for other, theirs in known.items():
        if facts.session_id == theirs.session_id != "" and not _stamp(Path(other)):
            forget(Path(other))
    listed = set(map(str, recent_sessions()))
    _write(_FACTS, {name: asdict(each) for name, each in known.items() if name in listed})
    return facts


def remember(path: Path) -> None:
    paths = dict.fromkeys(map(str, [path.absolute(), *recent_sessions()]))
    _write(_PATHS, list(paths)[:_MOST])


def forget(path: Path) -> None:
    _write(_PATHS, [str(other) for other in recent_sessions() if other != path])
    _write(_FACTS, {name: asdict(each) for name, each in _known().items() if name != str(path)})


def relocate(old: Path, new: Path) -> None:
    """Raises `InputError` if `new` is some other session."""
    record, was = read_session(new), _known().get(str(old), Facts())
    if was.session_id not in ("", record.visits[0].session_id):
        raise InputError(
            f"{new.name} is another session, not that of {was.participant}, {was.started}."
        )
    paths = [new.absolute() if path == old else path for path in recent_sessions()]
    _write(_PATHS, list(dict.fromkeys(map(str, paths))))
    read_facts(new, record)


def _facts(path: Path, record: Record) -> Facts:
    complete, first, result = is_complete(record), record.visits[0], ""
    if is_blinded(record):
        result = HIDDEN
    elif (validation := validate(record)) and (best := validation.headline):
        result = f"{best.percent:+.1f}% {'net' if validation.net else 'gross'}"
        result += f" ({best.low:+.1f} to {best.high:+.1f})" if complete else " so far"
    state = FileState.COMPLETE if complete else FileState.UNFINISHED
    return Facts(
        FileState.CUT_OFF if was_cut_off(path) else state,
        first.session_id,
        record.protocol.participant.id + " (simulated)" * record.simulated,
        f"{datetime.fromisoformat(first.started_utc).astimezone():%Y-%m-%d %H:%M}",
        result,
        _stamp(path),
    )


def _stamp(path: Path) -> list[str]:
    """Empty if the session is not there. A new release may work its result out differently."""
    stamps = []
    for file in path, journal_path(path):
        with contextlib.suppress(OSError):
            status = file.stat()
            stamps.append(f"{status.st_size} {status.st_mtime_ns} {version('exoloop')}")
    return stamps


def _known() -> dict[str, Facts]:
    try:
        return {name: Facts(**facts) for name, facts in _read(_FACTS).items()}
    except (TypeError, AttributeError):
        return {}


def _read(name: str) -> Any:
    try:
        return json.loads((home() / name).read_bytes())
    except (OSError, ValueError):
        return None


def _write(name: str, data: object) -> None:
    """The list is a convenience, so failing to write it never stops a session."""
    with contextlib.suppress(OSError), disk.replacing(home() / name) as draft:
        disk.patiently(draft.write_text, json.dumps(data), encoding="ascii")


def recent_cohort() -> Path | None:
    """The file of the cohort that was last open, if it is still there."""
    with contextlib.suppress(OSError, ValueError, TypeError):
        path = Path(json.loads((home() / "cohort.json").read_bytes()))
        return path if path.is_file() else None
    return None


def remember_cohort(path: Path) -> None:
    with contextlib.suppress(OSError), disk.replacing(home() / "cohort.json") as draft:
        disk.patiently(draft.write_text, json.dumps(str(path.absolute())), encoding="ascii")


def was_cut_off(path: Path) -> bool:
    return journal_path(path).exists() and not is_locked(path)


def dry_run_path() -> Path:
    """An unused name in the user's own folder."""
    folder = home() / _DRY_RUNS
    folder.mkdir(exist_ok=True)
    return unused(folder / f"dry-run-{time.strftime('%Y-%m-%d-%H%M')}.h5")


def unused(path: Path) -> Path:
    candidate, number = path, 1
    while candidate.exists() or journal_path(candidate).exists():
        number += 1
        candidate = path.with_stem(f"{path.stem}-{number}")
    return candidate
