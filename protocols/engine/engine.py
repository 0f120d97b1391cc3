"""The engine: one state machine for live runs, dry runs, the terminal and the window."""

from queue import SimpleQueue

from devices import Down, Fault, Report
from protocols.engine.commands import Request
from protocols.engine.gate import UnsafeError
from protocols.engine.handler import RequestHandler
from protocols.engine.machine import RUNNING, FaultError, StateMachine
from protocols.engine.monitor import Monitor
from protocols.engine.optimizer_thread import OptimizerThread
from protocols.engine.sequencer import Sequencer
from protocols.engine.torque import TorqueControl
from protocols.engine.wiring import Wiring
from protocols.record import Record
from protocols.record.events import RemarkKind, State, StateChanged

SUSPENDED_S = 2.0


class Engine(StateMachine):
    """`step` never blocks. Only `send` may be called from another thread."""

    def __init__(self, record: Record, wiring: Wiring, now_s: float) -> None:
        super().__init__(record, wiring.publish, now_s)
        self.wiring, self.torque = wiring, TorqueControl(self, wiring)
        self.monitor = Monitor(record, wiring, self.emit, now_s)
        self.optimizer = OptimizerThread(record, self.emit, wiring.sync, wiring.wake)
        self.sequencer = Sequencer(self, wiring, self.torque, self.monitor, self.optimizer)
        self._handler = RequestHandler(self, self.torque, self.sequencer)
        self._requests: SimpleQueue[Request] = SimpleQueue()
        self.emit(StateChanged(now_s, State.CONNECTING, "Connecting."))
        if caveat := wiring.controller.traits.caveat:
            self.remark(RemarkKind.WARNING, caveat)

    def send(self, request: Request) -> None:
        self._requests.put(request)
        self.wiring.wake()

    def step(self, now_s: float) -> bool:
        """Do what is due. True means that more may be due at once."""
        gap_s, sequencer = now_s - self.now_s, self.sequencer
        self.tick(now_s)
        try:
            if gap_s > SUSPENDED_S and self.state in RUNNING:
                sequencer.fault(f"This computer was asleep or stalled for {gap_s:.0f} s.")
            while not self._requests.empty():
                self._handler.obey(self._requests.get())
            self._poll()
            if cause := self.monitor.alarm(now_s, self.state in RUNNING, sequencer.is_resting):
                sequencer.fault(cause)
            sequencer.advance()
        except FaultError as error:
            sequencer.fault(str(error))
        except UnsafeError as error:
            sequencer.fault(f"An unsafe parameter set was not sent: {error}.")
        except Exception as error:
            sequencer.fault(f"ExoLoop hit an error: {error!r}.")
            sequencer.close_in_time()
        return self.has_moved

    def _poll(self) -> None:
        for report in self.wiring.controller.poll(self.now_s):
            self._hear_controller(report)
        for link, source in self.wiring.sources.items():
            try:
                reports = source.poll(self.now_s)
            except Exception as error:  # A lab's own driver may raise anything.
                if link in self.monitor.needed_sources:
                    raise
                reports = [Down(f"Its driver hit an error: {type(error).__name__}.")]
            for report in reports:
                self.monitor.hear(link, report, self.now_s)
        self.monitor.flush(self.now_s)

    def _hear_controller(self, report: Report) -> None:
        was_down = self.record.link_is_down("controller")
        self.monitor.hear("controller", report, self.now_s, self.wiring.controller.traits.caveat)
        self.torque.hear(report)
        if isinstance(report, Fault) or (isinstance(report, Down) and not was_down):
            self.sequencer.fault(report.cause)
        if was_down and not self.record.link_is_down("controller"):
            self.torque.stop()  # A stop that was sent while the link was down never arrived.
