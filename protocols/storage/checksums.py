"""Finds damage in a session's HDF5 file, at two levels.

libhdf5 can hang or crash on damaged bytes, so a *seal* follows the HDF5 data: the SHA-256 of all
before it. A file whose seal holds is as ExoLoop wrote it, and safe to parse. Any other (damaged,
added to by a lab, or of format 1) is first read by another process, which compares each dataset and
attribute with the *checksums* inside. That process runs this file, so it imports only libraries.
"""

import contextlib
import faulthandler
import hashlib
import json
import math
import os
import queue
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, BinaryIO

import h5py
import numpy as np

CHECKSUMS = "exoloop_checksums"
# How long libhdf5 may spend on one attribute, or one piece of a dataset.
STALL_S = 5.0
# For the whole process, should it fail to start or to end. A large file gets longer.
LIMIT_S = 30.0
_SLOWEST_BYTES_PER_S = 2e6
_MARK = b"\nExoLoop SHA-256 "
_SEAL_BYTES = len(_MARK) + 64
_PIECE_ROWS = 65536
_STARTED = "started"
_MANY = "-"
_FORMAT_1_PARTS = {
    *("protocol", "recommendation", "checkpoint", "noise_curve", "conditions"),
    *("breaths", "generations", "revisions", "events", "telemetry"),
}


@dataclass(frozen=True)
class Verdict:
    """`unreadable` says why the file must not be parsed; `altered` names what has changed."""

    unreadable: str = ""
    altered: list[str] = field(default_factory=list)


_verdicts: dict[bytes, Verdict] = {}


def add_checksums(file: h5py.File) -> None:
    """Of all that the file holds so far. `conditions/cost@units` is an attribute."""
    names = ["/"]
    file.visit(names.append)
    parts = [name for name in names if isinstance(file[name], h5py.Dataset)]
    parts += [f"{name}@{key}" for name in names for key in file[name].attrs]
    _store(file, {part: _checksum(_pieces(file, part)) for part in parts})


def set_attribute(file: h5py.File, key: str, value: Any) -> None:
    """Change an attribute of the root, and its checksum."""
    file.attrs.modify(key, value)
    if stored := stored_checksums(file):
        _store(file, stored | {f"/@{key}": _checksum(_pieces(file, f"/@{key}"))})


def seal(raw: BinaryIO) -> None:
    """HDF5 notes where its data end, so other readers ignore what follows."""
    raw.write(_seal_of(raw, raw.seek(0, os.SEEK_END)))


def unseal(raw: BinaryIO) -> bool:
    """Take off a seal that holds, and say whether there was one."""
    size, wanted, found = _seals(raw)
    if wanted == found:
        raw.truncate(size)
    return wanted == found


def examine(path: Path, raw: BinaryIO) -> Verdict:
    _, wanted, found = _seals(raw)
    if wanted == found:
        return Verdict()
    if (verdict := _verdicts.get(wanted + found)) is None:
        verdict = _examine_elsewhere(path)
        if not verdict.unreadable:  # A stalled disk deserves another try.
            _verdicts[wanted + found] = verdict
    return verdict


def examined_ahead(paths: Sequence[Path]) -> Iterator[Path]:
    """The paths, for opening one by one. One process checks them meanwhile, not one for each."""
    waiting = {path: key for path in paths if (key := _unexamined(path))}
    with contextlib.ExitStack() as stack:
        lines = None
        for path in paths:
            if path in waiting:
                try:
                    lines = lines or stack.enter_context(_checking(list(waiting)))
                    verdict = Verdict(**json.loads(lines.get(timeout=LIMIT_S)))
                    if not verdict.unreadable:
                        _verdicts[waiting[path]] = verdict
                except (OSError, ValueError, queue.Empty):  # `examine` will find out why.
                    stack.close()
                    lines = None
                del waiting[path]
            yield path


def _unexamined(path: Path) -> bytes | None:
    with contextlib.suppress(OSError), path.open("rb") as raw:
        _, wanted, found = _seals(raw)
        if wanted != found and wanted + found not in _verdicts:
            return wanted + found
    return None


@contextlib.contextmanager
def _checking(paths: list[Path]) -> Iterator[queue.SimpleQueue[bytes]]:
    """Each file's verdict as it comes, and then an empty line."""
    process, lines = _checker(_MANY, subprocess.PIPE), queue.SimpleQueue[bytes]()

    def talk() -> None:
        assert process.stdin and process.stdout
        with contextlib.suppress(OSError), process:
            process.stdin.write(json.dumps([str(path.absolute()) for path in paths]).encode())
            process.stdin.close()
            for line in process.stdout:
                if line.startswith(b"{"):
                    lines.put(line)
        lines.put(b"")

    threading.Thread(target=talk, daemon=True).start()
    try:
        yield lines
    finally:
        process.kill()


def _checker(what: Path | str, stdin: int) -> subprocess.Popen[bytes]:
    return subprocess.Popen(
        [sys.executable or "python", "-P", __file__, what, str(STALL_S)],
        stdin=stdin,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
    )


def _seals(raw: BinaryIO) -> tuple[int, bytes, bytes]:
    """Where the seal would begin, what it should be, and what is there."""
    size = max(0, raw.seek(0, os.SEEK_END) - _SEAL_BYTES)
    return size, _seal_of(raw, size), raw.read()


def _seal_of(raw: BinaryIO, size: int) -> bytes:
    digest = hashlib.sha256()
    raw.seek(0)
    for first in range(0, size, 2**20):
        digest.update(raw.read(min(2**20, size - first)))
    return _MARK + digest.hexdigest().encode()


def _store(file: h5py.File, checksums: dict[str, str]) -> None:
    file.pop(CHECKSUMS, None)
    file[CHECKSUMS] = np.bytes_(json.dumps(checksums))


def stored_checksums(file: h5py.File) -> dict[str, str]:
    """Empty where they are absent or illegible."""
    try:
        return dict(json.loads(file[CHECKSUMS][()]))
    except (KeyError, ValueError, TypeError):
        return {}


def _pieces(file: h5py.File, part: str) -> Iterator[Any]:
    if "@" in part and part not in file:
        name, _, key = part.rpartition("@")
        yield file[name].attrs[key]
    else:
        yield from _values(file[part])


def _values(dataset: h5py.Dataset) -> Iterator[Any]:
    if dataset.shape:
        yield dataset.shape
        for first in range(0, len(dataset), _PIECE_ROWS):
            yield dataset[first : first + _PIECE_ROWS]
    else:
        yield dataset[()]


def _checksum(pieces: Iterator[Any]) -> str:
    """Of the values alone, so that it outlasts a repacking or another version of h5py."""
    digest = hashlib.sha256()
    for piece in pieces:
        values = np.asarray(piece)
        if values.dtype.kind in "OSU":
            for text in values.ravel().tolist():
                digest.update((text if isinstance(text, bytes) else text.encode()) + b"\0")
        else:
            digest.update(values.dtype.kind.encode() + values.astype("<f8").tobytes())
    return digest.hexdigest()[:16]


def _examine_elsewhere(path: Path) -> Verdict:
    lines: list[bytes] = []
    with contextlib.suppress(OSError):
        limit_s = LIMIT_S + path.stat().st_size / _SLOWEST_BYTES_PER_S
        process = _checker(path.absolute(), subprocess.DEVNULL)
        try:
            lines = process.communicate(timeout=limit_s)[0].splitlines()
        except subprocess.TimeoutExpired:
            process.kill()  # `subprocess.run` would then wait for a pipe that may never close.
            return Verdict(f"or so it seems: checking it took over {limit_s:.0f} s")
    if _STARTED.encode() not in lines:  # Python is embedded in another program, perhaps.
        return _examine_here(path, stall_s=None)
    try:
        return Verdict(**json.loads(lines[-1]))
    except ValueError:
        return Verdict("the HDF5 library hangs or crashes on it")


def _examine_here(path: Path, stall_s: float | None) -> Verdict:
    wound_s = -math.inf

    def progress() -> None:
        """The watchdog needs neither the GIL nor a living parent, but is slow to wind."""
        nonlocal wound_s
        if stall_s and time.monotonic() - wound_s > stall_s / 50:
            faulthandler.dump_traceback_later(stall_s, exit=True)
            wound_s = time.monotonic()

    def read(part: str, dataset: h5py.Dataset | None) -> Iterator[Any]:
        # No true shape has more values than the file has bytes.
        if dataset is not None and dataset.size > file_bytes:
            raise ValueError(f"{part} claims {dataset.size} values")
        for piece in _pieces(file, part) if dataset is None else _values(dataset):
            progress()
            yield piece

    def differs(part: str) -> bool:
        try:
            return _checksum(read(part, file.get(part))) != wanted[part]
        except KeyError:
            return True

    def try_unchecked(name: str, item: Any) -> None:
        """A lab's own data may be of kinds that h5py cannot read, and only its text can hang."""
        progress()
        is_ours = not wanted and name.partition("/")[0] in _FORMAT_1_PARTS
        with contextlib.suppress(*([] if is_ours else [Exception])):
            dict(item.attrs)
            is_unread = isinstance(item, h5py.Dataset) and name not in wanted and item.size
            if is_unread and (is_ours or item.dtype.hasobject):
                deque(read(name, item), maxlen=0)

    try:
        progress()
        file_bytes = path.stat().st_size
        with path.open("rb") as raw, h5py.File(raw, "r") as file:
            wanted = stored_checksums(file)
            altered = [part for part in wanted if differs(part)]
            if not wanted and file.attrs.get("format_version", 1) != 1:
                altered = [CHECKSUMS]
            try_unchecked("/", file)
            file.visititems(try_unchecked)
            return Verdict(altered=altered)
    except Exception as error:  # Damage shows as almost any exception.
        return Verdict(str(error)[:200] or type(error).__name__)


if __name__ == "__main__":
    print(_STARTED, flush=True)
    for name in json.load(sys.stdin) if sys.argv[1] == _MANY else sys.argv[1:2]:
        print(json.dumps(asdict(_examine_here(Path(name), float(sys.argv[2])))), flush=True)
