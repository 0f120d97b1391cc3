"""`guided` behind the ask and tell contract."""

from dataclasses import dataclass, replace

import numpy as np

from optimizers.arrays import Matrix, State, Vector
from optimizers.strategy import SIGMA0, Insight, Outcome, Problem, Strategy, default_population
from optimizers.surrogate.guided.blas import one_core
from optimizers.surrogate.guided.display import benefit, curves
from optimizers.surrogate.guided.evidence import Evidence, Measurement
from optimizers.surrogate.guided.model import Model, prior
from optimizers.surrogate.guided.region import Comfort, Region
from optimizers.surrogate.guided.search import choose, descend, follow

_FIRST_SAMPLE_S = 90.0
_MEMORY = 80
_MEMORY_PER_PARAMETER = 6


@dataclass(frozen=True)
class _Belief:
    """All that follows from the saved state. Working it out draws no random number."""

    model: Model
    comfort: Comfort
    theta: Vector
    centre: Vector
    recommended: Vector


class Guided(Strategy):
    """Refits its model after every condition. A generation only paces the display and the log."""

    name = "guided"

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        n = problem.space.dimension
        self._region = Region(problem.space)
        self._measurements: list[Measurement] = []
        self._rejected: Matrix = np.empty((0, n))
        self._capacity = _MEMORY + _MEMORY_PER_PARAMETER * n
        self._clock_s = 0.0
        self._theta = prior(n)[0]
        self._centre = self._recommended = problem.start
        self._belief: _Belief | None = None

    @one_core()
    def insight(self) -> Insight:
        if not self._measurements:
            return super().insight()
        belief = self._believe()
        model, best = belief.model, self._space.repair(belief.recommended)
        cost = model.evidence.warp.cost(model.predict(best[None]).mean)
        return Insight(
            self.best,
            estimates={"Predicted cost": float(cost[0])},
            benefit=benefit(model, best, self._problem.start),
            curves=curves(model, best, self._space),
        )

    @one_core()
    def _propose(self) -> tuple[Vector, float]:
        if not self._measurements:
            return self._opening(), self._noise.clamp(_FIRST_SAMPLE_S)
        belief = self._believe()
        turnover = self._told / self._capacity
        point, seconds = choose(
            belief.model, self._region, belief.comfort, belief.centre, turnover, self._rng
        )
        return self._space.repair(point), seconds

    def _learn(self, point: Vector, outcome: Outcome) -> None:
        if self._measurements:
            belief = self._believe()
            self._theta, self._centre, self._recommended = (
                belief.theta,
                belief.centre,
                belief.recommended,
            )
        if outcome.rejected:
            self._rejected = np.vstack([self._rejected, point])
        elif outcome.cost is not None:
            self._make_room()
            self._clock_s += outcome.seconds
            self._measurements.append(
                Measurement(
                    self._told,
                    point.tolist(),
                    outcome.cost,
                    outcome.sd,
                    outcome.seconds,
                    self._clock_s,
                )
            )
        self._belief = None
        self.generation = (self._told + 1) // default_population(self._space.dimension)

    def _revise(self, trial_id: int, cost: float, sd: float | None) -> None:
        for i, measurement in enumerate(self._measurements):
            if measurement.trial == trial_id:
                self._measurements[i] = replace(measurement, cost=cost, sd=sd)
                self._belief = None

    def _recommend(self) -> Vector:
        if self._measurements:
            return self._believe().recommended
        return self._unrejected(self._centre, Comfort(self._rejected))

    @one_core()
    def _believe(self) -> _Belief:
        if self._belief is None:
            evidence = Evidence(self._measurements, self._noise, self._clock_s)
            model = Model(evidence, self._centre, self._theta)
            if len(self._measurements) < 30:  # Early on, each measurement changes a great deal.
                model = Model(evidence, self._centre, model.improved_theta())
            comfort = Comfort(self._rejected, evidence.points)
            centre = descend(model, self._region, comfort, self._unrejected(self._centre, comfort))
            recommended = follow(model, comfort, self._recommended, centre, self._told)
            self._belief = _Belief(model, comfort, model.improved_theta(), centre, recommended)
        return self._belief

    def _opening(self) -> Vector:
        """The start, or while nothing has been measured there, a point near it."""
        if not self._told:
            return self._centre
        comfort = Comfort(self._rejected)
        step = SIGMA0 * self._rng.standard_normal(len(self._centre))
        return self._unrejected(self._space.repair(self._centre + step), comfort)

    def _unrejected(self, point: Vector, comfort: Comfort) -> Vector:
        """The point itself or, where it was rejected, a near one that is likely to be accepted."""
        if comfort.allows(point[None])[0]:
            return point
        spread = np.geomspace(0.05, 2, 2000)[:, None]
        steps = spread * np.random.default_rng(0).standard_normal((len(spread), len(point)))
        measured = np.reshape([m.point for m in self._measurements], (-1, len(point)))
        points = np.vstack([measured, self._region.feasible(point + steps)])
        points = points[comfort.allows(points)]
        if not len(points):
            # Every setting of a coarse grid has been rejected; only the operator can end this.
            return point
        nearest: Vector = points[
            np.argmin(comfort.risk(points) + np.linalg.norm(points - point, axis=1))
        ]
        return nearest

    def _make_room(self) -> None:
        """Once the memory is full, forget an old, poor, imprecise measurement of its older half."""
        if len(self._measurements) >= self._capacity:
            age = self._told - np.array([m.trial for m in self._measurements])
            model = self._believe().model
            poorness = np.sqrt(np.maximum(model.fitted, 0) + 0.1) * model.error
            del self._measurements[int(np.argmax((age * poorness)[: len(age) // 2]))]

    def _save(self) -> State:
        return {
            "measurements": [{**vars(m), "point": list(m.point)} for m in self._measurements],
            "rejected": self._rejected.tolist(),
            "clock_s": self._clock_s,
            "theta": self._theta.tolist(),
            "centre": self._centre.tolist(),
            "recommended": self._recommended.tolist(),
        }

    def _load(self, own: State) -> None:
        self._measurements = [Measurement(**fields) for fields in own["measurements"]]
        self._rejected = np.array(own["rejected"]).reshape(-1, self._space.dimension)
        self._clock_s = own["clock_s"]
        self._theta, self._centre = np.array(own["theta"]), np.array(own["centre"])
        self._recommended = np.array(own["recommended"])
