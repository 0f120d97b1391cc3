"""What the answers say of a person's ideal setting, as a cloud of possible people.

Each has an ideal point in the unit cube, and prefers whichever setting is nearer to it. They differ
in how much each parameter matters, how much worse too much is than too little, how sharply they
tell distances apart, how they lean toward the later setting, and how readily they say "same".
The cloud follows the answers by resampling and Metropolis moves (resample-move).
"""

import numpy as np

from optimizers.arrays import Matrix, Vector

ANSWERS = ("a", "same", "b")
_PEOPLE = 1000
_MOVES = 6
_LAPSE = 0.06
# The ideal may lie a little beyond a bound, so that the estimate can reach that bound.
_BEYOND = 0.1
_IDEAL_SD, _WEIGHT_SD = 0.27, 0.45
# The prior's mean and SD of: log excess, log blur, lean, log indifference.
_TRAITS = np.array([(0.5, 0.5), (np.log(0.09), 0.4), (0.0, 0.03), (np.log(0.015), 1.2)])
# A rejected setting is taken to lie this far from the ideal or more, give or take.
_REJECTED_AT, _REJECTED_BLUR = 0.25, 0.1


class Posterior:
    """A row of `_people` is the ideal, each parameter's log weight, and the four traits."""

    def __init__(self, start: Vector, rng: np.random.Generator) -> None:
        self._n, self._rng = len(start), rng
        middle = (start + 0.5) / 2  # A start is often a cautious one, near a bound.
        self._mean = np.concatenate([middle, np.zeros(self._n), _TRAITS[:, 0]])
        self._sd = np.concatenate([np.repeat([_IDEAL_SD, _WEIGHT_SD], self._n), _TRAITS[:, 1]])
        self._people = rng.normal(self._mean, self._sd, (_PEOPLE, len(self._mean)))
        while (outside := self._outside(self._people)).any():
            self.ideals[outside] = rng.normal(middle, _IDEAL_SD, outside.shape)[outside]
        self._pairs: Matrix = np.empty((0, 2, self._n))
        self._answers = np.empty(0, int)
        self._rejected: Matrix = np.empty((0, self._n))
        self._fit, self._stride = np.zeros(_PEOPLE), 1 / np.sqrt(self._n)

    @property
    def ideals(self) -> Matrix:
        return self._people[:, : self._n]

    def add_answer(self, a: Vector, b: Vector, answer: str) -> None:
        self._pairs = np.concatenate([self._pairs, [[a, b]]])
        self._answers = np.append(self._answers, ANSWERS.index(answer))
        self._follow()

    def add_rejection(self, point: Vector) -> None:
        self._rejected = np.vstack([self._rejected, point])
        self._follow()

    def least_disliked(self) -> Vector:
        """The point of least expected dislike: below the mean, since too much is worse."""
        n, point = self._n, self.ideals.mean(axis=0)
        weights, excess = np.exp(self._people[:, n : 2 * n]), np.exp(self._people[:, 2 * n, None])
        weights /= weights.mean(axis=1, keepdims=True)
        for _ in range(5):
            pulls = weights * np.where(point > self.ideals, excess, 1.0)
            point = (pulls * self.ideals).sum(axis=0) / pulls.sum(axis=0)
        return np.array(point)

    def dislike(self, points: Matrix) -> Vector:
        """Of each point, on average over the cloud."""
        mean: Vector = (self._distances(self._people[::2], points) ** 2).mean(axis=1)
        return mean

    def worth(self, pairs: Matrix) -> Vector:
        """How much each pair's answer is expected to take from the variance of the ideal."""
        people = self._people[::2]
        chances, ideals = self._chances(people, pairs), people[:, : self._n]
        shifts = np.einsum("kcp,pn->kcn", chances, ideals - ideals.mean(axis=0))
        worth: Vector = ((shifts**2).sum(axis=2) / chances.sum(axis=2)).sum(axis=0) / len(people)
        return worth

    def _outside(self, people: Matrix) -> np.ndarray:
        return np.abs(people[:, : self._n] - 0.5) > 0.5 + _BEYOND

    def _distances(self, people: Matrix, points: Matrix) -> Matrix:
        """By point and person. It works in place, because this is where the time goes."""
        n, traits = self._n, np.ascontiguousarray(people.T)
        weights, excess = np.exp(traits[n : 2 * n]), -np.exp(traits[2 * n] / 2)
        weights /= weights.mean(axis=0)
        total, short, over = np.zeros((3, len(points), len(people)))
        for i in range(n):
            np.subtract(traits[i], points[:, i, None], out=short)
            gap = np.maximum(short, np.multiply(short, excess, out=over), out=short)
            gap *= gap
            gap *= weights[i]
            total += gap
        return np.sqrt(total)

    def _chances(self, people: Matrix, pairs: Matrix) -> Matrix:
        """By answer, pair and person: an ordered logit, with some answers given at random."""
        blur, lean, indifference = people[:, -3:].T
        margin = self._distances(people, pairs[:, 1]) - self._distances(people, pairs[:, 0]) - lean
        a, b = (_logistic((m - np.exp(indifference)) / np.exp(blur)) for m in (margin, -margin))
        return (1 - _LAPSE) * np.stack([a, 1 - a - b, b]) + _LAPSE / 3

    def _log_likelihood(self, people: Matrix) -> Vector:
        given = self._chances(people, self._pairs)[self._answers, np.arange(len(self._pairs))]
        far = _logistic((self._distances(people, self._rejected) - _REJECTED_AT) / _REJECTED_BLUR)
        total: Vector = np.log(given).sum(axis=0) + np.log(far).sum(axis=0)
        return total

    def _log_prior(self, people: Matrix) -> Vector:
        density = -0.5 * (((people - self._mean) / self._sd) ** 2).sum(axis=1)
        return np.where(self._outside(people).any(axis=1), -np.inf, density)

    def _follow(self) -> None:
        rng, fit = self._rng, self._log_likelihood(self._people)
        shares = np.cumsum(np.exp(fit - self._fit))
        kept = np.searchsorted(shares, (np.arange(_PEOPLE) + rng.random()) / _PEOPLE * shares[-1])
        kept = rng.permutation(kept)
        people, fit = self._people[kept], fit[kept]
        for _ in range(_MOVES):
            # The gap between two others has the cloud's own shape (differential evolution).
            gaps = people[rng.permutation(_PEOPLE)] - people[rng.permutation(_PEOPLE)]
            moved = people + self._stride * gaps
            moved_fit = self._log_likelihood(moved)
            gain = moved_fit + self._log_prior(moved) - fit - self._log_prior(people)
            taken = np.log(rng.random(_PEOPLE)) < gain
            people[taken], fit[taken] = moved[taken], moved_fit[taken]
            self._stride *= np.exp(taken.mean() - 0.25)
        self._people, self._fit = people, fit


def _logistic(z: Matrix) -> Matrix:
    result: Matrix = 1 / (1 + np.exp(-np.clip(z, -30, 30)))
    return result
