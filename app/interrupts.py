"""Ctrl-C, and being told to quit, end a session the orderly way: at zero torque, file closed."""

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator

from protocols.session.runner import Outcome


@contextlib.contextmanager
def ending_on_signals(end: Callable[[], None]) -> Iterator[threading.Event]:
    """Yields an event that is set once a signal has come."""
    signalled = threading.Event()

    def handle(*_: object) -> None:
        if not signalled.is_set():
            signalled.set()
            # The interrupted code may hold a lock that `end` needs.
            threading.Thread(target=end).start()

    names = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK", "SIGQUIT", "SIGTSTP")
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
    earlier = {number: signal.signal(number, handle) for number in numbers}
    try:
        yield signalled
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)


def exit_status(outcome: Outcome, signalled: bool) -> int:
    return 3 if outcome.fault or outcome.warning or (signalled and not outcome.complete) else 0
