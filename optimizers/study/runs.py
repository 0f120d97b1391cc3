"""One simulated run at the level of costs (Martin & Collins 2026, section 2.4)."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from optimizers.arrays import Matrix, State
from optimizers.noise import DEFAULT_NOISE, NoiseCurve
from optimizers.registry import create
from optimizers.strategy import Strategy
from optimizers.study.landscapes import Landscape


@dataclass(frozen=True)
class Arm:
    """A strategy with its options. The errors are shares by which it is misinformed."""

    strategy: str
    options: State = field(default_factory=dict)
    noise_error: float = 0.0
    range_error: float = 0.0

    @property
    def sample_s(self) -> float | None:
        return self.options.get("sample_s")

    @property
    def method(self) -> str:
        """What arms that differ only in their static time have in common."""
        named = sorted(self.options.keys() - {"sample_s"})
        options = ",".join(k if k == "prior" else f"{k}={self.options[k]}" for k in named)
        errors = {"noise": self.noise_error, "range": self.range_error}
        wrong = "".join(f" {name} {error:+.0%}" for name, error in errors.items() if error)
        return self.strategy + (options and f":{options}") + wrong

    @property
    def label(self) -> str:
        return self.method + (f" {self.sample_s / 60:g} min" if self.sample_s else "")

    def timed(self, minutes: float) -> "Arm":
        return replace(self, options=self.options | {"sample_s": 60.0 * minutes})


@dataclass(frozen=True)
class Trace:
    """What happened in a run.

    `trials` has the columns: generation, minutes, true cost, measured cost (NaN where none).
    `recommendations` has: the minute from which it stood, and its true cost. The first is at 0.
    """

    trials: Matrix
    recommendations: Matrix


def with_floor(noise: NoiseCurve, floor: float) -> NoiseCurve:
    """The curve with an error that no sample time removes, added in quadrature."""
    return NoiseCurve(noise.seconds, np.hypot(noise.sd, floor), noise.relative)


def build(arm: Arm, landscape: Landscape, noise: NoiseCurve, seed: int, **space: Any) -> Strategy:
    """Runs with one seed start at one point, whatever their arm."""
    drawn = np.random.default_rng([seed, 11]).uniform(landscape.lower, landscape.upper)
    low, high = landscape.cost_range
    return create(
        arm.strategy,
        landscape.lower,
        landscape.upper,
        drawn if landscape.start is None else landscape.start,
        noise=NoiseCurve(noise.seconds, noise.sd * (1 + arm.noise_error), noise.relative),
        cost_range=(low * (1 + arm.range_error), high * (1 + arm.range_error)),
        seed=seed,
        **space,
        **arm.options,
    )


def run(arm: Arm, landscape: Landscape, seed: int, floor: float = 0.0, **space: Any) -> Trace:
    """Optimize for `landscape.run_min`. `space` may give `create` a resolution and constraints."""
    noise = with_floor(landscape.noise or DEFAULT_NOISE, floor)
    strategy = build(arm, landscape, noise, seed, **space)
    rng = np.random.default_rng([seed, 12])
    # Without noise nothing is lost again, so a run may end at the fine target.
    goal = -np.inf if noise.sd.any() else landscape.minimum + landscape.tolerances[1]
    trials, recommendations = [], [(0.0, landscape.cost(strategy.best))]
    elapsed_s = 0.0
    while elapsed_s < 60 * landscape.run_min and recommendations[-1][1] > goal:
        trial = strategy.ask()
        true = landscape.cost(trial.x)
        error = noise.sd_at(trial.seconds) * rng.standard_normal()
        felt = true
        if landscape.level:
            felt += landscape.level(elapsed_s + trial.seconds / 2)
            felt *= rng.normal(1, landscape.floor)
        measured = felt + error * (felt if noise.relative else 1.0)
        # No sd is told: a relative one would give the true cost away.
        strategy.tell(trial, measured)
        elapsed_s += trial.seconds
        trials.append((trial.generation, trial.seconds / 60, true, measured))
        # A person is judged at a time, as a session is, and not by when they converge.
        if strategy.generation != trial.generation or landscape.level:
            recommendations.append((elapsed_s / 60, landscape.cost(strategy.best)))
    return Trace(np.array(trials).reshape(-1, 4), np.array(recommendations))
