"""What earlier participants say of the next one."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from optimizers.arrays import State, finite_vector
from optimizers.noise import DEFAULT_NOISE, NoiseCurve
from optimizers.space import Space
from optimizers.strategy import positive
from optimizers.surrogate.guided.blas import one_core
from optimizers.surrogate.guided.bowls import Bowls
from optimizers.surrogate.guided.evidence import Measurement
from optimizers.surrogate.guided.heights import Heights, heights
from optimizers.surrogate.guided.shapes import USUAL_DEPTH, USUAL_SPREAD, Expectation, shapes

PRIOR_VERSION = 1
_LEAST_CONDITIONS = 3
_MOST_CONDITIONS = 300
_ROUNDS = 10
# The usual spread and depth count as this many people. So does each parameter's likeness to the
# others, and with `_START_PEOPLE` the region that the sessions searched.
_USUAL_PEOPLE = 3
_START_PEOPLE = 0.3

Condition = tuple[ArrayLike, float, float]


@one_core()
def learn_prior(
    lower: ArrayLike,
    upper: ArrayLike,
    people: Iterable[Sequence[Condition]],
    *,
    noise: NoiseCurve | None = None,
) -> State:
    """Where these people's optima lie and how far apart, as JSON data for `guided`'s `prior`.

    Each person is a list of `(x, cost, seconds)` in time order, from any strategy. Their levels may
    differ and drift. The fit is by expectation maximisation.
    """
    space = Space(lower, upper)
    data = [_person(i, rows, space, noise or DEFAULT_NOISE) for i, rows in enumerate(people, 1)]
    if not data:
        raise ValueError("A prior needs at least one person.")
    count, guesses = len(data), np.array([person.points.mean(axis=0) for person in data])
    searched = guesses.mean(axis=0)
    found = Expectation(searched, np.full(space.dimension, USUAL_SPREAD), USUAL_DEPTH)
    for _ in range(_ROUNDS):
        expected = shapes(found.centre, earlier=found, doubt=0)
        fits = [Bowls(d, expected, guess, 3) for d, guess in zip(data, guesses, strict=True)]
        optima = np.array([fit.optima for fit in fits])
        guesses = optima.mean(axis=1)
        centre = (guesses.sum(axis=0) + _START_PEOPLE * searched) / (count + _START_PEOPLE)
        scatter = ((optima - centre) ** 2).mean(axis=(0, 1))
        common = _pooled(scatter.mean(), USUAL_SPREAD**2, count - 1)
        depth = _pooled(np.log([fit.depths for fit in fits]).mean(), np.log(USUAL_DEPTH), count)
        found = Expectation(centre, np.sqrt(_pooled(scatter, common, count - 1)), np.exp(depth))
    # The centre is itself uncertain, the more so the less each session showed.
    spread = np.sqrt(found.spread**2 + (found.spread**2 + 2 * optima.var(axis=1).mean(0)) / count)
    return {
        "version": PRIOR_VERSION,
        "people": count,
        "lower": space.lower.tolist(),
        "upper": space.upper.tolist(),
        "centre": space.to_real(found.centre).tolist(),
        "spread": (spread * space.span).tolist(),
        "depth": float(found.depth),
    }


def expectation(prior: Any, space: Space) -> Expectation:
    """A prior in the unit cube, or a ValueError that says why it does not suit this space."""
    keys = "version", "lower", "upper", "centre", "spread", "depth"
    if not isinstance(prior, Mapping) or any(key not in prior for key in keys):
        raise ValueError("prior must be what learn_prior or `exoloop prior` made.")
    if prior["version"] != PRIOR_VERSION:
        raise ValueError("That prior comes from a newer ExoLoop.")
    lower = finite_vector("The prior's lower", prior["lower"])
    upper, centre, spread = (
        finite_vector(f"The prior's {key}", prior[key], len(lower)) for key in keys[2:5]
    )
    if len(lower) != space.dimension:
        raise ValueError(f"The prior is for {len(lower)} parameters, not {space.dimension}.")
    apart = np.maximum(np.abs(lower - space.lower), np.abs(upper - space.upper)) / space.span
    for i in np.flatnonzero(apart > 1e-6):
        raise ValueError(
            f"The prior is for other parameters: its number {i + 1} runs from {lower[i]:g} to "
            f"{upper[i]:g}, not from {space.lower[i]:g} to {space.upper[i]:g}."
        )
    centre, spread = space.to_unit(centre), spread / space.span
    if (np.abs(centre - 0.5) > 0.5 + 1e-6).any() or (
        np.abs(np.log(np.maximum(spread, 1e-9))) > 7
    ).any():
        raise ValueError("The prior's centre or spread is out of range. Make the prior again.")
    return Expectation(centre, spread, min(positive("The prior's depth", prior["depth"]), 10))


def _person(number: int, rows: Sequence[Condition], space: Space, noise: NoiseCurve) -> Heights:
    measurements, clock_s = [], 0.0
    try:
        for x, cost, seconds in rows:
            point = space.to_unit(finite_vector("x", x, space.dimension))
            if (np.abs(point - 0.5) > 0.5 + 1e-4).any():
                raise ValueError("x lies outside the bounds.")
            clock_s += positive("seconds", seconds)
            [cost] = finite_vector("The costs", [cost])
            measurements.append(Measurement(0, point.tolist(), cost, None, seconds, clock_s))
    except (TypeError, ValueError) as error:
        raise ValueError(f"Person {number}, condition {len(measurements) + 1}: {error}") from None
    if len(measurements) < _LEAST_CONDITIONS:
        raise ValueError(f"Person {number} has fewer than {_LEAST_CONDITIONS} conditions.")
    data = heights(measurements[-_MOST_CONDITIONS:], noise)
    if data is None:
        raise ValueError(f"Person {number}'s costs have no scale: they, or their noise, are zero.")
    return data


def _pooled(seen: Any, usual: Any, people: int) -> Any:
    return (people * seen + _USUAL_PEOPLE * usual) / (people + _USUAL_PEOPLE)
