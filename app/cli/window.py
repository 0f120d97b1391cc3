"""The commands' one way to Qt, which a computer may lack."""

import contextlib
import ctypes
import faulthandler
import os
import subprocess
import sys
import time
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from app.cli.output import unblocked
from devices import InputError

if TYPE_CHECKING:
    from protocols.session.runner import Session

# Debian's and Ubuntu's names for what Qt's wheels do not bring.
PACKAGES = {
    "libEGL.so.1": "libegl1",
    "libGL.so.1": "libgl1",
    "libdbus-1.so.3": "libdbus-1-3",
    "libfontconfig.so.1": "libfontconfig1",
    "libglib-2.0.so.0": "libglib2.0-0",
    "libxcb-cursor.so.0": "libxcb-cursor0",
    "libxcb-icccm.so.4": "libxcb-icccm4",
    "libxcb-keysyms.so.1": "libxcb-keysyms1",
    "libxcb-shape.so.0": "libxcb-shape0",
    "libxkbcommon-x11.so.0": "libxkbcommon-x11-0",
}
_TRIAL = "from PySide6.QtWidgets import QApplication; QApplication([])"


@cache
def why_no_window() -> str | None:
    if sys.platform != "linux":
        return None
    if not any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"))):
        return "There is no display for the window."
    # Qt aborts the whole process when it cannot start, so let another process try.
    trial = subprocess.run([sys.executable, "-c", _TRIAL], capture_output=True, text=True)
    if trial.returncode == 0:
        return None
    if missing := [package for library, package in PACKAGES.items() if not _loads(library)]:
        return f"The window needs system libraries: sudo apt install {' '.join(missing)}\n"
    lines = trial.stderr.strip().splitlines() or ["no reason given"]
    return f"The window cannot open ({lines[-1] if 'Traceback' in lines[0] else lines[0]})."


def open_window(session: "Session | None" = None, replay: Sequence[Path] = ()) -> int:
    """Returns the exit status, once the window is closed."""
    if reason := why_no_window():
        raise InputError(f"{reason} The terminal commands still work: see exoloop --help.")
    from app.gui.launch import launch

    with unblocked():
        return launch(session, replay)


def open_without_console() -> int:
    """The start page, for a double-click. What a console would have shown goes to a log."""
    import platformdirs

    from protocols.file.disk import patiently
    from protocols.storage.folder import home

    if sys.stderr is None or not sys.stderr.isatty():
        with contextlib.suppress(OSError):
            log = patiently(
                (home() / "window.log").open, "a", 1, encoding="utf-8", errors="replace"
            )
            sys.stdout = sys.stderr = log
            print(f"Started {time.strftime('%Y-%m-%d %H:%M:%S')}")
            faulthandler.enable(log)
    # File pickers open in the working folder. Sessions saved among programs get deleted with them.
    if Path.cwd().resolve() == Path(sys.argv[0]).resolve().parent:
        documents = platformdirs.user_documents_path()
        os.chdir(documents if documents.is_dir() else Path.home())
    if reason := why_no_window():
        raise InputError(reason)
    return open_window()


def link(target: Path, shortcut: Path) -> None:
    """The system's own kind of shortcut, which Qt knows how to make."""
    from app.gui.launch import make_link

    make_link(target, shortcut)


def _loads(library: str) -> bool:
    try:
        ctypes.CDLL(library)
    except OSError:
        return False
    return True
