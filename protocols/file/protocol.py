"""A checked protocol."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from devices import ControllerSettings, SourceSettings
from optimizers import STRATEGIES, NoiseCurve, Strategy, create, create_preference
from optimizers.preference.search import PreferenceSearch
from optimizers.space import Constraint, Space
from optimizers.strategy import EDITION
from protocols.file import tables

# Only the ratio of the ends matters to a relative noise curve; this is the paper's, in W/kg.
_TYPICAL_COSTS = {"metabolic": (2.4, 5.2), "heart_rate": (80.0, 130.0)}


@dataclass(frozen=True)
class OtherSource:
    """One that is logged beside the cost's. If `optional`, the session goes on without it."""

    name: str
    optional: bool
    settings: SourceSettings


@dataclass(frozen=True)
class Protocol:
    """What an experiment is. Get one from `load_protocol`; `text` has the overrides applied."""

    text: str
    folder: Path
    name: str
    participant: tables.Participant
    parameters: Sequence[tables.Parameter]
    rules: Mapping[str, Constraint]
    optimizer: tables.Optimizer
    noise: NoiseCurve
    controller: ControllerSettings
    metabolics: SourceSettings
    cost: tables.Cost
    safety: tables.Safety
    limits: Sequence[tables.Limit]
    torque_profiles: Sequence[tables.TorqueProfile]
    phases: Sequence[tables.Phase]
    simulation: tables.Simulation
    markers: tables.Markers
    comfort: tables.Comfort
    sources: Sequence[OtherSource] = ()

    def __repr__(self) -> str:  # The text may hold a password.
        return f"<Protocol {self.name!r}>"

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(p.name for p in self.parameters)

    @cached_property
    def space(self) -> Space:
        return space_of(self.parameters, list(self.rules.values()))

    @cached_property
    def start(self) -> tuple[float, ...]:
        return self.setting({})

    @cached_property
    def preference(self) -> tables.PreferencePhase | None:
        return next((p for p in self.phases if isinstance(p, tables.PreferencePhase)), None)

    @cached_property
    def optimizes(self) -> bool:
        return any(isinstance(phase, tables.OptimizationPhase) for phase in self.phases)

    @property
    def needs_no_source(self) -> bool:
        """Whether only comparisons count in it, and it names no cart."""
        return not self.metabolics.gives_readings and self.cost.signal != "rating"

    def starting_at(self, values: Sequence[float]) -> "Protocol":
        pairs = zip(self.parameters, values, strict=True)
        return replace(self, parameters=[p.model_copy(update={"start": v}) for p, v in pairs])

    def create_preference(self) -> PreferenceSearch:
        return create_preference(
            self.space.lower,
            self.space.upper,
            self.start,
            seed=self.optimizer.seed,
            resolution=[p.resolution for p in self.parameters],
            constraints=list(self.rules.values()),
        )

    def setting(self, values: Mapping[str, float]) -> tuple[float, ...]:
        """The start with these values in place, on the parameters' grids."""
        x = np.array([values.get(p.name, p.start) for p in self.parameters])
        return self.sendable(self.space.to_real(self.space.repair(self.space.to_unit(x))))

    def sendable(self, x: Sequence[float] | np.ndarray) -> tuple[float, ...]:
        """`x` to six digits of each range: short enough for the wire, and logged as it is sent."""
        exact, short = tuple(float(value) for value in x), []
        for p, value in zip(self.parameters, exact, strict=True):
            rounded = round(value, 5 - math.floor(math.log10(p.max - p.min)))
            short.append(rounded if p.min <= rounded <= p.max and not p.resolution else value)
        return exact if self.space.broken_constraints(np.array(short)) else tuple(short)

    @property
    def finishes_generations(self) -> bool:
        """Whether a generation that the budget ends within is walked to its end."""
        optimizer = self.optimizer
        return (
            optimizer.whole_generations and STRATEGIES[optimizer.strategy].needs_whole_generations
        )

    def create_strategy(self, edition: int = EDITION) -> Strategy:
        parts = self.parameters, self.rules, self.optimizer, self.cost, self.noise
        return strategy_of(*parts, edition)


def space_of(parameters: Sequence[tables.Parameter], constraints: Sequence[Constraint]) -> Space:
    lower, upper = [p.min for p in parameters], [p.max for p in parameters]
    return Space(lower, upper, [p.resolution for p in parameters], constraints)


def strategy_of(
    parameters: Sequence[tables.Parameter],
    rules: Mapping[str, Constraint],
    optimizer: tables.Optimizer,
    cost: tables.Cost,
    noise: NoiseCurve,
    edition: int = EDITION,
) -> Strategy:
    low, high = optimizer.cost_range or _TYPICAL_COSTS.get(cost.signal, (0.6, 1.3))
    return create(
        optimizer.strategy,
        [p.min for p in parameters],
        [p.max for p in parameters],
        [p.start for p in parameters],
        noise=noise,
        cost_range=(low, high) if cost.sign > 0 else (-high, -low),
        seed=optimizer.seed,
        resolution=[p.resolution for p in parameters],
        constraints=list(rules.values()),
        edition=edition,
        **(optimizer.model_extra or {}),
    )
