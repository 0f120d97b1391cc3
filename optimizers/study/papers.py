"""The experiments behind the published figures: which arms run on which landscapes."""

import math
from typing import TypeAlias

from optimizers.study.runs import Arm

Design: TypeAlias = dict[str, list[Arm]]

FOUR = "ankle", "rosenbrock", "levy", "sphere"
STATIC_MIN = 0.5, 0.75, 1, 1.25, 1.5, 1.75, 2, 2.25, 2.5, 3, 3.5, 4, 5
_AS_CMA = Arm("as-cma")
_AR_CMAS = [
    Arm("ar-cma"),
    Arm("ar-cma", {"time_rule": "bound"}),
    Arm("ar-cma", {"weights": "proportional"}),
]
_ERRORS = -0.25, -0.1, 0.1, 0.25
_SIZES = 2, 4, 8, 16


def _sweep(strategy: str) -> Design:
    return {name: [_AS_CMA, *map(Arm(strategy).timed, STATIC_MIN)] for name in FOUR}


def _single(strategy: str, **options: float | str) -> Arm:
    """One evaluation for each trial, to begin with."""
    return Arm(strategy, dict(options)).timed(1)


PAPERS: dict[str, Design] = {
    "table-a1": _sweep("cma"),
    # At the times that the paper found best. A sweep of all would need a cluster.
    "table-a2": {
        name: [_AS_CMA, Arm("bayes").timed(minutes)]
        for name, minutes in zip(FOUR, (2.25, 2.5, 2.5, 5), strict=True)
    },
    "table-a3": _sweep("klkg-cma"),
    "figure-a1": {
        "ankle": [
            _AS_CMA,
            *(Arm("as-cma", range_error=error) for error in _ERRORS),
            *(Arm("as-cma", noise_error=error) for error in _ERRORS),
            *map(Arm("cma").timed, (0.5, 2.25, 5)),
        ]
    },
    "self-cma": {
        f"{shape}-{n}": [
            _single("self-cma", population=100),
            _single("cma", population=100, update="classic"),
        ]
        for shape in ("exact-sphere", "exact-rosenbrock", "ellipsoid", "sharp-ridge")
        for n in (10, 20)
    },
    # The paper defers to Hansen's cmaes.m, where the repeats grow by 1 + 2 / (n + 10).
    "uh-cma": {
        f"quiet-sphere-{n}": [
            Arm(
                "uh-cma", {"start_s": 60, "sigma0": 0.15, "time_factor": round(1 + 2 / (n + 10), 3)}
            )
        ]
        for n in _SIZES
    },
    "one-plus-one": {
        name: [_single("one-plus-one", resampling="none")]
        for name in ("h0-3", "h0-10", "h0-30", "h0-100", "h1-10", "h1-30", "h3-10", "h3-30")
    }
    | {
        f"noisy-sphere-{n}": [
            _single("one-plus-one", resampling=kind, sigma0=0.25)
            for kind in ("polynomial", "exponential")
        ]
        for n in _SIZES
    },
    # epsilon = 1 and the true lambda = 2, in a box four units wide.
    "shamir": {
        f"noisy-sphere-{n}": [_single("shamir", probe=round(0.25 / math.sqrt(n), 4), curvature=32)]
        for n in _SIZES
    },
    "ar-cma-sphere": {
        "wide-sphere-10": [
            *_AR_CMAS,
            *map(Arm("cma").timed, (1, 10, 100, 1000)),
        ]
    },
    "ar-cma-sessions": {name: [*_AR_CMAS, _AS_CMA, Arm("cma").timed(2)] for name in FOUR},
}
