import numpy as np

from protocols.file.parsing import parse_protocol
from protocols.file.text import edited
from protocols.file.torque import drawable_profiles, torque_curve
from tests.sessions import protocol_of, text_of


def curve(protocol):
    return torque_curve(protocol, protocol.torque_profiles[0], protocol.start)


def test_timings_in_percent_draw_the_same_curve_as_shares():
    shares = protocol_of()
    changes = {("torque_profile", 0, "fall_time"): 100 * shares.start[3]}
    for index in 1, 2:
        for key in "min", "max", "start":
            changes["parameter", index, key] = 100 * getattr(shares.parameters[index], key)
    text = edited(text_of(), changes).split("[[constraint]]")
    percent = parse_protocol("".join(part.replace("rule =", "# ") for part in text))
    assert np.ptp(curve(percent)) > 0.9 * shares.start[0] > 0
    assert np.allclose(curve(percent), curve(shares))


def test_a_profile_timed_by_the_clock_is_not_drawn():
    assert drawable_profiles(protocol_of())
    assert not drawable_profiles(parse_protocol(edited(text_of(), {("parameter", 2, "unit"): "s"})))
