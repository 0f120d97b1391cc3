"""The sessions that this user has lately run or opened."""

import contextlib
import json
import time
from pathlib import Path

from protocols.file import disk
from protocols.storage.folder import home, is_locked
from protocols.storage.journal import journal_path

_MOST = 30


def recent_sessions() -> list[Path]:
    """Those that are still there, the latest first."""
    try:
        paths = [Path(name) for name in json.loads((home() / "recent.json").read_bytes())]
        return [path for path in paths if path.is_file() or journal_path(path).is_file()]
    except (OSError, ValueError, TypeError):
        return []


def remember(path: Path) -> None:
    """The list is a convenience, so failing to write it never stops a session."""
    paths = dict.fromkeys(map(str, [path.absolute(), *recent_sessions()]))
    with contextlib.suppress(OSError), disk.replacing(home() / "recent.json") as draft:
        disk.patiently(draft.write_text, json.dumps(list(paths)[:_MOST]), encoding="ascii")


def was_cut_off(path: Path) -> bool:
    return journal_path(path).exists() and not is_locked(path)


def dry_run_path() -> Path:
    """An unused name in the user's own folder."""
    folder = home() / "dry-runs"
    folder.mkdir(exist_ok=True)
    return unused(folder / f"dry-run-{time.strftime('%Y-%m-%d-%H%M')}.h5")


def unused(path: Path) -> Path:
    candidate, number = path, 1
    while candidate.exists() or journal_path(candidate).exists():
        number += 1
        candidate = path.with_stem(f"{path.stem}-{number}")
    return candidate
