"""Landscapes by name."""

import re

from optimizers.study.classics import CLASSICS
from optimizers.study.cohort import COHORTS, population
from optimizers.study.families import FAMILIES, family
from optimizers.study.landscapes import LANDSCAPES, Landscape


def find_landscape(name: str, seed: int) -> Landscape:
    """A fixed landscape, or this seed's member of a family."""
    if name in LANDSCAPES:
        return LANDSCAPES[name]
    if name in FAMILIES:
        return family(name, seed)
    if name in COHORTS:
        return population(seed, COHORTS[name]).person(seed).landscape(name)
    sized = re.fullmatch(r"(.+)-([1-9][0-9]{0,2})", name)
    if sized and sized[1] in CLASSICS:
        return CLASSICS[sized[1]](name, int(sized[2]), seed)
    known = ", ".join([*COHORTS, *LANDSCAPES, *FAMILIES])
    raise ValueError(
        f'There is no landscape "{name}". Choose from: {known}; or, '
        f"with 1 to 999 parameters for N: {', '.join(f'{kind}-N' for kind in CLASSICS)}."
    )
