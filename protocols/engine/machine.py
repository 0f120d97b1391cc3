"""The engine: one state machine for live runs, dry runs, the terminal and the window."""

import math
from queue import SimpleQueue

from devices import Applied, Down, Fault, Held, Report, Stopped
from protocols.engine.commands import Request
from protocols.engine.core import Core, Wiring
from protocols.engine.course import Course
from protocols.engine.desk import Desk
from protocols.engine.gate import UnsafeError
from protocols.engine.states import RUNNING
from protocols.record import Record
from protocols.record.events import State, StateChanged

SUSPENDED_S = 2.0


class Engine(Core):
    """`step` never blocks. Only `send` may be called from another thread."""

    def __init__(self, record: Record, wiring: Wiring, now_s: float) -> None:
        super().__init__(record, wiring, now_s)
        self._course = Course(self)
        self._desk = Desk(self, self._course)
        self._requests: SimpleQueue[Request] = SimpleQueue()
        self.emit(StateChanged(now_s, State.CONNECTING, "Connecting."))
        if caveat := wiring.controller.traits.caveat:
            self.remark("warning", caveat)

    @property
    def due_s(self) -> float:
        """When the condition under way has run its time."""
        return self.attempt.due_s if self.attempt and self.state is State.MEASURING else math.inf

    def send(self, request: Request) -> None:
        self._requests.put(request)
        self.wiring.wake()

    def step(self, now_s: float) -> bool:
        """Do what is due. True means that more may be due at once."""
        gap_s, self.now_s, self.acted = now_s - self.now_s, now_s, False
        try:
            if gap_s > SUSPENDED_S and self.state in RUNNING:
                self.fault(f"This computer was asleep or stalled for {gap_s:.0f} s.")
            while not self._requests.empty():
                self._desk.obey(self._requests.get())
            self._poll()
            self._watch()
            self._course.advance()
        except UnsafeError as error:
            self.fault(f"An unsafe parameter set was not sent: {error}.")
        except Exception as error:
            self.fault(f"ExoLoop hit an error: {error!r}.")
            self._course.close_in_time()
        return self.acted

    def _poll(self) -> None:
        for report in self.wiring.controller.poll(self.now_s):
            self._hear_controller(report)
        for report in self.wiring.source.poll(self.now_s):
            self.monitor.hear("metabolics", report, self.now_s)
        self.monitor.flush(self.now_s)

    def _hear_controller(self, report: Report) -> None:
        was_down = self.monitor.link_is_down("controller")
        self.monitor.hear("controller", report, self.now_s, self.wiring.controller.traits.caveat)
        match report:
            case Fault():
                self.fault(report.cause)
            case Down() if not was_down:
                self.fault(report.cause)
            case Applied() | Stopped() if isinstance(report, Stopped) == (self.gate.sent is None):
                self.note_torque(confirmed=True)
                self._course.hear(report)
            case Held():
                self._course.hear(report)
        if was_down and not self.monitor.link_is_down("controller"):
            self.zero_torque()  # A stop that was sent while the link was down never arrived.

    def _watch(self) -> None:
        cause = self.monitor.breach() or self.wiring.disk_problem()
        if not cause and self.state in RUNNING:
            resting = self.stage == "rest" or (
                self.state is State.CHOOSING and self.gate.sent is None
            )
            cause = self.monitor.problem(self.now_s, resting)
            cause = cause or (None if resting else self.monitor.leaks.alarm())
        if cause and cause not in self.causes:
            self.fault(cause)
