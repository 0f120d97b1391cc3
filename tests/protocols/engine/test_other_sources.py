"""Several sources at once. The cost's is [metabolics]; each [[source]] is logged beside it."""

import h5py
import numpy as np
import pytest

from devices import InputError, Reading
from protocols import simulate
from protocols.analysis.vitals import heart_rate_bpm
from protocols.engine.commands import Command
from protocols.engine.links import open_links
from protocols.file.text import without_password
from protocols.record.events import State
from tests.sessions import Bench, protocol_of, text_of, texts

STRAP = '[[source]]\nname = "strap"\nkind = "lsl"\nstream = "HR"\ncolumns = { heart_rate = 1 }\n'
OPTIONAL = STRAP.replace("strap", "spare") + "optional = true\n"


def bench_with(**tables):
    return Bench(protocol_of(STRAP + OPTIONAL, **tables)).started()


def test_each_is_logged_on_the_sessions_clock_and_changes_no_cost(tmp_path):
    short = {"optimizer": {"budget_min": 2}}
    record = simulate(protocol_of(STRAP + OPTIONAL, **short), tmp_path / "s.h5")
    assert record.conditions[0].cost == simulate(protocol_of(**short)).conditions[0].cost
    with h5py.File(tmp_path / "s.h5") as file:
        for name in "strap", "spare":
            rates = file[f"telemetry/{name}.heart_rate_bpm"][:]
            known = np.isfinite(rates)
            assert rates[known].tolist() == record.breaths["heart_rate_bpm"].tolist()
            assert file["telemetry/time_s"][:][known] == pytest.approx(record.breaths["time_s"])


def test_a_needed_one_stops_torque_and_an_optional_one_warns_once():
    bench = bench_with(optimizer={"strategy": "cma"})
    bench.other_cables["spare"].pulled = True
    bench.run(70, 0.5)
    assert bench.device.values and len(texts(bench.record, "warning")) == 1
    bench.other_cables["strap"].pulled = True
    bench.run(1)
    assert bench.state is State.FAULT and bench.device.values is None
    assert bench.record.state.message.startswith("strap: ")
    bench.do(Command.GO)
    assert bench.state is State.FAULT


def test_a_needed_one_that_is_connected_but_silent_stops_torque():
    bench = bench_with(optimizer={"strategy": "cma"})
    del bench.rig.other_sensors[0]
    bench.until(State.FAULT, 35)
    assert 'No reading from "strap"' in bench.record.state.message and not bench.device.values


@pytest.mark.parametrize("poll", [lambda now_s: 1 / 0, lambda now_s: [Reading(signal=1)] * 6000])
def test_an_optional_one_that_crashes_or_floods_stops_nothing(poll):
    bench = bench_with()
    bench.engine.wiring.sources["spare"].poll = poll
    bench.run(0.25)
    assert bench.state is State.MEASURING and bench.device.values


def test_the_heart_rate_limit_holds_for_any_source():
    bench = bench_with(safety={"max_heart_rate_bpm": 180})
    bench.engine.wiring.sources["spare"].poll = lambda now_s: [Reading(heart_rate_bpm=190)]
    bench.run(0.25)
    assert "190 bpm" in bench.record.state.message and bench.device.values is None


def test_a_live_session_opens_each_by_its_own_driver(tmp_path):
    links = open_links(protocol_of(STRAP), tmp_path / "s")  # Nothing connects until it is polled.
    assert [type(s).__name__ for s in links.sources.values()] == ["Omnia", "BackgroundSource"]
    links.close()


@pytest.mark.parametrize(
    ("extra", "said"),
    [
        (STRAP + STRAP, "another link has that name"),
        (STRAP.replace("strap", "controller"), "another link has that name"),
        (STRAP.replace("stream", "streem"), 'source "strap" has an unknown key "streem"'),
        ('[[source]]\nname = "x"\nkind = "none"', "measures nothing"),
    ],
)
def test_mistakes_are_named(extra, said):
    with pytest.raises(InputError, match=said):
        protocol_of(extra)


def test_a_sources_password_is_not_stored():
    text = text_of('[[source]]\nname = "b"\nkind = "omnia"\npassword = "hunter22"\n')
    assert "hunter22" not in without_password(text)


def test_its_heart_rate_is_shown_where_the_cart_gives_none():
    bench = bench_with()
    bench.run(10)
    rate = bench.record.breaths["heart_rate_bpm"][-1]
    bench.record.breaths["heart_rate_bpm"] = np.nan
    assert heart_rate_bpm(bench.record, bench.now_s) == pytest.approx(rate, abs=10)
    assert np.isnan(heart_rate_bpm(bench.record, bench.now_s + 20))


def test_one_sensor_within_the_heart_rate_limit_does_not_clear_another_above_it():
    bench = bench_with(safety={"max_heart_rate_bpm": 180})
    readings = [Reading(heart_rate_bpm=190)]
    bench.engine.wiring.sources["spare"].poll = lambda now_s: readings and [readings.pop()]
    bench.run(10)
    bench.do(Command.GO)
    assert bench.state is State.FAULT and bench.device.values is None
    bench.run(25)  # It has been silent since, and the others are within the limit.
    bench.do(Command.GO)
    assert bench.device.values
