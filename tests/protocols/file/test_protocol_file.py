import contextlib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from protocols import InputError, load_protocol, simulate
from protocols.analysis.carry_over import starting_from
from protocols.analysis.duration import expected_minutes
from protocols.file.loading import presets
from protocols.file.parsing import parse_protocol
from protocols.file.rows import with_row, with_rows_swapped, without_row
from protocols.file.rules import parse_rule
from protocols.file.tables import Optimizer, Parameter
from protocols.file.text import edited
from tests.sessions import OPTIMIZATION_ONLY, phases, protocol_of, text_of

SMALLEST = """
format = 1
name = "Ankle assistance"
[participant]
id = "P01"
mass_kg = 70
[[parameter]]
name = "peak_torque"
unit = "Nm/kg"
min = 0.0
max = 1.0
start = 0.5
[optimizer]
strategy = "as-cma"
seed = 1
budget_min = 72
[controller]
kind = "exolink"
port = "COM4"
[metabolics]
kind = "omnia"
host = "127.0.0.1"
port = 44444
tau_s = 42
"""


def mistakes(text):
    with pytest.raises(InputError) as caught:
        parse_protocol(text, "p.toml")
    return caught.value.messages


def with_parameters(count):
    row = '[[parameter]]\nname = "p{0}"\nmin = 500\nmax = 20000\nstart = 1000\n'
    return SMALLEST + "".join(row.format(i) for i in range(count - 1))


@pytest.mark.parametrize("count", [1, 50])
def test_from_one_to_fifty_parameters_run(count):
    text = edited(with_parameters(count), {("optimizer", "budget_min"): 6})
    record = simulate(parse_protocol(text))
    assert len(record.recommendation) == count
    assert {row.status for row in record.conditions} == {"measured"}


@pytest.mark.parametrize("name", presets())
def test_presets_load_and_say_that_they_are_examples(name):
    protocol = load_protocol(name)
    assert "EXAMPLE" in protocol.text
    counts = {"ankle": 4, "hip": 6, "hip-knee-ankle": 22, "preference": 4}
    counts |= {"openexo-ankle": 4, "openexo-hip": 6, "openhip": 6}
    assert len(protocol.names) == counts[name]


def test_each_mistake_gets_one_message():
    text = SMALLEST.replace("mass_kg", "mas_kg").replace("start = 0.5", "start = 1.5")
    text = text.replace('"as-cma"', '"as-cmma"').replace("port = 44444", 'port = "x"')
    mass, start, strategy, port = mistakes(text)
    assert 'Did you mean "mass_kg"?' in mass
    assert start == 'p.toml: parameter "peak_torque" starts at 1.5, above its max of 1.'
    assert 'Did you mean "as-cma"?' in strategy
    assert "port must be a whole number" in port


@pytest.mark.parametrize(
    ("text", "named"),
    [
        (SMALLEST.replace("0.5", "0,5"), "with a point"),
        (SMALLEST.replace("0.5", "nan"), "start"),
        (SMALLEST.replace("format = 1", "format = 2"), "newer"),
        (SMALLEST.replace("[optimizer]", "[optimiser]"), 'Did you mean "optimizer"'),
        (SMALLEST + '[[constraint]]\nrule = "peak_torque >= 2"', "No parameter set"),
        (SMALLEST + '[[constraint]]\nrule = "peak_torq <= 2"', 'Did you mean "peak_torque"'),
        (SMALLEST + phases('kind = "validation"', 'kind = "optimization"'), "must come after"),
        (with_parameters(51), "the limit is 50"),
        (SMALLEST + "#" * 300_000, "limit of 256 kB"),
        ("a = " + "[" * 5000, "too deeply"),
    ],
    ids=range(10),
)
def test_a_mistake_is_named(text, named):
    assert named in " ".join(mistakes(text))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, encoding):
    text = SMALLEST.replace("Ankle assistance", "Knöchel").replace("[optimizer]", "[Optimizer]")
    (tmp_path / "p.toml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    protocol = load_protocol(tmp_path / "p.toml", seed=0)
    assert (protocol.name, protocol.optimizer.seed) == ("Knöchel", 0)


def test_a_windows_path_keeps_its_backslashes(tmp_path):
    (tmp_path / "new").mkdir()
    (tmp_path / "new/table.csv").write_text("seconds,sd\n20,0.3\n200,0.02\n")
    text = SMALLEST.replace("seed = 1", r'noise_curve = "new\table.csv"')
    (tmp_path / "p.toml").write_text(text.replace("COM4", r"\\.\COM12"))
    protocol = load_protocol(tmp_path / "p.toml")
    assert protocol.noise.longest_s == 200
    assert protocol.controller.port == r"\\.\COM12"


def test_overrides_go_into_the_text_and_keep_its_comments():
    protocol = load_protocol("ankle", strategy="cma", seed=7, budget_min=10)
    assert "# measured time" in protocol.text
    assert parse_protocol(protocol.text).optimizer == protocol.optimizer
    assert (protocol.optimizer.strategy, protocol.optimizer.seed) == ("cma", 7)


def test_rows_move_without_losing_a_comment():
    text = load_protocol("ankle").text
    text = with_row(text, "phase", {"kind": "rest", "minutes": 5})
    text = without_row(with_rows_swapped(text, "phase", 4), "phase", 0)
    kinds = [phase.kind for phase in parse_protocol(text).phases]
    assert kinds == ["zero-torque", "optimization", "rest", "validation"]
    assert text.count("#") == load_protocol("ankle").text.count("#")


def test_a_new_participant_starts_from_an_earlier_result():
    earlier = simulate(protocol_of(optimizer={"budget_min": 20}))
    assert earlier.recommendation != earlier.protocol.start
    assert parse_protocol(starting_from(text_of(), earlier)).start == earlier.recommendation
    with pytest.raises(InputError, match="other parameters"):
        starting_from(SMALLEST, earlier)


def test_the_expected_duration_is_near_the_real_one():
    protocol = load_protocol("hip")
    assert expected_minutes(protocol)[1] == pytest.approx(simulate(protocol).time_s / 60, rel=0.1)


def test_rules_read_as_people_write_them():
    assert parse_rule("2*a - 0.5 >= b + 1", ["a", "b"]) == ([-2, 1], -1.5)


VALUES = st.one_of(
    st.integers(-(2**63), 2**63 - 1),
    st.floats(),
    st.booleans(),
    st.text(max_size=8),
    st.lists(st.floats() | st.text(max_size=3), max_size=3),
)
KEYS = [
    *(("parameter", 1, key) for key in Parameter.model_fields),
    *(("optimizer", key) for key in [*Optimizer.model_fields, "beta", "population"]),
    *(("participant", "mass_kg"), ("constraint", 0, "rule"), ("controller", "kind")),
    *(("torque_profile", 0, "peak_time"), ("format",), ("phase",), ("cost",), ("limit",)),
]


@settings(max_examples=200)
@given(st.dictionaries(st.sampled_from(KEYS), VALUES, min_size=1, max_size=2))
def test_any_values_give_a_protocol_or_a_message(changes):
    with contextlib.suppress(InputError):
        protocol = parse_protocol(edited(OPTIMIZATION_ONLY, changes))
        assert len(protocol.create_strategy().ask().x) == 4


@settings(max_examples=200)
@given(st.integers(0, len(SMALLEST)), st.integers(0, 20), st.text(max_size=10))
def test_any_slip_of_the_keyboard_gives_a_protocol_or_a_message(at, dropped, typed):
    with contextlib.suppress(InputError):
        assert parse_protocol(SMALLEST[:at] + typed + SMALLEST[at + dropped :]).names


@given(st.text("ab+-*<>=.e019 ", max_size=20))
def test_any_rule_gives_a_constraint_or_a_message(rule):
    with contextlib.suppress(InputError):
        assert any(parse_rule(rule, ["a", "b"])[0])
