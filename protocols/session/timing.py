"""Times a protocol by a dry run, since an adaptive strategy's times cannot be read from it."""

import threading

from devices import InputError
from protocols.analysis.duration import walked_minutes
from protocols.engine.commands import Command
from protocols.file.protocol import Protocol
from protocols.session.launch import start_session
from protocols.session.runner import Session


class TimingRun:
    """It runs on a thread of its own, opens no device, and writes no file."""

    def __init__(self, protocol: Protocol) -> None:
        self.minutes: tuple[float, float] | None = None
        self._session: Session | None = None
        self._cancelled = threading.Event()
        self._thread = threading.Thread(target=self._run, args=[protocol], daemon=True)
        self._thread.start()

    @property
    def is_over(self) -> bool:
        """`minutes`, of walking and in all, stays None if the dry run did not reach its end."""
        return not self._thread.is_alive()

    def cancel(self, wait: bool = False) -> None:
        self._cancelled.set()
        if self._session:
            self._session.send(Command.END)
        if wait:
            self._thread.join()

    def _run(self, protocol: Protocol) -> None:
        try:
            session = start_session(protocol, None, simulated=True, confirmed=True, attended=False)
        except InputError:
            return
        self._session = session
        if self._cancelled.is_set():
            session.send(Command.END)
        if session.run().complete:
            self.minutes = walked_minutes(session.record)
