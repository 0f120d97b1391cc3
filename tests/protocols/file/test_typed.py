import pytest

from devices import InputError
from protocols.file import typed
from protocols.file.parsing import parse_protocol
from protocols.file.renaming import mention_changes
from protocols.file.text import edited
from tests.sessions import phases, text_of


@pytest.mark.parametrize(
    "text", ["35.5", "35,5", " +35,50 ", "3,55e1", "3\uff15\uff0c5", "\u0663\u0665\u066b5"]
)
def test_either_decimal_mark_is_read(text):
    assert typed.number(text) == 35.5


@pytest.mark.parametrize("text", ["1.234,5", "1,234.5", "1 234", "1,2,3", "1'000"])
def test_grouped_digits_are_refused_with_the_cause(text):
    with pytest.raises(InputError, match="one decimal mark"):
        typed.number(text)


@pytest.mark.parametrize("text", ["", "nan", "inf", "1_0", "10²", "1e999", "42 s"])
def test_what_is_no_number_is_refused(text):
    with pytest.raises(InputError):
        typed.number(text)


@pytest.mark.parametrize(
    ("text", "items"),
    [
        ("0,5", ["0,5"]),
        ("0,5; 1", ["0,5", "1"]),
        ("0.5, 1,5", ["0.5", "1,5"]),
        ("a,b,0,5,-1", ["a", "b", "0,5", "-1"]),
    ],
)
def test_a_decimal_comma_does_not_part_a_list(text, items):
    assert typed.items(text) == items


def test_a_rule_takes_a_decimal_comma():
    point, comma = (parse_protocol(text_of().replace("<= 0.65", f"<= 0{m}65")) for m in ".,")
    assert list(comma.rules.values()) == list(point.rules.values())


@pytest.mark.parametrize(
    ("change", "value"),
    [
        (("parameter", 1, "start"), 0.7),
        (("parameter", 1, "ramp_from"), 9),
        (("parameter", 2, "max_step"), 1e-9),
        (("participant", "mass_kg"), None),
        (("constraint", 0, "rule"), "peak <= 1"),
        (("torque_profile", 0, "fall_time"), "fall"),
        (("optimizer", "sigma0"), -1),
        (("optimizer", "budget_min"), None),
        (("phase", 1, "generic"), {"peak_torque": 9}),
        (("metabolics", "tau_s"), "1.000,5"),
    ],
)
def test_a_mistake_knows_its_key(change, value):
    text = text_of(phases('kind = "optimization"', 'kind = "validation"'))
    with pytest.raises(InputError) as caught:
        parse_protocol(edited(text, {change: value}))
    assert [message.place for message in caught.value.messages] == [change]


def test_renaming_spares_longer_names_and_the_devices_own_words():
    text = """
        constraint = [{rule = "e + e2 <= 1e-1"}]
        phase = [{generic = {e = 1, e2 = 2}}]
        controller = {line = "e={e:.2f} {{e}} {e2} {e}", packet = ["e", 0.5, "e2"], port = "e"}
    """
    assert mention_changes(text, "e", "k") == {
        ("constraint", 0, "rule"): "k + e2 <= 1e-1",
        ("phase", 0, "generic"): {"k": 1, "e2": 2},
        ("controller", "line"): "e={k:.2f} {{e}} {e2} {k}",
        ("controller", "packet"): ["k", 0.5, "e2"],
    }
