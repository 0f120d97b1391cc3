"""Keeps a terminal that is frozen or gone from holding up a session."""

import contextlib
import io
import os
import sys
import threading
from collections.abc import Callable, Iterator
from queue import SimpleQueue
from typing import TextIO

_QUICK_EDIT, _EXTENDED_FLAGS, _STDIN = 0x40, 0x80, -10


class Outlet(io.TextIOBase):
    """A stream whose writes never wait or fail: a thread of its own passes them on."""

    def __init__(self, stream: TextIO, on_closed: Callable[[], None]) -> None:
        self._stream, self._on_closed = stream, on_closed
        self._texts: SimpleQueue[str | None] = SimpleQueue()
        self._thread = threading.Thread(target=self._pass_on, daemon=True)
        self._thread.start()

    @property
    def encoding(self) -> str:  # type: ignore[override]
        return self._stream.encoding

    def isatty(self) -> bool:
        return self._stream.isatty()

    def fileno(self) -> int:
        return self._stream.fileno()

    def write(self, text: str) -> int:
        self._texts.put("" + text)  # Bytes must raise here: that is how libraries test a stream.
        return len(text)

    def drain(self) -> None:
        self._texts.put(None)
        while self._thread.is_alive():
            self._thread.join(0.1)  # On Windows, Ctrl-C cannot interrupt a longer wait.

    def _pass_on(self) -> None:
        try:
            for text in iter(self._texts.get, None):
                self._stream.write(text)
                self._stream.flush()
        except (OSError, ValueError):
            discard(self._stream)
            self._on_closed()


def discard(stream: TextIO) -> None:
    """Let a closed pipe take whatever is still buffered, or Python fails again as it exits."""
    with contextlib.suppress(OSError, ValueError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


@contextlib.contextmanager
def unblocked(on_closed: Callable[[], None] = lambda: None) -> Iterator[None]:
    """Within it no thread waits to print, be it a warning from the engine's own."""
    with contextlib.ExitStack() as stack:
        for name in "stdout", "stderr":
            if stream := getattr(sys, name):
                outlet = Outlet(stream, on_closed)
                stack.callback(outlet.drain)
                stack.callback(setattr, sys, name, stream)
                setattr(sys, name, outlet)
        stack.enter_context(_without_selection())
        yield


@contextlib.contextmanager
def _without_selection() -> Iterator[None]:
    """A click in a Windows console selects text, and Enter then copies it in place of a STOP."""
    with contextlib.ExitStack() as stack:
        if sys.platform == "win32":
            import ctypes

            kernel, mode = ctypes.WinDLL("kernel32"), ctypes.c_ulong()
            kernel.GetStdHandle.restype = ctypes.c_void_p
            console = ctypes.c_void_p(kernel.GetStdHandle(_STDIN))
            if kernel.GetConsoleMode(console, ctypes.byref(mode)):
                kernel.SetConsoleMode(console, mode.value & ~_QUICK_EDIT | _EXTENDED_FLAGS)
                stack.callback(kernel.SetConsoleMode, console, mode.value | _EXTENDED_FLAGS)
        yield
