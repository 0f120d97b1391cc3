"""Runs of a lab's own protocol, on the participant that its dry runs have."""

import hashlib
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import tomlkit

from devices.errors import InputError
from devices.simulation.breathing import read_breathing
from optimizers import NoiseCurve
from optimizers.arrays import State
from optimizers.study.landscapes import LANDSCAPES, Landscape, confined
from optimizers.study.runs import Arm, Trace, run
from protocols import simulate
from protocols.file.parsing import parse_protocol
from protocols.file.protocol import Protocol
from protocols.file.text import parse_toml, without_password
from protocols.record import Record
from protocols.record.events import Kind, Status
from protocols.session.dry_run import landscape_of

# The landscape's name in results. The protocol's own would be a user's text in a spreadsheet.
NAME = "protocol"
_RUN_MIN = 600


@dataclass(frozen=True)
class Lab:
    """A protocol as plain data, for any worker. Only a file of breath noise stays on disk."""

    text: str
    noise: State
    breaths: bool
    breath_digest: str = ""

    @classmethod
    def of(cls, protocol: Protocol, breaths: bool) -> "Lab":
        data = parse_toml(without_password(protocol.text))
        data["optimizer"] = protocol.optimizer.model_dump(include={"cost_range"}, exclude_none=True)
        if "phase" in data:  # What follows the optimization cannot change its result.
            kinds = [phase.kind for phase in protocol.phases]
            if "optimization" not in kinds:
                raise InputError("That protocol has no optimization phase to study.")
            del data["phase"][kinds.index("optimization") + 1 :]
        # The thresholds are set by one optimum, so it must stand still.
        simulation = data["simulation"] = data.get("simulation", {}) | {"drift": 0.0}
        digest = ""
        if breaths and protocol.simulation.breath_noise:
            path = protocol.folder / protocol.simulation.breath_noise.replace("\\", "/")
            read_breathing(path)
            simulation["breath_noise"], digest = path.absolute().as_posix(), _digest(path)
        return cls(tomlkit.dumps(data), protocol.noise.state(), breaths, digest)

    def landscape(self, seed: int) -> Landscape:
        """In the units of the protocol's cost, as a noise curve may be."""
        protocol = self._protocol(Arm("cma"), seed, _RUN_MIN)
        found = landscape_of(protocol)
        if found.name in LANDSCAPES:  # A seeded one is made for the protocol's space.
            found = confined(found, protocol.space)
        scale = np.abs(protocol.create_strategy().state()["cost_range"]).max() / found.cost_range[1]
        return replace(
            found.scaled(float(scale)),
            name=NAME,
            run_min=found.run_min if found.level else _RUN_MIN,
            start=protocol.start,
            noise=protocol.noise,
        )

    def run(self, arm: Arm, landscape: Landscape, seed: int, floor: float) -> Trace:
        protocol = self._protocol(arm, seed, landscape.run_min)
        if not self.breaths:
            space = protocol.space.state()
            limits = {key: space[key] for key in ("resolution", "constraints")}
            return run(arm, landscape, seed, floor, **limits)
        if self.breath_digest:
            path = Path(protocol.simulation.breath_noise or "")
            if not path.is_file() or _digest(path) != self.breath_digest:
                raise InputError(f"{path}: every worker needs this file, unchanged, at this path.")
        try:
            return _trace(simulate(protocol), landscape)
        except RuntimeError as fault:
            raise InputError(f"{arm.label} with seed {seed} stopped on a fault: {fault}") from None

    def _protocol(self, arm: Arm, seed: int, minutes: float) -> Protocol:
        data = parse_toml(self.text)
        options = {key: value for key, value in arm.options.items() if value is not None}
        own = {"strategy": arm.strategy, "seed": seed, "budget_min": minutes}
        text = tomlkit.dumps(data | {"optimizer": data["optimizer"] | own | options})
        return parse_protocol(text, stored=NoiseCurve(**self.noise), needs_drivers=False)


def _trace(record: Record, landscape: Landscape) -> Trace:
    """On the clock of the session's budget, which counts only the optimization's conditions."""
    sign, counted = record.protocol.cost.sign, (Status.MEASURED, Status.FAILED)
    rows = [r for r in record.conditions if r.kind is Kind.OPTIMIZATION and r.status in counted]
    trials = np.array(
        [
            (
                r.generation,
                (r.end_s - r.start_s) / 60,
                landscape.cost(np.array(r.parameters)),
                sign * r.cost,
            )
            for r in rows
        ]
    )
    ends_s, spent = [r.end_s for r in rows], np.append(0, np.cumsum(trials[:, 1]))
    recommendations = [(0.0, record.protocol.start)] + [
        (spent[np.searchsorted(ends_s, g.time_s, side="right")], g.recommendation)
        for g in record.generations
    ]
    if landscape.level:  # A person is judged by what the session ends on.
        recommendations.append((min(spent[-1], landscape.run_min), record.recommendation))
        recommendations.sort(key=lambda pair: pair[0])
    return Trace(trials, np.array([(t, landscape.cost(np.array(x))) for t, x in recommendations]))


def _digest(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()
