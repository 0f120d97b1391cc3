"""Carries out the operator's requests."""

import math

from protocols.engine.commands import Alarm, Command, Note, Rating, Request
from protocols.engine.machine import ACCEPTED, StateMachine
from protocols.engine.sequencer import Sequencer
from protocols.engine.torque import TorqueControl
from protocols.file.secrets import masked
from protocols.record.comparisons import is_searching
from protocols.record.events import (
    Answer,
    ComfortRated,
    OptimizationEnded,
    PreferenceEnded,
    RejectionUndone,
    RemarkKind,
    State,
    Status,
    storable,
)
from protocols.record.schedule import step_left_behind

_LONGEST_NOTE = 10_000


class RequestHandler:
    def __init__(self, machine: StateMachine, torque: TorqueControl, sequencer: Sequencer) -> None:
        self._machine, self._torque, self._sequencer = machine, torque, sequencer

    def obey(self, request: Request) -> None:
        state, attempt = self._machine.state, self._sequencer.attempt
        match request:
            case Alarm():
                self._sequencer.fault(request.cause)
            case Note():
                self._machine.remark(
                    RemarkKind.NOTE, storable(masked(request.text[:_LONGEST_NOTE]))
                )
            case Rating() if attempt and state is State.RATING:
                if math.isfinite(request.value):
                    attempt.rate(float(request.value))
            case Rating() if self._sequencer.awaits_comfort:
                self._rate_comfort(request.value)
            case Answer() if attempt and state is State.ASKING:
                attempt.answer(request)
            case Answer():
                self._refuse("No question is open, so that answer does not count.")
            case Command.SKIP if self._sequencer.awaits_comfort:
                self._sequencer.go_on()
            case Command.REDO if self._sequencer.awaits_comfort:
                self._refuse("That condition is over, and its cost is logged.")
            case Command() if state in ACCEPTED[request]:
                self._command(request)
            case _:
                self._refuse(f"That is not possible while the session is {state}.")

    def _command(self, command: Command) -> None:
        machine, sequencer = self._machine, self._sequencer
        if command.stops_torque:
            self._torque.stop()
        machine.remark(RemarkKind.OPERATOR, command)
        match command:
            case Command.GO:
                if problem := sequencer.obstacle():
                    self._refuse(problem)
                else:
                    sequencer.go()
            case Command.STOP | Command.PAUSE:
                sequencer.abandon(Status.INTERRUPTED, f"The operator's {command}")
                sequencer.hold("Stopped." if command is Command.STOP else "Paused.")
            case Command.PAUSE_AFTER:
                sequencer.pause_after()
            case Command.REDO:
                sequencer.abandon(Status.INTERRUPTED, "The operator's redo")
                machine.enter(State.CHOOSING)
            case Command.SKIP:
                if self._settle(Status.SKIPPED) and machine.state not in (
                    State.PAUSED,
                    State.FAULT,
                ):
                    sequencer.go_on()
            case Command.REJECT:
                sequencer.hold("Rejected as uncomfortable." if self._reject() else "Stopped.")
            case Command.UNDO_REJECTION if rows := machine.record.rejections:
                machine.emit(RejectionUndone(machine.now_s, rows[-1].index))
                if machine.state is State.READY:
                    machine.enter(State.CHOOSING)
            case Command.UNDO_REJECTION:
                self._refuse("No setting is rejected.")
            case Command.FINISH_OPTIMIZATION:
                budget = machine.record.protocol.optimizer.budget
                if is_searching(machine.record):
                    machine.emit(PreferenceEnded(machine.now_s))
                else:
                    machine.emit(OptimizationEnded(machine.now_s, budget))
                if machine.state is State.READY:
                    machine.enter(State.CHOOSING)
            case Command.END:
                sequencer.abandon(Status.INTERRUPTED, "The session was ended")
                sequencer.close("Ended by the operator.")

    def _rate_comfort(self, rating: float) -> None:
        machine, best = self._machine, self._machine.record.protocol.comfort.best
        if 0 <= rating <= best:
            machine.emit(ComfortRated(machine.now_s, len(machine.record.conditions) - 1, rating))
            self._sequencer.go_on()
        else:
            self._refuse(f"Comfort is rated from 0 to {best}, not {rating:g}.")

    def _reject(self) -> bool:
        """Reject what the participant has felt: this condition, or the one just cut short."""
        sequencer, attempt = self._sequencer, self._sequencer.attempt
        step = attempt.step if attempt else step_left_behind(self._machine.record)
        if step is None or step.values is None:
            sequencer.abandon(Status.INTERRUPTED, "The operator's stop")
            self._refuse("No assisted condition is under way, so there is nothing to reject.")
            return False
        if attempt is None:
            sequencer.open(step)
        elif step.settles_for:
            sequencer.abandon(Status.INTERRUPTED, "Rejected as uncomfortable")
            sequencer.open(step.settles_for)
        return self._settle(Status.REJECTED)

    def _settle(self, status: Status) -> bool:
        """Close the condition under way, or the coming one, for good and without a cost."""
        sequencer = self._sequencer
        if sequencer.attempt is None and (step := sequencer.upcoming()):
            sequencer.open(step)
        if sequencer.attempt is None:
            self._refuse("The next condition is not chosen yet.")
            return False
        sequencer.abandon(status, "The operator's choice")
        return True

    def _refuse(self, why: str) -> None:
        self._machine.remark(RemarkKind.REFUSAL, why)
