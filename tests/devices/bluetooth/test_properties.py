"""The engine's random operator at the open exoskeletons, judged by what their motors are given."""

import numpy as np
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import initialize, precondition, rule

from devices.controllers.openexo.joints import JOINTS
from devices.controllers.openhip_wire import Type
from devices.simulation.bluetooth.openhip import BUILT_IN
from protocols.engine.commands import Command
from protocols.engine.machine import HELD
from protocols.record.events import State, Status
from protocols.session.verify import first_disagreement
from tests.devices.bluetooth.benches import AirBench, preset
from tests.protocols.engine.test_engine_properties import Operator
from tests.sessions import phases, texts

EXTRA = phases('kind = "warm-up"; minutes = 0.05', 'kind = "optimization"')
EXTRA += "[safety]\nramp_interval_s = 0.25\nno_breath_s = 3\n"
SHORT = {"strategy": "cma", "sample_s": 3, "budget_min": 5}


class AirOperator(Operator):
    """`legs` is what each motor follows: a tuple of the protocol's values, or None."""

    @initialize()
    def start(self):
        self.protocol = preset(self.preset, EXTRA, optimizer=SHORT)
        self.bench = bench = AirBench(self.protocol)
        self.exo, bench.participant.pace = bench.exo, 0.1
        self.trap, self.trouble, self.stopped_at, self.has_word = None, None, None, True
        self.offences, self.finished, self.rejected = [], {}, []
        self.history = [(0, self.legs())]
        note = bench.note_device
        bench.note_device = lambda: (note(), self.watch_device())
        self.tap()
        bench.started()

    def watch_device(self):
        was, now = self.history[-1][1], self.legs()
        if now == was:
            return
        self.history.append((self.bench.now_s, now))
        for before, after in zip(was, now, strict=True):
            if after and after != before:
                self.judge(before, after)

    def was_asked(self):
        return self.has_word

    def judge(self, before, after):
        if not self.was_asked():
            self.offences.append(f"{before} became {after} unasked")
        for p, old, new in zip(self.protocol.parameters, before or [0] * 9, after, strict=False):
            if not p.min - 0.001 <= new <= p.max + 0.001:
                self.offences.append(f"{p.name} was {new}")
            if p.max_step and abs(new) - abs(old) > p.max_step + 0.001:
                self.offences.append(f"{p.name} jumped from {old} to {new}")
        if any(np.dot(row, after) > most + 0.002 for row, most in self.protocol.rules.values()):
            self.offences.append(f"{after} breaks a constraint")

    def set_trouble(self, trouble):
        bench, self.trouble = self.bench, trouble
        self.exo.in_range, bench.cart_cable.pulled = trouble != "cable", trouble == "cart"
        bench.participant.mask_leaks = trouble == "mask"
        bench.disk = "The disk is full." if trouble == "disk" else None

    def notice_a_stop(self):
        """Whatever the engine stopped for, only the operator may start again."""
        self.has_word &= self.bench.state not in HELD

    @precondition(lambda self: self.bench.state in HELD)
    @rule()
    def go_on_to_measure(self):
        """Left to chance, the long way from a stop to a measurement is seldom walked."""
        self.wait(2)
        self.resume(0.125)
        for _ in range(400):
            if self.bench.state is not State.APPLYING:
                break
            self.wait(0.125)
        self.wait(3.5)

    @precondition(lambda self: self.bench.state is State.APPLYING)
    @rule(ticks=st.integers(1, 30))
    def stop_on_the_way(self, ticks):
        self.wait(ticks * 0.125)
        self.command(Command.STOP)

    # These read ExoLink's lines. Here `judge` holds the same of the device itself.
    nothing_outside_the_limits_reaches_the_wire = None

    def nothing_starts_after_a_stop(self):
        self.notice_a_stop()

    a_cost_is_for_what_the_device_held_throughout = None

    def teardown(self):
        if not hasattr(self, "bench"):
            return
        names = self.protocol.names
        with self.bench as bench:
            self.trap = None
            self.set_trouble(None)
            self.command(Command.STOP)
            bench.run(8)
            assert not any(self.legs())
            assert not self.offences, self.offences
            for row in (row for row in bench.rows if row.status is Status.MEASURED):
                held = [legs for at_s, legs in self.history if at_s <= row.start_s][-1]
                pulls = any(np.compress(["torque" in name for name in names], row.parameters))
                for leg in held:
                    assert np.allclose(leg, row.parameters, atol=0.001) if leg else not pulls
                assert not [at_s for at_s, _ in self.history if row.start_s < at_s < row.end_s]
            assert not [text for text in texts(bench.record, "fault") if "hit an error" in text]
            assert first_disagreement(bench.record) is None


class OpenHipOperator(AirOperator):
    """A restart shows in the link or in a silence. One that does not is beyond any host."""

    preset = "openhip"

    def legs(self):
        values = self.exo.values
        own = values is None or values is BUILT_IN
        return [None if own else tuple(values[name] for name in self.protocol.names)]

    def tap(self):
        exo, receive, reboot = self.exo, self.exo.receive, self.exo.reboot
        self.bench.device.reboot = lambda: (exo.hang_up(), reboot())

        def deliver(frame):
            trap = self.trap if frame.type == Type.PARAMETERS else None
            self.trap = None if trap else self.trap
            if trap == "reboot":
                self.has_word &= exo.values is None
                reboot(silent_s=0.75)
            elif trap != "lose request" and self.trouble != "requests":
                receive(frame)
            if trap == "lose reply" or self.trouble == "replies":
                exo.unsent.clear()
            self.watch_device()

        exo.receive = deliver

    def set_trouble(self, trouble):
        if self.trouble == "device":
            self.bench.device.reboot()  # Only a restart clears a latched fault.
        super().set_trouble(trouble)
        self.exo.faulty = trouble == "device"


class AnkleOperator(AirOperator):
    preset = "openexo-ankle"

    def legs(self):
        exo, joint, legs = self.exo, JOINTS[self.exo.joint], []
        for side, x in exo.parameters.items():
            is_on = exo.motors_on and exo.controllers[side] == joint.controller
            # Without timings, as in the ankle's set 0, the torque is undefined.
            is_timed = all(x[index] for index in joint.timings.values())
            pulls = is_on and (any(x[index] for index in joint.torques.values()) or not is_timed)
            legs.append(tuple(x[joint.indices[n]] for n in self.protocol.names) if pulls else None)
        return legs

    def tap(self):
        exo, written, advance = self.exo, self.exo.written, self.exo.advance
        exo.changed, self.bench.device.reboot, exo.frame_s = self.watch_device, exo.reboot, 0.02
        self.busy_until_s, self.words = 0, {}

        def deliver(data):
            """The radio loses no write. It drops the link, or the board falls behind."""
            trap = self.trap if data == b"f" else None
            self.trap = None if trap else self.trap
            written(data)
            self.words.setdefault(len(exo._store), self.has_word)
            if trap == "reboot":
                exo.reboot()
            elif trap == "lose request":
                exo.hang_up()
            elif trap == "lose reply":
                self.busy_until_s = exo.now_s + 0.5

        def run(now_s):
            exo.busy = self.trouble in ("requests", "replies") or now_s < self.busy_until_s
            advance(now_s)
            self.words = {n: word for n, word in self.words.items() if n <= len(exo._store)}

        exo.written, exo.advance = deliver, run

    def was_asked(self):
        """A command waits in the board's store, and counts by when it was written."""
        return self.words.get(len(self.exo._store) + 1, self.has_word)

    def set_trouble(self, trouble):
        if "device" in (trouble, self.trouble):
            self.exo.report_error(8 if trouble == "device" else 0)
        super().set_trouble(trouble)


class HipOperator(AnkleOperator):
    preset = "openexo-hip"


def quick(operator, examples):
    case = operator.TestCase
    case.settings = settings(max_examples=examples, stateful_step_count=15, phases=["generate"])
    return case


TestOpenHip = quick(OpenHipOperator, 8)
TestOpenExoAnkle = quick(AnkleOperator, 4)
TestOpenExoHip = quick(HipOperator, 3)
