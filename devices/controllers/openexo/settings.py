"""The `[controller]` table of an OpenExo."""

from collections.abc import Mapping
from typing import Literal

from pydantic import Field

from devices.bluetooth.transport import DEVICE_HINT, BluetoothSettings, BluetoothTransport
from devices.connection import Connection
from devices.controllers.base import ControllerSettings, Rule, misnamed
from devices.controllers.openexo.commands import Commands
from devices.controllers.openexo.driver import OpenExo
from devices.controllers.openexo.joints import JOINTS
from devices.controllers.openexo.wire import PROFILE
from devices.errors import suggest
from devices.settings import Context

# The telemetry, and so the evidence, overflows beyond this.
_MOST_NM = 327


class OpenExoSettings(BluetoothSettings, ControllerSettings):
    advert = PROFILE.advert

    device: str = Field(min_length=1, description=DEVICE_HINT)
    joint: Literal["ankle", "hip"] = "ankle"
    reverse_torque: bool = Field(
        False, description="Send torques with the other sign. Find out on the bench which assists."
    )
    fixed: dict[str, float] = Field(
        default_factory=dict, description="Timings that are not optimized, such as: fall_time = 10."
    )
    pid: list[float] | None = Field(
        None, min_length=3, max_length=3, description="Gains, as P; I; D. Empty is open loop."
    )
    zero_sensors: bool = Field(
        False, description="Zero the torque sensors on connecting. They must bear no load then."
    )
    toe_threshold: float = Field(0.25, gt=0, lt=1, description="Where the toe sensor means stance.")

    @property
    def connects_within_s(self) -> float:
        return super().connects_within_s + 15  # The handshake is slow.

    def create(self, context: Context, background: bool = True) -> OpenExo:
        joint, transport = JOINTS[self.joint], BluetoothTransport(self.device, PROFILE)
        return OpenExo(
            Connection(transport, context.tap, background),
            lambda: transport.is_idle,
            joint,
            Commands(joint, self.fixed, -1 if self.reverse_torque else 1, self.pid),
            self.toe_threshold,
            self.zero_sensors,
        )

    def problems(self, parameters: Mapping[str, tuple[float, float]]) -> list[str]:
        joint = JOINTS[self.joint]
        problems = [
            f'fixed has "{name}", which is no timing. {suggest(name, joint.timings)}'
            for name in self.fixed
            if name not in joint.timings
        ]
        problems += [
            f'fixed has "{n}", which is a parameter.' for n in self.fixed if n in parameters
        ]
        problems += [
            f'"{name}" is in Nm, and must stay within ±{_MOST_NM}.'
            for name in joint.torques
            if max(map(abs, parameters.get(name, [0]))) > _MOST_NM
        ]
        problems += [
            f"fixed has timings with which {rule.harm}."
            for rule in joint.rules
            if rule.terms.keys() <= self.fixed.keys() and rule.excess(self.fixed) > 0
        ]
        free = [name for name in joint.indices if name in parameters or name not in self.fixed]
        return problems + misnamed(f"OpenExo's {joint.name}", free, parameters)

    def rules(self) -> list[Rule]:
        rules = [rule.given(self.fixed) for rule in JOINTS[self.joint].rules]
        return [rule for rule in rules if rule.terms]
