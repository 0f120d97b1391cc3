"""Runs the engine on a thread, with its clock, links and log, and always ends at zero torque."""

import contextlib
import math
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from protocols.engine.commands import Alarm, Request
from protocols.engine.engine import Engine
from protocols.engine.links import Links
from protocols.engine.machine import RUNNING
from protocols.engine.wiring import Wiring
from protocols.record import Record
from protocols.record.events import Event, RemarkKind, State
from protocols.session.clock import Clock
from protocols.session.dry_run import DryRun
from protocols.storage.log import SessionLog

FROZEN_S = 2.0
_MOST_STEPS_AT_ONCE = 100


@dataclass(frozen=True)
class Outcome:
    """`fault` is what ended the session, if a fault did. `warning` concerns its file."""

    complete: bool
    fault: str | None = None
    warning: str | None = None


class Session:
    """Get one from `protocols.launch`. Subscribe, then `start`; any thread may `send`."""

    def __init__(
        self,
        record: Record,
        log: SessionLog | None,
        links: Links,
        clock: Clock,
        *,
        confirmed: bool,
        attended: bool,
    ) -> None:
        self.record, self.path = record, log.path if log else Path()
        self.dry_run = clock if isinstance(clock, DryRun) else None
        self.outcome: Outcome | None = None
        self.now_s = clock.now()
        self._log, self._links, self._clock = log, links, clock
        self._subscribers: list[Callable[[Event], None]] = [log.add] if log else []
        self._wake, self._seen_at = threading.Event(), math.inf
        self._thread = threading.Thread(target=self.run, name="engine")
        self._engine = Engine(
            record,
            Wiring(
                links.controller,
                links.sources,
                self._publish,
                self._wake.set,
                log.sync if log else lambda: None,
                log.problem if log else lambda: None,
                confirmed,
                attended,
            ),
            self.now_s,
        )

    def subscribe(self, subscriber: Callable[[Event], None]) -> Record:
        """Returns a copy of the record so far. The subscriber is called on the engine's thread."""
        self._subscribers.append(subscriber)
        return self.record.until(self.record.time_s)

    def start(self) -> None:
        self._thread.start()

    @property
    def has_started(self) -> bool:
        return self._thread.ident is not None

    def send(self, request: Request) -> None:
        self._engine.send(request)

    def window_is_alive(self) -> None:
        """Once this has been called, torque goes off unless the calls keep coming."""
        self._seen_at = time.monotonic()

    def wait(self, timeout_s: float | None = None) -> Outcome | None:
        self._thread.join(timeout_s)
        return self.outcome

    def run(self) -> Outcome:
        """The whole session, on the caller's thread."""
        engine, fault = self._engine, None
        try:
            with contextlib.nullcontext() if self.dry_run else self._awake():
                self._loop()
            fault = engine.sequencer.cause_of_end
        except BaseException as error:
            fault = f"ExoLoop hit an error: {error!r}."
            with contextlib.suppress(Exception):
                engine.sequencer.fault(fault)
            if not isinstance(error, Exception):
                raise
        finally:
            self._finish(fault)
        assert self.outcome is not None
        return self.outcome

    def _loop(self) -> None:
        engine, clock, wake = self._engine, self._clock, self._wake
        self.now_s = clock.now()
        while True:
            if wake.is_set():
                wake.clear()
            if time.monotonic() - self._seen_at > FROZEN_S and engine.state in RUNNING:
                engine.send(Alarm(f"The window was frozen for {FROZEN_S:g} s."))
            for _ in range(_MOST_STEPS_AT_ONCE):
                if not engine.step(self.now_s):
                    break
            if engine.state is State.ENDED:
                return
            self.now_s = clock.next(engine, wake)

    def _finish(self, fault: str | None) -> None:
        if self._engine.torque.sent is not None or not self._engine.torque.is_taken:
            with contextlib.suppress(Exception):
                self._links.controller.stop(self.now_s)
        with contextlib.suppress(Exception):
            self._links.close()
        warning: str | None = "The session's file was not closed."
        try:
            warning = self._log.close() if self._log else None
        finally:
            self.outcome = Outcome(self._engine.sequencer.complete, fault, warning)

    def _publish(self, event: Event) -> None:
        for subscriber in self._subscribers:
            subscriber(event)

    @contextlib.contextmanager
    def _awake(self) -> Iterator[None]:
        from wakepy import keep

        with contextlib.ExitStack() as stack:
            try:
                with warnings.catch_warnings(action="ignore"):
                    stack.enter_context(keep.presenting(on_fail="error"))
            except Exception:
                text = "ExoLoop cannot keep this computer awake. Switch its sleep off by hand."
                self._engine.remark(RemarkKind.WARNING, text)
            yield
