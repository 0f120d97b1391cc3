"""Linear constraints as people write them: `peak_time + fall_time <= 0.65`."""

import math
import re
from collections.abc import Sequence

from devices.errors import InputError, suggest
from optimizers.space import Constraint

_NUMBER = r"(?:[0-9]+(?:\.[0-9]*|,[0-9]+)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_TERM = re.compile(rf"\s*([-+])?\s*(?:(?:({_NUMBER})\s*\*\s*)?([A-Za-z_]\w*)|({_NUMBER}))\s*")
_FORM = 'Write sums of parameters and numbers, as in "a + 2 * b <= 0.65".'


def parse_rule(rule: str, names: Sequence[str]) -> Constraint:
    parts = re.split(r"(<=|>=)", rule)
    if len(parts) != 3:
        raise InputError(f"needs exactly one <= or >=. {_FORM}")
    smaller, larger = (parts[0], parts[2]) if parts[1] == "<=" else (parts[2], parts[0])
    terms = [a - b for a, b in zip(_sum(smaller, names), _sum(larger, names), strict=True)]
    if not any(terms[:-1]) or not all(math.isfinite(term) for term in terms):
        raise InputError(f"does not limit any parameter. {_FORM}")
    return terms[:-1], -terms[-1]


def _sum(text: str, names: Sequence[str]) -> list[float]:
    """Each parameter's coefficient, then the constant."""
    totals, position = [0.0] * (len(names) + 1), 0
    while position < len(text) or not position:
        term = _TERM.match(text, position)
        if term is None or (position and not term[1]):
            raise InputError(f'cannot be read at "{text[position:].strip()}". {_FORM}')
        sign, factor, name, constant = term.groups()
        if name and name not in names:
            raise InputError(f'names "{name}", which is no parameter. {suggest(name, names)}')
        size = float((factor or constant or "1").replace(",", "."))
        totals[names.index(name) if name else -1] += -size if sign == "-" else size
        position = term.end()
    return totals
