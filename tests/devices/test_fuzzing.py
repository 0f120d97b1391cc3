"""Whatever the bytes, each parser gives a sound result or an error that names the file."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from devices import Applied, InputError, Reading
from devices.connection import Connection
from devices.controllers.exolink import ExoLink
from devices.controllers.exolink_wire import Message, decode, encode, format_number
from devices.files.cells import clock_s, number
from devices.files.export import parse_export
from devices.files.noise_curve import read_noise_curve
from devices.lines import LineSplitter
from devices.metabolics.new_breaths import NewBreaths
from devices.metabolics.omnia import Omnia
from devices.metabolics.serial_lines import SerialLines, SerialLinesSettings
from tests.devices.exports import BREATHS, CONTAINERS, text
from tests.devices.rigs import HELLO, NAMES, Wire, breath_xml, line, of

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

ROWS = [["t", "VO2", "VCO2"], ["s", "mL/min", "mL/min"], *BREATHS]
WORDS = [*'",;\t\n:-%<>&\0', "nan", "inf", "1e308", "-0", "9" * 400, "0:01", "1.234", "1,5", "²"]
WORDS += ["t", "VO2", "HR", "min", "L/min", "sd", "seconds", "", "0", "900", "99:59:59", "\ud7ff"]
cells = st.sampled_from(WORDS) | st.floats().map(str) | st.text(max_size=4)
names = st.text("abcxyz_", min_size=1, max_size=8)


@st.composite
def mangled(draw, data):
    """`data` with a few stretches replaced."""
    for _ in range(draw(st.integers(1, 4))):
        start, length = draw(st.integers(0, len(data))), draw(st.integers(0, 4))
        patch = draw(st.binary(min_size=length, max_size=length) | cells.map(str.encode))
        data = data[:start] + patch + data[start + length :]
    return data


def fed(driver, wire, reads):
    reports = list(driver.poll(0))
    for now_s, wire.incoming in enumerate(reads):
        reports += driver.poll(now_s / 10)
    return reports


def assert_finite(readings):
    values = [v for r in readings for v in (r.vo2, r.vco2, r.heart_rate_bpm, r.age_s)]
    assert all(value is None or math.isfinite(value) for value in values)


def assert_sound_export(data):
    try:
        export = parse_export(data, "cart")
    except InputError as error:
        assert str(error).startswith("cart: ")
    else:
        main = export.power_w if export.vo2 is None else export.vo2
        assert len(export.time_s) == len(main) > 0
        assert np.isfinite([export.time_s, main]).all()


@given(st.integers(0, 65535), st.dictionaries(names, st.floats(-1e12, 1e12), max_size=4))
def test_exolink_lines_round_trip_and_a_flipped_bit_is_caught(sequence, values):
    message = Message(sequence, "SET", {name: format_number(v) for name, v in values.items()})
    data = encode(message)[:-1]
    assert {name: float(v) for name, v in decode(data).fields.items()} == values
    place = sequence % len(data)
    flipped = data[:place] + bytes([data[place] ^ 1 << sequence % 8]) + data[place + 1 :]
    assert decode(flipped) is None


@given(st.lists(st.binary(max_size=30) | st.sampled_from([b"\n", b"\r\n", b"\r"]), max_size=12))
def test_lines_do_not_depend_on_how_reads_fall(reads):
    splitter = LineSplitter(limit=20)
    whole = [part.removesuffix(b"\r") for part in b"".join(reads).split(b"\n")[:-1]]
    assert [part for data in reads for part in splitter.feed(data)] == [
        part for part in whole if len(part) < 20
    ]


@given(mangled(HELLO.encode()), mangled(b"OK peak_torque=0.5 peak_time=0.25"), st.booleans())
def test_exolink_confirms_only_what_was_echoed(hello, reply, sound_hello):
    wire = Wire()
    link = ExoLink(Connection(wire, background=False), NAMES)
    fed(link, wire, [line("1 " + (HELLO if sound_hello else hello.decode("latin-1")))])
    link.apply({"peak_torque": 0.5, "peak_time": 0.25}, 0)
    data = line("2 " + reply.decode("latin-1"))
    if of(Applied, fed(link, wire, [data, line("0 DATA " + reply[3:].decode("latin-1"))])):
        echoed = decode(data[:-1]).fields
        assert [float(echoed[name]) for name in NAMES] == pytest.approx([0.5, 0.25], rel=1e-5)


@given(st.lists(mangled(breath_xml(900, 750, HR=100)) | st.binary(), max_size=3))
def test_omnia_recovers_from_any_bytes(reads):
    wire = Wire()
    cart = Omnia(Connection(wire, background=False))
    # A stray DTD at the end rightly spoils the message that follows it.
    readings = of(Reading, fed(cart, wire, [*reads, breath_xml(1, 1), breath_xml(1234, 999)]))
    assert_finite(readings)
    assert readings[-1] == Reading(1234, 999)


@given(st.lists(mangled(b"900,750\n") | st.binary(), max_size=4))
def test_serial_lines_recover_from_any_bytes(reads):
    wire, units = Wire(), {"vo2": "mL/min", "vco2": "mL/min"}
    settings = SerialLinesSettings(
        kind="serial", port="x", columns={"vo2": 1, "vco2": 2}, units=units
    )
    cart = SerialLines(Connection(wire, background=False), settings)
    readings = of(Reading, fed(cart, wire, [*reads, b"\n1234,999\n" * 6]))
    assert_finite(readings)
    assert readings[-1] == Reading(1234, 999)


@given(cells, cells, cells)
def test_a_cell_is_a_modest_number_or_none(first, second, third):
    for value in number(first + second + third), clock_s(f"{first}:{second}{third}"):
        assert math.isnan(value) or abs(value) < 1e15


@pytest.mark.parametrize("container", CONTAINERS)
def test_damaged_exports(container):
    given(mangled(CONTAINERS[container](ROWS)))(assert_sound_export)()


@given(st.integers(0, 2), st.lists(st.lists(cells, min_size=3, max_size=3), max_size=7))
def test_tables_of_odd_cells(headings, rows):
    assert_sound_export(text(ROWS[:headings] + rows, ";").encode())


@given(st.lists(mangled(text(ROWS).encode()) | mangled(breath_xml(900, 750)), max_size=4))
def test_a_watched_file_of_any_content(versions):
    breaths = NewBreaths({}, {})
    for data in versions:
        try:
            assert_finite(breaths.take(data, "cart"))
        except InputError as error:
            assert str(error).startswith("cart: ")


@given(data=mangled(b"seconds,sd\n30,0.3\n60,0.1\n90,0.05\n") | mangled(b"s;30;60\nsd;0,3;0,1\n"))
def test_damaged_noise_curves(tmp_path_factory, data):
    path = tmp_path_factory.getbasetemp() / "noise.csv"
    path.write_bytes(data)
    try:
        seconds, sd = read_noise_curve(path)
    except InputError as error:
        assert str(error).startswith(f"{path}: ")
    else:
        assert len(seconds) == len(sd) >= 2
        assert seconds == sorted(seconds)
        assert np.isfinite([seconds, sd]).all()
        assert max(sd) <= 1
