"""A participant in an emulated device, breathing into an emulated cart."""

from collections.abc import Mapping

from devices.simulation.emulators import EmulatedCart, EmulatedController
from devices.simulation.participant import Participant


class Rig:
    """The controller streams `channels`, with the values that they then have, at `telemetry_hz`."""

    def __init__(
        self,
        participant: Participant,
        controller: EmulatedController,
        channels: Mapping[str, float],
        telemetry_hz: float,
    ) -> None:
        self.participant, self.controller, self.cart = participant, controller, EmulatedCart()
        self.channels, self.telemetry_hz = dict(channels), telemetry_hz
        self.other_sensors: list[EmulatedCart] = []
        self._lines_due = 0.0
        controller.tick(participant.time_s)

    def advance(self, now_s: float) -> None:
        if self.channels:
            self._lines_due += min(1.0, now_s - self.participant.time_s) * self.telemetry_hz
            while self._lines_due >= 1:
                self._lines_due -= 1
                self.controller.send_telemetry(self.channels)
        for breath in self.participant.walk(now_s, self.controller.values):
            for sensor in self.cart, *self.other_sensors:
                sensor.send_breath(now_s, breath)
        self.controller.tick(now_s)
