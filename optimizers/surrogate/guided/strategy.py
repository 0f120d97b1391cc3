"""`guided` behind the ask and tell contract."""

from dataclasses import dataclass, replace

import numpy as np

from optimizers.arrays import Matrix, State, Vector
from optimizers.strategy import SIGMA0, Insight, Outcome, Problem, Strategy, default_population
from optimizers.surrogate.guided.blas import one_core
from optimizers.surrogate.guided.bowls import Bowls
from optimizers.surrogate.guided.display import benefit, bowl_insight, curves
from optimizers.surrogate.guided.evidence import Evidence, Measurement
from optimizers.surrogate.guided.heights import heights
from optimizers.surrogate.guided.model import Model
from optimizers.surrogate.guided.model import prior as usual_theta
from optimizers.surrogate.guided.prior import expectation
from optimizers.surrogate.guided.probing import probe, recommend
from optimizers.surrogate.guided.region import Comfort, Region
from optimizers.surrogate.guided.search import choose, descend, follow
from optimizers.surrogate.guided.shapes import shapes

_FIRST_SAMPLE_S = 90.0
# A landscape is deep once its costs differ by this share, or the search has gained this one.
_DEEP_RANGE = 0.4
_DEEP_GAIN = 0.08
_FIRST_FITS = 4  # Of the process's kernel, when it takes over.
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


@dataclass(frozen=True)
class _Shallow:
    """The same, while the landscape is taken for a shallow bowl."""

    bowls: Bowls
    comfort: Comfort
    recommended: Vector


class Guided(Strategy):
    """Refits its model after every condition. A generation only paces the display and the log.

    It begins with bowls, which assume much and need few measurements. Once the landscape proves
    deep, a Gaussian process can learn its true shape, and takes over for good.
    """

    name = "guided"

    def __init__(self, problem: Problem, *, prior: State | None = None) -> None:
        super().__init__(problem)
        n = problem.space.dimension
        earlier = None if prior is None else expectation(prior, problem.space)
        self._shapes = shapes(problem.start, problem.cost_range, earlier)
        self._origins = [problem.start, earlier.centre] if earlier else [problem.start]
        self._deep = problem.edition == 1
        self._region = Region(problem.space)
        self._measurements: list[Measurement] = []
        self._rejected: Matrix = np.empty((0, n))
        self._capacity = _MEMORY + _MEMORY_PER_PARAMETER * n
        self._clock_s = 0.0
        self._theta = usual_theta(n)[0]
        self._centre = self._recommended = problem.start
        self._belief: _Belief | _Shallow | None = None

    @one_core()
    def insight(self) -> Insight:
        if not self._measurements:
            return super().insight()
        belief = self._believe()
        best = self._skips.advisable(self._space.repair(belief.recommended))
        if isinstance(belief, _Shallow):
            return bowl_insight(belief.bowls, best, self._problem.start, self._space)
        model = belief.model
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
        if isinstance(belief, _Shallow):
            point, seconds = probe(
                belief.bowls, self._region, belief.comfort, belief.recommended, self._rng
            )
            return self._space.repair(point), seconds
        turnover = self._told / self._capacity
        point, seconds = choose(
            belief.model, self._region, belief.comfort, belief.centre, turnover, self._rng
        )
        return self._space.repair(point), seconds

    def _learn(self, point: Vector, outcome: Outcome) -> None:
        if self._measurements:
            belief = self._believe()
            self._centre = self._recommended = belief.recommended
            if isinstance(belief, _Belief):
                self._deep, self._theta, self._centre = True, belief.theta, belief.centre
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
        return self._unrejected(self._centre, Comfort(self._skips, self._rejected))

    @one_core()
    def _believe(self) -> _Belief | _Shallow:
        if self._belief is None:
            points = np.array([m.point for m in self._measurements])
            comfort = Comfort(self._skips, self._rejected, points)
            self._belief = self._fit_bowls(comfort) or self._fit_process(comfort)
        return self._belief

    def _fit_bowls(self, comfort: Comfort) -> _Shallow | None:
        """None where the landscape is deep."""
        data = None if self._deep else heights(self._measurements, self._noise)
        if data is None or data.contrast() > _DEEP_RANGE:
            return None
        bowls = Bowls(data, self._shapes, self._centre)
        best = recommend(bowls, self._region, comfort, self._unrejected(self._centre, comfort))
        *at_origins, at_best = bowls.at(np.vstack([self._origins, best])).T
        gain = np.min(at_origins, axis=0) - at_best
        return None if np.median(gain) > _DEEP_GAIN else _Shallow(bowls, comfort, best)

    def _fit_process(self, comfort: Comfort) -> _Belief:
        evidence = Evidence(self._measurements, self._noise, self._clock_s)
        model = Model(evidence, self._centre, self._theta)
        # Early on, each measurement changes a great deal.
        for _ in range(len(self._measurements) < 30 if self._deep else _FIRST_FITS):
            model = Model(evidence, self._centre, model.improved_theta())
        centre = descend(model, self._region, comfort, self._unrejected(self._centre, comfort))
        recommended = follow(model, comfort, self._recommended, centre, self._told)
        return _Belief(model, comfort, model.improved_theta(), centre, recommended)

    def _opening(self) -> Vector:
        """The start, or while nothing has been measured there, a point near it."""
        if not self._told:
            return self._centre
        comfort = Comfort(self._skips, self._rejected)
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
            belief = self._believe()
            if isinstance(belief, _Shallow):
                poorness = np.sqrt(belief.bowls.data.variance)
            else:
                poorness = np.sqrt(np.maximum(belief.model.fitted, 0) + 0.1) * belief.model.error
            del self._measurements[int(np.argmax((age * poorness)[: len(age) // 2]))]

    def _save(self) -> State:
        return {
            "measurements": [{**vars(m), "point": list(m.point)} for m in self._measurements],
            "rejected": self._rejected.tolist(),
            "clock_s": self._clock_s,
            "theta": self._theta.tolist(),
            "centre": self._centre.tolist(),
            "recommended": self._recommended.tolist(),
            **({"deep": self._deep} if self._problem.edition > 1 else {}),
        }

    def _load(self, own: State) -> None:
        self._measurements = [Measurement(**fields) for fields in own["measurements"]]
        self._rejected = np.array(own["rejected"]).reshape(-1, self._space.dimension)
        self._clock_s, self._deep = own["clock_s"], own.get("deep", True)
        self._theta, self._centre = np.array(own["theta"]), np.array(own["centre"])
        self._recommended = np.array(own["recommended"])
