"""The ask and tell contract that every strategy shares."""

import math
from abc import ABC, abstractmethod
from dataclasses import asdict, dataclass, field
from typing import Any, ClassVar

import numpy as np

from optimizers.arrays import Matrix, State, Vector
from optimizers.noise import NoiseCurve
from optimizers.rejections import Rejections
from optimizers.skips import Skips
from optimizers.space import Space

SIGMA0 = 0.3
STANDARD_SAMPLE_S = 120.0
STATE_VERSION = 1
# What a strategy computes. A session keeps the edition that it began with, so that it still
# verifies. Edition 2 keeps out of skipped regions, and gave `guided` its bowls.
EDITION = 2


@dataclass(frozen=True)
class Trial:
    """One measurement to make: `x` in real units, for `seconds`."""

    id: int
    x: Vector = field(compare=False)
    seconds: float
    generation: int


@dataclass(frozen=True)
class Outcome:
    """What became of a trial. `cost` is None where it was skipped or rejected."""

    cost: float | None
    sd: float | None
    seconds: float
    rejected: bool = False


@dataclass(frozen=True)
class Problem:
    """The arguments that every strategy takes, checked. `start` is in the unit cube."""

    space: Space
    start: Vector
    noise: NoiseCurve
    cost_range: tuple[float, float]
    seed: int | None
    edition: int = EDITION


@dataclass(frozen=True)
class Curve:
    """A model's cost along one parameter, through the recommendation, with a 95% band."""

    x: list[float]
    cost: list[float]
    low: list[float]
    high: list[float]


@dataclass(frozen=True)
class Insight:
    """What a strategy can show of itself. Whatever it does not have stays empty.

    `mean` is in real units; `sigma` and `covariance` are in the unit cube. `estimates` maps a
    label for the operator to a number. `benefit` is the recommendation's predicted gain over the
    start, in percent: estimate, and the low and high ends of a 95% interval.
    """

    mean: Vector
    sigma: float | None = None
    covariance: Matrix | None = None
    estimates: dict[str, float] = field(default_factory=dict)
    benefit: tuple[float, float, float] | None = None
    curves: list[Curve] = field(default_factory=list)


class Strategy(ABC):
    """Minimises a noisy cost, one trial at a time. Build one with `create`.

    A subclass works in the unit cube, and takes its own options as keyword-only arguments.
    """

    name: ClassVar[str]
    # Whether it learns only from whole generations, so that a part of one is wasted.
    needs_whole_generations: ClassVar[bool] = False

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._space = problem.space
        self._noise = problem.noise
        self._rng = np.random.default_rng(problem.seed)
        self._options: State = {}
        self._told = 0
        self._rejections = Rejections(problem.space)
        self._skips = Skips(problem.space)
        self._pending: tuple[Trial, Vector] | None = None
        self.generation = 0

    def ask(self) -> Trial:
        """The next trial; the same one until it is told, skipped or rejected."""
        if self._pending is None:
            point, seconds = self._propose()
            point = self._rejections.avoid(self._skips.avoid(point), self._rng)
            self._pending = self._offer(point, seconds)
        return self._pending[0]

    def tell(
        self, trial: Trial, cost: float, sd: float | None = None, seconds: float | None = None
    ) -> None:
        """Report a cost. Give `seconds` where the measurement did not last as planned."""
        _check_measurement(cost, sd)
        seconds = trial.seconds if seconds is None else positive("seconds", seconds)
        self._finish(trial, Outcome(float(cost), None if sd is None else float(sd), seconds))

    def skip(self, trial: Trial) -> None:
        """Leave a trial out: there is no usable measurement. Skips that cluster are avoided."""
        self._finish(trial, Outcome(None, None, trial.seconds))

    def reject(self, trial: Trial) -> None:
        """Rank a trial worst, without a cost: the participant found it uncomfortable."""
        self._finish(trial, Outcome(None, None, trial.seconds, rejected=True))

    def revise(self, trial_id: int, cost: float, sd: float | None = None) -> None:
        """Replace a cost told earlier. It counts only while the strategy still holds that cost."""
        _check_measurement(cost, sd)
        if not 0 <= trial_id < self._told:
            raise ValueError(f"Trial {trial_id} has not been told yet.")
        self._revise(trial_id, float(cost), None if sd is None else float(sd))

    @property
    def best(self) -> Vector:
        """The recommendation, in real units."""
        return self._space.to_real(self._skips.advisable(self._space.repair(self._recommend())))

    def insight(self) -> Insight:
        """For display and the log. Calling it never changes what the strategy does next."""
        return Insight(mean=self.best)

    def state(self) -> State:
        """Plain JSON data from which `restore` continues identically."""
        problem, random = self._problem, self._rng.bit_generator.state
        pending = self._pending and [self._pending[1].tolist(), self._pending[0].seconds]
        later = {"edition": problem.edition, "tried": self._skips.state()}
        return {
            "version": STATE_VERSION,
            "strategy": self.name,
            "space": problem.space.state(),
            "start": problem.start.tolist(),
            "noise": problem.noise.state(),
            "cost_range": list(problem.cost_range),
            "seed": problem.seed,
            "options": dict(self._options),
            # As text, because other JSON readers round 128-bit integers.
            "random": {**random, "state": {k: str(v) for k, v in random["state"].items()}},
            "told": self._told,
            "generation": self.generation,
            "pending": pending,
            "rejected": self._rejections.points.tolist(),
            "own": self._save(),
            **(later if problem.edition > 1 else {}),
        }

    def _resume(self, state: State) -> None:
        random = state["random"]
        words = {key: int(value) for key, value in random["state"].items()}
        self._rng.bit_generator.state = {**random, "state": words}
        self._told, self.generation = state["told"], state["generation"]
        for point in state["rejected"]:
            self._rejections.add(np.array(point))
        self._skips.load(state.get("tried", []))
        self._load(state["own"])
        if state["pending"]:
            self._pending = self._offer(np.array(state["pending"][0]), state["pending"][1])

    def _offer(self, point: Vector, seconds: float) -> tuple[Trial, Vector]:
        x = self._to_real(point)
        x.setflags(write=False)
        return Trial(self._told, x, float(seconds), self.generation), point

    def _to_real(self, point: Vector) -> Vector:
        return self._space.to_real(point)

    def _finish(self, trial: Trial, outcome: Outcome) -> None:
        if self._pending is None or trial.id != self._pending[0].id:
            raise ValueError("That trial is not the one awaiting a result. Call ask() first.")
        if outcome.rejected:
            self._rejections.add(self._pending[1])
        self._learn(self._pending[1], outcome)
        if self._problem.edition > 1 and not outcome.rejected:
            self._skips.add(self._pending[1], outcome.cost is None)
        self._pending = None
        self._told += 1

    @abstractmethod
    def _propose(self) -> tuple[Vector, float]:
        """The next point, already passed through `Space.repair`, and its sample time."""

    @abstractmethod
    def _learn(self, point: Vector, outcome: Outcome) -> None:
        """Take in trial number `self._told`, and advance `generation` where one ends.

        `point` is what was applied: not the proposal, if that was likely to be rejected or skipped.
        """

    def _revise(self, trial_id: int, cost: float, sd: float | None) -> None:  # noqa: B027
        """Strategies that use each cost at once, and keep none, have nothing to replace."""

    @abstractmethod
    def _recommend(self) -> Vector:
        """The recommendation in the unit cube. It must not draw from `_rng`."""

    @abstractmethod
    def _save(self) -> State:
        """The subclass's own state as strict JSON data: no NaN, no infinity."""

    @abstractmethod
    def _load(self, own: State) -> None: ...


def default_population(dimension: int) -> int:
    return 4 + int(3 * math.log(dimension))


def positive(name: str, value: Any) -> float:
    """An option's value as a float, or a ValueError that names it."""
    number = isinstance(value, int | float | np.number) and not isinstance(value, bool)
    if not number or not 0 < value < math.inf:
        raise ValueError(f"{name} must be a positive number, not {value!r}.")
    return float(value)


def whole(name: str, value: Any, least: int, most: int) -> int:
    """An option's value as an integer, or a ValueError that names it."""
    if not isinstance(value, int) or isinstance(value, bool) or not least <= value <= most:
        raise ValueError(f"{name} must be a whole number from {least} to {most}, not {value!r}.")
    return value


def one_of(name: str, value: Any, choices: tuple[str, ...]) -> str:
    """An option's value as one of these words, or a ValueError that lists them."""
    if value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(choices)}, not {value!r}.")
    return str(value)


def save_outcomes(outcomes: list[Outcome]) -> list[State]:
    return [asdict(outcome) for outcome in outcomes]


def _check_measurement(cost: float, sd: float | None) -> None:
    if not math.isfinite(cost):
        raise ValueError(f"The cost must be finite, not {cost}. Use skip() where there is none.")
    if sd is not None and not 0 <= sd < math.inf:
        raise ValueError(f"sd must be finite and not negative, not {sd}.")
