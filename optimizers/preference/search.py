"""Ask and tell, with a pair for a trial and an answer for a cost."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from optimizers.arrays import Matrix, State, Vector, finite_vector
from optimizers.preference.posterior import ANSWERS, Posterior
from optimizers.space import Constraint, Space
from optimizers.strategy import STATE_VERSION, one_of, whole

# No setting is offered or recommended within this share of every range of a rejected one.
BERTH = 0.05
_CANDIDATES, _SHORTLIST, _ROUNDS = 200, 8, 6
# How far a pair's settings lie from its middle, in the unit cube; and at most, in one parameter.
_REACH, _MOST_REACH = (0.15, 0.7), 0.35


@dataclass(frozen=True)
class Pair:
    """Two settings in real units. `a` is felt first."""

    id: int
    a: Vector = field(compare=False)
    b: Vector = field(compare=False)


class PreferenceSearch:
    """Build one with `create_preference`. All that it does follows from its seed and history."""

    name = "preference"

    def __init__(self, space: Space, start: Vector, seed: int) -> None:
        self._space, self._start, self._seed = space, start, seed
        self._grid = Space(space.lower, space.upper, space.resolution.tolist())
        self._history: list[State] = []
        self._posterior = Posterior(space.to_unit(start), np.random.default_rng([seed, 0]))
        self._absorbed = 0
        self._pending: Pair | None = None

    def ask(self) -> Pair:
        """The next pair; the same one until it is told or skipped, or a setting is rejected."""
        if self._pending is None:
            a, b = settings = self._space.to_real(self._propose())
            for setting in settings, a, b:
                setting.setflags(write=False)
            self._pending = Pair(len(self._history), a, b)
        return self._pending

    def tell(self, pair: Pair, answer: str) -> None:
        """Report which was preferred: "a", "b" or "same"."""
        self._check(pair)
        self.observe(pair.a, pair.b, answer)

    def skip(self, pair: Pair | None = None) -> None:
        """Leave the pair unanswered, and draw another."""
        if pair is not None:
            self._check(pair)
        self._add({})

    def observe(self, a: ArrayLike, b: ArrayLike, answer: str) -> None:
        """Report the answer to any pair, asked for or not."""
        answer = one_of("The answer", answer, ANSWERS)
        self._add({"a": self._listed(a), "b": self._listed(b), "answer": answer})

    def reject(self, setting: ArrayLike) -> None:
        """The participant found this uncomfortable: keep clear of it from now on."""
        self._add({"rejected": self._listed(setting)})

    @property
    def best(self) -> Vector:
        """The recommendation, in real units. Until there is an answer, it is the start."""
        space = self._space
        middle = space.repair(space.to_unit(self._start))
        if any("answer" in item for item in self._history):
            middle = space.repair(self._beliefs().least_disliked())
        if self._is_clear(middle):
            return space.to_real(middle)
        others = self._grid.repair(self._beliefs().ideals[:_CANDIDATES])
        allowed = others[self._is_clear(others) & self._is_feasible(others)]
        if not len(allowed):
            return space.to_real(middle)
        return space.to_real(allowed[self._beliefs().dislike(allowed).argmin()])

    @property
    def interval(self) -> tuple[Vector, Vector]:
        """Where the model puts each parameter's ideal, with a chance of 90%."""
        ends = np.clip(np.quantile(self._beliefs().ideals, [0.05, 0.95], axis=0), 0, 1)
        low, high = self._space.lower + self._space.span * ends
        return low, high

    def state(self) -> State:
        """Plain JSON data from which `restore` continues identically."""
        return {
            "version": STATE_VERSION,
            "strategy": self.name,
            "space": self._space.state(),
            "start": self._start.tolist(),
            "seed": str(self._seed),  # As text, because other JSON readers round large integers.
            "history": [dict(item) for item in self._history],
            "pending": self._pending is not None,
        }

    @classmethod
    def restored(cls, state: State) -> "PreferenceSearch":
        search = cls(Space(**state["space"]), np.array(state["start"]), int(state["seed"]))
        for item in state["history"]:
            if "rejected" in item:
                search.reject(item["rejected"])
            elif item:
                search.observe(item["a"], item["b"], item["answer"])
            else:
                search.skip()
        if state["pending"]:
            search.ask()
        return search

    def _check(self, pair: Pair) -> None:
        if self._pending is None or pair.id != self._pending.id:
            raise ValueError("That pair is not the one awaiting an answer. Call ask() first.")

    def _listed(self, setting: ArrayLike) -> list[float]:
        return list(finite_vector("A setting", setting, self._space.dimension).tolist())

    def _add(self, item: State) -> None:
        self._history.append(item)
        self._pending = None

    def _beliefs(self) -> Posterior:
        """It catches up only when needed, so that restoring a finished search costs nothing."""
        for item in self._history[self._absorbed :]:
            points = [self._space.to_unit(np.array(v)) for k, v in item.items() if k != "answer"]
            if "rejected" in item:
                self._posterior.add_rejection(points[0])
            elif item:
                self._posterior.add_answer(points[0], points[1], item["answer"])
            self._absorbed += 1
        return self._posterior

    def _is_clear(self, points: Matrix) -> np.ndarray:
        clear = np.ones(points.shape[:-1], bool)
        for item in self._history:
            if "rejected" in item:
                gaps = np.abs(points - self._space.to_unit(np.array(item["rejected"])))
                clear &= gaps.max(axis=-1) > BERTH
        return clear

    def _is_feasible(self, points: Matrix) -> np.ndarray:
        return np.asarray((points @ self._space.normals.T <= self._space.offsets).all(axis=-1))

    def _is_usable(self, pairs: Matrix) -> np.ndarray:
        differ = np.abs(pairs[:, 0] - pairs[:, 1]).max(axis=1) > 1e-9
        usable: np.ndarray = differ & self._is_clear(pairs).all(axis=1)
        return usable

    def _propose(self) -> Matrix:
        rng, beliefs = np.random.default_rng([self._seed, 1, len(self._history)]), self._beliefs()
        for widening in range(_ROUNDS):  # A coarse grid or many rejections may leave nothing near.
            pairs = self._grid.repair(self._candidates(rng, widening))
            pairs = pairs[self._is_usable(pairs)]
            # Repairing across a constraint can be slow, so only a few are, and the feasible lead.
            merit = beliefs.worth(pairs) * np.where(self._is_feasible(pairs).all(axis=1), 1, 0.7)
            listed = pairs[np.argsort(-merit, kind="stable")[:_SHORTLIST]]
            listed = self._space.repair(listed.reshape(-1, len(self._start))).reshape(listed.shape)
            if len(listed := listed[self._is_usable(listed)]):
                chosen: Matrix = listed[beliefs.worth(listed).argmax()]
                # In random order, a lean toward the later setting favours no direction.
                return chosen[::-1] if self._history and rng.random() < 0.5 else chosen
        raise ValueError("No two different settings are left that are allowed and not rejected.")

    def _candidates(self, rng: np.random.Generator, widening: int) -> Matrix:
        """Pairs that straddle the estimate, along directions in which it is unsure."""
        ideals = self._beliefs().ideals
        if widening > 1:
            return rng.random((_CANDIDATES, 2, len(self._start)))
        first, second, third = ideals[rng.integers(len(ideals), size=(3, _CANDIDATES))]
        ways = first - second
        ways *= rng.uniform(*_REACH, (_CANDIDATES, 1)) / (
            np.linalg.norm(ways, axis=1, keepdims=True) + 1e-12
        )
        ways = (1 + widening) * np.clip(ways, -_MOST_REACH, _MOST_REACH)
        if not self._history:  # What is felt first is the setting that is known to be safe.
            start = np.broadcast_to(self._space.to_unit(self._start), ways.shape)
            return np.stack([start, start + ways], axis=1)
        middles = 0.75 * ideals.mean(axis=0) + 0.25 * third
        return np.stack([middles - ways, middles + ways], axis=1)


def create_preference(
    lower: ArrayLike,
    upper: ArrayLike,
    start: ArrayLike | None = None,
    *,
    seed: int | None = None,
    resolution: Sequence[float | None] | None = None,
    constraints: Sequence[Constraint] = (),
) -> PreferenceSearch:
    """A search for the setting that a person prefers. The arguments are as for `create`."""
    space = Space(lower, upper, resolution, constraints)
    middle = space.lower + space.span / 2
    x = middle if start is None else finite_vector("start", start, space.dimension)
    if ((x < space.lower) | (x > space.upper)).any():
        raise ValueError("start lies outside the bounds.")
    seed = int(np.random.default_rng().integers(2**63)) if seed is None else seed
    seed = whole("seed", int(seed) if isinstance(seed, np.integer) else seed, 0, 2**128)
    return PreferenceSearch(space, x, seed)
