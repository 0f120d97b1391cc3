"""Talks to the controller: what was sent through the gate, and what the device has answered."""

import math

from devices import Applied, Down, Fault, Held, Report, Stopped
from protocols.engine.gate import Gate
from protocols.engine.machine import FaultError, StateMachine
from protocols.engine.wiring import Wiring
from protocols.file.ramp import Values
from protocols.record.events import TorqueChanged


class TorqueControl:
    """`is_taken` says that the driver has dealt with the latest set or stop, if only sent it.

    `answer` is its report on the latest request of any kind, or None while that is awaited.
    """

    def __init__(self, machine: StateMachine, wiring: Wiring) -> None:
        self._machine, self._controller = machine, wiring.controller
        self.gate = Gate(machine.record.protocol, wiring.controller)
        self.is_taken = False
        self.answer: Report | None = None
        self.asked_s = self.stopped_s = -math.inf
        self._awaited: type[Report] = Held

    @property
    def sent(self) -> Values | None:
        return self.gate.sent

    def apply(self, values: Values) -> None:
        self._await(Applied)
        self.gate.apply(values, self._machine.now_s)
        self._note(taken=False)

    def confirm(self) -> None:
        self._await(Held)
        self._controller.confirm(self._machine.now_s)

    def stop(self) -> None:
        record, self.stopped_s = self._machine.record, self._machine.now_s
        self._await(Stopped)
        self.gate.stop(self._machine.now_s)
        if record.torque.values is not None or record.link_is_down("controller"):
            self._note(taken=False)

    def hear(self, report: Report) -> None:
        if isinstance(report, Applied | Stopped) and isinstance(report, Stopped) == (not self.sent):
            self._note(taken=True, confirmed=self._controller.traits.confirms(report))
        elif isinstance(report, Fault | Down) and self.sent is None:
            self._note(taken=False)  # Its earlier word that it had stopped no longer holds.
        if isinstance(report, self._awaited):
            self.answer = report

    def check_patience(self) -> None:
        if self._machine.now_s - self.asked_s > (limit_s := self._controller.traits.answer_s):
            raise FaultError(f"The controller gave no answer in {limit_s:g} s. Check its cable.")

    def _await(self, answer: type[Report]) -> None:
        self._awaited, self.answer, self.asked_s = answer, None, self._machine.now_s
        self._machine.move()

    def _note(self, taken: bool, confirmed: bool = False) -> None:
        self.is_taken, was = taken, self._machine.record.torque
        if (was.values, was.confirmed) != (self.sent, confirmed):
            self._machine.emit(TorqueChanged(self._machine.now_s, self.sent, confirmed))
