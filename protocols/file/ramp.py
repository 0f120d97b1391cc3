"""The steps that lead from one parameter set to another within each `max_step`."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from optimizers.arrays import Vector
from optimizers.space import Space
from protocols.file.tables import Parameter

if TYPE_CHECKING:
    from protocols.file.protocol import Protocol

Values = tuple[float, ...]
_EXTRA_STEPS = 30


def ramp(
    protocol: "Protocol", applied: Values | None, target: Values, singly: bool = False
) -> list[Values]:
    """The sets to send in turn, ending with `target`. `applied` is None at zero torque.

    With `singly`, each step can also be taken one parameter at a time.
    """
    parameters, space = protocol.parameters, protocol.space
    largest = largest_steps(parameters)
    if np.isinf(largest).all() and not (singly and applied):
        return [target]
    lead = []
    if applied is None:
        origin = _feasible(space, _with_ramp_origins(parameters, target))
        if not is_gentle_start(parameters, origin):
            origin = gentlest_start(parameters, space)
        applied = protocol.sendable(origin)
        lead = [applied]
    here, there = np.array(applied), np.array(target)
    fewest = max(1, math.ceil((np.abs(there - here) / largest).max() - 1e-9))
    # Rounding to the grid can lengthen a step, so try finer paths until every step fits.
    for count in [*range(fewest, fewest + _EXTRA_STEPS), 4 * fewest + _EXTRA_STEPS]:
        between = [here + (there - here) * k / count for k in range(1, count)]
        path = [applied, *(protocol.sendable(_feasible(space, x)) for x in between), target]
        if all(
            within_steps(largest, a, b) and not (singly and order_of_changes(space, a, b) is None)
            for a, b in pairwise(path)
        ):
            return lead + [b for a, b in pairwise(path) if a != b] or [target]
    raise ValueError("No ramp to the next condition keeps to max_step and the constraints.")


def order_of_changes(space: Space, here: Values, there: Values) -> list[int] | None:
    """The parameters in an order in which no mixture of the two sets breaks a constraint."""
    mixture, order, left = np.array(here), list[int](), list(range(len(here)))
    while left:
        for index in left:
            mixture[index] = there[index]
            if not space.broken_constraints(mixture):
                break
            mixture[index] = here[index]
        else:
            return None
        left.remove(index)
        order.append(index)
    return order


def largest_steps(parameters: Sequence[Parameter]) -> Vector:
    return np.array([p.max_step or math.inf for p in parameters])


def within_steps(largest: Vector, a: Values | Vector, b: Values | Vector) -> bool:
    return bool((np.abs(np.subtract(a, b)) <= largest * (1 + 1e-9)).all())


def is_gentle_start(parameters: Sequence[Parameter], x: Values | Vector) -> bool:
    """Whether `x` is within one step of zero torque."""
    return within_steps(largest_steps(parameters), _with_ramp_origins(parameters, x), x)


def gentlest_start(parameters: Sequence[Parameter], space: Space) -> Vector:
    """A feasible set within one step of zero torque; a ValueError where there is none."""
    state, eye = space.state(), np.eye(len(parameters))
    for axis, p in zip(eye, parameters, strict=True):
        if p.max_step and state["constraints"]:
            state["constraints"] += [
                (axis, p.ramp_origin + p.max_step),
                (-axis, p.max_step - p.ramp_origin),
            ]
    try:
        near_zero = Space(**state)
    except ValueError:
        raise ValueError(
            "the constraints forbid every start of a ramp from zero torque. Set ramp_from on the "
            "parameters that have a max_step."
        ) from None
    return _feasible(near_zero, _with_ramp_origins(parameters, [p.start for p in parameters]))


def _with_ramp_origins(parameters: Sequence[Parameter], x: Sequence[float] | Vector) -> Vector:
    return np.array(
        [p.ramp_origin if p.max_step else v for p, v in zip(parameters, x, strict=True)]
    )


def _feasible(space: Space, x: Vector) -> Vector:
    return space.to_real(space.repair(space.to_unit(x)))
