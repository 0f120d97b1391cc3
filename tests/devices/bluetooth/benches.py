"""The engine on a test's clock, joined through bleak to an emulated exoskeleton."""

import contextlib
import math
import time

from devices import Context
from devices.simulation.bluetooth.air import Air
from devices.simulation.bluetooth.openexo import EmulatedOpenExo
from devices.simulation.bluetooth.openhip import EmulatedOpenHip
from protocols.engine.engine import Engine
from protocols.engine.wiring import Wiring
from protocols.file.loading import protocol_text
from protocols.file.parsing import parse_protocol
from protocols.file.text import edited
from protocols.session.dry_run import DryRun
from tests.devices.benches import repeating
from tests.sessions import Bench, wait_for

PRESETS = ("openhip", "openexo-ankle", "openexo-hip")


def preset(name, extra="", **tables):
    """It only optimizes, and names the emulator."""
    text = protocol_text(name).replace("EXOBLE_000000", "EXOBLE_000002")
    changes = {(t, key): value for t, values in tables.items() for key, value in values.items()}
    changes["optimizer", "whole_generations"] = None  # The budgets here are exact.
    return parse_protocol(edited(text[: text.index("[[phase]]")], changes) + "\n" + extra)


def emulator_for(protocol, **options):
    if protocol.controller.kind == "openhip":
        return EmulatedOpenHip(**options)
    return EmulatedOpenExo(protocol.controller.joint, **options)


def running(*devices):
    """The devices keep time by themselves."""
    began = time.monotonic()

    def advance(_):
        for device in devices:
            device.advance(time.monotonic() - began)

    return repeating(advance, period_s=0.005)


class AirBench(Bench):
    """`exo` is the device. Time moves only once the radio's thread has written what it holds."""

    def __init__(self, protocol, exo=None, simulated=True):
        self.exo, self.controller = exo or emulator_for(protocol), None
        self._closing = contextlib.ExitStack()
        self.air = self._closing.enter_context(Air(self.exo).installed())
        super().__init__(protocol, simulated)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.controller.close()
        self._closing.close()

    def _connect(self, **wiring):
        if self.controller:
            self.controller.close()
        run = DryRun(self.protocol, self.rig, math.inf, automatic=False)
        self.cart_cable = run.cart_cable
        self.controller = self.protocol.controller.create(Context(), background=False)
        sources = {"metabolics": run.links.source}
        wiring = Wiring(self.controller, sources, disk_problem=lambda: self.disk, **wiring)
        self.engine = Engine(self.record, wiring, self.now_s)

    def note_device(self):
        self.exo.advance(self.now_s)

    def settle(self):
        super().settle()
        transport = self.controller._connection._transport
        wait_for(lambda: transport.is_idle or transport._link.done.done(), step_s=0.0001)

    def until(self, wanted, seconds=120):
        reached = wanted if callable(wanted) else lambda: self.state is wanted
        deadline_s = self.now_s + seconds
        while not reached():
            assert self.now_s < deadline_s, f"stuck at {self.record.state}"
            self.jump(0.125)
