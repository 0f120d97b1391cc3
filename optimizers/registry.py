"""Strategies by name."""

import inspect
from collections.abc import Iterable, Mapping, Sequence
from copy import deepcopy
from difflib import get_close_matches
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from optimizers.arrays import State, finite_vector
from optimizers.evolution.adaptive_sampling import checked_cost_range
from optimizers.evolution.ar_cma import ArCma
from optimizers.evolution.as_cma import AsCma
from optimizers.evolution.cma import Cma
from optimizers.evolution.klkg_cma import KlkgCma
from optimizers.evolution.one_plus_one import OnePlusOne
from optimizers.evolution.self_cma import SelfCma
from optimizers.evolution.shamir import Shamir
from optimizers.evolution.uh_cma import UhCma
from optimizers.noise import DEFAULT_NOISE, NoiseCurve
from optimizers.preference.search import PreferenceSearch
from optimizers.space import Constraint, Space
from optimizers.strategy import EDITION, STATE_VERSION, Problem, Strategy, whole
from optimizers.surrogate.bayes import Bayes
from optimizers.surrogate.guided import Guided

_KINDS: list[type[Strategy]] = [
    AsCma,
    ArCma,
    Cma,
    KlkgCma,
    UhCma,
    SelfCma,
    OnePlusOne,
    Shamir,
    Bayes,
    Guided,
]
STRATEGIES: Mapping[str, type[Strategy]] = MappingProxyType({kind.name: kind for kind in _KINDS})


def create(
    name: str,
    lower: ArrayLike,
    upper: ArrayLike,
    start: ArrayLike | None = None,
    *,
    noise: NoiseCurve | None = None,
    cost_range: tuple[float, float] = (0.6, 1.3),
    seed: int | None = None,
    resolution: Sequence[float | None] | None = None,
    constraints: Sequence[Constraint] = (),
    edition: int = EDITION,
    **options: Any,
) -> Strategy:
    """A strategy that minimises over the bounds, from `start` (by default their middle).

    `cost_range` is a rough guess at the lowest and highest cost. Each constraint is a pair
    `(coefficients, limit)`, meaning `coefficients . x <= limit`. `options` are the strategy's own.
    An earlier `edition` computes what an earlier release did.
    """
    space = Space(lower, upper, resolution, constraints)
    origin = np.full(space.dimension, 0.5)
    if start is not None:
        x = finite_vector("start", start, space.dimension)
        if (x < space.lower).any() or (x > space.upper).any():
            raise ValueError("start lies outside the bounds.")
        origin = space.to_unit(x)
    problem = Problem(
        space,
        space.repair(origin),
        noise or DEFAULT_NOISE,
        checked_cost_range(cost_range),
        None if seed is None else int(seed),
        whole("edition", edition, 1, EDITION),
    )
    return _build(name, problem, options)


def restore(state: State) -> Strategy | PreferenceSearch:
    """The strategy or search whose `state()` this is, at the point where it was taken."""
    try:
        if state["version"] > STATE_VERSION or state.get("edition", 1) > EDITION:
            raise ValueError("That optimizer state comes from a newer ExoLoop.")
        if state["strategy"] == PreferenceSearch.name:
            return PreferenceSearch.restored(state)
        problem = Problem(
            Space(**state["space"]),
            np.array(state["start"]),
            NoiseCurve(**state["noise"]),
            checked_cost_range(state["cost_range"]),
            state["seed"],
            state.get("edition", 1),
        )
        strategy = _build(state["strategy"], problem, state["options"])
        strategy._resume(state)
    except (KeyError, TypeError, IndexError) as error:
        raise ValueError(f"That is not a whole optimizer state ({error!r}).") from error
    return strategy


def default_options(name: str) -> dict[str, Any]:
    """A strategy's own options, with their defaults."""
    if name not in STRATEGIES:
        raise ValueError(f'There is no strategy "{name}". {_choices(name, STRATEGIES)}')
    parameters = inspect.signature(STRATEGIES[name].__init__).parameters.values()
    return {p.name: p.default for p in parameters if p.kind is p.KEYWORD_ONLY}


def _build(name: str, problem: Problem, options: State) -> Strategy:
    known = default_options(name)
    for option in options.keys() - known.keys():
        raise ValueError(f'Strategy "{name}" has no option "{option}". {_choices(option, known)}')
    plain = {k: v.item() if isinstance(v, np.generic) else v for k, v in options.items()}
    strategy = STRATEGIES[name](problem, **plain)
    # Defaults are stored too, so that a later change of default cannot alter a saved session.
    strategy._options = known | plain
    if strategy._options.get("prior") is None:  # Edition 1 had no such option.
        strategy._options.pop("prior", None)
    strategy._options = deepcopy(strategy._options)
    return strategy


def _choices(word: str, known: Iterable[str]) -> str:
    likely = get_close_matches(str(word), list(known), 1)
    return f'Did you mean "{likely[0]}"?' if likely else f"Choose from: {', '.join(known)}."
