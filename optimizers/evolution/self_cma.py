"""self-CMA-ES (Loshchilov et al. 2014, Algorithms 2 and 3)."""

from copy import copy
from dataclasses import replace

import numpy as np

from optimizers.arrays import Matrix, State, Vector
from optimizers.evolution.cma import Cma
from optimizers.evolution.cma_core import CmaCore, Rates, default_rates
from optimizers.evolution.generational import count_ranked
from optimizers.strategy import SIGMA0, STANDARD_SAMPLE_S, Insight, Problem

_LAMBDA_H = 20
_LARGEST_RATE = 0.9
_SIGMA_H = 0.1


class SelfCma(Cma):
    """A second CMA-ES tunes theta = (c_1, c_mu, c_c), the first one's learning rates."""

    name = "self-cma"

    def __init__(
        self,
        problem: Problem,
        *,
        sample_s: float = STANDARD_SAMPLE_S,
        population: int | None = None,
        sigma0: float = SIGMA0,
    ) -> None:
        # Without negative weights, as in the paper: at large rates they would break C.
        super().__init__(
            problem, sample_s=sample_s, update="classic", population=population, sigma0=sigma0
        )
        rates = default_rates(self._core.n, self._population)
        # The paper starts at random rates. A session is too short to recover from bad ones.
        theta = _feasible(np.array([rates.c_1, rates.c_mu, rates.c_c]))
        self._tuner = CmaCore(theta, _SIGMA_H, widest_sd=_LARGEST_RATE / 3)
        self._previous: State | None = None

    def insight(self) -> Insight:
        labels = "Rank-one learning rate", "Rank-mu learning rate", "Path learning rate"
        estimates = dict(zip(labels, _feasible(self._tuner.mean).tolist(), strict=True))
        return replace(super().insight(), estimates=estimates)

    def _update(self, candidates: Matrix, costs: Vector) -> None:
        ranked, measured = count_ranked(costs)
        if not measured or ranked < 2:
            return
        order = np.argsort(costs, kind="stable")[:ranked]
        points, drawn, before = candidates[order], self._drawn[order], self._core.state()
        rates = self._rates_at(_feasible(self._tuner.mean), ranked, measured)
        self._core.update(points, rates, drawn)
        if self._previous is not None:
            self._tune(self._previous, points)
        self._previous = {
            "core": before,
            "points": points.tolist(),
            "drawn": drawn.tolist(),
            "measured": measured,
        }

    def _tune(self, previous: State, latest: Matrix) -> None:
        """One generation of the auxiliary CMA-ES, on h_t of Algorithm 3."""
        before = copy(self._core)
        before.load(previous["core"])
        points, drawn = np.array(previous["points"]), np.array(previous["drawn"])
        thetas = self._tuner.sample(self._rng, _LAMBDA_H)
        losses = np.empty(_LAMBDA_H)
        for i, theta in enumerate(thetas):
            if outside := np.abs(theta - _feasible(theta)).sum():
                losses[i] = len(latest) * (1 + outside)
                continue
            replayed = copy(before)
            replayed.update(points, self._rates_at(theta, len(points), previous["measured"]), drawn)
            distances = (replayed.whiten(latest - replayed.mean) ** 2).sum(axis=1)
            losses[i] = distances.argsort().argsort()[: len(latest) // 2].mean()
        self._tuner.update(thetas[np.argsort(losses, kind="stable")], default_rates(3, _LAMBDA_H))

    def _rates_at(self, theta: Vector, ranked: int, measured: int) -> Rates:
        c_1, c_mu, c_c = theta.tolist()
        return replace(self._rates(ranked, measured), c_1=c_1, c_mu=c_mu, c_c=c_c)

    def _save(self) -> State:
        return {**super()._save(), "tuner": self._tuner.state(), "previous": self._previous}

    def _load(self, own: State) -> None:
        super()._load(own)
        self._tuner.load(own["tuner"])
        self._previous = own["previous"]


def _feasible(theta: Vector) -> Vector:
    """Each rate, and c_1 + c_mu, within 0 and 0.9."""
    inside = np.clip(theta, 0, _LARGEST_RATE)
    inside[:2] /= max(1.0, inside[:2].sum() / _LARGEST_RATE)
    return inside
