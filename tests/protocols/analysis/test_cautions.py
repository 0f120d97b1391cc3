import re

import pytest

from protocols.analysis.cautions import cautions
from protocols.file.loading import presets, protocol_text
from protocols.file.parsing import parse_protocol
from tests.sessions import text_of


def own(mass_kg):
    text = text_of(peak_torque={"max": 0.8}, participant={"mass_kg": mass_kg})
    return parse_protocol(text.replace("(example)", ""))


@pytest.mark.parametrize("preset", presets())
def test_the_warning_of_example_limits_survives_a_rename(preset):
    text = protocol_text(preset).replace("(example)", "").replace("peak_", "top_")
    # Some devices insist on their own names.
    text = re.sub(r"(?s)\[controller\].*?\n\n", '[controller]\nkind = "manual"\n\n', text)
    for key in "torque", "time":
        text = text.replace(f"\ntop_{key} =", f"\npeak_{key} =")
    (caution,) = cautions(parse_protocol(text))
    assert "example" in caution


def test_with_its_own_limits_an_example_says_how_to_clear_the_warning():
    (caution,) = cautions(parse_protocol(text_of(peak_torque={"max": 0.8})))
    assert 'take "(example)" out of its name' in caution


def test_a_labs_own_limits_and_a_likely_mass_pass():
    assert cautions(own(95), earlier_kg=90) == []


@pytest.mark.parametrize(("mass", "earlier_kg", "meant"), [(154, None, "69.9"), (66, 30, "29.9")])
def test_a_mass_in_pounds_is_queried(mass, earlier_kg, meant):
    (caution,) = cautions(own(mass), earlier_kg)
    assert "pounds" in caution
    assert f"{meant} kg" in caution
