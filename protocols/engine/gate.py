"""The one way from a parameter set to a controller."""

import numpy as np

from devices import Controller
from protocols.file.protocol import Protocol
from protocols.file.ramp import (
    Values,
    is_gentle_start,
    largest_steps,
    order_of_changes,
    ramp,
    within_steps,
)


class UnsafeError(Exception):
    """A parameter set that must not be sent."""


class Gate:
    """Checks each set against the protocol, and raises; it never clips.

    `sent` is the latest set that went out, or None after a stop.
    """

    def __init__(self, protocol: Protocol, controller: Controller) -> None:
        self._protocol, self._controller = protocol, controller
        self.sent: Values | None = None
        self.has_applied = False

    @property
    def by_hand(self) -> bool:
        return self._controller.traits.manual

    def path_to(self, values: Values) -> list[Values]:
        """The sets to apply in turn."""
        self.check(values)
        if self.by_hand:
            return [values]
        try:
            return ramp(self._protocol, self.sent, values, self._controller.traits.one_at_a_time)
        except ValueError:
            raise UnsafeError("no ramp to it keeps to max_step and the constraints") from None

    def apply(self, values: Values, now_s: float) -> None:
        self.check(values)
        self._check_step(values)
        names, order = self._protocol.names, self._order(values)
        self.sent, self.has_applied = values, True
        self._controller.apply({names[index]: values[index] for index in order}, now_s)

    def stop(self, now_s: float) -> None:
        self.sent = None
        self._controller.stop(now_s)

    def check(self, values: Values) -> None:
        protocol = self._protocol
        if len(values) != len(protocol.parameters):
            raise UnsafeError(f"{len(values)} values for {len(protocol.parameters)} parameters")
        for p, value in zip(protocol.parameters, values, strict=True):
            if not p.min <= value <= p.max:
                raise UnsafeError(f"{p.name} = {value:g} is outside {p.min:g} to {p.max:g}")
            steps = (value - p.min) / p.resolution if p.resolution else 0.0
            if abs(steps - round(steps)) > 1e-6 * max(1.0, steps / 1e6):
                raise UnsafeError(f"{p.name} = {value:g} is off its resolution")
        for index in protocol.space.broken_constraints(np.array(values)):
            raise UnsafeError(f'the values break "{list(protocol.rules)[index]}"')

    def _order(self, values: Values) -> list[int]:
        """A mixture has each value from a checked set, so only a constraint can fail."""
        if self.sent is None or not self._controller.traits.one_at_a_time:
            return list(range(len(values)))
        if (order := order_of_changes(self._protocol.space, self.sent, values)) is None:
            raise UnsafeError("changing one parameter at a time would break a constraint")
        return order

    def _check_step(self, values: Values) -> None:
        parameters = self._protocol.parameters
        if self.by_hand:
            return  # A hand does not ramp.
        if self.sent is None:
            gentle = is_gentle_start(parameters, values)
        else:
            gentle = within_steps(largest_steps(parameters), self.sent, values)
        if not gentle:
            raise UnsafeError("the change is larger than max_step")
