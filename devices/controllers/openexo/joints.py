"""What differs between the ankle's Zhang-Collins controller and the hip's Franks-Collins."""

from collections.abc import Mapping
from dataclasses import dataclass

from devices.controllers.base import Rule

SIDES = ("l", "r")


@dataclass(frozen=True)
class Joint:
    """`torques` and `timings` give each parameter's index; gains follow `pid_index`.

    A pulse that ends on a whole percent gives undefined torque there. The `fractional` timings
    are in every such end, and are sent so that none is whole. `channels` names the telemetry.
    """

    name: str
    ids: tuple[int, int]
    controller: int
    controller_name: str
    count: int
    torques: Mapping[str, int]
    timings: Mapping[str, int]
    fractional: tuple[str, ...]
    simulate_index: int
    pid_index: int
    rules: tuple[Rule, ...]
    channels: tuple[str, ...]

    @property
    def indices(self) -> dict[str, int]:
        return {**self.torques, **self.timings}

    def timing_sent(self, name: str, value: float) -> float:
        """Within 0.0005% of the value. With one half step in a sum, any mixture is fractional."""
        if name in self.fractional:
            return round(round(value - 0.0005, 3) + 0.0005, 4)
        return round(value, 3)


ANKLE = Joint(
    "ankle",
    ids=(68, 36),
    controller=4,
    controller_name="Zhang-Collins",
    count=10,
    torques={"peak_torque": 0},
    timings={"peak_time": 1, "rise_time": 2, "fall_time": 3},
    fractional=("peak_time",),
    simulate_index=5,
    pid_index=6,
    rules=(
        Rule({"rise_time": -1}, -1, "a pulse needs time to rise"),
        Rule({"fall_time": -1}, -1, "a pulse needs time to fall"),
        Rule({"rise_time": 1, "peak_time": -1}, -1, "it would pull in swing"),
        Rule({"peak_time": 1, "fall_time": 1}, 99.9, "it would hold torque until toe-off"),
    ),
    channels=(
        *("desired_torque_l", "torque_l", "desired_torque_r", "torque_r"),
        *("toe_l", "stance_l", "toe_r", "stance_r", "", "", "battery_v"),
    ),
)

# Its times count from `start_time`, which is in percent of the stride after the foot lands.
HIP = Joint(
    "hip",
    ids=(65, 33),
    controller=3,
    controller_name="Franks-Collins",
    count=15,
    torques={"extension_torque": 1, "flexion_torque": 2},
    timings={
        "flexion_peak_time": 8,
        "mid_time": 6,
        "start_time": 3,
        "extension_rise_time": 4,
        "extension_peak_time": 5,
        "mid_duration": 7,
        "flexion_fall_time": 9,
    },
    fractional=("flexion_peak_time", "mid_time"),
    simulate_index=10,
    pid_index=11,
    rules=(
        Rule({"start_time": 1}, 99, "its stride would never start"),
        Rule({"mid_duration": -1}, 0, "the two pulses would overlap"),
        Rule({"extension_rise_time": -1}, -1, "a pulse needs time to rise"),
        Rule({"flexion_fall_time": -1}, -1, "a pulse needs time to fall"),
        Rule({"extension_rise_time": 1, "extension_peak_time": -1}, 0, "extension would jump on"),
        Rule(
            {"extension_peak_time": 1, "mid_duration": 0.5, "mid_time": -1},
            -1,
            "extension would end before its peak",
        ),
        Rule(
            {"mid_time": 1, "mid_duration": 0.5, "flexion_peak_time": -1},
            -1,
            "flexion would peak before it starts",
        ),
        Rule(
            {"mid_time": -1, "mid_duration": -0.5, "start_time": -1}, -101, "flexion would jump on"
        ),
        Rule(
            {"flexion_peak_time": 1, "flexion_fall_time": 1, "start_time": 1},
            199.9,
            "flexion would last until the foot lands",
        ),
    ),
    channels=(
        *("torque_r", "desired_torque_r", "torque_l", "desired_torque_l"),
        *("gait_r", "toe_r", "gait_l", "toe_l", "heel_r", "heel_l", "battery_v"),
    ),
)
JOINTS = {joint.name: joint for joint in (ANKLE, HIP)}
