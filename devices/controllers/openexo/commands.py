"""The commands that stop OpenExo, start it or change it, in orders that are safe all the way."""

from collections.abc import Mapping, Sequence

from devices.controllers.openexo import wire
from devices.controllers.openexo.joints import Joint
from devices.controllers.openexo.wire import Command


class Commands:
    """`sent` holds each parameter as the device was given it, and is None after a stop."""

    def __init__(
        self, joint: Joint, fixed: Mapping[str, float], sign: int, gains: Sequence[float] | None
    ) -> None:
        self._joint, self._fixed, self._sign, self._gains = joint, fixed, sign, gains
        self.sent: dict[str, float] | None = None

    def stop(self) -> list[Command]:
        """Motors off is the quickest, but only the zero-torque controller shows in the telemetry.

        It is said again at the end, since the device may take commands in reverse order.
        """
        self.sent = None
        zero = [wire.set_parameter(joint, wire.ZERO_TORQUE, 0, 0) for joint in self._joint.ids]
        return [wire.MOTORS_OFF, *zero, wire.MOTORS_OFF]

    def objection(self, values: Mapping[str, float]) -> str | None:
        """Why the firmware cannot take these values, or a mixture on the way to them."""
        target = {**self._fixed, **values}
        mixture = dict(self.sent or target)
        for name, value in target.items():
            mixture[name] = value
            for rule in self._joint.rules:
                if rule.excess(mixture) > 0.002:  # Timings are sent in thousandths.
                    return f'The values would break "{rule}", so that {rule.harm}.'
        return None

    def change_to(self, values: Mapping[str, float]) -> list[Command]:
        joint, was = self._joint, self.sent
        self.sent = sent = {
            name: self._sign * value if name in joint.torques else joint.timing_sent(name, value)
            for name, value in {**self._fixed, **values}.items()
        }
        if was is None:
            return self._start(sent)
        return self._both([(joint.indices[n], v) for n, v in sent.items() if v != was[n]])

    def _start(self, sent: Mapping[str, float]) -> list[Command]:
        """The first write loads set 0 of the SD card, which may pull: so the motors stay off."""
        joint = self._joint
        first, *timings = [(index, sent[name]) for name, index in joint.timings.items()]
        quiet = [(index, 0.0) for index in joint.torques.values()]
        flags = [(joint.simulate_index, 0.0), (joint.pid_index, float(bool(self._gains)))]
        gains = list(enumerate(self._gains or (), joint.pid_index + 1))
        return [
            wire.MOTORS_OFF,  # Nothing shows whether they still are.
            *self._both([first, *quiet, *flags, *gains, *timings]),
            *[wire.MOTORS_ON] * 2,  # Nothing shows whether it arrived.
            *self._both([(index, sent[name]) for name, index in joint.torques.items()]),
        ]

    def _both(self, writes: Sequence[tuple[int, float]]) -> list[Command]:
        ids, controller = self._joint.ids, self._joint.controller
        return [wire.set_parameter(side, controller, *write) for write in writes for side in ids]
