"""Whether a folder is fit to hold a session, and the lock that gives a session one writer."""

import contextlib
import os
import shutil
import sqlite3
from pathlib import Path

import platformdirs
from filelock import FileLock, Timeout

from devices import InputError
from protocols.file import disk
from protocols.record.events import Remark, RemarkKind
from protocols.storage.journal import Journal

FREE_BYTES_TO_START = 200 * 2**20
_NO_LOCKS = "has no working file locks, like many network folders. Record to a local disk."


def home() -> Path:
    """The user's own folder, for dry runs, rescued sessions and the list of recent ones."""
    chosen = os.environ.get("EXOLOOP_HOME")
    folder = Path(chosen) if chosen else platformdirs.user_data_path("ExoLoop", appauthor=False)
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def problem(folder: Path) -> str | None:
    """Why no session should be recorded here; found by trying what a session does."""
    if not folder.is_dir():
        return f"The folder {folder} does not exist. Make it, or choose another."
    try:
        if (free := shutil.disk_usage(folder).free) < FREE_BYTES_TO_START:
            return (
                f"The disk of {folder} is nearly full: {free // 2**20} MB are free, and a session "
                f"needs {FREE_BYTES_TO_START // 2**20}. Make room, or choose another folder."
            )
        with disk.scratch_folder(folder) as scratch:
            trial = scratch / "trial.h5"
            with _lock(trial):
                if not is_locked(trial):
                    return f"The folder {folder} {_NO_LOCKS}"
            with contextlib.closing(Journal(trial, "trial", 0)) as journal:
                journal.append([(1, Remark(0.0, RemarkKind.NOTE, "trial"))])
    except NotImplementedError:
        return f"The folder {folder} {_NO_LOCKS}"
    except (OSError, sqlite3.Error) as error:
        return f"Cannot write to the folder {folder} ({disk.cause(error)}). Choose another."
    return None


class WriterLock:
    """The system releases it when its process dies, so a crash leaves nothing to clear."""

    def __init__(self, session: Path) -> None:
        self._lock = _lock(session)
        try:
            self._lock.acquire(timeout=0.5)  # A reader holds it for a moment, to look.
        except Timeout:
            raise InputError(f"{session}: another ExoLoop is recording this session.") from None
        except OSError as error:
            raise InputError(f"{session}: cannot be locked ({error}).") from None

    def release(self) -> None:
        if not self._lock.is_locked:
            return
        path = Path(self._lock.lock_file)
        try:
            path.unlink()  # While held, so that nobody can lock a file that is about to vanish.
        except OSError:  # Windows deletes no open file, so there it is safe to do so afterwards.
            self._lock.release()
            with contextlib.suppress(OSError):
                disk.remove(path)
        else:
            self._lock.release()


def is_locked(session: Path) -> bool:
    lock = _lock(session)
    if not Path(lock.lock_file).exists():
        return False
    try:
        with lock.acquire(blocking=False):
            return False
    except Timeout:
        return True
    except OSError:
        return False


def _lock(session: Path) -> FileLock:
    return FileLock(f"{session}.lock", thread_local=False, fallback_to_soft=False)
