"""The engine's state, and the moves that every part of it makes: emit, enter, stop and fault."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from devices import Controller, Source
from protocols.engine.attempt import Attempt
from protocols.engine.gate import Gate
from protocols.engine.monitor import Monitor
from protocols.engine.states import OPEN, RUNNING, TRANSITIONS
from protocols.engine.thinker import Thinker
from protocols.record import Record
from protocols.record.events import Event, Remark, State, StateChanged, Status, TorqueChanged
from protocols.record.schedule import Step, next_step

_STOP_AGAIN_S = 0.25


@dataclass(frozen=True)
class Wiring:
    """The engine's surroundings.

    With `confirmed`, the operator has agreed beforehand that torque may start, but never to
    resuming after a stop or a fault. Without `attended`, a fault ends the session.
    """

    controller: Controller
    source: Source
    publish: Callable[[Event], None] = lambda event: None
    wake: Callable[[], None] = lambda: None
    sync: Callable[[], None] = lambda: None
    disk_problem: Callable[[], str | None] = lambda: None
    confirmed: bool = False
    attended: bool = True


class Core:
    """`stage` is the one that the operator has cleared.

    `acted` says that something happened in this step, so that more may be due at once.
    """

    def __init__(self, record: Record, wiring: Wiring, now_s: float) -> None:
        self.record, self.wiring, self.now_s = record, wiring, now_s
        self.gate = Gate(record.protocol, wiring.controller)
        self.monitor = Monitor(record, self.emit, now_s)
        self.thinker = Thinker(record, self.emit, wiring.sync, wiring.wake)
        self.attempt: Attempt | None = None
        self.stage: str | None = None
        self.acted = self.complete = self.pause_after = False
        self.cause_of_end: str | None = None
        # The faults since the operator last went on. Each is logged once.
        self.causes: set[str] = set()
        self._stopped_s = -math.inf

    @property
    def state(self) -> State:
        return self.record.state.state

    @property
    def time_in_state_s(self) -> float:
        return self.now_s - self.record.state.time_s

    def emit(self, event: Event) -> None:
        self.record.add(event)
        self.wiring.publish(event)

    def remark(self, kind: str, text: str) -> None:
        self.emit(Remark(self.now_s, kind, text))

    def enter(self, state: State, message: str = "") -> None:
        if state not in TRANSITIONS[self.state]:
            raise RuntimeError(f"No transition from {self.state} to {state}")
        if state in (State.PAUSED, State.FAULT):
            self.pause_after = False
        self.acted = True
        self.emit(StateChanged(self.now_s, state, message))

    def fault(self, cause: str) -> None:
        if self.state in RUNNING or self.now_s - self._stopped_s >= _STOP_AGAIN_S:
            self.zero_torque()
        if cause not in self.causes:
            self.causes.add(cause)
            self.remark("fault", cause)
        self.abandon(Status.INTERRUPTED, cause)
        if self.state in OPEN and self.state is not State.FAULT:
            self.enter(State.FAULT, cause)
            if not self.wiring.attended:
                self.cause_of_end = cause
                self.enter(State.CLOSING, cause)

    def hold(self, message: str) -> None:
        if self.state in OPEN and self.state is not State.FAULT:
            assisted = self.stage in ("assisted", "validation")
            self.enter(State.PAUSED, message + " Resume can start torque at once." * assisted)
            self.thinker.think(self.now_s)

    def obstacle(self) -> str | None:
        """What stands against walking now."""
        return self.wiring.disk_problem() or self.monitor.problem(self.now_s)

    def zero_torque(self) -> None:
        self._stopped_s, self.acted = self.now_s, True
        self.gate.stop(self.now_s)
        if self.record.torque.values is not None or self.monitor.link_is_down("controller"):
            self.note_torque(confirmed=False)

    def note_torque(self, confirmed: bool) -> None:
        """Log what was last sent, and whether the device has answered it."""
        was = self.record.torque
        if (was.values, was.confirmed) != (self.gate.sent, confirmed):
            self.emit(TorqueChanged(self.now_s, self.gate.sent, confirmed))

    def upcoming(self) -> Step | None:
        trial = self.thinker.trial
        return next_step(self.record, trial) if trial else None

    def open_attempt(self, step: Step) -> Attempt:
        self.attempt = Attempt(step, self.record, self.emit, self.now_s)
        return self.attempt

    def abandon(self, status: Status, reason: str) -> None:
        attempt, self.attempt = self.attempt, None
        if attempt is not None:
            attempt.abandon(status, reason, self.now_s)
            self.thinker.think(self.now_s)
