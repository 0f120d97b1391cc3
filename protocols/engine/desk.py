"""Carries out the operator's requests."""

import math
from dataclasses import replace

from protocols.engine.commands import Alarm, Command, Note, Rating, Request
from protocols.engine.core import Core
from protocols.engine.course import Course
from protocols.engine.states import ACCEPTED
from protocols.file.secrets import masked
from protocols.record.events import OptimizationEnded, State, Status, storable

_LONGEST_NOTE = 10_000


class Desk:
    def __init__(self, core: Core, course: Course) -> None:
        self._core, self._course = core, course

    def obey(self, request: Request) -> None:
        core = self._core
        match request:
            case Alarm():
                core.fault(request.cause)
            case Note():
                core.remark("note", storable(masked(request.text[:_LONGEST_NOTE])))
            case Rating() if core.attempt and core.state is State.RATING:
                if math.isfinite(request.value):
                    core.attempt.rating = float(request.value)
                    self._course.confirm()
            case Command() if core.state in ACCEPTED[request]:
                self._command(request)
            case _:
                self._refuse(f"That is not possible while the session is {core.state}.")

    def _command(self, command: Command) -> None:
        core = self._core
        if command in (Command.STOP, Command.PAUSE, Command.REJECT, Command.END):
            core.zero_torque()
        core.remark("operator", command)
        match command:
            case Command.GO:
                if problem := core.obstacle():
                    self._refuse(problem)
                else:
                    self._course.go()
            case Command.STOP | Command.PAUSE:
                core.abandon(Status.INTERRUPTED, f"The operator's {command}")
                core.hold("Stopped." if command is Command.STOP else "Paused.")
            case Command.PAUSE_AFTER:
                core.pause_after = True
            case Command.REDO:
                core.abandon(Status.INTERRUPTED, "The operator's redo")
                core.enter(State.CHOOSING)
            case Command.SKIP:
                if self._settle(Status.SKIPPED) and core.state not in (State.PAUSED, State.FAULT):
                    self._course.go_on()
            case Command.REJECT:
                core.hold("Rejected as uncomfortable." if self._reject() else "Stopped.")
            case Command.FINISH_OPTIMIZATION:
                core.emit(OptimizationEnded(core.now_s, core.record.protocol.optimizer.budget))
                if core.state is State.READY:
                    core.enter(State.CHOOSING)
            case Command.END:
                if core.state is State.FAULT:
                    core.cause_of_end = core.record.state.message
                core.abandon(Status.INTERRUPTED, "The session was ended")
                core.enter(State.CLOSING, "Ended by the operator.")

    def _reject(self) -> bool:
        """Reject what the participant has felt: this condition, or the one just cut short."""
        core, rows = self._core, self._core.record.conditions
        felt = core.attempt or (rows and rows[-1].status is Status.INTERRUPTED)
        step = core.attempt.step if core.attempt else core.upcoming()
        if not felt or step is None or step.values is None or step.values != rows[-1].parameters:
            core.abandon(Status.INTERRUPTED, "The operator's stop")
            self._refuse("No assisted condition is under way, so there is nothing to reject.")
            return False
        if step.kind == "settling":  # It holds the coming condition's parameters: reject that one.
            core.abandon(Status.INTERRUPTED, "Rejected as uncomfortable")
            kind = core.record.protocol.phases[step.phase].kind
            core.open_attempt(replace(step, kind=kind, label=kind))
        return self._settle(Status.REJECTED)

    def _settle(self, status: Status) -> bool:
        """Close the condition under way, or the coming one, for good and without a cost."""
        core = self._core
        if core.attempt is None and (step := core.upcoming()):
            core.open_attempt(step)
        if core.attempt is None:
            self._refuse("The next condition is not chosen yet.")
            return False
        core.abandon(status, "The operator's choice")
        return True

    def _refuse(self, why: str) -> None:
        self._core.remark("refusal", why)
