"""Takes a session from one condition to the next, and holds it where it must wait."""

import math

from protocols.analysis.blinding import blinds
from protocols.engine.attempt import Attempt
from protocols.engine.machine import HELD, OPEN, RUNNING, FaultError, StateMachine
from protocols.engine.monitor import Monitor
from protocols.engine.optimizer_thread import OptimizerThread
from protocols.engine.torque import TorqueControl
from protocols.engine.wiring import Wiring
from protocols.record.events import Kind, State, StateChanged, Status, Upcoming
from protocols.record.schedule import Stage, Step, next_step

_THINKING_S = 30.0
_STOP_AGAIN_S = 0.25


class Sequencer:
    """Owns the attempt under way, the stage that the operator has cleared, and how it all ended."""

    def __init__(
        self,
        machine: StateMachine,
        wiring: Wiring,
        torque: TorqueControl,
        monitor: Monitor,
        optimizer: OptimizerThread,
    ) -> None:
        self._machine, self._record, self._wiring = machine, machine.record, wiring
        self._torque, self._monitor, self._optimizer = torque, monitor, optimizer
        self.attempt: Attempt | None = None
        self.complete = self._pause_after = self._has_begun = self._went_unseen = False
        self.cause_of_end: str | None = None
        self._cleared: Stage | None = None
        self._prompted: Stage | None = None

    @property
    def due_s(self) -> float:
        """When the condition under way has run its time."""
        measuring = self._machine.state is State.MEASURING
        return self.attempt.due_s if self.attempt and measuring else math.inf

    @property
    def is_resting(self) -> bool:
        between = self._machine.state is State.CHOOSING and self._torque.sent is None
        return between or self._cleared is Stage.REST

    @property
    def awaits_comfort(self) -> bool:
        """The condition's cost is logged by then, so that a stop loses only the rating."""
        return self._machine.state is State.RATING and self.attempt is None

    def obstacle(self) -> str | None:
        return self._monitor.obstacle(self._machine.now_s)

    def upcoming(self) -> Step | None:
        trial = self._optimizer.trial
        return next_step(self._record, trial) if trial else None

    def advance(self) -> None:
        try:
            if self._optimizer.collect(self._machine.now_s):
                self._machine.move()
                self._optimizer.start(self._machine.now_s)  # A rejection may have come meanwhile.
        except Exception as error:
            self.fault(self._wiring.disk_problem() or f"The optimizer failed: {error!r}.")
        state = self._machine.state
        if state in HELD and self._record.upcoming is None and (step := self.upcoming()):
            hidden = blinds(self._record.protocol.phases[step.phase])
            self._machine.emit(
                Upcoming(self._machine.now_s, None if hidden else step.values, hidden)
            )
        if self.attempt:
            if self.attempt.advance():
                self.attempt = None
                self._ask_for_comfort()
        elif self.awaits_comfort:
            if self._machine.time_in_state_s >= self._record.protocol.comfort.wait_s:
                self.go_on()
        elif state is State.CHOOSING:
            self._choose()
        elif state is State.CONNECTING or (state is State.READY and self._is_confirmed()):
            self._await_links()
        else:
            self.close_in_time()

    def go(self) -> None:
        """The operator's word, with no obstacle in the way."""
        if self.attempt:
            self.attempt.send()
            return
        if self._machine.state is State.READY:
            self._cleared, self._has_begun = self._prompted, True
        self._went_unseen = self._record.upcoming is None and self._machine.state is not State.READY
        self._monitor.restart()
        self._machine.enter(State.CHOOSING)

    def go_on(self) -> None:
        """A condition is over."""
        if self._pause_after:
            self._torque.stop()
            self.hold("Paused.")
        else:
            self._machine.enter(State.CHOOSING)

    def pause_after(self) -> None:
        self._pause_after = True

    def hold(self, message: str) -> None:
        if self._machine.state in OPEN - {State.FAULT}:
            assisted = self._cleared is not None and self._cleared.has_torque
            self._pause_after = False
            message += " Resume can start torque at once." * assisted
            self._machine.enter(State.PAUSED, message)
            self._optimizer.start(self._machine.now_s)

    def fault(self, cause: str) -> None:
        machine = self._machine
        if machine.state in RUNNING or machine.now_s - self._torque.stopped_s >= _STOP_AGAIN_S:
            self._torque.stop()
        self._monitor.raise_alarm(cause, machine.now_s)
        self.abandon(Status.INTERRUPTED, cause)
        if machine.state in OPEN - {State.FAULT}:
            self._pause_after = False
            machine.enter(State.FAULT, cause)
            if not self._wiring.attended:
                self.close(cause)

    def open(self, step: Step) -> Attempt:
        self.attempt, self._has_begun = Attempt(step, self._machine, self._torque), True
        return self.attempt

    def abandon(self, status: Status, reason: str) -> None:
        attempt, self.attempt = self.attempt, None
        if attempt is not None:
            attempt.abandon(status, reason)
            self._optimizer.start(self._machine.now_s)

    def close(self, message: str) -> None:
        if self._machine.state is State.FAULT:
            self.cause_of_end = self._record.state.message
        self._machine.enter(State.CLOSING, message)

    def close_in_time(self) -> None:
        machine, torque = self._machine, self._torque
        is_quiet = torque.is_taken and not self._optimizer.busy
        is_late = machine.time_in_state_s > self._wiring.controller.traits.stop_s
        if machine.state is State.CLOSING and (is_quiet or is_late):
            if torque.gate.has_applied and not torque.is_taken:
                self.cause_of_end = self.cause_of_end or "The last STOP got no answer."
            self._monitor.flush()
            machine.enter(State.ENDED, self._record.state.message)

    def _ask_for_comfort(self) -> None:
        comfort, row = self._record.protocol.comfort, self._record.conditions[-1]
        is_rated = row.status is Status.MEASURED and row.kind.is_walking
        is_worn = row.kind is not Kind.NO_DEVICE
        if (
            comfort.ask
            and is_rated
            and is_worn
            and (self._wiring.attended or self._record.simulated)
        ):
            scale = f"from 0 (worst) to {comfort.best} (best)"
            self._machine.enter(
                State.RATING, f"Type the comfort of that setting, {scale}, or skip."
            )
            self._optimizer.start(self._machine.now_s)
        else:
            self.go_on()

    def _is_confirmed(self) -> bool:
        """With a real participant and someone to ask, a word beforehand covers only the start."""
        asks = self._wiring.attended and not self._record.simulated
        return self._wiring.confirmed and not (asks and self._has_begun)

    def _await_links(self) -> None:
        machine, record, problem = self._machine, self._record, self.obstacle()
        if problem is None:
            self.go()
        elif not self._wiring.attended:
            protocol, links = record.protocol, ("controller", *self._monitor.needed_sources)
            patience_s = protocol.safety.no_breath_s + 1
            if any(map(record.link_is_down, links)):
                others = (source.settings for source in protocol.sources)
                patience_s = max(
                    s.connects_within_s for s in (protocol.controller, protocol.metabolics, *others)
                )
            if machine.time_in_state_s > patience_s:
                raise FaultError(problem)
        elif machine.state is State.CONNECTING and problem != record.state.message:
            machine.emit(StateChanged(machine.now_s, State.CONNECTING, problem))

    def _choose(self) -> None:
        machine, torque = self._machine, self._torque
        if self._optimizer.trial is None:
            self._optimizer.start(machine.now_s)
            if machine.time_in_state_s > _THINKING_S:
                self._optimizer.abandon()
                raise FaultError(f"The optimizer gave no answer in {_THINKING_S:g} s.")
        elif torque.sent is not None and not torque.is_taken:
            torque.check_patience()  # A redo or skip came while a set was on its way.
        elif (step := self.upcoming()) is None:
            self.complete = True
            torque.stop()
            self.close("The session is complete.")
        elif self._record.is_rejected(step.values):
            raise FaultError(
                "The optimizer offers a setting that was rejected. Skip it, or finish."
            )
        elif step.stage in (self._cleared, Stage.REST) and not self._is_surprise(step):
            self._cleared, self._went_unseen = step.stage, False
            if step.stage is not Stage.REST and (problem := self.obstacle()):
                raise FaultError(problem)
            self.open(step).begin()
        else:
            self._prompt(step.stage)

    def _is_surprise(self, step: Step) -> bool:
        """Whether Resume came before these values were chosen, and so before they were shown."""
        rows = self._record.conditions
        return self._went_unseen and step.values not in (None, rows and rows[-1].parameters)

    def _prompt(self, stage: Stage) -> None:
        if self._torque.sent is not None:
            self._torque.stop()
        at_rest = self._cleared is Stage.REST
        # Whatever was cleared before no longer is, should this stage be skipped.
        self._prompted, self._cleared = stage, Stage.REST if at_rest else None
        self._machine.enter(State.READY, "Rest as long as needed. " * at_rest + stage.prompt)
