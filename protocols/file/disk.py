"""Every save, rename and delete goes through here, to outlast a virus scanner's brief hold.

On Windows, a file that another program has open can often be neither written, replaced nor deleted.
"""

import contextlib
import errno
import os
import shutil
import time
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")

PATIENCE_S = 4.0
# Windows gives EINVAL for a file that is mapped into memory, and ENOTEMPTY for a folder whose
# deleted files are still open.
_HELD = {errno.EACCES, errno.EPERM, errno.EBUSY, errno.EINVAL, errno.ENOTEMPTY}


def patiently(action: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
    """Do it, and try again for a few seconds while the file seems held."""
    deadline_s, pause_s = time.monotonic() + PATIENCE_S, 0.01
    while True:
        try:
            return action(*args, **kwargs)
        except OSError as error:
            is_held = isinstance(error, PermissionError) or error.errno in _HELD
            if not is_held or time.monotonic() >= deadline_s:
                raise
        time.sleep(pause_s)
        pause_s = min(2 * pause_s, 0.1)


def remove(path: Path) -> None:
    patiently(path.unlink, missing_ok=True)


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yields a draft to write. It becomes `path` only once it is whole."""
    draft = path.with_name(f"{path.name}.draft")
    try:
        yield draft
        patiently(draft.replace, path)
    except BaseException:
        with contextlib.suppress(OSError):
            remove(draft)
        raise
    _sync_folder(path.parent)


@contextlib.contextmanager
def scratch_folder(parent: Path) -> Iterator[Path]:
    # On Windows, tempfile takes a refusal for a name in use, and tries two billion others.
    scratch = parent / f".exoloop-{uuid.uuid4().hex[:12]}"
    scratch.mkdir()
    try:
        yield scratch
    finally:
        with contextlib.suppress(OSError):
            patiently(shutil.rmtree, scratch)


def cause(error: BaseException) -> str:
    """Why it failed, in words. A library may wrap the system's error in one that has none."""
    link: BaseException | None = error
    while link is not None:
        if isinstance(link, OSError) and link.strerror:
            return link.strerror
        link = link.__cause__ or link.__context__
    return str(error)[:200] or type(error).__name__


def _sync_folder(path: Path) -> None:
    """Puts a rename on the disk. Windows cannot open a folder."""
    with contextlib.suppress(OSError):
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
