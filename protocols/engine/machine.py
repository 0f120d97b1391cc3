"""The engine: one state machine for live runs, dry runs, the terminal and the window."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from queue import SimpleQueue

from devices import Applied, Controller, Down, Fault, Held, Report, Source, Stopped
from protocols.engine.attempt import Attempt
from protocols.engine.commands import Alarm, Command, Note, Rating, Request
from protocols.engine.gate import Gate, UnsafeError
from protocols.engine.monitor import Monitor
from protocols.engine.ramp import ramp
from protocols.engine.schedule import Step, next_step
from protocols.engine.states import ACCEPTED, HELD, IN_CONDITION, OPEN, RUNNING, TRANSITIONS
from protocols.engine.thinker import Thinker
from protocols.events import (
    Event,
    OptimizationEnded,
    Remark,
    State,
    StateChanged,
    Status,
    TorqueChanged,
    storable,
)
from protocols.record import Record

SUSPENDED_S = 2.0
_ANSWER_S = 5.0
_THINKING_S = 30.0
_CONNECTING_S = 8.0
_CLOSING_S = 1.5
_STOP_AGAIN_S = 0.25
_LONGEST_NOTE = 10_000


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


class Engine:
    """`step` never blocks. Only `send` may be called from another thread."""

    def __init__(self, record: Record, wiring: Wiring, now_s: float) -> None:
        self.record, self._wiring, self._now = record, wiring, now_s
        self.complete = False
        self.cause_of_end: str | None = None
        self.thinker = Thinker(record, self.emit, wiring.sync, wiring.wake)
        self._protocol, self._controller = record.protocol, wiring.controller
        self._gate = Gate(self._protocol, wiring.controller)
        self._monitor = Monitor(record, self.emit, now_s)
        self._requests: SimpleQueue[Request] = SimpleQueue()
        self._attempt: Attempt | None = None
        self._cleared_stage: str | None = None
        self._prompted_stage: str | None = None
        self._pause_after = False
        self._answered = False
        self._asked_s = self._stopped_s = -math.inf
        self._causes: set[str] = set()
        self._acted = False
        self.emit(StateChanged(now_s, State.CONNECTING, "Connecting."))
        if caveat := self._controller.traits.caveat:
            self.emit(Remark(now_s, "warning", caveat))

    @property
    def state(self) -> State:
        return self.record.state.state

    @property
    def due_s(self) -> float:
        """When the condition under way has run its time."""
        measuring = self._attempt and self.state is State.MEASURING
        return self._attempt.due_s if self._attempt and measuring else math.inf

    def send(self, request: Request) -> None:
        self._requests.put(request)
        self._wiring.wake()

    def step(self, now_s: float) -> bool:
        """Do what is due. True means that more may be due at once."""
        gap_s, self._now, self._acted = now_s - self._now, now_s, False
        try:
            if gap_s > SUSPENDED_S and self.state in RUNNING:
                self.fault(f"This computer was asleep or stalled for {gap_s:.0f} s.")
            while not self._requests.empty():
                self._obey(self._requests.get())
            self._poll()
            self._watch()
            self._advance()
        except UnsafeError as error:
            self.fault(f"An unsafe parameter set was not sent: {error}.")
        except Exception as error:
            self.fault(f"ExoLoop hit an error: {error!r}.")
            self._close_in_time()
        return self._acted

    def fault(self, cause: str) -> None:
        if self.state in RUNNING or self._now - self._stopped_s >= _STOP_AGAIN_S:
            self._zero_torque()
        if cause not in self._causes:
            self._causes.add(cause)
            self.emit(Remark(self._now, "fault", cause))
        self._abandon(Status.INTERRUPTED, cause)
        if self.state in OPEN and self.state is not State.FAULT:
            self._enter(State.FAULT, cause)
            if not self._wiring.attended:
                self.cause_of_end = cause
                self._enter(State.CLOSING, cause)

    # The operator

    def _obey(self, request: Request) -> None:
        match request:
            case Alarm():
                self.fault(request.cause)
            case Note():
                self.emit(Remark(self._now, "note", storable(request.text[:_LONGEST_NOTE])))
            case Rating() if self._attempt and self.state is State.RATING:
                if math.isfinite(request.value):
                    self._attempt.rating = float(request.value)
                    self._confirm()
            case Command() if self.state in ACCEPTED[request]:
                self._command(request)
            case _:
                self._refuse(f"That is not possible while the session is {self.state}.")

    def _command(self, command: Command) -> None:
        if command in (Command.STOP, Command.PAUSE, Command.REJECT, Command.END):
            self._zero_torque()
        self.emit(Remark(self._now, "operator", command))
        match command:
            case Command.GO:
                self._go()
            case Command.STOP | Command.PAUSE:
                self._abandon(Status.INTERRUPTED, f"The operator's {command}")
                self._hold("Stopped." if command is Command.STOP else "Paused.")
            case Command.PAUSE_AFTER:
                self._pause_after = True
            case Command.REDO:
                self._abandon(Status.INTERRUPTED, "The operator's redo")
                self._enter(State.CHOOSING)
            case Command.SKIP:
                if self._settle(Status.SKIPPED) and self.state not in (State.PAUSED, State.FAULT):
                    self._go_on()
            case Command.REJECT:
                self._hold("Rejected as uncomfortable." if self._reject() else "Stopped.")
            case Command.FINISH_OPTIMIZATION:
                self.emit(OptimizationEnded(self._now, self._protocol.optimizer.budget))
                if self.state is State.READY:
                    self._enter(State.CHOOSING)
            case Command.END:
                if self.state is State.FAULT:
                    self.cause_of_end = self.record.state.message
                self._abandon(Status.INTERRUPTED, "The session was ended")
                self._enter(State.CLOSING, "Ended by the operator.")

    def _go(self) -> None:
        if problem := self.obstacle():
            self._refuse(problem)
        elif self.state is State.SETTING:
            self._enter(State.APPLYING)
            self._send_next()
        else:
            if self.state is State.READY:
                self._cleared_stage = self._prompted_stage
            self._causes.clear()
            self._monitor.restart()
            self._enter(State.CHOOSING)

    def _reject(self) -> bool:
        """Reject what the participant has felt: this condition, or the one just cut short."""
        rows = self.record.conditions
        felt = self._attempt or (rows and rows[-1].status is Status.INTERRUPTED)
        step = self._attempt.step if self._attempt else self._upcoming()
        if not felt or step is None or step.values is None or step.values != rows[-1].parameters:
            self._abandon(Status.INTERRUPTED, "The operator's stop")
            self._refuse("No assisted condition is under way, so there is nothing to reject.")
            return False
        if step.kind == "settling":  # It holds the coming condition's parameters: reject that one.
            self._abandon(Status.INTERRUPTED, "Rejected as uncomfortable")
            kind = self._protocol.phases[step.phase].kind
            step = replace(step, kind=kind, label=kind)
            self._attempt = Attempt(step, self.record, self.emit, self._now)
        return self._settle(Status.REJECTED)

    def _settle(self, status: Status) -> bool:
        """Close the condition under way, or the coming one, for good and without a cost."""
        if self._attempt is None and (step := self._upcoming()):
            self._attempt = Attempt(step, self.record, self.emit, self._now)
        if self._attempt is None:
            self._refuse("The next condition is not chosen yet.")
            return False
        self._abandon(status, "The operator's choice")
        return True

    def _refuse(self, why: str) -> None:
        self.emit(Remark(self._now, "refusal", why))

    # The devices

    def _poll(self) -> None:
        for report in self._controller.poll(self._now):
            self._hear_controller(report)
        for report in self._wiring.source.poll(self._now):
            self._monitor.hear("metabolics", report, self._now)
        self._monitor.flush(self._now)

    def _hear_controller(self, report: Report) -> None:
        was_down = self._monitor.link_is_down("controller")
        self._monitor.hear("controller", report, self._now, self._controller.traits.caveat)
        sent = self._gate.sent
        match report:
            case Fault():
                self.fault(report.cause)
            case Down() if not was_down:
                self.fault(report.cause)
            case Applied() | Stopped() if isinstance(report, Stopped) == (sent is None):
                self._set_torque(TorqueChanged(self._now, sent, confirmed=True))
                self._answered = self._answered or self.state is State.APPLYING
            case Held() if self.state is State.CONFIRMING:
                self._answered = True
        if was_down and not self._monitor.link_is_down("controller"):
            self._zero_torque()  # A stop that was sent while the link was down never arrived.

    def _watch(self) -> None:
        cause = self._monitor.breach() or self._wiring.disk_problem()
        if not cause and self.state in RUNNING:
            resting = self._cleared_stage == "rest" or (
                self.state is State.CHOOSING and self._gate.sent is None
            )
            cause = self._monitor.problem(self._now, resting)
            cause = cause or (None if resting else self._monitor.leak())
        if cause and cause not in self._causes:
            self.fault(cause)

    def obstacle(self) -> str | None:
        return self._wiring.disk_problem() or self._monitor.problem(self._now)

    def _zero_torque(self) -> None:
        self._stopped_s, self._acted = self._now, True
        self._gate.stop(self._now)
        if self.record.torque.values is not None or self._monitor.link_is_down("controller"):
            self._set_torque(TorqueChanged(self._now, None, confirmed=False))

    def _set_torque(self, change: TorqueChanged) -> None:
        was = self.record.torque
        if (was.values, was.confirmed) != (change.values, change.confirmed):
            self.emit(change)

    # The course of a condition

    def _advance(self) -> None:
        try:
            self._acted |= self.thinker.collect()
        except Exception as error:
            self.fault(self._wiring.disk_problem() or f"The optimizer failed: {error!r}.")
        state, attempt = self.state, self._attempt
        if state is State.MEASURING and attempt:
            if self._now >= attempt.due_s:
                self._confirm()
        elif state in (State.APPLYING, State.CONFIRMING) and attempt:
            self._await_answer(attempt)
        elif state is State.CHOOSING:
            self._choose()
        elif state is State.CONNECTING or (state is State.READY and self._is_confirmed()):
            self._await_links()
        else:
            self._close_in_time()

    def _is_confirmed(self) -> bool:
        """With a real participant and someone to ask, a word beforehand covers one prompt."""
        asks = self._wiring.attended and not self.record.simulated
        return self._wiring.confirmed and not (asks and self._cleared_stage)

    def _await_links(self) -> None:
        problem, waited_s = self.obstacle(), self._now - self.record.state.time_s
        if problem is None:
            self._go() if self.state is State.READY else self._enter(State.CHOOSING)
        elif not self._wiring.attended:
            down = any(map(self._monitor.link_is_down, ("controller", "metabolics")))
            if waited_s > (_CONNECTING_S if down else self._protocol.safety.no_breath_s + 1):
                self.fault(problem)
        elif self.state is State.CONNECTING and problem != self.record.state.message:
            self.emit(StateChanged(self._now, State.CONNECTING, problem))

    def _upcoming(self) -> Step | None:
        trial = self.thinker.trial
        return next_step(self.record, trial) if trial else None

    def _choose(self) -> None:
        if self.thinker.trial is None:
            self.thinker.think(self._now)
            if self._now - self.record.state.time_s > _THINKING_S:
                self.thinker.abandon()
                self.fault(f"The optimizer gave no answer in {_THINKING_S:g} s.")
        elif (step := self._upcoming()) is None:
            self.complete = True
            self._zero_torque()
            self._enter(State.CLOSING, "The session is complete.")
        elif step.stage in (self._cleared_stage, "rest"):
            self._cleared_stage = step.stage
            self._begin(step)
        else:
            if self._gate.sent is not None:
                self._zero_torque()
            self._prompted_stage = step.stage
            rest = "Rest as long as needed. " if self._cleared_stage == "rest" else ""
            self._enter(State.READY, rest + step.prompt)

    def _begin(self, step: Step) -> None:
        if step.stage != "rest" and (problem := self.obstacle()):
            self.fault(problem)
            return
        self._attempt = attempt = Attempt(step, self.record, self.emit, self._now)
        manual = self._controller.traits.manual
        if step.values is not None:
            self._gate.check(step.values)
            path = [step.values] if manual else ramp(self._protocol, self._gate.sent, step.values)
            attempt.ramp.extend(path)
        if manual:
            pairs = zip(self._protocol.parameters, step.values or (), strict=False)
            wanted = ", ".join(f"{p.name} = {value:g} {p.unit}".strip() for p, value in pairs)
            self._enter(State.SETTING, f"Set the device by hand: {wanted or 'zero torque'}.")
        else:
            self._enter(State.APPLYING, "Ramping." if len(attempt.ramp) > 1 else "")
            self._send_next()

    def _send_next(self) -> None:
        assert self._attempt is not None
        self._answered, self._asked_s, self._acted = False, self._now, True
        if not self._attempt.ramp:
            self._zero_torque()
            return
        values = self._attempt.ramp.popleft()
        self._gate.apply(values, self._now)
        self._set_torque(TorqueChanged(self._now, values, confirmed=False))

    def _confirm(self) -> None:
        self._answered, self._asked_s = False, self._now
        self._enter(State.CONFIRMING)
        self._controller.confirm(self._now)

    def _await_answer(self, attempt: Attempt) -> None:
        waited_s = self._now - self._asked_s
        if not self._answered:
            if waited_s > _ANSWER_S:
                self.fault(f"The controller gave no answer in {_ANSWER_S:g} s. Check its cable.")
        elif self.state is State.CONFIRMING and attempt.needs_rating:
            self._enter(State.RATING, "Ask the participant for a rating, and type it in.")
        elif self.state is State.CONFIRMING:
            attempt.finish()
            self._attempt = None
            self._go_on()
        elif not attempt.ramp:
            attempt.measure(self._now)
            self._enter(State.MEASURING)
        elif waited_s >= self._protocol.safety.ramp_interval_s:
            self._send_next()

    def _go_on(self) -> None:
        if self._pause_after:
            self._zero_torque()
            self._hold("Paused.")
        else:
            self._enter(State.CHOOSING)

    def _abandon(self, status: Status, reason: str) -> None:
        attempt, self._attempt = self._attempt, None
        if attempt is not None:
            attempt.abandon(status, reason, self._now)
            self.thinker.think(self._now)

    def _hold(self, message: str) -> None:
        if self.state in OPEN and self.state is not State.FAULT:
            self._enter(State.PAUSED, message)
            self.thinker.think(self._now)

    def _close_in_time(self) -> None:
        if self.state is State.CLOSING:
            stopped = self.record.torque.confirmed
            if (stopped and not self.thinker.busy) or (
                self._now - self.record.state.time_s > _CLOSING_S
            ):
                self._monitor.flush()
                self._enter(State.ENDED, self.record.state.message)

    def _enter(self, state: State, message: str = "") -> None:
        if state not in TRANSITIONS[self.state]:
            raise RuntimeError(f"No transition from {self.state} to {state}")
        if state in HELD - {State.READY}:
            self._pause_after = False
        if state not in IN_CONDITION:
            self._answered = False
        self._acted = True
        self.emit(StateChanged(self._now, state, message))

    def emit(self, event: Event) -> None:
        self.record.add(event)
        self._wiring.publish(event)
