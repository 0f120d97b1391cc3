"""AR-CMA-ES's estimate of K, the Lipschitz constant of the cost's gradient."""

import numpy as np

from optimizers.arrays import Matrix, State, Vector

_RECENT_POINTS = 80
# The share of the costs' spread that a quadratic is not expected to explain.
_MISFIT = 0.05


class Curvature:
    """K is the Hessian's norm in a quadratic model of the recent points, in the unit cube.

    A session has fewer points than a quadratic has terms, and near an optimum noise hides the
    curvature. So the fit is Bayesian: what the points leave open stays a round bowl, as curved
    as the last fit was on average.
    """

    def __init__(self, dimension: int, cost_range: tuple[float, float]) -> None:
        low, high = cost_range
        self._guess = 8 * (high - low) / dimension  # A round bowl that spans the cost range.
        self._mean_curvature = self.K = self._guess
        self._rows: Matrix = np.empty((0, dimension + 2))

    def update(self, points: Matrix, costs: Vector, sd: Vector) -> None:
        keep = max(_RECENT_POINTS, len(points))
        self._rows = np.vstack([self._rows, np.column_stack([points, costs, sd])])[-keep:]
        x, y, sd = self._rows[:, :-2], self._rows[:, -2], self._rows[:, -1]
        x, n = x - x.mean(axis=0), x.shape[1]
        gram = x @ x.T
        bowl = gram.diagonal() / 2
        if bowl.max() < 1e-24:
            return
        rest = y - y.mean() - self._mean_curvature * (bowl - bowl.mean())
        spread = float(rest.var() + np.mean(sd**2)) + 1e-200
        # Prior: H = (mean + a) I + S. The variance of a, and of S's eigenvalues, is about `loose`.
        loose = max(abs(self._mean_curvature), self._guess) ** 2
        curved = loose * (np.outer(bowl, bowl) + gram**2 / (4 * n))
        free = 100 * spread * (1 + gram / bowl.mean())
        noise = sd**2 + _MISFIT**2 * spread + 1e-10 * curved.max()
        alpha = np.linalg.solve(free + curved + np.diag(noise), rest)
        hessian = loose / (2 * n) * (x.T * alpha) @ x
        hessian += (self._mean_curvature + loose * bowl @ alpha) * np.eye(n)
        self._mean_curvature = float(hessian.trace()) / n
        self.K = float(np.abs(np.linalg.eigvalsh(hessian)).max())

    def state(self) -> State:
        return {"K": self.K, "mean": self._mean_curvature, "rows": self._rows.tolist()}

    def load(self, state: State) -> None:
        self.K, self._mean_curvature = state["K"], state["mean"]
        self._rows = np.array(state["rows"]).reshape(-1, self._rows.shape[1])
