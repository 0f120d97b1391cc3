"""The check before a session."""

import re

import pytest

from protocols.checkup.rig import run_checks
from tests.devices.benches import omnia_cart, protocol, recording, repeating, udp_table
from tests.devices.rigs import HELLO, line

MANUAL = {"kind": "manual"}
RATED = {"metabolics": {"kind": "none"}, "cost": {"signal": "rating"}}


def checked(folder, controller, metabolics, out=None, **tables):
    bench = protocol(folder, controller, metabolics, **tables)
    checks = {check.name: check for check in run_checks(bench, out or folder)}
    assert all(check.ok != bool(check.advice) for check in checks.values())
    return checks


def failures(checks):
    return {name: f"{c.detail} {c.advice}" for name, c in checks.items() if not c.ok}


def test_a_sound_rig_passes_without_any_torque(tmp_path, firmware, server):
    with omnia_cart(server, 1000, 850, HR=96) as cart:
        checks = checked(
            tmp_path,
            {"kind": "exolink", "port": firmware.port, "raw_log": True},
            cart,
            limit=[{"channel": "torque", "max": 1}],
            safety={"max_heart_rate_bpm": 180},
        )
    assert failures(checks) == {}
    assert list(checks) == [
        *["Serial ports", "Output folder", "Controller", "Parameter names", "Zero torque"],
        *["Limit on torque", "Measurements", *[f"Reading {n}" for n in range(1, 9)]],
        *["Plausibility", "Heart rate"],
    ]
    assert checks["Reading 1"].detail == "VO2 1000 mL/min, VCO2 850 mL/min, 340 W, 96 bpm"
    assert checks["Zero torque"].detail == "The device confirms it."
    assert firmware.motor() == []
    sent = re.findall(r"> \d+ (\w+)", (tmp_path / "check.controller.log").read_text())
    assert set(sent) - {"PING"} == {"HELLO", "STOP"}


def test_nothing_is_there(tmp_path, server):
    cart = {"kind": "omnia", "port": server.getsockname()[1]}
    server.close()
    controller = {"kind": "exolink", "port": "COM999"}
    failed = failures(checked(tmp_path, controller, cart, out=tmp_path / "gone"))
    assert list(failed) == ["Serial ports", "Output folder", "Controller", "Measurements"]
    assert "COM999 is not among them" in failed["Serial ports"]
    assert "OMNIA is running" in failed["Measurements"]


def test_other_parameter_names(tmp_path, pty):
    with repeating(lambda _: pty.write(line(f"1 {HELLO.replace('peak_time', 'onset')}"))):
        failed = failures(checked(tmp_path, {"kind": "exolink", "port": pty.port}, **RATED))
    assert list(failed) == ["Parameter names"]
    assert "peak_torque, onset" in failed["Parameter names"]


def test_limits_that_would_stop_a_session(tmp_path, firmware):
    limits = [{"channel": "torque", "min": 0.5}, {"channel": "current", "max": 9}]
    controller = {"kind": "exolink", "port": firmware.port}
    failed = failures(checked(tmp_path, controller, limit=limits, **RATED))
    assert list(failed) == ["Limit on torque", "Limit on current"]
    assert "seen: torque" in failed["Limit on current"]


def test_a_one_way_link_gets_only_its_stop_packet_and_its_caveat_is_shown(tmp_path, udp_target):
    checks = checked(tmp_path, udp_table(udp_target), **RATED)
    assert failures(checks) == {}
    assert "No watchdog" in checks["Controller"].detail
    assert [udp_target.recv(100) for _ in range(4)] == [bytes(16)] * 4


def test_litres_taken_for_millilitres_are_implausible(tmp_path, server):
    with omnia_cart(server, 1.0, 0.85) as cart:
        failed = failures(checked(tmp_path, MANUAL, cart, safety={"max_heart_rate_bpm": 180}))
    assert list(failed) == ["Plausibility", "Heart rate"]
    assert "0 of 8 readings" in failed["Plausibility"]


def test_readings_without_the_costs_signal(tmp_path):
    failed = failures(checked(tmp_path, MANUAL, recording(tmp_path), cost={"signal": "heart_rate"}))
    assert 'signal = "heart_rate"' in failed["Plausibility"]


def test_a_cart_that_connects_but_sends_nothing(tmp_path, server):
    cart = {"kind": "omnia", "port": server.getsockname()[1]}
    failed = failures(checked(tmp_path, MANUAL, cart, safety={"no_breath_s": 1}))
    assert list(failed) == ["Live data"]
    assert "No breath in 1 s" in failed["Live data"]


def test_cancelling_ends_the_wait_and_frees_the_link(tmp_path, server):
    bench = protocol(tmp_path, MANUAL, {"kind": "omnia", "port": server.getsockname()[1]})
    names = []
    for check in run_checks(bench, tmp_path, lambda: "Measurements" in names):
        names.append(check.name)
    assert names[-1] == "Measurements"
    with server.accept()[0] as peer, peer.makefile("rb") as stream:
        assert stream.read().endswith(b"</OmniaXB>")


@pytest.mark.parametrize(
    ("fields", "failed"), [({"HR": 96}, []), ({}, ["Heart rate"])], ids=["strap", "no strap"]
)
def test_a_heart_rate_limit_needs_some_source_to_give_one(tmp_path, server, fields, failed):
    with omnia_cart(server, 1000, 850, **fields) as cart:
        tables = {"source": [{"name": "belt", **cart}], "safety": {"max_heart_rate_bpm": 180}}
        checks = checked(tmp_path, MANUAL, **RATED, **tables)
    assert list(failures(checks)) == failed
    assert checks["Source belt"].detail.startswith("vo2 1000, vco2 850")
    assert failed or checks["Heart rate"].detail == "96 bpm."


def test_a_further_source_that_is_not_plugged_in(tmp_path):
    belt = {"name": "belt", "kind": "serial", "port": "COM999", "columns": {"heart_rate": 1}}
    failed = failures(checked(tmp_path, MANUAL, **RATED, source=[belt | {"optional": True}]))
    assert list(failed) == ["Serial ports", "Source belt"]
    assert "COM999 is not among them" in failed["Serial ports"]
    assert "would go on without it" in failed["Source belt"]
