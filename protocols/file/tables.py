"""The protocol file's tables, one class each. The editor builds its forms from the same classes."""

import math
from typing import Annotated, Literal, Self

from pydantic import ConfigDict, Field, model_validator

from devices.settings import Table

MAX_PARAMETERS = 50
Name = Annotated[str, Field(pattern=r"^[A-Za-z_][A-Za-z0-9_]{0,39}$")]
Number = Annotated[float, Field(ge=-1e12, le=1e12)]
Minutes = Annotated[float, Field(gt=0, le=600)]


class Header(Table):
    format: Literal[1]
    name: str = Field("Unnamed protocol", max_length=200)


class Participant(Table):
    id: str = Field(min_length=1, max_length=100)
    mass_kg: float = Field(ge=5, le=400)
    standing_w_kg: float | None = Field(None, gt=0, le=5)


class Parameter(Table):
    name: Name
    unit: str = Field("", max_length=40)
    min: Number
    max: Number
    start: Number
    resolution: float | None = Field(None, gt=0)
    max_step: float | None = Field(None, gt=0)
    ramp_from: Number | None = None

    @property
    def ramp_origin(self) -> float:
        """Where a ramp from zero torque begins: by default, as near zero as the bounds allow."""
        return min(max(0.0, self.min), self.max) if self.ramp_from is None else self.ramp_from

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        span = self.max - self.min
        if span <= 0:
            raise ValueError(
                f"has a min of {self.min:g}, which is not below its max of {self.max:g}"
            )
        for verb, value in ("starts at", self.start), ("ramps from", self.ramp_origin):
            if value > self.max:
                raise ValueError(f"{verb} {value:g}, above its max of {self.max:g}")
            if value < self.min:
                raise ValueError(f"{verb} {value:g}, below its min of {self.min:g}")
        if self.resolution and self.resolution > span * (1 + 1e-9):
            raise ValueError(f"has a resolution of {self.resolution:g}, wider than its range")
        if self.max_step and self.max_step < (self.resolution or 0):
            raise ValueError(f"has a max_step of {self.max_step:g}, below its resolution")
        if self.max_step and self.max_step < span / 1000:
            raise ValueError("has a max_step that would take over 1000 steps to cross its range")
        return self


class Constraint(Table):
    rule: str = Field(max_length=1000)


class Optimizer(Table):
    """Any other key is an option of the strategy."""

    model_config = ConfigDict(extra="allow")

    strategy: str = "as-cma"
    seed: int = Field(1, ge=0, lt=2**63)
    budget_min: float | None = Field(None, gt=0, le=100_000)
    budget_generations: int | None = Field(None, gt=0)
    whole_generations: bool = False
    cost_range: list[float] | None = Field(None, min_length=2, max_length=2)
    noise_curve: str | None = None
    noise_time_unit: Literal["s", "min"] | None = None

    @property
    def budget(self) -> tuple[float | None, int | None]:
        return self.budget_min, self.budget_generations


class Cost(Table):
    signal: Literal["metabolic", "heart_rate", "signal", "rating"] = "metabolic"
    goal: Literal["minimise", "maximise"] = "minimise"
    estimator: Literal["first-order", "mean", "joint"] = "first-order"
    window_s: float | None = Field(None, gt=0)
    unit: str = Field("", max_length=40)

    @property
    def units(self) -> str:
        return {"metabolic": "W/kg", "heart_rate": "bpm"}.get(self.signal, self.unit or "a.u.")

    @property
    def sign(self) -> int:
        """Strategies minimise, so a signal to be maximised is told negated."""
        return 1 if self.goal == "minimise" else -1


class Comfort(Table):
    """With `ask`, each measured walk is followed by a rating from 0 to `best`."""

    ask: bool = False
    best: int = Field(10, ge=1, le=100)
    wait_s: float = Field(20.0, ge=1, le=120)


class SourceRole(Table):
    """The keys of a `[[source]]` that are not its driver's."""

    name: Name
    optional: bool = False


class Safety(Table):
    ramp_interval_s: float = Field(1.0, ge=0.05, le=60)
    no_breath_s: float = Field(30.0, ge=1, le=120)
    leak_breaths: int = Field(10, ge=2, le=50)
    max_heart_rate_bpm: float | None = Field(None, ge=40, le=250)


class Limit(Table):
    channel: Name
    min: float | None = None
    max: float | None = None

    @property
    def bounds(self) -> tuple[float, float]:
        low, high = self.min, self.max
        return -math.inf if low is None else low, math.inf if high is None else high

    @property
    def nearest_zero(self) -> float:
        return min(max(0.0, self.bounds[0]), self.bounds[1])

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.min is None and self.max is None:
            raise ValueError("needs a min, a max or both")
        if self.min is not None and self.max is not None and self.min >= self.max:
            raise ValueError("has a min that is not below its max")
        return self


class TorqueProfile(Table):
    """Each of the four is a parameter's name or a fixed number. Times are shares of the stride."""

    name: str = Field("Torque", max_length=40)
    peak_torque: str | float
    peak_time: str | float
    rise_time: str | float
    fall_time: str | float
    flexion: bool = False


class Simulation(Table):
    participant: Literal["landscape", "novice", "trained"] = "landscape"
    tau_s: float = Field(42.0, gt=0, le=600)
    noise: float = Field(1.0, ge=0, le=3)
    breath_noise: str | None = None
    adaptation_min: Minutes | None = None
    drift: float = Field(0.0, ge=0, le=1)


class Markers(Table):
    lsl: str | None = Field(None, min_length=1)


class TimedPhase(Table):
    kind: Literal["standing", "no-device", "zero-torque", "warm-up"]
    minutes: Minutes = 6.0


class RestPhase(Table):
    """Without `minutes`, the rest lasts until the operator goes on."""

    kind: Literal["rest"]
    minutes: Minutes | None = None
    settle_s: float = Field(60.0, ge=0, le=1800)


class OptimizationPhase(Table):
    kind: Literal["optimization"]
    rest_every_min: Minutes | None = None
    rest_min: Minutes | None = None
    settle_s: float = Field(60.0, ge=0, le=1800)


class ValidationPhase(Table):
    """`optimum` stands in for an optimization phase; `optimum_from` says where it was found."""

    kind: Literal["validation"]
    conditions: list[
        Literal["optimum", "generation-means", "generic", "zero-torque", "preferred"]
    ] = Field(["zero-torque", "optimum"], min_length=2)
    generic: dict[str, float] = Field(default_factory=dict)
    optimum: dict[str, float] = Field(default_factory=dict)
    optimum_from: str = Field("", max_length=400)
    minutes: Minutes = 3.0
    order: Literal["double-reversal", "random"] = "double-reversal"
    repeats: int = Field(2, ge=2, le=20)
    blinded: bool = False

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if len(set(self.conditions)) < len(self.conditions):
            raise ValueError("lists a condition twice; use repeats instead")
        if self.order == "double-reversal" and self.repeats % 2:
            raise ValueError("needs an even number of repeats for a double reversal")
        return self


class PreferencePhase(Table):
    """With `starts_optimization`, a later optimization begins at the preferred setting."""

    kind: Literal["preference"]
    comparisons: int = Field(30, ge=1, le=100)
    feel_s: float = Field(15.0, ge=1, le=600)
    starts_optimization: bool = True


class PreferenceValidationPhase(Table):
    """The participant is never told which side is which. With `blinded`, nor is the operator."""

    kind: Literal["preference-validation"]
    comparisons: int = Field(12, ge=2, le=100)
    feel_s: float = Field(15.0, ge=1, le=600)
    against: list[Literal["start", "random"]] = Field(["start", "random"], min_length=1)
    blinded: bool = False


ComparingPhase = PreferencePhase | PreferenceValidationPhase
Phase = TimedPhase | RestPhase | OptimizationPhase | ValidationPhase | ComparingPhase
PHASES: dict[str, type[Phase]] = {
    "standing": TimedPhase,
    "no-device": TimedPhase,
    "zero-torque": TimedPhase,
    "warm-up": TimedPhase,
    "optimization": OptimizationPhase,
    "rest": RestPhase,
    "validation": ValidationPhase,
    "preference": PreferencePhase,
    "preference-validation": PreferenceValidationPhase,
}
