"""A protocol's session on a simulated participant, through the real drivers and parsers."""

import math
import threading
import time
from collections.abc import Callable, Mapping
from functools import lru_cache

import numpy as np

from devices.connection import Connection
from devices.controllers.exolink import ExoLink
from devices.controllers.exolink_wire import Message
from devices.controllers.manual import Manual
from devices.metabolics.none import NoSource
from devices.metabolics.omnia import Omnia
from devices.simulation.breathing import read_breathing, recorded_breathing, synthetic_breathing
from devices.simulation.emulators import SIGNAL_FIELD, EmulatedCart, EmulatedController
from devices.simulation.participant import ZERO_TORQUE_W_KG, Activity, Participant, Response
from devices.simulation.rig import Rig
from devices.simulation.wires import LOOPBACK, LoopbackWire, MemoryWire
from devices.transports import SerialTransport, TcpTransport
from optimizers.study.choosers import seeded_chooser
from optimizers.study.cohort import Person, Traits, population
from optimizers.study.landscapes import LANDSCAPES, Landscape, seeded_bowl
from protocols.engine.commands import Command, Rating
from protocols.engine.engine import Engine
from protocols.engine.links import Links
from protocols.engine.machine import HELD
from protocols.file.protocol import Protocol
from protocols.file.ramp import Values
from protocols.record import Record
from protocols.record.comparisons import ended_by
from protocols.record.events import Answer, Kind, State

_ANKLE = ("peak_torque", "peak_time", "rise_time", "fall_time")
_TICK_S = 0.5  # Half the emulator's watchdog. The heartbeats are most of a dry run's work.
_DRIFT_S = 7200
_UNADAPTED = 0.15


def person_of(protocol: Protocol) -> Person | None:
    """The seed's member of the simulated cohort, for whom the start is the best generic setting."""
    kind, space, seed = protocol.simulation.participant, protocol.space, protocol.optimizer.seed
    if kind == "landscape":
        return None
    people = population(seed, Traits(novice=kind == "novice"), space)
    return people.about(space.to_unit(np.array(protocol.start))).person(seed)


def landscape_of(protocol: Protocol) -> Landscape:
    """A person's; else the paper's Ankle for its parameters and bounds; else a seeded bowl."""
    if person := person_of(protocol):
        return person.landscape()
    ankle, space = LANDSCAPES["ankle"], protocol.space
    if protocol.names == _ANKLE and all(
        (space.lower >= ankle.lower) & (space.upper <= ankle.upper)
    ):
        return ankle
    return seeded_bowl(space, protocol.optimizer.seed)


def build_rig(
    protocol: Protocol,
    start_s: float = 0.0,
    landscape: Landscape | None = None,
    heard: Callable[[float, Message], None] | None = None,
    mass_kg: float | None = None,
) -> Rig:
    settings = protocol.simulation
    rng = np.random.default_rng([protocol.optimizer.seed, 3, round(start_s)])
    if settings.breath_noise:
        path = protocol.folder / settings.breath_noise.replace("\\", "/")
        breathing = recorded_breathing(read_breathing(path), rng)
    else:
        breathing = synthetic_breathing(rng)
    person = None if landscape or "tau_s" in settings.model_fields_set else person_of(protocol)
    participant = Participant(
        _response(protocol, landscape or landscape_of(protocol), start_s),
        breathing,
        rng,
        mass_kg or protocol.participant.mass_kg,
        person.tau_s if person else settings.tau_s,
        settings.noise,
        time_s=start_s,
    )
    controller = EmulatedController({p.name: (p.min, p.max) for p in protocol.parameters}, heard)
    channels = {limit.channel: limit.nearest_zero for limit in protocol.limits}
    return Rig(participant, controller, channels, 1 / _TICK_S)


def _response(protocol: Protocol, landscape: Landscape, start_s: float) -> Response:
    settings, space = protocol.simulation, protocol.space
    signs = np.random.default_rng([protocol.optimizer.seed, 4]).choice([-1, 1], space.dimension)
    drift = settings.drift * space.span * signs
    rng = np.random.default_rng([protocol.optimizer.seed, 5, round(start_s)])

    @lru_cache(maxsize=1)
    def lasting_error(setting: tuple[float, ...]) -> float:
        """Drawn anew each time that the setting changes."""
        return rng.normal(1, settings.noise * landscape.floor)

    def response(values: Mapping[str, float], time_s: float) -> float:
        x = np.array([values[name] for name in protocol.names])
        cost = landscape.cost(x - drift * min(1.0, time_s / _DRIFT_S))
        if settings.adaptation_min:
            cost += _UNADAPTED * math.exp(-time_s / (60 * settings.adaptation_min))
        if landscape.level:
            cost = (cost + landscape.level(time_s)) * lasting_error(tuple(x))
        # A signal that is to be maximised peaks where the cost is least.
        return cost if protocol.cost.sign > 0 else 1 / cost

    return response


def _activity(kind: Kind) -> Activity:
    return "no-device" if kind is Kind.NO_DEVICE else "walking" if kind.is_walking else "standing"


class DryRun:
    """The rig, the links to it, and a clock that runs `speed` times as fast as a real one.

    Time moves in fixed ticks, and stands still while the optimizer thinks or a prompt waits. So
    the session depends on the seed and the operator's commands, and not on speed or load.
    """

    def __init__(self, protocol: Protocol, rig: Rig, speed: float, automatic: bool) -> None:
        self.rig, self.speed = rig, speed
        self._protocol, self._automatic = protocol, automatic
        self.answers = True  # Whether the simulated participant compares, and rates comfort.
        self._now_s, self._due_at = rig.participant.time_s, time.perf_counter()
        serial, cart = "the simulated serial port", "the simulated cart"
        if math.isinf(speed):
            self.cable = MemoryWire(serial, rig.controller)
            self.cart_cable = MemoryWire(cart, rig.cart)
        else:
            self.cable = LoopbackWire(
                serial,
                rig.controller,
                lambda n: SerialTransport(f"socket://{LOOPBACK}:{n}", 115200),
            )
            self.cart_cable = LoopbackWire(cart, rig.cart, lambda n: TcpTransport(LOOPBACK, n))
        controller = ExoLink(Connection(self.cable, background=False), protocol.names)
        if protocol.controller.set_by_hand:
            controller.traits = Manual.traits
        source = Omnia(Connection(self.cart_cable, background=False), SIGNAL_FIELD)
        self.links = Links(controller, NoSource() if protocol.needs_no_source else source)
        rig.other_sensors = [EmulatedCart() for _ in protocol.sources]
        self.other_cables: dict[str, MemoryWire] = {}
        for other, sensor in zip(protocol.sources, rig.other_sensors, strict=True):
            self.other_cables[other.name] = wire = MemoryWire(f"the simulated {other.name}", sensor)
            self.links.others[other.name] = Omnia(Connection(wire, background=False), SIGNAL_FIELD)
        self.chooser = seeded_chooser(protocol.space, protocol.optimizer.seed)
        self._feelings = np.random.default_rng([protocol.optimizer.seed, 5, round(self._now_s)])

    def now(self) -> float:
        return self._now_s

    def next(self, engine: Engine, wake: threading.Event) -> float:
        state = engine.state
        if self.answers and engine.sequencer.awaits_comfort:
            engine.send(self._comfort(engine.record.conditions[-1].parameters))
        elif self.answers and state is State.ASKING:
            engine.send(self.answer(engine.record))
        elif self._automatic and state in (State.SETTING, State.RATING):
            engine.send(Command.GO if state is State.SETTING else self._rating())
        elif engine.optimizer.busy or self._is_prompting(engine):
            wake.wait(0.05)
            self._due_at = time.perf_counter()
        else:
            until_s = min(self._now_s + _TICK_S, engine.sequencer.due_s)
            # While it waits for the operator, a session runs no faster than a real one.
            speed = 1.0 if state in HELD and not self._is_unattended(engine) else self.speed
            if math.isinf(speed) or self._sleep((until_s - self._now_s) / speed, wake):
                if row := engine.record.under_way:
                    self.rig.participant.activity = _activity(row.kind)
                self._now_s = until_s
                self.rig.advance(until_s)
        return self._now_s

    def _is_unattended(self, engine: Engine) -> bool:
        return self._automatic and engine.state is State.READY

    def _is_prompting(self, engine: Engine) -> bool:
        pulled = self.cable.pulled or self.cart_cable.pulled
        waits = engine.state in (State.READY, State.SETTING, State.RATING, State.ASKING)
        return waits and not pulled and not self._automatic and engine.sequencer.obstacle() is None

    def _sleep(self, seconds: float, wake: threading.Event) -> bool:
        """False if woken early. A short lag is made up for, so that coarse timers keep the pace."""
        now = time.perf_counter()
        due_at = max(self._due_at, now - 0.1) + seconds
        if due_at > now and wake.wait(due_at - now):
            return False
        self._due_at = due_at
        return True

    def answer(self, record: Record) -> Answer:
        """The simulated chooser's. It depends on the comparison alone, so a resume repeats it."""
        felt = ended_by(record.conditions, row := record.conditions[-1])
        rng = np.random.default_rng([self._protocol.optimizer.seed, 9, row.phase, row.slot])
        return Answer(self.chooser.choose(np.array(felt.a), np.array(felt.b), rng))

    def _comfort(self, setting: Values | None) -> Rating:
        share = self.chooser.comfort(None if setting is None else np.array(setting), self._feelings)
        return Rating(round(self._protocol.comfort.best * share))

    def _rating(self) -> Rating:
        participant = self.rig.participant
        felt = participant.steady_w_kg(self.rig.controller.values) / ZERO_TORQUE_W_KG
        return Rating(round(5 * felt + 0.25 * participant.noise * participant.rng.normal(), 1))
