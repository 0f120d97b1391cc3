"""Bayesian optimization with the settings of Martin & Collins 2026, section 2.6."""

import numpy as np

from optimizers.arrays import Matrix, State, Vector
from optimizers.skips import TOLERATED_RISK
from optimizers.strategy import STANDARD_SAMPLE_S, Insight, Outcome, Problem, Strategy, positive
from optimizers.surrogate.matern import MaternProcess, Observations, most_likely

_FIRST_POINTS = 5
# Beyond this many points the two nearest are pooled, which bounds the state and the time to ask.
_MOST_POINTS = 200
_CANDIDATES = 128
_POOLED = -1


class Bayes(Strategy):
    """Measures where the lower confidence bound is least. Every trial is a generation."""

    name = "bayes"

    def __init__(
        self,
        problem: Problem,
        *,
        sample_s: float = STANDARD_SAMPLE_S,
        kappa: float = 2.6,
        kappa_decay: float = 0.93,
    ) -> None:
        super().__init__(problem)
        self._sample_s = positive("sample_s", sample_s)
        self._kappa = positive("kappa", kappa)
        self._kappa_decay = positive("kappa_decay", kappa_decay)
        if self._kappa_decay > 1:
            raise ValueError(f"kappa_decay must be at most 1, not {kappa_decay!r}.")
        empty = np.empty(0)
        self._data = Observations(np.empty((0, problem.space.dimension)), empty, empty, 0.0)
        self._trial_ids: list[int] = []
        self._length, self._nugget = 1.0, 0.1
        self._tuned_at = 0
        self._model: MaternProcess | None = None

    def insight(self) -> Insight:
        estimates = {"Exploration (kappa)": self._kappa}
        if len(self._trial_ids) >= _FIRST_POINTS:
            estimates |= {"Noise SD": self._fit().noise_sd, "Length scale": self._length}
        return Insight(self.best, estimates=estimates)

    def _propose(self) -> tuple[Vector, float]:
        if not self._told:
            return self._problem.start, self._sample_s
        if len(self._trial_ids) < _FIRST_POINTS:
            return self._space.repair(self._rng.random(self._space.dimension)), self._sample_s
        return self._least_lower_bound(), self._sample_s

    def _least_lower_bound(self) -> Vector:
        from scipy.optimize import Bounds, LinearConstraint, minimize

        space, model, incumbent = self._space, self._fit(), self._recommend()
        shape = _CANDIDATES // 2, space.dimension
        spreads = np.geomspace(0.01, 0.5, shape[0])[:, None]
        near = np.clip(incumbent + spreads * self._rng.standard_normal(shape), 0, 1)
        points = np.vstack([incumbent, near, self._rng.random(shape)])
        points = points[(points @ space.normals.T <= space.offsets + 1e-9).all(axis=1)]
        start = self._most_promising(points)
        limits = [LinearConstraint(space.normals, ub=space.offsets)] if len(space.offsets) else []
        found = minimize(
            model.lower_bound_and_slope,
            start,
            args=(self._kappa,),
            jac=True,
            method="SLSQP" if limits else "L-BFGS-B",
            bounds=Bounds(0, 1),
            constraints=limits,
            options={"maxiter": 30},
        )
        return self._most_promising(space.repair(np.array([start, np.nan_to_num(found.x)])))

    def _most_promising(self, points: Matrix) -> Vector:
        """A skipped region is never measured, so its bound would stay the lowest for ever."""
        bounds = self._fit().lower_bounds(points, self._kappa)
        best: Vector = points[np.lexsort([bounds, self._skips.risk(points) > TOLERATED_RISK])[0]]
        return best

    def _learn(self, point: Vector, outcome: Outcome) -> None:
        self.generation += 1
        self._model = None
        if outcome.cost is None:
            return
        if len(self._trial_ids) >= _FIRST_POINTS:
            self._kappa *= self._kappa_decay
        if len(self._trial_ids) == _MOST_POINTS:
            self._pool_nearest()
        old = self._data
        points, costs = np.vstack([old.points, point]), np.append(old.costs, outcome.cost)
        self._data = Observations(points, costs, np.append(old.counts, 1), old.scatter)
        self._trial_ids.append(self._told)
        measured = int(self._data.counts.sum())
        if measured >= max(_FIRST_POINTS, 1.1 * self._tuned_at):
            self._length, self._nugget = most_likely(self._data, self._length, self._nugget)
            self._tuned_at = measured

    def _pool_nearest(self) -> None:
        old = self._data
        apart = old.distances + np.diag(np.full(len(old.costs), np.inf))
        pair = sorted(divmod(int(np.argmin(apart)), len(apart)))
        shares = old.counts[pair] / old.counts[pair].sum()
        points, costs, counts = old.points.copy(), old.costs.copy(), old.counts.copy()
        kept, gone = pair
        points[kept], costs[kept] = shares @ old.points[pair], shares @ old.costs[pair]
        counts[kept] += counts[gone]
        scatter = old.scatter + float(old.counts[pair] @ (old.costs[pair] - costs[kept]) ** 2)
        points, costs, counts = (np.delete(a, gone, axis=0) for a in (points, costs, counts))
        self._data = Observations(points, costs, counts, scatter)
        self._trial_ids[kept] = _POOLED
        del self._trial_ids[gone]

    def _fit(self) -> MaternProcess:
        """The model of the measurements, in which a rejected point is as bad as the worst."""
        if self._model is None:
            data, rejected = self._data, self._rejections.points
            if len(rejected):
                data = Observations(
                    np.vstack([data.points, rejected]),
                    np.append(data.costs, np.full(len(rejected), data.costs.max())),
                    np.append(data.counts, np.ones(len(rejected))),
                    data.scatter,
                )
            self._model = MaternProcess(data, self._length, self._nugget)
        return self._model

    def _revise(self, trial_id: int, cost: float, sd: float | None) -> None:
        if trial_id in self._trial_ids:
            self._data.costs[self._trial_ids.index(trial_id)] = cost
            self._model = None

    def _recommend(self) -> Vector:
        """The measured point of least posterior mean."""
        points: Matrix = self._data.points
        if not len(points):
            return self._problem.start
        order = np.argsort(self._fit().fitted[: len(points)], kind="stable")
        bearable = (points[i] for i in order if points[i] not in self._rejections)
        best: Vector = next(bearable, points[order[0]])
        return best

    def _save(self) -> State:
        return {
            "points": self._data.points.tolist(),
            "costs": self._data.costs.tolist(),
            "counts": self._data.counts.tolist(),
            "scatter": self._data.scatter,
            "trial_ids": list(self._trial_ids),
            "kappa": self._kappa,
            "length": self._length,
            "nugget": self._nugget,
            "tuned_at": self._tuned_at,
        }

    def _load(self, own: State) -> None:
        points = np.array(own["points"]).reshape(-1, self._space.dimension)
        costs, counts = np.array(own["costs"], float), np.array(own["counts"], float)
        self._data = Observations(points, costs, counts, own["scatter"])
        self._trial_ids, self._kappa = list(own["trial_ids"]), own["kappa"]
        self._length, self._nugget, self._tuned_at = own["length"], own["nugget"], own["tuned_at"]
