"""Random commands, faults and timings, judged by the wire and by the device's own torque."""

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule

from protocols.engine.commands import Alarm, Command
from protocols.engine.machine import HELD
from protocols.record.events import Answer, State, Status
from protocols.session.verify import first_disagreement
from tests.sessions import Bench, phases, protocol_of, texts

STEP = 0.25
PROTOCOL = protocol_of(
    phases(
        'kind = "warm-up"; minutes = 0.05',
        'kind = "optimization"; rest_every_min = 0.2; rest_min = 0.02; settle_s = 1',
        'kind = "validation"; minutes = 0.05',
    )
    + "[safety]\nramp_interval_s = 0.25\nno_breath_s = 3\n",
    peak_torque={"max_step": STEP},
    optimizer={"strategy": "cma", "sample_s": 3, "budget_min": 0.5},
)
COMPARING = protocol_of(
    phases(
        'kind = "preference"; comparisons = 3; feel_s = 1',
        'kind = "preference-validation"; comparisons = 4; feel_s = 1',
        'kind = "optimization"',
    )
    + "[safety]\nramp_interval_s = 0.25\nno_breath_s = 3\n[comfort]\nask = true\nwait_s = 1\n",
    peak_torque={"max_step": STEP},
    optimizer={"strategy": "cma", "sample_s": 3, "budget_min": 0.5},
)
STOPS = (Command.STOP, Command.PAUSE, Command.REJECT)
TROUBLES = ("cable", "cart", "replies", "requests", "device", "mask", "disk")
TRAPS = ("reboot", "lose reply", "lose request")
MISHAPS = ("reboot", "alarm", "stall", "sleep", "crash")
SECONDS = st.sampled_from([0, 0.125, 0.25, 0.5, 1, 1.25, 2.875, 3, 6])


class Operator(RuleBasedStateMachine):
    """`has_word` is kept from the operator's keys and the device alone, never from the engine."""

    protocol = PROTOCOL

    @initialize(first_firmware=st.booleans())
    def start(self, first_firmware):
        self.bench = bench = Bench(self.protocol)
        bench.participant.pace, bench.device.first_firmware = 0.1, first_firmware
        bench.started()
        self.stopped_at, self.receive, self.trap = None, bench.device.receive, None
        self.has_word, self.torque, self.offences = True, bench.device.values, []
        self.finished, self.rejected, self.started_by = {}, [], None
        note = bench.note_device
        bench.note_device = lambda: (note(), self.watch_device())
        self.set_trouble(None)

    def watch_device(self):
        was, now = self.torque, self.bench.device.values
        before, after = (values["peak_torque"] if values else 0.0 for values in (was, now))
        if now and not was:
            # The first firmware, rebooting behind a lost reply, looks as if the SET never came.
            first = self.bench.sets()[-1]
            self.has_word |= self.bench.device.first_firmware and first == self.started_by
            self.started_by = first
        if now and now != was and not self.has_word:
            self.offences.append(f"torque went from {before} to {after} unasked")
        if now and abs(after - before) > STEP + 1e-6:
            self.offences.append(f"torque jumped from {before} to {after}")
        orders = (m.word for m in reversed(self.bench.sent) if m.word != "PING")
        if was and not now and next(orders) == "SET":
            self.has_word = False  # It let go by itself, and the participant felt that.
        self.torque = now

    def deliver(self, data):
        """A trap springs as the next SET arrives."""
        device, trap = self.bench.device, self.trap if b" SET " in data else None
        self.trap = None if trap else self.trap
        if trap == "reboot":
            device.reboot()
        elif trap == "lose reply":
            self.receive(data)
            self.bench.cable.read()
        elif trap != "lose request":
            self.receive(data)

    @rule(seconds=SECONDS)
    def wait(self, seconds):
        for _ in range(round(seconds / 0.125)):
            self.bench.jump(0.125)
            self.notice_a_stop()

    @rule(seconds=SECONDS)
    def resume(self, seconds):
        self.nothing_starts_after_a_stop()
        self.stopped_at = None
        self.has_word |= self.bench.state in HELD
        self.bench.do(Command.GO)
        self.wait(seconds)

    @rule(command=st.sampled_from(sorted(set(Command) - {Command.GO, Command.END})))
    def command(self, command):
        if command in STOPS and self.stopped_at is None:
            self.stopped_at = len(self.bench.sent)
        self.has_word &= command not in STOPS
        if command is Command.UNDO_REJECTION and self.bench.state in HELD:
            del self.rejected[-1:]
        known = len(self.bench.rows) - bool(self.bench.record.under_way)
        self.bench.do(command)
        self.rejected += [row for row in self.bench.rows[known:] if row.status is Status.REJECTED]

    @rule(trap=st.sampled_from(TRAPS), seconds=SECONDS)
    def set_trap(self, trap, seconds):
        self.trap = trap
        self.wait(seconds)

    @rule(trap=st.sampled_from(TRAPS))
    def spring_trap(self, trap):
        """Left to chance, a trap seldom meets a SET while the device is assisting."""
        self.resume(0.75)
        self.trap = trap
        self.command(Command.REDO)
        self.wait(0.5)

    @rule(trouble=st.sampled_from(TROUBLES), seconds=SECONDS, afterwards=SECONDS)
    def suffer(self, trouble, seconds, afterwards):
        self.set_trouble(trouble)
        self.wait(seconds)
        self.set_trouble(None)
        self.wait(afterwards)

    @rule(mishap=st.sampled_from(MISHAPS))
    def mishap(self, mishap):
        if mishap == "reboot":
            self.bench.device.reboot()
            self.bench.note_device()
        elif mishap == "alarm":
            self.has_word = False
            self.bench.do(Alarm("The window was frozen."))
        elif mishap == "crash":
            self.has_word = False
            self.bench.resume()
            self.wait(0.5)
        else:
            self.bench.jump(1.5 if mishap == "stall" else 100)

    def set_trouble(self, trouble):
        bench = self.bench
        bench.cable.pulled, bench.cart_cable.pulled = trouble == "cable", trouble == "cart"
        bench.reply = (lambda data: b"") if trouble == "replies" else (lambda data: data)
        bench.device.receive = (lambda data: None) if trouble == "requests" else self.deliver
        bench.device.faulty, bench.participant.mask_leaks = trouble == "device", trouble == "mask"
        bench.disk = "The disk is full." if trouble == "disk" else None

    def notice_a_stop(self):
        held = (State.PAUSED, State.FAULT, State.READY, State.ENDED)
        if self.bench.state in held and self.stopped_at is None:
            self.stopped_at = len(self.bench.sent)

    @invariant()
    def the_device_never_starts_unasked_or_jumps(self):
        assert not self.offences

    @invariant()
    def no_finished_condition_is_lost(self):
        rows = {row.index: row for row in self.bench.rows if row.status is Status.MEASURED}
        assert self.finished.items() <= rows.items()
        self.finished = rows

    @invariant()
    def no_rejected_setting_returns(self):
        for row in self.rejected:
            begun = [r for r in self.bench.rows[row.index + 1 :] if r.status is not Status.SKIPPED]
            assert row.parameters not in [r.parameters for r in begun]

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
            elif message.word in ("STOP", "HELLO"):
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


class OperatorWithChooser(Operator):
    """The participant presses keys at any time. None of them is the operator's word."""

    protocol = COMPARING

    @rule(answer=st.sampled_from(Answer), seconds=SECONDS)
    def press(self, answer, seconds):
        self.bench.do(answer)
        self.wait(seconds)

    @rule(answers=st.lists(st.sampled_from(Answer), min_size=1, max_size=3))
    def compare(self, answers):
        """Left to chance, few runs would get as far as the validation."""
        self.resume(0)
        for answer in answers:
            self.wait(4)
            self.press(answer, 0.25)

    @invariant()
    def an_answer_follows_both_settings_held_throughout(self):
        rows = self.bench.rows
        for row in [row for row in rows if row.answer]:
            before = rows[row.index - 1]
            assert (before.status, before.kind, before.slot) == (Status.DONE, row.kind, row.slot)
            for felt in before, row:
                at_start = [values for at_s, values in self.bench.held if at_s <= felt.start_s][-1]
                during = [v for at_s, v in self.bench.held if felt.start_s < at_s < felt.end_s]
                assert (at_start, during) == (felt.parameters, [])


TestChooser = OperatorWithChooser.TestCase
TestChooser.settings = settings(max_examples=12, stateful_step_count=40, phases=["generate"])
TestOperator = Operator.TestCase
# Shrinking a failure takes minutes; the steps that are printed are enough to repeat it.
TestOperator.settings = settings(max_examples=50, stateful_step_count=50, phases=["generate"])
