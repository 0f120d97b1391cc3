"""One try at one condition: ramp, measure, confirm, and its row in the record."""

from collections import deque
from dataclasses import replace

from devices import Held
from protocols.analysis.baselines import baseline_doubt
from protocols.engine.machine import FaultError, StateMachine
from protocols.engine.torque import TorqueControl
from protocols.estimation.costs import Estimator
from protocols.file.ramp import Values
from protocols.record.events import Answer, Condition, RemarkKind, State, Status
from protocols.record.schedule import Step

ANSWER_S = 120.0


class Attempt:
    def __init__(self, step: Step, machine: StateMachine, torque: TorqueControl) -> None:
        self.step, self._machine, self._torque = step, machine, torque
        self._record, self._protocol = machine.record, machine.record.protocol
        self._ramp: deque[Values] = deque()
        self._rating: float | None = None
        self._answer: Answer | None = None
        self._set(
            Condition(
                index=len(self._record.conditions),
                kind=step.kind,
                label=step.label,
                phase=step.phase,
                slot=step.slot,
                day=self._record.visits[-1].day,
                generation=step.generation,
                parameters=step.values,
                planned_s=step.seconds,
                status=Status.APPLYING,
                start_s=machine.now_s,
            )
        )

    @property
    def due_s(self) -> float:
        return self._row.start_s + self._row.planned_s

    def begin(self) -> None:
        values, gate = self.step.values, self._torque.gate
        if values is not None:
            self._ramp.extend(gate.path_to(values))
        if gate.by_hand:
            pairs = zip(self._protocol.parameters, values or (), strict=False)
            wanted = ", ".join(f"{p.name} = {value:g} {p.unit}".strip() for p, value in pairs)
            self._machine.enter(
                State.SETTING, f"Set the device by hand: {wanted or 'zero torque'}."
            )
        else:
            self.send()

    def send(self) -> None:
        self._machine.enter(State.APPLYING, "Ramping." if len(self._ramp) > 1 else "")
        self._send_next()

    def rate(self, rating: float) -> None:
        self._rating = rating
        self._confirm()

    def answer(self, answer: Answer) -> None:
        """It counts only once the device has said that it still holds the setting."""
        self._answer = answer
        self._confirm()

    def advance(self) -> bool:
        """True once it has run its time, and the device has held its parameters throughout."""
        machine, torque, state = self._machine, self._torque, self._machine.state
        if state is State.MEASURING and machine.now_s >= self.due_s:
            self._confirm()
        elif state is State.ASKING and machine.time_in_state_s > ANSWER_S:
            raise FaultError(f"No answer for {ANSWER_S:g} s. Check the participant.")
        elif state not in (State.APPLYING, State.CONFIRMING):
            pass
        elif torque.answer is None:
            torque.check_patience()
        elif state is State.CONFIRMING:
            return self._finish()
        elif isinstance(torque.answer, Held):
            torque.apply(self._ramp.popleft())
        elif not self._ramp:
            self._set(replace(self._row, status=Status.MEASURING, start_s=machine.now_s))
            machine.enter(State.MEASURING)
        elif machine.now_s - torque.asked_s >= self._protocol.safety.ramp_interval_s:
            self._send_next()
        return False

    def abandon(self, status: Status, reason: str) -> None:
        self._set(replace(self._row, status=status, end_s=self._machine.now_s, reason=reason))

    def _send_next(self) -> None:
        if not self._ramp:
            self._torque.stop()
        elif self._torque.sent is None:
            self._torque.apply(self._ramp.popleft())
        else:
            # A device that has gone idle would take the set, and jump from zero torque to it.
            self._torque.confirm()

    def _confirm(self) -> None:
        self._machine.enter(State.CONFIRMING)
        self._torque.confirm()

    def _finish(self) -> bool:
        row = replace(self._row, status=Status.DONE, end_s=self.due_s)
        if self._answer:
            row = replace(row, end_s=self._machine.now_s, answer=self._answer.value)
        elif self.step.asks:
            self._machine.enter(State.ASKING, "Which does the participant prefer, A or B?")
            return False
        elif self._rating is not None:
            row = replace(row, status=Status.MEASURED, cost=self._rating, first_cost=self._rating)
        elif row.kind.has_cost and self._protocol.cost.signal == "rating":
            self._machine.enter(State.RATING, "Ask the participant for a rating, and type it in.")
            return False
        elif row.kind.has_cost:
            row = Estimator.of(self._protocol).finish(self._record, row)
        self._set(row)
        if doubt := baseline_doubt(self._record, row):
            self._machine.remark(RemarkKind.WARNING, doubt)
        return True

    def _set(self, row: Condition) -> None:
        self._row = row
        self._machine.emit(row)
