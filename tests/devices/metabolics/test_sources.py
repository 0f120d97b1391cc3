"""The watched file, serial lines, playback and Lab Streaming Layer."""

import os
import sys
import uuid

import pytest
from pydantic import ValidationError

from devices import Context, Down, InputError, Reading, Up
from devices.connection import Connection
from devices.metabolics import watched
from devices.metabolics.lsl import LslSettings
from devices.metabolics.lsl_markers import MarkerOutlet
from devices.metabolics.new_breaths import NewBreaths
from devices.metabolics.playback import PlaybackSettings
from devices.metabolics.serial_lines import SerialLines, SerialLinesSettings
from devices.metabolics.watched import WatchedSettings
from devices.registry import SOURCES
from devices.reports import Traffic
from tests.devices.exports import CONTAINERS
from tests.devices.rigs import Wire, breath_xml, of, until

HEAD = "time (s),VO2 (mL/min)\n"
GAS = {"columns": {"vo2": 2, "vco2": 3}, "units": {"vo2": "L/min", "vco2": "mL/min"}}


@pytest.fixture
def opened(tmp_path):
    sources = []

    def create(settings):
        sources.append(settings.create(Context(folder=tmp_path)))
        return sources[-1]

    yield create
    for source in sources:
        source.close()


def vo2(reports):
    return [reading.vo2 for reading in of(Reading, reports)]


@pytest.mark.parametrize(
    ("versions", "new"),
    [
        (["1,900\n", "1,900\n4,95", "1,900\n4,950\n7,980\n"], [[900], [], [950, 980]]),
        (["1,900\n4,950\n", "1,900\n4,950\n4,951\n"], [[900, 950], [951]]),
        (["1,900\n4,950\n", "1,900\n", "1,900\n4,950\n7,980\n"], [[900, 950], [], [980]]),
        (["1,900\n4,950\n", "4,950\n7,980\n"], [[900, 950], [980]]),
        (["4,950\n", "4,951\n", "7,980\n"], [[950], [951], [980]]),
        (["50,900\n54,950\n", "2,700\n"], [[900, 950], [700]]),
        (["1,900\n500,950\n503,980\n"], [[950, 980]]),
    ],
    ids=["cut off", "same time", "half rewritten", "rolling", "one row", "new test", "old rows"],
)
def test_each_breath_of_a_changing_file_comes_once(versions, new):
    breaths = NewBreaths({}, {})
    assert [vo2(breaths.take((HEAD + rows).encode(), "live")) for rows in versions] == new


def test_a_watched_file_without_one_whole_row_says_so():
    with pytest.raises(InputError, match="row 2 has 4 cells"):
        NewBreaths({}, {}).take(b"t (s),VO2,VCO2\n3,1393,12290,1231\n8,117\n", "live")


def test_rows_written_together_keep_their_spacing():
    readings = NewBreaths({}, {}).take(f"{HEAD}1,900\n4,950\n6,980\n".encode(), "live")
    assert [reading.age_s for reading in readings] == [5, 2, 0]


def test_a_file_that_is_appended_to(tmp_path, opened):
    with (tmp_path / "live.csv").open("w", encoding="utf-16", buffering=1) as file:
        file.write(f"{HEAD}1,900\n")
        source = opened(WatchedSettings(kind="file", path="live.csv"))
        (up,) = until(source, Up)
        assert 'vo2: column 2 "VO2 (mL/min)"' in up.detail
        file.write("4,950\n7,980\n")
        assert vo2(until(source, Reading, 2)) == [950, 980]


@pytest.mark.parametrize("container", ["xlsx", "xml"])
def test_a_workbook_that_is_rewritten(tmp_path, opened, container):
    rows = [["t (s)", "VO2 (mL/min)"], [1, 900]]
    (tmp_path / "live").write_bytes(CONTAINERS[container](rows))
    source = opened(WatchedSettings(kind="file", path="live"))
    until(source, Up)
    (tmp_path / "live").write_bytes(CONTAINERS[container]([*rows, [4, 950]]))
    assert vo2(until(source, Reading)) == [950]


def test_a_folder_with_an_xml_file_per_breath(tmp_path, opened):
    def write(name, data, when_s):
        (tmp_path / "draft").write_bytes(data)
        os.utime(tmp_path / "draft", (when_s, when_s))
        (tmp_path / "draft").replace(tmp_path / name)

    write("old.xml", breath_xml(500), 1000)
    source = opened(WatchedSettings(kind="file", path=".", pattern="*.xml"))
    until(source, Up)
    write("notes.txt", breath_xml(1), 1001)
    for second, name in enumerate(["a.XML", "b.xml", "b.xml"]):
        write(name, breath_xml(900 + second), 1002 + second)
        assert vo2(until(source, Reading)) == [900 + second]


def test_a_missing_file_is_reported_and_then_found(tmp_path, opened, monkeypatch):
    monkeypatch.setattr(watched, "PATIENCE_S", 0.2)
    source = opened(WatchedSettings(kind="file", path="live.csv"))
    assert "Check the path" in until(source, Down)[-1].cause
    (tmp_path / "live.csv").write_text(f"{HEAD}1,900\n")
    reports = until(source, Reading)
    assert (len(of(Up, reports)), vo2(reports)) == (1, [900])


def test_a_dtd_in_a_watched_file_is_refused():
    with pytest.raises(InputError, match="DTD or entities"):
        NewBreaths({}, {}).take(b'<!DOCTYPE a [<!ENTITY b "9">]><a><VO2>&b;</VO2></a>', "live")


def test_lines_on_a_serial_port(pty, opened):
    source = opened(SerialLinesSettings(kind="serial", port=pty.port, delimiter=";", **GAS))
    until(source, Up, now_s=0)
    pty.write(b"5;7;1\r\nt;VO2;VCO2\r\n1;0,9;750\r\n2;0,95\r\n3;1,")  # It joins in mid-line.
    reports = until(source, Traffic, 2, now_s=0)
    pty.write(b"25;1000\r\n")
    reports += until(source, Reading, now_s=0)
    assert of(Reading, reports) == [Reading(900, 750), Reading(1250, 1000)]
    pty.unplug()
    assert "cart's cable" in until(source, Down, now_s=0)[-1].cause


@pytest.mark.parametrize(
    ("reads", "heard"),
    [
        ([b"", b"", b"34,999,31,88\n900,750,30,90\n"], [900]),
        ([b"2", b"", b"34,999", b"", b",31,88\r", b"\n900,750,30,90\r\n"], [900]),
        ([b"\n900,750,30,90\n", b"950,7\n31,88\n31,89\n", b"980,800,30,90\n"], [900, 980]),
        ([b"\n900,750,30,90\n95", b"0,7", b"960,790,30,90\n980,800,30,90\n"], [900, 980]),
        ([b"\n900,750,30,90\n950,790,30,\n980,800,30,90,lap\n"], [900, 950, 980]),
        ([b"\n900,750\n910,760\n950,790,90\n980,800,90\n"], [900, 910, 980]),
    ],
    ids=["late tail", "slow tail", "halves", "run together", "blank or remark", "new layout"],
)
def test_half_a_line_is_no_breath(reads, heard):
    wire, units = Wire(), {"vo2": "mL/min", "vco2": "mL/min"}
    settings = SerialLinesSettings(
        kind="serial", port="x", columns={"vo2": 1, "vco2": 2}, units=units
    )
    cart = SerialLines(Connection(wire, background=False), settings)
    reports = list(cart.poll(0))
    for now_s, wire.incoming in enumerate(reads, 1):
        reports += cart.poll(now_s)
    assert vo2(reports) == heard


@pytest.mark.parametrize(
    "garbled", ["9,95\n", "9,960,8\n", "9,9610,990,810,92\n", "9,,960,790,91\n"]
)
def test_a_garbled_row_of_a_watched_file_is_no_breath_and_stops_no_other(garbled):
    breaths, rows = NewBreaths({}, {}), "t (s),VO2,VCO2,HR\n1,900,750,90\n4,950,790,90\n"
    assert vo2(breaths.take(rows.encode(), "live")) == [900, 950]
    assert vo2(breaths.take(f"{rows}{garbled}".encode(), "live")) == []
    assert vo2(breaths.take(f"{rows}{garbled}12,980,800,91\n".encode(), "live")) == [980]


@pytest.mark.parametrize(
    ("keys", "mistake"),
    [
        ({}, "columns must say where the values are"),
        ({"columns": {"vo2": 1}}, "units must give the unit of vo2"),
        ({"columns": {"signal": "speed"}}, "are numbers"),
        ({"columns": {"time": 1, "signal": 2}}, "timed as they arrive"),
    ],
)
def test_a_live_stream_is_never_guessed_at(keys, mistake):
    with pytest.raises(ValidationError, match=mistake):
        SerialLinesSettings(kind="serial", port="COM5", **keys)


def test_playback_keeps_the_recordings_pace_and_says_when_it_ends(tmp_path, opened):
    (tmp_path / "old.csv").write_text(f"{HEAD}61,900\n64,950\n64,951\n70,980\n")
    source = opened(PlaybackSettings(kind="playback", path="old.csv"))
    up, first = until(source, Up, now_s=100)
    assert ("not the participant" in up.detail, first) == (True, Reading(900))
    assert source.poll(102.9) == []
    assert source.poll(104) == [Reading(950, age_s=1), Reading(951, age_s=1)]
    assert source.poll(109) == [Reading(980)]
    assert source.poll(110) == [Down("The recording old.csv has ended.")]


def test_playback_of_a_missing_file(opened):
    source = opened(PlaybackSettings(kind="playback", path="gone.csv"))
    assert "gone.csv: cannot be read" in until(source, Down)[0].cause


def gas_outlet(lsl, name):
    info = lsl.StreamInfo(name, "Gas", 3, 0, "double64", uuid.uuid4().hex)
    info.set_channel_labels(["HR", "O2", "CO2"])
    return lsl.StreamOutlet(info)


def test_an_lsl_stream_is_read_by_label_and_its_loss_is_noticed(lsl, opened):
    name = uuid.uuid4().hex
    outlet = gas_outlet(lsl, name)
    source = opened(
        LslSettings(kind="lsl", stream=name, **GAS | {"columns": {"vo2": "o2", "vco2": 3}})
    )
    until(source, Up)
    outlet.push_sample([100, 0.9, 750])
    (reading,) = until(source, Reading)
    assert (reading.vo2, reading.vco2, reading.heart_rate_bpm) == (900, 750, None)
    del outlet
    assert "Lost the LSL stream" in until(source, Down)[0].cause


def test_a_wrong_lsl_name_or_label_is_answered_with_those_there_are(lsl, opened):
    name = uuid.uuid4().hex
    outlet = gas_outlet(lsl, name)
    for stream, column, advice in ("typo", 1, name), (name, "VE", "labels HR, O2, CO2"):
        source = opened(LslSettings(kind="lsl", stream=stream, columns={"signal": column}))
        causes = (until(source, Down)[0].cause for _ in range(5))  # Discovery may take some tries.
        assert any(advice in cause for cause in causes)
    assert not outlet.have_consumers()


def test_without_pylsl_the_message_says_how_to_install_it(monkeypatch, opened):
    monkeypatch.setitem(sys.modules, "pylsl", None)
    source = opened(SOURCES.settings("lsl")(kind="lsl", stream="EMG", columns={"signal": 1}))
    assert ' "pylsl>=' in until(source, Down)[0].cause
    with pytest.raises(InputError, match=r'pip install.* "pylsl>='):
        MarkerOutlet("ExoLoop")


@pytest.mark.parametrize(
    ("kind", "cause"),
    [
        ("omnai", 'Did you mean "omnia"'),
        ("broken", "failed to load from no_such_module:Settings"),
        ("odd", "no subclass of SourceSettings"),
    ],
)
def test_a_kind_that_cannot_be_used(tmp_path, monkeypatch, kind, cause):
    (tmp_path / "lab-1.dist-info").mkdir()
    (tmp_path / "lab-1.dist-info" / "entry_points.txt").write_text(
        "[exoloop.sources]\nbroken = no_such_module:Settings\nodd = pathlib:Path\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(InputError, match=cause):
        SOURCES.settings(kind)
