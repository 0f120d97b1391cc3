"""How well each time constant explains consecutive conditions' breaths."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from optimizers.arrays import Matrix, Vector
from protocols.record import Record
from protocols.record.events import Condition

_LEAST_BREATHS = 6
_JOINED_S = 2.0
_MOST_JOINED = 12
# Breaths that err alike over about this many count for less than their number.
_ALIKE_BREATHS = 12


@dataclass(frozen=True)
class Bout:
    """One condition's usable breaths. With `follows`, it began as the one before it ended."""

    elapsed_s: Vector
    values: Vector
    length_s: float
    follows: bool

    @property
    def is_usable(self) -> bool:
        return len(self.values) >= _LEAST_BREATHS and bool(self.values.any())


@dataclass(frozen=True)
class Profile:
    """At each tau: chi-squared above its least, and each bout's steady level (NaN if unusable)."""

    misfit: Vector
    levels: Matrix


def bouts_of(
    record: Record, rows: Iterable[Condition], window_s: float | None = None
) -> list[Bout]:
    bouts, previous_s = [], -math.inf
    for row in rows:
        end_s = min(row.end_s, row.start_s + (window_s or math.inf))
        breaths = record.breaths_between(row.start_s, end_s)
        own = breaths[breaths["used"] & (breaths["condition"] == row.index)]
        follows = row.start_s - previous_s < _JOINED_S
        elapsed_s = own["time_s"] - row.start_s
        bouts.append(Bout(elapsed_s, own["value"], row.end_s - row.start_s, follows))
        previous_s = row.end_s
    return bouts


def profile(bouts: Sequence[Bout], taus_s: Vector) -> Profile:
    """Each bout starts at the level where the last ended, which is what pins tau down.

    At least one bout must be usable.
    """
    levels, parts = np.full((len(taus_s), len(bouts)), np.nan), []
    freedom = 0
    for chain in _chains(bouts):
        levels[:, chain], part = _fit([bouts[i] for i in chain], taus_s)
        parts.append(part)
        freedom += part.shape[1] - len(chain) - 1
    residuals = np.hstack(parts)
    squares = (residuals**2).sum(axis=1) + 1e-20
    sums = np.convolve(residuals[squares.argmin()], np.ones(_ALIKE_BREATHS))
    alike = max(float(sums @ sums / (_ALIKE_BREATHS * squares.min())), 1.0)
    return Profile((squares / squares.min() - 1) * freedom / alike, levels)


def _chains(bouts: Sequence[Bout]) -> list[list[int]]:
    chains: list[list[int]] = [[]]
    for index, bout in enumerate(bouts):
        if not (bout.is_usable and bout.follows) or len(chains[-1]) == _MOST_JOINED:
            chains.append([])
        if bout.is_usable:
            chains[-1].append(index)
    return [chain for chain in chains if chain]


def _fit(chain: list[Bout], taus_s: Vector) -> tuple[Matrix, Matrix]:
    """At each tau, the least-squares levels and the relative residuals."""
    size = len(chain) + 1
    initial = np.tile(np.eye(size)[-1], (len(taus_s), 1))
    gram, moment, parts = np.zeros((len(taus_s), size, size)), np.zeros((len(taus_s), size)), []
    for bout, level in zip(chain, np.eye(size), strict=False):
        # A breath is level + decay * step, so two columns stand for all of a bout's rows.
        scale, step = np.abs(bout.values).mean(), initial - level
        decay = np.exp(-bout.elapsed_s / taus_s[:, None])
        columns = np.stack([np.ones_like(decay), decay], axis=1) / scale
        mixing = np.stack([np.broadcast_to(level, step.shape), step], axis=2)
        values = bout.values / scale
        gram += mixing @ (columns @ columns.swapaxes(1, 2)) @ mixing.swapaxes(1, 2)
        moment += np.einsum("tuc,tc->tu", mixing, columns @ values)
        parts.append((values, mixing, columns))
        initial = level + np.exp(-bout.length_s / taus_s)[:, None] * step
    # A transient that was over before the first breath leaves the first level undetermined.
    gram += 1e-12 * gram.max(axis=(1, 2), keepdims=True) * np.eye(size)
    unknowns = np.linalg.solve(gram, moment[..., None]).swapaxes(1, 2)
    residuals = [values - (unknowns @ mixing @ columns)[:, 0] for values, mixing, columns in parts]
    return np.asarray(unknowns[:, 0, :-1], dtype=np.float64), np.hstack(residuals)
