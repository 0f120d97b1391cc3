"""Random commands, faults and timings, judged by the wire and by what the device held."""

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule

from protocols.engine.commands import Alarm, Command
from protocols.record.events import State, Status
from protocols.session.verify import first_disagreement
from tests.sessions import Bench, phases, protocol_of, texts

STEP = 0.25
PROTOCOL = protocol_of(
    phases(
        'kind = "optimization"; rest_every_min = 0.2; rest_min = 0.02; settle_s = 1',
        'kind = "validation"; minutes = 0.05',
    )
    + "[safety]\nramp_interval_s = 0.25\nno_breath_s = 3\n",
    peak_torque={"max_step": STEP},
    optimizer={"strategy": "cma", "sample_s": 3, "budget_min": 0.5},
)
STOPS = (Command.STOP, Command.PAUSE, Command.REJECT)
TROUBLES = ("cable", "cart", "replies", "requests", "device", "mask", "disk")
SECONDS = st.sampled_from([0, 0.125, 0.25, 0.5, 1, 1.25, 2.875, 3, 6])


class Operator(RuleBasedStateMachine):
    @initialize()
    def start(self):
        self.bench = bench = Bench(PROTOCOL)
        bench.participant.pace = 0.1
        bench.started()
        self.stopped_at, self.receive = None, bench.device.receive

    @rule(seconds=SECONDS)
    def wait(self, seconds):
        for _ in range(round(seconds / 0.125)):
            self.bench.jump(0.125)
            self.notice_a_stop()

    @rule(seconds=SECONDS)
    def resume(self, seconds):
        self.nothing_starts_after_a_stop()
        self.stopped_at = None
        self.bench.do(Command.GO)
        self.wait(seconds)

    @rule(command=st.sampled_from(sorted(set(Command) - {Command.GO, Command.END})))
    def command(self, command):
        if command in STOPS and self.stopped_at is None:
            self.stopped_at = len(self.bench.sent)
        self.bench.do(command)

    @rule(trouble=st.sampled_from(TROUBLES), seconds=SECONDS, afterwards=SECONDS)
    def suffer(self, trouble, seconds, afterwards):
        self.set_trouble(trouble)
        self.wait(seconds)
        self.set_trouble(None)
        self.wait(afterwards)

    @rule(mishap=st.sampled_from(["reboot", "alarm", "stall", "sleep"]))
    def mishap(self, mishap):
        if mishap == "reboot":
            self.bench.device.reboot()
            self.bench.note_device()
        elif mishap == "alarm":
            self.bench.do(Alarm("The window was frozen."))
        else:
            self.bench.jump(1.5 if mishap == "stall" else 100)

    def set_trouble(self, trouble):
        bench = self.bench
        bench.cable.pulled, bench.cart_cable.pulled = trouble == "cable", trouble == "cart"
        bench.reply = (lambda data: b"") if trouble == "replies" else (lambda data: data)
        bench.device.receive = (lambda data: None) if trouble == "requests" else self.receive
        bench.device.faulty, bench.participant.mask_leaks = trouble == "device", trouble == "mask"
        bench.disk = "The disk is full." if trouble == "disk" else None

    def notice_a_stop(self):
        held = (State.PAUSED, State.FAULT, State.READY, State.ENDED)
        if self.bench.state in held and self.stopped_at is None:
            self.stopped_at = len(self.bench.sent)

    @invariant()
    def nothing_outside_the_limits_reaches_the_wire(self):
        torque = 0.0
        for message in self.bench.sent:
            if message.word == "SET":
                values = [float(message.fields[p.name]) for p in PROTOCOL.parameters]
                assert all(
                    p.min <= v <= p.max for p, v in zip(PROTOCOL.parameters, values, strict=True)
                )
                assert values[1] + values[3] <= 0.65 + 1e-9
                assert abs(values[0] - torque) <= STEP + 1e-9
                torque = values[0]
            elif message.word == "STOP":
                torque = 0.0

    @invariant()
    def nothing_starts_after_a_stop(self):
        self.notice_a_stop()
        if self.stopped_at is not None:
            # HELLO is how a link reconnects, and it leaves the device idle.
            assert {m.word for m in self.bench.sent[self.stopped_at :]} <= {"STOP", "PING", "HELLO"}

    @invariant()
    def a_cost_is_for_what_the_device_held_throughout(self):
        for row in self.bench.rows:
            if row.status is Status.MEASURED:
                at_start = [values for at_s, values in self.bench.held if at_s <= row.start_s][-1]
                during = [v for at_s, v in self.bench.held if row.start_s < at_s < row.end_s]
                assert (at_start, during) == (row.parameters, [])

    def teardown(self):
        if hasattr(self, "bench"):
            self.set_trouble(None)
            self.bench.do(Command.STOP)
            self.bench.run(4)
            assert self.bench.device.values is None
            assert not [
                text for text in texts(self.bench.record, "fault") if "error" in text.lower()
            ]
            assert first_disagreement(self.bench.record) is None


TestOperator = Operator.TestCase
TestOperator.settings = settings(max_examples=50, stateful_step_count=50)
