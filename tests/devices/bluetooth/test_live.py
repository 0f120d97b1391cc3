"""Straps, the rig check and whole sessions, on the real clock."""

import pytest

from devices import Context, Reading
from devices.metabolics.heart_rate import MEASUREMENT, HeartRateSettings
from devices.simulation.bluetooth.openhip import EmulatedOpenHip
from devices.simulation.bluetooth.strap import EmulatedStrap
from protocols.checkup.rig import run_checks
from protocols.session.launch import start_session
from tests.devices.benches import omnia_cart
from tests.devices.bluetooth.benches import emulator_for, preset, running
from tests.sessions import wait_for

STRAP = {"kind": "heart-rate", "device": "Strap 1A2B", "host": None, "port": None}
BY_HEART = '[cost]\nsignal = "heart_rate"\nestimator = "mean"\n'
BRIEF = {"strategy": "cma", "sample_s": 1, "budget_min": 0.9 / 60}
LIMIT = "[safety]\nramp_interval_s = 0.05\nmax_heart_rate_bpm = 170\nno_breath_s = 2\n"


@pytest.fixture
def strap(air):
    air.devices.append(strap := EmulatedStrap())
    strap.period_s = 0.05
    return strap


def run(protocol, folder, on_torque=lambda: None):
    session = start_session(protocol, folder / "s.h5", confirmed=True, attended=False)
    session.subscribe(lambda event: getattr(event, "values", None) and on_torque())
    return session.run(), session.record


def test_each_form_of_measurement_is_read_and_lost_contact_is_no_reading(strap):
    driver = HeartRateSettings(kind="heart-rate", device=strap.address).create(Context())
    wait_for(lambda: driver.poll(0))
    rates = {"00 48": 72, "06 49": 73, "01 2c01": 300, "1f 4a00 1027 0004": 74, "02 4b": 75}
    for data in [*rates, "04 48", "15 4800 0004", "06 00", "01 48", "10"]:
        strap.unsent.append((MEASUREMENT, bytes.fromhex(data)))
    strap.advance(0)
    heard = [report.heart_rate_bpm for report in driver.poll(0) if isinstance(report, Reading)]
    driver.close()
    assert heard == list(rates.values())


def test_a_strap_s_rate_is_the_cost(air, strap, tmp_path):
    air.devices.append(exo := EmulatedOpenHip())
    protocol = preset("openhip", BY_HEART + LIMIT, metabolics=STRAP, optimizer=BRIEF)
    with running(exo, strap):
        outcome, record = run(protocol, tmp_path)
    assert outcome.fault is None
    assert [row.cost for row in record.conditions] == [90]
    assert (exo.values, record.torque_is_off) == (None, True)


@pytest.mark.parametrize(
    ("change", "cause"), [({"rate_bpm": 180}, "above the limit"), ({"touches": False}, "No ")]
)
def test_a_strap_beside_a_cart_guards_the_limit(air, strap, server, tmp_path, change, cause):
    air.devices.append(exo := EmulatedOpenHip())
    beside = '[[source]]\nname = "strap"\nkind = "heart-rate"\ndevice = "Strap 1A2B"\n'
    with omnia_cart(server) as cart, running(exo, strap):
        protocol = preset("openhip", beside + LIMIT, metabolics=cart)
        outcome, _ = run(protocol, tmp_path, lambda: vars(strap).update(change))
    assert cause in outcome.fault
    assert "eart rate" in outcome.fault or "strap" in outcome.fault
    assert exo.values is None


@pytest.mark.parametrize(
    ("name", "zero"), [("openhip", "confirms it"), ("openexo-hip", "not confirmed")]
)
def test_the_rig_check_passes_and_commands_no_torque(air, strap, tmp_path, name, zero):
    protocol = preset(name, BY_HEART, metabolics=STRAP)
    air.devices.append(exo := emulator_for(protocol))
    exo.walking = False
    with running(exo, strap):
        checks = {check.name: check for check in run_checks(protocol, tmp_path)}
    assert [check for check in checks.values() if not check.ok] == []
    assert "torque stays on" in checks["Controller"].detail
    assert zero in checks["Zero torque"].detail
    assert checks["Reading 1"].detail == "90 bpm"
    if name == "openhip":
        assert {frame.type for frame in exo.heard} == {2, 3}
    else:
        assert {values[1] for letter, values in exo.heard if letter == "f"} == {2}
        assert not exo.motors_on
