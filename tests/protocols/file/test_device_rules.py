import re

import pytest

from devices import InputError
from protocols.file.parsing import parse_protocol
from tests.devices.bluetooth.benches import preset

PROTOCOL = preset("openexo-ankle")


def test_bounds_that_the_firmware_cannot_take_are_refused_with_the_constraint_to_add():
    loose = PROTOCOL.text.replace("peak_time + fall_time <= 99", "peak_time <= 99")
    loose = loose.replace("max = 55.0", "max = 70.0")
    with pytest.raises(InputError) as refusal:
        parse_protocol(loose)
    swing, toe_off = refusal.value.messages
    assert "pull in swing" in swing
    assert "until toe-off" in toe_off
    rules = re.findall(r'constraint (".*")', str(refusal.value))
    assert (
        len(parse_protocol(loose + "".join(f"[[constraint]]\nrule = {r}\n" for r in rules)).rules)
        == 3
    )


@pytest.mark.parametrize(
    ("fixed", "why"),
    [
        ({"start_time": 84, "mid_time": 48.6}, "needs a .*mid_duration"),
        ({"start_time": 20, "mid_time": 48.6, "mid_duration": 2}, "flexion would jump on"),
        ({"start_time": 84, "mid_time": 30, "mid_duration": 2}, "end before its peak"),
        ({"flexion_torque": 3}, "no timing"),
    ],
)
def test_fixed_timings_are_checked(fixed, why):
    with pytest.raises(InputError, match=why):
        preset("openexo-hip", controller={"fixed": fixed})


def test_a_strap_cannot_stand_in_for_a_cart_whose_gases_are_the_cost():
    strap = {"kind": "heart-rate", "device": "Strap", "host": None, "port": None}
    with pytest.raises(InputError, match="gives only heart_rate"):
        preset("openhip", metabolics=strap)
